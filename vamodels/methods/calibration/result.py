"""How the calibration model is sampled, and what its result holds."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.strata import Strata
from vamodels.engine.sampling.blueprint import Blueprint, Run, at_draws
from vamodels.engine.sampling.predictive import ASSIGNED, Draws, Replicated
from vamodels.engine.steps.gibbs import GibbsStep, is_free
from vamodels.methods.calibration.assigned import Assigned
from vamodels.methods.calibration.safeguards import Plan
from vamodels.methods.calibration.slice_kernel import centres_and_axes
from vamodels.methods.calibration.steps import FRACTIONS, known_matrix_step, uncertain_matrix_step
from vamodels.methods.calibration.tables import with_calibrated_deaths
from vamodels.methods.misclassification.matrices import CELL, normalised
from vamodels.results.layout import Totals, build_result, group, table_group

# An ensemble that is outside its members by less than this may be so by Monte Carlo error.
_OUTSIDE = 0.01


@dataclass(kw_only=True, eq=False)
class Calibration(Blueprint):
    """The model estimates each algorithm alone, after all of them together if it is ``joint``."""

    assigned: Assigned
    plans: list[Plan]
    pulled: bool
    joint: bool

    tune: ClassVar[int] = 300

    @property
    def estimates(self) -> list[list[int]]:
        """The algorithms in each of the model's estimates."""
        together = list(range(len(self.plans)))
        alone = [[k] for k in together]
        return [together, *alone] if self.joint else alone

    @property
    def blocks(self) -> dict[str, tuple[int, np.ndarray]]:
        """The algorithm and the free causes of each matrix that is a random variable."""
        return {
            f"matrix_{k + 1}": (k, np.flatnonzero(plan.free))
            for k, plan in enumerate(self.plans)
            if plan.matrix.kind == "prior" and plan.free.any()
        }

    @property
    def counts(self) -> np.ndarray:
        """Each estimate's effective deaths by cause."""
        return np.array([self.assigned.effective[ks].sum(axis=0) for ks in self.estimates])

    @property
    def free(self) -> np.ndarray:
        """Each estimate's calibrated causes. The ensemble calibrates those that any algorithm does."""
        return np.array([np.any([self.plans[k].free for k in ks], axis=0) for ks in self.estimates])

    def matrices(self) -> np.ndarray:
        """``(draw, algorithm, true, assigned)``, evenly thinned to the fewest draws of any algorithm."""
        draws = min(len(plan.values) for plan in self.plans)
        picked = [plan.values[np.arange(draws) * len(plan.values) // draws] for plan in self.plans]
        return normalised(np.stack(picked, axis=1))

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        if self.blocks:
            return [
                uncertain_matrix_step(model, self.assigned.counts, self.estimates, self.blocks, self.pulled)
            ]
        return [known_matrix_step(model, self.assigned.counts, self.estimates, self.matrices())]

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray] | None:
        if not is_free(model, FRACTIONS):
            return None
        counts, mean = self.assigned.counts, self.matrices().mean(axis=0, keepdims=True)
        starts = []
        for chosen, pooled in zip(self.estimates, self.counts, strict=True):
            if self.blocks:
                centre, scatter = normalised(pooled), 0.5
            else:  # the posterior narrows with the deaths, and slices are no wider than it
                centre = centres_and_axes(mean[:, chosen], np.ones(len(pooled)), counts[chosen])[0][0]
                scatter = min(0.5, 10 / np.sqrt(pooled.sum()))
            starts.append((1 - scatter) * centre + scatter * rng.dirichlet(np.ones(len(pooled))))
        return {FRACTIONS: np.array(starts)}

    def result(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> InferenceData:
        names, counts = [plan.name for plan in self.plans], self.assigned.deaths
        estimates = posterior["calibrated"].to_numpy().copy()
        # Exactly, so that a held-out interval has no width at all.
        estimates[:, :, ~self.free] = normalised(self.counts)[~self.free]
        alone, overall = estimates[:, :, -len(names) :], estimates[:, :, 0]
        if len(names) > 1 and not self.joint:
            overall = _mixture(run.rng, alone, self.free.sum(axis=0) > 0, normalised(self.counts.sum(axis=0)))
        causes = np.array(self.assigned.causes, dtype=object)
        coords = {"algorithm": np.array(names, dtype=object), "cause": causes, **dict.fromkeys(CELL, causes)}
        parameters = xr.Dataset({"csmf_by_algorithm": (("chain", "draw", "algorithm", "cause"), alone)})
        if self.blocks:
            drawn = np.tile(np.eye(len(causes)), (*alone.shape[:3], 1, 1))
            for name, (k, free) in self.blocks.items():
                drawn[:, :, k, free[:, None], free] = posterior[name].to_numpy()[:, :, 0]
            parameters["misclassification"] = (("chain", "draw", "algorithm", *CELL), drawn)
        rest = posterior.drop_vars("calibrated", errors="ignore")
        parameters = parameters.assign({name: rest[name] for name in rest.data_vars})
        parameters = parameters.assign_coords({dim: coords[dim] for dim in coords if dim in parameters.dims})

        by_cause, by_cell = ("algorithm", "cause"), ("algorithm", *CELL)
        record = {
            "deaths": (by_cause, counts),
            "held_out": (by_cause, np.array([plan.held_out for plan in self.plans])),
            "path_weight": ("algorithm", [plan.path_weight for plan in self.plans]),
            "source": ("algorithm", np.array([plan.matrix.source for plan in self.plans], dtype=object)),
            "matrix": (by_cell, np.array([plan.matrix.mean for plan in self.plans])),
            "corrected_matrix": (by_cell, self.matrices().mean(axis=0)),
        }
        if self.assigned.survey:
            record["effective_deaths"] = (by_cause, self.assigned.effective)
        means, together = alone.mean(axis=(0, 1)), overall.mean(axis=(0, 1))
        notes = _outside_members(self.assigned.causes, together, means) if self.joint else []
        groups = {"calibration": with_calibrated_deaths(xr.Dataset(record, coords), means, together)}
        if len(self.assigned.left_out):
            groups["left_out"] = table_group(self.assigned.left_out, "entry")
        return build_result(
            method=self.method,
            kind="posterior",
            csmf=overall[:, :, None],
            causes=self.assigned.causes,
            deaths=totals_of(Strata({}), [self.assigned]),
            parameters=parameters,
            groups=groups,
            settings=self.settings | dict(run.settings),
            seed=run.seed,
            notes=(*self.notes, *notes, *run.notes),
            input_hash=self.input_hash(),
        )

    def input_hash(self) -> str:
        given = [[plan.name for plan in self.plans], self.assigned.causes, self.assigned.counts.tolist()]
        return hashlib.sha256(json.dumps(given).encode()).hexdigest()

    def difference(self, model: pm.Model, idata: InferenceData) -> str | None:
        if what := super().difference(model, idata):
            return what
        same = np.allclose(group(idata, "calibration")["corrected_matrix"], self.matrices().mean(axis=0))
        return None if same else "matrices"

    def replicated(self, model: pm.Model, posterior: xr.Dataset, draws: Draws) -> list[Replicated]:
        counts, chances = self.assigned.counts, _label_chances(model, posterior)
        totals = counts.sum(axis=1)
        replicates = [draws.rng.multinomial(totals, normalised(chances(at)[0])) for at in draws.positions]
        names, values = [plan.name for plan in self.plans], np.array([counts, *replicates])
        return [Replicated.shares(ASSIGNED, names, self.assigned.causes, values, totals[:, None])]

    def observations(self) -> tuple[str, np.ndarray]:
        # The labels go algorithm by algorithm, and cause by cause.
        return "label", np.arange(1, self.assigned.counts.sum() + 1).astype(str)

    def log_likelihood(self, model: pm.Model, posterior: xr.Dataset, part: slice) -> np.ndarray:
        counts, chances = self.assigned.counts.ravel(), _label_chances(model, posterior)
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        cells = np.arange(len(counts)).repeat(counts)
        by_cell = np.array([chances(draw)[0].flatten() for draw in np.ndindex(shape)])
        return np.log(by_cell[:, cells[part]]).reshape(*shape, -1)


def _label_chances(model: pm.Model, posterior: xr.Dataset) -> Callable[[tuple[int, ...]], list[np.ndarray]]:
    """At a (chain, draw), each algorithm's chance of assigning each cause, in the first use of its counts."""
    node = model["assigned"].owner
    return at_draws(model, posterior, [node.op.dist_params(node)[1][0]])


def totals_of(strata: Strata, parts: Sequence[Assigned]) -> Totals:
    """Each stratum's deaths and weight, by the algorithm that kept the most deaths."""
    most = np.sum([part.deaths for part in parts], axis=(0, 2)).argmax()
    return Totals(
        strata, np.array([x.deaths[most].sum() for x in parts]), np.array([x.weight[most] for x in parts])
    )


def _mixture(rng: np.random.Generator, alone: np.ndarray, free: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Draws of the ensemble, from ``(chain, draw, algorithm, cause)``. Each algorithm gives an equal part.

    The algorithms saw the same deaths, and their matrices rest on the same confirmed ones. Their errors are
    correlated to a degree that the counts cannot show, and a mixture's intervals hold whatever it is.
    Causes that no algorithm has ``free`` keep their pooled ``shares``.
    """
    chains, draws, algorithms, _ = alone.shape
    chosen = rng.permuted(np.tile(np.arange(draws) % algorithms, (chains, 1)), axis=1)
    mixed = np.take_along_axis(alone, chosen[:, :, None, None], axis=2)[:, :, 0]
    mixed[..., free] = normalised(mixed[..., free] + 1e-300) * shares[free].sum()
    mixed[..., ~free] = shares[~free]
    return mixed


def _outside_members(causes: Sequence[str], together: np.ndarray, alone: np.ndarray) -> list[Note]:
    low, high = alone.min(axis=0), alone.max(axis=0)
    found = [
        f"{causes[at]!r} is {together[at]:.1%} against {low[at]:.1%} to {high[at]:.1%}"
        for at in np.flatnonzero(np.maximum(low - together, together - high) > _OUTSIDE).tolist()
    ]
    text = (
        f"The ensemble lies outside all the algorithms' own estimates: {'; '.join(found)}. It is not their "
        "average, and rests on their mistakes being independent. Report their own estimates beside it."
    )
    return [notice("method", text)] if found else []
