"""The expert tables: their versions, the official files' forms, and the pre-release for WHO 2022."""

import json

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.who.cause_list import who_code
from vamodels.data.who.indicators import INDICATORS
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.experts import expert_table
from vamodels.results.layout import notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

PRERELEASE = {"grades": "who2022-prerelease"}
LEVELS = {"hiv": "high", "malaria": "low"}
QUICK = {"draws": 100, "tune": 150, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}


def test_the_official_workbook_reads_as_the_table_and_names_its_version(data_dir, sample, tmp_path):
    table = pd.read_csv(data_dir / "probbaseV5.csv", encoding="latin-1", dtype=str)
    names = pd.read_csv(data_dir / "causetextV5.csv", encoding="latin-1").iloc[:, 1]
    under_header = pd.DataFrame([[None] * 17 + names.tolist()], columns=table.columns)
    table.iloc[0, 2] = "probbase v17 20180909"
    pd.concat([under_header, table]).to_csv(tmp_path / "probbase.csv", index=False)
    deaths = sample("randomva5")
    ours, official = (
        va.estimators.interva(deaths, grades=g, **LEVELS) for g in (None, tmp_path / "probbase.csv")
    )
    pd.testing.assert_frame_equal(va.csmf(official), va.csmf(ours))
    versions = [json.loads(fit.attrs["settings"])["grades_version"] for fit in (ours, official)]
    assert versions == ["probbase v19 20210720", "probbase v17 20180909"]
    assert "Its version is probbase v19 20210720" in ours.attrs["notes"]


def test_desktop_intervas_names_for_two_indicators(data_dir, sample):
    frame = pd.read_csv(data_dir / "randomva5.csv", dtype=str)
    desktop = va.read_deaths(frame.rename(columns={"i183a": "i183o", "i184a": "I184O"}))
    assert desktop.fingerprint() == sample("randomva5").fingerprint()


def test_interva_matches_interva2022(reference_dir):
    expected = pd.read_csv(reference_dir / "who2022" / "interva_probs.csv", index_col="ID", dtype={"ID": str})
    deaths = va.read_deaths(reference_dir / "who2022" / "deaths.csv")
    with pytest.warns(va.Notice, match="pre-release"):
        fit = va.estimators.interva(deaths, covid="low", **LEVELS, **PRERELEASE)
    assigned = fit["assignments"]
    found = assigned["cause_probability"].to_pandas().dropna().drop(columns="Undetermined")
    assert (list(found.index), list(found.columns)) == (list(expected.index), list(expected.columns[4:]))
    np.testing.assert_allclose(found, expected.iloc[:, 4:], rtol=0, atol=1e-10)
    pregnancy = assigned["pregnancy_probability"].to_pandas().loc[expected.index]
    np.testing.assert_allclose(pregnancy, expected.iloc[:, 1:4], rtol=0, atol=1e-10)
    top = assigned["interva_cause_1"].to_series()[expected.index]
    assert top.tolist() == expected["cause_1"].str.strip().fillna("").replace("", "Undetermined").tolist()


def test_the_prerelease_is_chosen_with_a_warning(who):
    deaths = who("who2022", "i019b i022c i147o")
    with pytest.warns(va.Notice, match="pre-release"):
        notes = notes_of(va.estimators.interva(deaths, **LEVELS))
    assert [note.kind for note in notes if note.warning and note.topic == "method"] == ["unvalidated-grades"]
    assert any("COVID-19 is taken to be low" in note.text for note in notes)
    with pytest.raises(va.InputError, match="WHO 2016 indicators"):
        va.estimators.interva(who("who2016", "i019b i022c i147o"), covid="low", **LEVELS, **PRERELEASE)
    with pytest.raises(va.InputError, match="no R package"):
        va.models.insilicova(deaths, openva_compatible=True, **PRERELEASE)


def test_insilicova_keeps_only_the_first_yes_of_a_group(who):
    deaths = who("who2022", "-i019b i022c i147o -i148a i148b i148c -i153o")
    checked = check_deaths(deaths, expert_table("who2022"), either_answer=True)
    assert checked.changes["column"].tolist() == ["i148a", "i148c"]


@pytest.mark.long
def test_insilicova_finds_stillbirths_and_accidents(who):
    deaths = who(
        "who2022",
        "i019b i022g i022h -i104o -i109o -i110o i114o i116o",
        "-i019b i022c i077o i079o i098o",
        "-i019b i022c i077o i084o i099o",
        "-i019b i022c i077o i082o",
    )
    top = va.top_causes(va.sample(va.models.insilicova(deaths, **PRERELEASE), **QUICK))
    assert top["cause_1"].tolist() == [
        "Macerated stillbirth",
        "Road traffic accident",
        "Intentional self-harm",
        "Other and unspecified external CoD",
    ]


@pytest.mark.parametrize("model", ["interva", "insilicova"])
def test_the_prerelease_is_corrected_unless_it_is_named(who, model):
    cases = {
        "i019b i022g -i104o -i109o -i110o i114o i116o": "Macerated stillbirth",
        "i019b i022g -i104o -i109o -i110o i114o -i116o": "Fresh stillbirth",
        "-i019b i022c i077o i079o i098o": "Road traffic accident",
        "-i019b i022c i077o i082o i098o": "Other transport accident",
        "-i019b i022c i077o i091o i098o": "Other and unspecified external CoD",
        "-i019b i022c i077o i091o i100o": "Assault",
        "-i019b i022e i077o i099o": "Other and unspecified external CoD",
    }
    deaths = who("who2022", *cases, "-i019b i022g i022h i104o i377o i367a i363o")
    top = va.top_causes(va.fit(deaths, model=model, **(LEVELS if model == "interva" else QUICK)))["cause_1"]
    assert top.tolist()[:-1] == list(cases.values())
    assert who_code(top.iloc[-1]).startswith("10.")


@pytest.mark.long
def test_insilicova_recovers_fractions_simulated_from_the_prerelease(data_dir):
    table, rng, size = expert_table("who2022"), np.random.default_rng(1), 1500
    cause = rng.choice(len(table.causes), size, p=rng.dirichlet(np.full(len(table.causes), 0.5)))
    yes = rng.random((size, len(table.symptoms))) < table.probabilities.T[cause]
    ages = table.probabilities[3:10].T[cause].cumsum(axis=1)
    yes[:, 3:10] = np.eye(7)[(ages < rng.random((size, 1)) * ages[:, -1:]).sum(axis=1)]
    deaths = va.read_deaths(pd.DataFrame(yes, columns=INDICATORS["who2022"]))
    found = va.csmf(va.sample(va.models.insilicova(deaths, **PRERELEASE), **QUICK)).set_index("cause")["mean"]
    truth = pd.Series(np.bincount(cause, minlength=len(table.causes)) / size, table.causes)
    # A fraction of 10% has a sampling error of 0.008.
    assert (found - truth).abs().max() < 0.016
    assert (found - truth).abs().sum() / 2 < 0.05


def test_sex_from_the_2022_indicators(who):
    frame = who("who2022", "i019b -i019c", "-i019b -i019c", "-i019b i019c", "i147o").to_frame()
    deaths = va.read_deaths(frame, strata="sex")
    assert deaths.to_frame()["sex"].tolist() == ["female", "male"]
