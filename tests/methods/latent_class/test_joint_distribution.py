"""Geweke's test. A chain that redraws the data, then runs the steps, must keep the model's prior.

The prior's draws come from PyMC, so this also checks the steps against the model as it is stated.
"""

import itertools
from dataclasses import replace
from functools import partial

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy.special import softmax

import vamodels as va
from vamodels.engine.mixture import csmf_prior
from vamodels.engine.mixture.csmf_prior import add_csmf
from vamodels.engine.mixture.evidence import FixedEvidence
from vamodels.engine.mixture.model import Mixture, add_deaths, mixture_model
from vamodels.engine.ops.graph import CompiledGraph
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.engine.sampling.priors import Priors
from vamodels.engine.steps import conjugate, effects
from vamodels.engine.steps.gibbs import in_terms_of_values
from vamodels.methods.latent_class import steps as classes

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

# About 150 statistics in all: a correct sampler passes 4.5 with probability 0.999.
LIMIT = 4.5
# The default priors are too wide for a chain to cross in the time allowed.
VARIANCE = va.Prior("InverseGamma", alpha=3, beta=1)
SHARED = {
    "symptom_profiles": va.Prior("Beta", alpha=0.8, beta=1.5),
    "concentration": va.Prior("Gamma", alpha=4, beta=3),
}
EFFECTS = {"sex": "fixed", "region": "iid", "month": "rw1"}
STRUCTURED = SHARED | {
    "sex_effect": va.Prior("Normal", mu=0.2, sigma=0.7),
    "region_variance": VARIANCE,
    "month_variance": VARIANCE,
    "interaction_variance": VARIANCE,
}


def _deaths(make_deaths, causes, strata):
    """Two symptoms, with every pattern present, so that the answers can be swapped in place."""
    deaths = make_deaths(18, strata=strata, causes=causes, symptoms=2, verified=0.4)
    patterns = [pair[::-1] for pair in itertools.product([-1, 0, 1], repeat=2)]
    return replace(deaths, answers=np.array(patterns * 2, dtype=np.int8))


def _pick(rng, chances):
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


def _statistics(values):
    """Of each variable: its first entry, its last, a product of the two, and its mean square."""
    found = {}
    for name, draws in values.items():
        flat = np.reshape(draws, (len(draws), -1))
        flat = np.log(flat) if "variance" in name else flat
        found |= {f"{name} first": flat[:, 0], f"{name} square": (flat**2).mean(axis=1)}
        if flat.shape[1] > 1:
            found |= {f"{name} last": flat[:, -1], f"{name} product": flat[:, 0] * flat[:, -1]}
    return {name: values for name, values in found.items() if values.std() > 0}


def z_scores(model, iterations):
    rng = np.random.default_rng(0)
    blueprint = blueprint_of(model)
    labelling, deaths = blueprint.labelling, blueprint.deaths
    variables = [x for x in {*model.free_RVs, model["csmf"]} if x.dtype == "float64"]
    variables.sort(key=lambda x: x.name)
    names = [x.name for x in variables]
    inputs, outputs = in_terms_of_values(model, variables)
    natural = CompiledGraph(inputs, outputs)
    steps = va.gibbs_steps(model)
    for step in steps:
        step.rng, step.tune = rng, False
        step.chance = 1  # a fault in an occasional move shows sooner
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        point = model.initial_point()

    chain, fit, expected_fit = [], [], []
    now = dict(zip(names, natural(*[point[x.name] for x in inputs]), strict=True))
    for _ in range(iterations):
        cause = _pick(rng, now["csmf"][labelling.stratum])
        labelling.known[labelling.verified] = cause[labelling.verified]
        for name in ("_fixed_counts", "_known_causes", "_known_components", "_starts"):
            vars(labelling).pop(name, None)  # cached, as real data never change
        if "symptom_profiles" in now:
            member = _pick(rng, now["class_weights"][labelling.stratum, cause])
            chances = now["symptom_profiles"][cause, member]
            answers = np.where(deaths.answers < 0, -1, rng.random(chances.shape) < chances)
            labelling.rows[:, 0] = blueprint.patterns.rows[:, 0] = (answers + 1) @ [1, 3]
        for step in steps:
            point, _ = step.step(point)
        now = dict(zip(names, natural(*[point[x.name] for x in inputs]), strict=True))
        chain.append({name: np.copy(value) for name, value in now.items()})
        if "symptom_profiles" in now:
            # After the steps, the answers must still look drawn from the labels' profiles, and the labels
            # from the weights. The prior's margins alone would not show a wrong relabelling.
            cause, member = labelling.all_causes(point["death_cause"]), point["death_class"]
            chances, weights = now["symptom_profiles"][cause, member], now["class_weights"]
            weights = weights[labelling.stratum, cause]
            fit.append(((answers - chances) * chances)[answers >= 0].sum())
            expected_fit.append((weights[np.arange(len(member)), member] - (weights**2).sum(axis=1)).sum())

    forward = pm.draw(variables, draws=3000, random_seed=1, mode="FAST_COMPILE")
    forward = _statistics(dict(zip(names, forward, strict=True)))
    backward = _statistics({name: np.array([draw[name] for draw in chain[200:]]) for name in names})
    if fit:
        backward |= {"answers given labels": np.array(fit), "labels given weights": np.array(expected_fit)}
    scores = {}
    for name, values in backward.items():
        prior = forward.get(name, np.zeros(1))
        error = values.var() / float(az.ess(values[None], method="mean")) + prior.var() / len(prior)
        scores[name] = (values.mean() - prior.mean()) / error**0.5
    return scores


