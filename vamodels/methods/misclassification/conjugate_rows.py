"""Misclassification matrices drawn from their Beta and Dirichlet rows, as a pure function of a key."""

import numpy as np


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
