"""The step for each stratum's odds of verification, when those also depend on the cause."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.ops.graph import Draw, Tensor, new_rng
from vamodels.ops.polya_gamma import PolyaGammaRV
from vamodels.steps.gibbs import GibbsStep, prior_parameters


def log_odds_step(
    model: pm.Model, name: str, yes: Tensor, no: Tensor, offset: np.ndarray
) -> GibbsStep | None:
    """One log odds for each row of the counts, to which ``offset`` adds a known amount in each column."""
    if (prior := prior_parameters(model, name, "Normal")) is None:
        return None
    rng = new_rng()
    log_odds = model[name][:, None] + offset
    next_rng, omega = PolyaGammaRV(inplace=True).make_node(rng, None, yes + no, log_odds).outputs
    next_rng, value = Draw(_normal, pt.dvector)(next_rng, omega, (yes - no) / 2 - omega * offset, *prior)
    return GibbsStep(name, model, rng, next_rng, {name: value})


def _normal(
    rng: np.random.Generator, omega: np.ndarray, response: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    precision = omega.sum(axis=1) + 1 / sd**2
    return rng.normal((response.sum(axis=1) + mean / sd**2) / precision, precision**-0.5)
