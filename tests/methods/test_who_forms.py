"""Deaths of WHO 2016 and 2022 in one analysis, and the causes that age and sex rule out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.joining import join_deaths
from vamodels.data.who.cause_list import who_codes
from vamodels.data.who.forms import age_and_sex, line_up
from vamodels.data.who.indicators import INDICATORS, meaning
from vamodels.methods.probbase.choose import choose_grades
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.experts import expert_table
from vamodels.methods.probbase.scores import expert_scores
from vamodels.methods.reference.possible import allowed_causes
from vamodels.results.layout import notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

LEVELS = {"hiv": "high", "malaria": "low"}
QUICK = {"draws": 60, "tune": 100, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
TRAINED = {
    "tariff": {"bootstrap": 40, "random_seed": 1},
    "symptom-pattern": {"subsets": 3, "random_seed": 1},
    "king-lu": {"subset_size": 3, "subsets": 20, "random_seed": 1},
    "interva": {"conversion": "empirical"},
    **dict.fromkeys(("transfer", "king-lu-bayes", "insilicova"), QUICK),
}
SAMPLED = [pytest.param(m, marks=[pytest.mark.long] if o is QUICK else []) for m, o in TRAINED.items()]


@pytest.fixture(scope="module")
def forms(sample, reference_dir):
    """Deaths of each form, and both together."""
    parts = [sample("randomva5"), va.read_deaths(reference_dir / "who2022" / "deaths.csv")]
    return *parts, join_deaths(parts, ["2016.csv", "2022.csv"])


def by_code(table):
    """Probabilities by WHO code, with the causes that WHO 2016 joins added up."""
    joint = {part: code for code in ("01.08 & 10.05", "02.05 & 02.06") for part in code.split(" & ")}
    return table.T.groupby([joint.get(code, code) for code in who_codes(table.columns)]).sum(min_count=1).T


@pytest.mark.long
def test_interva_gives_each_form_exactly_what_it_gets_alone(forms, tmp_path):
    *alone, both = (va.estimators.interva(deaths, **LEVELS) for deaths in forms)
    found = va.cause_probabilities(both)
    assert found.shape[1] == 65
    for fit in alone:
        own = by_code(va.cause_probabilities(fit))
        pd.testing.assert_frame_equal(by_code(found).loc[own.index, own.columns], own, atol=1e-12, rtol=0)
        for name in ("interva_percent_1", "interva_percent_3", "pregnancy_percent", "excluded"):
            np.testing.assert_array_equal(both["assignments"][name].loc[own.index], fit["assignments"][name])
        tops = (x["assignments"]["interva_cause_1"].loc[own.index].to_numpy() for x in (fit, both))
        assert all(
            not alone or {*who_codes([joined])} <= {*who_codes([alone])[0].split(" & ")}
            for alone, joined in zip(*tops, strict=True)
        )
    assert len(va.changed_answers(both)) == sum(len(va.changed_answers(fit)) for fit in alone)
    assert found.loc[forms[0].ids, "Coronavirus disease (COVID-19)"].sum() == 0
    assert {"unvalidated-grades", "cause-not-in-form"} <= {n.kind for n in notes_of(both) if n.warning}
    assert va.csmf(both, by="form")["form"].unique().tolist() == ["WHO 2016", "WHO 2022"]

    va.save(both, tmp_path / "fit.nc")
    for deaths in forms:
        predicted = va.predict(va.load(tmp_path / "fit.nc"), deaths)
        pd.testing.assert_frame_equal(predicted, found.loc[predicted.index], atol=1e-6)
    with pytest.raises(va.InputError, match="Fit them anew"):
        va.predict(alone[0], forms[2])


@pytest.mark.long
def test_insilicova_gives_each_form_about_what_it_gets_alone(forms, tmp_path):
    *alone, both = (va.fit(deaths, model="insilicova", **QUICK) for deaths in forms)
    found = va.cause_probabilities(both)
    for fit in alone:
        own = by_code(va.cause_probabilities(fit)).dropna()
        assert (by_code(found).loc[own.index].idxmax(axis=1) == own.idxmax(axis=1)).mean() > 0.85
    assert found.loc[forms[0].ids, "Coronavirus disease (COVID-19)"].sum() == 0
    assert (found.loc[forms[2].ids].fillna(0) * ~allowed_causes(forms[2], found.columns)).sum().sum() == 0
    va.save(both, tmp_path / "fit.nc")
    for deaths in forms:
        predicted = va.predict(va.load(tmp_path / "fit.nc"), deaths)
        pd.testing.assert_frame_equal(predicted, found.loc[predicted.index], atol=1e-3)


@pytest.mark.long
def test_deaths_that_cannot_have_covid_do_not_make_it_rare_in_the_others(data_dir):
    rng, covid = np.random.default_rng(0), "Coronavirus disease (COVID-19)"

    def old_women(form, codes):
        table = expert_table(form)
        chances = table.probabilities.T[[table.who.codes.index(code) for code in codes]]
        yes = (rng.random(chances.shape) < chances) == table.informative
        answers = pd.DataFrame(np.where(rng.random(yes.shape) < 0.15, yes, np.nan), columns=table.symptoms)
        answers.iloc[:, :40] = np.nan  # age, sex and injuries
        ids, sites = [f"{form}-{n}" for n in range(len(codes))], rng.choice(["a", "b"], len(codes))
        return va.read_deaths(answers.assign(i019b=1, i022a=1, id=ids, site=sites), strata="site")

    earlier, later = (
        old_women("who2016", ["01.02"] * 900),
        old_women("who2022", (["01.02"] * 4 + ["01.13"]) * 40),
    )
    alone, both = (
        va.fit(deaths, model="insilicova", **QUICK)
        for deaths in (later, join_deaths([earlier, later], ["a", "b"]))
    )
    found = va.cause_probabilities(both)[covid].loc[later.ids]
    assert found.mean() == pytest.approx(va.cause_probabilities(alone)[covid].mean(), abs=0.04)
    np.testing.assert_allclose(va.predict(both, later)[covid], found, atol=1e-3)


@pytest.mark.long
def test_a_prediction_gives_a_warning_of_the_fit_once(forms):
    first = forms[1].ids[:40]
    review = pd.Series(["Malaria", "Stroke"] * 20, first)
    fit = va.fit(va.read_deaths(forms[1].to_frame(), verified=review), model="stacked", **QUICK)
    with pytest.warns(va.Notice) as raised:
        va.predict(fit, forms[1])
    assert sum("pre-release" in str(warning.message) for warning in raised) == 1


@pytest.mark.long
def test_each_forms_levels_follow_its_own_answers(data_dir):
    """With every cause known and next to no prior, a level is the share of yes in its own form's cells."""
    rng, parts, wanted = np.random.default_rng(0), [], {}
    for form, variable, grade, chance in (
        ("who2016", "grade_levels_who2016", "B", 0.04),
        ("who2022", "grade_levels", "C", 0.15),
    ):
        table = expert_table(form)
        cause = table.who.codes.index("01.05")
        cells = table.grades[:, cause] == list(table.scale).index(grade)
        cells[:100] = False  # age, sex and injuries
        cells &= table.informative == 1
        answers = pd.DataFrame(
            np.where(cells, rng.random((300, len(cells))) < chance, np.nan), columns=table.symptoms
        )
        parts.append(
            va.read_deaths(
                answers.assign(
                    i019b=1, i022c=1, i147o=1, cause="Malaria", id=[f"{form}-{n}" for n in range(300)]
                )
            )
        )
        checked = check_deaths(*choose_grades(parts[-1]), either_answer=True).answers
        own = (table.grades[:, cause] == list(table.scale).index(grade)) & (checked >= 0)
        wanted[variable, grade] = (checked == table.informative)[own].mean()
    fit = va.fit(join_deaths(parts, ["a", "b"]), model="insilicova", level_strength=1e-5, **QUICK)
    for (variable, grade), share in wanted.items():
        draws = fit["posterior"][variable]
        assert draws.sel({draws.dims[-1]: grade}).mean() == pytest.approx(share, rel=0.05)


