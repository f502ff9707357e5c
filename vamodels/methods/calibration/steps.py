"""The one step of the calibration model, which draws the fractions together with the matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.engine.ops.conjugate import to_unconstrained
from vamodels.engine.ops.graph import CompiledGraph, Draw, new_rng
from vamodels.engine.steps.gibbs import GibbsStep, is_free, prior_parameters, random_parents
from vamodels.methods.calibration.hmc_kernel import hmc_move, impute, tune_hmc
from vamodels.methods.calibration.slice_kernel import centres_and_axes, slice_fractions

FRACTIONS, MATRIX_DRAW = "fractions", "matrix_draw"
#: For each row of the fractions, the algorithms whose counts inform it.
Estimates = Sequence[list[int]]

_SWEEPS = 3
# A chain that starts at the centre needs longer to spread out the more causes lie near zero. With 25
# causes, 12 sweeps left intervals a fifth too narrow.
_FEWEST_SWEEPS_FROM_CENTRE = 12


def uncertain_matrix_step(
    model: pm.Model,
    counts: np.ndarray,
    estimates: Estimates,
    blocks: Mapping[str, tuple[int, np.ndarray]],
    pulled: bool,
) -> GibbsStep | None:
    """The step for Dirichlet rows. ``blocks`` gives each matrix variable's algorithm and free causes.

    ``pulled`` says that the model keeps the fractions near the uncalibrated ones, so that it has one mode.
    """
    priors = [constant_concentration(model, name) for name in (FRACTIONS, *blocks)]
    known = [prior for prior in priors if prior is not None]
    if len(known) < len(priors):
        return None
    update = _Uncertain(counts, estimates, list(blocks.values()), known[0], known[1:], pulled)
    names, rng = [FRACTIONS, *blocks], new_rng()
    types = [model.rvs_to_values[model[name]].type for name in names]
    next_rng, *values = Draw(update.draw, *types)(rng, *(model[name] for name in names))
    return GibbsStep("fractions and matrices", model, rng, next_rng, dict(zip(names, values, strict=True)))


def known_matrix_step(
    model: pm.Model, counts: np.ndarray, estimates: Estimates, matrices: np.ndarray
) -> GibbsStep | None:
    """The step for ``(draw, algorithm, true, assigned)`` matrices that the counts do not update."""
    concentration = constant_concentration(model, FRACTIONS)
    if concentration is None or (len(matrices) > 1 and not is_free(model, MATRIX_DRAW)):
        return None
    update, rng = _Known(counts, estimates, matrices, concentration), new_rng()
    kind = model.rvs_to_values[model[FRACTIONS]].type
    next_rng, fractions, chosen = Draw(update.draw, kind, pt.lscalar)(rng, model[FRACTIONS])
    values = {FRACTIONS: fractions} | ({MATRIX_DRAW: chosen} if len(matrices) > 1 else {})
    return GibbsStep("fractions", model, rng, next_rng, values)


def constant_concentration(model: pm.Model, name: str) -> np.ndarray | None:
    """The parameters of a variable's prior, if that is a Dirichlet which depends on no other variable."""
    parameters = prior_parameters(model, name, "Dirichlet")
    if parameters is None or random_parents(model, parameters):
        return None
    return np.asarray(CompiledGraph([], parameters, once=True)()[0], dtype=float)


class _Uncertain:
    """Moves the model's variables into the kernels' stacks of rows, one for each estimate, and back."""

    def __init__(
        self,
        counts: np.ndarray,
        estimates: Estimates,
        blocks: Sequence[tuple[int, np.ndarray]],
        concentration: np.ndarray,
        parameters: Sequence[np.ndarray],
        pulled: bool,
    ) -> None:
        causes = counts.shape[1]
        ends = np.cumsum([1 + causes * len(chosen) for chosen in estimates])
        starts = np.concatenate([[0], ends[:-1]])
        self.places: list[Any] = [starts]
        for k, free in blocks:
            first = [
                start + 1 + causes * ks.index(k)
                for start, ks in zip(starts, estimates, strict=True)
                if k in ks
            ]
            self.places.append((np.add.outer(first, free)[..., None], free))
        self.shapes = np.vstack(
            [np.vstack([np.ones(causes), *[np.eye(causes)] * len(ks)]) for ks in estimates]
        )
        for place, values in zip(self.places, (concentration, *parameters), strict=True):
            self.shapes[place] = values
        with np.errstate(divide="ignore"):
            self.means = np.log(self.shapes / self.shapes.sum(axis=1, keepdims=True))
        self.parts = []
        for start, end, chosen in zip(starts, ends, estimates, strict=True):
            rows, seen = slice(start, end), counts[chosen].astype(float)
            pilot = self.means[rows].copy()
            pilot[0] = np.log((seen.sum(axis=0) + 1) / (seen.sum() + causes))
            self.parts.append((rows, seen, tune_hmc(pilot, self.shapes[rows], seen, roaming=not pulled)))

    def draw(self, rng: np.random.Generator, *values: np.ndarray) -> list[np.ndarray]:
        state = self.means.copy()
        for place, value in zip(self.places, values, strict=True):
            state[place] = np.log(np.maximum(value, 1e-305))
        for rows, counts, tuning in self.parts:
            impute(rng, state[rows], self.shapes[rows], counts)
            hmc_move(rng, state[rows], self.shapes[rows], counts, *tuning)
        return [to_unconstrained(state[place]) for place in self.places]


class _Known:
    """Draws each estimate's fractions given one draw of the matrices, which is picked at random."""

    def __init__(
        self, counts: np.ndarray, estimates: Estimates, matrices: np.ndarray, concentration: np.ndarray
    ) -> None:
        priors = np.broadcast_to(concentration, (len(estimates), counts.shape[1]))
        self.draws, self.parts = len(matrices), []
        for chosen, prior in zip(estimates, priors, strict=True):
            own = np.ascontiguousarray(matrices[:, chosen])
            weight = np.concatenate([prior - 1, counts[chosen].ravel()])
            self.parts.append((own, weight, *centres_and_axes(own, prior, counts[chosen])))

    def draw(self, rng: np.random.Generator, current: np.ndarray) -> tuple[np.ndarray, int]:
        chosen, fractions = int(rng.integers(self.draws)), current.copy()
        sweeps = _SWEEPS
        if self.draws > 1:
            sweeps = max(_FEWEST_SWEEPS_FROM_CENTRE, _SWEEPS * (current.shape[1] - 1))
        for row, (matrices, weight, centres, axes) in zip(fractions, self.parts, strict=True):
            if self.draws > 1:
                row[:] = centres[chosen]
            slice_fractions(rng, row, matrices[chosen], weight, axes[chosen], sweeps)
        return to_unconstrained(np.log(fractions)), chosen
