"""The grades' levels: their tables and tallies for blocks of answers, and their moves.

The levels fall in order, each with a Beta factor: ``CEILING > q[0] > q[1] > ... > FLOOR``.

Pattern ``p`` holds the answers ``content[starts[p]:starts[p + 1]]``, as in ``ops.patterns``. For each answer
and cause, ``slots`` gives the level if the answer is yes, and the level plus the number of levels if no.
"""

import math

import numpy as np
from scipy.special import betainc, betaincinv

from vamodels.engine.ops.jit import helper, kernel
from vamodels.engine.ops.variates import drawing_kernel

FLOOR, CEILING = 0.0001, 0.9999

# InSilicoVA's R package gives up on a draw where the interval has less probability than this.
_MIDPOINT_BELOW = 1e-8


@kernel
def pattern_log_table(
    starts: np.ndarray, content: np.ndarray, slots: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Each pattern's log probability under each cause."""
    logs = np.empty(2 * len(levels))
    for k in range(len(levels)):
        logs[k], logs[len(levels) + k] = math.log(levels[k]), math.log1p(-levels[k])
    answers, causes = slots.shape
    by_answer = np.empty((answers, causes))
    for answer in range(answers):
        for cause in range(causes):
            by_answer[answer, cause] = logs[np.uint64(slots[answer, cause])]
    table = np.zeros((len(starts) - 1, causes))
    for pattern in range(len(table)):
        total = table[pattern]
        for at in range(starts[pattern], starts[pattern + 1]):
            term = by_answer[content[at]]
            for cause in range(causes):
                total[cause] += term[cause]
    return table


@kernel
def count_grades(
    starts: np.ndarray,
    content: np.ndarray,
    slots: np.ndarray,
    levels: int,
    rows: np.ndarray,
    cause: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The yes answers and the no answers under each level, given each death's cause."""
    answers, causes = slots.shape
    by_pattern = np.zeros((len(starts) - 1, causes), dtype=np.int32)
    for death in range(len(cause)):
        for block in range(rows.shape[1]):
            by_pattern[np.uint64(rows[death, block]), np.uint64(cause[death])] += 1
    by_answer = np.zeros((answers, causes), dtype=np.int32)
    for pattern in range(len(by_pattern)):
        term = by_pattern[pattern]
        for at in range(starts[pattern], starts[pattern + 1]):
            total = by_answer[content[at]]
            for c in range(causes):
                total[c] += term[c]
    counts = np.zeros(2 * levels, dtype=np.int64)
    for answer in range(answers):
        for c in range(causes):
            counts[np.uint64(slots[answer, c])] += by_answer[answer, c]
    return counts[:levels].astype(np.float64), counts[levels:].astype(np.float64)


def spread_levels(means: np.ndarray) -> np.ndarray:
    """Falling ``means`` between 0 and 1, squeezed to lie within the bounds."""
    return FLOOR + (CEILING - FLOOR) * means


@kernel
def levels_to_unconstrained(levels: np.ndarray) -> np.ndarray:
    """The log odds of the share that each level keeps of the previous one's height above the floor."""
    values, above = np.empty(len(levels)), CEILING
    for k in range(len(levels)):
        values[k] = math.log(max(levels[k] - FLOOR, 1e-300)) - math.log(max(above - levels[k], 1e-300))
        above = levels[k]
    return values


@drawing_kernel
def move_levels(
    rng: np.random.Generator, levels: np.ndarray, alpha: np.ndarray, beta: np.ndarray, sweeps: int
) -> np.ndarray:
    """Slice-sample levels whose density is the product of Beta(alpha, beta) factors, given their order.

    Only log densities are used, so an interval thousands of standard deviations into a tail is no harder
    than another. Levels that the data press together barely move one at a time, so runs of neighbours
    also move as one.
    """
    size = len(levels)
    logits = np.empty(size + 2)  # between the two bounds
    for k in range(size + 2):
        level = CEILING if k == 0 else FLOOR if k > size else levels[k - 1]
        logits[k] = math.log(level) - math.log1p(-level)
    for _ in range(sweeps):
        for first in range(1, size + 1):
            _shift_run(rng, logits, alpha, beta, first, first)
            last = first + 1 + int(1.5 * rng.standard_exponential())
            if first < size:
                _shift_run(rng, logits, alpha, beta, first, min(last, size))
    moved = np.empty(size)
    for k in range(size):
        moved[k] = 1 / (1 + math.exp(-logits[k + 1]))
    return moved


@helper
def _shift_run(
    rng: np.random.Generator, logits: np.ndarray, alpha: np.ndarray, beta: np.ndarray, first: int, last: int
) -> None:
    """Add one amount to a run's log odds. The slice shrinks from all the room between its neighbours."""
    low, high = logits[last + 1] - logits[last], logits[first - 1] - logits[first]
    height = _log_density(logits, alpha, beta, first, last, 0.0) - rng.standard_exponential()
    while high - low > 1e-13:
        shift = low + (high - low) * rng.random()
        if _log_density(logits, alpha, beta, first, last, shift) >= height:
            for k in range(first, last + 1):
                logits[k] += shift
            return
        if shift < 0:
            low = shift
        else:
            high = shift


@helper
def _log_density(
    logits: np.ndarray, alpha: np.ndarray, beta: np.ndarray, first: int, last: int, shift: float
) -> float:
    total = 0.0
    for k in range(first, last + 1):
        x = logits[k] + shift
        total += alpha[k - 1] * x - (alpha[k - 1] + beta[k - 1]) * math.log1p(math.exp(x))
    return total


def midpoint_levels(
    rng: np.random.Generator, levels: np.ndarray, alpha: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """The R package's update, which is not a draw from any posterior.

    It inverts each truncated Beta's distribution function, and takes the middle of an improbable interval.
    """
    moved, below = levels.copy(), np.append(levels[1:], FLOOR)
    masses_below, uniforms = betainc(alpha, beta, below), rng.random(len(levels))
    for k, (a, b, low, mass_below) in enumerate(zip(alpha, beta, below, masses_below, strict=True)):
        high = moved[k - 1] if k else CEILING
        mass = betainc(a, b, high) - mass_below
        drawn = betaincinv(a, b, mass_below + mass * uniforms[k]) if mass >= _MIDPOINT_BELOW else np.nan
        moved[k] = drawn if low < drawn < high else (low + high) / 2
    return moved
