"""The distribution of ordered levels, and its step."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from vamodels.engine.ops.graph import Draw, Tensor, new_rng
from vamodels.engine.steps.gibbs import GibbsStep, is_free
from vamodels.methods.insilicova.kernels import (
    CEILING,
    FLOOR,
    levels_to_unconstrained,
    move_levels,
    spread_levels,
)

#: ``(rng, levels, alpha, beta) → levels``
LevelUpdate = Callable[[np.random.Generator, np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_PRIOR_SWEEPS = 500


class Falling(Transform):
    """The graph form of ``kernels.levels_to_unconstrained``."""

    name = "falling"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value - FLOOR) - pt.log(_level_above(value) - value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return FLOOR + (CEILING - FLOOR) * pt.cumprod(pt.sigmoid(value), axis=-1)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        log_heights = np.log(CEILING - FLOOR) - pt.cumsum(pt.softplus(-value), axis=-1)
        return (log_heights - pt.softplus(value)).sum(axis=-1)


def ordered_beta(name: str, dims: Sequence[str], *, alpha: np.ndarray, beta: np.ndarray) -> Tensor:
    """Add a vector whose density is a product of Beta factors where it falls in order, and 0 elsewhere.

    ``logp`` leaves out the probability of that order, a constant. Prior draws come from a short chain.
    """
    return pm.CustomDist(
        name,
        alpha,
        beta,
        logp=_logp,
        random=_random,
        support_point=_support_point,
        signature="(n),(n)->(n)",
        class_name="OrderedBeta",
        default_transform=Falling(),
        dims=tuple(dims),
    )


def level_step(
    model: pm.Model, name: str, yes: Tensor, no: Tensor, update: LevelUpdate | None = None
) -> GibbsStep | None:
    """Ordered levels, given the yes and no answers under each. ``None`` for any other prior."""
    if not is_free(model, name) or not isinstance(model.rvs_to_transforms[model[name]], Falling):
        return None
    node, rng = model[name].owner, new_rng()
    draw = Draw(partial(_draw, update or _slice_levels), pt.dvector)
    next_rng, value = draw(rng, model[name], *node.op.dist_params(node), yes, no)
    return GibbsStep(name, model, rng, next_rng, {name: value})


def _slice_levels(rng: np.random.Generator, *arrays: np.ndarray) -> np.ndarray:
    return move_levels(rng, *arrays, 1)


def _draw(update: LevelUpdate, rng: np.random.Generator, *arrays: np.ndarray) -> np.ndarray:
    levels, alpha, beta, yes, no = arrays
    return levels_to_unconstrained(update(rng, levels, alpha + yes, beta + no))


def _level_above(value: Tensor) -> Tensor:
    return pt.concatenate([pt.full_like(value[..., :1], CEILING, dtype="float64"), value[..., :-1]], axis=-1)


def _logp(value: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    ordered = pt.all((value <= _level_above(value)) & (value >= FLOOR), axis=-1)
    return pt.switch(ordered, pm.logp(pm.Beta.dist(alpha, beta), value).sum(axis=-1), -np.inf)


def _random(alpha: np.ndarray, beta: np.ndarray, rng: Any = None, size: Any = None) -> np.ndarray:
    alpha, beta = np.ravel(alpha).copy(), np.ravel(beta).copy()
    draws = np.empty((*(() if size is None else size), len(alpha)))
    for index in np.ndindex(draws.shape[:-1]):
        draws[index] = move_levels(rng, spread_levels(alpha / (alpha + beta)), alpha, beta, _PRIOR_SWEEPS)
    return draws


def _support_point(rv: Tensor, size: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return spread_levels(alpha / (alpha + beta))
