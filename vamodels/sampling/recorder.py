"""Keeping draws as the chains make them.

PyMC's own trace would hold every tuning iteration and cannot thin, so it could be many times the result.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.errors import InputError, Note, notice
from vamodels.ops.graph import CompiledGraph
from vamodels.sampling.blueprint import blueprint_of
from vamodels.steps.gibbs import Point, in_terms_of_values

RESULT_BYTES = 2e9
_FEWEST_DRAWS = 10


class Recorder:
    """A ``pm.sample`` callback that stores every ``thin``-th draw after tuning.

    ``thin`` is raised, with a notice, if the draws and ``extra_bytes`` (for each draw, and once) would pass
    ``RESULT_BYTES``.
    """

    def __init__(
        self,
        model: pm.Model,
        point: Point,
        *,
        chains: int,
        tune: int,
        draws: int,
        thin: int,
        extra_bytes: tuple[float, float],
    ) -> None:
        blueprint = blueprint_of(model)
        kept = {
            x.name: (model.named_vars_to_dims.get(x.name) or (None,) * x.ndim, x)
            for x in (*model.free_RVs, *model.deterministics)
            if x.name not in blueprint.unstored
        } | blueprint.tracked(model)
        self._dims = {
            name: [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]
            for name, (dims, _) in kept.items()
        }
        used = {dim for dims in self._dims.values() for dim in dims}
        self._coords = {dim: labels for dim, labels in model.coords.items() if dim in used and labels}
        inputs, outputs = in_terms_of_values(model, [graph for _, graph in kept.values()])
        self._reads, self._function = [x.name for x in inputs], CompiledGraph(inputs, outputs)

        example = [np.asarray(value) for value in self._evaluate(point)]
        each = chains * (sum(value.nbytes for value in example) + extra_bytes[0])
        self.thin, self.notes = _affordable(thin, draws, each, extra_bytes[1])
        shape = (chains, math.ceil(draws / self.thin))
        self._arrays = [np.empty(shape + value.shape, dtype=value.dtype) for value in example]
        self._tune, self._iterations, self._done = tune, tune + draws, [0] * chains
        self._sequential = False

    def __call__(self, trace: Any, draw: Any) -> None:
        self._done[draw.chain] += 1
        # On one core, PyMC answers Ctrl-C by moving on to the next chain.
        if self._sequential and draw.chain and self._done[draw.chain - 1] < self._iterations:
            raise KeyboardInterrupt
        position, skipped = divmod(draw.draw_idx - self._tune, self.thin)
        if position >= 0 and not skipped:
            for array, value in zip(self._arrays, self._evaluate(draw.point), strict=True):
                array[draw.chain, position] = value

    def expect_sequential(self) -> None:
        """Say that the chains will run one after another."""
        self._sequential = True

    @property
    def finished(self) -> bool:
        return min(self._done) == self._iterations

    def posterior(self) -> xr.Dataset:
        """The stored draws, labelled."""
        chains, draws = self._arrays[0].shape[:2]
        coords = {dim: _labels(labels) for dim, labels in self._coords.items()}
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims), array)
                for (name, dims), array in zip(self._dims.items(), self._arrays, strict=True)
            },
            coords={"chain": np.arange(chains), "draw": np.arange(draws), **coords},
        )

    def _evaluate(self, point: Point) -> list[np.ndarray]:
        return self._function(*[point[name] for name in self._reads])


def _labels(labels: tuple) -> np.ndarray:
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)


def _affordable(thin: int, draws: int, each: float, once: float) -> tuple[int, tuple[Note, ...]]:
    room = int(max(RESULT_BYTES - once, RESULT_BYTES / 4) // each)
    if math.ceil(draws / thin) <= room:
        return thin, ()
    if room < _FEWEST_DRAWS:
        raise InputError(
            f"One draw from each chain takes {each / 1e9:.2f} GB, so a result of {RESULT_BYTES / 1e9:.0f} GB "
            "would hold too few. Use fewer strata, classes or chains. Leave log_likelihood off: WAIC and LOO "
            "can work from the model instead."
        )
    raised = math.ceil(draws / room)
    text = (
        f"Keeping one draw in {raised}, so that the result stays under {RESULT_BYTES / 1e9:.0f} GB. All "
        f"{draws:,} draws of each chain would take {(draws * each + once) / 1e9:.1f} GB."
    )
    return raised, (notice("sampling", text),)
