"""CSV files in which users' text stays text, written quickly enough for a national file of deaths."""

import os
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic_core import to_json

from vamodels.base.staging import replacing

# A spreadsheet runs a cell that starts like this, unless it is just a signed number.
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_CELLS_AT_A_TIME = 500_000


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8, with an apostrophe before any text that a spreadsheet would run."""
    with replacing(path) as temporary:
        write_in_place(table, temporary)


def write_in_place(table: pd.DataFrame, path: Path) -> None:
    """The same, for a path that is itself temporary."""
    step = max(1, _CELLS_AT_A_TIME // table.shape[1])
    with path.open("wb") as file:
        file.write(b",".join(map(_cell, table.columns)) + b"\r\n")
        for start in range(0, len(table), step):
            rows = zip(*_columns(table.iloc[start : start + step]), strict=True)
            file.write(b"\r\n".join(map(b",".join, rows)) + b"\r\n")


def _columns(table: pd.DataFrame) -> Iterator[list[bytes]]:
    """The cells of each column, or of each run of columns of decimals."""
    kinds = [dtype.kind for dtype in table.dtypes]
    for decimal, run in groupby(range(len(kinds)), lambda at: kinds[at] == "f"):
        part = table.iloc[:, list(run)]
        if decimal:
            # A JSON writer gives the shortest digits that read back exactly, ten times as fast as repr.
            text = to_json(part.to_numpy(dtype=float, na_value=np.nan).tolist(), inf_nan_mode="constants")
            yield text[2:-2].replace(b"NaN", b"").replace(b"Infinity", b"inf").split(b"],[")
            continue
        for _, column in part.items():
            codes, values = pd.factorize(column)
            yield np.array([*map(_cell, values.tolist()), b""], dtype=object)[codes].tolist()


def _cell(value: object) -> bytes:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return ('"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text).encode(
        errors="replace"
    )
