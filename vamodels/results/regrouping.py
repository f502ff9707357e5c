"""Each death's probabilities, given also the columns that a table is split by and the fit never saw.

A model weighs a death's answers against the mix of causes in its stratum. Averaging its probabilities by
another column would therefore pull every group toward that mix. So each group gets its own factor for each
cause, fitted to its deaths' evidence, as a stratum's effects would have been.
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.survey import combinations, lines_by_group, sum_by
from vamodels.results.aggregation import stratum_draws
from vamodels.results.counted import death_values, level_of_each, probabilities, raked, remembered
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import has_realised, strata_of
from vamodels.results.variables import Split, populations_of

# A cause's log factors are normal. Their variance is learned, and drawn toward the other causes' by this many
# imagined groups. That common variance starts at the first of these, and is never below the second.
_LENT_GROUPS = 2.0
_USUAL_VARIANCE, _LEAST_VARIANCE = 0.25, 0.04
# Newton's method stops when no step is more than this share of a standard error.
_STEPS, _TOLERANCE = 30, 0.1
# Combinations of several variables get factors of their own only if there are this many deaths for each.
_DEATHS_A_FACTOR = 3


@dataclass(frozen=True, eq=False)
class Factors:
    """What fitting some groups' factors leaves in doubt: the covariance of each one's deaths by cause."""

    of_death: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class Regrouped:
    """The probabilities, and each set of factors that went into them."""

    probability: np.ndarray
    factors: list[Factors]


def regrouped(idata: InferenceData, split: Split, weights: np.ndarray) -> Regrouped:
    """The probabilities for a split that is not of whole strata."""
    assert split.of_death is not None
    key = frozenset(split.table.columns), np.bincount(split.of_death)[split.of_death].tobytes()
    made = remembered(idata, key, lambda: _regrouped(idata, split, weights))
    return made or Regrouped(probabilities(idata), [])


def _regrouped(idata: InferenceData, split: Split, weights: np.ndarray) -> Regrouped | None:
    """``None`` if the result's own probabilities serve."""
    stratum = death_values(idata, "stratum_index")
    verified = np.asarray(death_values(idata, "verified_cause") != "")
    assert stratum is not None and split.of_death is not None
    if verified.all():
        return None
    probability, csmf = probabilities(idata), np.nan_to_num(stratum_draws(idata).mean(axis=0))
    # King-Lu's and transfer's fractions are not the average of their probabilities.
    averaged = has_realised(idata) and idata.attrs["draw_kind"] != "widened"
    if not averaged:
        own = (
            np.nan_to_num(stratum_draws(idata, "csmf_realised").mean(axis=0)) if has_realised(idata) else csmf
        )
        probability = raked(probability, stratum, weights, own)
    strata = [name for name in split.table if name in strata_of(idata)]
    groupings = [
        populations_of(split.table, [x])[1][split.of_death] for x in sorted({*split.table} - {*strata})
    ]
    if len(split.table.columns) > 1 and len(stratum) > _DEATHS_A_FACTOR * len(split.table) * csmf.shape[1]:
        groupings.append(split.of_death)
    groupings = [groups for groups in groupings if _divides(groups, stratum)]

    tilted, factors, stored = probability, [], groups_of(idata).get("predicted")
    blind = None if stored is None else stored["cause_probability"].to_numpy()
    told = _told_by_answers(idata, split)
    if unseen := [groups for groups in groupings if _divides(groups, told)]:
        # The answers tell age and sex, so the mix that a death is compared with must know them too.
        cell, first = combinations(stratum, told)
        wanted = _mix_by(told, probability, weights)
        mix = raked(csmf[stratum[first]] + 1e-12, told[first], np.bincount(cell, weights), wanted)[cell]
        for groups in unseen:
            factor, covariance = _fitted(groups, tilted, mix, weights)
            tilted, mix = _times(tilted, factor[groups]), _times(mix, factor[groups])
            blind = None if blind is None else _times(blind, factor[groups[verified]])
            factors.append(_doubt(groups, tilted, weights, covariance))
    # Where the model says what it expected of each verified death, those deaths correct what is left.
    if blind is not None:
        for groups in groupings:
            own = groups[verified]
            factor, covariance = _fitted(own, probability[verified], blind, weights[verified], groups)
            tilted, blind = _times(tilted, factor[groups]), _times(blind, factor[own])
            factors.append(_doubt(groups, tilted, weights, covariance))
    if not factors:
        return None if averaged else Regrouped(probability, [])
    whole = populations_of(split.table, strata)[1][split.of_death]
    return Regrouped(raked(tilted, whole, weights, _mix_by(whole, probability, weights)), factors)


