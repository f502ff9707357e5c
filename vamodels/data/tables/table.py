"""A table of text that knows where each of its cells came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import Note
from vamodels.data.tables.columns import NULLS, SPREADSHEET_ERROR, Column
from vamodels.data.tables.numbers import AmbiguousNumber, parse_numbers, without_thousands_marks


@dataclass(frozen=True, eq=False)
class Table:
    """A table of text, and where each row came from.

    Attributes
    ----------
    columns
        The columns by header, in the file's order.
    lines
        Each row's line in the file, or its number from 1 in a DataFrame.
    source, unit
        What messages call the table and one of its rows.
    notes
        How it was read.
    decimal_comma
        Whether the file is of a kind in which ``1.234`` may be a thousand and more.
    blank_rows
        How many rows of empty cells were skipped between others.
    """

    columns: Mapping[str, Column]
    lines: np.ndarray
    source: str = "the table"
    unit: str = "row"
    notes: tuple[Note, ...] = ()
    decimal_comma: bool = False
    blank_rows: int = 0

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every cell as trimmed text, with ``""`` for a blank."""
        return pd.DataFrame({name: column.cells() for name, column in self.columns.items()}, dtype=object)

    def place(self, row: int, column: str | None = None) -> str:
        """Where a row (from 0) or a cell is, to open a message: ``deaths.csv, line 7, column 'fever'``."""
        source = "The table" if self.source == "the table" else self.source
        return f"{source}, {self.unit} {self.lines[row]}" + (f", column {column!r}" if column else "")

    def find(self, name: str) -> str | None:
        """The header that ``name`` means, whatever its case, accents and punctuation."""
        name = str(name)
        if name in self.columns:
            return name
        for key in (fold, name_key):
            found = [header for header in self.columns if key(name) and key(header) == key(name)]
            if len(found) > 1:
                raise InputError(
                    f"{name!r} could be any of the columns {listing(found)}. Rename all but one."
                )
            if found:
                return found[0]
        return None

    def require(self, name: str, what: str = "column") -> str:
        """As :meth:`find`, with an error that lists the headers if there is none."""
        found = self.find(name)
        if found is None:
            raise unknown(what, name, self.columns)
        return found

    def numbers(self, name: str, *, counts: bool = False) -> np.ndarray:
        """A column as floats, NaN where it is blank. Any other text is an error.

        With ``counts``, ``1,200`` is twelve hundred, or ``1.200`` is in a file with decimal commas.
        """
        name = self.require(name)
        column, mark = self.columns[name], "," if self.decimal_comma else "."
        try:
            texts = without_thousands_marks(column.values, mark) if counts else column.values
            numbers = parse_numbers(texts, decimal_comma=self.decimal_comma)
        except AmbiguousNumber as error:
            value = error.args[0]
            raise InputError(
                f"{self.place(column.first(value), name)}: {value!r} could be a decimal or a number in the "
                "thousands. Write the column without thousands separators, or save the table as xlsx."
            ) from None
        for value in column.values[np.isnan(numbers)]:
            if fold(value) not in NULLS:
                raise InputError(
                    f"{self.place(column.first(value), name)}: {value!r} is not a number. Correct it."
                )
        return numbers[column.codes]

    def refuse_error_cells(self, name: str) -> None:
        """Raise if a column of labels holds a spreadsheet's error, which would pass for a label."""
        column = self.columns[name]
        for value in filter(SPREADSHEET_ERROR.fullmatch, column.values):
            place = self.place(column.first(value), name)
            raise InputError(f"{place}: {value!r} is a spreadsheet's error. Correct the cell.")

    def take(self, rows: np.ndarray) -> "Table":
        """Some of the rows, by mask or position."""
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])
