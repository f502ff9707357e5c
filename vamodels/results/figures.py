"""What a table estimates, and the arrays that :class:`estimates.Estimate` works with."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vamodels.data.deaths.survey import Design, sum_by
from vamodels.results.variables import Split


@dataclass(frozen=True, eq=False)
class Figures:
    """What to estimate for each cause: in each row, the sum over its parts of ``factor`` times the part.

    ``part`` is by combination of the split, and ``row`` and ``factor`` are by part. A part is a fraction,
    or with ``total`` a weighted count. With ``fixed`` the cells' shares are taken as known. With ``poisson``
    the number of deaths is not. With ``scaled`` the factors turn fractions into rates.
    """

    split: Split
    part: np.ndarray
    row: np.ndarray
    factor: np.ndarray
    total: bool = False
    fixed: bool = False
    poisson: bool = False
    scaled: bool = False

    @classmethod
    def plain(cls, split: Split, row: np.ndarray, **options: bool) -> "Figures":
        """One part to a row. ``row`` is by combination."""
        return cls(split, row, np.arange(row.max() + 1), np.ones(row.max() + 1), **options)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Add up lines by part."""
        return sum_by(self.row, values, self.row.max() + 1)

    def combined(self, parts: np.ndarray) -> np.ndarray:
        """Values by part, in the last axis but one, as values by row."""
        row, factor = self.row, self.factor
        if np.array_equal(row, np.arange(len(row))) and (factor == 1).all():
            return parts
        lines, used = np.moveaxis(parts, -2, 0), factor != 0
        summed = sum_by(
            row[used], lines[used].reshape(used.sum(), lines[0].size), self.row.max() + 1, factor[used]
        )
        return np.moveaxis(summed.reshape(len(summed), *lines.shape[1:]), 0, -2)


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over the deaths of each cell, of weights w and shares y.

    Without clusters, a cell has a line for each design stratum.
    """

    cell: np.ndarray
    design: Design
    weight: np.ndarray  # w
    squares: np.ndarray  # w²
    totals: np.ndarray  # w y
    linear: np.ndarray  # w² y
    quadratic: np.ndarray  # w² y²
    #: By cell: the mean of y that influences are measured from.
    centre: np.ndarray
    #: By row: the variance of the shares within cells, and what the true causes' variance would add.
    within: np.ndarray
    doubt: np.ndarray
    cell_doubt: np.ndarray


@dataclass(frozen=True, eq=False)
class ClusterSums:
    """Sums over the deaths of each row in each cluster, of weights w, shares y and their cell's slope s."""

    row: np.ndarray
    design: Design
    size: np.ndarray  # |s| w
    by_cell: csr_array  # s w, with a column for each cell
    totals: np.ndarray  # s w y


def of_denominator(values: np.ndarray, partial: bool) -> tuple[np.ndarray, np.ndarray]:
    """Shares of the causes that are in the denominator, and those causes' part of the whole."""
    if not partial:
        return values, np.ones(values.shape[:-1])
    held = values.sum(axis=-1)
    return ratio(values, held[..., None]), held


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """One array over another, where that is positive."""
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    return np.divide(top, bottom, out=out, where=bottom > 0)
