"""What each death adds to each cause's fraction.

A point estimate is the average of something that follows from the deaths' probabilities. The rule is the
one that gives back the stored fractions, so it holds for any method and for any saved result.
"""

import weakref
from collections.abc import Iterator

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.survey import sum_by
from vamodels.results.layout import analysed_rows, group

# A report makes dozens of tables from one result. An entry lives as long as its probabilities.
_LAST_FOUND: dict[int, np.ndarray] = {}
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


def death_values(idata: InferenceData, name: str) -> np.ndarray | None:
    """A variable of ``assignments`` for the analysed deaths, or ``None`` if the result lacks it."""
    assignments = groups_of(idata).get("assignments", xr.Dataset())
    if name not in assignments:
        return None
    values, analysed = assignments[name].transpose("death", ...).to_numpy(), analysed_rows(idata)
    return values if analysed.all() else values[analysed]


def counted_shares(idata: InferenceData) -> np.ndarray | None:
    """The deaths × causes array of which a point estimate is the average, or ``None`` if it is of none."""
    assignments = groups_of(idata).get("assignments", xr.Dataset())
    if idata.attrs["draw_kind"] != "point" or "cause_probability" not in assignments:
        return None
    stored = assignments["cause_probability"].data
    csmf = group(idata, "posterior")["csmf"].transpose(..., "stratum", "cause").to_numpy()[0, 0]
    stratum, weights = death_values(idata, "stratum_index"), death_values(idata, "weight")
    assert stratum is not None
    for shares in _candidates(idata, id(stored)):
        totals = sum_by(stratum, shares, len(csmf), weights)
        filled = totals.sum(axis=1) > 0
        fractions = totals[filled] / totals[filled].sum(axis=1, keepdims=True)
        if filled.any() and np.allclose(fractions, csmf[filled], rtol=0, atol=1e-9):
            if id(stored) not in _LAST_FOUND and not np.may_share_memory(shares, stored):
                _LAST_FOUND[id(stored)] = shares
                weakref.finalize(stored, _LAST_FOUND.pop, id(stored), None)
            return shares
    return None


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


def _candidates(idata: InferenceData, key: int) -> Iterator[np.ndarray]:
    if key in _LAST_FOUND:
        yield _LAST_FOUND[key]
    probability = death_values(idata, "cause_probability")
    assert probability is not None
    yield probability
    yield top_shares(probability)
    if probability.shape[1] > 1:
        yield likely_shares(probability[:, :-1])
        # The deaths that fit no cause, in the last column, may be left out.
        yield np.pad(probability[:, :-1], [(0, 0), (0, 1)])
