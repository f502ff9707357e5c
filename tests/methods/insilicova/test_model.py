import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.methods.probbase.experts import expert_table
from vamodels.methods.probbase.settled import injury_likelihood
from vamodels.results.layout import group, notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def fit(deaths, *, draws=100, tune=50, **options):
    model = va.models.insilicova(deaths, **options)
    return va.sample(model, draws=draws, tune=tune, chains=1, random_seed=1, progressbar=False)


def mean_csmf(idata):
    return group(idata, "posterior")["csmf"].mean(("chain", "draw")).to_pandas()


def by_group(idata, table):
    return table.T.groupby(group(idata, "constant_data")["cause_group"].to_numpy()).sum().T


def probabilities(idata):
    return group(idata, "assignments")["cause_probability"].to_pandas()


def weights(deaths, **options):
    cases = blueprint_of(va.models.insilicova(deaths, **options)).cases
    return pd.DataFrame(cases.weights, columns=cases.deaths.causes)


@pytest.fixture(scope="module")
def simulated():
    return va.simulate.graded_deaths(deaths=600, periods=1, causes=5, random_seed=1)


@pytest.mark.parametrize("source", ["grades", "quantile", "fixed", "empirical"])
def test_finds_the_simulated_causes(simulated, source):
    options = {"grades": simulated.grades}
    if source != "grades":
        options = {"reference": simulated.reference, "conversion": source}
    idata = fit(simulated.deaths, draws=300, **options)
    realised = simulated.true_causes.value_counts(normalize=True)
    assert (mean_csmf(idata).iloc[0] - realised).abs().max() < 0.05
    assert (probabilities(idata).idxmax(axis=1) == simulated.true_causes).mean() > 0.75


def test_a_cause_that_only_verified_deaths_have(simulated):
    frame = simulated.deaths.to_frame()
    frame["cause"] = ["new"] * 60 + ["cause_1"] + [None] * 539
    idata = fit(va.read_deaths(frame), reference=simulated.reference)
    assert list(probabilities(idata)["new"]) == [1] * 60 + [0] * 540
    assert mean_csmf(idata)["new"].item() == pytest.approx(0.1, abs=0.02)


@pytest.mark.long
def test_survey_weights(simulated):
    heavy = (simulated.true_causes == "cause_1").to_numpy()
    deaths = va.read_deaths(simulated.deaths.to_frame().assign(w=np.where(heavy, 4, 1)), weights="w")
    idata = fit(deaths, grades=simulated.grades, draws=300, tune=200)
    wanted = 4 * heavy.sum() / (4 * heavy.sum() + (~heavy).sum())
    assert mean_csmf(idata)["cause_1"].item() == pytest.approx(wanted, abs=0.03)
    with pytest.raises(va.InputError, match="no survey weights"):
        va.models.insilicova(deaths, grades=simulated.grades, openva_compatible=True)


@pytest.mark.long
def test_a_random_walk_beats_independent_strata():
    simulated = va.simulate.graded_deaths(deaths=1000, periods=20, random_seed=1)
    crps = [
        np.mean(va.scoring.crps(fit(simulated.deaths, draws=400, tune=300, **options), simulated.true_csmf))
        for options in (
            {"grades": simulated.grades, "effects": x} for x in ({"period": "rw1"}, "independent")
        )
    ]
    assert crps[0] < crps[1]


