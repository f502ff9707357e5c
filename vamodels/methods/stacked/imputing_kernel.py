"""Each death's chances and cause under a few draws of the regression at once.

Arrays are ``float32``, with a lane for each cause: their last axis is padded to whole lanes, and logits are
in base 2. A death's scores are fetched from memory once for all the draws.
"""

import numpy as np

from vamodels.engine.ops import lanes
from vamodels.engine.ops.jit import helper
from vamodels.engine.ops.lanes import LANES
from vamodels.engine.ops.variates import drawing_kernel


def in_lanes(values: np.ndarray, padding: float = 0) -> np.ndarray:
    """``values``, whose last axis is the causes, as the kernel takes them."""
    causes = values.shape[-1]
    padded = np.full((*values.shape[:-1], causes + -causes % LANES), padding, dtype=np.float32)
    padded[..., :causes] = values
    return padded


@drawing_kernel
def impute(
    rng: np.random.Generator,
    deaths: tuple[np.ndarray, ...],
    draws: tuple[np.ndarray, ...],
    totals: np.ndarray,
    expected: np.ndarray,
) -> np.ndarray:
    """Draws × deaths causes. The regression's chances are added to ``totals`` (deaths × causes).

    The chances from which the causes are drawn have fallen back on the death's ``own``, where ``fallen``
    (draws × ages × causes) is 1. Times the death's mass under a Bayesian bootstrap, they are added to
    ``expected`` (draws × strata × causes).
    """
    scores, covariates, stratum, mass, age, own = deaths
    weights, slopes, offsets, fallen, falls, error = draws
    count, width = totals.shape
    terms, sloped = scores.shape[1], slopes.shape[1]
    causes = np.empty((len(weights), count), dtype=np.int16)
    chances, sums = np.empty(width, dtype=np.float32), np.empty(LANES, dtype=np.float32)
    for i in range(count):
        for d in range(len(weights)):
            cell, top = (d * offsets.shape[1] + stratum[i]) * width, lanes.filled(-np.inf)
            for at in range(0, width, LANES):
                logit = lanes.load(offsets, cell + at)
                for k in range(terms):
                    score = lanes.load(scores, (i * terms + k) * width + at)
                    logit = lanes.add_product(logit, score, lanes.filled(weights[d, k]))
                for q in range(sloped):
                    slope = lanes.load(slopes, (d * sloped + q) * width + at)
                    logit = lanes.add_product(logit, slope, lanes.filled(covariates[i, q]))
                lanes.store(chances, at, logit)
                top = lanes.maximum(top, logit)
            top, total = lanes.filled(lanes.largest(top)), lanes.filled(0.0)
            for at in range(0, width, LANES):
                odds = lanes.exp2(lanes.subtract(lanes.load(chances, at), top))
                lanes.store(chances, at, odds)
                total = lanes.add(total, odds)
            scale = 1 / lanes.total(total)
            _add(totals, i * width, chances, scale)
            if falls[d, age[i]]:
                given = 0.0
                for c in range(width):
                    given += own[i, error[d], c] * fallen[d, age[i], c]
                scale, total = scale * max(1 - given, 0), lanes.filled(0.0)
                for c in range(width):
                    chances[c] = scale * chances[c] + own[i, error[d], c] * fallen[d, age[i], c]
                for at in range(0, width, LANES):
                    total = lanes.add(total, lanes.load(chances, at))
                scale = 1.0
            _add(expected, cell, chances, scale * mass[i] * rng.standard_exponential())
            # First a lane, by its sum, and then a cause within it.
            lanes.store(sums, 0, total)
            lane, point = _passed(sums, 0, 1, lanes.total(total) * rng.random())
            causes[d, i] = _passed(chances, lane, LANES, point)[0]
    return causes


@helper
def _add(totals: np.ndarray, start: int, values: np.ndarray, factor: float) -> None:
    for at in range(0, len(values), LANES):
        added = lanes.add_product(
            lanes.load(totals, start + at), lanes.load(values, at), lanes.filled(factor)
        )
        lanes.store(totals, start + at, added)


@helper
def _passed(sizes: np.ndarray, first: int, step: int, point: float) -> tuple[int, float]:
    """Where a running sum passes ``point``, and by what is left of that. Rounding never picks a size of 0."""
    found = first
    for at in range(first, len(sizes), step):
        size = sizes[np.uint64(at)]
        found = at if size > 0 else found
        if point < size:
            break
        point -= size
    return found, point