def _told_by_answers(idata: InferenceData, split: Split) -> np.ndarray:
    """A number for each death, which stands for all that its answers say of the split's variables."""
    told = combinations(*(level_of_each(idata, name) + 1 for name in FROM_ANSWERS))[0]
    if (kept := groups_of(idata).get("kept")) is None:
        return told
    for name in sorted(set(kept["column"].to_numpy()) & set(split.table)):
        own = kept.sel(column=name)
        patterns = np.array([*json.loads(own["told_apart"].item()), 0])
        told = combinations(told, patterns[own["level"].to_numpy()])[0]
    return told


def _divides(groups: np.ndarray, others: np.ndarray) -> bool:
    """Whether some deaths that are together in ``others`` are apart in ``groups``."""
    return len(combinations(others, groups)[1]) > len(pd.unique(others))


def _mix_by(groups: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return _times(sum_by(groups, probability, groups.max() + 1, weights), np.ones(1))


def _times(probability: np.ndarray, factor: np.ndarray) -> np.ndarray:
    product = probability * factor
    return product / np.maximum(product.sum(axis=1, keepdims=True), 1e-300)


def _fitted(
    groups: np.ndarray,
    given: np.ndarray,
    expected: np.ndarray,
    weights: np.ndarray,
    every: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's most probable factors, by Newton's method, and the covariance of their logarithms.

    A death's likelihood is ``given @ factor / expected @ factor``: its probabilities with its evidence, over
    those without. ``every`` has the groups of all deaths, if these are only some.
    """
    count, causes = (groups if every is None else every).max() + 1, given.shape[1]
    # Weighted deaths count as their effective number.
    own = {
        group: (given[rows], expected[rows], weights[rows] * weights[rows].sum() / (weights[rows] ** 2).sum())
        for group, rows in enumerate(lines_by_group(groups))
        if len(rows)
    }
    log_factor, variance = np.zeros((count, causes)), np.full(causes, _USUAL_VARIANCE)
    gradient, information = np.zeros((count, causes)), np.zeros((count, causes, causes))
    diagonal = np.arange(causes)
    for _ in range(_STEPS):
        for group, (after, before, weight) in own.items():
            factor = np.exp(log_factor[group])
            scores = _times(after, factor) - _times(before, factor)
            gradient[group], information[group] = weight @ scores, (scores.T * weight) @ scores
        # The scores alone understate the curvature for a cause that a group lacks.
        information[:, diagonal, diagonal] += np.maximum(-gradient, 0)
        covariance = np.linalg.inv(information + np.diag(1 / variance))
        step = np.einsum("gij,gj->gi", covariance, gradient - log_factor / variance).clip(-1, 1)
        log_factor += step
        learned = 1 - covariance[:, diagonal, diagonal] / variance
        previous, variance = variance, _variances(log_factor, learned)
        settled = (step**2 < _TOLERANCE**2 * covariance[:, diagonal, diagonal]).all()
        if settled and np.allclose(variance, previous, rtol=0.05):
            break
    return np.exp(log_factor), covariance


def _variances(log_factor: np.ndarray, learned: np.ndarray) -> np.ndarray:
    """MacKay's update, for each cause. ``learned`` is how far the data fix each factor."""
    # The mix that the factors multiply came from the same deaths, which costs one group.
    squares, groups = (log_factor**2).sum(axis=0), learned.sum(axis=0) - learned.max(axis=0)
    common, say = _USUAL_VARIANCE, groups / (groups + _LENT_GROUPS)
    for _ in range(20):
        variance = (_LENT_GROUPS * common + squares) / (_LENT_GROUPS + groups)
        common = max((1 + say.sum()) / (1 / _USUAL_VARIANCE + (say / variance).sum()), _LEAST_VARIANCE)
    return np.minimum(variance, 25)


def _doubt(
    groups: np.ndarray, probability: np.ndarray, weights: np.ndarray, covariance: np.ndarray
) -> Factors:
    carried = np.zeros(covariance.shape, dtype=np.float32)
    for group, rows in enumerate(lines_by_group(groups)):
        weighted = probability[rows].T * weights[rows]
        slope = np.diag(weighted.sum(axis=1)) - weighted @ probability[rows]
        carried[group] = slope @ covariance[group] @ slope
    return Factors(groups, carried)