def test_the_experts_scores_are_each_forms_own(forms):
    earlier, later, both = (expert_scores(deaths) for deaths in forms)
    table = expert_table("who2016")
    np.testing.assert_allclose(
        earlier.log_likelihood,
        (earlier.deaths.answers == table.informative) @ np.log(table.probabilities.clip(0.001)),
    )
    for cause_list, whole in (("who2022", both), ("who2016", expert_scores(forms[2], cause_list="who2016"))):
        parts = [expert_scores(deaths, cause_list=cause_list) for deaths in forms[:2]]
        np.testing.assert_array_equal(whole.possible, np.vstack([part.possible for part in parts]))
        for name in ("log_likelihood", "prior"):
            own = np.vstack([getattr(part, name) for part in parts])
            np.testing.assert_allclose(getattr(whole, name)[whole.possible], own[whole.possible])
    assert both.causes == later.causes and both.possible.any(axis=1).all()
    assert not both.possible[: len(forms[0]), both.codes.index("01.13")].any()


def test_verified_causes_match_the_grades_by_code(who):
    causes = ["J18.9", "C53", "U07.1", "R99", "P95", "P95", None]
    cases = ["i019b i022c i147o"] * 4 + ["i019b i022g i114o", "i019b i022g i114o i116o", "i019a i022c i147o"]
    deaths = who("who2016", *cases, cause=causes)
    fit = va.estimators.interva(deaths, **LEVELS)
    found = va.top_causes(fit)["cause_1"].tolist()[:-1]
    assert who_codes(found) == ["01.02", "02.05 & 02.06", "01.13", "99", "11.01", "11.02"]
    assert found[0] == "Acute resp infect incl pneumonia"
    unverified = va.estimators.interva(deaths.without_causes(), **LEVELS)
    assert who_codes(va.predict(unverified, deaths).idxmax(axis=1))[:-1] == who_codes(found)
    with pytest.raises(va.InputError, match="'d0' is verified with a cause that the grade table lacks"):
        va.estimators.interva(replace(deaths, causes=("Malaira",) * len(deaths.causes)), **LEVELS)


