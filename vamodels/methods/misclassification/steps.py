"""Exact draws of the rows that are integrated out, and the step for the key that seeds them."""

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


def draw_matrices(rng: np.random.Generator, hit: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Matrices from the parameters of each row's (correct, wrong) Beta and of its errors' Dirichlet."""
    hit, spread = rng.standard_gamma(hit), rng.standard_gamma(spread)
    hit /= hit.sum(axis=-1, keepdims=True)
    spread *= hit[..., 1:] / spread.sum(axis=-1, keepdims=True)
    causes = hit.shape[-2]
    diagonal = np.eye(causes, dtype=bool)
    matrices = np.empty((*hit.shape[:-1], causes))
    matrices[..., diagonal] = hit[..., 0]
    matrices[..., ~diagonal] = spread.reshape(*hit.shape[:-2], -1)
    return matrices


def keyed_matrices(key: np.ndarray, hit: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """``draw_matrices`` with a generator seeded by the bits of the number ``key``."""
    return draw_matrices(np.random.default_rng(int(np.float64(key).view(np.uint64))), hit, spread)
