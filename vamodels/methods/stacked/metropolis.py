"""Metropolis moves under the regression's own likelihood, for what its other steps move slowly.

The effects' step holds each death's softmax denominator fixed. A death whose scores leave no doubt then
seems to say much about its cause's effects, though it says nothing, so those of common causes only creep. So
does a variance whose many values the deaths say little about.

``chances`` are the verified deaths' at the present values, as causes × deaths.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pymc as pm

from vamodels.engine.ops.graph import Draw, Tensor, new_rng
from vamodels.engine.ops.variates import drawing_kernel
from vamodels.engine.steps.effects import Term
from vamodels.engine.steps.gibbs import GibbsStep, prior_parameters
from vamodels.methods.stacked.regression import Likelihood

# A move that changes a logit by more is refused, as rounding could hide its cost. So is its reverse, which
# keeps the posterior.
_MOST_CHANGE = 15.0


def blend_step(
    model: pm.Model, likelihood: Likelihood, chances: Tensor, terms: Sequence[Term]
) -> GibbsStep | None:
    """Blend each cause's part of each term with a fresh draw from its prior (preconditioned Crank-Nicolson).

    The proposal keeps the prior, so the likelihood alone decides. Its size is random, and needs no tuning.
    """
    inputs, names = [], [term.name for term in terms]
    for name in names:
        if (prior := prior_parameters(model, name, "Normal")) is None:
            return None
        inputs += [model[name], *prior]
    rng, draw = new_rng(), Draw(partial(_blend, likelihood, (*terms,)), *(model[name].type for name in names))
    next_rng, *drawn = draw(rng, chances, *inputs)
    return GibbsStep("blend", model, rng, next_rng, dict(zip(names, drawn, strict=True)), complete=False)


def stretch_step(
    model: pm.Model, likelihood: Likelihood, chances: Tensor, term: Term, covariate: np.ndarray | None = None
) -> GibbsStep | None:
    """Stretch a term together with its one standard deviation. It is a ``covariate``'s, or the strata's."""
    if term.variance is None or (prior := prior_parameters(model, term.variance, "InverseGamma")) is None:
        return None
    if (normal := prior_parameters(model, term.name, "Normal")) is None or model[term.variance].ndim:
        return None
    in_logits = partial(_by_death, likelihood, term) if covariate is None else partial(np.outer, b=covariate)
    rng, value, variance = new_rng(), model[term.name], model[term.variance]
    draw = Draw(partial(_stretch, likelihood, in_logits), value.type, variance.type)
    next_rng, *drawn = draw(rng, chances, value, normal[0], variance, *prior)
    values = dict(zip([term.name, term.variance], drawn, strict=True))
    return GibbsStep(f"stretch {term.name}", model, rng, next_rng, values, complete=False)


def _blend(
    likelihood: Likelihood,
    terms: Sequence[Term],
    rng: np.random.Generator,
    chances: np.ndarray,
    *arrays: np.ndarray,
) -> list[np.ndarray]:
    chances, drawn = chances.copy(), []
    for turn, term in enumerate(terms):
        value, mean, sd = arrays[3 * turn : 3 * turn + 3]
        fresh, noise = rng.uniform(0.1, 1, len(chances)), rng.standard_normal(value.shape)
        proposed = mean + np.sqrt(1 - fresh**2) * (value - mean) + fresh * sd * noise
        shifts = np.ascontiguousarray(term.by_stratum(proposed - value, len(chances)).T)
        accepted = accept_by_cause(rng, chances, likelihood.design.stratum, likelihood.causes, shifts)
        drawn.append(np.where(accepted, proposed, value))
    return drawn


@drawing_kernel
def accept_by_cause(
    rng: np.random.Generator, chances: np.ndarray, stratum: np.ndarray, known: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Whether each cause in turn adds its ``shifts`` (causes × strata) to its logits. Updates ``chances``."""
    causes, deaths = chances.shape
    gain, accepted = np.zeros(causes), np.zeros(causes, dtype=np.bool_)
    for i in range(deaths):
        gain[known[i]] += shifts[known[i], stratum[i]]
    totals, trial, factors = np.ones(deaths), np.empty(deaths), np.empty(shifts.shape[1])
    for c in range(causes):
        largest = 0.0
        for g in range(len(factors)):
            factors[g], largest = math.exp(shifts[c, g]), max(largest, abs(shifts[c, g]))
        if largest > _MOST_CHANGE:
            continue
        ratio = 1.0  # a product, to spare a logarithm for each death
        for i in range(deaths):
            trial[i] = max(totals[i] - chances[c, i], 0.0) + chances[c, i] * factors[np.uint64(stratum[i])]
            ratio *= trial[i] / totals[i]
            if not 1e-100 < ratio < 1e100:
                gain[c], ratio = gain[c] - math.log(ratio), 1.0
        accepted[c] = -rng.standard_exponential() < gain[c] - math.log(ratio)
        if accepted[c]:
            for i in range(deaths):
                chances[c, i] *= factors[np.uint64(stratum[i])]
                totals[i] = trial[i]
    for c in range(causes):
        for i in range(deaths):
            chances[c, i] /= totals[i]
    return accepted


def _by_death(likelihood: Likelihood, term: Term, value: np.ndarray) -> np.ndarray:
    return term.by_stratum(value, value.shape[-1])[likelihood.design.stratum].T


def _stretch(
    likelihood: Likelihood,
    in_logits: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
    chances: np.ndarray,
    *arrays: np.ndarray,
) -> list[np.ndarray]:
    """The variance has an InverseGamma(shape, scale) prior."""
    value, mean, variance, shape, scale = arrays
    step = rng.uniform(0.1, 1) * rng.standard_normal()
    change = math.expm1(step) * in_logits(value - mean)
    if np.abs(change).max() <= _MOST_CHANGE:
        gain = change[likelihood.causes, np.arange(len(likelihood.causes))].sum()
        gain -= np.log((chances * np.exp(change)).sum(axis=0)).sum()
        gain -= 2 * shape * step + scale / variance * math.expm1(-2 * step)
        if -rng.standard_exponential() < gain:
            return [mean + math.exp(step) * (value - mean), np.log(variance) + 2 * step]
    return [value, np.log(variance)]