@pytest.mark.long
def test_phantom_mass_lowers_the_first_cause_in_compatible_mode(who):
    """Seven neonatal causes are impossible for adults, so R divides the odds of sepsis by 1 + 7/e."""
    cause = ["Sepsis (non-obstetric)"] * 200 + ["Stroke"] * 200
    cases = ["adult female magegp2 fever"] * 400
    deaths = who("who2012", *cases, "adult female fever", "midage male fever", cause=[*cause, None, None])
    impossible = (~weights(deaths).any()).sum() - 11
    assert impossible >= 7
    for compatible, odds in ((False, 1), (True, 1 / (1 + impossible / np.e))):
        csmf = mean_csmf(fit(deaths, draws=300, openva_compatible=compatible)).iloc[0]
        assert csmf["Sepsis (non-obstetric)"] / csmf["Stroke"] == pytest.approx(odds, rel=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"probability_interval": 95}, "between 0 and 1"),
        ({"level_strength": 0}, "positive number"),
        ({"impossible": {"symptom_01": "cause_9"}}, "Unknown cause in impossible="),
        ({"physician": pd.DataFrame({"cause_1": [1]}, index=["nobody"])}, "do not have the same IDs"),
        ({"physician": pd.DataFrame({"NCD": [1]}, index=["death_001"])}, "No cause is in .* 'NCD'"),
        ({"physician": pd.DataFrame({"cause_1": ["x"]}, index=["death_001"])}, "'x' for death 'death_001'"),
        ({"impossible": [("symptom_01", "cause_1")]}, "Map each symptom"),
        ({"cause_categories": {}}, "Give physician="),
    ],
)
def test_bad_options(simulated, options, words):
    with pytest.raises(va.InputError, match=words):
        va.models.insilicova(simulated.deaths, grades=simulated.grades, **options)


@pytest.mark.parametrize(("name", "weight"), [("randomva1", 255_600), ("randomva5", 68_808)])
def test_preparation_matches_r(sample, expected, name, weight):
    model = va.models.insilicova(sample(name))
    cases = blueprint_of(model).cases
    counts = [(cases.modelled[0].answers == x).sum(axis=1) for x in (1, 0, -1)] + [
        (cases.weights > 0).sum(axis=1)
    ]
    wanted = expected(f"insilico_{name}_prepared_counts", index_col="ID")
    np.testing.assert_array_equal(np.column_stack(counts)[~cases.external_death], wanted)
    node = model["grade_levels"].owner
    np.testing.assert_allclose(sum(x.data for x in node.op.dist_params(node)), weight)


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "name", "accuracy", "agreement"),
    [
        ("randomva1", "randomva1", 0.975, 0.98),
        ("randomva5", "randomva5", 0.945, 0.96),
        ("random_physician", "physician", 0.975, 0.98),
        ("randomva2", "randomva2_sex", 0.945, 0.96),
    ],
)
def test_compatible_mode_matches_r(sample, expected, data_dir, file, name, accuracy, agreement):
    deaths, options = sample(file, strata="sex" if "sex" in name else None), {}
    if name == "physician":
        coded = va.estimators.debias_physicians(deaths, codes=["code1", "code2"], physicians=["rev1", "rev2"])
        options = {"physician": coded, "cause_categories": data_dir / "sample_category.csv"}
    idata = fit(deaths, draws=600, tune=200, openva_compatible=True, **options)
    assert idata.attrs["draw_kind"] == "compatible"

    ours = mean_csmf(idata).rename(lambda label: label.removeprefix("sex="))
    for stratum, rows in expected(f"insilico_{name}_csmf").query("seed == 1").groupby("subpop"):
        wanted = rows.set_index("cause")["mean"]
        assert 1 - (ours.loc[stratum] - wanted).abs().sum() / 2 >= accuracy
        assert ((ours.loc[stratum, wanted.index] == 0) == (wanted == 0)).all()
    top = expected(f"insilico_{name}_top", index_col="ID").query("seed == 1")
    same = probabilities(idata).idxmax(axis=1)[top.index] == top["top_cause"]
    assert same.mean() >= agreement
    assert same[top["external"] == 1].all()
    levels = group(idata, "posterior")["grade_levels"].mean(("chain", "draw"))
    np.testing.assert_allclose(levels, expected(f"insilico_{name}_levels")["mean"][:15], rtol=0.08)


