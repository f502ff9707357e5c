"""Draws of cause fractions when the misclassification matrices are given.

The posterior is log-concave, so slice sampling along the axes of its normal approximation gives nearly
independent draws in a few sweeps, however many deaths there are and even if a matrix is singular.
"""

import math

import numpy as np

from vamodels.engine.ops.jit import kernel

_WINDOW = 6.0  # in standard deviations of the approximation


def centres_and_axes(
    matrices: np.ndarray, concentration: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each ``(draw, algorithm, true, assigned)`` set of matrices, a central point and axes around it.

    The point maximises the posterior times the product of the fractions, which keeps it off the edges.
    Each axis sums to zero and is one standard deviation long.
    """
    draws, _, causes, _ = matrices.shape
    seen = counts.ravel() > 0
    columns = matrices.transpose(0, 2, 1, 3).reshape(draws, causes, -1)[:, :, seen]
    # The prior acts as one more algorithm, which makes no mistakes.
    columns = np.concatenate([columns, np.broadcast_to(np.eye(causes), (draws, causes, causes))], axis=2)
    weight = np.concatenate([counts.ravel()[seen], np.maximum(concentration, 1)])
    plane = np.linalg.svd(np.ones((1, causes)))[2][1:]
    in_plane = plane @ columns
    centre = np.full((draws, causes), 1 / causes)

    def assigned(fractions: np.ndarray) -> np.ndarray:
        return (fractions[:, None] @ columns)[:, 0]

    for _ in range(200):
        current = assigned(centre)
        scaled = in_plane / current[:, None]
        slope, curvature = scaled @ weight, (scaled * weight) @ scaled.transpose(0, 2, 1)
        newton = np.linalg.solve(curvature, slope[..., None])[..., 0]
        if (newton * slope).sum(axis=1).max() < 1e-3:
            break
        move = newton @ plane
        # No fraction may more than halve or double, which keeps the quadratic model trustworthy.
        ratio = assigned(move) / current
        centre += move / np.maximum(1, np.maximum(-2 * ratio, ratio).max(axis=1))[:, None]
    precision, directions = np.linalg.eigh(curvature)
    return centre, (directions / np.sqrt(precision)[:, None]).transpose(0, 2, 1) @ plane


@kernel
def _log_density(now: np.ndarray, rate: np.ndarray, weight: np.ndarray, distance: float) -> float:
    total = 0.0
    for term in range(len(now)):
        value = now[term] + distance * rate[term]
        if weight[term] != 0:
            total += weight[term] * math.log(value) if value > 0 else -math.inf
    return total


@kernel
def _project(fractions: np.ndarray, matrices: np.ndarray, out: np.ndarray) -> None:
    algorithms, causes, _ = matrices.shape
    for j in range(causes):
        out[j] = fractions[j]
        for k in range(algorithms):
            total = 0.0
            for i in range(causes):
                total += fractions[i] * matrices[k, i, j]
            out[(k + 1) * causes + j] = total


@kernel
def slice_fractions(
    rng: np.random.Generator,
    fractions: np.ndarray,
    matrices: np.ndarray,
    weight: np.ndarray,
    axes: np.ndarray,
    sweeps: int,
) -> None:
    """Update ``fractions`` in place. ``weight`` is the concentration less one, then the flattened counts."""
    causes = len(fractions)
    now, rates = np.empty(len(weight)), np.empty((len(axes), len(weight)))
    _project(fractions, matrices, now)
    for axis in range(len(axes)):
        _project(axes[axis], matrices, rates[axis])
    height = _log_density(now, rates[0], weight, 0.0)
    for turn in range(sweeps * len(axes)):
        rate = rates[turn % len(axes)]
        level = height - rng.standard_exponential()
        low = -_WINDOW * rng.random()
        high = low + _WINDOW
        for _ in range(100):
            distance = low + (high - low) * rng.random()
            inside = True
            for j in range(causes):
                inside = inside and now[j] + distance * rate[j] > 0
            proposed = _log_density(now, rate, weight, distance) if inside else -math.inf
            if proposed > level:
                height = proposed
                for term in range(len(now)):
                    now[term] += distance * rate[term]
                break
            if distance < 0:
                low = distance
            else:
                high = distance
    for j in range(causes):
        fractions[j] = now[j]
