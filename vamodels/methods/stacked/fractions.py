"""From each death's cause to the fractions among these deaths, and in the population behind them."""

from dataclasses import dataclass

import numpy as np

from vamodels.data.deaths import Deaths
from vamodels.methods.stacked.regression import Design
from vamodels.mixture.survey_weights import relative_weights
from vamodels.reference.widening import raked

_BLOCK = 50_000  # deaths × causes that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Tally:
    """Adds up deaths by stratum and cause. ``relative`` is each one's weight over its stratum's mean."""

    deaths: Deaths
    relative: np.ndarray

    @classmethod
    def of(cls, deaths: Deaths) -> "Tally":
        relative = relative_weights(deaths)
        return cls(deaths, np.ones(len(deaths)) if relative is None else relative)

    def count(self, rng: np.random.Generator, rows: np.ndarray | slice, causes: np.ndarray) -> np.ndarray:
        """These deaths' weights, as they are and under a Bayesian bootstrap: 2 × strata × causes."""
        shape = len(self.deaths.strata), len(self.deaths.causes)
        cells, weights = self.deaths.stratum_codes[rows] * shape[1] + causes, self.relative[rows]
        both = weights, weights * rng.standard_exponential(len(cells))
        return np.array([np.bincount(cells, x, shape[0] * shape[1]).reshape(shape) for x in both])

    def fractions(self, rng: np.random.Generator, counts: np.ndarray, tilt: np.ndarray) -> np.ndarray:
        """One draw of the realised and the underlying fractions, from the ``count`` of all the deaths.

        Each stratum gets one imagined death. It has the overall mix, shifted as ``tilt`` (strata × causes)
        shifts that stratum from the others, and it alone decides a stratum where nobody died.
        """
        deaths, (realised, masses) = self.deaths, counts
        sizes = np.bincount(deaths.stratum_codes, minlength=len(tilt))
        population = np.bincount(deaths.stratum_codes, deaths.weights, len(tilt))
        population = population / population.sum()
        overall = len(deaths) * population / np.maximum(sizes, 1) @ masses
        overall += rng.standard_gamma(1 / len(overall), len(overall))
        typical = raked(tilt[None], population, overall[None] / overall.sum())[0]
        imagined = rng.standard_gamma(typical + population[:, None] / len(overall))
        both = np.array([realised, np.where(sizes[:, None] > 0, masses + imagined, typical)])
        with np.errstate(invalid="ignore"):
            return both / both.sum(axis=-1, keepdims=True)


class Imputer:
    """Draws the causes of deaths from the regression, and keeps the mean of their probabilities."""

    def __init__(self, design: Design) -> None:
        _, causes, deaths = design.scores.shape
        size = _BLOCK // causes
        self._blocks = [design.select(slice(at, at + size)) for at in range(0, max(deaths, 1), size)]
        self._totals = [np.zeros(block.scores.shape[1:]) for block in self._blocks]

    def chances(self, coefficients: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
        """Each block's probabilities at one draw, which join the mean."""
        chances = [block.chances(coefficients, block.fixed(offsets)) for block in self._blocks]
        for total, drawn in zip(self._totals, chances, strict=True):
            total += drawn
        return chances

    def draw(self, rng: np.random.Generator, coefficients: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        causes = []
        for chances in self.chances(coefficients, offsets):
            left = rng.random(chances.shape[1])
            cause = np.zeros(len(left), dtype=int)
            for row in chances[:-1]:
                left -= row
                cause += left > 0
            causes.append(cause)
        return np.concatenate(causes)

    def probabilities(self) -> np.ndarray:
        """Deaths × causes."""
        totals = np.hstack(self._totals)
        return (totals / totals.sum(axis=0)).T
