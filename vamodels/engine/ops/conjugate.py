"""Conjugate draws, made on the unconstrained scale where PyMC keeps its values.

They start from log-Gamma variates: a Beta(1, 0.1) drawn directly rounds to 1 in 2% of draws.
"""

import math

import numpy as np

from vamodels.engine.ops.jit import helper, kernel
from vamodels.engine.ops.variates import drawing_kernel

_TINY = 1e-304


def log_gamma(rng: np.random.Generator, shape: np.ndarray) -> np.ndarray:
    """Logs of Gamma(shape, 1) draws, which stay finite however small the shape is."""
    shape = np.asarray(shape, dtype=float)
    return _log_gammas(rng, shape.ravel()).reshape(shape.shape)


def beta_log_odds(rng: np.random.Generator, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """Log odds of Beta draws, for arrays of one shape. They stay where the probability is not 0 or 1."""
    return _beta_log_odds(rng, alpha.ravel(), beta.reshape(alpha.size)).reshape(alpha.shape)


def dirichlet_unconstrained(rng: np.random.Generator, concentration: np.ndarray) -> np.ndarray:
    """Dirichlet draws along the last axis, under PyMC's simplex transform."""
    return to_unconstrained(log_gamma(rng, concentration))


def sticks_unconstrained(
    rng: np.random.Generator, counts: np.ndarray, concentration: np.ndarray
) -> np.ndarray:
    """Stick-breaking weights given each class's count (last axis), under PyMC's simplex transform."""
    flat = counts.reshape(-1, counts.shape[-1])
    spread = np.empty(counts.shape[:-1])
    spread[...] = concentration
    return to_unconstrained(np.log(_stick_weights(rng, flat, spread.ravel())).reshape(counts.shape))


def to_unconstrained(log_weights: np.ndarray) -> np.ndarray:
    """PyMC's simplex transform, from logs that need not be normalised."""
    flat = np.ascontiguousarray(log_weights).reshape(-1, log_weights.shape[-1])
    return _centred(flat).reshape(*log_weights.shape[:-1], -1)


def from_unconstrained(values: np.ndarray) -> np.ndarray:
    """The inverse of PyMC's simplex transform."""
    flat = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    weights = _topped(flat)
    np.exp(weights, out=weights)  # NumPy's is vectorised, and Numba's is not
    _normalise(weights)
    return weights.reshape(*values.shape[:-1], -1)


@helper
def _log_gamma(rng: np.random.Generator, shape: float) -> float:
    if shape < 1:
        return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape
    return math.log(rng.standard_gamma(shape))


@drawing_kernel
def _log_gammas(rng: np.random.Generator, shapes: np.ndarray) -> np.ndarray:
    logs = np.empty(len(shapes))
    for i in range(len(shapes)):
        logs[i] = _log_gamma(rng, shapes[i])
    return logs


@drawing_kernel
def _beta_log_odds(rng: np.random.Generator, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    log_odds = np.empty(len(alpha))
    for i in range(len(alpha)):
        log_odds[i] = min(max(_log_gamma(rng, alpha[i]) - _log_gamma(rng, beta[i]), -700.0), 36.0)
    return log_odds


@drawing_kernel
def _stick_weights(rng: np.random.Generator, counts: np.ndarray, concentration: np.ndarray) -> np.ndarray:
    """What each stick leaves is drawn as such, and not as 1 less what it takes, so it can be tiny."""
    weights = np.empty(counts.shape)
    for row in range(len(counts)):
        later, left = 0.0, 1.0
        for k in range(counts.shape[1]):
            later += counts[row, k]
        for k in range(counts.shape[1] - 1):
            later -= counts[row, k]
            shape = concentration[row] + later
            if counts[row, k] == 0:  # Beta(1, shape) has a closed-form quantile
                rest = math.exp(-rng.standard_exponential() / shape)
                taken = 1 - rest
            else:
                taken, rest = rng.standard_gamma(1 + counts[row, k]), rng.standard_gamma(shape)
                left /= taken + rest
            weights[row, k] = max(left * taken, _TINY)
            left *= rest
        weights[row, -1] = max(left, _TINY)
    return weights


@kernel
def _centred(logs: np.ndarray) -> np.ndarray:
    height, width = logs.shape
    values = np.empty((height, width - 1))
    for row in range(height):
        top, mean = -np.inf, 0.0
        for k in range(width):
            top = max(top, logs[row, k])
        floor = top - 700  # a weight below this would round to 0, and have no density
        for k in range(width):
            mean += max(logs[row, k], floor)
        mean /= width
        for k in range(width - 1):
            values[row, k] = max(logs[row, k], floor) - mean
    return values


@kernel
def _topped(values: np.ndarray) -> np.ndarray:
    """Each row's log weights, the last among them, less their maximum."""
    height, width = values.shape
    logs = np.empty((height, width + 1))
    for row in range(height):
        last, top = 0.0, -np.inf
        for k in range(width):
            last -= values[row, k]
            top = max(top, values[row, k])
        top = max(top, last)
        for k in range(width):
            logs[row, k] = values[row, k] - top
        logs[row, width] = last - top
    return logs


@kernel
def _normalise(weights: np.ndarray) -> None:
    for row in range(len(weights)):
        total = 0.0
        for k in range(weights.shape[1]):
            total += weights[row, k]
        for k in range(weights.shape[1]):
            weights[row, k] *= 1 / total
