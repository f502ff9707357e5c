"""Whole numbers of deaths from fractions."""

import numpy as np


def apportion(total: int, shares: np.ndarray) -> np.ndarray:
    """Split ``total`` in proportion to ``shares`` by largest remainder, the earlier first on ties."""
    exact = total * shares / shares.sum() if total else np.zeros(len(shares))
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(-np.round(exact - whole, 9), kind="stable")[: total - whole.sum()]] += 1
    return whole


def calibrated_deaths(counts: np.ndarray, free: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Held-out causes keep their counts, and the free ones share the rest."""
    deaths = counts.copy()
    deaths[free] = apportion(int(counts[free].sum()), fractions[free])
    return deaths
