"""The Gibbs steps against NUTS, which sees only the model's log density."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import vamodels as va
from vamodels.results.layout import group, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

VARIANCE = va.Prior("InverseGamma", alpha=6, beta=2)  # no funnel, so that NUTS is a sound judge
PRIORS = {
    "intercept": va.Prior("Normal", mu=0, sigma=1),
    "month_variance": VARIANCE,
    "interaction_variance": VARIANCE,
}
RUN = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def assert_same_posterior(first, second, names):
    """Means and variances agree to 4.5 Monte Carlo standard errors."""
    for name in names:
        a, b = (group(idata, "posterior")[name].to_numpy() for idata in (first, second))
        a, b = (x.reshape(*x.shape[:2], -1) for x in (a, b))
        for x, y in ((a, b), ((a - a.mean((0, 1))) ** 2, (b - a.mean((0, 1))) ** 2)):
            for j in range(x.shape[-1]):
                error = sum(v[..., j].var() / float(az.ess(v[..., j], method="mean")) for v in (x, y)) ** 0.5
                assert abs(x[..., j].mean() - y[..., j].mean()) < 4.5 * error, (name, j)


@pytest.fixture(scope="module")
def deaths(make_deaths):
    return make_deaths(90, strata={"month": 3}, symptoms=3, verified=0.4)


def build(deaths, priors=None, **options):
    priors = PRIORS | (priors or {})
    return va.models.latent_class(deaths, classes=2, effects={"month": "rw1"}, priors=priors, **options)


@pytest.fixture(scope="module")
def gibbs(deaths):
    return va.sample(build(deaths), draws=4000, tune=200, **RUN)


@pytest.mark.long
def test_agrees_with_nuts_on_the_summed_out_model(deaths, gibbs):
    nuts = va.sample(build(deaths, summed_out=True), draws=1000, tune=500, **RUN)
    names = ["csmf", "month_steps", "month_variance", "concentration", "class_weights", "symptom_profiles"]
    assert_same_posterior(gibbs, nuts, [*names, "csmf_realised"])


@pytest.mark.long
def test_verification_odds_and_weights_agree_with_nuts(make_deaths):
    # Most of the first cause's deaths are heavy, so that the tilts have something to learn.
    heavy = np.random.default_rng(0).random(80) < np.where(np.arange(80) % 3, 0.2, 0.8)
    deaths = make_deaths(80, strata={"sex": 2}, causes=3, verified=0.4, weights=np.where(heavy, 3.0, 1.0))
    options = {"classes": 2, "effects": "independent", "verification_odds": {"cause 0": 4.0}}
    gibbs = va.sample(va.models.latent_class(deaths, **options), draws=4000, tune=200, **RUN)
    nuts = va.sample(va.models.latent_class(deaths, summed_out=True, **options), draws=800, tune=400, **RUN)
    weights = ["weight_baseline", "weight_tilt", "weight_class_tilt"]
    assert_same_posterior(gibbs, nuts, ["csmf", "verification_log_odds", *weights])


@pytest.mark.long
def test_giving_one_block_to_nuts_changes_nothing(deaths, gibbs):
    mixed = va.sample(build(deaths), draws=1500, tune=300, nuts=["symptom_profiles"], **RUN)
    assert settings_of(mixed)["nuts"] == ["symptom_profiles"]
    assert "diverging" in group(mixed, "sample_stats")
    assert_same_posterior(gibbs, mixed, ["csmf", "month_variance"])


@pytest.mark.long
def test_a_changed_prior_changes_the_posterior(deaths, gibbs):
    changed = va.sample(build(deaths, {"intercept": pm.Normal.dist(-3, 0.05)}), draws=500, tune=200, **RUN)
    assert "nuts" not in settings_of(changed)
    assert float(group(changed, "posterior")["intercept"].mean()) == pytest.approx(-3, abs=0.05)
    assert float(group(gibbs, "posterior")["intercept"].mean()) > -1


@pytest.mark.long
def test_the_two_forms_have_the_same_density(make_deaths):
    """The labelled model's density, summed over every labelling of three deaths."""
    deaths = make_deaths(3, strata={"month": 2}, verified=0, missing=0.3)
    labelled, summed = build(deaths), build(deaths, summed_out=True)
    rng = np.random.default_rng(0)
    values = {v.name: summed.eval_rv_shapes()[v.name] for v in summed.value_vars}
    point = {name: rng.normal(size=shape) for name, shape in values.items()}
    logp = labelled.compile_logp(mode="FAST_COMPILE")
    each = [
        logp(point | {"death_cause": np.int16(labels[:1]), "death_class": np.int16(labels[1:])})
        for labels in np.ndindex(2, 2, 2, 2)
    ]
    assert np.logaddexp.reduce(each) == pytest.approx(summed.compile_logp(mode="FAST_COMPILE")(point))
