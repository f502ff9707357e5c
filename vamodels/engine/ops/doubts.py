"""A bound on the chance that a death's cause is not its favourite, which costs far less than the chance.

A long questionnaire leaves most deaths with one likely cause, and with many deaths its table hardly moves
from one iteration to the next. So the likelihood is worked out once, at an *anchor*. How far the table has
moved since then limits how far any death's odds can have.
"""

import math
from dataclasses import dataclass

import numpy as np

from vamodels.engine.ops import lanes
from vamodels.engine.ops.jit import kernel
from vamodels.engine.ops.lanes import LANES

_FLOOR = 1e-18  # a product of two is still a normal float32
_LOG_ROUNDING, _ROUNDING = 0.01, 2e-5  # more than the label kernel's own, in odds and in a cumulative sum


@dataclass(frozen=True, eq=False)
class Anchor:
    """Deaths' likelihoods at one ``log_table``, which their ``rows`` point into.

    ``own`` is that of each death's ``favourite`` cause. ``others`` has the rest, padded to whole lanes.
    """

    log_table: np.ndarray
    rows: np.ndarray
    cell: np.ndarray
    favourite: np.ndarray
    own: np.ndarray
    others: np.ndarray

    @classmethod
    def of(
        cls,
        log_table: np.ndarray,
        rows: np.ndarray,
        likelihood: np.ndarray,
        cell: np.ndarray,
        prior: np.ndarray,
    ) -> "Anchor":
        """``likelihood`` is deaths × causes, and each death's ``cell`` is its row of the ``prior``."""
        favourite, each = (likelihood * prior[cell]).argmax(axis=1), np.arange(len(cell))
        others = _padded(likelihood)
        others[each, favourite] = 0
        return cls(log_table, rows, cell, favourite.astype(np.int16), likelihood[each, favourite], others)

    def doubts(self, log_table: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """At least each death's chance of any cause but its favourite. The prior's values are at most 1."""
        drift = np.ptp(log_table - self.log_table, axis=1).astype(np.float32)
        return _doubts(self.rows, drift, self.cell, _padded(prior), self.favourite, self.own, self.others)


def _padded(values: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(values), -(-values.shape[1] // LANES) * LANES), dtype=np.float32)
    padded[:, : values.shape[1]] = np.maximum(values, _FLOOR)
    return padded


@kernel
def _doubts(
    rows: np.ndarray,
    drift: np.ndarray,
    cell: np.ndarray,
    prior: np.ndarray,
    favourite: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
) -> np.ndarray:
    width, doubts, spare = others.shape[1], np.empty(len(rows)), np.empty(LANES, dtype=np.float32)
    for i in range(len(rows)):
        total = lanes.filled(0.0)
        for start in range(0, width, LANES):
            terms = lanes.load(others, i * width + start), lanes.load(prior, cell[i] * width + start)
            total = lanes.add(total, lanes.multiply(*terms))
        lanes.store(spare, 0, total)
        rest = _FLOOR  # the favourite's own prior may have been raised to the floor
        for j in range(LANES):
            rest += spare[j]
        moved = np.float32(_LOG_ROUNDING)
        for block in range(rows.shape[1]):
            moved += drift[np.uint64(rows[i, block])]
        doubts[i] = _ROUNDING + 1 / (1 + own[i] * prior[cell[i], favourite[i]] * math.exp(-moved) / rest)
    return doubts
