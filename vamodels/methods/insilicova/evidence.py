"""Answers whose probabilities are shared by all cells of the same grade."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.engine.mixture.evidence import YesNoEvidence
from vamodels.engine.ops.graph import Compute, Tensor
from vamodels.engine.sampling.priors import Priors
from vamodels.engine.steps.conjugate import beta_step
from vamodels.engine.steps.gibbs import GibbsStep
from vamodels.methods.insilicova.kernels import count_grades, pattern_log_table
from vamodels.methods.insilicova.possible_causes import LEVELS
from vamodels.methods.insilicova.steps import LevelUpdate, level_step, ordered_beta
from vamodels.methods.probbase.layouts import SCALE

#: N is moved off 0, so that it has a Beta factor, and H of WHO 2022 stays above it.
_LEAST = {"H": 5e-6, "N": 1e-6}


def prior_weight(deaths: int, grades: np.ndarray, strength: float) -> int:
    """M: the number of answers that each level's prior is worth, for these cells' grades."""
    cells = np.unique(grades, return_counts=True)[1]
    return max(1, int(int(1.5 * deaths) * np.median(cells) * strength)) if cells.size else 1


def add_levels(
    used: np.ndarray,
    weight: float,
    priors: Priors,
    scale: dict[str, float] = SCALE,
    name: str = LEVELS,
    dim: str = "grade",
) -> None:
    """Add a level to the current model for each of the ``used`` positions in the ``scale``."""
    names = [list(scale)[grade] for grade in used]
    pm.modelcontext(None).add_coord(dim, names)
    alpha = weight * (0.99 * np.array([_LEAST.get(grade, scale[grade]) for grade in names], dtype=float))
    priors.add(name, partial(ordered_beta, alpha=alpha, beta=weight - alpha), (dim,))


class GradedEvidence(YesNoEvidence):
    """``level_of`` (symptoms × causes) is each cell's position among the levels of all the variables.

    ``levels`` gives each variable's number of them.
    """

    def __init__(
        self,
        answers: np.ndarray,
        level_of: np.ndarray,
        levels: Mapping[str, int],
        update: LevelUpdate | None = None,
    ) -> None:
        super().__init__(answers, LEVELS, level_of.shape[1])
        self.level_of, self.levels, self.update = level_of.astype(np.int32), levels, update
        # Rows for each symptom's yes, then for each one's no, as the patterns' content has them.
        self._slots = np.concatenate([self.level_of, self.level_of + sum(levels.values())])
        content = self.patterns.content
        self._content = (content.indptr.astype(np.int32), content.indices.astype(np.int32))

    def log_table(self, model: pm.Model) -> Tensor:
        return Compute(partial(pattern_log_table, *self._content, self._slots), pt.dmatrix)(
            self._all_levels(model)
        )

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        count = partial(count_grades, *self._content, self._slots, sum(self.levels.values()), self.rows)
        counts, steps, start = Compute(count, pt.dvector, pt.dvector)(component), [], 0
        for name, size in self.levels.items():
            yes, no = counts if len(self.levels) == 1 else (x[start : start + size] for x in counts)
            steps.append(level_step(model, name, yes, no, self.update) or beta_step(model, name, yes, no))
            start += size
        return steps

    def parameters(self, model: pm.Model) -> Tensor:
        return self._all_levels(model)[self.level_of.T]

    def _all_levels(self, model: pm.Model) -> Tensor:
        first, *others = (model[name] for name in self.levels)
        return pt.concatenate([first, *others]) if others else first
