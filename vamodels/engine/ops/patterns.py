"""Yes/no answers in blocks of five, so that a death costs one table look-up for each block."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vamodels.engine.ops.jit import kernel
from vamodels.engine.ops.labels import count_rows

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
        return _log_table(self.content.indptr, self.content.indices, np.ascontiguousarray(chances))

    def count(self, component: np.ndarray, *, components: int) -> tuple[np.ndarray, np.ndarray]:
        """The yes answers and the no answers, each by component and symptom."""
        by_pattern = count_rows(self.rows, component, table_rows=self.content.shape[0], components=components)
        symptoms = self.content.shape[1] // 2
        counts = np.zeros((2 * symptoms, components))
        _add_by_answer(self.content.indptr, self.content.indices, by_pattern, counts)
        return counts[:symptoms].T, counts[symptoms:].T


# SciPy's own products with ``content`` spend several times as long on their checks as these do on the sums.
@kernel
def _log_table(starts: np.ndarray, answers: np.ndarray, chances: np.ndarray) -> np.ndarray:
    components, symptoms = chances.shape
    logs = np.empty((2 * symptoms, components))
    for m in range(components):
        for j in range(symptoms):
            logs[j, m], logs[symptoms + j, m] = np.log(chances[m, j]), np.log1p(-chances[m, j])
    table = np.zeros((len(starts) - 1, components))
    for row in range(len(table)):
        for at in range(starts[row], starts[row + 1]):
            answer = np.uint64(answers[at])
            for m in range(components):
                table[row, m] += logs[answer, m]
    return table


@kernel
def _add_by_answer(
    starts: np.ndarray, answers: np.ndarray, by_pattern: np.ndarray, counts: np.ndarray
) -> None:
    for row in range(len(by_pattern)):
        for at in range(starts[row], starts[row + 1]):
            answer = np.uint64(answers[at])
            for m in range(by_pattern.shape[1]):
                counts[answer, m] += by_pattern[row, m]
