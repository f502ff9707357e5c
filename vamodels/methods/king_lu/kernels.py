"""Probabilities of whole profiles of answers, for blocks of symptoms with some answers missing.

A *profile* answers every symptom of a block, and is numbered by its answers read as a binary number. A
*pattern* is what was recorded, which fits several profiles if an answer is missing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from vamodels.engine.ops.conjugate import dirichlet_unconstrained
from vamodels.engine.ops.jit import kernel


@dataclass(frozen=True, eq=False)
class BlockPatterns:
    """The patterns that occur: each one's ``block``, and the profiles that it ``fits``."""

    block: np.ndarray
    fits: np.ndarray

    @classmethod
    def of(cls, answers: np.ndarray, blocks: list[list[int]]) -> tuple["BlockPatterns", np.ndarray]:
        """The patterns in these answers (1, 0 or -1), and each death's pattern in each block.

        A short block is filled up with symptoms that nobody answered, which changes no probability.
        """
        size = max(map(len, blocks))
        powers = np.arange(size)[::-1]
        profiles = np.arange(2**size)[:, None] >> powers & 1
        rows, owners, fits = np.empty((len(answers), len(blocks)), dtype=np.int32), list[int](), []
        for index, columns in enumerate(blocks):
            codes = (answers[:, columns] + 1) @ 3 ** powers[: len(columns)]
            seen, position = np.unique(codes, return_inverse=True)
            rows[:, index] = len(owners) + position
            recorded = (seen[:, None] // 3**powers % 3 - 1)[:, None, :]
            fits.append(((recorded == profiles) | (recorded < 0)).all(axis=-1))
            owners += [index] * len(seen)
        return cls(np.array(owners), np.concatenate(fits)), rows

    @cached_property
    def _cells(self) -> sparse.csr_array:
        """``fits``, with a column for every profile of every block."""
        pattern, profile = np.nonzero(self.fits)
        width = self.fits.shape[1]
        shape = (len(self.block), (self.block[-1] + 1) * width)
        return sparse.csr_array(
            (np.ones(len(pattern)), (pattern, self.block[pattern] * width + profile)), shape
        )

    def log_table(self, chances: np.ndarray) -> np.ndarray:
        """Patterns × causes, from the causes × blocks × profiles probabilities."""
        with np.errstate(divide="ignore"):
            return np.log(self._cells @ chances.reshape(len(chances), -1).T)

    def spread(self, counts: np.ndarray) -> np.ndarray:
        """Patterns × causes counts as causes × blocks × profiles, with gaps filled as all deaths suggest."""
        share = np.ones(self._cells.shape[1])
        for _ in range(20):
            parts = self._cells.multiply(share) / (self._cells @ share)[:, None]
            share = counts.sum(axis=1) @ parts + 0.5
        return (counts.T @ parts).reshape(counts.shape[1], -1, self.fits.shape[1])

    def draw(
        self, rng: np.random.Generator, chances: np.ndarray, counts: np.ndarray, prior: np.ndarray
    ) -> np.ndarray:
        """New probabilities, under PyMC's simplex transform, given the deaths by pattern and cause.

        The missing answers are drawn under the present probabilities, used once, and forgotten.
        """
        flat = np.ascontiguousarray(chances).reshape(len(chances), -1)
        complete = _completed(rng, flat, counts, self._cells.indptr, self._cells.indices)
        return dirichlet_unconstrained(rng, prior + complete.reshape(chances.shape))


@kernel
def _completed(
    rng: np.random.Generator, chances: np.ndarray, counts: np.ndarray, starts: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """Deal each pattern's deaths out among the profiles that it fits."""
    complete = np.zeros(chances.shape)
    running = np.empty(chances.shape[1])
    for cause in range(len(chances)):
        for pattern in range(len(counts)):
            first, options = starts[pattern], starts[pattern + 1] - starts[pattern]
            deaths = int(counts[pattern, cause])
            if options == 1 or deaths == 0:
                complete[cause, cells[first]] += deaths
                continue
            total = 0.0
            for option in range(options):
                total += chances[cause, cells[first + option]]
                running[option] = total
            for _ in range(deaths):
                threshold, chosen = rng.random() * total, 0
                for option in range(options - 1):
                    chosen += running[option] <= threshold
                complete[cause, cells[first + chosen]] += 1
    return complete
