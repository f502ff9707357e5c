"""The default mode, ensembles, strata and surveys."""

import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import vamodels as va
from vamodels.base.compat import groups_of, with_groups
from vamodels.cli import app
from vamodels.methods.calibration import hmc_kernel
from vamodels.results.convergence import effective_sizes
from vamodels.results.exports import death_counts
from vamodels.results.layout import build_result, group, notes_of
from vamodels.results.uncertainty import interval_sources

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

CAUSES = ["pneumonia", "sepsis", "prematurity"]
COUNTS = dict(zip(CAUSES, [300, 450, 250], strict=True))
MIXES = {"south": [0.25, 0.55, 0.2], "north": [0.45, 0.3, 0.25]}


def warned(fit):
    return " ".join(note.text for note in notes_of(fit) if note.warning)


def fit_of(frame, **options):
    """A saved fit whose top causes are the column ``top``."""
    deaths = va.read_deaths(frame.drop(columns="top").assign(fever="yes"), symptoms=["fever"], **options)
    probability = pd.get_dummies(frame["top"])[CAUSES].to_numpy(dtype=float)
    csmf = np.full((1, 1, len(deaths.strata), 3), 1 / 3)
    return build_result(
        method="interva", kind="point", csmf=csmf, causes=CAUSES, deaths=deaths, cause_probability=probability
    )


@pytest.fixture(scope="module")
def frame():
    rows = [
        (province, cause)
        for province, mix in MIXES.items()
        for cause, share in zip(CAUSES, mix, strict=True)
        for _ in range(round(share * (1200 if province == "south" else 400)))
    ]
    return pd.DataFrame(rows, columns=["province", "top"]).rename_axis("id").reset_index()


@pytest.mark.long
def test_the_default_is_the_plain_mode_with_no_shrinkage_and_warns_of_nothing(calibrate, matrix):
    default, named, plain = (
        calibrate(COUNTS, matrices=30 * matrix, draws=1000, **options)
        for options in ({}, {"mode": "unshrunk"}, {"mode": "plain", "shrinkage": 0})
    )
    for other in (named, plain):
        pd.testing.assert_frame_equal(va.csmf(default), va.csmf(other))
    assert not warned(default)
    assert "unshrunk" not in groups_of(default)


@pytest.mark.long
def test_a_saved_unshrunk_group_is_shown_beside_the_estimates(calibrate, matrix, tmp_path):
    unshrunk = calibrate(COUNTS, matrices=30 * matrix)
    pulled = calibrate(COUNTS, matrices=30 * matrix, mode="vacalibration", hold_out="sepsis")
    beside = group(unshrunk, "posterior")[["csmf", "csmf_overall", "csmf_by_algorithm"]]
    saved = va.load(va.save(with_groups(pulled, unshrunk=beside), tmp_path / "fit.nc"))
    table = va.calibrating.before_and_after(saved)
    for part in ("mean", "lower", "upper"):
        np.testing.assert_allclose(table[f"unshrunk_{part}"], va.csmf(unshrunk)[part])
    page = re.sub("<[^>]+>", "", va.write_report(saved, tmp_path / "report.html").read_text(encoding="utf-8"))
    low, high = 100 * table.loc[1, ["unshrunk_lower", "unshrunk_upper"]]
    assert f"({low:.1f}–{high:.1f})" in page
    assert "45.0% (held out)" in page and "45.0–45.0" not in page


@pytest.mark.long
def test_copies_of_one_algorithm_do_not_narrow_the_default_ensemble(calibrate, matrix):
    def spread(names, **options):
        given = {"matrices": dict.fromkeys(names, 30 * matrix), "draws": 800}
        return va.csmf(calibrate(dict.fromkeys(names, COUNTS), **given, **options))["sd"]

    np.testing.assert_allclose(spread("abc") / spread("a"), 1, atol=0.15)
    assert (spread("abc", mode="plain", shrinkage=0) / spread("a") < 0.7).all()


def test_the_default_ensemble_keeps_the_pooled_share_of_a_held_out_cause(calibrate, matrix):
    assigned = {"a": COUNTS, "b": COUNTS | {"sepsis": 1450}}
    fit = calibrate(assigned, matrices=dict.fromkeys("ab", matrix), matrix="fixed", hold_out="sepsis")
    draws = group(fit, "posterior")["csmf_overall"]
    np.testing.assert_allclose(draws.sel(cause="sepsis"), 1900 / 3000)
    np.testing.assert_allclose(draws.sum("cause"), 1)


