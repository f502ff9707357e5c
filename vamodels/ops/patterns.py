"""Yes/no answers in blocks of five, so that a death costs one table look-up for each block."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vamodels.ops.labels import count_rows

_BLOCK = 5


@dataclass(frozen=True, eq=False)
class Patterns:
    """The patterns of answers that occur in each block.

    ``rows`` (deaths × blocks) gives each death's patterns. ``content`` has a row for each pattern, and a
    column for each symptom's yes, then for each one's no. A missing answer is in neither, which sums it out.
    """

    rows: np.ndarray
    content: sparse.csr_array

    @classmethod
    def of(cls, answers: np.ndarray) -> "Patterns":
        """From a deaths × symptoms array of 1 (yes), 0 (no) and -1 (missing)."""
        deaths, symptoms = answers.shape
        starts = range(0, symptoms, _BLOCK)
        rows = np.empty((deaths, len(starts)), dtype=np.int32)
        parts, height = [sparse.csr_array((0, 2 * symptoms))], 0
        for block, start in enumerate(starts):
            columns = np.arange(start, min(start + _BLOCK, symptoms))
            places = 3 ** np.arange(len(columns), dtype=np.int16)
            code = (answers[:, columns] + 1) @ places
            seen = np.bincount(code, minlength=1) > 0
            rows[:, block] = height + (np.cumsum(seen) - 1)[code]
            digits = np.flatnonzero(seen)[:, None] // places % 3 - 1
            part = np.zeros((len(digits), 2 * symptoms))
            part[:, columns], part[:, symptoms + columns] = digits == 1, digits == 0
            parts.append(sparse.csr_array(part))
            height += len(digits)
        return cls(rows, sparse.vstack(parts, format="csr"))

    def log_table(self, chances: np.ndarray) -> np.ndarray:
        """Each pattern's log probability under each component, from components × symptoms chances of yes."""
        with np.errstate(divide="ignore"):
            return self.content @ np.concatenate([np.log(chances.T), np.log1p(-chances.T)])

    def count(self, component: np.ndarray, *, components: int) -> tuple[np.ndarray, np.ndarray]:
        """The yes answers and the no answers, each by component and symptom."""
        by_pattern = count_rows(self.rows, component, table_rows=self.content.shape[0], components=components)
        both = (self.content.T @ by_pattern).T
        symptoms = both.shape[1] // 2
        return both[:, :symptoms], both[:, symptoms:]
