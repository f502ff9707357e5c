"""The mixture for a classifier's scores: its prior leans on the reference, and its draws are widened."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.csmf_prior import CsmfPrior, Effects, add_csmf
from vamodels.engine.mixture.model import Mixture
from vamodels.engine.ops.graph import Tensor
from vamodels.engine.sampling.blueprint import Run
from vamodels.engine.sampling.priors import Priors
from vamodels.engine.steps.gibbs import GibbsStep
from vamodels.methods.reference.widening import Widening
from vamodels.results.layout import DrawKind

WIDENED = Note(
    "method",
    "The intervals are widened to allow for causes that look different here than in the reference. The "
    "allowance was tuned on PHMRC adult deaths. It is not a posterior, and may be too small or too large.",
)


def leaning_toward(sizes: np.ndarray, causes: int) -> np.ndarray:
    """The CSMF's Dirichlet prior at a misfit of 1, from the reference's deaths of its own, first, causes."""
    return 0.5 + 1.5 * len(sizes) * np.pad(sizes / sizes.sum(), (0, causes - len(sizes)))


def add_leaning_csmf(
    deaths: Deaths, effects: Effects, priors: Priors, leaning: np.ndarray, distrust: float
) -> tuple[CsmfPrior, np.ndarray | None]:
    """Add ``csmf``, whose prior is worth ``distrust * leaning`` deaths. Also returns ``Widening.anchors``."""
    shares = np.bincount(deaths.stratum_codes, minlength=len(deaths.strata))[:, None] / len(deaths)
    if effects == "independent":
        # The misfit's excess over 1 grows with the number of deaths, so each stratum gets its part of it.
        own = 1 + (distrust - 1) * shares
        return add_csmf(deaths.strata, effects, priors, dirichlet=own * leaning), None
    anchors = distrust * leaning
    prior = _AnchoredPrior(add_csmf(deaths.strata, effects, priors).predictor, shares * anchors)
    pm.Potential("anchors", (prior.anchors * pt.log(pm.modelcontext(None)["csmf"] + 1e-300)).sum())
    return prior, anchors


@dataclass(frozen=True, eq=False)
class _AnchoredPrior(CsmfPrior):
    """Effects, and the Dirichlet prior as imagined deaths (strata × causes) that count with the real ones.

    A prior on the intercept would not do: the effects and interactions would move to undo it.
    """

    anchors: np.ndarray

    def steps(self, model: pm.Model, counts: Tensor) -> list[GibbsStep | None]:
        return super().steps(model, counts + self.anchors)


@dataclass(kw_only=True, eq=False)
class Widened(Mixture):
    """Widens the draws."""

    widening: Widening
    kind: DrawKind = "widened"
    tune: ClassVar[int] = 500

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        parts = super().result_parts(model, posterior, run)
        parts["parameters"]["csmf_unwidened"] = (posterior["csmf"].dims, parts["csmf"])
        chains = zip(parts["csmf"], parts["realised"], strict=True)
        widened = np.array([self.widening.draw(run.rng, csmf, realised) for csmf, realised in chains])
        # The imputed causes' own spread ignores any shift, so it must not be offered as an interval.
        return parts | {"csmf": widened, "realised": None}

    def observations(self) -> tuple[str, np.ndarray]:
        raise InputError(
            f"This {self.method} model has no WAIC or LOO: a classifier gives each death's likelihood only "
            "up to a constant. Compare methods on deaths with known causes instead."
        )
