"""Blurring what a classifier learned, so that its file shows the answers of no fewer than five deaths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vamodels.data.deaths.deaths import NO, YES
from vamodels.methods.reference.scorers import RIDGE, SHRINKAGE, Discriminant, Linear

FEWEST = 5


def rare_pairs(answers: np.ndarray) -> np.ndarray:
    """Symptoms × symptoms: whether some combination of the two answers is that of one to four deaths."""
    given = np.hstack([answers == YES, answers == NO]).astype(np.float32)
    together = (given.T @ given).reshape(2, answers.shape[1], 2, answers.shape[1])
    return _few(together).sum(axis=(0, 2)) > 0


def blurred(fields: Mapping[str, Any], scorer: Discriminant | Linear) -> dict[str, Any]:
    """A classifier's fields, with no count of one to four answers and no coefficient that gives one back."""
    sizes, true_yes, true_answered = fields["cause_counts"], fields["yes_counts"], fields["answered_counts"]
    yes, answered = _rounded_counts(true_yes, true_answered, sizes)
    centre = (yes.sum(axis=0) + 0.5) / (answered.sum(axis=0) + 1)
    shown = sizes[:, None] >= FEWEST
    if isinstance(scorer, Discriminant):
        # A count of 0 is treated as a rounded one, or exact covariances would show that it is not 1 or 2.
        moved = ((yes != true_yes) | (answered != true_answered) | (yes == 0) | (yes == answered)).any(axis=0)
        telling = moved | moved[:, None] | fields["rare_pairs"]
        means = (yes - centre * answered) / (sizes[:, None] + SHRINKAGE)
        scorer = Discriminant(centre, means, _rounded_covariance(scorer.covariance, telling, sizes.sum()))
    else:
        slopes = scorer.slopes * shown
        scorer = Linear(centre, slopes, scorer.intercepts + slopes @ (centre - scorer.centre))
    if part := fields["narratives"]:
        part = replace(part, scorer=replace(part.scorer, slopes=part.scorer.slopes * shown))
    return {**fields, "yes_counts": yes, "answered_counts": answered, "scorer": scorer, "narratives": part}


def _few(counts: np.ndarray) -> np.ndarray:
    return (counts > 0) & (counts < FEWEST)


def _rounded_counts(
    yes: np.ndarray, answered: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A small count of yes, no or missing becomes 0 or 5, and the largest of the three makes up the total.

    So no subtraction recovers it. A cause with fewer than five deaths is left with no answers.
    """
    total = sizes[:, None]
    counts = np.array([yes, answered - yes, total - answered])
    largest = np.arange(3)[:, None, None] == counts.argmax(axis=0)
    small = counts * (_few(counts) & ~largest)
    # The largest go up, as many as keep the symptom's total. Plain rounding would lose all 1s and 2s.
    rank = np.argsort(np.argsort(-small, axis=1, kind="stable"), axis=1)
    up = rank < np.round(small.sum(axis=1, keepdims=True) / FEWEST)
    others = np.where(small > 0, FEWEST * up, counts) * ~largest
    others = np.where(total - others.sum(axis=0) >= FEWEST, others, others * ~_few(counts))
    counts = (others + largest * (total - others.sum(axis=0))) * (total >= FEWEST)
    return counts[0], counts[0] + counts[1]


def _rounded_covariance(covariance: np.ndarray, telling: np.ndarray, deaths: int) -> np.ndarray:
    """The ``telling`` entries in steps of five deaths, and the whole still a ridged covariance."""
    ridge, step = RIDGE * np.identity(len(covariance)), FEWEST / deaths
    rounded = np.where(telling, np.round((covariance - ridge) / step) * step, covariance - ridge)
    values, vectors = np.linalg.eigh(rounded)
    return (vectors * values.clip(0)) @ vectors.T + ridge
