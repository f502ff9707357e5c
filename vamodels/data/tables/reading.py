"""The one place where a user's file or DataFrame is read."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note
from vamodels.data.tables import formats
from vamodels.data.tables.columns import Column, text_of
from vamodels.data.tables.encodings import to_utf8
from vamodels.data.tables.header import Grid, no_data, sheet_grid
from vamodels.data.tables.submissions import refuse_undecrypted
from vamodels.data.tables.table import Table
from vamodels.data.tables.text import SEPARATORS, delimited_grid

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"


class Choices(TypedDict, total=False):
    """The options that a caller offers for a file. Messages advise those that it passes, even as ``None``."""

    sheet: str | int | None
    encoding: str | None


def read_table(path_or_frame: Source, **choices: Unpack[Choices]) -> Table:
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
        return _parse(data, path.name, choices)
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


def _parse(data: bytes, source: str, choices: Choices) -> Table:
    kind, sheet = formats.format_of(data), choices.get("sheet")
    if kind == "archive":
        data, source = formats.unpack(data, source)
        kind = formats.format_of(data)
    if kind == "workbook":
        rows, name, notes = formats.workbook_rows(data, source, sheet, choosable="sheet" in choices)
        return _table(sheet_grid(rows, source), source, "row", f"sheet {name!r} of a workbook", notes)
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheet {sheet!r}. Leave out sheet=.")
    if kind == "Parquet":
        return _table(_frame_grid(formats.parquet_frame(data, source)), source, "row", "a Parquet file")
    if kind == "Stata":
        grid = _frame_grid(formats.stata_frame(data))
        grid.columns = [replace(column, binding=False) for column in grid.columns]
        return _table(grid, source, "row", "a Stata file, with its value labels")
    data, encoding, notes = to_utf8(data, source, choices.get("encoding"), choosable="encoding" in choices)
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
    table = Table(columns, grid.lines, source, unit, (first, *notes, *grid.notes), blank_rows=grid.blank_rows)
    refuse_undecrypted(table)
    return table
