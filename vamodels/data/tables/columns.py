"""A column of text, held as its distinct values so that each is interpreted once."""

import datetime as dt
import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from vamodels.base.labels import label_key

# What R, pandas, Stata, Excel and databases write for an empty cell, after `fold`.
NULLS = frozenset({"", ".", "-", "--", "–", "—", "na", "n/a", "#n/a", "#n/d", "<na>", "nan", "nat", "null"})
NULLS |= {"none", "\\n", ".a", ".b", ".c", ".d", ".r"}

SPREADSHEET_ERROR = re.compile(r"#(REF!|DIV/0!|VALUE!|VALOR!|NAME\?|NUM!|NULL!|#+)")

# Up to this many values, as most answers have, looking for each is quicker than ``bincount``.
_FEW_VALUES = 8

# Invisible characters go, and full-width letters and digits become ordinary ones.
_PLAIN: dict[int, int | None] = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))
_PLAIN |= {ord(char) + 0xFEE0: ord(char) for char in string.ascii_letters + string.digits + "."}


@dataclass(frozen=True, eq=False)
class Column:
    """``values[codes]`` are the cells: trimmed text, ``""`` for a blank. Every value occurs.

    ``order`` is the order that came with the column, if any. An ordered Categorical's is ``binding``.
    Stata's is not, as its ``encode`` numbers labels alphabetically.
    """

    values: np.ndarray
    codes: np.ndarray
    order: tuple[str, ...] | None = None
    binding: bool = False

    @classmethod
    def coded(cls, values: Iterable[str], codes: np.ndarray) -> "Column":
        """From labels that may repeat or go unused, and each cell's position among them."""
        labels = np.fromiter(values, dtype=object)
        used = np.flatnonzero(_tally(codes, len(labels)))
        merged, distinct = pd.factorize(labels[used])
        lookup = np.zeros(len(labels), dtype=np.min_scalar_type(len(distinct)))
        lookup[used] = merged
        return cls(distinct, lookup.take(codes))

    @classmethod
    def tidied(cls, values: Iterable[str], codes: np.ndarray) -> "Column":
        """From a file's distinct cells as they are written, every one of which occurs."""
        merged, distinct = pd.factorize(np.fromiter(map(tidy, values), dtype=object))
        codes = codes if len(distinct) == len(merged) else merged.take(codes)
        return cls(distinct, codes.astype(np.min_scalar_type(len(distinct))))

    @classmethod
    def of(cls, cells: "pd.Series | np.ndarray | Sequence[object]") -> "Column":
        """From cells of any type."""
        series = cells if isinstance(cells, pd.Series) else pd.Series(cells, dtype=object)
        try:
            codes, distinct = pd.factorize(series)
        except (TypeError, NotImplementedError):  # lists in cells cannot be hashed
            codes, distinct = pd.factorize(series.map(text_of))
        # Iterating over an Index would widen float32, and turn 0.1 into 0.10000000149.
        found = distinct.to_numpy() if series.dtype == np.float32 else distinct
        column = cls.coded(["", *map(text_of, found)], codes + 1)
        if isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
            return replace(column, order=tuple(map(text_of, series.dtype.categories)), binding=True)
        return column

    def __len__(self) -> int:
        return len(self.codes)

    def cells(self) -> np.ndarray:
        return self.values[self.codes]

    def cell(self, row: int | np.integer) -> str:
        return self.values[self.codes[row]]

    def counts(self) -> np.ndarray:
        """How often each value occurs."""
        return self._counts

    @cached_property
    def _counts(self) -> np.ndarray:
        return _tally(self.codes, len(self.values))

    def where(self, flags: "Iterable[object]") -> np.ndarray:
        """A mask of the cells, from one flag for each value."""
        return np.fromiter(flags, dtype=bool, count=len(self.values)).take(self.codes)

    def first(self, value: str) -> int:
        """The first row that holds ``value``."""
        return int(np.argmax(self.where(self.values == value)))

    def relabel(self, values: Iterable[str]) -> "Column":
        """The column with a new text for each value."""
        return replace(Column.coded(values, self.codes), order=self.order, binding=self.binding)

    def take(self, rows: np.ndarray) -> "Column":
        return replace(Column.coded(self.values, self.codes[rows]), order=self.order, binding=self.binding)


def _tally(codes: np.ndarray, count: int) -> np.ndarray:
    if count > _FEW_VALUES:
        return np.bincount(codes, minlength=count)
    return np.array([np.count_nonzero(codes == code) for code in range(count)], dtype=int)


def tidy(text: str) -> str:
    """Trim a cell, and undo what only protected it from a spreadsheet."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_PLAIN)).replace("\xa0", " ")
    text = text.strip()
    if text[:1] in "='" and len(text) > 1:
        if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
            return text[2:-1].strip()
        if text[0] == "'" and text[1] in "=+-@":
            return text[1:]
    return text


def text_of(value: object) -> str:
    """A typed cell as the text that a CSV file would hold."""
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        return str(int(value)) if float(value).is_integer() and abs(float(value)) < 1e18 else str(value)
    if isinstance(value, dt.datetime):
        return value.date().isoformat() if value.time() == dt.time() else value.isoformat(sep=" ")
    if isinstance(value, bytes):
        return tidy(value.decode("utf-8", "replace"))
    return tidy(str(value))


def merge_spellings(column: Column) -> tuple[Column, dict[str, str]]:
    """Give labels with the same ``label_key`` their commonest spelling, and say which changed."""
    keys = [label_key(value) for value in column.values]
    chosen: dict[str, str] = {}
    for position in np.argsort(-column.counts(), kind="stable"):
        chosen.setdefault(keys[position], " ".join(column.values[position].split()))
    merged = [chosen[key] for key in keys]
    changed = {old: new for old, new in zip(column.values, merged, strict=True) if old != new}
    return (column.relabel(merged) if changed else column), changed
