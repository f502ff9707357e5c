"""The PyMC step around a conditional draw, and what a conditional reads from its model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pytensor.graph import ancestors, clone_replace

from vamodels.engine.ops.conjugate import from_unconstrained
from vamodels.engine.ops.graph import CompiledGraph, Compute, Tensor

Point = dict[str, np.ndarray]


class GibbsStep(BlockedStep):
    """One conditional draw: a compiled graph ``(rng, values) → (next_rng, new values)``.

    Parameters
    ----------
    name
        What is drawn, for people to read.
    rng, next_rng
        The generator that the graph starts from (``ops.graph.new_rng()``), and the one that it ends with.
    values
        Each variable's new value, by name, as a graph of the model's random variables. Values are on the
        transformed scale: log odds for a Beta, logs for a Gamma, ``ops.conjugate.to_unconstrained`` for a
        simplex.
    complete
        False for an extra move that helps mixing, but could not explore its variables alone.
    """

    _state_class = StepMethodState  # the generator: all that passes from one iteration to the next

    def __new__(cls, *args: Any, **kwargs: Any) -> "GibbsStep":
        # BlockedStep's own would keep the whole model, and send it to every worker.
        return object.__new__(cls)

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {}

    def __init__(
        self,
        name: str,
        model: pm.Model,
        rng: Tensor,
        next_rng: Tensor,
        values: Mapping[str, Tensor],
        *,
        complete: bool = True,
    ) -> None:
        self.name, self.complete = name, complete
        self.vars = [model.rvs_to_values[model[variable]] for variable in values]
        self.rng = np.random.default_rng()  # pm.sample replaces it for each chain
        cast = [pt.cast(new, old.dtype) for new, old in zip(values.values(), self.vars, strict=True)]
        inputs, outputs = in_terms_of_values(model, [next_rng, *cast])
        self._reads = [variable.name for variable in inputs]
        self._writes = [variable.name for variable in self.vars]
        self._draw = CompiledGraph([rng, *inputs], outputs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {', '.join(self._writes)}>"

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        self.rng, *values = self._draw(self.rng, *[point[name] for name in self._reads])
        return point | dict(zip(self._writes, values, strict=True)), []

    def warm_up(self, point: Point) -> Point:
        """Run once, so that the kernels are compiled before any worker is forked."""
        return self.step(point)[0]

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[()]:
        return ()  # PyMC pairs these with the statistics, and there are none


class OccasionalStep(GibbsStep):
    """A move that is made in one iteration out of four, at random. More often gains little for its cost."""

    chance = 0.25

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        return super().step(point) if self.rng.random() < self.chance else (point, [])

    def warm_up(self, point: Point) -> Point:
        return super().step(point)[0]


def in_terms_of_values(model: pm.Model, graphs: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Rewrite graphs of random variables as graphs of a point's values, and list the values they need."""
    natural = {}
    for rv in random_parents(model, graphs):
        value, transform = model.rvs_to_values[rv], model.rvs_to_transforms[rv]
        if transform is None:
            natural[rv] = value
        elif transform.name == "simplex":  # one kernel in place of seven NumPy calls
            natural[rv] = Compute(from_unconstrained, rv.type)(value)
        else:
            natural[rv] = model.replace_rvs_by_values([rv])[0]
    rewritten = clone_replace(list(graphs), {rv: rv.type.filter_variable(x) for rv, x in natural.items()})
    needed = set(ancestors(rewritten))
    return [value for value in model.value_vars if value in needed], rewritten


def random_parents(model: pm.Model, graphs: Sequence[Tensor]) -> list[Tensor]:
    """The model's random variables that the graphs use directly."""
    used = set(ancestors(graphs, blockers=model.basic_RVs))
    return [rv for rv in model.basic_RVs if rv in used]


def parents_of(model: pm.Model, x: Tensor) -> list[Tensor]:
    """The random variables that a variable's distribution, or any other graph, depends on directly."""
    return random_parents(model, x.owner.inputs if x in model.basic_RVs else [x])


def is_free(model: pm.Model, name: str) -> bool:
    """Whether the model has this variable still to sample."""
    return name in model.named_vars and model[name] in model.free_RVs


_TRANSFORMS = {
    "Beta": "logodds",
    "Dirichlet": "simplex",
    "Gamma": "log",
    "InverseGamma": "log",
    "Normal": None,
    "StickBreakingWeights": "simplex",
}


def prior_parameters(model: pm.Model, name: str, family: str) -> Sequence[Tensor] | None:
    """The parameters of a free variable's prior, if it is of this family and has the default transform.

    They are the graph's parameters: Normal has (mean, sd), and Gamma and InverseGamma have (shape, scale).
    """
    if not is_free(model, name):
        return None
    node, transform = model[name].owner, model.rvs_to_transforms[model[name]]
    if not isinstance(node.op, getattr(pm, family).rv_type):
        return None
    if getattr(transform, "name", None) != _TRANSFORMS[family]:
        return None
    # PyMC 5 stores sigma=100 as int8, whose square overflows.
    return [pt.cast(parameter, "float64") for parameter in node.op.dist_params(node)]
