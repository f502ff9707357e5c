"""What calibration accepts, and what it works out before sampling."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vamodels as va
from vamodels.data.datasets.champs import COUNTRIES, match_place
from vamodels.data.who.age_groups import in_age_group
from vamodels.methods.calibration.tables import apportion
from vamodels.methods.misclassification.counts import paired_counts
from vamodels.methods.misclassification.dirichlet import fit_rows, towards_identity
from vamodels.results.exports import death_counts, exclusions
from vamodels.results.layout import build_result, group, notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

COUNTS = {"pneumonia": 30, "sepsis": 45, "prematurity": 25}
LABELS = [cause for cause, count in COUNTS.items() for _ in range(count)]
BROAD = ["pneumonia", "sepsis_meningitis_inf", "ipre", "other", "prematurity"]
AS_IN_R = {"mode": "vacalibration"}
NEONATAL = pd.DataFrame(np.eye(5) * 20 + 1, BROAD, BROAD)


def said(blueprint):
    return " ".join(note.text for note in blueprint.notes if note.warning)


@pytest.mark.parametrize(
    "assigned",
    [
        COUNTS,
        {"mine": pd.Series(COUNTS, dtype=float)},
        {"mine": LABELS},
        {"mine": pd.Series([f" {label.upper()}" for label in LABELS], dtype="category")},
        {"mine": dict(enumerate(LABELS))},
        {"mine": pd.DataFrame({"ID": range(100), "cause1": LABELS})},
        {"mine": pd.Series(COUNTS).reset_index()},
        {"mine": pd.Series(COUNTS).to_frame()},
        {"mine": pd.get_dummies(LABELS)[list(COUNTS)]},
        {"mine": 0.7 * pd.get_dummies(LABELS)[list(COUNTS)] + 0.1},
        {"mine": pd.DataFrame({"ID": range(100), "CAUSE1": LABELS, "LIK1": 80, "CAUSE2": "sepsis"})},
        {"mine": {"J18.9": 20, "J15.9": 10, "01.01": 45, "Prematurity or low birth weight": 25}},
    ],
)
def test_every_form_gives_the_same_counts(plan, matrix, assigned):
    counted = plan(assigned, matrix[matrix.columns[::-1]], matrix="fixed")
    assert dict(zip(counted.assigned.causes, counted.assigned.counts[0], strict=True)) == COUNTS
    np.testing.assert_allclose(counted.plans[0].matrix.mean, matrix)


@pytest.mark.parametrize(
    ("assigned", "options", "message"),
    [
        ({"pneumonia": 0.3, "sepsis": 0.7}, {}, "whole numbers"),
        ({"a": pd.DataFrame({"cause": list(COUNTS), "percent": COUNTS.values()})}, {}, "needs counts"),
        (COUNTS | {"sepsis": -1}, {}, "count of 'sepsis' is -1"),
        (COUNTS | {"sepsis": np.nan}, {}, "count of 'sepsis' is nan"),
        (dict.fromkeys(COUNTS, 0), {}, "no deaths"),
        ({"pneumonia": 5}, AS_IN_R, "at least two"),
        (COUNTS | {"sepsiss": 1}, {}, "Did you mean 'sepsis'"),
        ({"a": COUNTS, "b": COUNTS}, {}, "cannot share one matrix"),
        ({"a": pd.DataFrame({"id": [1, 1], "cause": ["sepsis", "pneumonia"]})}, {}, "more than once"),
        ({"a": pd.DataFrame({"sepsis": [0.6], "pneumonia": [0.6]})}, {}, "single 1"),
        ({"a": pd.DataFrame({"Mean": [0.3, 0.7], "sd": 0.02}, ["sepsis", "pneumonia"])}, {}, "needs counts"),
        ({"a": pd.DataFrame({"cause": list(COUNTS), "year": 2020, "n": 9})}, {}, "two columns"),
        (COUNTS, {"matrix": "prior"}, "matrix='fixed'"),
        (COUNTS, {"matrix": "samples"}, "no draws"),
        (COUNTS, {"mode": "plane"}, "Did you mean 'plain'"),
        (COUNTS, {"hold_out": ["sepsys"]}, "Did you mean 'sepsis'"),
        (COUNTS, {"shrinkage": -1}, "0 or more"),
        (COUNTS, {"cause_map": {"lri": "lung"}}, "Unknown broad cause"),
        (LABELS, {"cause_map": {"sepsis": "pneumonia"}}, "cause of its own"),
        (COUNTS, {"age_group": "adult"}, "Unknown age group"),
    ],
)
def test_bad_input(plan, matrix, assigned, options, message):
    with pytest.raises(va.InputError, match=message):
        plan(assigned, matrix, **({"matrix": "fixed"} | options))


def test_bad_matrices(plan, matrix):
    never = pd.DataFrame([[0.5, 0.5, 0]] * 3, *matrix.axes)
    cases = {
        "sums to 0.95": matrix.T,
        "no cause labels": matrix.to_numpy(),
        "each cause once": matrix[:2],
        "never": never,
    }
    for message, bad in cases.items():
        with pytest.raises(va.InputError, match=message):
            plan(COUNTS, bad, matrix="fixed", mode="plain")


def test_countries():
    assert match_place(" sierra_LEONE", COUNTRIES) == "Sierra Leone"
    assert [match_place(name, COUNTRIES) for name in ("Malawi", "Somalia", "South Sudan", "India")] == [
        None
    ] * 4
    for slip in ("Mozambik", "Kenia", "Republic of Kenya"):
        with pytest.raises(va.InputError, match="Unknown country"):
            match_place(slip, COUNTRIES)


def test_a_country_outside_champs_gets_other_with_a_notice(plan, data_dir):
    with pytest.warns(va.Notice, match="'Malawi' is not a CHAMPS country"):
        found = plan({"InterVA": ["Prematurity", "Birth asphyxia"]}, age_group="Neonate", country="Malawi")
    assert found.plans[0].matrix.source == "CHAMPS, neonate, other"
    assert "Malawi" in said(found)


def test_stillbirths_and_undetermined_deaths_are_reported(plan):
    labels = [
        "Prematurity",
        "Birth asphyxia",
        "Assault",
        "Fresh stillbirth",
        "Undetermined",
        "Unspecified",
        None,
    ]
    with pytest.warns(
        va.Notice, match=r"4 of 7 deaths are left out: stillbirth \(1\); undetermined cause \(3\)"
    ):
        found = plan(labels, NEONATAL, age_group="neonate")
    assert found.assigned.counts.tolist() == [[0, 0, 1, 1, 1]]
    assert plan(labels, NEONATAL, age_group="neonate", stillbirths="other").assigned.counts.tolist() == [
        [0, 0, 1, 2, 1]
    ]


def test_a_cause_map_splits_the_matrix_and_holds_out_the_parts_of_other(plan):
    counts = {"a": 5, "b": 6, "ipre": 7, "x": 2, "y": 3}
    found = plan(
        counts,
        NEONATAL,
        cause_map={"a": "pneumonia", "b": "pneumonia", "x": "other", "y": "other"},
        **AS_IN_R,
    )
    np.testing.assert_allclose(found.plans[0].matrix.values[0, 0], [21 * 0.999, 21 * 0.001, 1, 0.5, 0.5])
    assert list(found.plans[0].free) == [True, True, True, False, False]
    assert "matrix is cut down" in said(found)


def test_a_cause_that_the_counts_omit_has_none_unless_the_mode_is_rs(plan, matrix):
    two = {"pneumonia": 30, "prematurity": 25}
    found = plan(two, 30 * matrix)
    assert found.assigned.counts.tolist() == [[30, 0, 25]] and "'sepsis', so it is taken as 0" in said(found)
    assert plan(two, 30 * matrix, **AS_IN_R).assigned.counts.tolist() == [[30, 25]]


def test_a_cause_with_no_deaths_does_not_cancel_the_others_calibration(plan, calibrate):
    counts = dict(zip(BROAD, [0, 300, 100, 20, 80], strict=True))
    assert plan(counts, NEONATAL, **AS_IN_R).plans[0].path_weight == 0
    table = va.csmf(calibrate(counts, matrices=NEONATAL, **AS_IN_R)).set_index("cause")
    assert table.loc["sepsis_meningitis_inf", "mean"] > 0.62
    assert table.loc["pneumonia", "upper"] > 0
    assert "more deaths from 'pneumonia' than the 1 assigned" in said(
        plan(counts | {"pneumonia": 1}, NEONATAL, **AS_IN_R)
    )


def test_shrinkage_is_honoured_beside_path_correction(plan, matrix):
    assert plan(COUNTS, 30 * matrix, **AS_IN_R).settings["shrinkage"] == 0
    assert plan(COUNTS, 30 * matrix, path_correction=False).settings["shrinkage"] == 0
    assert plan(COUNTS, 30 * matrix, path_correction=False, **AS_IN_R).settings["shrinkage"] == 4
    assert plan(COUNTS, 30 * matrix, shrinkage=2, **AS_IN_R).settings["shrinkage"] == 2


@pytest.mark.parametrize("kind", ["prior", "fixed"])
@pytest.mark.parametrize("options", [AS_IN_R, {"screen": 0.1}])
def test_an_algorithm_that_cannot_be_calibrated(calibrate, matrix, kind, options):
    scale, blind = 30 if kind == "prior" else 1, matrix * 0 + 1 / 3
    alone = va.csmf(calibrate(COUNTS, matrices=scale * blind, matrix=kind, chains=2, draws=20, **options))
    np.testing.assert_array_equal(alone[["lower", "upper"]].T, [[0.3, 0.45, 0.25]] * 2)
    fit = calibrate(
        {"a": COUNTS, "b": COUNTS}, matrices={"a": scale * blind, "b": scale * matrix}, matrix=kind, **options
    )
    table = va.calibrating.before_and_after(fit)
    assert list(table["held_out"]) == [True] * 3 + [False] * 6


def test_the_result_flags_held_out_causes_and_survives_a_file(calibrate, tmp_path):
    counts = dict(zip(BROAD, [50, 300, 100, 20, 80], strict=True)) | {"Undetermined": 9}
    fit = va.load(va.save(calibrate({"a/b": counts}, matrices=NEONATAL, **AS_IN_R), tmp_path / "fit.nc"))
    table = va.calibrating.before_and_after(fit).set_index("cause")
    assert (
        list(table.index[table["held_out"]])
        == list(table.index[table["lower"] == table["upper"]])
        == ["other"]
    )
    assert (table["calibrated_deaths"].sum(), table["percent"].sum()) == (550, 100)
    assert any(note.warning and "zero width" in note.text for note in notes_of(fit))
    assert (settings_of(fit)["mode"], settings_of(fit)["path_correction"]) == ("vacalibration", True)
    assert exclusions(fit).to_dict() == {"undetermined cause": 9}
    assert death_counts(fit) == {"read": 559, "excluded": 9, "analysed": 550, "verified": 0}
    np.testing.assert_allclose(group(fit, "posterior")["csmf"].sum("cause"), 1)


def test_quadrature_agrees_with_fitting_shrunk_draws():
    rng, parameters = np.random.default_rng(1), np.array([[9, 0.5, 2], [3, 20, 0.02], [1, 1, 1]])
    draws = 0.3 * np.eye(3) + 0.7 * np.stack([rng.dirichlet(row, 200_000) for row in parameters], axis=1)
    fitted = fit_rows((draws + 1e-5) / (1 + 3e-5))
    np.testing.assert_allclose(towards_identity(parameters, 0.3), fitted, rtol=0.04)


@given(st.integers(0, 10**6), st.lists(st.floats(1e-6, 1), min_size=1, max_size=9))
def test_rounding_keeps_the_total(total, shares):
    whole = apportion(total, np.array(shares))
    assert whole.sum() == total
    assert np.abs(whole - total * np.array(shares) / sum(shares)).max() < 1


def test_rounding_ties_go_to_the_earlier_cause():
    assert list(apportion(5, np.ones(3))) == [2, 2, 1]


def fit_of(frame, method="insilicova", **options):
    deaths = va.read_deaths(frame.drop(columns="top"), **options)
    causes = list(dict.fromkeys(frame["top"]))
    probability = 0.9 * pd.get_dummies(frame["top"])[causes].to_numpy() + 0.1 / len(causes)
    csmf = np.full((1, 1, len(deaths.strata), len(causes)), 1 / len(causes))
    return build_result(
        method=method,
        kind="posterior",
        csmf=csmf,
        causes=causes,
        deaths=deaths,
        cause_probability=probability,
    )


@pytest.fixture
def frame():
    top = ["Prematurity", "Birth asphyxia", "Prematurity", "Malaria", "Stroke"]
    ages = ["0-27 days"] * 3 + ["1-4 years", "65+ years"]
    return pd.DataFrame(
        {"id": list("abcde"), "fever": ["yes", "no"] * 2 + ["no"], "age_group": ages, "top": top}
    )


def test_a_fit_gives_the_top_causes_of_its_age_stratum(plan, frame):
    found = plan(fit_of(frame, strata=["age_group"]), NEONATAL, age_group="neonate")
    assert found.assigned.counts.tolist() == [[0, 0, 1, 0, 2]]
    assert "not in the age group 'neonate' (2)" in said(found)
    assert "holds no ages" in said(plan(fit_of(frame), NEONATAL, age_group="neonate"))


def test_a_fit_that_is_not_the_matrixs_classifier_draws_a_warning(plan, frame, data_dir):
    fit = fit_of(frame, strata=["age_group"])
    assert "without openva_compatible=True" in said(plan(fit, age_group="neonate", country="Mali"))
    assert "its method is insilicova" in said(plan({"interva": fit}, age_group="neonate", country="Mali"))


@pytest.mark.parametrize(
    ("file", "under_five"), [("randomva5.csv", ["i022e", "i022f"]), ("randomva1.csv", ["infant", "under5"])]
)
def test_an_interva_fit_is_selected_by_its_age_indicators(plan, data_dir, file, under_five):
    deaths = va.read_deaths(data_dir / file).select(np.arange(60))
    answers, columns = deaths.answers.copy(), [symptom.lower() for symptom in deaths.symptoms]
    ages = [f"i022{letter}" for letter in "abcdglmn"] + ["elder", "midage", "adult", "child", "neonate"]
    answers[:40, np.isin(columns, ages + under_five)] = 0
    answers[:20, columns.index(under_five[0])] = answers[20:40, columns.index(under_five[1])] = 1
    deaths = replace(deaths, answers=answers)
    fit = va.estimators.interva(deaths, hiv="high", malaria="high")
    found = plan(fit, age_group="child", country="Kenya")
    young = (answers[:, np.isin(columns, under_five)] == 1).any(axis=1)
    top = group(fit, "assignments")["interva_cause_1"].to_numpy()[young]
    assert len(top) >= 40
    assert found.assigned.counts.sum() == (~np.isin(top, ["Undetermined", ""])).sum()
    assert ("WHO 2012" in said(found)) == (file == "randomva1.csv")


def test_bootstrapped_rows_with_zeros_keep_the_weight_of_their_deaths():
    rates = np.array([[0.8, 0.18, 0.02], [0.5, 0.5, 0], [0, 0, 1]])
    draws = np.random.default_rng(1).multinomial(50, rates, (4000, 3)) / 50
    parameters = fit_rows(draws)
    np.testing.assert_allclose(parameters.sum(axis=1)[:2], 49, rtol=0.1)
    assert parameters[2, 2] > 1e6
    assert (towards_identity(parameters, 0.3) > 0).all()


@pytest.mark.long
def test_a_mixed_age_export_is_calibrated_one_age_group_at_a_time(plan, data_dir, tmp_path):
    export = va.simulate.who2016_export(300, refused=5, random_seed=1)
    fit = va.estimators.interva(va.read_deaths(export), hiv="high", malaria="high")
    fit = va.load(va.save(fit, tmp_path / "fit.nc"))
    assignments = group(fit, "assignments")
    fields = {"ageInDays": 1, "age_neonate_days": 1, "age_child_days": 1, "age_child_months": 30.44}
    fields |= {"age_child_years": 365.25, "age_adult": 365.25}
    ages = [pd.to_numeric(export.filter(regex=f"-{name}$").squeeze()) * unit for name, unit in fields.items()]
    days = pd.concat(ages, axis=1).max(axis=1).to_numpy()
    named = ~np.isin(assignments["interva_cause_1"], ["", "Undetermined"])
    named &= ~assignments["interva_cause_1"].str.contains("stillbirth").to_numpy()
    for age_group, wanted in {"neonate": days < 28, "child": (days >= 28) & (days < 1826)}.items():
        found = plan(fit, age_group=age_group, country="Kenya").assigned
        assert found.counts.sum() == (wanted & named).sum() > 10
        assert found.counts.sum() + found.left_out["deaths"].sum() == 305


@pytest.mark.parametrize(
    ("levels", "age_group", "chosen", "doubt"),
    [
        ("<28 days|28 days-11 months|12-23 months|24 to 59 months|5-9 years", "child", [1, 2, 3], False),
        ("0-6 days|7-27 days|1-59 months|unknown", "neonate", [0, 1], True),
        ("Neonate (0-28 days)|Child (1-59 months)|Adult (15+)", "child", [1], False),
        ("neonate|infant|under5|child|adult", "child", [1, 2], False),
        ("neonate|infant|child|adult", "child", [1, 2], True),
        ("under 5|5-14", "child", [0], True),
    ],
)
def test_age_bands_as_people_write_them(levels, age_group, chosen, doubt):
    wanted, note = in_age_group("a", "age", np.array(levels.split("|"), dtype=object), age_group)
    assert (list(np.flatnonzero(wanted)), note.warning) == (chosen, doubt)


@pytest.mark.parametrize(
    ("levels", "message"),
    [("<1|1-4|5-14", "'<1'.*both in and out"), ("1-11 months|1-9", "'1-9'"), ("1|2|3", "no level")],
)
def test_age_bands_that_cannot_give_the_children(levels, message):
    with pytest.raises(va.InputError, match=message):
        in_age_group("a", "age", np.array(levels.split("|"), dtype=object), "child")


def test_probabilities_and_percentages_do_not_pass_for_dirichlet_parameters(plan, matrix):
    for probabilities in (matrix.T, matrix.replace(0.75, 0.7)):
        with pytest.raises(va.InputError, match="holds probabilities"):
            plan(COUNTS, probabilities)
    assert "percentages" in said(plan(COUNTS, 100 * matrix))


def test_a_table_whose_axes_are_named_the_other_way_round_is_turned(plan, matrix):
    turned = (20 * matrix).round().rename_axis(index="true_cause", columns="assigned_cause").T
    np.testing.assert_allclose(plan(COUNTS, turned).plans[0].matrix.mean, matrix)
    np.testing.assert_allclose(paired_counts(turned, None, None, None).counts[0] / 20, matrix)
    with pytest.raises(va.InputError, match="has totals"):
        paired_counts(turned.T.assign(Total=20), None, None, None)


def test_paired_causes_are_matched_by_code_and_their_deaths_by_id():
    pneumonia = "Acute resp infect incl pneumonia"
    true = pd.Series(["J18.9", "J15.9", "B54", "Malaria", "R99"], ["01", "02", "03", "04", "05"])
    assigned = pd.Series(["Malaria", "Malaria", "Malaria", "Malaria", pneumonia], [5, 4, 3, 2, 1])
    paired = paired_counts(true, assigned, None, None)
    table = pd.DataFrame(paired.counts[0], paired.causes, paired.causes)
    assert table.loc[[pneumonia, "Malaria"], [pneumonia, "Malaria"]].to_numpy().tolist() == [[1, 1], [0, 2]]
    assert len(table) == 2


def test_champs_matrices_given_by_hand(plan, data_dir):
    given, labels = va.datasets.champs_matrices("neonate", "Kenya"), {"eava": BROAD}
    assert "that of Kenya, not of Mali" in said(plan(labels, given, country="Mali"))
    means = given.copy(data=given / given.sum("assigned_cause"))
    np.testing.assert_allclose(plan(labels, means, matrix="fixed").plans[0].matrix.mean, means[0])
