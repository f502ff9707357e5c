"""Cause fractions from per-death causes, with survey weights."""

import numpy as np

from vamodels.data.deaths import Deaths


def weighted_shares(deaths: Deaths, shares: np.ndarray) -> np.ndarray:
    """Average a deaths × causes array within each stratum. An empty stratum gets the overall average."""
    weights = np.ones(len(deaths)) if deaths.weights is None else deaths.weights
    totals = np.column_stack(
        [np.bincount(deaths.stratum_codes, weights * column, len(deaths.strata)) for column in shares.T]
    )
    totals[totals.sum(axis=1) == 0] = totals.sum(axis=0)
    return totals / totals.sum(axis=1, keepdims=True)
