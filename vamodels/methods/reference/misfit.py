"""How far the deaths' answers are from anything that the reference's causes could produce."""

import numpy as np

from vamodels.data.deaths.deaths import MISSING, YES
from vamodels.methods.reference.least_squares import simplex_least_squares

_FEWEST_ANSWERS, _PASSES = 5, 3


def misfit(answers: np.ndarray, yes_counts: np.ndarray, answered_counts: np.ndarray) -> float:
    """χ² per degree of freedom of the yes-rates against the best mixture of causes, and at least 1.

    The counts are the reference's, as causes × symptoms. Missing ``answers`` are left out. The result is
    NaN where the symptoms are too few to show a misfit.
    """
    totals, deaths = yes_counts.sum(axis=0), (answers != MISSING).sum(axis=0)
    common = (np.minimum(totals, answered_counts.sum(axis=0) - totals) >= _FEWEST_ANSWERS) & (deaths > 0)
    if not common.any():
        return np.nan
    sizes, deaths = answered_counts[:, common], deaths[common]
    rates = (yes_counts[:, common] + totals[common] / sizes.sum(axis=0)) / (sizes + 1)
    observed, spread = (answers == YES).sum(axis=0)[common] / deaths, rates * (1 - rates)
    mix = sizes.sum(axis=1) / sizes.sum()
    for _ in range(_PASSES):
        error = np.sqrt(mix @ spread / deaths + mix**2 @ (spread / np.maximum(sizes, 1)) + 1 / deaths**2)
        mix = simplex_least_squares(rates.T / error[:, None], observed / error)
    freedom = common.sum() - np.count_nonzero(mix > 1e-9) + 1
    if freedom < 1:
        return np.nan
    return max(1.0, float(np.sum(((observed - mix @ rates) / error) ** 2) / freedom))