def test_default_categories_are_the_sample_files(sample, data_dir):
    deaths = sample("random_physician")
    coded = va.estimators.debias_physicians(deaths, codes=["code1", "code2"], physicians=["rev1", "rev2"])
    built = [
        blueprint_of(va.models.insilicova(deaths, physician=coded, cause_categories=categories)).evidence[-1]
        for categories in (None, data_dir / "sample_category.csv")
    ]
    np.testing.assert_array_equal(*(part.table[part.rows] for part in built))
    assert built[0].table[:, 0].max() == pytest.approx(0, abs=1e-9)  # sepsis can be reached


CASES = {
    "who2012": {
        "man": "adult male fever cough",
        "injured": "adult female injury traffic",
        "neonate": "neonate female died_d23 fever born_38",
        "child": "under5 male diarr",
    },
    "who2016": {
        "man": "i022c i019a i147o i153o",
        "injured": "i022c i019b i077o i079o",
        "neonate": "i022g i019b i022j i147o i367a",
        "child": "i022e i019a i181o",
    },
}


@pytest.mark.parametrize("compatible", [False, True])
@pytest.mark.parametrize("questionnaire", CASES)
def test_strata_of_one_kind_of_death(who, questionnaire, compatible):
    kinds = ["injured"] * 40 + ["man"] * 40 + ["neonate"] * 40 + ["child"]
    strata = {"kind": kinds, "site": ["a"] * 120 + ["b"]}  # half of the strata are empty
    deaths = who(questionnaire, *(CASES[questionnaire][kind] for kind in kinds), strata=strata)
    idata = fit(deaths, effects="independent", openva_compatible=compatible, tune=200)
    draws = group(idata, "posterior")["csmf"]
    np.testing.assert_allclose(draws.sum("cause"), 1)
    csmf = by_group(idata, mean_csmf(idata))
    assert csmf.loc["kind=injured, site=a", "External"] > 0.8
    assert csmf.loc["kind=man, site=a", "External"] < 0.1
    assert csmf.loc["kind=man, site=a", ["Maternal", "Stillbirth"]].sum() == 0
    assert mean_csmf(idata).loc["kind=man, site=a", "Neonatal sepsis"] == 0
    assert csmf.loc["kind=child, site=b", ["Maternal", "Stillbirth"]].sum() == 0
    assert csmf.loc["kind=neonate, site=a", "Maternal"] == 0
    assert csmf.loc["kind=neonate, site=a", "Neonatal"] > 0.5
    spread = draws.sel(stratum="kind=injured, site=a", cause="Road traffic accident").std()
    assert (spread < 1e-12) == compatible

    rows = probabilities(idata)
    np.testing.assert_allclose(rows.sum(axis=1), 1)
    assert rows["Road traffic accident"].iloc[0] > 0.95
    assert by_group(idata, rows)["External"].iloc[40:].sum() == 0
    assert rows["Prematurity"].iloc[80] == 0  # born at term
    assert any(" of 8 strata" in note.text for note in notes_of(idata))


def test_a_small_stratum_without_a_newborn_keeps_the_newborns_causes(who):
    man, boy, woman = "i022c i019a i147o", "i022g i019a i147o", "i022c i019b i147o"
    sites = {"mixed": [man] * 20 + [woman] * 20 + [boy] * 20, "small": [man, woman] * 3, "adults": [man] * 80}
    cases = [case for site in sites.values() for case in site]
    strata = {
        "site": [name for name, site in sites.items() for _ in site],
        "half": ["second" if case == woman else "first" for case in cases],
    }
    model = blueprint_of(va.models.insilicova(who("who2016", *cases, strata=strata)))
    deaths = model.cases.deaths
    possible = pd.DataFrame(model.cases.possible_by_stratum(), deaths.strata.labels(), deaths.causes)
    assert possible.loc["site=small, half=first", "Neonatal sepsis"]
    assert not possible.loc["site=adults, half=first", "Neonatal sepsis"]
    maternal = possible["Obstetric haemorrhage"]
    assert maternal.to_dict() == {label: label.endswith("second") for label in maternal.index}


