"""The multinomial regression of causes on scores, and the draws of its coefficients. It knows no labels.

Arrays have the deaths on their last axis, which keeps sums over a few causes as fast as those over many.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

_LEAST_LOG = -300.0  # as good as ruled out, and an exponential that underflows takes several times as long


@dataclass(frozen=True, eq=False)
class RegressionDesign:
    """Deaths, whose logits are ``weights · scores + slopes · covariates`` plus their stratum's offset.

    ``scores`` is scores × causes × deaths, and ``covariates`` is covariates × deaths. The coefficients are
    one vector: a weight for each score, and then each covariate's slope for each cause. Any ``base``
    (causes × deaths) is a fixed part of each death's logits, far below 0 for a cause that is ruled out.
    """

    scores: np.ndarray
    covariates: np.ndarray
    stratum: np.ndarray
    base: np.ndarray | None = None

    def select(self, rows: np.ndarray | slice) -> "RegressionDesign":
        scores, covariates = (np.ascontiguousarray(x[..., rows]) for x in (self.scores, self.covariates))
        base = None if self.base is None else np.ascontiguousarray(self.base[:, rows])
        return RegressionDesign(scores, covariates, self.stratum[rows], base)

    def fixed(self, offsets: np.ndarray) -> np.ndarray:
        """Each death's column of a strata × causes array."""
        return offsets.T if len(offsets) == 1 else np.ascontiguousarray(offsets.T).take(self.stratum, axis=1)

    def logits(self, coefficients: np.ndarray, fixed: np.ndarray | float) -> np.ndarray:
        """Causes × deaths."""
        count, causes, _ = self.scores.shape
        logits = (coefficients[:count] @ self.scores.reshape(count, -1)).reshape(causes, -1)
        logits += coefficients[count:].reshape(-1, causes).T @ self.covariates
        logits += fixed
        if self.base is not None:
            logits += self.base
        return logits

    def chances(self, coefficients: np.ndarray, fixed: np.ndarray | float) -> np.ndarray:
        """Causes × deaths."""
        chances = self.logits(coefficients, fixed)
        chances -= chances.max(axis=0)
        np.exp(np.maximum(chances, _LEAST_LOG, out=chances), out=chances)
        chances /= chances.sum(axis=0)
        return chances


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The verified deaths, and their causes."""

    design: RegressionDesign
    causes: np.ndarray

    def pointwise(self, chances: np.ndarray) -> np.ndarray:
        return np.log(chances[self.causes, np.arange(len(self.causes))] + 1e-300)

    def loss(
        self, coefficients: np.ndarray, fixed: np.ndarray, mean: np.ndarray, precision: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Minus the log posterior under normal priors, and its gradient."""
        scores, gap = self.design.scores, coefficients - mean
        excess = self.design.chances(coefficients, fixed)
        value = precision @ gap**2 / 2 - self.pointwise(excess).sum()
        excess[self.causes, np.arange(len(self.causes))] -= 1
        gradient = np.append(
            scores.reshape(len(scores), -1) @ excess.ravel(), self.design.covariates @ excess.T
        )
        return value, gradient + precision * gap

    def information(self, coefficients: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """The Hessian of minus the log-likelihood."""
        chances, covariates = self.design.chances(coefficients, fixed), self.design.covariates
        scores = self.design.scores - (self.design.scores * chances).sum(axis=1, keepdims=True)
        weighted = scores * chances
        across = (weighted @ covariates.T).transpose(0, 2, 1).reshape(len(scores), -1)
        slopes = np.block(
            [
                [np.diag(chances @ (a * b)) - (chances * a * b) @ chances.T for b in covariates]
                for a in covariates
            ]
        )
        return np.block([[np.tensordot(weighted, scores, ((1, 2), (1, 2))), across], [across.T, slopes]])

    def mode(self, fixed: np.ndarray, mean: np.ndarray, precision: np.ndarray) -> np.ndarray:
        return minimize(
            lambda x: self.loss(x, fixed, mean, precision),
            mean,
            jac=True,
            hess=lambda x: self.information(x, fixed) + np.diag(precision),
            method="trust-exact",
        ).x


def leeway(causes: np.ndarray, count: int) -> np.ndarray:
    """How freely each of ``count`` causes may differ between strata, from the verified deaths' ``causes``.

    The verified deaths are too few to overrule a prior, so it must leave a common cause room to move by ten
    points. As much room for every rare cause would add noise, and would take deaths from the common ones.
    """
    shares = (np.bincount(causes, minlength=count) + 10 / count) / (len(causes) + 10)
    return np.sqrt(np.minimum(shares, 0.05) / 0.02)


def whitening(information: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The matrix that turns standard normals into draws with the posterior's covariance at its mode."""
    root = cholesky(information + np.diag(precision), check_finite=False)
    return solve_triangular(root, np.identity(len(root)), check_finite=False)


def draw_coefficients(
    rng: np.random.Generator,
    likelihood: Likelihood,
    spread: np.ndarray,
    start: np.ndarray,
    fixed: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
) -> np.ndarray:
    """All coefficients at once, by one Hamiltonian move. ``spread`` is from :func:`whitening`.

    The whitened posterior is nearly a standard normal, on which a quarter turn gives an independent draw. So
    there is nothing to tune. One move in five takes shorter leaps, for the steep tails of rare causes.
    """
    leaps = 1 + int(1.2 * len(start) ** 0.25)
    size = np.pi / 2 / leaps * rng.uniform(0.7, 1.2) * (0.3 if rng.random() < 0.2 else 1)
    point, momentum = start, rng.standard_normal(len(start))
    value, gradient = likelihood.loss(point, fixed, mean, precision)
    energy = value + momentum @ momentum / 2
    for _ in range(leaps):
        momentum = momentum - size / 2 * gradient @ spread
        point = point + size * spread @ momentum
        value, gradient = likelihood.loss(point, fixed, mean, precision)
        momentum = momentum - size / 2 * gradient @ spread
    return point if value + momentum @ momentum / 2 - energy < rng.standard_exponential() else start


def draw_exposure(
    rng: np.random.Generator,
    design: RegressionDesign,
    coefficients: np.ndarray,
    offsets: np.ndarray,
    effects: np.ndarray,
) -> np.ndarray:
    """Strata × causes offsets, given which the verified counts are multinomial in ``effects`` plus these.

    An exponential variable for each death's softmax denominator makes the causes Poisson. Keeping only the
    variables' ratios within each stratum, with their sum integrated out, leaves one softmax for the stratum.
    """
    chances = design.chances(coefficients, design.fixed(offsets))
    chances *= rng.standard_exponential(chances.shape[1])
    totals = np.column_stack([np.bincount(design.stratum, row, len(offsets)) for row in chances])
    return np.log(totals + 1e-300) - effects
