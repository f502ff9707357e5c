"""From each death's cause to the fractions among these deaths, and in the population behind them."""

from dataclasses import dataclass

import numpy as np

from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.survey_weights import relative_weights
from vamodels.methods.reference.counts import sum_by_cause
from vamodels.methods.reference.widening import raked


@dataclass(frozen=True, eq=False)
class Tally:
    """Adds up deaths by stratum and cause.

    ``relative`` is each death's weight over its stratum's mean. ``suited`` (strata × causes) is how far the
    ages and sexes in each stratum favour each cause, and 0 where they rule it out.
    """

    deaths: Deaths
    relative: np.ndarray
    suited: np.ndarray

    @classmethod
    def of(cls, deaths: Deaths, base: np.ndarray | None) -> "Tally":
        """``base`` is that of the deaths' ``RegressionDesign``."""
        relative = relative_weights(deaths)
        return cls(deaths, np.ones(len(deaths)) if relative is None else relative, _suited(deaths, base))

    def count(self, rng: np.random.Generator, rows: np.ndarray | slice, causes: np.ndarray) -> np.ndarray:
        """These deaths' weights, as they are and under a Bayesian bootstrap: 2 × strata × causes."""
        shape = len(self.deaths.strata), len(self.deaths.causes)
        cells, weights = self.deaths.stratum_codes[rows] * shape[1] + causes, self.relative[rows]
        both = weights, weights * rng.standard_exponential(len(cells))
        return np.array([np.bincount(cells, x, shape[0] * shape[1]).reshape(shape) for x in both])

    def fractions(
        self,
        rng: np.random.Generator,
        counts: np.ndarray,
        tilt: np.ndarray,
        expected: np.ndarray | None = None,
    ) -> np.ndarray:
        """The realised and the underlying fractions, from the ``count`` of all the deaths at several draws.

        Each of these, and ``tilt`` and ``expected``, is draws × strata × causes. Each stratum gets one
        imagined death. It has the overall mix, shifted as ``tilt`` shifts that stratum from the others, and
        it alone decides a stratum where nobody died.

        Counts know nothing of the strata's being alike, and so would make each one's interval too wide. The
        ``expected`` deaths do. If they are given, they set the strata apart, and the counts their sum.
        """
        deaths, possible = self.deaths, self.suited > 0
        realised, masses = counts * possible
        strata, causes = possible.shape
        sizes = np.bincount(deaths.stratum_codes, minlength=strata)
        population = np.bincount(deaths.stratum_codes, deaths.weights, strata)
        population = population / population.sum()
        overall = len(deaths) * population / np.maximum(sizes, 1) @ masses
        overall += rng.standard_gamma(1 / causes, overall.shape) * possible.any(axis=0)
        typical = raked(_shares(tilt * self.suited), population, _shares(overall)) * possible
        imagined = rng.standard_gamma(typical + population[:, None] / causes) * possible
        underlying = _shares(np.where(sizes[:, None] > 0, masses + imagined, typical))
        if expected is not None:
            apart = _shares(np.where(sizes[:, None] > 0, expected + imagined, typical))
            underlying = raked(apart, population, population @ underlying)
        return np.array([_shares(realised), underlying * possible])


def _shares(counts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a stratum with no deaths has no realised fractions
        return counts / counts.sum(axis=-1, keepdims=True)


def _suited(deaths: Deaths, base: np.ndarray | None) -> np.ndarray:
    """A stratum may have few deaths or none, so each of its levels speaks through all the deaths at it."""
    strata, suited = deaths.strata, np.ones((len(deaths.strata), len(deaths.causes)))
    if base is None:
        return suited
    factors, known = np.exp(base.T), np.flatnonzero(deaths.verified)
    own = known, deaths.cause_codes[known]
    factors[own] = np.where(factors[own] > 0, factors[own], 1)
    overall = factors.mean(axis=0)
    for variable, levels in zip(strata.variables.values(), np.indices(strata.shape), strict=True):
        totals = sum_by_cause(factors, variable.codes, len(variable.levels))
        expected = np.outer(np.bincount(variable.codes, minlength=len(totals)), overall)
        suited *= np.divide(totals, expected, out=np.ones(totals.shape), where=expected > 0)[levels.ravel()]
    suited[~(suited * overall).any(axis=1)] = 1
    return suited * overall
