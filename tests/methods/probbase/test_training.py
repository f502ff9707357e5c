import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


@pytest.fixture(scope="module")
def split(sample):
    deaths = sample("samples/randomva3", id="deathId", cause="cause")
    return deaths.select(np.arange(200)).without_causes(), deaths.select(np.arange(200, 400))


def test_rates_by_hand():
    frame = pd.DataFrame(
        {
            "cause": ["a"] * 40 + ["b"] * 40,
            "plain": [1] * 10 + [0] * 10 + [None] * 20 + [0] * 40,
            "unasked_in_b": [1] * 20 + [0] * 20 + [1] + [None] * 39,
            "sparse": [1, 0] + [None] * 78,
        }
    )
    reference = va.read_deaths(frame)
    idata = va.estimators.interva(reference.without_causes(), reference=reference, conversion="empirical")
    assert "95% of the reference deaths were not used: 'sparse'" in idata.attrs["notes"]
    np.testing.assert_allclose(
        group(idata, "grades")["probability"], [[0.5, 1e-6], [0.5, 21 / 80]], atol=1e-8
    )
    idata = va.estimators.interva(reference.without_causes(), reference=reference, conversion="fixed")
    assert group(idata, "grades")["grade"].to_numpy().tolist() == [["A", "N"], ["A", "A-"]]


def test_the_reference_fractions_as_prior():
    reference = va.read_deaths(pd.DataFrame({"cause": list("aaaaaabb"), "fever": [1, 0] * 4}))
    deaths = va.read_deaths(pd.DataFrame({"fever": [1]}))
    idata = va.estimators.interva(deaths, reference=reference, prior_csmf="reference")
    np.testing.assert_allclose(group(idata, "assignments")["cause_probability"], [[0.75, 0.25]])


@pytest.mark.parametrize("conversion", ["fixed", "quantile"])
def test_grades_match_r(split, expected, conversion):
    deaths, reference = split
    idata = va.estimators.interva(deaths, reference=reference, conversion=conversion)
    wanted = expected(f"train_randomva3_grades_{conversion}", index_col="indicator")
    table = group(idata, "grades").sel(symptom=list(wanted.index), cause=list(wanted.columns))
    # R grades the empty cells at random.
    rates = group(va.estimators.interva(deaths, reference=reference, conversion="empirical"), "grades")
    filled = rates["probability"].reindex_like(table).to_numpy() > (1e-5 if conversion == "quantile" else -1)
    assert (~filled).sum() == (914 if conversion == "quantile" else 0)
    np.testing.assert_array_equal(table["grade"].to_numpy()[filled], wanted.to_numpy()[filled])

    csmf = expected("train_randomva3_csmf", index_col="cause")[f"interva_{conversion}"][wanted.columns]
    ours = group(idata, "posterior")["csmf_overall"].sel(cause=list(csmf.index))[0, 0]
    np.testing.assert_allclose(ours, csmf, atol=1e-8 if conversion == "fixed" else 0.01)


def test_quantile_grades_ignore_the_order_of_the_reference(split):
    deaths, reference = split
    shuffled = reference.select(np.random.default_rng(0).permutation(len(reference)))
    first, second = (
        group(va.estimators.interva(deaths, reference=x), "grades") for x in (reference, shuffled)
    )
    assert first.equals(second)


@pytest.mark.parametrize(("compatible", "top", "bottom"), [(False, 92, 2500), (True, 2500, 92)])
def test_insilicova_mirrors_the_experts_shares_only_to_match_r(compatible, top, bottom):
    simulation = va.simulate.graded_deaths(deaths=20, periods=1, symptoms=60, reference=5000, random_seed=1)
    model = va.models.insilicova(
        simulation.deaths, reference=simulation.reference, conversion="quantile", openva_compatible=compatible
    )
    with pytest.warns(va.Notice):  # so short a chain
        idata = va.sample(model, draws=10, tune=0, chains=1, random_seed=1, progressbar=False)
    grades = group(idata, "grades")["grade"].to_numpy()
    shares = [(grades == "I").mean(), (grades == "N").mean()]
    np.testing.assert_allclose(shares, np.array([top, bottom]) / 14_700, atol=0.01)


@pytest.mark.long
def test_insilicova_matches_r_given_its_quantile_grades(split, expected):
    """R's table has random grades in the empty cells, and the two conversions differ in nothing else."""
    options = {"grades": expected("train_randomva3_grades_quantile"), "level_strength": 0.01}
    model = va.models.insilicova(split[0], openva_compatible=True, **options)
    idata = va.sample(model, draws=600, tune=200, chains=1, random_seed=1, progressbar=False)
    ours = group(idata, "posterior")["csmf_overall"].mean(("chain", "draw")).to_series()
    wanted = expected("train_randomva3_csmf", index_col="cause")["insilico_quantile"]
    assert 1 - (ours - wanted).abs().sum() / 2 > 0.945  # R's own seeds agree to 0.96 on 200 deaths


@pytest.mark.long
def test_trained_insilicova_matches_r(split, expected):
    deaths, reference = split
    model = va.models.insilicova(deaths, reference=reference, conversion="fixed", openva_compatible=True)
    posterior = group(va.sample(model, tune=200, chains=1, random_seed=1, progressbar=False), "posterior")
    ours = posterior["csmf_overall"].mean(("chain", "draw")).to_series()
    wanted = expected("train_randomva3_csmf", index_col="cause")["insilico_fixed"]
    assert 1 - (ours - wanted).abs().sum() / 2 > 0.945  # R's own seeds agree to 0.96 on 200 deaths
    levels = expected("train_randomva3_levels", index_col="grade").query("type == 'fixed' and cells > 0")
    found = posterior["grade_levels"].mean(("chain", "draw")).to_series()
    pd.testing.assert_series_equal(
        found,
        levels["insilico_posterior_mean"].astype(float),
        rtol=0.1,
        check_names=False,
        check_index_type=False,
    )
