"""A survey's clusters and design strata: the variance of a total, and resamples."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths

#: With fewer degrees of freedom than this, a design effect is too rough to be trusted when it is below 1.
FEW_CLUSTERS = 30


@dataclass(frozen=True, eq=False)
class Design:
    """How deaths were drawn: clusters, with replacement, within design strata. Both are numbered from 0.

    ``cluster`` is ``None`` if deaths were drawn one by one. ``sizes`` counts the clusters, or else the
    deaths, that were drawn in each design stratum.
    """

    stratum: np.ndarray
    cluster: np.ndarray | None
    sizes: np.ndarray

    @classmethod
    def numbered(cls, stratum: np.ndarray, cluster: np.ndarray | None = None) -> "Design":
        """The design of a whole sample, from each death's numbers."""
        drawn = stratum if cluster is None else stratum[np.unique(cluster, return_index=True)[1]]
        return cls(stratum, cluster, np.bincount(drawn))

    @classmethod
    def of(cls, deaths: Deaths) -> "Design":
        """The deaths' design, in which every design stratum has two clusters or more."""
        given = _as_given(deaths)
        if given.sizes.sum() == 1:
            return cls.numbered(given.stratum)
        merged = given.sizes == 1
        if merged.sum() == 1:
            merged[np.argsort(given.sizes, kind="stable")[1]] = True
        stratum = np.where(merged[given.stratum], -1, given.stratum)
        return cls.numbered(pd.factorize(stratum)[0], given.cluster)

    @property
    def declared(self) -> bool:
        """Whether there are clusters or design strata."""
        return self.cluster is not None or len(self.sizes) > 1

    def select(self, rows: np.ndarray) -> "Design":
        """The design of some of the deaths. Clusters with none of them still count as drawn."""
        return Design(self.stratum[rows], None if self.cluster is None else self.cluster[rows], self.sizes)

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        """A factor for each death's weight, by Rao and Wu's bootstrap: n - 1 of each n clusters."""
        unit = np.arange(len(self.stratum)) if self.cluster is None else self.cluster
        _, first, unit = np.unique(unit, return_index=True, return_inverse=True)
        home = self.stratum[first]
        factors = np.ones(len(first))
        for stratum in np.flatnonzero(self.sizes > 1):
            size, own = self.sizes[stratum], np.flatnonzero(home == stratum)
            times = np.bincount(rng.integers(size, size=size - 1), minlength=size)
            factors[own] = times[: len(own)] * size / (size - 1)
        return factors[unit]

    def variance(
        self, row: np.ndarray, rows: int, totals: np.ndarray, squares: np.ndarray | None = None
    ) -> np.ndarray:
        """The variance of each row's sum of ``totals``, which has a line for each death, as rows × columns.

        A line may stand for several deaths of one cluster. Without clusters it may stand for several of one
        design stratum, if ``squares`` has the sum of their squares.
        """
        stratum = self.stratum
        if self.cluster is not None:
            member, first = combinations(row, self.cluster)
            totals, row, stratum = sum_by(member, totals, len(first)), row[first], stratum[first]
        if self.cluster is not None or squares is None:
            squares = totals**2
        member, first = combinations(row, stratum)
        size = self.sizes[stratum[first], None]
        spread = sum_by(member, squares, len(first)) - sum_by(member, totals, len(first)) ** 2 / size
        return np.maximum(sum_by(row[first], spread * size / np.maximum(size - 1, 1), rows), 0)

    def variances_of_mean(
        self, values: np.ndarray, weights: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variance of each column's weighted mean, and that in a simple random sample of this size."""
        share = np.full(len(values), 1 / len(values)) if weights is None else weights / weights.sum()
        residuals = values - share @ values
        actual = self.variance(np.zeros(len(values), dtype=int), 1, share[:, None] * residuals)[0]
        return actual, share @ residuals**2 / max(len(values) - 1, 1)

    def effect(self, values: np.ndarray, weights: np.ndarray | None) -> float:
        """One design effect for all the columns of a deaths × causes array: the ratio of summed variances."""
        actual, simple = (float(part.sum()) for part in self.variances_of_mean(values, weights))
        return actual / simple if simple > 1e-20 else 1.0


def design_notes(deaths: Deaths) -> list[Note]:
    """What the analyst should know of how the design was understood."""
    if deaths.clusters is None and deaths.design_strata is None:
        return []
    given, design = _as_given(deaths), Design.of(deaths)
    unit = "death" if deaths.clusters is None else "cluster"
    if given.sizes.sum() == 1:
        text = "All the deaths are in one cluster, so intervals cannot allow for clustering. Check cluster=."
        return [notice("data", text)]
    notes = []
    if deaths.design_strata is not None:
        if len(lonely := pd.unique(deaths.design_strata)[given.sizes == 1]):
            rule = "they are merged into one" if len(lonely) > 1 else "it is merged with the next smallest"
            text = (
                f"Design strata with one {unit} have no variance of their own: {len(lonely):,}. For the "
                f"intervals {rule}, which tends to widen them. To choose another merger, edit the column."
            )
            notes.append(notice("data", text, kind="merged-strata", count=len(lonely), details=lonely))
        if deaths.clusters is not None and len(pd.unique(deaths.clusters)) < given.sizes.sum():
            text = "A cluster's label that recurs in another design stratum is taken to be another cluster."
            notes.append(Note("data", text))
    if design.cluster is not None and design.sizes.sum() - len(design.sizes) < FEW_CLUSTERS:
        text = (
            f"With {design.sizes.sum()} clusters the design effect is roughly known, and the intervals are "
            "widened for that by Student's t."
        )
        notes.append(Note("data", text))
    return notes


def sum_by(
    member: np.ndarray, values: np.ndarray, count: int, weights: np.ndarray | None = None
) -> np.ndarray:
    """Add up the lines of ``values``, times any weights, within each of ``count`` groups."""
    size = len(member)
    weights = np.ones(size) if weights is None else weights
    return sparse.csc_array((weights, member, np.arange(size + 1)), (count, size)) @ values


def lines_by_group(member: np.ndarray) -> list[np.ndarray]:
    """The positions of each group's lines, for groups numbered from 0."""
    return np.split(np.argsort(member, kind="stable"), np.cumsum(np.bincount(member))[:-1])


def combinations(major: np.ndarray, minor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's number among the sorted pairs of two codes, and the first line with each pair."""
    key = major.astype(np.int64) * (int(minor.max(initial=0)) + 1) + minor
    member, pairs = pd.factorize(key, sort=True)  # by hashing, so that only the distinct pairs are sorted
    first = np.full(len(pairs), len(key))
    np.minimum.at(first, member, np.arange(len(key)))
    return member, first


def _as_given(deaths: Deaths) -> Design:
    labels = deaths.design_strata
    stratum = np.zeros(len(deaths), dtype=int) if labels is None else pd.factorize(labels)[0]
    if deaths.clusters is None:
        return Design.numbered(stratum)
    return Design.numbered(stratum, combinations(stratum, pd.factorize(deaths.clusters)[0])[0])
