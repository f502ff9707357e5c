"""Loosening a smoothed effect's prior at the levels where the deaths' answers already stand out.

A level's few verified deaths cannot tell a real difference from chance, and a prior wide enough for one would
make every other level noisy. The answers of all its deaths can tell. They may differ for other reasons, such
as the interviewers, so they set only the prior's width, and the verified deaths still set the effect.
"""

import numpy as np
from scipy import sparse

from vamodels.data.deaths.strata import StratumVariable

_GAIN, _MOST_STRETCH = 12.0, 4.0


def stretches(chances: np.ndarray, variable: StratumVariable, walk: bool) -> np.ndarray:
    """What multiplies the prior standard deviation of each level's effect, or each step's, for each cause.

    ``chances`` (deaths × causes) take no account of the strata. A level is compared with all the others, and
    a step's two ends with each other.
    """
    members = sparse.eye_array(len(variable.levels), format="csr")[variable.codes].T
    sizes, totals = members.sum(axis=1)[:, None], members @ chances
    if walk:
        sides = (sizes[1:], totals[1:]), (sizes[:-1], totals[:-1])
    else:
        sides = (sizes, totals), (sizes.sum() - sizes, totals.sum(axis=0) - totals)
    (first, own), (second, others) = sides
    both = np.maximum(first + second, 1)
    # The score test of a shift in the cause's logit. Its square, less chance's 1, estimates the shift's.
    score, information = (own * second - others * first) / both, first * second / both * chances.var(axis=0)
    shift_squared = np.maximum(score**2 / (information + 1e-12) - 1, 0) / (information + 1)
    return np.minimum(np.sqrt(1 + _GAIN * shift_squared), _MOST_STRETCH)
