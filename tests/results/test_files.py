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
from vamodels.base.compat import from_groups, groups_of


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
    idata.attrs["format_version"] = 2
    with pytest.raises(va.InputError, match="upgrade vamodels"):
        va.load(va.save(idata, tmp_path / "newer.nc"))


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
