"""Stacking anchored on the experts' grades. ``benchmarks/stacking_experts.py`` has the full figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from tests.methods.stacked.test_sampler import gap, moments, run
from vamodels.data.joining import join_deaths
from vamodels.data.who.age_bands import age_bands
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.results.layout import group, notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

CODES = {
    "birth asphyxia": "P21.9",
    "prematurity": "P07.3",
    "neonatal sepsis": "P36.9",
    "pneumonia": "J18.9",
    "diarrhoea": "A09",
    "malaria": "B54",
    "road traffic accident": "V89.2",
    "tuberculosis": "A16.2",
    "HIV/AIDS": "B24",
    "stroke": "I64",
    "heart attack": "I21.9",
    "digestive cancer": "C16.9",
    "obstetric haemorrhage": "O72.1",
}
CHILD_BANDS = ["1-11 months", "1-4 years", "5-14 years"]
PNEUMONIA, HAEMORRHAGE = "Acute resp infect incl pneumonia", "Obstetric haemorrhage"


def fit(deaths, draws=40, **options):
    return va.fit(
        deaths, model="stacked", draws=draws, tune=20, chains=1, random_seed=1, progressbar=False, **options
    )


def note(idata, kind):
    (found,) = [note for note in notes_of(idata) if note.kind == kind]
    return found


def with_causes(deaths, labels):
    """The deaths with only these causes, by position."""
    causes, codes = tuple(dict.fromkeys(labels.values())), np.full(len(deaths), -1, dtype=np.int32)
    codes[list(labels)] = [causes.index(label) for label in labels.values()]
    return replace(deaths, causes=causes, cause_codes=codes)


@pytest.fixture(scope="module")
def export(data_dir):
    export = va.simulate.who2016_export(400, verified=1, random_seed=1)
    return export.assign(cause=export["cause"].map(CODES))


@pytest.fixture(scope="module")
def truth(export):
    return va.read_deaths(export)


@pytest.fixture(scope="module")
def deaths(truth):
    return truth.without_causes(np.arange(len(truth)) >= 80)


@pytest.fixture(scope="module")
def who_is(truth):
    bands, male = age_bands(truth), truth.answers[:, truth.symptoms.index("i019a")] == 1
    return {"male": male, "neonate": bands == "0-27 days", "old": bands == "65+ years"}


@pytest.fixture(scope="module")
def base(deaths):
    return fit(deaths, 100)


@pytest.mark.long
def test_icd_codes_need_no_option_and_give_whos_whole_list(truth, base):
    interva = va.estimators.interva(truth.without_causes(), hiv="high", malaria="high", csmf_rule="mean")
    ours, theirs = va.cause_probabilities(base), va.cause_probabilities(interva)
    assert ours.columns.tolist() == theirs.columns[:61].tolist()
    assert group(base, "scores")["score"].to_numpy().tolist() == ["experts", "local"]
    true = va.cause_probabilities(fit(truth, 2)).idxmax(axis=1)[80:]
    ours_wrong, theirs_wrong = ((x.fillna(0).idxmax(axis=1)[80:] != true).sum() for x in (ours, theirs))
    assert ours_wrong < theirs_wrong
    assert "External" in va.csmf(base, cause_groups="broad")["cause"].tolist()


@pytest.mark.long
@pytest.mark.parametrize("how", ["experts", "by-cause", "reference"])
def test_no_death_or_stratum_has_a_cause_that_age_or_sex_rules_out(export, truth, who_is, how):
    deaths = va.read_deaths(export, strata="sex").without_causes(np.arange(400) >= 80)
    options = {"verification": how} if how == "by-cause" else {}
    if how == "reference":  # which knows nothing of age or sex
        other = va.read_deaths(
            va.simulate.who2016_export(300, verified=1, random_seed=2).replace({"cause": CODES})
        )
        options = {"reference": replace(other, symptoms=other.symptoms[20:], answers=other.answers[:, 20:])}
    idata = fit(deaths, **options)
    chances = va.cause_probabilities(idata)
    assert not chances[HAEMORRHAGE][who_is["male"] | who_is["old"] | who_is["neonate"]].any()
    assert not chances["Birth asphyxia"][~who_is["neonate"]].any() and chances[HAEMORRHAGE][80:].any()
    for name in ("csmf", "csmf_realised"):
        draws = group(idata, "posterior")[name]
        assert not draws.sel(stratum="sex=male", cause=HAEMORRHAGE).any()
        np.testing.assert_allclose(draws.sum("cause"), 1, rtol=1e-5)


@pytest.mark.long
def test_one_verified_death_leaves_the_other_age_groups_to_the_grades(truth, who_is):
    first = int(np.argmax(who_is["old"]))
    idata = fit(with_causes(truth, {first: "I64"}))
    assert settings_of(idata)["worth_factors"] == pytest.approx(
        {"neonate": 1, "child": 1, "adult": 1.02}, abs=0.01
    )
    interva = va.estimators.interva(truth.without_causes(), hiv="high", malaria="high", csmf_rule="mean")
    ours = va.cause_probabilities(idata)[who_is["neonate"]]
    theirs = va.cause_probabilities(interva)[who_is["neonate"]][ours.columns]
    explained = theirs.sum(axis=1) > 0
    np.testing.assert_allclose(ours[explained], theirs[explained], atol=1e-4)
    row = va.csmf(idata, by="age_band").set_index(["age_band", "cause"]).loc["0-27 days", "Prematurity"]
    assert row["upper"] - row["lower"] > 1.2 * (row["sampling_upper"] - row["sampling_lower"])
    other = fit(with_causes(truth, {first: "B24"}))
    pd.testing.assert_frame_equal(va.cause_probabilities(other)[who_is["neonate"]], ours, atol=1e-5)


def test_findings_that_the_grades_lack(truth, who_is):
    old, newborn = np.flatnonzero(who_is["old"]), np.flatnonzero(who_is["neonate"])
    man = old[who_is["male"][old]][-1]
    labels = (
        dict.fromkeys(old[:8], "R99") | dict.fromkeys(old[8:20], "I64") | {old[20]: "Strok", man: "O72.1"}
    )
    idata = fit(with_causes(truth, labels | {newborn[0]: "P95", newborn[1]: "J18.9"}))
    chances = va.cause_probabilities(idata)
    assert (
        chances["Cause of death unknown"].iloc[old[21:-5]].mean() > 0.1
        and chances[HAEMORRHAGE].iloc[man] == 1
    )
    assert chances.filter(like="stillbirth").iloc[newborn[0]].sum() == 1
    assert chances["Neonatal pneumonia"].iloc[newborn[1]] == 1
    assert note(idata, "causes-outside-list").details == ("Strok",)
    ruled_out = note(idata, "ruled-out-causes")
    assert truth.ids[man] in ruled_out.details[0] and truth.ids[man] not in ruled_out.text


@pytest.mark.long
def test_a_label_outside_whos_list_stays_with_deaths_like_those_verified(truth, who_is):
    fertile = (age_bands(truth) == "15-49 years") & ~who_is["male"]
    women = np.flatnonzero(fertile)[:6]
    labels = {row: truth.causes[truth.cause_codes[row]] for row in range(60)}
    deaths = with_causes(
        truth, labels | dict(zip(women, ["Maternal", "Cancer of the womb"] * 3, strict=True))
    )
    idata = fit(deaths, 10)
    for chances in (va.cause_probabilities(idata), va.predict(idata, deaths)):
        assert not chances["Maternal"][who_is["male"] | who_is["neonate"] | who_is["old"]].any()
        assert not chances["Cancer of the womb"][who_is["male"] | who_is["neonate"]].any()
        assert chances[["Maternal", "Cancer of the womb"]][fertile & ~deaths.verified].to_numpy().all()


@pytest.mark.long
def test_a_cause_that_the_experts_hardly_give_is_learned_from_the_verified(truth, who_is):
    adults = np.flatnonzero(who_is["old"])
    labels = {
        row: "N18.9" if turn % 3 == 0 else truth.causes[truth.cause_codes[row]]
        for turn, row in enumerate(adults[:30])
    }
    idata = fit(with_causes(truth, labels).select(adults), 200)
    row = va.csmf(idata).set_index("cause").loc["Renal failure"]
    assert row["lower"] < 1 / 3 < row["upper"] and row["mean"] > 0.27


def test_one_surprising_death_does_not_overturn_the_experts(truth, who_is):
    old = truth.select(who_is["old"])
    assert (
        va.csmf(fit(with_causes(old, {0: "N18.9"}), 200)).set_index("cause")["mean"]["Renal failure"] < 0.06
    )


@pytest.mark.long
def test_causes_of_another_list_need_their_groups(truth):
    labels = {at: "infection" if at % 2 else "anything else" for at in range(40)}
    deaths = with_causes(truth, labels | {40: "B54"})
    plain = fit(deaths, 2)
    assert note(plain, "not-anchored").warning and len(va.csmf(plain)) == 3
    with pytest.raises(va.InputError, match="neither WHO's nor groups"):
        va.models.stacked(deaths, cause_groups="broad")
    everything = va.csmf(fit(with_causes(truth, {0: truth.causes[truth.cause_codes[0]]}), 2))["cause"]
    groups = {
        cause: "Infection" if cause in ("Malaria", PNEUMONIA) else "Anything else" for cause in everything
    }
    chances = va.cause_probabilities(fit(deaths, 2, cause_groups=groups))
    assert sorted(chances) == ["Anything else", "Infection"] and chances["Infection"].iloc[40] == 1


def test_each_age_group_may_have_its_own_groups(deaths, who_is):
    groups = {"neonate": {"Early": ["Prematurity", "Birth asphyxia"]}, "adult": {"Stroke": "Circulatory"}}
    chances = va.cause_probabilities(fit(deaths, 2, cause_groups=groups))
    assert chances["Early"][who_is["neonate"]].mean() > 0.4 and not chances["Early"][~who_is["neonate"]].any()
    assert chances["Circulatory"][who_is["old"]].any() and not chances["Stroke"][who_is["old"]].any()


def test_the_users_own_rules(deaths):
    fever = deaths.answers[:, deaths.symptoms.index("i147o")] == 1
    idata = fit(deaths, 5, impossible={"i147o": "Stroke"})
    for chances in (va.cause_probabilities(idata), va.predict(idata, deaths)):
        stroke = chances["Stroke"][~deaths.verified]
        assert not stroke[fever[~deaths.verified]].any() and stroke.sum() > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cause_groups": "narrow"}, "as 'broad'"),
        ({"cause_groups": {"infants": {"Malaria": "Fever"}}}, "no age group"),
        ({"impossible": {"i147o": "Strok"}}, "cause in impossible="),
    ],
)
def test_bad_options_are_refused(deaths, options, message):
    with pytest.raises(va.InputError, match=message):
        va.models.stacked(deaths, **options)


@pytest.mark.long
def test_both_forms_with_strata_weights_and_a_coder_and_then_new_deaths(export, truth, who, tmp_path):
    rng = np.random.default_rng(0)
    later = who("who2022", *["i019b i022c i147o i153o i159o", "-i019b i022a i258o i259o"] * 10)
    later = with_causes(replace(later, ids="later " + later.ids), {0: "U07.1", 1: "I64"})
    deaths = join_deaths([truth.without_causes(np.arange(400) >= 80), later], ["2016", "2022"])
    halves = va.read_deaths(pd.DataFrame({"half": np.arange(420) % 2, "fever": "yes"}), strata="half").strata
    deaths = replace(deaths, strata=halves, weights=rng.uniform(1, 3, 420))
    physician = truth.known_causes().where(rng.random(400) < 0.5).reindex(deaths.ids)
    coders = {"physician": physician}
    va.save(fit(deaths, 20, coders=coders), tmp_path / "fit.nc")
    idata = va.load(tmp_path / "fit.nc")
    chances = va.cause_probabilities(idata)
    (covid,) = chances.filter(like="COVID").to_numpy().T
    assert not covid[:400].any() and covid[402:].all()
    for new in (
        deaths.select(np.arange(390, 420)),
        replace(
            truth.without_causes(), strata=halves.select(np.arange(400)), weights=deaths.weights[:400]
        ).select(np.arange(100, 200)),
    ):
        pd.testing.assert_frame_equal(
            va.predict(idata, new, coders={"physician": physician[new.ids]}), chances.loc[new.ids], atol=1e-4
        )


def test_who_2012_deaths(sample):
    deaths = sample("randomva1").select(np.arange(150))
    adult = np.flatnonzero(age_bands(deaths) == "15-49 years")
    chances = va.cause_probabilities(fit(with_causes(deaths, dict.fromkeys(adult[:6], "B24")), 10))
    assert chances.shape[1] == 60 and chances.iloc[adult[6:]].mean().idxmax() == "HIV/AIDS related death"


@pytest.mark.long
def test_the_steps_agree_with_nuts(truth):
    """With age groups' own offsets, an age group with no verified death, and causes that are ruled out."""
    deaths = truth.select(np.arange(90))
    deaths = deaths.without_causes((np.arange(90) >= 50) | np.isin(age_bands(deaths), CHILD_BANDS))
    model = va.models.stacked(deaths, cause_groups="broad")
    names = [*(rv.name for rv in model.free_RVs), "csmf"]
    assert {"neonate_offset", "adult_offset"} < set(names)
    theirs = moments(run(model, 1200, nuts=names[:-1])[0], names)
    assert gap(moments(run(model, 2000)[0], names), theirs) < 4.5

    regression = blueprint_of(model).regression
    np.maximum(
        regression.likelihood.design.base, 0, out=regression.likelihood.design.base
    )  # forget the rules
    assert gap(moments(run(model, 1000)[0], names), theirs) > 7
