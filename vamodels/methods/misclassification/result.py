"""What the misclassification model's result holds."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.base.compat import InferenceData, from_groups, groups_of
from vamodels.engine.sampling.blueprint import Blueprint, Run
from vamodels.engine.sampling.predictive import ASSIGNED, Draws, Replicated
from vamodels.engine.steps.gibbs import GibbsStep, is_free
from vamodels.methods.misclassification.counts import DIMS, PairedCounts
from vamodels.methods.misclassification.matrices import normalised
from vamodels.methods.misclassification.steps import hierarchy_step, row_key_step
from vamodels.results.layout import build_result


@dataclass(kw_only=True, eq=False)
class Misclassification(Blueprint):
    """One step draws the hierarchy, and another the key of the rows that are integrated out."""

    paired: PairedCounts
    own_priors: frozenset[str]

    tune: ClassVar[int] = 300

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        return [hierarchy_step(model, self.settings["pooling"]), row_key_step(model)]

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray] | None:
        size = len(self.paired.causes)
        starts = {"accuracy": rng.uniform(0.1, 0.9, size), "pull": rng.dirichlet(np.full(size, 3.0))}
        for part in ("base", "sensitivity", "error"):
            starts[f"{part}_variation"] = np.array(rng.uniform(0.05, 0.7))
        # A user's own prior may not reach these values.
        return {name: x for name, x in starts.items() if is_free(model, name) and name not in self.own_priors}

    def result(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> InferenceData:
        paired = self.paired
        # The shared layout gives the attributes and the deaths. There are no fractions to keep.
        made = build_result(
            method=self.method,
            kind="posterior",
            csmf=np.zeros((1, 1, 1, len(paired.causes))),
            causes=paired.causes,
            deaths=int(paired.counts.sum()),
            settings=self.settings | dict(run.settings),
            seed=run.seed,
            notes=(*self.notes, *run.notes),
            input_hash=self.input_hash(),
        )
        constant = groups_of(made)["constant_data"]
        constant = constant.assign(
            verified=constant["deaths"], counts=xr.DataArray(paired.counts, paired.coords())
        )
        # Programs check this model for divergences. A slice has none, and NUTS, if it ran, replaces this.
        diverging = xr.zeros_like(posterior["chain"] + posterior["draw"], dtype=bool)
        groups = {"posterior": posterior, "constant_data": constant}
        return from_groups(groups | {"sample_stats": xr.Dataset({"diverging": diverging})}, made.attrs)

    def input_hash(self) -> str:
        return self.paired.fingerprint()

    def replicated(self, model: pm.Model, posterior: xr.Dataset, draws: Draws) -> list[Replicated]:
        matrices = posterior["misclassification"].transpose("chain", "draw", *DIMS).to_numpy()
        paired, totals = self.paired, self.paired.counts.sum(axis=-1)
        replicates = [
            draws.rng.multinomial(totals, normalised(matrices[at].astype(float))) for at in draws.positions
        ]
        counts = np.reshape([paired.counts, *replicates], (1 + len(replicates), len(totals), -1))
        cells = [f"{true} as {assigned}" for true in paired.causes for assigned in paired.causes]
        return [
            Replicated.shares(ASSIGNED, paired.groups, cells, counts, totals.repeat(len(paired.causes), 1))
        ]

    def observations(self) -> tuple[str, np.ndarray]:
        # Deaths in one cell are alike, so they go cell by cell whatever form the input had.
        return "death", np.arange(1, self.paired.counts.sum() + 1).astype(str)

    def log_likelihood(self, model: pm.Model, posterior: xr.Dataset, part: slice) -> np.ndarray:
        matrices = posterior["misclassification"].transpose("chain", "draw", *DIMS).to_numpy()
        order = self.paired.cells()
        cells = order.repeat(self.paired.counts.ravel()[order])[part]
        return np.log(matrices.reshape(*matrices.shape[:2], -1)[:, :, cells])
