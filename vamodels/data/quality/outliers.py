"""Which groups of interviews stand out by more than chance."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import hypergeom

#: The chance that any group of a survey is marked, if all work alike.
FALSE_ALARM = 0.05
_QUANTILES = (0.5, 0.9)


def standing_out(group: np.ndarray, measures: Sequence[tuple[np.ndarray, Sequence[int]]]) -> np.ndarray:
    """Groups × measures: 1 where a group has too many high values, -1 for low ones, and otherwise 0.

    A measure is each interview's value or NaN, with the signs that are looked for. A group's count of
    interviews beyond the survey's median, and beyond its outer decile, is compared with the other groups' by
    Fisher's exact test. The unit is the interview, since one respondent's answers go together. All the tests
    share one level (Bonferroni).
    """
    size = int(group.max()) + 1
    counts = [_counts(group, size, values, signs) for values, signs in measures]
    level = FALSE_ALARM / (size * max(1, sum(len(signs) for signs, _, _ in counts)))
    marks = np.zeros((size, len(measures)), dtype=int)
    for mark, (signs, beyond, measured) in zip(marks.T, counts, strict=True):
        # A marked group leaves the comparison, or one hasty interviewer would make the others look slow.
        while signs and measured.any():
            chance = hypergeom.sf(beyond - 1, measured.sum(), beyond.sum(axis=1, keepdims=True), measured)
            test, worst = np.unravel_index(np.argmin(chance), chance.shape)
            if not chance[test, worst] < level:
                break
            mark[worst], beyond[:, worst], measured[worst] = signs[test], 0, 0
    return marks


def _counts(
    group: np.ndarray, size: int, values: np.ndarray, signs: Sequence[int]
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """Each test's sign, its count of each group's interviews beyond its cut, and the groups' sizes."""
    group, values = group[~np.isnan(values)], values[~np.isnan(values)]
    tests, beyond = [], []
    for sign in signs if len(values) else ():
        signed = sign * values
        if len(lower := signed[signed < signed.max()]):
            # Many interviews may share the highest value, and then the cut goes just below it.
            for cut in np.unique(np.minimum(np.quantile(signed, _QUANTILES, method="lower"), lower.max())):
                tests.append(sign)
                beyond.append(np.bincount(group[signed > cut], minlength=size))
    return tests, np.array(beyond), np.bincount(group, minlength=size)
