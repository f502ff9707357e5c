import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import vamodels as va
from vamodels.base.compat import from_groups, groups_of, with_groups
from vamodels.results.changes import changes_group, changes_table
from vamodels.results.exports import death_table, publishable_answer_counts
from vamodels.results.layout import describe_deaths, kept_of, notes_of


def assert_same(first, second):
    assert dict(first.attrs) == dict(second.attrs)
    assert set(groups_of(first)) == set(groups_of(second))
    for name, dataset in groups_of(first).items():
        xr.testing.assert_identical(dataset, groups_of(second)[name])


def test_round_trip(make_result, tmp_path):
    idata = make_result(excluded=3, weights=True)
    extra = xr.Dataset({"flag": ("a/b", [True, False]), "none": ("row", np.array([], dtype=object))})
    idata = from_groups(groups_of(idata) | {"extra": extra}, idata.attrs | {"seed": ""})
    loaded = va.load(va.save(idata, tmp_path / "new" / "fit.nc"))
    assert_same(idata, loaded)
    va.save(loaded, tmp_path / "new" / "fit.nc")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["fit.nc"]


awkward = st.sampled_from(
    ["a/b", "%2F", ".", " x ", "NA", "nan", "\0", "é死", "_FillValue", "deaths", "draw"]
)
texts = st.one_of(awkward, st.text(min_size=1, max_size=6))


@pytest.mark.long
@settings(max_examples=12)
@given(name=texts, labels=st.lists(texts, min_size=2, max_size=3, unique=True))
def test_any_text_round_trips(make_result, tmp_path_factory, name, labels):
    idata = make_result(causes=labels, levels={name: tuple(labels)}, size=10, draws=2)
    loaded = va.load(va.save(idata, tmp_path_factory.getbasetemp() / "text.nc"))
    assert_same(idata, loaded)
    pd.testing.assert_frame_equal(va.top_causes(idata), va.top_causes(loaded))


