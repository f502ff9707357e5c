"""Verification that depends on the cause, by stated odds ratios."""

import math
from collections.abc import Mapping
from functools import partial
from numbers import Real

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.base.errors import InputError, unknown
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.evidence import Evidence
from vamodels.engine.ops.graph import Compute, Draw, Tensor, new_rng
from vamodels.engine.ops.labels import count_rows
from vamodels.engine.ops.polya_gamma import polya_gamma
from vamodels.engine.sampling.priors import Prior, Priors
from vamodels.engine.steps.gibbs import GibbsStep, prior_parameters

_LOG_ODDS = "verification_log_odds"


class VerificationEvidence(Evidence):
    """Whether each death was verified: a logistic model with a free level for each stratum.

    With every odds ratio at 1 this factor is the same for all causes, and changes nothing.
    """

    name = "verification"

    def __init__(
        self, deaths: Deaths, classes: int, odds_ratios: Mapping[str, float], priors: Priors
    ) -> None:
        check_odds_ratios(deaths, odds_ratios)
        self.offset = np.log([odds_ratios.get(cause, 1.0) for cause in deaths.causes]).repeat(classes)
        self.strata = len(deaths.strata)
        self.rows = (deaths.stratum_codes + self.strata * ~deaths.verified).astype(np.int32)[:, None]
        self.height = 2 * self.strata
        priors.add(_LOG_ODDS, Prior("Normal", mu=0, sigma=3), ("stratum",))

    def log_table(self, model: pm.Model) -> Tensor:
        log_odds = model[_LOG_ODDS][:, None] + self.offset
        return pt.log(pt.sigmoid(pt.concatenate([log_odds, -log_odds])))

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        count = partial(count_rows, self.rows, table_rows=self.height, components=len(self.offset))
        offsets, which = np.unique(self.offset, return_inverse=True)
        counts = Compute(count, pt.dmatrix)(component) @ np.identity(len(offsets))[which]
        return [log_odds_step(model, _LOG_ODDS, counts[: self.strata], counts[self.strata :], offsets)]


def check_odds_ratios(deaths: Deaths, odds_ratios: Mapping[str, float]) -> None:
    """Refuse an unknown cause, or a ratio that is not a positive number."""
    if not isinstance(odds_ratios, Mapping):
        raise InputError("verification_odds= maps causes to odds ratios, such as {'covid': 0.5}.")
    for cause, ratio in odds_ratios.items():
        if cause not in deaths.causes:
            raise unknown("cause", cause, deaths.causes)
        if not (isinstance(ratio, Real) and 0 < float(ratio) < math.inf):
            raise InputError(
                f"The odds ratio {ratio!r} for {cause!r} cannot be used. Give a positive number."
            )


def log_odds_step(
    model: pm.Model, name: str, yes: Tensor, no: Tensor, offset: np.ndarray
) -> GibbsStep | None:
    """One log odds for each row of the counts, to which ``offset`` adds a known amount in each column."""
    if (prior := prior_parameters(model, name, "Normal")) is None:
        return None
    rng = new_rng()
    log_odds = model[name][:, None] + offset
    next_rng, omega = Draw(polya_gamma, pt.dmatrix)(rng, yes + no, log_odds)
    next_rng, value = Draw(_normal, pt.dvector)(next_rng, omega, (yes - no) / 2 - omega * offset, *prior)
    return GibbsStep(name, model, rng, next_rng, {name: value})


def _normal(
    rng: np.random.Generator, omega: np.ndarray, response: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    precision = omega.sum(axis=1) + 1 / sd**2
    return rng.normal((response.sum(axis=1) + mean / sd**2) / precision, precision**-0.5)
