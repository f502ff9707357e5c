"""Tables and tallies for blocks of answers whose probabilities come from a few shared levels.

Pattern ``p`` holds the answers ``content[starts[p]:starts[p + 1]]``, as in ``ops.patterns``. For each answer
and cause, ``slots`` gives the level if the answer is yes, and the level plus the number of levels if no.
"""

import math

import numpy as np

from vamodels.ops.jit import kernel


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
