"""King and Lu's estimator on arrays: solve on random subsets of symptoms, and average."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vamodels.methods.reference.counts import number_profiles, rank_within_cause
from vamodels.methods.reference.least_squares import simplex_least_squares

_TRIES = 10


@dataclass(frozen=True, eq=False)
class Samples:
    """A hospital and a community sample. Answers are Boolean, symptoms × deaths.

    ``hospital_shares`` sum to one within each cause, and ``community_shares`` sum to one.
    ``lower`` and ``upper`` bound each cause's fraction.
    """

    hospital: np.ndarray
    causes: np.ndarray
    hospital_shares: np.ndarray
    community: np.ndarray
    community_shares: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(
        cls,
        hospital: np.ndarray,
        causes: np.ndarray,
        community: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> "Samples":
        """Unbounded samples, in which every cause code up to the largest has a hospital death."""
        sizes = np.bincount(causes)
        weights = np.ones(community.shape[1]) if weights is None else weights
        return cls(
            np.ascontiguousarray(hospital),
            causes,
            1 / sizes[causes],
            np.ascontiguousarray(community),
            weights / weights.sum(),
            np.zeros(len(sizes)),
            np.ones(len(sizes)),
        )

    def on_symptoms(self, symptoms: np.ndarray) -> "Samples":
        return replace(self, hospital=self.hospital[symptoms], community=self.community[symptoms])


@dataclass(frozen=True, eq=False)
class Average:
    """The mean solution, and the share of subsets that did not determine every fraction.

    ``csmf`` is ``None`` if the samples shared no profile on any subset.
    """

    csmf: np.ndarray | None
    undetermined: float


def variance_weights(samples: Samples) -> np.ndarray:
    """Each symptom's variance in the two samples pooled."""
    yes = samples.hospital.sum(axis=1) + samples.community.sum(axis=1)
    prevalence = yes / (samples.hospital.shape[1] + samples.community.shape[1])
    return prevalence * (1 - prevalence)


def average_subsets(
    samples: Samples, weights: np.ndarray, size: int, subsets: int, rng: np.random.Generator
) -> Average:
    """Average the solutions on ``subsets`` draws of ``size`` symptoms, drawn in proportion to ``weights``."""
    answers = np.concatenate([samples.hospital, samples.community], axis=1).view(np.uint8)
    free = samples.upper > samples.lower
    tries = _TRIES
    if size == len(weights):
        subsets = tries = 1
    solutions, undetermined = [], 0
    for done in range(subsets):
        if done == undetermined == _TRIES:  # a hundred failures in a row: drawing again does not help
            tries = 1
        for _ in range(tries):
            # The first to finish in a race of exponentials are a weighted draw without replacement.
            chosen = np.argsort(rng.standard_exponential(len(weights)) / weights)[:size]
            design, observed = _shared_profiles(samples, answers[chosen])
            if determined := _full_rank(design[:, free]):
                break
        undetermined += not determined
        if len(observed):
            solutions.append(_solve(samples, design, observed, determined))
    return Average(np.mean(solutions, axis=0) if solutions else None, undetermined / subsets)


def resample(
    samples: Samples, hospital_rng: np.random.Generator, rng: np.random.Generator, factors: np.ndarray | None
) -> Samples:
    """A bootstrap replicate. The hospital is redrawn within causes, so that none goes missing.

    The community's deaths are redrawn one by one, unless a survey's resample gives ``factors`` for them.
    """
    sizes = np.bincount(samples.causes)
    starts = np.cumsum(sizes) - sizes
    by_cause = np.argsort(samples.causes, kind="stable")
    rows = by_cause[starts[samples.causes] + hospital_rng.integers(sizes[samples.causes])]
    shares = samples.hospital_shares[rows]
    totals = np.bincount(samples.causes, shares)[samples.causes]
    others, community_shares = redrawn(samples.community_shares, rng, factors)
    return replace(
        samples,
        hospital=samples.hospital.take(rows, axis=1),
        hospital_shares=np.where(
            totals > 0, shares / np.where(totals > 0, totals, 1), 1 / sizes[samples.causes]
        ),
        community=samples.community.take(others, axis=1),
        community_shares=community_shares,
    )


