"""Stacking's steps against PyMC's own log density: by NUTS, and by importance sampling from the prior."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit, log_softmax, softmax

import vamodels as va
from vamodels.engine.mixture import csmf_prior
from vamodels.engine.sampling.assign_steps import assign_steps
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.engine.steps.gibbs import GibbsStep
from vamodels.methods.stacked import metropolis, regression, steps
from vamodels.results.layout import group, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

# Lighter tails than the defaults', so that prior draws can stand in for the posterior.
VARIANCES = dict.fromkeys(
    ["group_variance", "interaction_variance", "weight_slope_variance"],
    va.Prior("InverseGamma", alpha=4, beta=2),
)


def run(model, draws, **options):
    fit = va.sample(model, draws=draws, tune=200, chains=1, random_seed=1, progressbar=False, **options)
    return group(fit, "posterior"), fit


def moments(posterior, names):
    """The means and mean squares, with their standard errors from batches."""
    draws = np.hstack([posterior[name].to_numpy().reshape(posterior.sizes["draw"], -1) for name in names])
    batches = np.hstack([draws, draws**2]).reshape(40, -1, 2 * draws.shape[1]).mean(axis=1)
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / 40**0.5


def gap(first, second):
    """The largest difference in standard errors. Chance passes 4.5 about once in 200 runs."""
    return np.max(np.abs(first[0] - second[0]) / np.hypot(first[1], second[1]))


@pytest.fixture(scope="module")
def weak():
    options = {"hospital": 150, "community": 120, "symptoms": 8, "causes": 3, "highest_rate": 0.6}
    return va.simulate.hospital_and_community(**options, verified=0.4, random_seed=0)


@pytest.fixture(scope="module")
def plain(weak):
    model = va.models.stacked(weak.deaths, weak.reference, coders={"coder": weak.true_causes[::2]})
    names = [*(rv.name for rv in model.free_RVs), "csmf", "csmf_realised"]
    posterior, fit = run(model, 1200, nuts=names[:-2])
    assert "sample_stats" in fit
    return model, names, moments(posterior, names)


@pytest.mark.long
def test_the_steps_agree_with_nuts(plain):
    model, names, nuts = plain
    posterior, fit = run(model, 2000)
    assert "nuts" not in settings_of(fit)
    assert gap(moments(posterior, names), nuts) < 4.5


@pytest.mark.long
def test_that_check_fails_if_the_hamiltonian_move_forgets_the_prior_means(plain, monkeypatch):
    model, names, nuts = plain
    right = regression.draw_coefficients
    monkeypatch.setattr(
        steps, "draw_coefficients", lambda *given: right(*given[:-2], 0 * given[-2], given[-1])
    )
    assert gap(moments(run(model, 1000)[0], names), nuts) > 7


@pytest.fixture(scope="module")
def layered(weak, stratified):
    """Twelve verified deaths in three strata, with weights, and their posterior by importance sampling."""
    known = weak.deaths.select(weak.deaths.verified).select(np.arange(14))
    codes = np.where(np.arange(14) < 9, known.cause_codes, np.arange(14) % 3)
    deaths = stratified(known.without_causes(np.arange(14) >= 12), codes, (1, 2, 3))
    deaths = replace(deaths, weights=1.0 + 3 * (np.arange(14) % 2))
    model = va.models.stacked(deaths, weak.reference, effects={"group": "rw1"}, priors=VARIANCES)
    fitted = blueprint_of(model).regression
    design, rng, size = fitted.likelihood.design, np.random.default_rng(0), 300_000
    drawn = {name: 2 / rng.standard_gamma(4, size) for name in VARIANCES}
    drawn |= {
        "score_weight": rng.normal(0.5, 0.3, (size, 2)),
        "cause_offset": rng.normal(0, 1, (size, 3)),
        "propensity_slope": rng.normal(0, 0.3, (size, 3)),
        "weight_slope": rng.normal(0, drawn["weight_slope_variance"][:, None] ** 0.5, (size, 3)),
        "group_steps": rng.normal(0, drawn["group_variance"][:, None, None] ** 0.5, (size, 2, 3)),
        "interaction": rng.normal(0, drawn["interaction_variance"][:, None, None] ** 0.5, (size, 3, 3)),
    }
    walk = np.pad(drawn["group_steps"].cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
    slopes = np.stack([drawn[name] for name in ("cause_offset", "propensity_slope", "weight_slope")], axis=1)
    logits = fitted.offset + np.einsum("dk,kci->dic", drawn["score_weight"], design.scores)
    logits += (
        np.einsum("dqc,qi->dic", slopes, design.covariates) + (walk + drawn["interaction"])[:, codes[:12]]
    )
    logs = log_softmax(logits, axis=2)[:, np.arange(12), known.cause_codes[:12]].sum(axis=1)
    return model, drawn, logs


def importance_gap(layered, draws):
    model, drawn, logs = layered
    posterior, weights = run(model, draws)[0], softmax(logs)
    posterior = posterior.assign({name: np.log(posterior[name]) for name in VARIANCES})
    values = np.hstack(
        [(np.log(x) if name in VARIANCES else x).reshape(len(x), -1) for name, x in drawn.items()]
    )
    values = np.hstack([values, values**2])
    means = weights @ values
    return gap(moments(posterior, drawn), (means, np.sqrt(weights**2 @ (values - means) ** 2)))


@pytest.mark.long
def test_the_log_density_by_hand(layered):
    model, drawn, logs = layered
    at = {name: values[0] for name, values in drawn.items()}
    sds = {"cause_offset": 1, "propensity_slope": 0.3}
    sds |= {
        x: at[y] ** 0.5
        for x, y in zip(["group_steps", "interaction", "weight_slope"], VARIANCES, strict=True)
    }
    expected = logs[0] + stats.norm(0.5, 0.3).logpdf(at["score_weight"]).sum()
    expected += sum(stats.norm(0, sd).logpdf(at[name]).sum() for name, sd in sds.items())
    expected += sum(stats.invgamma(4, scale=2).logpdf(at[name]) for name in VARIANCES)
    point = {f"{name}_log__": np.log(at.pop(name)) for name in VARIANCES} | at
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(expected)


@pytest.mark.long
def test_strata_and_weights_match_importance_sampling(layered):
    assert importance_gap(layered, 4000) < 4.5


@pytest.mark.long
def test_that_check_fails_if_the_effects_ignore_the_scores(layered, monkeypatch):
    monkeypatch.setattr(steps, "draw_exposure", lambda rng, design, *arrays: 0 * arrays[-1])
    assert importance_gap(layered, 2000) > 7


@pytest.fixture
def metropolis_alone(monkeypatch):
    """The effects' own steps would repair much of what a wrong move did."""
    for name in ("effects_step", "rescale_step"):
        monkeypatch.setattr(csmf_prior, name, lambda *_: None)
    monkeypatch.setattr(metropolis, "GibbsStep", lambda *given, complete: GibbsStep(*given))


