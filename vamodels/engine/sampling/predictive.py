"""The posterior predictive check: statistics of the data, beside those of data simulated from the fit.

A model's blueprint draws the replicates. This module turns them into statistics, and judges those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.data.deaths.deaths import Deaths

RATE, ASSOCIATION, VERIFIED, ASSIGNED = "symptom rate", "log odds ratio", "verified cause", "assigned cause"
REPLICATES = 100
#: Each of the three kinds of statistic may raise a false alarm this often, at most.
FALSE_ALARMS = 0.02

# These bound the work, whatever the size of the data.
_MOST_DEATHS, _MOST_ANSWERS, _MOST_LEVELS, _MOST_PAIRED = 5000, 400_000, 40, 20
# The rates of a smaller group would come close to being its deaths' own answers.
_SMALLEST_GROUP = 10
_SMALLEST_CELL = 5
_SHARES_ANSWERED = ("under a third", "a third to two thirds", "over two thirds")


@dataclass(frozen=True, eq=False)
class Draws:
    """The (chain, draw) that each replicate starts from, and the generator for the rest of it."""

    positions: list[tuple[int, int]]
    rng: np.random.Generator

    @classmethod
    def spaced(cls, posterior: xr.Dataset, count: int, rng: np.random.Generator) -> "Draws":
        chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
        return cls([divmod(turn * chains * draws // count, draws) for turn in range(count)], rng)


@dataclass(frozen=True, eq=False)
class Replicated:
    """One kind of statistic, for each of the ``strata`` and ``items``.

    ``values`` is (1 + replicates, stratum, item), with the observed first. ``deaths`` (stratum, item) counts
    those behind each, and is 0 where there is nothing to check. ``floor`` is added to the variances, so that
    one stray death in a cell that is nearly always empty is no surprise.
    """

    statistic: str
    strata: Sequence[str]
    items: Sequence[str]
    deaths: np.ndarray
    values: np.ndarray
    floor: np.ndarray | float = 0.0

    @classmethod
    def shares(
        cls,
        statistic: str,
        strata: Sequence[str],
        items: Sequence[str],
        counts: np.ndarray,
        totals: np.ndarray,
    ) -> "Replicated":
        """Counts as shares of their ``totals``."""
        totals = np.broadcast_to(totals, counts.shape[1:])
        some = np.maximum(totals, 1).astype(float)
        return cls(statistic, strata, items, totals, counts / some, 1 / some**2)


def checked_deaths(rows: np.ndarray, symptoms: int, rng: np.random.Generator) -> np.ndarray:
    """These rows, or a random sample of them if they are many."""
    most = min(_MOST_DEATHS, _MOST_ANSWERS // max(symptoms, 1))
    return rows if len(rows) <= most else np.sort(rng.choice(rows, most, replace=False))


def symptoms(
    deaths: Deaths, names: Sequence[str], observed: np.ndarray, replicates: np.ndarray
) -> list[Replicated]:
    """Rates and pairwise odds ratios, from answers that are 1, 0 or NaN and from Boolean replicates."""
    answered = ~np.isnan(observed)
    yes = np.concatenate([[observed == 1], replicates & answered])
    thirds = np.minimum(3 * answered.sum(axis=1) // max(answered.sum(axis=1).max(), 1), 2)
    groups = dict(_groups(deaths)) | dict(_levels("questions answered", _SHARES_ANSWERED, thirds))
    if not groups:
        return []
    members = np.array(list(groups.values()), dtype=np.float32)
    totals = members @ answered
    counts = np.array([members @ one for one in yes])
    rates = Replicated.shares(RATE, list(groups), names, counts, totals * (totals >= _SMALLEST_GROUP))

    # The symptoms that vary most. The observed data count as one replicate, so the choice favours neither.
    mean = counts[:, 0].mean(axis=0)
    paired = np.sort(np.argsort(-mean * (1 - mean / np.maximum(totals[0], 1)), kind="stable")[:_MOST_PAIRED])
    first, second = np.triu_indices(len(paired), 1)
    yes, answered = yes.take(paired, axis=2), answered.take(paired, axis=1)
    cells = np.stack(
        [_two_by_two(yes[:, rows], answered[rows])[..., first, second] for rows in groups.values()], 2
    )
    log_odds_ratio = np.tensordot([1, -1, -1, 1], np.log(cells + 0.5), 1)
    both = cells[:, 0].sum(axis=0) * (cells.mean(axis=1).min(axis=0) >= _SMALLEST_CELL)
    pairs = [
        f"{names[one]} & {names[other]}" for one, other in zip(paired[first], paired[second], strict=True)
    ]
    return [rates, Replicated(ASSOCIATION, list(groups), pairs, both, log_odds_ratio)]


def verified_causes(deaths: Deaths, replicates: np.ndarray) -> Replicated:
    """Each cause's share of these verified deaths. ``replicates`` (replicate, death) holds causes' codes."""
    groups, count = dict(_groups(deaths)), len(deaths.causes)
    members = np.array(list(groups.values()), dtype=np.float32).reshape(-1, len(deaths))
    counts = np.array(
        [members @ (one[:, None] == np.arange(count)) for one in (deaths.cause_codes, *replicates)]
    )
    return Replicated.shares(VERIFIED, list(groups), deaths.causes, counts, members.sum(axis=1)[:, None])


def judged(found: Sequence[Replicated]) -> pd.DataFrame | None:
    """The table that :func:`vamodels.predictive_check` describes, or ``None`` if it would have no row."""
    tables = [_judged(kind) for kind in found if kind.deaths.any()]
    return pd.concat(tables, ignore_index=True) if tables else None


def _judged(kind: Replicated) -> pd.DataFrame:
    """A gap is judged against the largest in each replicate, which allows for there being many statistics."""
    stratum, item = np.nonzero(kind.deaths)
    values = kind.values[:, stratum, item]
    floor = np.broadcast_to(kind.floor, kind.deaths.shape)[stratum, item] + 1e-12
    # The observed value joins in the mean and the variance, which keeps it exchangeable with the replicates.
    gaps = np.abs(values - values.mean(axis=0)) / np.sqrt(values.var(axis=0) + floor)
    largest = np.sort(gaps[1:].max(axis=1))
    p_value = 1 - largest.searchsorted(gaps[0]) / len(values)
    mean, (lower, upper) = values[1:].mean(axis=0), np.quantile(values[1:], [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {
            "statistic": kind.statistic,
            "stratum": np.array(kind.strata, dtype=object)[stratum],
            "item": np.array(kind.items, dtype=object)[item],
            "deaths": kind.deaths[stratum, item].astype(int),
            "observed": values[0],
            "mean": mean,
            "lower": lower,
            "upper": upper,
            "z": (values[0] - mean) / np.sqrt(values[1:].var(axis=0) + floor),
            "p_value": p_value,
            "flagged": p_value <= FALSE_ALARMS,
        }
    )


def _groups(deaths: Deaths) -> Iterator[tuple[str, np.ndarray]]:
    """All the deaths, then each level of each stratum variable, as a name and a mask."""
    if len(deaths) >= _SMALLEST_GROUP:
        yield "all", np.ones(len(deaths), dtype=bool)
    for name, variable in deaths.strata.variables.items():
        yield from _levels(name, variable.levels, variable.codes)


def _levels(name: str, levels: Sequence[object], codes: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    sizes = np.bincount(codes, minlength=len(levels))
    shown = np.argsort(-sizes, kind="stable")[: min(_MOST_LEVELS, (sizes >= _SMALLEST_GROUP).sum())]
    if 0 < len(codes) - sizes[shown].sum() < _SMALLEST_GROUP:  # or subtraction would show those few
        shown = shown[:-1]
    for level in np.sort(shown[sizes[shown] < len(codes)]):
        yield f"{name}={levels[level]}", codes == level


def _two_by_two(yes: np.ndarray, answered: np.ndarray) -> np.ndarray:
    """Deaths by (yes-yes, yes-no, no-yes or no-no; replicate; symptom; symptom)."""
    yes, answered = yes.astype(np.float32), answered.astype(np.float32)
    both, first = yes.swapaxes(1, 2) @ yes, yes.swapaxes(1, 2) @ answered
    second = first.swapaxes(1, 2)
    return np.array([both, first - both, second - both, answered.T @ answered - first - second + both])