def redrawn(
    shares: np.ndarray, rng: np.random.Generator, factors: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of a replicate's deaths, and their shares of it."""
    if factors is None:
        rows = rng.integers(len(shares), size=len(shares))
    else:
        rows, shares = np.flatnonzero(factors), shares * factors
    return rows, shares[rows] / shares[rows].sum()


def smallest_subset(causes: int) -> int:
    """The fewest symptoms that have as many profiles as there are causes."""
    return max(1, math.ceil(math.log2(max(causes, 1))))


def validate_sizes(
    samples: Samples, weights: np.ndarray, deaths: int, rng: np.random.Generator
) -> dict[int, float]:
    """Each candidate size's mean squared error on communities made from held-out hospital deaths.

    Their mixes are drawn evenly from all possible ones, so a size gains nothing by pulling toward the
    hospital's mix.
    """
    count = len(samples.lower)
    smallest = smallest_subset(count)
    sizes = sorted(
        {min(size, len(weights)) for size in (smallest, 4, 6, 8, 10, 12, 16, 20) if size >= smallest}
    )
    totals = np.bincount(samples.causes)
    if len(sizes) == 1 or totals.max() < 2:
        return {sizes[len(sizes) // 2]: math.nan}
    errors = np.zeros((12, len(sizes)))
    for error in errors:
        held = rank_within_cause(samples.causes, rng) < ((totals + 1) // 3)[samples.causes]
        held_causes = samples.causes[held]
        held_sizes = np.bincount(held_causes, minlength=count)
        chance = rng.standard_exponential(count)[held_causes] / held_sizes[held_causes]
        rows = rng.choice(np.flatnonzero(held), min(deaths, 10_000), p=chance / chance.sum())
        truth = np.bincount(samples.causes[rows], minlength=count) / len(rows)
        trial = Samples.of(samples.hospital[:, ~held], samples.causes[~held], samples.hospital[:, rows])
        for index, size in enumerate(sizes):
            estimate = average_subsets(trial, weights, size, 40, rng).csmf
            error[index] = 1 if estimate is None else np.mean((estimate - truth) ** 2)
    return dict(zip(sizes, errors.mean(axis=0).tolist(), strict=True))


def _shared_profiles(samples: Samples, answers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(profile | cause) in the hospital and P(profile) in the community, for profiles seen in both."""
    numbers, profiles = number_profiles(answers)
    hospital, community = numbers[: len(samples.causes)], numbers[len(samples.causes) :]
    observed = np.bincount(community, samples.community_shares, profiles)
    shared = (observed > 0) & (np.bincount(hospital, samples.hospital_shares, profiles) > 0)
    rows, count = np.count_nonzero(shared), len(samples.lower)
    row = np.full(profiles, rows)
    row[shared] = np.arange(rows)
    design = np.bincount(row[hospital] * count + samples.causes, samples.hospital_shares, (rows + 1) * count)
    return design.reshape(rows + 1, count)[:rows], observed[shared]


def _full_rank(design: np.ndarray) -> bool:
    if not design.shape[1]:
        return True
    if len(design) < design.shape[1]:
        return False
    spectrum = np.linalg.eigvalsh(design.T @ design)
    return bool(spectrum[0] > 1e-13 * spectrum[-1])


def _solve(samples: Samples, design: np.ndarray, observed: np.ndarray, determined: bool) -> np.ndarray:
    lower, upper = samples.lower, samples.upper
    if not determined:
        # A cause none of whose profiles occur in the community would soak up any mass at no cost.
        held = np.where(design.any(axis=0), upper, lower)
        upper = held if held.sum() >= 1 else upper
        # A faint ridge shares mass evenly between causes that look alike, whatever their order.
        design = np.vstack([design, 1e-4 * design.max() * np.identity(len(lower))])
        observed = np.append(observed, np.zeros(len(lower)))
    if lower.any() or (upper < 1).any():
        return simplex_least_squares(design, observed, lower, upper)
    return simplex_least_squares(design, observed)
