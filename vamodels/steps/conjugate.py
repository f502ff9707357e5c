"""Steps for variables whose prior is conjugate to counts. Each gives ``None`` for any other prior."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.ops.conjugate import beta_log_odds, dirichlet_unconstrained, log_gamma, sticks_unconstrained
from vamodels.ops.graph import Draw, Tensor, new_rng
from vamodels.steps.gibbs import GibbsStep, prior_parameters


def beta_step(model: pm.Model, name: str, yes: Tensor, no: Tensor) -> GibbsStep | None:
    """Probabilities, given the yes and no answers for each (step 4 of Zhu and Li)."""
    if (prior := prior_parameters(model, name, "Beta")) is None:
        return None
    return _step(model, name, beta_log_odds, prior[0] + yes, prior[1] + no)


def dirichlet_step(model: pm.Model, name: str, counts: Tensor) -> GibbsStep | None:
    """Fractions along the last axis, given their counts."""
    if (prior := prior_parameters(model, name, "Dirichlet")) is None:
        return None
    return _step(model, name, dirichlet_unconstrained, prior[0] + counts)


def stick_step(model: pm.Model, name: str, counts: Tensor) -> GibbsStep | None:
    """Stick-breaking weights along the last axis, given their counts (step 5)."""
    if (prior := prior_parameters(model, name, "StickBreakingWeights")) is None:
        return None
    return _step(model, name, sticks_unconstrained, counts, prior[0])


def concentration_step(model: pm.Model, name: str, weights: str) -> GibbsStep | None:
    """The concentration of each set of stick-breaking ``weights`` (step 6)."""
    if (prior := prior_parameters(model, name, "Gamma")) is None:
        return None
    return _step(model, name, _log_concentration, model[weights], *prior)


def product_step(model: pm.Model, first: str, second: str, counts: Tensor) -> GibbsStep | None:
    """Two Gamma factors, where category b has a chance proportional to ``first[i, b] * second[j, b]``.

    ``counts`` has axes (b, i, j). Any leading axes of ``second`` together make j.
    """
    priors = [prior_parameters(model, name, "Gamma") for name in (first, second)]
    if priors[0] is None or priors[1] is None:
        return None
    rng, values = new_rng(), (model[first], model[second])
    next_rng, *drawn = Draw(_log_factors, *(x.type for x in values))(
        rng, counts, *values, *priors[0], *priors[1]
    )
    return GibbsStep(second, model, rng, next_rng, dict(zip((first, second), drawn, strict=True)))


def _log_factors(
    rng: np.random.Generator, counts: np.ndarray, first: np.ndarray, second: np.ndarray, *priors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    flat = second.reshape(-1, len(counts))
    # A Gamma variable for each normaliser leaves both factors conjugate.
    exposure = rng.standard_gamma(counts.sum(axis=0)) / (first @ flat.T)
    log_first = log_gamma(rng, priors[0] + counts.sum(axis=2).T) - np.log(1 / priors[1] + exposure @ flat)
    shape = priors[2] + counts.sum(axis=1).T.reshape(second.shape)
    rate = 1 / priors[3] + (exposure.T @ np.exp(log_first)).reshape(second.shape)
    return log_first, log_gamma(rng, shape) - np.log(rate)


def _log_concentration(
    rng: np.random.Generator, weights: np.ndarray, shape: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    # The last weight is what every stick left over: the product of the (1 - V).
    rate = 1 / scale - np.log(weights[..., -1])
    return np.log(rng.standard_gamma(shape + (weights.shape[-1] - 1), rate.shape) / rate)


def _step(model: pm.Model, name: str, function: Callable[..., np.ndarray], *inputs: Tensor) -> GibbsStep:
    rng = new_rng()
    output = pt.TensorType("float64", (None,) * model[name].ndim)
    next_rng, value = Draw(function, output)(rng, *inputs)
    return GibbsStep(name, model, rng, next_rng, {name: value})
