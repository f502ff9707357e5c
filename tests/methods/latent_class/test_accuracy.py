"""The latent class model on whole data sets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

EFFECTS = {"sex": "fixed", "month": "rw1", "age": "rw1"}
RUN = {"cores": 1, "random_seed": 1, "progressbar": False}


@pytest.mark.long
def test_matches_the_authors_corrected_code(reference_dir):
    folder = reference_dir / "latent_class"
    deaths = va.read_deaths(folder / "deaths.csv", id="id", cause="cause", strata=list(EFFECTS))
    idata = va.sample(va.models.latent_class(deaths, effects=EFFECTS), draws=1000, tune=300, **RUN)
    theirs = pd.read_csv(folder / "posterior.csv")
    both = va.csmf(idata, by=list(EFFECTS)).query("cause == 'covid'").merge(theirs)
    assert len(both) == 160
    assert (both["mean"] - both["corrected_mean"]).abs().mean() <= 0.005
    truth = theirs[list(EFFECTS)].assign(cause="covid", csmf=theirs["truth"])
    truth = pd.concat([truth, truth.assign(cause="other", csmf=1 - theirs["truth"])])
    assert va.scoring.crps(idata, truth) <= 0.01
    assert va.convergence(idata)["r_hat"].max() <= 1.05


@pytest.mark.long
def test_corrects_selective_verification_of_real_deaths(data_dir):
    path = data_dir / "samples" / "sivep_partly_verified.csv"
    deaths = va.read_deaths(path, id="id", cause="causa", strata=["mes", "faixa_etaria"])
    model = va.models.latent_class(deaths, effects={"mes": "rw1", "faixa_etaria": "fixed"})
    covid = va.csmf(va.sample(model, draws=1000, tune=500, chains=2, **RUN)).set_index("cause").loc["covid"]
    assert 0.759 < covid["lower"] < 0.821 < covid["upper"]  # the verified deaths' share, then the true one


def test_the_simulator_follows_the_paper():
    simulation = va.simulate.outbreak(random_seed=1)
    frame = simulation.deaths.to_frame().assign(truth=simulation.true_causes.to_numpy())
    truth = simulation.true_csmf.query("cause == 'covid'")["csmf"].to_numpy()
    assert truth[:2].tolist() == [0.39, 0.49]
    np.testing.assert_allclose((frame["truth"] == "covid").to_numpy().reshape(160, 100).mean(axis=1), truth)
    verified = (
        frame["cause"].notna().groupby([frame["month"].isin([1, 10]), frame["age"].between(3, 6)]).mean()
    )
    np.testing.assert_allclose(verified, [0.65, 0.2, 0.85, 0.43], atol=0.04)


@pytest.mark.long
def test_the_true_odds_ratio_removes_the_bias_of_case_ii():
    simulation = va.simulate.outbreak(symptoms=4, classes=2, case="ii", odds_ratio=0.45, random_seed=2)
    options = {"classes": 2, "effects": EFFECTS, "draws": 400, "tune": 200, "chains": 1}
    table = va.verification_sensitivity(
        simulation.deaths, cause="covid", odds_ratios=[0.45, 1], **options | RUN
    )
    bias = table.query("cause == 'covid'").set_index("odds_ratio")["mean"]
    bias -= (simulation.true_causes == "covid").mean()
    assert bias[1] < -0.02
    assert abs(bias[0.45]) < abs(bias[1]) / 2


@pytest.mark.long
def test_weights_that_vary_within_a_stratum_give_the_populations_fraction(make_deaths):
    deaths = make_deaths(2000, symptoms=2, verified=0.3)
    first = np.arange(2000) % 2 == 0
    weights = np.where(np.random.default_rng(0).random(2000) < np.where(first, 0.8, 0.2), 5.0, 1.0)
    model = va.models.latent_class(replace(deaths, weights=weights), classes=1)
    idata = va.sample(model, draws=500, tune=200, chains=2, **RUN)
    estimate = va.csmf(idata).iloc[0]
    assert abs(estimate["mean"] - weights[first].sum() / weights.sum()) < 3 * estimate["sd"] < 0.08
    assert float(group(idata, "posterior")["csmf_unweighted"][..., 0].mean()) == pytest.approx(0.5, abs=0.06)


@pytest.mark.long
def test_weights_that_only_reveal_the_stratum_change_nothing(make_deaths):
    rng = np.random.default_rng(1)
    deaths = make_deaths(3000, strata={"region": 2}, symptoms=2, verified=0.2)
    region = (rng.random(3000) < np.where(np.arange(3000) % 2, 0.75, 0.25)).astype(int)
    variable = replace(deaths.strata.variables["region"], codes=region)
    deaths = replace(deaths, strata=type(deaths.strata)({"region": variable}))
    weights = np.where(region, rng.choice([1.0, 3.0], 3000), 1.0)
    plain, weighted = (
        va.csmf(va.sample(va.models.latent_class(d, classes=1), draws=800, chains=1, **RUN), by=["region"])
        for d in (deaths, replace(deaths, weights=weights))
    )
    assert ((plain["mean"] - weighted["mean"]).abs() < plain["sd"]).all()
