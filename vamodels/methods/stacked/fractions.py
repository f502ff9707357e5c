"""From each death's cause to the fractions among these deaths, and in the population behind them."""

from dataclasses import dataclass

import numpy as np

from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.survey_weights import relative_weights
from vamodels.methods.reference.widening import raked
from vamodels.methods.stacked.regression import Design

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

    def fractions(
        self,
        rng: np.random.Generator,
        counts: np.ndarray,
        tilt: np.ndarray,
        expected: np.ndarray | None = None,
    ) -> np.ndarray:
        """One draw of the realised and the underlying fractions, from the ``count`` of all the deaths.

        Each stratum gets one imagined death. It has the overall mix, shifted as ``tilt`` (strata × causes)
        shifts that stratum from the others, and it alone decides a stratum where nobody died.

        Counts know nothing of the strata's being alike, and so would make each one's interval too wide. The
        ``expected`` deaths do. If they are given, they set the strata apart, and the counts their sum.
        """
        deaths, (realised, masses) = self.deaths, counts
        sizes = np.bincount(deaths.stratum_codes, minlength=len(tilt))
        population = np.bincount(deaths.stratum_codes, deaths.weights, len(tilt))
        population = population / population.sum()
        overall = len(deaths) * population / np.maximum(sizes, 1) @ masses
        overall += rng.standard_gamma(1 / len(overall), len(overall))
        typical = raked(tilt[None], population, _shares(overall)[None])[0]
        imagined = rng.standard_gamma(typical + population[:, None] / len(overall))
        underlying = _shares(np.where(sizes[:, None] > 0, masses + imagined, typical))
        if expected is not None:
            apart = _shares(np.where(sizes[:, None] > 0, expected + imagined, typical))
            underlying = raked(apart[None], population, (population @ underlying)[None])[0]
        return np.array([_shares(realised), underlying])


def _shares(counts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a stratum with no deaths has no realised fractions
        return counts / counts.sum(axis=-1, keepdims=True)


class Imputer:
    """Draws the causes of deaths from the regression, and keeps the mean of their probabilities."""

    def __init__(self, design: Design) -> None:
        _, causes, deaths = design.scores.shape
        size = _BLOCK // causes
        self._blocks = [design.select(slice(at, at + size)) for at in range(0, max(deaths, 1), size)]
        self._totals = [np.zeros(block.scores.shape[1:]) for block in self._blocks]
        self._latest: list[np.ndarray] = []

    def chances(self, coefficients: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
        """Each block's probabilities at one draw, which join the mean."""
        chances = [block.chances(coefficients, block.fixed(offsets)) for block in self._blocks]
        for total, drawn in zip(self._totals, chances, strict=True):
            total += drawn
        self._latest = chances
        return chances

    def draw(self, rng: np.random.Generator, coefficients: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        causes = []
        for chances in self.chances(coefficients, offsets):
            left: np.ndarray = rng.random(chances.shape[1:])
            cause = np.zeros(len(left), dtype=int)
            for row in chances[:-1]:
                left -= row
                cause += left > 0
            causes.append(cause)
        return np.concatenate(causes)

    def expected(self, masses: np.ndarray, strata: int) -> np.ndarray:
        """The latest draw's probabilities, times each death's mass, summed by stratum and cause."""
        totals, start = np.zeros((len(self._latest[0]), strata)), 0
        for block, chances in zip(self._blocks, self._latest, strict=True):
            own = masses[start : (start := start + len(block.stratum))]
            totals += [np.bincount(block.stratum, own * row, strata) for row in chances]
        return totals.T

    def probabilities(self) -> np.ndarray:
        """Deaths × causes."""
        totals = np.hstack(self._totals)
        return (totals / totals.sum(axis=0)).T
