"""The unshrunk mode, strata and surveys."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import vamodels as va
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


def test_unshrunk_is_the_plain_mode_with_no_shrinkage_and_the_default_stores_it(calibrate, matrix, tmp_path):
    named, plain, default = (
        calibrate(COUNTS, matrices=30 * matrix, **options)
        for options in ({"mode": "unshrunk"}, {"mode": "plain", "shrinkage": 0}, {"hold_out": "sepsis"})
    )
    pd.testing.assert_frame_equal(va.csmf(named), va.csmf(plain))
    assert "unshrunk" not in warned(named) + " ".join(va.calibrating.before_and_after(named))
    default = va.load(va.save(default, tmp_path / "fit.nc"))
    table = va.calibrating.before_and_after(default)
    for part in ("mean", "lower", "upper"):
        np.testing.assert_allclose(table[f"unshrunk_{part}"], va.csmf(named)[part])
    page = va.write_report(default, tmp_path / "report.html").read_text(encoding="utf-8")
    low, high = 100 * table.loc[1, ["unshrunk_lower", "unshrunk_upper"]]
    assert all(
        text in page for text in ("Believe the unshrunk", f"({low:.1f}–{high:.1f})", "45.0% (held out)")
    )
    assert "45.0–45.0" not in page


def test_a_matrix_that_only_the_safeguards_can_use_still_gives_the_default(calibrate, matrix):
    never = pd.DataFrame([[0.8, 0.2, 0], [0.3, 0.7, 0], [0.5, 0.5, 0]], *matrix.axes)
    assert "There is no unshrunk result" in warned(calibrate(COUNTS, matrices=never, matrix="fixed"))


def test_an_ensemble_outside_all_its_members_warns(calibrate, matrix):
    # Each algorithm confuses one pair of causes wholly. Only together do they show that sepsis is rare.
    first, second = (
        pd.DataFrame(np.eye(3) * 0.01 + 0.99 * np.array(rows), *matrix.axes)
        for rows in ([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]], [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
    )
    truth = pd.Series([480, 40, 480], CAUSES)
    options = {"matrix": "fixed", "mode": "unshrunk"}
    assigned = {"a": (truth @ first).round(), "b": (truth @ second).round()}
    with pytest.warns(va.Notice, match="outside all the algorithms' own estimates: 'sepsis' is"):
        calibrate(assigned, matrices={"a": first, "b": second}, **options)
    assert "outside all" not in warned(
        calibrate(dict.fromkeys("ab", COUNTS), matrices=dict.fromkeys("ab", matrix), **options)
    )


def test_the_childrens_unshrunk_ensemble_moves_between_its_modes(plan, data_dir):
    """Short trajectories give about 8 effective draws in 1,000, and long ones about 200."""
    assigned = va.datasets.comsa_mozambique("child")
    found = plan(assigned, age_group="child", country="Mozambique", mode="unshrunk")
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
    options = {"matrices": matrix, "matrix": "fixed", "mode": "unshrunk"}
    table = va.csmf(calibrate({"a": given}, by="province", **options), by="province")
    assert list(table["deaths"]) == [400] * 3 + [1200] * 3
    for province, rows in table.groupby("province"):
        np.testing.assert_allclose(rows["mean"], np.linalg.solve(matrix.T, MIXES[province]), atol=0.01)


def test_the_matrixs_error_does_not_average_out_over_strata(calibrate, matrix):
    table = pd.DataFrame([(year, *pair) for year in range(2018, 2024) for pair in COUNTS.items()])
    table = table.set_axis(["year", "cause", "deaths"], axis=1).assign(deaths=lambda x: 10 * x["deaths"])
    options = {"matrices": 40 * matrix, "mode": "unshrunk"}
    apart, together = calibrate({"a": table}, by="year", **options), calibrate(table.iloc[:, 1:], **options)
    # Six independent errors would give 0.41. The ratio's standard error is about 0.06.
    np.testing.assert_allclose(va.csmf(apart)["sd"] / va.csmf(together)["sd"], 1, atol=0.25)
    assert (va.csmf_change(apart, "year", before=2018, after=2023)["lower"] < 0).all()


def test_weights_move_the_fractions_and_clusters_widen_the_intervals(calibrate, matrix, frame):
    options = {"matrices": matrix, "matrix": "fixed", "mode": "unshrunk", "draws": 1000}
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
        ({"a": fit_of(frame)}, "province", r"keep=\['province'\]"),
        ({"a": frame[["id", "top"]]}, "id", "limit is 200"),
    ]:
        with pytest.raises(va.InputError, match=message):
            calibrate(assigned, by=by, matrices=both, matrix="fixed")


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
    assert "Unshrunk" in run.output


def test_strata_with_different_path_weights_say_so(calibrate, matrix):
    table = pd.DataFrame({"year": [1, 1, 1, 2, 2, 2], "cause": CAUSES * 2, "n": [30, 45, 25, 3, 72, 25]})
    assert "its own path weight" in warned(
        calibrate(table, by="year", matrices=matrix, matrix="fixed", draws=20)
    )
