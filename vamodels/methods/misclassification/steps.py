"""The step for the number that seeds the misclassification model's exact draws of its rows."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.ops.graph import Draw, new_rng
from vamodels.steps.gibbs import GibbsStep, prior_parameters

ROW_KEY = "row_key"


def row_key_step(model: pm.Model) -> GibbsStep | None:
    """No density depends on the key but its own, so its conditional is its prior."""
    if prior_parameters(model, ROW_KEY, "Normal") is None:
        return None
    rng = new_rng()
    next_rng, key = Draw(_standard_normal, pt.dscalar)(rng)
    return GibbsStep("row key", model, rng, next_rng, {ROW_KEY: key})


def _standard_normal(rng: np.random.Generator) -> float:
    return rng.standard_normal()
