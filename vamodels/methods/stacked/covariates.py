"""What may shift a death's odds besides its scores: its propensity to be verified, and its survey weight."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit

from vamodels.base.labels import matched
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.survey_weights import relative_weights
from vamodels.methods.reference.scorers import Linear, centred, centres

_PENALTY = 10
#: With fewer on either side, the answers' slopes would only spell out those deaths' records.
_FEWEST_DEATHS = 10


@dataclass(frozen=True, eq=False)
class Propensity:
    """The centred log odds of being verified. ``levels`` is by names such as ``"sex=female"``."""

    answers: Linear
    levels: Mapping[str, float]
    weight: float

    @classmethod
    def fit(cls, deaths: Deaths) -> "Propensity":
        """By ridge logistic regression."""
        centre, verified, (names, members) = centres(deaths.answers), deaths.verified, _levels(deaths)
        values = centred(deaths.answers, centre)
        if min(verified.sum(), (~verified).sum()) < _FEWEST_DEATHS:
            values[:] = 0
        others = sparse.hstack([log_weights(deaths)[:, None], members], format="csr")

        def log_odds(slopes: np.ndarray) -> np.ndarray:
            return values @ slopes[: len(centre)] + others @ slopes[len(centre) :]

        def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
            logits = point[0] + log_odds(point[1:])
            excess = expit(logits) - verified
            value = np.logaddexp(0, logits).sum() - logits @ verified + _PENALTY * point[1:] @ point[1:] / 2
            return value, np.append(
                excess.sum(), np.append(excess @ values, excess @ others) + _PENALTY * point[1:]
            )

        slopes = minimize(loss, np.zeros(2 + len(centre) + len(names)), jac=True, method="L-BFGS-B").x[1:]
        answers = Linear(centre, slopes[None, : len(centre)], -log_odds(slopes).mean(keepdims=True))
        return cls(
            answers, dict(zip(names, slopes[len(centre) + 1 :].tolist(), strict=True)), slopes[len(centre)]
        )

    def scores(self, deaths: Deaths, weights: np.ndarray | float = 0) -> np.ndarray:
        """``weights`` are the deaths' :func:`log_weights`."""
        names, members = _levels(deaths)
        by_level = members @ np.array(
            [self.levels.get(name or "", 0.0) for name in matched(names, [*self.levels])]
        )
        return self.answers.scores(deaths.answers)[:, 0] + by_level + self.weight * weights


def log_weights(deaths: Deaths) -> np.ndarray:
    """The log of each survey weight over its stratum's mean."""
    relative = relative_weights(deaths)
    return np.zeros(len(deaths)) if relative is None else floored_log(relative)


def floored_log(relative: np.ndarray) -> np.ndarray:
    """A weight may be 0."""
    return np.log(np.maximum(relative, 0.01))


def _levels(deaths: Deaths) -> tuple[list[str], sparse.csr_array]:
    variables = deaths.strata.variables
    members = [sparse.eye_array(len(v.levels), format="csr")[v.codes] for v in variables.values()]
    names = [f"{name}={level}" for name, variable in variables.items() for level in variable.levels]
    return names, sparse.hstack([sparse.csr_array((len(deaths), 0)), *members], format="csr")
