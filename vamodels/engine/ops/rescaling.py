"""Stretching a term of the predictor together with its standard deviation."""

import math

import numpy as np

from vamodels.engine.ops.effects import draw_log_exposure, log_normaliser
from vamodels.engine.ops.jit import helper
from vamodels.engine.ops.variates import drawing_kernel


@drawing_kernel
def draw_scale(
    rng: np.random.Generator,
    counts: np.ndarray,
    barred: np.ndarray,
    logits: np.ndarray,
    part: np.ndarray,
    variance: float,
    shape: float,
    scale: float,
) -> float:
    """A factor for one term and its standard deviation together, by Metropolis steps.

    ``part`` is the term's share of ``logits``, which are updated in place. The variance has an
    InverseGamma(shape, scale) prior. Its conjugate draw alone barely moves when the data say little.
    """
    trial = np.empty(logits.shape)
    log_factor, current = 0.0, _log_likelihood(counts, barred, logits) - scale / variance
    for width in (0.15, 1.0):
        proposed = log_factor + width * rng.standard_normal()
        _add_scaled(trial, logits, part, math.expm1(proposed))
        log_prior = -2 * shape * proposed - scale / variance * math.exp(-2 * proposed)
        density = _log_likelihood(counts, barred, trial) + log_prior
        if -rng.standard_exponential() < density - current:
            log_factor, current = proposed, density
    _add_scaled(logits, logits, part, math.expm1(log_factor))
    return math.exp(log_factor)


@drawing_kernel
def draw_cause_scales(
    rng: np.random.Generator,
    counts: np.ndarray,
    barred: np.ndarray,
    logits: np.ndarray,
    part: np.ndarray,
    variance: np.ndarray,
    shape: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """The same for each cause of a softmax, where each has a variance, a shape and a scale of its own."""
    strata, causes = counts.shape
    log_exposure = np.empty(strata)
    for g in range(strata):
        log_exposure[g] = draw_log_exposure(rng, counts, barred, logits, g)
    factors = np.ones(causes)
    for c in range(causes):
        step, ratio = 0.7 * rng.standard_normal(), scale[c] / variance[c]
        gain, stretch = -2 * shape[c] * step - ratio * math.expm1(-2 * step), math.expm1(step)
        for g in range(strata):
            expected, change = math.exp(log_exposure[g] + barred[g, c] + logits[g, c]), stretch * part[g, c]
            gain += counts[g, c] * change - expected * math.expm1(change)
        if -rng.standard_exponential() < gain:
            factors[c] += stretch
            for g in range(strata):
                logits[g, c] += stretch * part[g, c]
    return factors


@helper
def _add_scaled(out: np.ndarray, base: np.ndarray, part: np.ndarray, factor: float) -> None:
    for g in range(len(out)):
        for c in range(out.shape[1]):
            out[g, c] = base[g, c] + factor * part[g, c]


@helper
def _log_likelihood(counts: np.ndarray, barred: np.ndarray, logits: np.ndarray) -> float:
    total = 0.0
    for g in range(len(counts)):
        if logits.shape[1] == 1:
            x = logits[g, 0]
            softplus = max(x, 0.0) + math.log1p(math.exp(-abs(x)))
            total += counts[g, 1] * x - (counts[g, 0] + counts[g, 1]) * softplus
        else:
            normaliser = log_normaliser(logits, barred, g)
            for c in range(counts.shape[1]):
                total += counts[g, c] * (logits[g, c] - normaliser)
    return total