def test_a_failed_save_leaves_the_earlier_file(make_result, tmp_path, monkeypatch):
    path = va.save(make_result(), tmp_path / "fit.nc")
    before = path.read_bytes()

    def interrupted(target, content):
        target.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr("pathlib.Path.write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        va.save(make_result(seed=1), path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_other_files_are_refused(make_result, tmp_path):
    idata = make_result()
    whole = va.save(idata, tmp_path / "whole.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "text.nc").write_text("id,cause\n")
    xr.Dataset({"a": ("b", [1])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    for name in ("cut.nc", "text.nc", "foreign.nc"):
        with pytest.raises(va.InputError, match="not a vamodels result"):
            va.load(tmp_path / name)
    with pytest.raises(va.InputError, match="no result file"):
        va.load(tmp_path / "absent.nc")
    idata.attrs["format_version"] += 1
    with pytest.raises(va.InputError, match="upgrade vamodels"):
        va.load(va.save(idata, tmp_path / "newer.nc"))


@pytest.mark.long
def test_a_format_1_file_still_loads(tmp_path):
    """The file was written under ArviZ 0.23 and is never remade, so this also crosses ArviZ's versions."""
    idata = va.load(Path(__file__).with_name("format_1.nc"))
    table = va.csmf(idata, by="sex", realised=True)
    assert list(table["sex"]) == ["female", "female", "male", "male"]
    assert list(table["mean"][::2]) == pytest.approx([0.34922169, 0.34818061])
    assert va.top_causes(idata)["excluded"].count() == 1
    assert "Symptom patterns" in va.write_report(idata, tmp_path / "report.html").read_text(encoding="utf-8")


def test_changed_answers_are_stored_as_codes_and_come_back_as_words(tmp_path):
    survey = va.simulate.hospital_and_community(
        hospital=60, community=20, symptoms=6, causes=2, random_seed=1
    )
    changes = pd.DataFrame(
        {"id": [str(i % 200) for i in range(400)], "column": "a/b", "before": [1, "1", "", "NA"] * 100}
    ).assign(after="no", reason=pd.Categorical(["why"] * 400, ["unused", "why"]))
    fit = partial(va.estimators.tariff, reference=survey.reference, random_seed=1)
    loaded = va.load(va.save(fit(replace(survey.deaths, changes=changes)), tmp_path / "fit.nc"))
    assert va.changed_answers(loaded).to_numpy().tolist() == changes.astype(str).to_numpy().tolist()
    assert sum(x.nbytes for x in groups_of(loaded)["changes"].values()) == 6 * 400
    assert va.changed_answers(fit(survey.deaths)).shape == (0, 5)


def as_format_1(idata, path, notes=()):
    groups = groups_of(idata)
    if "kept" in groups:
        groups["kept"] = groups["kept"][["level", "levels"]]
    attrs = {name: value for name, value in idata.attrs.items() if name not in ("rule", "analysis")}
    return va.save(from_groups(groups, attrs | {"format_version": 1, "notes": json.dumps(notes)}), path)


def test_the_notes_of_format_1_lose_their_quotations_to_the_details(make_result, tmp_path):
    notes = [
        {"topic": "data", "text": "Row 7 has an age of 33347 days.", "warning": True},
        {"topic": "method", "text": "The coder lacks the deaths 'uuid:17'.", "warning": False},
        {"topic": "method", "text": "Each death's cause is drawn.", "warning": False},
        {"topic": "sampling", "text": "The chains disagree.", "warning": True},
    ]
    idata = va.load(as_format_1(make_result(), tmp_path / "old.nc", notes))
    found = notes_of(idata)
    assert [note.text for note in found[:2]] == [note["text"] for note in notes[2:]]
    assert [(note.kind, note.warning) for note in found[1:3]] == [("convergence", True), ("format-1", True)]
    assert [note.details for note in found[2:]] == [(note["text"],) for note in notes[:2]]
    assert not any("33347" in note.text or "uuid" in note.text for note in found)
    assert_same(idata, va.load(va.save(idata, tmp_path / "new.nc")))


def test_format_1_gains_its_rule_and_the_order_of_its_kept_columns(known_result, tmp_path):
    columns = {"age": ["5-9", "10-14"], "ward": ["b", "a"], "season": ["wet", "dry"], "year": [2021, 2020]}
    frame = pd.DataFrame(columns | {"cause": ["x", "y"]})
    idata = known_result(frame, keep=list(columns), levels={"season": ["wet", "dry"]})
    loaded = va.load(as_format_1(idata, tmp_path / "old.nc"))
    assert loaded.attrs["rule"] == "mean"
    assert [column.cat.ordered for _, column in kept_of(loaded).items()] == [True, False, True, True]
    pd.testing.assert_frame_equal(va.csmf(loaded, by="age"), va.csmf(idata, by="age"))


def test_the_answers_of_a_few_verified_deaths_are_not_publishable():
    frame = pd.DataFrame({"rare": [1] * 4 + [0] * 16, "even": [1, 0] * 10, "never": 0, "cause": "x"})
    for verified, shown in [(20, ["even", "never"]), (4, [])]:
        deaths = va.read_deaths(frame.assign(cause=frame["cause"][:verified]), cause="cause")
        assert list(publishable_answer_counts(describe_deaths(deaths))["symptom"].values) == shown


def test_a_large_result_is_rounded_as_it_is_made_and_saved_small(make_result, tmp_path, monkeypatch):
    options = {"causes": list("abcdefghij"), "levels": {"area": tuple(range(10))}, "size": 3000, "draws": 500}
    exact = make_result(empty=1, **options)
    for module in ("layout", "exports"):
        monkeypatch.setattr(f"vamodels.results.{module}.LARGE", 10_000)
    idata = make_result(empty=1, **options)
    before, after = (va.csmf(x, by="area", realised=True) for x in (exact, idata))
    for column in ("mean", "lower", "upper"):
        assert (abs(after[column] - before[column]) < 0.1 * before["sd"]).all()
    assert groups_of(idata)["posterior"]["csmf"].sum("cause").to_numpy() == pytest.approx(1)
    small, whole = va.save(idata, tmp_path / "small.nc"), va.save(exact, tmp_path / "whole.nc")
    assert small.stat().st_size < whole.stat().st_size / 3
    assert_same(idata, va.load(small))
    assert death_table(idata)["a"].to_numpy() == pytest.approx(va.cause_probabilities(exact)["a"], abs=1e-6)


def test_many_labels_of_any_text_round_trip(make_result, tmp_path):
    labels = xr.Dataset({"label": ("row", np.array(["", " x ", "é死", "NA"] * 600, dtype=object))})
    idata = with_groups(make_result(draws=2), labels=labels, blank=labels.where(False, ""))
    assert_same(idata, va.load(va.save(idata, tmp_path / "fit.nc")))


def test_very_many_changes_share_rows(make_result, monkeypatch):
    changes = pd.DataFrame({"id": list("1212"), "column": list("aabb"), "reason": ["x", "x", "x", "y"]})
    idata = with_groups(make_result(draws=2), changes=changes_group(changes.assign(before="no", after="")))
    assert len(changes_table(idata)) == 4
    monkeypatch.setattr("vamodels.results.changes._MOST_ROWS", 3)
    assert changes_table(idata)[["id", "column", "reason"]].to_numpy().tolist() == [
        ["1", "a; b", "x"],
        ["2", "a", "x"],
        ["2", "b", "y"],
    ]
