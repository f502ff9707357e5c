"""King and Lu's estimator stratum by stratum, with verified deaths and the bootstrap."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.survey import Design
from vamodels.methods.king_lu.bounds import bounds_on_the_rest
from vamodels.methods.king_lu.reweighting import adjusted_shares
from vamodels.methods.king_lu.subsets import Samples, average_subsets, redrawn, resample
from vamodels.methods.reference.least_squares import nearest_on_simplex


@dataclass(frozen=True, eq=False)
class Stratum:
    """``samples`` has the unverified deaths, if any. ``rows``, ``causes`` and ``shares`` cover them all."""

    samples: Samples | None
    rows: np.ndarray
    causes: np.ndarray
    shares: np.ndarray
    weight: float


@dataclass(frozen=True, eq=False)
class StratifiedFit:
    """The strata that have deaths, by position in the grid, and the settings for their subsets."""

    deaths: Deaths
    strata: dict[int, Stratum]
    weights: np.ndarray
    size: int
    subsets: int
    rng: np.random.Generator

    def estimate(self, notes: list[Note]) -> tuple[dict[int, np.ndarray], dict[int, float]]:
        """The fractions among each stratum's unverified deaths, and its share of undetermined subsets."""
        fractions, undetermined = {}, {}
        for index, stratum in self.strata.items():
            if stratum.samples is None:
                continue
            average = average_subsets(stratum.samples, self.weights, self.size, self.subsets, self.rng)
            undetermined[index] = average.undetermined
            if average.csmf is not None:
                fractions[index] = average.csmf
        if unmatched := [index for index in undetermined if index not in fractions]:
            if not fractions:
                raise InputError(
                    f"The deaths share no profile of {self.size} symptoms with the reference. "
                    "Lower subset_size=."
                )
            weights = [self.strata[index].weight for index in fractions]
            others = np.average(list(fractions.values()), axis=0, weights=weights)
            for index in unmatched:
                samples = self.strata[index].samples
                assert samples is not None
                fractions[index] = nearest_on_simplex(others, samples.lower, samples.upper)
            labels = self.deaths.strata.labels()
            text = (
                "These strata share no profile with the reference, so their unverified deaths get the "
                f"other strata's fractions: {listing([labels[index] for index in unmatched])}."
            )
            notes.append(notice("method", text))
        return fractions, undetermined

    def replicate(self, estimate: dict[int, np.ndarray], design: Design) -> np.ndarray:
        """The whole estimate again, from resampled deaths or clusters and fresh subsets."""
        # Every stratum must see the same hospital resample, or its error would average out over them.
        hospital_seed = self.rng.integers(2**63)
        factors = design.resample(self.rng) if design.declared else None

        def factors_of(rows: np.ndarray) -> np.ndarray | None:
            # Deaths that are all in one cluster, or whose clusters were all missed, would not vary at all.
            alone = design.cluster is not None and np.ptp(design.cluster[rows]) == 0
            return None if factors is None or alone or not factors[rows].any() else factors[rows]

        fractions, strata = {}, {}
        for index, stratum in self.strata.items():
            if stratum.samples is not None:
                own = factors_of(stratum.rows[stratum.causes < 0])
                samples = resample(stratum.samples, np.random.default_rng(hospital_seed), self.rng, own)
                csmf = average_subsets(samples, self.weights, self.size, self.subsets, self.rng).csmf
                fractions[index] = estimate[index] if csmf is None else csmf
            rows, shares = redrawn(stratum.shares, self.rng, factors_of(stratum.rows))
            strata[index] = replace(stratum, causes=stratum.causes[rows], shares=shares)
        return replace(self, strata=strata).combine(fractions)

    def combine(self, unverified: dict[int, np.ndarray]) -> np.ndarray:
        """Strata × causes, with the verified deaths added. Empty strata get the overall fractions."""
        count = len(self.deaths.causes)
        csmf, weight = np.zeros((len(self.deaths.strata), count)), np.zeros(len(self.deaths.strata))
        for index, stratum in self.strata.items():
            shares = np.bincount(stratum.causes + 1, stratum.shares, count + 1)
            csmf[index], weight[index] = shares[1:], stratum.weight
            if index in unverified:
                csmf[index, : len(unverified[index])] += shares[0] * unverified[index]
        csmf[weight == 0] = weight @ csmf / weight.sum()
        return csmf


def split_strata(
    deaths: Deaths,
    pooled: Samples,
    groups: tuple[np.ndarray, np.ndarray] | None,
    lower: np.ndarray,
    upper: np.ndarray,
) -> dict[int, Stratum]:
    """Each stratum's samples, with the bounds and the hospital's weights that apply to it."""
    weights = np.ones(len(deaths)) if deaths.weights is None else deaths.weights
    counted = np.flatnonzero(weights > 0)
    strata = {}
    for index, rows in pd.Series(counted).groupby(deaths.stratum_codes[counted]):
        rows = rows.to_numpy()
        causes, shares = deaths.cause_codes[rows], weights[rows] / weights[rows].sum()
        low, high = pooled.lower, pooled.upper
        if lower.any() or (upper < 1).any():
            verified = np.bincount(causes + 1, shares, len(lower) + 1)[1:]
            low, high = bounds_on_the_rest(lower, upper, verified, len(low), _where(deaths, index))
        samples, rest = None, rows[causes < 0]
        if len(rest):
            samples = Samples.of(pooled.hospital, pooled.causes, pooled.community[:, rest], weights[rest])
            samples = replace(samples, lower=low, upper=high)
            if groups is not None:
                adjusted = adjusted_shares(
                    pooled.causes, groups[1], groups[0][rest], samples.community_shares
                )
                samples = replace(samples, hospital_shares=adjusted)
        strata[index] = Stratum(samples, rows, causes, shares, weights[rows].sum())
    return strata


def centred_on(
    replicates: np.ndarray, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Move the replicates until their mean is the estimate.

    A resample repeats deaths, so it has fewer profiles and a stronger pull than the data. Left where they
    are, the replicates would report a mean that is further from the truth than the estimate.
    """
    upper = np.where(estimate > 0, upper, 0)
    shift = estimate - replicates.mean(axis=0)
    for _ in range(200):
        moved = nearest_on_simplex(replicates + shift, lower, upper)
        gap = estimate - moved.mean(axis=0)
        if np.abs(gap).max() < 1e-9:
            break
        shift += gap
    return moved


def _where(deaths: Deaths, stratum: int) -> str:
    return f" in stratum {deaths.strata.labels()[stratum]!r}" if len(deaths.strata) > 1 else ""