def newborns(form, size, share, seed):
    """Only indicators whose names differ between the forms show the cause."""
    rng = np.random.default_rng(seed)
    early = rng.random(size) < share
    frame = pd.DataFrame(np.nan, index=range(size), columns=INDICATORS[form]).assign(i022g=1)
    for name in ("i147o", "i166o", "i181o", "i188o"):
        frame[name] = rng.random(size) < 0.4
    short, long = ("i367c", "i367a") if form == "who2016" else ("i367a", "i367c")
    frame[short] = rng.random(size) < np.where(early, 0.95, 0.05)
    frame[long] = frame["i377o" if form == "who2016" else "i376o"] = ~frame[short]
    return va.read_deaths(
        frame.assign(
            id=[f"{seed}-{n}" for n in range(size)], cause=np.where(early, "Prematurity", "Birth asphyxia")
        )
    )


@pytest.mark.parametrize("model", SAMPLED)
def test_a_reference_of_the_other_form_is_matched_by_meaning(model):
    ours, theirs = ("who2016", "who2022") if model in ("tariff", "transfer") else ("who2022", "who2016")
    deaths, reference = newborns(ours, 300, 0.7, 1), newborns(theirs, 300, 0.4, 2)
    options = TRAINED[model] | ({"rank": False} if model == "tariff" else {})
    fit = va.fit(deaths.without_causes(), model=model, reference=reference, **options)
    assert (va.cause_probabilities(fit).idxmax(axis=1) == deaths.known_causes()).mean() > 0.85
    for form in (ours, theirs):
        new = newborns(form, 100, 0.5, 3)
        predicted = va.predict(fit, new.without_causes(), reference=reference)
        assert (predicted.idxmax(axis=1) == new.known_causes()).mean() > 0.85