@pytest.mark.long
def test_the_metropolis_moves_alone_match_importance_sampling(layered, metropolis_alone):
    assert importance_gap(layered, 4000) < 4.5


def _always_accepts(right):
    return lambda rng, chances, *arrays: np.ones(len(chances), dtype=bool)


def _misreads_the_prior(right):
    return lambda *given: right(*given[:-2], given[-2] + 2, given[-1])


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "broken"), [("accept_by_cause", _always_accepts), ("_stretch", _misreads_the_prior)]
)
def test_that_check_fails_if_a_metropolis_move_is_broken(
    layered, metropolis_alone, monkeypatch, name, broken
):
    monkeypatch.setattr(metropolis, name, broken(getattr(metropolis, name)))
    assert importance_gap(layered, 2000) > 7


@pytest.mark.parametrize(("deaths", "size"), [(6, 0.7), (3000, 0.02), (3000, 1.0)])
def test_causes_accept_their_shifts_in_turn_by_the_likelihood_ratio(deaths, size):
    rng = np.random.default_rng(0)
    logits, shifts = rng.normal(0, 2, (2, deaths)), rng.normal(0, size, (2, 3))
    stratum, known = rng.integers(3, size=deaths), (rng.random(deaths) > expit(logits[0] - logits[1])) * 1

    def at(*taken):
        return log_softmax(logits + (shifts * np.array(taken)[:, None])[:, stratum], axis=0)

    def chance(before, after):
        return np.exp(min(0, (at(*after) - at(*before))[known, np.arange(deaths)].sum()))

    first, counts = chance((0, 0), (1, 0)), np.zeros((2, 2))
    second = np.array([chance((0, 0), (0, 1)), chance((1, 0), (1, 1))])
    for _ in range(2000):
        chances = softmax(logits, axis=0)
        taken = metropolis.accept_by_cause(rng, chances, stratum, known, shifts).astype(int)
        counts[tuple(taken)] += 1
    np.testing.assert_allclose(chances, np.exp(at(*taken)), rtol=1e-9)
    exact = np.array([[1 - first], [first]]) * np.column_stack([1 - second, second])
    assert (np.abs(counts / 2000 - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / 2000) + 1e-9).all()


def test_rounding_does_not_hide_the_cost_of_a_huge_shift():
    rng, first = np.random.default_rng(0), np.zeros(1, dtype=int)
    for _ in range(20):
        chances = softmax([[40.0], [0.0]], axis=0)
        assert not metropolis.accept_by_cause(rng, chances, first, first, np.array([[-60.0], [0.0]]))[0]


def test_a_term_can_be_fixed_and_its_variance_pruned(weak, stratified):
    deaths = stratified(weak.deaths, np.arange(len(weak.deaths)) % 3, (1, 2, 3))
    model = pm.do(
        va.models.stacked(deaths, weak.reference), {"interaction": np.zeros((3, 3))}, prune_vars=True
    )
    steps, rest = assign_steps(model, (), 1)
    assert {x.name for x in rest} <= {"group_effect", "group_trend"}
    assert "interaction" not in {x.name for step in steps for x in step.vars}


def test_a_users_own_sampling_and_priors(weak):
    priors = {"score_weight": va.Prior("Normal", mu=[2, 0], sigma=0.01)}
    model = pm.do(va.models.stacked(weak.deaths, weak.reference, priors=priors), {})
    draws = pm.sample(
        50, tune=20, chains=1, model=model, step=va.gibbs_steps(model), random_seed=1, progressbar=False
    )
    fit = va.complete_result(draws, model, log_likelihood=True)
    np.testing.assert_allclose(
        group(fit, "posterior")["score_weight"].mean(["chain", "draw"]), [2, 0], atol=0.02
    )
    assert group(fit, "log_likelihood")["deaths"].sizes["verified_death"] == 48