@pytest.mark.parametrize("compatible", [False, True])
@pytest.mark.parametrize(("kind", "count"), [("injured", 30), ("injured", 1), ("man", 1), ("neonate", 30)])
def test_files_of_one_kind_of_death(who, kind, count, compatible):
    idata = fit(who("who2016", *[CASES["who2016"][kind]] * count), openva_compatible=compatible)
    assert mean_csmf(idata).sum(axis=1).item() == pytest.approx(1)
    shares = by_group(idata, probabilities(idata)).iloc[0]
    assert shares.sum() == pytest.approx(1)
    assert shares["External"] == pytest.approx(float(kind == "injured"))
    assert shares["Maternal"] == 0
    assert (probabilities(idata)["Neonatal sepsis"].iloc[0] > 0) == (kind == "neonate")


def test_waic_takes_the_model_of_checked_deaths(who):
    model = va.models.insilicova(who("who2012", "adult male fever pregnant", "adult female cough"))
    idata = va.sample(model, draws=30, tune=10, chains=1, random_seed=1, progressbar=False)
    assert np.isfinite(va.scoring.waic(idata, model=model).elpd)


@pytest.mark.long
def test_outside_evidence_bars_a_comparison(simulated):
    """Even the true causes as codes lower the likelihood, so the fit without them would always win."""
    extras = (
        {},
        {"physician": pd.get_dummies(simulated.true_causes)},
        {"impossible": {"symptom_01": "cause_1"}},
    )
    plain, *others = (fit(simulated.deaths, grades=simulated.grades, draws=5, tune=5, **x) for x in extras)
    for other in others:
        with pytest.raises(va.InputError, match="cannot be compared"):
            va.scoring.compare({"plain": plain, "other": other})


@pytest.mark.parametrize(("compatible", "fate"), [(False, "were not used"), (True, "get the first cause")])
def test_codes_that_cannot_be_followed_are_reported(who, compatible, fate):
    deaths = who("who2012", "adult male fever", "adult male cough", "adult male traffic")
    codes = pd.DataFrame({"Maternal": [1, 0, 0], "External": [0, 1, 1]}, index=deaths.ids)
    model = va.models.insilicova(deaths, physician=codes, openva_compatible=compatible)
    notes = " ".join(note.text for note in blueprint_of(model).notes)
    assert "codes of 1 deaths allow no possible cause" in notes
    assert fate in notes
    assert "call 1 deaths External" in notes


def test_every_cause_is_reachable(who):
    injuries = [
        "injury",
        "traffic",
        "o_trans",
        "fall",
        "drown",
        "fire",
        "assault",
        "venom",
        "force",
        "poison",
    ]
    natural = ["adult female", "adult male", "infant male", "neonate male", "neonate female no_life"]
    cases = [f"{x} fever" for x in natural] + [f"adult male {x}" for x in [*injuries, "suicide"]]
    assert weights(who("who2012", *cases)).any().all()
    natural = ["i022c i019b", "i022c i019a", "i022f i019a", "i022g i019a", "i022g i019b i114o"]
    assert weights(who("who2016", *(f"{x} i147o" for x in natural), "i022c i019a i077o")).any().all()


def test_rules_for_births_and_injuries(who):
    found = weights(
        who("who2016", "i022g i019a i147o -i367a", "i022c i019b i147o i310o", "i022c i019b i147o")
    )
    assert found.loc[0, ["Prematurity", "Birth asphyxia"]].tolist() == [1, 0]
    assert found["Obstetric haemorrhage"].tolist() == [0, 0, 1]
    table = expert_table("who2012")
    answers = who("who2012", "traffic fall drown", "fall suicide", "fire poison", "injury").answers
    causes = injury_likelihood(answers, table).argmax(axis=1)
    assert [table.who.codes[cause] for cause in causes] == ["12.03", "12.08", "12.05", "12.99"]
