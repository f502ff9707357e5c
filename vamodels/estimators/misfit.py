"""How far the deaths' answers are from anything that the reference's causes could produce."""

import numpy as np

from vamodels.data.deaths import YES
from vamodels.estimators.simplex import simplex_least_squares

_FEWEST_ANSWERS, _PASSES = 5, 3


def misfit(answers: np.ndarray, yes_counts: np.ndarray, sizes: np.ndarray) -> float:
    """χ² per degree of freedom of the yes-rates against the best mixture of causes, and at least 1.

    ``yes_counts`` is the reference's causes × symptoms, and ``sizes`` its deaths of each cause. Missing
    answers count as no. The result is NaN where the symptoms are too few to show a misfit.
    """
    totals = yes_counts.sum(axis=0)
    common = np.minimum(totals, sizes.sum() - totals) >= _FEWEST_ANSWERS
    if not common.any():
        return np.nan
    rates = (yes_counts[:, common] + totals[common] / sizes.sum()) / (sizes[:, None] + 1)
    deaths, observed = len(answers), (answers == YES).mean(axis=0)[common]
    mix = sizes / sizes.sum()
    for _ in range(_PASSES):
        error = np.sqrt((mix / deaths + mix**2 / sizes) @ (rates * (1 - rates)) + 1 / deaths**2)
        mix = simplex_least_squares(rates.T / error[:, None], observed / error)
    freedom = common.sum() - np.count_nonzero(mix > 1e-9) + 1
    if freedom < 1:
        return np.nan
    return max(1.0, float(np.sum(((observed - mix @ rates) / error) ** 2) / freedom))
