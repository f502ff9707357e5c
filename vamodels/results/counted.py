"""What each death adds to each cause's fraction.

A point estimate is the average of something that follows from the deaths' probabilities, by the rule that
the result names.
"""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, group_if_any
from vamodels.data.deaths.survey import sum_by
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import analysed_rows, group

T = TypeVar("T")
# An entry lives as long as its probabilities, so it must not refer to them.
_REMEMBERED: dict[int, dict[Hashable, Any]] = {}
_MOST_REMEMBERED = 5
_RAKINGS, _CLOSE = 100, 2e-5


def likeliest_first(probability: np.ndarray, count: int) -> np.ndarray:
    """The positions of each death's likeliest causes, up to ``count``. A tie goes to the earlier."""
    left = np.array(probability, order="C")
    order = np.empty((len(left), min(count, left.shape[1])), dtype=int)
    for rank in range(order.shape[1]):  # for a few, far quicker than a sort
        order[:, rank] = left.argmax(axis=1)
        left[np.arange(len(left)), order[:, rank]] = -1
    return order


def top_shares(probability: np.ndarray) -> np.ndarray:
    """Each death counts for its likeliest cause, or equally for those that tie."""
    top = probability >= probability.max(axis=1, keepdims=True) - 1e-12
    return top / top.sum(axis=1, keepdims=True)


def likely_shares(probability: np.ndarray) -> np.ndarray:
    """InterVA's rule, with a last column for what is left undetermined.

    If the likeliest cause has 40% or more, the three likeliest count, unless they have under half of that.
    """
    top = np.sort(probability, axis=1)[:, -3:]
    cutoff = np.where(top[:, -1:] >= 0.4, np.maximum(top[:, -1:] / 2, top[:, :1]), np.inf)
    shares = np.zeros((len(probability), probability.shape[1] + 1))
    np.copyto(shares[:, :-1], probability, where=probability >= cutoff)
    shares[:, -1] = np.maximum(1 - shares[:, :-1].sum(axis=1), 0)
    return shares


#: The last column of InterVA's probabilities is for the deaths that fit no cause.
RULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda probability: probability,
    "top": top_shares,
    "likely": lambda probability: likely_shares(probability[:, :-1]),
    "explained": lambda probability: np.pad(probability[:, :-1], [(0, 0), (0, 1)]),
}


def death_values(idata: InferenceData, name: str) -> np.ndarray | None:
    """A variable of ``assignments`` for the analysed deaths, or ``None`` if the result lacks it."""
    assignments = group_if_any(idata, "assignments")
    if assignments is None or name not in assignments:
        return None
    values, analysed = assignments[name].transpose("death", ...).to_numpy(), analysed_rows(idata)
    return values if analysed.all() else values[analysed]


def level_of_each(idata: InferenceData, name: str) -> np.ndarray:
    """Each analysed death's position among the levels of one of ``FROM_ANSWERS``, or -1."""
    if (labels := death_values(idata, name)) is None:
        return np.full(analysed_rows(idata).sum(), -1)
    codes, found = pd.factorize(labels)
    return np.array([FROM_ANSWERS[name].index(label) if label else -1 for label in found])[codes]


def probabilities(idata: InferenceData) -> np.ndarray:
    """The analysed deaths' probabilities, of a result that has them."""
    values = death_values(idata, "cause_probability")
    assert values is not None
    return values


def counted_shares(idata: InferenceData) -> np.ndarray | None:
    """The deaths × causes array of which a point estimate is the average, or ``None`` if it is of none."""
    if not (rule := idata.attrs["rule"]):
        return None
    if rule == "mean":
        return probabilities(idata)
    return remembered(idata, rule, lambda: RULES[rule](probabilities(idata)))


def raked(probability: np.ndarray, stratum: np.ndarray, weights: np.ndarray, csmf: np.ndarray) -> np.ndarray:
    """The probabilities, tilted so that each stratum's average to its fractions."""
    weight, tilt = np.bincount(stratum, weights, len(csmf))[:, None], np.ones(csmf.shape)
    for _ in range(_RAKINGS):
        sums = np.einsum("dc,dc->d", probability, tilt[stratum])
        totals = tilt * sum_by(stratum, probability, len(csmf), weights / sums)
        step = np.divide(weight * csmf, totals, out=np.ones(csmf.shape), where=totals > 1e-100)
        if (np.abs(step - 1) * totals <= _CLOSE * weight).all():
            break
        tilt *= np.maximum(step, 1e-6)
        tilt = np.maximum(tilt / tilt.max(axis=1, keepdims=True), 1e-150)
    probability = probability * tilt[stratum]
    return probability / probability.sum(axis=1, keepdims=True)


def remembered(idata: InferenceData, key: Hashable, make: Callable[[], T]) -> T:
    """Something that follows from the deaths' probabilities. A report needs it for dozens of tables."""
    stored = group(idata, "assignments")["cause_probability"].data
    if id(stored) not in _REMEMBERED:
        weakref.finalize(stored, _REMEMBERED.pop, id(stored), None)
    made = _REMEMBERED.setdefault(id(stored), {})
    made[key] = made.pop(key) if key in made else make()
    if len(made) > _MOST_REMEMBERED:
        del made[next(iter(made))]
    return made[key]
