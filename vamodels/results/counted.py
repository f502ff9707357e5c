"""What each death adds to each cause's fraction.

A point estimate is the average of something that follows from the deaths' probabilities, by the rule that
the result names.
"""

import weakref
from collections.abc import Callable

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.survey import sum_by
from vamodels.results.layout import analysed_rows, group

# A report makes dozens of tables from one result. An entry lives as long as its probabilities.
_COUNTED: dict[tuple[int, str], np.ndarray] = {}
_RAKINGS = 100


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
    counted = np.where(probability >= cutoff, probability, 0)
    return np.column_stack([counted, np.maximum(1 - counted.sum(axis=1), 0)])


#: The last column of InterVA's probabilities is for the deaths that fit no cause.
RULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda probability: probability,
    "top": top_shares,
    "likely": lambda probability: likely_shares(probability[:, :-1]),
    "explained": lambda probability: np.pad(probability[:, :-1], [(0, 0), (0, 1)]),
}


def death_values(idata: InferenceData, name: str) -> np.ndarray | None:
    """A variable of ``assignments`` for the analysed deaths, or ``None`` if the result lacks it."""
    assignments = groups_of(idata).get("assignments", xr.Dataset())
    if name not in assignments:
        return None
    values, analysed = assignments[name].transpose("death", ...).to_numpy(), analysed_rows(idata)
    return values if analysed.all() else values[analysed]


def counted_shares(idata: InferenceData) -> np.ndarray | None:
    """The deaths × causes array of which a point estimate is the average, or ``None`` if it is of none."""
    if not (rule := idata.attrs["rule"]):
        return None
    stored = group(idata, "assignments")["cause_probability"].data
    if (key := (id(stored), rule)) in _COUNTED:
        return _COUNTED[key]
    probability = death_values(idata, "cause_probability")
    assert probability is not None
    shares = RULES[rule](probability)
    if not np.may_share_memory(shares, stored):
        _COUNTED[key] = shares
        weakref.finalize(stored, _COUNTED.pop, key, None)
    return shares


def raked(probability: np.ndarray, stratum: np.ndarray, weights: np.ndarray, csmf: np.ndarray) -> np.ndarray:
    """The probabilities, tilted so that each stratum's average to its fractions."""
    wanted = np.bincount(stratum, weights, len(csmf))[:, None] * csmf
    for _ in range(_RAKINGS):
        totals = sum_by(stratum, probability, len(csmf), weights)
        tilt = np.divide(wanted, totals, out=np.ones(csmf.shape), where=totals > 1e-100)
        if np.allclose(tilt * totals, totals, rtol=1e-5):
            break
        probability = probability * np.maximum(tilt, 1e-6)[stratum]
        probability /= probability.sum(axis=1, keepdims=True)
    return probability
