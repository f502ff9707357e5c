"""The default sampler against the model as the manual states it, written again in plain NumPy."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logsumexp, softmax

import vamodels as va
from vamodels.methods.insilicova import steps as ordered_levels
from vamodels.methods.insilicova.kernels import CEILING, FLOOR, levels_to_unconstrained
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

TABLE = pd.DataFrame({"x": ["A+", "A-"], "y": ["A", "A+"], "z": ["A-", "A"]}, index=["fever", "cough"])
LEVEL_OF = np.array([[0, 2], [1, 0], [2, 1]])
MEANS = 0.99 * np.array([0.8, 0.5, 0.2])
PRIORS = {"logit_variance": va.Prior("InverseGamma", alpha=3, beta=3)}


def prior_draws(rng, size, weight):
    levels = rng.beta(weight * MEANS, weight * (1 - MEANS), (4 * size, 3))
    levels = levels[(np.diff(levels, prepend=CEILING, append=FLOOR) < 0).all(axis=1)][:size]
    variance = 3 / rng.gamma(3, size=(size, 1))
    return levels, variance, rng.normal(size=(size, 3)) * np.sqrt(variance)


@cache
def steps_for(answers):
    deaths = va.read_deaths(pd.DataFrame(np.reshape(answers, (2, 2)), columns=TABLE.index))
    return va.gibbs_steps(va.models.insilicova(deaths, grades=TABLE, priors=PRIORS))


def features(levels, variance, logits, cause, answers):
    """Of parameters, and of their fit to the labels and the answers. Each argument has a row per draw."""
    rows = np.arange(len(levels))[:, None]
    chances = levels[rows[..., None], LEVEL_OF[cause]]
    fit = np.where(answers, chances, 1 - chances).mean(axis=(1, 2))
    share = softmax(logits, axis=1)
    together = (answers.mean(axis=(1, 2)) - 0.5) * (levels.mean(axis=1) - 0.5)
    return np.column_stack([levels, levels**2, np.log(variance), share, share[rows, cause], fit, together])


def joint_distribution_z(length):
    """Geweke (2004): alternating the steps with fresh answers must keep the prior."""
    rng = np.random.default_rng(0)
    levels, variance, logits = prior_draws(rng, 100_000, weight=3 * 2)
    cause = (logits[:, None] + rng.gumbel(size=(len(logits), 2, 3))).argmax(axis=-1)
    answers = rng.random((len(logits), 2, 2)) < levels[np.arange(len(logits))[:, None, None], LEVEL_OF[cause]]
    exact = features(levels, variance, logits, cause, answers)

    point = {
        "grade_levels_falling__": levels_to_unconstrained(levels[0]),
        "logit_variance_log__": np.log(variance[0]),
        "logits": logits[:1],
        "death_cause": cause[0].astype(np.int16),
    }
    states, seen = [], answers[0]
    for _ in range(length):
        for step in steps_for(tuple(seen.ravel().astype(int))):
            step.rng = rng
            point = {name: value.copy() for name, value in step.step(point)[0].items()}
        level = FLOOR + (CEILING - FLOOR) * expit(point["grade_levels_falling__"]).cumprod()
        variance, cause = np.exp(point["logit_variance_log__"]), point["death_cause"]
        states.append((level, variance, point["logits"][0], cause, seen))
        seen = rng.random((2, 2)) < level[LEVEL_OF[cause]]
    batches = features(*map(np.array, zip(*states, strict=True))).reshape(40, length // 40, -1).mean(axis=1)
    return np.abs(batches.mean(axis=0) - exact.mean(axis=0)) / np.hypot(stats.sem(batches), stats.sem(exact))


@pytest.mark.long
def test_joint_distribution():
    assert joint_distribution_z(12_000).max() < 4


@pytest.mark.long
def test_joint_distribution_catches_a_broken_level_step(monkeypatch):
    move = ordered_levels.move_levels
    monkeypatch.setattr(ordered_levels, "move_levels", lambda rng, q, a, b, n: move(rng, q, a + 0.3, b, n))
    assert joint_distribution_z(4000).max() > 6


@pytest.fixture(scope="module")
def case():
    """Six deaths with a missing answer, a verified cause, an impossible cause and physicians' codes."""
    frame = pd.DataFrame(
        {
            "id": list("abcdef"),
            "fever": [1, 1, 0, 0, 1, None],
            "cough": [0, 0, 1, 0, 1, 0],
            "cause": [None, None, None, "z", None, None],
        }
    )
    options = {
        "grades": TABLE,
        "priors": PRIORS,
        "impossible": {"cough": "x"},
        "prior_csmf": {"x": 1, "y": 2, "z": 4},
        "physician": pd.DataFrame({"Acute": [0.1], "Chronic": [0.7], "Unknown": [0.2]}, index=["b"]),
        "cause_categories": {"x": "Acute", "y": "Acute", "z": "Chronic"},
    }
    factors = np.array([[1, 1, 1], [0.3, 0.3, 0.9], [0, 1, 1], [0, 0, 1], [0, 1, 1], [1, 1, 1]])
    answers = frame[["fever", "cough"]].to_numpy()[:, None]

    def joint(levels, logits):
        """Draws × deaths × causes."""
        chances = levels[:, LEVEL_OF][:, None]
        symptoms = np.where(np.isnan(answers), 1, np.where(answers == 1, chances, 1 - chances)).prod(axis=-1)
        return symptoms * factors * softmax(logits, axis=1)[:, None]

    return va.read_deaths(frame), options, joint


