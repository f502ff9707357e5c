"""Scores of the causes given to individual deaths.

Each takes a result and the truth: causes by ID as a Series or a mapping, ``Deaths`` with their causes, or a
``Simulation``. Deaths that the method was told the cause of are left out. Where causes tie, a death counts
for each in equal parts, so no score depends on the order of causes.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, whole_number
from vamodels.base.notes import notice
from vamodels.data.causes.coders import coder_from
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.cause_list import line_up
from vamodels.evaluation.simulate.simulation import Simulation
from vamodels.results.layout import group

Truth: TypeAlias = pd.Series | Mapping[Any, Any] | Deaths | Simulation


class _Scored(NamedTuple):
    """Deaths × causes. Causes that only the truth has come last, after the ``offered`` ones."""

    probability: np.ndarray
    true: np.ndarray
    causes: list[str]
    offered: int


def top_k_accuracy(idata: InferenceData, truth: Truth, *, k: int = 1) -> float:
    """The share of deaths whose true cause is among the ``k`` most probable.

    Returns
    -------
    float
        A share, from 0 to 1.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> truth = {1: "flu", 2: "flu", 3: "tb", 4: "tb"}
    >>> va.scoring.top_k_accuracy(idata, truth)
    0.75
    """
    return float(_hits(_match(idata, truth), k).mean())


def concordance(idata: InferenceData, truth: Truth, *, k: int = 1) -> float:
    """Chance-corrected concordance: 1 is perfect, and 0 is what guessing gets.

    For each cause it is (sensitivity − k/C) / (1 − k/C), with C causes. The score is the mean over the
    causes that occur, so a rare cause counts as much as a common one.

    Returns
    -------
    float
        The score, which is below 0 for a method that does worse than guessing.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> truth = {1: "flu", 2: "flu", 3: "tb", 4: "tb"}
    >>> va.scoring.concordance(idata, truth)
    0.5
    """
    scored = _match(idata, truth)
    chance = whole_number("k", k, 1, len(scored.causes) - 1) / len(scored.causes)
    sensitivity = pd.Series(_hits(scored, k)).groupby(scored.true).mean()
    return float((sensitivity.mean() - chance) / (1 - chance))


def sensitivity_specificity(idata: InferenceData, truth: Truth) -> pd.DataFrame:
    """How well the top cause finds each cause.

    Returns
    -------
    DataFrame
        One row per ``cause``: its true ``deaths``, ``sensitivity``, ``specificity``, ``precision``
        (positive predictive value) and chance-corrected ``concordance``. What has no denominator is NaN.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> truth = {1: "flu", 2: "flu", 3: "tb", 4: "tb"}
    >>> va.scoring.sensitivity_specificity(idata, truth)["sensitivity"].tolist()
    [1.0, 0.5]
    """
    counts = confusion_matrix(idata, truth)
    right, true, assigned = pd.Series(np.diag(counts), counts.index), counts.sum(axis=1), counts.sum(axis=0)
    sensitivity, chance = right / true, 1 / len(counts)
    columns = {
        "deaths": true.round().astype(int),
        "sensitivity": sensitivity,
        "specificity": 1 - (assigned - right) / (true.sum() - true).where(true < true.sum()),
        "precision": right / assigned,
        "concordance": (sensitivity - chance) / (1 - chance),
    }
    return pd.DataFrame(columns, index=counts.index).rename_axis("cause").reset_index()


def log_score(idata: InferenceData, truth: Truth, *, floor: float = 0.0) -> float:
    """The mean log probability of the true cause. Higher is better, and 0 is perfect.

    One true cause with probability 0 makes it minus infinity, unless ``floor`` raises such probabilities.

    Returns
    -------
    float
        The score, in natural logarithms.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> truth = {1: "flu", 2: "flu", 3: "tb", 4: "tb"}
    >>> round(va.scoring.log_score(idata, truth, floor=0.01), 2)
    -1.15
    """
    if not isinstance(floor, Real) or not 0 <= floor < 1:
        raise InputError(f"floor={floor!r} cannot be used. Give a small probability, such as 1e-6.")
    scored = _match(idata, truth)
    given = np.maximum(scored.probability[np.arange(len(scored.true)), scored.true], floor)
    with np.errstate(divide="ignore"):
        return float(np.log(given).mean())


def confusion_matrix(idata: InferenceData, truth: Truth, *, normalise: bool = False) -> pd.DataFrame:
    """Deaths by true cause (rows) and top cause (columns), or with ``normalise`` each row's shares.

    Returns
    -------
    pandas.DataFrame
        A square table, whose diagonal holds the deaths that were given their true cause.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> truth = {1: "flu", 2: "flu", 3: "tb", 4: "tb"}
    >>> va.scoring.confusion_matrix(idata, truth, normalise=True).loc["tb"].tolist()
    [0.5, 0.5]
    """
    scored = _match(idata, truth)
    offered = scored.probability[:, : scored.offered]
    top = offered == offered.max(axis=1, keepdims=True)
    counts = np.zeros((len(scored.causes), len(scored.causes)))
    np.add.at(counts[:, : scored.offered], scored.true, top / top.sum(axis=1, keepdims=True))
    table = pd.DataFrame(
        counts, pd.Index(scored.causes, name="true_cause"), pd.Index(scored.causes, name="assigned_cause")
    )
    return table.div(table.sum(axis=1), axis=0) if normalise else table


def _hits(scored: _Scored, k: int) -> np.ndarray:
    """Each death's chance that its true cause is in the top ``k`` once ties are broken at random."""
    k = whole_number("k", k, 1, len(scored.causes))
    offered = scored.probability[:, : scored.offered]
    given = scored.probability[np.arange(len(scored.true)), scored.true][:, None]
    ahead, level = (offered > given).sum(axis=1), (offered == given).sum(axis=1)
    return np.clip((k - ahead) / np.maximum(level, 1), 0, 1) * (scored.true < scored.offered)