def test_a_joint_ensemble_outside_all_its_members_warns(calibrate, matrix):
    # Each algorithm confuses one pair of causes wholly. Only together do they show that sepsis is rare.
    first, second = (
        pd.DataFrame(np.eye(3) * 0.01 + 0.99 * np.array(rows), *matrix.axes)
        for rows in ([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]], [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
    )
    truth = pd.Series([480, 40, 480], CAUSES)
    options = {"matrix": "fixed", "mode": "plain", "shrinkage": 0}
    assigned = {"a": (truth @ first).round(), "b": (truth @ second).round()}
    with pytest.warns(va.Notice, match="outside all the algorithms' own estimates: 'sepsis' is"):
        calibrate(assigned, matrices={"a": first, "b": second}, **options)
    assert "outside all" not in warned(
        calibrate(dict.fromkeys("ab", COUNTS), matrices=dict.fromkeys("ab", matrix), **options)
    )


@pytest.mark.long
def test_the_childrens_joint_ensemble_moves_between_its_modes(plan, data_dir):
    """Short trajectories give about 8 effective draws in 1,000, and long ones about 200."""
    assigned = va.datasets.comsa_mozambique("child")
    found = plan(assigned, age_group="child", country="Mozambique")
    assert not found.pulled
    shapes = np.vstack([np.ones(9), *(own.values[0] for own in found.plans)])
    state, counts = np.log(shapes / shapes.sum(axis=1, keepdims=True)), found.assigned.counts.astype(float)
    tuning, rng = hmc_kernel.tune_hmc(state, shapes, counts, roaming=True), np.random.default_rng(1)
    draws = np.empty((1500, 9))
    for draw in draws:
        hmc_kernel.impute(rng, state, shapes, counts)
        hmc_kernel.hmc_move(rng, state, shapes, counts, *tuning)
        draw[:] = state[0]
    assert effective_sizes(draws[None, 100:]).min() > 70


@pytest.mark.parametrize("stored", [{"strata": ["province"]}, {"keep": ["province"]}, None])
def test_each_stratum_is_its_own_calibration(calibrate, matrix, frame, stored):
    given = frame if stored is None else fit_of(frame, **stored)
    options = {"matrices": matrix, "matrix": "fixed"}
    table = va.csmf(calibrate({"a": given}, by="province", **options), by="province")
    assert list(table["deaths"]) == [400] * 3 + [1200] * 3
    for province, rows in table.groupby("province"):
        np.testing.assert_allclose(rows["mean"], np.linalg.solve(matrix.T, MIXES[province]), atol=0.01)


@pytest.mark.long
def test_the_matrixs_error_does_not_average_out_over_strata(calibrate, matrix):
    table = pd.DataFrame([(year, *pair) for year in range(2018, 2024) for pair in COUNTS.items()])
    table = table.set_axis(["year", "cause", "deaths"], axis=1).assign(deaths=lambda x: 10 * x["deaths"])
    options = {"matrices": 40 * matrix}
    apart = calibrate({"a": table}, by="year", **options)
    together = calibrate(table.iloc[:, 1:], draws=1500, **options)
    # Six independent errors would give 0.41. The ratio's standard error is about 0.06.
    np.testing.assert_allclose(va.csmf(apart)["sd"] / va.csmf(together)["sd"], 1, atol=0.25)
    assert (va.csmf_change(apart, "year", before=2018, after=2023)["lower"] < 0).all()


@pytest.mark.long
def test_small_strata_add_up_to_the_whole_and_leave_a_large_one_as_it_was(calibrate, matrix):
    mix = np.array([5, 2, 1])
    rows = [(place, *pair) for place in range(5) for pair in zip(CAUSES, mix, strict=True)]
    rows += [(5, *pair) for pair in zip(CAUSES, [250, 100, 50], strict=True)]
    table = pd.DataFrame(rows, columns=["place", "cause", "deaths"])
    options = {"matrices": matrix, "matrix": "fixed", "draws": 600}
    fit, whole = calibrate({"a": table}, by="place", **options), calibrate(table.iloc[:, 1:], **options)
    np.testing.assert_allclose(va.csmf(fit)["mean"], va.csmf(whole)["mean"], atol=1e-6)
    alone = calibrate({"a": table}, by="place", mode="plain", shrinkage=0, **options)
    moved = (va.csmf(fit, by="place")["mean"] - va.csmf(alone, by="place")["mean"]).to_numpy()[::3]
    assert moved[:5].min() > 5 * abs(moved[5]) > 0
    assert "leans toward equal" in warned(alone) and "leans" not in warned(fit)
    after = va.calibrating.before_and_after(fit)
    np.testing.assert_allclose(after["mean"], va.csmf(fit, by="place")["mean"])
    np.testing.assert_allclose(
        after["calibrated_deaths"], after["mean"] * np.repeat([8, 400], [15, 3]), atol=1
    )


def test_weights_move_the_fractions_and_clusters_widen_the_intervals(calibrate, matrix, frame):
    options = {"matrices": matrix, "matrix": "fixed", "draws": 1000}
    frame = frame.assign(w=np.where(frame["province"] == "north", 90, 10))
    weighted = calibrate(fit_of(frame, weights="w"), **options)
    shares = np.array([0.25, 0.75]) @ list(MIXES.values())
    table = va.calibrating.before_and_after(weighted)
    np.testing.assert_allclose(table["uncalibrated"], shares)
    np.testing.assert_allclose(table["mean"], np.linalg.solve(matrix.T, shares), atol=0.01)
    assert (table["deaths"].sum(), table["calibrated_deaths"].sum()) == (1600, 1600)
    assert va.csmf(weighted, counts=True)["cause_deaths"].sum() == pytest.approx(48_000)
    kish = frame["w"].sum() ** 2 / (frame["w"] ** 2).sum()
    assert float(group(weighted, "calibration")["effective_deaths"].sum()) == pytest.approx(kish, rel=0.05)

    # Each cluster is four deaths with one cause, so the sample is worth a quarter of its size.
    plain = va.csmf(calibrate(fit_of(frame), **options))
    clustered = va.csmf(calibrate(fit_of(frame.assign(psu=frame["id"] // 4), cluster="psu"), **options))
    assert interval_sources(weighted)["weights"] and "clusters" not in interval_sources(weighted)
    np.testing.assert_allclose(clustered["sd"] / plain["sd"], 2, rtol=0.15)


def test_strata_that_cannot_be_calibrated(calibrate, matrix, frame):
    both = dict.fromkeys("ab", matrix)
    for assigned, by, message in [
        ({"a": frame, "b": frame.query("province == 'south'")}, "province", "In province=north, 'b' has no"),
        ({"a": frame, "b": COUNTS}, "province", "b: by= needs"),
        ({"a": frame}, "district", "no column 'district'"),
        ({"a": fit_of(frame)}, "province", "'province' as a stratum or a kept column"),
        ({"a": frame[["id", "top"]]}, "id", "limit is 200"),
    ]:
        with pytest.raises(va.InputError, match=message):
            calibrate(assigned, by=by, matrices=both, matrix="fixed")


@pytest.mark.long
def test_the_command_calibrates_a_saved_survey_by_two_variables(matrix, frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = frame.assign(year=np.where((frame["province"] == "south") & (frame["id"] % 2), 2021, 2020))
    frame = frame.assign(w=1 + frame["id"] % 3, cause=np.where(frame["id"] < 7, "sepsis", ""))
    va.save(fit_of(frame, strata=["province"], keep=["year"], weights="w"), "fit.nc")
    matrix.to_csv("matrix.csv")
    flags = "--matrices matrix.csv --matrix fixed --hold-out sepsis --seed 1 --draws 200 --tune 20 --chains 1"
    run = CliRunner().invoke(
        app, ["calibrate", "fit.nc", "--by", "province,year", "--out", "out", *flags.split()]
    )
    assert run.exit_code == 0, run.output
    table = pd.read_csv("out/calibration.csv")
    assert list(table.groupby(["province", "year"])["deaths"].sum()) == [400, 596, 597]
    fit = va.load("out/fit.nc")
    assert death_counts(fit) == {"read": 1600, "excluded": 7, "analysed": 1593, "verified": 0}
    pooled, used = va.csmf(fit).set_index("cause"), frame[7:]
    assert pooled.loc["sepsis", "lower"] == pytest.approx(pooled.loc["sepsis", "upper"])
    assert pooled.loc["sepsis", "mean"] == pytest.approx(
        np.average(used["top"] == "sepsis", weights=used["w"])
    )
    assert list(va.csmf(fit, by=["province", "year"])["predicted"][::3]) == [False, True, False, False]
    change = va.csmf_change(fit, "province", before="north", after="south").set_index("cause")
    assert list(change["probability_increase"].isna()) == list(change["lower"].isna()) == [False, True, False]


def test_strata_with_different_path_weights_say_so(calibrate, matrix):
    table = pd.DataFrame({"year": [1, 1, 1, 2, 2, 2], "cause": CAUSES * 2, "n": [30, 45, 25, 3, 72, 25]})
    assert "its own path weight" in warned(
        calibrate(table, by="year", matrices=matrix, matrix="fixed", mode="vacalibration", draws=20)
    )
