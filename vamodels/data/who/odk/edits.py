"""An export's answers while they are cleaned, with the reason for every change."""

from collections.abc import Iterable, Mapping

import numpy as np

from vamodels.data.tables.columns import Column
from vamodels.data.who.odk.rules import number


class Answers:
    """Each question's column, why each cell differs from the export, and the conflicts found.

    A reason is held as a position in ``reasons``, with 0 for none: a large export has millions of
    changed cells and few different reasons.
    """

    def __init__(self, columns: Mapping[str, Column], size: int) -> None:
        self.columns = dict(columns)
        self.size = size
        self.why: dict[str, np.ndarray] = {}
        self.reasons: dict[str, int] = {"": 0}
        self.conflicts: list[tuple[int, str, str]] = []

    def reason(self, text: str) -> int:
        return self.reasons.setdefault(text, len(self.reasons))

    def column(self, question: str) -> Column:
        """A question's answers, all blank if the export lacks it."""
        if question in self.columns:
            return self.columns[question]
        return Column(np.array([""], dtype=object), np.zeros(self.size, dtype=np.uint8))

    def numbers(self, question: str) -> np.ndarray:
        column = self.column(question)
        return np.array([number(value) for value in column.values])[column.codes]

    def equals(self, question: str, *words: str) -> np.ndarray:
        column = self.column(question)
        return column.where(value in words for value in column.values)

    def recode(self, question: str, changes: Mapping[str, tuple[str, str]]) -> None:
        """Replace values throughout a column. ``changes`` gives each one's new value and the reason."""
        if changes:
            column = self.column(question)
            why = [self.reason(f"{question}: {changes[v][1]}") if v in changes else 0 for v in column.values]
            self._explain(question, np.array(why, dtype=np.int32)[column.codes])
            self.columns[question] = column.relabel(
                changes[v][0] if v in changes else v for v in column.values
            )

    def put(self, question: str, rows: np.ndarray, values: Column | str, reason: str) -> None:
        """Give the masked rows one value, or those of another column."""
        if rows.any():
            column = self.column(question)
            new, codes = (
                ([values], 0) if isinstance(values, str) else (values.values, values.codes.astype(np.int64))
            )
            merged = np.where(rows, np.int64(len(column.values)) + codes, column.codes)
            self.columns[question] = Column.coded([*column.values, *new], merged)
            self._explain(question, rows * np.int32(self.reason(f"{question}: {reason}")))

    def conflict(self, rows: Iterable[int], topic: str, details: Iterable[str]) -> None:
        self.conflicts += [(int(row), topic, detail) for row, detail in zip(rows, details, strict=True)]

    def _explain(self, question: str, why: np.ndarray) -> None:
        self.why[question] = np.where(why > 0, why, self.why.get(question, 0)).astype(np.int32)