def _match(idata: InferenceData, truth: Truth) -> _Scored:
    assignments = group(idata, "assignments")
    if "cause_probability" not in assignments:
        raise InputError(f"This {idata.attrs['method']} result gives no causes to individual deaths.")
    probability = assignments["cause_probability"].transpose("death", "cause").to_numpy().astype(float)
    causes, labels = assignments["cause"].to_numpy().astype(str).tolist(), true_causes(idata, truth)
    unverified = assignments["verified_cause"].to_numpy() == ""
    analysed, has_truth = np.isfinite(probability).all(axis=1), labels != ""
    rows = unverified & analysed & has_truth
    if not rows.any():
        raise InputError(
            "No death is left to score: those with a true cause were verified or excluded in this fit. "
            "Fit to deaths.without_causes(), and score against deaths."
        )
    for count, why in (
        ((unverified & analysed & ~has_truth).sum(), "have no true cause"),
        ((~analysed & has_truth).sum(), "were excluded from the fit"),
    ):
        if count:
            notice("data", f"{int(count):,} of {len(labels):,} deaths {why}, and are not scored.")

    position, distinct = pd.factorize(labels[rows])
    found = [cause or label for label, cause in zip(distinct, line_up(distinct, causes), strict=True)]
    true = np.array(found, dtype=object)[position]
    extra = sorted(set(true) - set(causes))
    if len(extra) == len(set(found)):
        raise InputError(
            f"The truth and the result share no cause. The truth has {listing(extra, 5)}; the result has "
            f"{listing(causes, 5)}. Use the same labels."
        )
    if extra:
        text = f"The result lacks {len(extra):,} of the true causes, so their deaths count as wrong."
        notice("data", text, kind="unshared-causes", count=len(extra), details=extra)
    codes = pd.Index(causes + extra).get_indexer(true)
    return _Scored(np.pad(probability[rows], [(0, 0), (0, len(extra))]), codes, causes + extra, len(causes))


def true_causes(idata: InferenceData, truth: Truth) -> np.ndarray:
    """The true cause of each death in a result, or ``""``."""
    coder = coder_from("truth", truth.true_causes if isinstance(truth, Simulation) else truth)
    if coder.values.ndim > 1:
        raise InputError("The truth has probabilities. Give one cause for each death, indexed by ID.")
    ids = group(idata, "assignments")["death"].to_numpy().astype(str)
    positions, labels = coder.positions(ids, None, "the result's deaths"), np.full(len(ids), "", dtype=object)
    labels[positions[positions >= 0]] = coder.values.to_numpy()[positions >= 0]
    return labels
