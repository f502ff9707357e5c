"""Each death's probabilities, given also the columns that a table is split by and the fit never saw.

A model weighs a death's answers against the mix of causes in its stratum. Averaging its probabilities by
another column would therefore pull every group toward that mix. So each group gets its own factor for each
cause, fitted to its deaths' evidence, as a stratum's effects would have been.
"""

import json
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.survey import combinations, sum_by
from vamodels.results.counted import death_values, raked
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import strata_of
from vamodels.results.variables import Split, populations_of
from vamodels.results.worths import level_of_each

# A cause's log factors are normal. Their variance is learned, and drawn toward the other causes' by this many
# imagined groups. That common variance starts at the first of these, and is never below the second.
_LENT_GROUPS = 2.0
_USUAL_VARIANCE, _LEAST_VARIANCE = 0.25, 0.04
# Newton's method stops when no step is more than this share of a standard error.
_STEPS, _TOLERANCE = 30, 0.1
_MADE: WeakKeyDictionary[Split, "Regrouped"] = WeakKeyDictionary()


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


def regrouped(
    idata: InferenceData, split: Split, probability: np.ndarray, weights: np.ndarray, csmf: np.ndarray
) -> Regrouped:
    """The probabilities for a split that is not of whole strata. ``csmf`` is each stratum's mix."""
    if split not in _MADE:
        _MADE[split] = _regrouped(idata, split, probability, weights, csmf)
    return _MADE[split]


def _regrouped(
    idata: InferenceData, split: Split, probability: np.ndarray, weights: np.ndarray, csmf: np.ndarray
) -> Regrouped:
    stratum, verified = death_values(idata, "stratum_index"), death_values(idata, "verified_cause") != ""
    assert stratum is not None and split.of_death is not None
    if verified.all():
        return Regrouped(probability, [])
    strata = [name for name in split.table if name in strata_of(idata)]
    groupings = [populations_of(split.table, [x])[1][split.of_death] for x in split.table if x not in strata]
    if len(split.table.columns) > 1:
        groupings.append(split.of_death)

    # The answers tell age and sex, so the mix that a death is compared with must know them too.
    told = _told_by_answers(idata, split)
    mix = raked(csmf[stratum] + 1e-12, told, weights, _mix_by(told, probability, weights))
    tilted, factors, stored = probability, [], groups_of(idata).get("predicted")
    blind = None if stored is None else stored["cause_probability"].to_numpy()
    for groups in groupings:
        if not (_divides(groups, told) and _divides(groups, stratum)):
            continue
        factor, covariance = _fitted(groups, tilted, mix, weights)
        tilted, mix = _times(tilted, factor[groups]), _times(mix, factor[groups])
        blind = None if blind is None else _times(blind, factor[groups[verified]])
        factors.append(_doubt(groups, tilted, weights, covariance))
    # Where the model says what it expected of each verified death, those deaths correct what is left.
    for groups in groupings:
        if blind is None or not _divides(groups, stratum):
            continue
        factor, covariance = _fitted(
            groups[verified], probability[verified], blind, weights[verified], groups
        )
        tilted, blind = _times(tilted, factor[groups]), _times(blind, factor[groups[verified]])
        factors.append(_doubt(groups, tilted, weights, covariance))
    if not factors:
        return Regrouped(probability, [])
    whole = populations_of(split.table, strata)[1][split.of_death]
    return Regrouped(raked(tilted, whole, weights, _mix_by(whole, probability, weights)), factors)


def _told_by_answers(idata: InferenceData, split: Split) -> np.ndarray:
    """A number for each death, which stands for all that its answers say of the split's variables."""
    told = combinations(*(level_of_each(idata, name) + 1 for name in FROM_ANSWERS))[0]
    kept = groups_of(idata).get("kept")
    for name in () if kept is None else set(kept["column"].to_numpy()) & set(split.table):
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


def _members(groups: np.ndarray) -> dict[int, np.ndarray]:
    return pd.Series(groups).groupby(groups).indices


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
        for group, rows in _members(groups).items()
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
    for group, rows in _members(groups).items():
        weighted = probability[rows].T * weights[rows]
        slope = np.diag(weighted.sum(axis=1)) - weighted @ probability[rows]
        carried[group] = slope @ covariance[group] @ slope
    return Factors(groups, carried)
