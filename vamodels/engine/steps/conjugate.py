"""Steps for variables whose prior is conjugate to counts. Each gives ``None`` for any other prior."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.engine.ops.conjugate import (
    beta_log_odds,
    dirichlet_unconstrained,
    log_gamma,
    sticks_unconstrained,
)
from vamodels.engine.ops.graph import Draw, Tensor, new_rng
from vamodels.engine.steps.gibbs import GibbsStep, OccasionalStep, prior_parameters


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
    """The concentration of each set of stick-breaking ``weights`` (step 6).

    The fractions feel it only through the weights' prior, so it is not worth drawing at every iteration.
    """
    if (prior := prior_parameters(model, name, "Gamma")) is None:
        return None
    return _step(model, name, _log_concentration, model[weights], *prior, kind=OccasionalStep)


def product_step(model: pm.Model, shapes: Mapping[str, tuple[int, ...]], counts: Tensor) -> GibbsStep | None:
    """Gamma factors, where each category along the last axis of ``counts`` has their product as its odds.

    ``shapes`` gives each factor, by name, the shape in which it broadcasts against ``counts``.
    """
    inputs = []
    for name in shapes:
        if (prior := prior_parameters(model, name, "Gamma")) is None:
            return None
        inputs += [model[name], *prior]
    rng = new_rng()
    draw = Draw(partial(_log_factors, tuple(shapes.values())), *(model[name].type for name in shapes))
    next_rng, *drawn = draw(rng, counts, *inputs)
    return GibbsStep(", ".join(shapes), model, rng, next_rng, dict(zip(shapes, drawn, strict=True)))


def _log_factors(
    shapes: Sequence[tuple[int, ...]], rng: np.random.Generator, counts: np.ndarray, *arrays: np.ndarray
) -> list[np.ndarray]:
    factors = [value.reshape(shape) for value, shape in zip(arrays[::3], shapes, strict=True)]
    # A Gamma variable for each normaliser leaves every factor conjugate.
    totals = reduce(np.multiply, factors).sum(axis=-1, keepdims=True)
    exposure = rng.standard_gamma(counts.sum(axis=-1, keepdims=True)) / totals
    logs = []
    for turn, shape in enumerate(shapes):
        value, prior_shape, prior_scale = arrays[3 * turn : 3 * turn + 3]
        shared = tuple(axis for axis, size in enumerate(shape) if size == 1)
        others = reduce(np.multiply, factors[:turn] + factors[turn + 1 :], exposure)
        seen, exposed = (x.sum(axis=shared).reshape(value.shape) for x in (counts, others))
        logs.append(log_gamma(rng, prior_shape + seen) - np.log(1 / prior_scale + exposed))
        factors[turn] = np.exp(logs[-1]).reshape(shape)
    return logs


def _log_concentration(
    rng: np.random.Generator, weights: np.ndarray, shape: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    # The last weight is what every stick left over: the product of the (1 - V).
    rate = 1 / scale - np.log(weights[..., -1])
    return np.log(rng.standard_gamma(shape + (weights.shape[-1] - 1), rate.shape) / rate)


def _step(
    model: pm.Model,
    name: str,
    function: Callable[..., np.ndarray],
    *inputs: Tensor,
    kind: type[GibbsStep] = GibbsStep,
) -> GibbsStep:
    rng = new_rng()
    output = pt.TensorType("float64", (None,) * model[name].ndim)
    next_rng, value = Draw(function, output)(rng, *inputs)
    return kind(name, model, rng, next_rng, {name: value})
