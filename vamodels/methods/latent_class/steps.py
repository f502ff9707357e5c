"""Steps that help the latent classes mix: a search during tuning, and swaps of their order."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from vamodels.engine.ops.conjugate import sticks_unconstrained
from vamodels.engine.ops.graph import CompiledGraph, Draw, Tensor, new_rng
from vamodels.engine.ops.labels import Labelling
from vamodels.engine.ops.patterns import Patterns
from vamodels.engine.steps.gibbs import (
    GibbsStep,
    OccasionalStep,
    Point,
    is_free,
    prior_parameters,
    random_parents,
)
from vamodels.engine.steps.labels import class_counts, death_components, label_values
from vamodels.methods.latent_class.class_order import draw_order, relabel
from vamodels.methods.latent_class.class_search import search_classes


@dataclass_state
class _FirstTuningState(StepMethodState):
    tune: bool


class FirstTuningStep(GibbsStep):
    """A move that is not MCMC. It runs once, in each chain's first iteration, and only if there is tuning."""

    _state_class = _FirstTuningState
    tune = True

    def reset_tuning(self) -> None:
        self.tune = True

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if not self.tune:
            return point, []
        self.tune = False
        return super().step(point)

    def warm_up(self, point: Point) -> Point:
        return point


class _RareStep(OccasionalStep):
    chance = 0.1  # swaps cost a quarter of an iteration, and the order settles far sooner than the fractions


def search_step(model: pm.Model, labelling: Labelling, patterns: Patterns) -> GibbsStep:
    """Start each chain from the labels that its own search finds. The steps after it draw the rest."""
    rng = new_rng()
    search = partial(search_classes, labelling=labelling, patterns=patterns)
    next_rng, cause, member = Draw(search, pt.wvector, pt.wvector)(rng)
    values = label_values(model, labelling, cause, member)
    return FirstTuningStep("class search", model, rng, next_rng, values, complete=False)


def order_step(model: pm.Model, labelling: Labelling, by_class: Sequence[str]) -> GibbsStep | None:
    """Swap neighbouring classes, with their deaths and their rows of the variables ``by_class``.

    ``None`` unless the weights are stick-breaking and those variables' priors are alike for every class.
    """
    sticks = prior_parameters(model, "class_weights", "StickBreakingWeights")
    if sticks is None or not is_free(model, "death_class") or not all(_alike(model, x) for x in by_class):
        return None
    names = ["death_class", "class_weights", *by_class]
    values = [model.rvs_to_values[model[name]] for name in names]
    rng = new_rng()
    next_rng, *drawn = Draw(_reorder, *(value.type for value in values))(
        rng, death_components(model, labelling), class_counts(model, labelling), sticks[0], *values
    )
    return _RareStep(
        "class order", model, rng, next_rng, dict(zip(names, drawn, strict=True)), complete=False
    )


def _alike(model: pm.Model, name: str) -> bool:
    """Whether a (cause, class, ...) variable has the same fixed prior for every class."""
    prior: Sequence[Tensor] | None = prior_parameters(model, name, "Beta")
    prior = prior or prior_parameters(model, name, "Gamma")
    if prior is None or random_parents(model, prior):
        return False
    values = [np.array(value, ndmin=3) for value in CompiledGraph([], prior, once=True)()]
    return all((value == value[:, :1]).all() for value in values)


def _reorder(
    rng: np.random.Generator,
    component: np.ndarray,
    counts: np.ndarray,
    concentration: np.ndarray,
    member: np.ndarray,
    weights: np.ndarray,
    *by_class: np.ndarray,
) -> list[np.ndarray]:
    concentration = concentration + np.zeros(counts.shape[:2])
    order = draw_order(rng, counts, concentration)
    moved = np.flatnonzero((order != np.arange(order.shape[1])).any(axis=1))
    if not len(moved):
        return [member, weights, *by_class]
    # The swaps integrated the weights out, so a cause whose order changed needs new ones.
    weights = weights.copy()
    reordered = np.ascontiguousarray(counts[:, moved[:, None], order[moved]])
    weights[:, moved] = sticks_unconstrained(rng, reordered, concentration[:, moved])
    causes = np.arange(len(order))[:, None]
    return [relabel(component, order), weights, *(value[causes, order] for value in by_class)]
