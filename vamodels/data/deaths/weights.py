"""Cause fractions from per-death causes, with survey weights."""

import numpy as np

from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.survey import sum_by

_BANDS = 5


def weighted_shares(deaths: Deaths, shares: np.ndarray) -> np.ndarray:
    """Average a deaths × causes array within each stratum. An empty stratum gets the overall average."""
    totals = sum_by(deaths.stratum_codes, shares, len(deaths.strata), deaths.weights)
    totals[totals.sum(axis=1) == 0] = totals.sum(axis=0)
    return totals / totals.sum(axis=1, keepdims=True)


def over_mean(weights: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Each weight over its stratum's mean, or 1 where that is 0."""
    return np.divide(weights, means, out=np.ones(len(weights)), where=means > 0)


def weight_bands(relative: np.ndarray) -> np.ndarray:
    """Each relative weight's band, from 0. Up to five bands hold about equally many deaths."""
    values, band, counts = np.unique(relative.round(9), return_inverse=True, return_counts=True)
    if len(values) <= _BANDS:
        return band
    midpoints = (np.cumsum(counts) - counts / 2) / len(relative)
    return np.unique((midpoints * _BANDS).astype(int), return_inverse=True)[1][band]