def test_a_classifier_file_knows_its_form(tmp_path):
    va.train(newborns("who2022", 100, 0.5, 1)).save(tmp_path / "classifier.json")
    classifier = va.Classifier.load(tmp_path / "classifier.json")
    earlier = newborns("who2016", 50, 0.5, 2)
    lined_up, found, _ = line_up(earlier, classifier.symptoms, classifier.questionnaire, "the reference")
    short = lined_up.answers[:, classifier.symptoms.index("i367a")]
    assert short.tolist() == earlier.answers[:, earlier.symptoms.index("i367c")].tolist()
    assert np.array(classifier.symptoms)[~found].tolist() == ["i367c"]


def test_indicators_that_the_converters_treat_differently_are_kept_apart(data_dir):
    def rules(name):
        table = pd.read_csv(data_dir / name, dtype=str, encoding="latin-1").fillna("")
        table["rule"] = table["Source Column ID"].str.strip() + table["Relationship"] + table["Condition"]
        return table.groupby("New Column Name")["rule"].agg(frozenset)

    earlier, later = rules("2016WHOv151_to_InterVA5.csv"), rules("2022WHOv0101_to_InterVA_2022.csv")
    shared = {name: meaning(name, "who2022") for name in later.index if meaning(name, "who2022") in earlier}
    # These differ in the name of a question or choice, or in how the same limit is written.
    reworded = {"i182b", "i201a", "i205a", "i235b", "i376o"}
    assert {name for name, old in shared.items() if later[name] != earlier[old]} == reworded


@pytest.mark.parametrize("form", INDICATORS)
def test_age_rules_out_only_what_the_experts_tables_do(who, form):
    table = expert_table(form)
    bands = table.symptoms[table.who.layout.age]
    deaths = who(form, *bands)
    barred = ~allowed_causes(deaths, table.causes)
    assert (age_and_sex(deaths)["age_band"] != "").all() and barred.any(axis=1).all()
    assert not table.probabilities[table.who.layout.age][barred].any()


@pytest.mark.long
@pytest.mark.parametrize("model", SAMPLED)
def test_no_trained_method_gives_a_cause_that_age_or_sex_rules_out(who, model):
    """The reference's deaths share one sex and age band, so no method can learn the rule from them."""
    signs = {"Obstetric haemorrhage": "i327o", "Prematurity": "i363o", "Malaria": "i147o", "Stroke": "i258o"}
    cases = [" ".join(s if s == sign else f"-{s}" for s in signs.values()) for sign in signs.values()]
    reference = who("who2016", *cases * 100, cause=list(signs) * 100)
    people = ["i019a i022c", "i019b i022c", "i019b i022g"]
    deaths = who("who2016", *(f"{person} {case}" for person in people for case in cases))
    deaths = replace(deaths, ids=deaths.ids + "x")
    fit = va.fit(deaths, model=model, reference=reference, **TRAINED[model])
    for found in (va.cause_probabilities(fit), va.predict(fit, deaths, reference=reference)):
        man, woman, baby = (found.iloc[start : start + 4] for start in (0, 4, 8))
        assert man[["Obstetric haemorrhage", "Prematurity"]].sum().sum() == 0
        assert baby[["Obstetric haemorrhage", "Stroke"]].sum().sum() == 0
        assert woman.idxmax(axis=1).iloc[0] == "Obstetric haemorrhage"
        assert baby.idxmax(axis=1).iloc[1] == "Prematurity"


def test_a_list_without_neonatal_sepsis_lets_newborns_have_sepsis(who):
    baby = who("who2016", "i019a i022g")
    assert allowed_causes(baby, ["Sepsis", "Prematurity", "Our own cause"]).all()
    assert allowed_causes(baby, ["Sepsis", "Neonatal sepsis"]).tolist() == [[False, True]]
