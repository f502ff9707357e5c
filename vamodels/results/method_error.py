"""The method's own error, added to the interval of any figure. ``docs/tables.md`` gives the reasoning.

In an age group where the method finds the fractions p, the true ones are Dirichlet(deaths × p + spare / C).
A draw of that is a factor for each cause, which tilts the unverified deaths of every part of a table alike.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtri

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.survey import lines_by_group, sum_by
from vamodels.data.who.cause_list import who_codes
from vamodels.results.counted import death_values, level_of_each, probabilities, remembered
from vamodels.results.estimates import Estimate
from vamodels.results.figures import ratio
from vamodels.results.intervals import Summary, tails
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import group
from vamodels.results.worths import AGE_GROUPS, AGES, Worth

_DRAWS = 1000
# Evenly spaced quantiles in shuffled order leave far less noise than random draws do.
_QUANTILES = (np.arange(_DRAWS) + 0.5) / _DRAWS
_NOISE = ndtri(np.random.default_rng(0).permutation(_QUANTILES)).astype(np.float32)
#: The kinds of death: each age band and then none, by each sex and then none.
_KINDS = [(band, sex) for band in (*AGE_GROUPS, "") for sex in (*FROM_ANSWERS["sex"], "")]
_AGES_OF_KIND = np.array([AGES.index(AGE_GROUPS.get(band, "all")) for band, _ in _KINDS])


def with_method_error(
    summary: Summary, estimate: Estimate, worths: Mapping[str, Worth], interval: float
) -> Summary:
    """An estimate's summary with the error added, and its former bounds as ``sampling_lower`` and so on.

    The mean stays, and lies within the new bounds, as do the old ones.
    """
    if not worths:
        return summary
    tilted, figures, mean = _Tilted(estimate, worths), estimate.figures, summary["mean"]
    is_change = bool((figures.factor < 0).any())
    down, up, sd = _sampling_error(summary, estimate, interval)
    bounds, (variance, increase) = np.array([mean, mean]), np.zeros((2, *mean.shape))
    for row, parts in enumerate(lines_by_group(figures.row)):
        parts = parts[figures.factor[parts] != 0]
        if np.isnan(mean[row]).all() or not tilted.in_doubt[parts].any():
            increase[row] = np.nan
            continue
        shift, size = tilted.row(parts)
        # Where a draw shrinks a cause, it shrinks the chance in that cause too.
        noise = np.minimum(size / (size.mean(axis=1, keepdims=True) + 1e-30), 1) * _NOISE
        noise *= np.where(_NOISE > 0, up[row, :, None], down[row, :, None])
        draws = np.sort(shift + noise, axis=1)
        bounds[:, row] += draws[:, (tails(interval) * _DRAWS).astype(int)].T
        variance[row] = shift.var(axis=1)
        if is_change:
            increase[row] = (draws > -mean[row, :, None]).mean(axis=1)
    bounds = bounds.clip(-1 if is_change else 0, np.inf if figures.total or figures.scaled else 1)
    made = {
        "mean": mean,
        "sd": np.sqrt(sd**2 + variance),
        "lower": np.fmin(np.minimum(bounds[0], mean), summary["lower"]),
        "upper": np.fmax(np.maximum(bounds[1], mean), summary["upper"]),
        "sampling_lower": summary["lower"],
        "sampling_upper": summary["upper"],
    }
    if is_change:
        own = summary["probability_increase"]
        surer = np.isnan(increase) | (np.abs(increase - 0.5) > np.abs(own - 0.5))
        made["probability_increase"] = np.where(surer, own, increase)
    return made


def _sampling_error(summary: Summary, estimate: Estimate, interval: float) -> np.ndarray:
    """The sd of sampling error downward, upward and overall. With no measure of it, it is that of a count."""
    sides = np.array([summary["mean"] - summary["lower"], summary["upper"] - summary["mean"]])
    measured = np.array([*sides.clip(0) / ndtri(tails(interval)[1]), summary["sd"]])
    size = estimate.figures.by_row(np.abs(estimate.figures.factor)[:, None] * np.nan_to_num(estimate.parts))
    counted = np.where(np.isnan(summary["mean"]), np.nan, np.sqrt(estimate.one_death * size))
    return np.where(np.isnan(measured), counted, measured).astype(np.float32)


class _Tilted:
    """Draws of an estimate's parts under the method's error. Draws are in the last axis."""

    def __init__(self, estimate: Estimate, worths: Mapping[str, Worth]) -> None:
        self.estimate = estimate
        totals, spare = _by_age_group(estimate, [AGES.index(name) for name in worths])
        self.weight = totals.sum(axis=2)
        self.found = np.nan_to_num(estimate.parts).astype(np.float32)
        self.in_doubt = self.weight.any(axis=1)
        self.certain = (estimate.totals - totals.sum(axis=1)).clip(0)

        deaths, spare_deaths = np.array([*worths.values()]).T[..., None]

        def shapes(totals: np.ndarray, spare: np.ndarray) -> np.ndarray:
            found, even = (ratio(x, x.sum(axis=-1, keepdims=True)) for x in (totals, spare))
            return deaths * found + spare_deaths * even

        self.shapes = shapes(totals, spare).astype(np.float32)
        overall = shapes(totals.sum(axis=0), spare.sum(axis=0))
        self.tilts = [_tilts(name, own) for name, own in zip(worths, overall, strict=True)]

    def row(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each draw moves a row's figures, and the size of the parts that it then has."""
        shift, size = np.zeros((2, len(self.estimate.causes.names), _DRAWS), dtype=np.float32)
        for part in parts:
            factor, values = float(self.estimate.figures.factor[part]), self._part(part)
            shift += factor * (values - self.found[part, :, None])
            size += abs(factor) * values
        return shift, size

    def _part(self, part: int) -> np.ndarray:
        totals = self.certain[part, :, None].astype(np.float32)
        for weight, shapes, tilts in zip(self.weight[part], self.shapes[part], self.tilts, strict=True):
            if weight > 0:
                totals = totals + shapes[:, None] * tilts * (float(weight) / (shapes @ tilts))
        if (membership := self.estimate.causes.membership) is not None:
            totals = membership.T.astype(np.float32) @ totals
        return totals if self.estimate.figures.total else totals / (totals.sum(axis=0) + 1e-30)


