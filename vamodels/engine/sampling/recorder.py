"""Keeping draws as the chains make them, in as few bytes as serve."""

import math
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.base.errors import InputError
from vamodels.base.notes import Note, notice
from vamodels.engine.ops.graph import CompiledGraph
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.engine.steps.gibbs import Point, in_terms_of_values

RESULT_BYTES = 2e9
_FEWEST_DRAWS = 10
_LARGE, _HUGE = 100, 100_000  # values in one draw of a variable
_ARVIZ_NAMES = {
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "depth": "tree_depth",
    "tree_size": "n_steps",
}

#: One draw: each variable's value, and NUTS's statistics.
Record: TypeAlias = tuple[list[np.ndarray], dict[str, Any]]


class Recorder:
    """Turns a chain's point into the values that a result keeps.

    Most of a result's bytes are parameters that each stratum has, so the large ones go in single precision.
    The fractions and other parameters do only when huge. Answers' chances never do: they could round to 1.
    """

    def __init__(self, model: pm.Model) -> None:
        blueprint = blueprint_of(model)
        kept = {
            x.name: (model.named_vars_to_dims.get(x.name) or (None,) * x.ndim, x)
            for x in (*model.free_RVs, *model.deterministics)
            if x.name not in blueprint.unstored
        } | blueprint.tracked(model)
        self.dims = {
            name: [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]
            for name, (dims, _) in kept.items()
        }
        used = {dim for dims in self.dims.values() for dim in dims}
        self.coords = {dim: _labels(labels) for dim, labels in model.coords.items() if dim in used and labels}
        self._dtypes = [
            "float32" if x.dtype == "float64" and self._is_large(name) else x.dtype
            for name, (_, x) in kept.items()
        ]
        inputs, outputs = in_terms_of_values(model, [graph for _, graph in kept.values()])
        self._reads, self._function = [x.name for x in inputs], CompiledGraph(inputs, outputs)

    def __call__(self, point: Point, statistics: list[dict[str, Any]]) -> Record:
        values = self._function(*[point[name] for name in self._reads])
        return (
            [np.array(value, dtype) for value, dtype in zip(values, self._dtypes, strict=True)],
            {name: x for step in statistics for name, x in step.items() if name not in ("tune", "warning")},
        )

    def _is_large(self, name: str) -> bool:
        size = math.prod(len(self.coords[dim]) for dim in self.dims[name] if dim in self.coords)
        large = size > _LARGE and "stratum" in self.dims[name] and name != "csmf"
        return (large or size > _HUGE) and "symptom" not in self.dims[name]


class Trace:
    """Every chain's draws at the iterations ``kept``."""

    def __init__(self, recorder: Recorder, chains: int, point: Point) -> None:
        example, _ = recorder(point, [])
        self.kept, self._recorder = range(0), recorder
        self._arrays = [np.empty((chains, 0, *value.shape), value.dtype) for value in example]
        self._statistics: list[list[dict[str, Any]]] = [[] for _ in range(chains)]
        #: The size of one draw from each chain.
        self.draw_bytes = chains * sum(value.nbytes for value in example)

    def keep(self, kept: range) -> None:
        """Make room for these iterations. Any that the chains have passed must have been kept before."""
        still = [place for place, iteration in enumerate(self.kept) if iteration in kept]
        for place, old in enumerate(self._arrays):
            self._arrays[place] = np.empty((len(old), len(kept), *old.shape[2:]), old.dtype)
            self._arrays[place][:, : len(still)] = old[:, still]
        self.kept, self._statistics = kept, [[own[place] for place in still] for own in self._statistics]

    def add(self, chain: int, records: list[Record]) -> None:
        """Store a chain's next draws."""
        for values, statistics in records:
            for array, value in zip(self._arrays, values, strict=True):
                array[chain, len(self._statistics[chain])] = value
            self._statistics[chain].append(statistics)

    def posterior(self) -> xr.Dataset:
        """The stored draws, labelled."""
        named = zip(self._recorder.dims.items(), self._arrays, strict=True)
        variables = {name: (("chain", "draw", *dims), array) for (name, dims), array in named}
        return xr.Dataset(variables, self._coords() | self._recorder.coords)

    def statistics(self) -> xr.Dataset | None:
        """NUTS's statistics at the stored draws, if it drew anything."""
        variables = {
            _ARVIZ_NAMES.get(name, name): (
                ("chain", "draw"),
                [[x[name] for x in own] for own in self._statistics],
            )
            for name in self._statistics[0][0]
        }
        return xr.Dataset(variables, self._coords()) if variables else None

    def _coords(self) -> dict[str, np.ndarray]:
        return {"chain": np.arange(len(self._statistics)), "draw": np.arange(len(self.kept))}


def affordable(kept: range, each: float, once: float) -> tuple[range, int, tuple[Note, ...]]:
    """Thin ``kept``, with a notice, to fit ``RESULT_BYTES``. Also gives the most draws a chain that fit.

    ``each`` is the size of one draw from each chain, and ``once`` that of the rest of the result.
    """
    room, draws = int(max(RESULT_BYTES - once, RESULT_BYTES / 4) // each), kept.stop - kept.start
    if len(kept) <= room:
        return kept, room, ()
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
    return range(kept.start, kept.stop, raised), room, (notice("sampling", text),)


def _labels(labels: tuple) -> np.ndarray:
    return np.array(labels, dtype=object if isinstance(labels[0], str) else None)
