"""The one place where a user's file or DataFrame is read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note
from vamodels.data.tables import formats
from vamodels.data.tables.columns import NULLS, SPREADSHEET_ERROR, Column, text_of
from vamodels.data.tables.encodings import to_utf8
from vamodels.data.tables.header import Grid, no_data, sheet_grid
from vamodels.data.tables.numbers import AmbiguousNumber, parse_numbers, without_thousands_marks
from vamodels.data.tables.text import SEPARATORS, delimited_grid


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


Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"


def read_table(
    path_or_frame: Source, *, sheet: str | int | None = None, encoding: str | None = None
) -> Table:
    """Read a table as people save it.

    Parameters
    ----------
    path_or_frame
        A DataFrame, or a CSV, Excel, Stata or Parquet file, which may be compressed. The format, the
        separator, the encoding and the header's row are found from the content.
    sheet
        A workbook's sheet, by name or by number from 1. By default, the widest.
    encoding
        A text file's encoding, if the one reported in the notes is wrong.

    Examples
    --------
    >>> table = read_table(pd.DataFrame({"Cause": [" malaria", None], "deaths": [12.0, 3.0]}))
    >>> table.frame[table.require("cause")].tolist(), table.numbers("deaths").tolist()
    (['malaria', ''], [12.0, 3.0])
    """
    if isinstance(path_or_frame, Table):
        return path_or_frame
    if isinstance(path_or_frame, pd.DataFrame):
        return _table(_frame_grid(path_or_frame), "the table", "row", None)
    if not isinstance(path_or_frame, str | os.PathLike):
        raise InputError(f"Give a file's path or a pandas DataFrame, not a {type(path_or_frame).__name__}.")
    path = Path(path_or_frame).expanduser()
    data = _read_bytes(path)
    try:
        return _parse(data, path.name, sheet, encoding)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise InputError(
            f"{path.name} cannot be read ({error}). It may be damaged, incomplete or protected by a "
            "password: save or download it again."
        ) from error


def _read_bytes(path: Path) -> bytes:
    if path.suffix.lower() in {".pkl", ".pickle", ".rds", ".rda", ".rdata", ".sav", ".sas7bdat", ".nc"}:
        raise InputError(f"{path.name}: this format is not read. Save it as CSV, xlsx, Stata or Parquet.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the file in it that holds the table.")
        check_memory(3 * path.stat().st_size, f"Reading {path.name}", formats.TOO_LARGE)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Close any program that has it open."
        ) from None


def _parse(data: bytes, source: str, sheet: str | int | None, encoding: str | None) -> Table:
    kind = formats.format_of(data)
    if kind == "archive":
        data, source = formats.unpack(data, source)
        kind = formats.format_of(data)
    if kind == "workbook":
        rows, name, notes = formats.workbook_rows(data, source, sheet)
        return _table(sheet_grid(rows, source), source, "row", f"sheet {name!r} of a workbook", notes)
    if sheet is not None:
        raise InputError(
            f"{source} is not a workbook, so it has no sheet {sheet!r}. Leave out sheet= (--sheet)."
        )
    if kind == "Parquet":
        return _table(_frame_grid(formats.parquet_frame(data, source)), source, "row", "a Parquet file")
    if kind == "Stata":
        grid = _frame_grid(formats.stata_frame(data))
        grid.columns = [replace(column, binding=False) for column in grid.columns]
        return _table(grid, source, "row", "a Stata file, with its value labels")
    data, encoding, notes = to_utf8(data, source, encoding)
    grid, separator = delimited_grid(data, source)
    kind = f"{encoding} text separated by {SEPARATORS.get(separator, repr(separator))}"
    table = _table(grid, source, "line", kind, notes)
    return replace(table, decimal_comma=separator == ";")


def _frame_grid(frame: pd.DataFrame) -> Grid:
    check_limits(deaths=len(frame))
    headers = (
        " ".join(map(text_of, name)) if isinstance(name, tuple) else text_of(name) for name in frame.columns
    )
    names = [" ".join(header.split()) for header in headers]
    columns = [Column.of(frame.iloc[:, position]) for position in range(len(names))]
    for level, name in reversed(list(enumerate(frame.index.names))):
        labels = frame.index.get_level_values(level)
        # An unnamed index of numbers is only what was left of the row numbers after filtering.
        if text_of(name) not in names and (name is not None or labels.inferred_type == "string"):
            names.insert(0, text_of(name))
            columns.insert(0, Column.of(labels.to_series()))
    return Grid(names, columns, np.arange(1, len(frame) + 1), [])


def _table(grid: Grid, source: str, unit: str, kind: str | None, notes: Iterable[Note] = ()) -> Table:
    columns: dict[str, Column] = {}
    opening = "The table" if source == "the table" else source
    # WHO's forms repeat some of their questions' labels, which Kobo exports as headers.
    labelled = sum("(Id10" in name for name in grid.names) >= 10
    for number, (name, column) in enumerate(zip(grid.names, grid.columns, strict=True), 1):
        if not name and not any(column.values):
            continue
        if labelled and name in columns:
            name = f"{name}...{number}"
        if name in columns:
            raise InputError(
                f"{opening}: columns {grid.names.index(name) + 1} and {number} are both called {name!r}. "
                "Rename or remove one, and check that the table starts with its header."
            )
        columns[name or f"unnamed {number}"] = column
    if not len(grid.lines) or not columns:
        raise no_data(opening)
    size = f"{len(grid.lines):,} rows and {len(columns):,} columns"
    first = Note("data", f"Read {size} from {source}, {kind}." if kind else f"Read {size} from a DataFrame.")
    return Table(columns, grid.lines, source, unit, (first, *notes, *grid.notes), blank_rows=grid.blank_rows)
