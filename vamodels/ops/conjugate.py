"""Conjugate draws, made on the unconstrained scale where PyMC keeps its values.

They start from log-Gamma variates: a Beta(1, 0.1) drawn directly rounds to 1 in 2% of draws.
"""

import math

import numpy as np

from vamodels.ops.jit import kernel


def log_gamma(rng: np.random.Generator, shape: np.ndarray) -> np.ndarray:
    """Logs of Gamma(shape, 1) draws, which stay finite however small the shape is."""
    shape = np.asarray(shape, dtype=float)
    small = shape < 1
    logs = np.log(rng.standard_gamma(shape + small))
    if small.any():
        logs = logs - small * rng.standard_exponential(shape.shape) / shape
    return logs


def beta_log_odds(rng: np.random.Generator, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """Log odds of Beta(alpha, beta) draws, kept where the probability is not rounded to 0 or 1."""
    return np.clip(log_gamma(rng, alpha) - log_gamma(rng, beta), -700.0, 36.0)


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
    return to_unconstrained(_log_stick_weights(rng, flat, spread.ravel()).reshape(counts.shape))


def to_unconstrained(log_weights: np.ndarray) -> np.ndarray:
    """PyMC's simplex transform, from logs that need not be normalised."""
    flat = np.ascontiguousarray(log_weights).reshape(-1, log_weights.shape[-1])
    return _centred(flat).reshape(*log_weights.shape[:-1], -1)


def from_unconstrained(values: np.ndarray) -> np.ndarray:
    """The inverse of PyMC's simplex transform."""
    flat = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    return _normalised(flat).reshape(*values.shape[:-1], -1)


@kernel
def _log_stick_weights(rng: np.random.Generator, counts: np.ndarray, concentration: np.ndarray) -> np.ndarray:
    logs = np.empty(counts.shape)
    for row in range(len(counts)):
        later, log_left = counts[row].sum(), 0.0
        for k in range(counts.shape[1] - 1):
            later -= counts[row, k]
            shape = concentration[row] + later
            if counts[row, k] == 0:  # Beta(1, shape) has a closed-form quantile
                log_rest = -rng.standard_exponential() / shape
                log_stick = math.log(-math.expm1(log_rest))
            else:
                taken = rng.standard_gamma(1 + counts[row, k])
                log_rest = math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape
                log_sum = math.log(taken + math.exp(log_rest))
                log_stick, log_rest = math.log(taken) - log_sum, log_rest - log_sum
            logs[row, k] = log_left + log_stick
            log_left += log_rest
        logs[row, -1] = log_left
    return logs


@kernel
def _centred(logs: np.ndarray) -> np.ndarray:
    height, width = logs.shape
    values = np.empty((height, width - 1))
    for row in range(height):
        floor = logs[row].max() - 700  # a weight below this would round to 0, and have no density
        mean = 0.0
        for k in range(width):
            mean += max(logs[row, k], floor) / width
        for k in range(width - 1):
            values[row, k] = max(logs[row, k], floor) - mean
    return values


@kernel
def _normalised(values: np.ndarray) -> np.ndarray:
    height, width = values.shape
    weights = np.empty((height, width + 1))
    for row in range(height):
        last, top = 0.0, -np.inf
        for k in range(width):
            weights[row, k] = values[row, k]
            last -= values[row, k]
            top = max(top, values[row, k])
        weights[row, width] = last
        top, total = max(top, last), 0.0
        for k in range(width + 1):
            weights[row, k] = math.exp(weights[row, k] - top)
            total += weights[row, k]
        for k in range(width + 1):
            weights[row, k] /= total
    return weights