def _assert_passes(scores):
    assert len(scores) >= 8
    assert {name: z for name, z in scores.items() if not abs(z) < LIMIT} == {}


def _structured(make_deaths, causes):
    deaths = _deaths(make_deaths, causes, {"sex": 2, "region": 2, "month": 3})
    intercept = {"intercept": va.Prior("Normal", mu=-0.3, sigma=0.8)} if causes == 2 else {}
    spread = {"intercept_variance": VARIANCE} if causes > 2 else {}
    return va.models.latent_class(deaths, classes=3, effects=EFFECTS, priors=STRUCTURED | intercept | spread)


@pytest.mark.long
@pytest.mark.parametrize("causes", [2, 4])
def test_fixed_iid_and_random_walk_effects(make_deaths, causes):
    _assert_passes(z_scores(_structured(make_deaths, causes), 12_000))


@pytest.mark.long
@pytest.mark.parametrize("causes", [2, 3])
def test_independent_strata(make_deaths, causes):
    deaths = _deaths(make_deaths, causes, {"sex": 2})
    model = va.models.latent_class(deaths, classes=3, effects="independent", priors=SHARED)
    _assert_passes(z_scores(model, 10_000))


@pytest.mark.long
@pytest.mark.parametrize("kinds", ["independent", {"month": "rw1"}])
def test_softmax_normal_prior_with_an_impossible_cause(make_deaths, kinds):
    deaths = make_deaths(12, strata={"month": 3}, causes=4, verified=0.6)
    possible = np.arange(12).reshape(3, 4) != 5
    names = ["logit"] if kinds == "independent" else ["intercept", "month", "interaction"]
    priors = Priors({f"{name}_variance": VARIANCE for name in names})
    with mixture_model(deaths) as model:
        prior = add_csmf(deaths.strata, kinds, priors, centre=np.arange(4) / 3, possible=possible)
        evidence = add_deaths(deaths, [FixedEvidence("nothing", np.zeros((12, 4)))], priors)
    Mixture(method="test", settings={}, deaths=deaths, csmf_prior=prior, evidence=evidence).attach(model)
    _assert_passes(z_scores(model, 10_000))


def _by_cause(make_deaths, monkeypatch):
    """A trend, and a variance for each cause, on both kinds of smoothed effect. Stacking stretches them."""
    deaths = make_deaths(45, strata={"region": 3, "month": 3}, causes=3, verified=0.9)
    chances = softmax(np.identity(3)[deaths.strata.variables["month"].codes] * [1, 0, 0], axis=1)
    monkeypatch.setattr(
        csmf_prior, "add_stratum_terms", partial(csmf_prior.add_stratum_terms, chances=chances)
    )
    own = va.Prior("InverseGamma", alpha=3, beta=[0.5, 1, 2])
    priors = Priors(
        {
            **{f"{name}_variance": VARIANCE for name in ("intercept", "interaction")},
            **{f"{name}_variance_by_cause": own for name in ("region", "month")},
            "month_trend": va.Prior("Normal", mu=[1, 0, -0.5], sigma=[0.5, 1, 2]),
        }
    )
    with mixture_model(deaths) as model:
        prior = add_csmf(deaths.strata, {"region": "iid", "month": "rw1"}, priors)
        evidence = add_deaths(deaths, [FixedEvidence("nothing", np.zeros((45, 3)))], priors)
    assert {"region_trend", "month_trend", "month_variance_by_cause"} <= priors.used().keys()
    assert prior.predictor.terms[3].stretch.max() > 2
    return Mixture(method="test", settings={}, deaths=deaths, csmf_prior=prior, evidence=evidence).attach(
        model
    )


@pytest.mark.long
def test_trends_and_each_causes_own_variance(make_deaths, monkeypatch):
    _assert_passes(z_scores(_by_cause(make_deaths, monkeypatch), 6000))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "broken"),
    [
        ("draw_cause_scales", lambda f: lambda *a: f(*a[:-2], a[-2] + 2, a[-1])),
        ("draw_softmax_effects", lambda f: lambda rng, d, *a: f(rng, d._replace(factor=d.factor**2), *a)),
    ],
)
def test_a_broken_trend_or_variance_is_caught(make_deaths, monkeypatch, name, broken):
    monkeypatch.setattr(effects, name, broken(getattr(effects, name)))
    assert max(map(abs, z_scores(_by_cause(make_deaths, monkeypatch), 2000).values())) > LIMIT


def _swap_always(rng, counts, concentration):
    return np.tile(rng.permutation(counts.shape[2]), (counts.shape[1], 1))


@pytest.mark.long
@pytest.mark.parametrize(
    ("module", "name", "broken"),
    [
        (conjugate, "sticks_unconstrained", lambda f: lambda rng, n, c: f(rng, n, c + 1)),
        (classes, "draw_order", lambda f: _swap_always),
        (effects, "draw_scale", lambda f: lambda *a: f(*a[:-2], a[-2] + 1, a[-1])),
        (effects, "draw_logit_effects", lambda f: lambda rng, d, n, w, *a: f(rng, d, n, w * 1.5, *a)),
        (
            effects,
            "levels_and_logits",
            lambda f: lambda d, c, i: f(d, 0 * c, i),
        ),  # overrelaxing a wrong state
    ],
)
def test_a_broken_update_is_caught(make_deaths, monkeypatch, module, name, broken):
    monkeypatch.setattr(module, name, broken(getattr(module, name)))
    assert max(map(abs, z_scores(_structured(make_deaths, 2), 4000).values())) > LIMIT
