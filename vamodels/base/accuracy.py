"""CSMF accuracy, for every place that reports it."""

import numpy as np


def accuracy_of(estimated: np.ndarray, true: np.ndarray) -> np.ndarray:
    """One less the total absolute error as a share of the largest possible. Causes are the last axis.

    Examples
    --------
    >>> float(accuracy_of(np.array([0.5, 0.5]), np.array([0.75, 0.25])).round(3))
    0.667
    """
    worst = np.maximum(2 * (1 - true.min(axis=-1)), np.finfo(float).eps)
    return 1 - np.abs(estimated - true).sum(axis=-1) / worst
