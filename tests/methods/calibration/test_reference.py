"""Against the R package vacalibration 2.2, on COMSA-Mozambique."""

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.methods.calibration.broad_causes import broad_cause, codes_of
from vamodels.methods.calibration.tables import calibrated_deaths
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

MODES = {"default": "vacalibration", "plain": "plain"}  # the reference files' names, and ours
TOLERANCE = {"fixed": 0.01, "prior": 0.02}
CAUSE_MAP = {
    "asphyxia": "ipre",
    "sepsis": "sepsis_meningitis_inf",
    "meningitis": "sepsis_meningitis_inf",
    "pneumonia": "pneumonia",
    "preterm": "prematurity",
    "misc": "other",
    "injury": "other",
}


@pytest.fixture(scope="module")
def read(reference_dir):
    return lambda name: pd.read_csv(reference_dir / "calibration" / f"calib_{name}.csv")


@pytest.fixture(scope="module")
def comsa(data_dir):
    return {age: va.datasets.comsa_mozambique(age) for age in ("neonate", "child")}


def compare(fit, expected, tolerance):
    table = va.calibrating.before_and_after(fit)
    assert list(table["cause"]) == list(expected["cause"])
    assert list(table["algorithm"]) == list(expected["algorithm"])
    assert list(table["held_out"]) == list(expected["held_out"] == 1)
    np.testing.assert_allclose(table["uncalibrated"], expected["uncalibrated"], atol=1e-5)
    np.testing.assert_allclose(table["mean"], expected["mean"], atol=tolerance)


@pytest.mark.long
@pytest.mark.parametrize("age", ["neonate", "child"])
@pytest.mark.parametrize("kind", ["fixed", "prior"])
@pytest.mark.parametrize("mode", ["default", "plain"])
def test_mozambique(calibrate, read, comsa, age, kind, mode):
    fit = calibrate(
        comsa[age], age_group=age, country="Mozambique", matrix=kind, mode=MODES[mode], draws=1500
    )
    chosen = f"case == 'main' and age == '{age}' and matrix_type == '{kind}' and mode == '{mode}'"
    compare(fit, read("csmf").query(chosen), TOLERANCE[kind])
    record = group(fit, "calibration")
    assert list(record["deaths"].to_numpy().ravel()) == list(
        read("csmf").query(chosen)["count"][: record["deaths"].size]
    )
    # R estimates the prior type's weight from unseeded draws, and it moves by 0.01.
    weights = read("runs").query(f"{chosen} and seed == 1")["path_weight"].dropna()
    np.testing.assert_allclose(record["path_weight"], weights, atol=1e-9 if kind == "fixed" else 0.0101)
    if mode == "default" and kind == "fixed":
        matrices = read("corrected_matrices").query(
            f"case == 'main' and age == '{age}' and matrix_type == 'fixed'"
        )
        cells = record[["matrix", "corrected_matrix"]].to_dataframe().reset_index().merge(matrices)
        assert len(cells) == record["matrix"].size
        np.testing.assert_allclose(
            cells[["matrix", "corrected_matrix"]], cells[["before", "after"]], atol=1e-6
        )


@pytest.mark.parametrize("kind", ["fixed", "prior"])
@pytest.mark.parametrize(
    ("case", "country", "options"),
    [
        ("country", "Kenya", {}),
        ("country", "other", {}),
        ("cause_subset", "Mozambique", {}),
        # R forgets to hold out the causes that map to "other", unless told to.
        ("custom_map", "Mozambique", {"cause_map": CAUSE_MAP, "hold_out": []}),
        ("custom_map_hold_other", "Mozambique", {"cause_map": CAUSE_MAP}),
    ],
)
def test_other_cases(calibrate, read, kind, case, country, options):
    rows = read("csmf").query(
        "case == @case and country == @country and matrix_type == @kind and mode == 'default'"
    )
    assigned = {rows["algorithm"].iloc[0]: rows.set_index("cause")["count"]}
    fit = calibrate(
        assigned,
        age_group="neonate",
        country=country,
        matrix=kind,
        mode="vacalibration",
        draws=1500,
        **options,
    )
    compare(fit, rows, TOLERANCE[kind])


def test_rounding_of_the_references_own_means(read):
    for _, run in read("csmf").groupby(["case", "age", "country", "matrix_type", "mode"]):
        together = run[run["algorithm"] == "ensemble"]
        for _, own in run[run["algorithm"] != "ensemble"].groupby("algorithm"):
            for column, source in {"calibrated_count": own, "ensemble_count": together}.items():
                if len(source):
                    free, means = source["held_out"].to_numpy() == 0, source["mean"].to_numpy()
                    counts = own["count"].to_numpy()
                    differing = calibrated_deaths(counts, free, means) != own[column].to_numpy()
                    if differing.any():  # only a tie that the file's five decimals cannot settle
                        scale = counts[free].sum() / means[free].sum()
                        assert differing.sum() == 2
                        assert np.ptp(scale * means[differing] % 1) < scale * 1e-5


def test_every_stored_matrix(read):
    for (age, country), rows in read("champs_dirichlet").groupby(["age", "country"]):
        cells = va.datasets.champs_matrices(age, country).to_series()
        expected = rows.set_index(["algorithm", "true_cause", "assigned_cause"])["dirichlet"]
        np.testing.assert_allclose(cells[expected.index], expected, atol=1e-7)


def test_cause_map(read):
    for age, rows in read("cause_map").groupby("age"):
        codes = codes_of(list(rows["specific_cause"]))
        assert all(codes)
        assert [broad_cause(code, age) for code in codes] == list(rows["broad_cause"])


@pytest.mark.parametrize("name", ["causetext.csv", "causetextV5.csv"])
def test_every_cause_of_interva_is_grouped(data_dir, name):
    table = pd.read_csv(data_dir / name, encoding="latin-1")
    labels = [label for key, label in table.iloc[:, :2].to_numpy() if key.lower().startswith("b_")]
    assert len(labels) >= 60 and all(codes_of(labels))


@pytest.mark.long
def test_one_more_death_does_not_flip_the_default(calibrate, data_dir):
    counts = {"congenital_malformation": 25, "sepsis_meningitis_inf": 300, "ipre": 310, "other": 35}

    def prematurity(pneumonia, **options):
        assigned = {"insilicova": counts | {"prematurity": 270, "pneumonia": pneumonia}}
        fit = calibrate(assigned, age_group="neonate", country="Mozambique", draws=600, **options)
        return va.csmf(fit).set_index("cause").loc["prematurity", "mean"]

    assert prematurity(1) == pytest.approx(prematurity(0), abs=0.02)
    assert prematurity(1, mode="vacalibration") > prematurity(0, mode="vacalibration") + 0.15


def test_comsa_draws_no_warning_of_other_ages(plan, comsa):
    for age, assigned in comsa.items():
        notes = plan(assigned, age_group=age, country="Mozambique").notes
        assert not any(note.kind == "other ages" for note in notes)
