"""Ways to score a death against each cause, before calibration."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve

from vamodels.data.deaths.deaths import MISSING, YES
from vamodels.methods.reference.counts import sum_by_cause

#: Deaths at the overall mean that are added to each cause, and the variance added to each symptom.
SHRINKAGE, RIDGE = 10, 0.1
_SMALLEST_PROBABILITY = 1e-3


def centres(answers: np.ndarray) -> np.ndarray:
    """Each symptom's smoothed share of yes among those who answered."""
    return ((answers == YES).sum(axis=0) + 0.5) / ((answers != MISSING).sum(axis=0) + 1)


def centred(answers: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Answers less their centre. A missing answer becomes 0, as if it were the average one."""
    return np.where(answers == MISSING, 0.0, answers - centre)


@dataclass(frozen=True, eq=False)
class Discriminant:
    """A linear discriminant with shrunken cause means and a shared, ridged covariance."""

    centre: np.ndarray
    means: np.ndarray
    covariance: np.ndarray

    @classmethod
    def fit(cls, answers: np.ndarray, causes: np.ndarray, count: int) -> "Discriminant":
        centre = centres(answers)
        values = centred(answers, centre)
        means = sum_by_cause(values, causes, count) / (
            np.bincount(causes, minlength=count)[:, None] + SHRINKAGE
        )
        values -= means[causes]
        return cls(centre, means, values.T @ values / len(values) + RIDGE * np.identity(len(centre)))

    @cached_property
    def _slopes(self) -> np.ndarray:
        return solve(self.covariance, self.means.T, assume_a="pos")

    def scores(self, answers: np.ndarray) -> np.ndarray:
        return self.as_linear().scores(answers)

    def as_linear(self) -> "Linear":
        return Linear(self.centre, self._slopes.T, -0.5 * (self.means.T * self._slopes).sum(axis=0))

    def on_symptoms(self, kept: np.ndarray) -> "Discriminant":
        """Exactly the discriminant that these symptoms alone would have given."""
        return Discriminant(self.centre[kept], self.means[:, kept], self.covariance[np.ix_(kept, kept)])


@dataclass(frozen=True, eq=False)
class Linear:
    """Scores that are linear in the centred answers, such as a logistic regression's."""

    centre: np.ndarray
    slopes: np.ndarray
    intercepts: np.ndarray

    def scores(self, answers: np.ndarray) -> np.ndarray:
        return centred(answers, self.centre) @ self.slopes.T + self.intercepts

    def as_linear(self) -> "Linear":
        return self

    def on_symptoms(self, kept: np.ndarray) -> "Linear":
        """For deaths that have only these symptoms. The others count as missing."""
        return Linear(self.centre[kept], self.slopes[:, kept], self.intercepts)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fitted scikit-learn classifier. ``sizes`` counts the deaths of each cause that it saw.

    ``centre`` covers the symptoms that it is given, and ``columns`` marks them among those that it saw.
    """

    centre: np.ndarray
    estimator: Any
    sizes: np.ndarray
    columns: np.ndarray

    @classmethod
    def fit(cls, estimator: Any, answers: np.ndarray, causes: np.ndarray, count: int) -> "Fitted":
        from sklearn.base import clone

        centre = centres(answers)
        fitted = clone(estimator).fit(centred(answers, centre), causes)
        return cls(centre, fitted, np.bincount(causes, minlength=count), np.ones(len(centre), dtype=bool))

    def scores(self, answers: np.ndarray) -> np.ndarray:
        return self._scores(centred(answers, self.centre))

    def on_symptoms(self, kept: np.ndarray) -> "Fitted":
        """For deaths that have only these symptoms, in their order. The others count as missing."""
        return replace(self, centre=self.centre[kept], columns=np.isin(np.arange(len(self.centre)), kept))

    def as_linear(self) -> Linear | None:
        """The same scores from coefficients alone, if the classifier is linear."""
        if not hasattr(self.estimator, "coef_"):
            return None
        symptoms = len(self.centre)
        intercepts = self._scores(np.zeros((1, symptoms)))[0]
        linear = Linear(self.centre, (self._scores(np.identity(symptoms)) - intercepts).T, intercepts)
        probe = np.random.default_rng(0).integers(-1, 2, (50, symptoms))
        return linear if np.allclose(linear.scores(probe), self.scores(probe), atol=1e-8) else None

    def _scores(self, given: np.ndarray) -> np.ndarray:
        values = np.zeros((len(given), len(self.columns)))
        values[:, self.columns] = given
        seen = np.asarray(self.estimator.classes_)
        if hasattr(self.estimator, "decision_function"):
            raw = self.estimator.decision_function(values)
            raw = np.column_stack([-raw / 2, raw / 2]) if raw.ndim == 1 else raw
        elif hasattr(self.estimator, "predict_proba"):
            raw = np.log(self.estimator.predict_proba(values) + _SMALLEST_PROBABILITY)
        else:
            raw = (self.estimator.predict(values)[:, None] == seen).astype(float)
        if hasattr(self.estimator, "predict_proba"):  # take the reference's mix back out of a probability
            raw = raw - np.log(self.sizes[seen])
        # A fold can lack a rare cause, which then gets the death's average score.
        scores = np.repeat(raw.mean(axis=1, keepdims=True), len(self.sizes), axis=1)
        scores[:, seen] = raw
        return scores


Scorer = Discriminant | Linear | Fitted
