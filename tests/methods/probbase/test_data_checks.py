import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.methods.probbase.choose import choose_grades
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def checked(deaths, method):
    return check_deaths(
        *choose_grades(deaths, grades=None, reference=None, conversion="fixed"),
        either_answer=method == "insilicova",
    )


def changed(deaths, method):
    return {(row.id, row.column): row.after for row in checked(deaths, method).changes.itertuples()}


def test_interva5_check_matches_r(sample, expected):
    before = sample("randomva5")
    after = checked(before, "interva")
    wanted = expected("interva5_randomva5_checked", index_col="ID").map({"y": 1, "n": 0, "-": -1}.get)
    np.testing.assert_array_equal(after.answers, wanted[list(after.symptoms)])
    assert len(after.changes) == (before.answers != after.answers).sum() > 0


def test_interva4_changes_match_r(sample, expected):
    wanted = expected("interva4_randomva1_check_changes")
    assert changed(sample("randomva1"), "interva") == {
        (row.ID, row.indicator): "yes" if row.after else "no" for row in wanted.itertuples()
    }


def test_the_methods_differ_on_a_question_that_should_not_be_asked(who):
    deaths = who("who2012", "adult male fever pregnant", "adult male fever -pregnant")
    assert changed(deaths, "interva") == {("d0", "pregnant"): "no"}
    assert changed(deaths, "insilicova") == {("d0", "pregnant"): "missing", ("d1", "pregnant"): "missing"}


def test_the_misspelt_rule_acts_in_insilicova(who):
    deaths = who("who2012", "adult male skin skin_les -sk_feet")
    assert changed(deaths, "insilicova") == {("d0", "sk_feet"): "missing"}
    assert changed(deaths, "interva") == {}


def test_a_neonatal_answer_is_kept_for_neonates_only(who):
    deaths = who("who2016", "i019a i022g i147o i406o", "i019a i147o i022f i406o")
    assert changed(deaths, "interva") == {("d1", "i406o"): "missing"}


def test_a_baby_that_cried_was_not_born_dead(who):
    deaths = who("who2016", "i019a i022g i104o i114o", "i019a i022g i104o -i114o")
    assert changed(deaths, "interva") == {("d0", "i114o"): "missing"}
    assert changed(deaths, "insilicova") == {("d0", "i114o"): "missing", ("d1", "i114o"): "missing"}


def test_the_answer_no_can_be_the_symptom_that_is_checked(who):
    """A baby that lived for days is not asked whether it ever cried."""
    deaths = who("who2016", "i019a i022g i022j i147o -i104o", "i019a i022g i022j i147o i104o")
    assert changed(deaths, "interva") == {("d0", "i104o"): "missing"}


@pytest.mark.parametrize(
    ("questionnaire", "age", "sex", "symptom"),
    [("who2012", "child", "female", "fever"), ("who2016", "i022d", "i019b", "i147o")],
)
def test_excluded_deaths_keep_their_rows(who, questionnaire, age, sex, symptom):
    cases = [f"{sex} {symptom}", f"{age} {sex} {symptom}", f"{age} {symptom}", f"{age} {sex} -{symptom}"]
    with pytest.warns(va.Notice, match="1 of 4 deaths excluded"):
        idata = va.estimators.interva(who(questionnaire, *cases), hiv="low", malaria="low", csmf_rule="mean")
    rows = group(idata, "assignments")
    assert [reason.split(" is ")[0] for reason in rows["excluded"].to_numpy()] == [
        "no age group",
        "",
        "neither sex",
        "no symptom",
    ]
    probability = rows["cause_probability"].to_numpy()
    assert pd.isna(probability[[0, 2, 3]]).all()
    np.testing.assert_allclose(group(idata, "posterior")["csmf_overall"][0, 0], probability[1])