def _tilts(ages: str, shapes: np.ndarray) -> np.ndarray:
    """Causes × draws of gamma variates with a mean of 1. Every table of a result gets the same."""
    return _shuffled(ages, tuple(float(f"{max(shape, 1e-3):.2g}") for shape in shapes))


@lru_cache(maxsize=16)
def _shuffled(ages: str, shapes: tuple[float, ...]) -> np.ndarray:
    ordered = np.array([_gamma_quantiles(shape) for shape in shapes])
    return np.random.default_rng(1 + AGES.index(ages)).permuted(ordered, axis=1)


@lru_cache(maxsize=1000)
def _gamma_quantiles(shape: float) -> np.ndarray:
    return np.maximum(gammaincinv(shape, _QUANTILES) / shape, 1e-12).astype(np.float32)


def _by_age_group(estimate: Estimate, ages: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The totals of the unverified deaths, and the same deaths spread evenly over their possible causes.

    Both are parts × these age groups × the result's causes.
    """
    idata, totals = estimate.idata, estimate.totals
    if estimate.shares is None:
        return totals[:, None], np.ones(totals.shape)[:, None]
    kind, possible = remembered(idata, "kinds", lambda: _kinds(idata))
    # The slot after the age groups is for the deaths that are not in doubt.
    slot_of_kind = np.array([ages.index(at) if at in ages else len(ages) for at in _AGES_OF_KIND])
    slot = np.where(death_values(idata, "verified_cause") == "", slot_of_kind[kind], len(ages))
    shape, member = (len(totals), len(ages) + 1, -1), estimate.part_of_death * (len(ages) + 1) + slot
    lines = shape[0] * shape[1]
    found = sum_by(member, estimate.shares, lines, estimate.weights).reshape(shape)
    kinds = np.bincount(member * len(_KINDS) + kind, estimate.weights, lines * len(_KINDS)).reshape(shape)
    spare = kinds @ ratio(possible, possible.sum(axis=1, keepdims=True))
    empty = ~kinds.any(axis=(1, 2))
    found[empty], spare[empty] = found.sum(axis=0), spare.sum(axis=0)
    # A model's totals are not quite the sum of its probabilities, so these only divide them.
    found += 1e-6 * spare
    return (totals[:, None] * ratio(found, found.sum(axis=1, keepdims=True)))[:, :-1], spare[:, :-1]


def _kinds(idata: InferenceData) -> tuple[np.ndarray, np.ndarray]:
    """Each analysed death's position in ``_KINDS``, and the causes that each kind may have."""
    sexes = len(FROM_ANSWERS["sex"]) + 1
    kind = (
        level_of_each(idata, "age_band") % (len(AGE_GROUPS) + 1) * sexes + level_of_each(idata, "sex") % sexes
    )
    return kind, _possible(idata, kind)


def _possible(idata: InferenceData, kind: np.ndarray) -> np.ndarray:
    """Kinds of death × causes: by WHO's code, or else where the method itself gives the cause a chance."""
    seen = sum_by(kind, probabilities(idata), len(_KINDS)) > 0
    possible = seen | ~seen.any(axis=0)
    for at, code in enumerate(who_codes(group(idata, "constant_data")["cause"].to_numpy().tolist())):
        if code is not None:
            possible[:, at] = [_occurs(code, band, sex) for band, sex in _KINDS]
    return possible.astype(float)


def _occurs(code: str, band: str, sex: str) -> bool:
    """Whether a WHO cause is one that deaths of this age and sex commonly have."""
    ages = AGE_GROUPS.get(band)
    if code.startswith("09"):
        return sex != "male" and band in ("15-49 years", "")
    if {"02.04": "female", "02.05": "female", "02.06": "male"}.get(code, sex) != sex and sex:
        return False
    if code == "12.08" and band in ("1-11 months", "1-4 years"):  # self-harm
        return False
    if ages == "neonate":
        return code.startswith(("10", "11")) or code.endswith("10.05")
    if code.startswith(("10", "11")):
        return ages is None or (ages == "child" and code == "10.06")
    return ages != "child" or not code.startswith(("02.0", "05.01"))
