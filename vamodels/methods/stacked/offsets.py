"""How far the truth may stray from the experts' mix, given an age group's verified deaths."""

from itertools import pairwise

import numpy as np

from vamodels.methods.stacked.cause_list import AGES
from vamodels.methods.stacked.regression import Likelihood

_FACTORS = (1, 1.4, 2, 2.8, 4)
#: The verified deaths that each unit of the factor needs.
_DEATHS_FOR_EACH = 7
#: The experts' errors partly cancel within a group of causes, so a list longer than this starts wider.
_MOST_GROUPS, _SD_OF_GROUPS, _SD_OF_SINGLE_CAUSES = 30, 1, 1.4
#: With this many verified deaths in an age group, the regression's own intervals hold.
_ENOUGH_FOR_GROUPS, _ENOUGH_FOR_SINGLE_CAUSES = 30, 100


def worth_factors(ages: np.ndarray, verified: np.ndarray, causes: int) -> dict[str, float]:
    """What multiplies InterVA's worth in each age group whose intervals still need some of its error.

    The offsets err independently, so their errors cancel in a sum of causes, where the experts' do not.
    """
    enough = _ENOUGH_FOR_GROUPS if causes <= _MOST_GROUPS else _ENOUGH_FOR_SINGLE_CAUSES
    counts = {AGES[age]: int(verified[ages == age].sum()) for age in np.unique(ages)}
    return {age: (1 - count / enough) ** -2 for age, count in counts.items() if count < enough}


def offset_sd(likelihood: Likelihood, log_mix: np.ndarray, weights: np.ndarray, slope_sd: float) -> float:
    """The sd of the offsets' prior. ``weights`` has the means and the sds of the scores' weights.

    It is the usual one unless the verified deaths favour more, as when they often have a cause that the
    experts hardly give. Then its factor is one step above the most probable of ``_FACTORS``, since one value
    stands for a skewed posterior, and too small a one costs far more than too large a one.
    """
    causes, fixed = len(log_mix), log_mix[:, None]
    usual = _SD_OF_GROUPS if causes <= _MOST_GROUPS else _SD_OF_SINGLE_CAUSES
    slopes = np.full(causes * (len(likelihood.design.covariates) - 1), slope_sd)
    mean = np.append(weights[0], np.zeros(causes + len(slopes)))

    def log_posterior(factor: float) -> float:
        """By Laplace's method, with a standard normal prior for the log of the factor."""
        precision = np.concatenate([weights[1], np.full(causes, usual * factor), slopes]) ** -2.0
        mode = likelihood.mode(fixed, mean, precision)
        _, log_volume = np.linalg.slogdet(likelihood.information(mode, fixed) + np.diag(precision))
        loss, _ = likelihood.loss(mode, fixed, mean, precision)
        return (np.log(precision).sum() - log_volume - np.log(factor) ** 2) / 2 - loss

    # One surprising death among a few would otherwise throw the experts' whole mix away.
    most = float(np.clip(len(likelihood.causes) / _DEATHS_FOR_EACH, 1, _FACTORS[-1]))
    for step, (lower, higher) in enumerate(pairwise(map(log_posterior, _FACTORS[:-1]))):
        if higher <= lower:
            return usual * min(_FACTORS[step + 1], most) if step else usual
    return usual * most
