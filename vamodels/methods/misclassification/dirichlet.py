"""Dirichlet distributions that stand in for the rows of a matrix."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, digamma, roots_legendre

# The R package adds this to every entry before taking logs.
_FLOOR = 1e-5
# Dirichlet parameters must be positive.
_SMALLEST_MEAN = 1e-9
# A row that never varies gets the highest total.
_LOG_TOTALS = (-12.0, 18.0)


def fit_rows(draws: np.ndarray) -> np.ndarray:
    """Parameters with the mean of each row of ``(draw, true, assigned)``, and the likeliest total.

    A row with a draw of exactly 0, as bootstrapped or rounded ones have, has no likelihood. It gets the
    total that matches its variance.
    """
    means = np.maximum(draws.mean(axis=0), _SMALLEST_MEAN)
    with np.errstate(divide="ignore"):
        matched = (means * (1 - means)).sum(axis=1).clip(_SMALLEST_MEAN) / draws.var(axis=0).sum(axis=1) - 1
    parameters = means * matched.clip(*np.exp(_LOG_TOTALS))[:, None]
    positive = (draws > 0).all(axis=(0, 2))
    parameters[positive] = _scaled(means[positive], np.log(draws[:, positive]).mean(axis=0))
    return parameters


def towards_identity(parameters: np.ndarray, weight: float) -> np.ndarray:
    """The Dirichlet rows that best fit ``weight * I + (1 - weight) * matrix``.

    The fit needs only each entry's expected log. Entries are Beta, so quadrature gives what the R
    package estimates from 1,000 unseeded draws.
    """
    size = len(parameters)
    total = parameters.sum(axis=1, keepdims=True)
    mean = weight * np.eye(size) + (1 - weight) * parameters / total
    nodes, widths = roots_legendre(96)
    quantiles = betaincinv(parameters, total - parameters, (nodes[:, None, None] + 1) / 2)
    relative = (1 - weight) * (quantiles - parameters / total) / (mean + _FLOOR)
    # The linear term has expectation zero, and removing it removes most of the quadrature error.
    shortfall = np.tensordot(widths / 2, np.log1p(relative) - relative, axes=1)
    return _scaled(mean, np.log((mean + _FLOOR) / (1 + size * _FLOOR)) + shortfall)


def _scaled(means: np.ndarray, mean_logs: np.ndarray) -> np.ndarray:
    def slope(log_total: float, mean: np.ndarray, mean_log: np.ndarray) -> float:
        total = np.exp(log_total)
        return digamma(total) + mean @ (mean_log - digamma(total * mean))

    lowest, highest = _LOG_TOTALS
    log_totals = [
        highest if slope(highest, *row) >= 0 else brentq(slope, lowest, highest, args=row)
        for row in zip(means, mean_logs, strict=True)
    ]
    return means * np.exp(log_totals)[:, None]
