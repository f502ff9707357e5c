"""Least squares over fractions that sum to one."""

import numpy as np
from scipy.optimize import lsq_linear, nnls

_SLACK = 1e-12


def simplex_least_squares(
    design: np.ndarray, observed: np.ndarray, lower: np.ndarray | None = None, upper: np.ndarray | None = None
) -> np.ndarray:
    """The fractions ``p`` that minimise ``|design @ p - observed|``, within the bounds.

    The bounds must leave room for a sum of one. Equal bounds pin a fraction.
    """
    if lower is None or upper is None:
        return _on_simplex(design, observed)
    free, spare = upper - lower > _SLACK, 1 - lower.sum()
    fractions = lower.astype(float)
    if spare <= _SLACK or not free.any():
        return fractions
    # What lies above the lower bounds is itself a set of fractions, of the spare mass.
    observed, design = (observed - design @ lower) / spare, design[:, free]
    room = (upper - lower)[free] / spare
    shares = _on_simplex(design, observed)
    if (shares > room + _SLACK).any():
        shares = _under_caps(design, observed, room)
    fractions[free] += spare * shares
    return fractions


def nearest_on_simplex(points: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """For each row, the closest fractions that sum to one within the bounds."""
    low = (points - upper).min(axis=-1, keepdims=True)
    high = (points - lower).max(axis=-1, keepdims=True)
    for _ in range(60):
        shift = (low + high) / 2
        too_much = np.clip(points - shift, lower, upper).sum(axis=-1, keepdims=True) > 1
        low, high = np.where(too_much, shift, low), np.where(too_much, high, shift)
    return np.clip(points - high, lower, upper)


def _on_simplex(design: np.ndarray, observed: np.ndarray) -> np.ndarray:
    # Where p sums to one the residual is A p, with A = design - observed. The non-negative u that minimises
    # |A u|² + (sum(u) - 1)² is an exact multiple of the best p, so no large penalty is needed.
    system = np.ones((len(design) + 1, design.shape[1]))
    system[:-1] = design - observed[:, None]
    system[:-1] /= np.abs(system[:-1]).max(initial=0) or 1
    target = np.zeros(len(system))
    target[-1] = 1
    multiple = nnls(system, target, maxiter=100 * design.shape[1])[0]
    return multiple / multiple.sum()


def _under_caps(design: np.ndarray, observed: np.ndarray, caps: np.ndarray) -> np.ndarray:
    penalty = 1e4 * (np.linalg.norm(design) or 1)
    system = np.vstack([design, np.full(len(caps), penalty)])
    fit = lsq_linear(
        system, np.append(observed, penalty), (0, caps), method="bvls", tol=1e-15, max_iter=100 * len(caps)
    )
    return nearest_on_simplex(fit.x, np.zeros_like(caps), caps)