CENTRE, WEIGHT = np.log([0.5, 1, 2]), 9 * 2


@pytest.mark.long
def test_posterior_matches_importance_sampling(case):
    deaths, options, joint = case
    levels, _, logits = prior_draws(np.random.default_rng(0), 200_000, WEIGHT)
    terms = joint(levels, logits + CENTRE)
    weight = softmax(np.log(terms.sum(axis=-1)).sum(axis=-1))
    conditional = terms / terms.sum(axis=-1, keepdims=True)

    model = va.models.insilicova(deaths, probability_interval=0.8, **options)
    idata = va.sample(model, draws=6000, tune=200, chains=1, random_seed=1, progressbar=False)
    for name, values in (("grade_levels", levels), ("csmf_overall", softmax(logits + CENTRE, axis=1))):
        batches = group(idata, "posterior")[name].to_numpy().reshape(30, -1, 3).mean(axis=1)
        assert (np.abs(batches.mean(axis=0) - weight @ values) < 4.5 * stats.sem(batches)).all()

    found = group(idata, "assignments")
    # 2,000 draws with a standard deviation under 0.3 give the mean, and 1,000 give the bounds.
    np.testing.assert_allclose(found["cause_probability"], np.tensordot(weight, conditional, 1), atol=0.03)
    lower, upper = (found[f"cause_probability_{end}"].to_numpy()[0] for end in ("lower", "upper"))
    np.testing.assert_allclose(weight @ (conditional[:, 0] < lower), 0.1, atol=0.04)
    np.testing.assert_allclose(weight @ (conditional[:, 0] > upper), 0.1, atol=0.04)


@pytest.mark.parametrize("form", [{}, {"summed_out": True}, {"openva_compatible": True}])
def test_logp(case, form):
    deaths, options, joint = case
    levels, logits, cause = np.array([0.7, 0.6, 0.1]), np.array([[0.3, -1.0, 0.5]]), [0, 2, 1, 2, 2, 0]
    point = {
        "grade_levels_falling__": levels_to_unconstrained(levels),
        "logit_variance_log__": np.log([1.5]),
        "logits": logits,
    }
    with np.errstate(divide="ignore"):
        terms = np.log(joint(levels[None], logits)[0])
    wanted = stats.beta.logpdf(levels, WEIGHT * MEANS, WEIGHT * (1 - MEANS)).sum()
    wanted += stats.invgamma.logpdf(1.5, 3, scale=3) + stats.norm.logpdf(logits, CENTRE, 1.5**0.5).sum()
    if "summed_out" in form:
        wanted += logsumexp(terms, axis=1).sum()
    else:
        wanted += terms[range(6), cause].sum()
        point["death_cause"] = np.delete(cause, 3).astype(np.int16)
    model = va.models.insilicova(deaths, **options, **form)
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(wanted)
