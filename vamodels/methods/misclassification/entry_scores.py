"""How far draws of a matrix are from the true rates, entry by entry."""

import numpy as np


def absolute_errors(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The distance of the mean over the first axis from the truth."""
    return np.abs(draws.mean(axis=0) - truth)


def interval_scores(draws: np.ndarray, truth: np.ndarray, interval: float) -> np.ndarray:
    """The width of the central interval, plus a penalty for missing (Gneiting and Raftery, 2007)."""
    tail = (1 - interval) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    return upper - lower + (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)) / tail
