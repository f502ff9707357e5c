"""CSV files in which users' text stays text."""

import os
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from vamodels.base.staging import replacing

# A spreadsheet runs a cell that starts like this, unless it is just a signed number.
_FORMULA = re.compile(r"(?![+-]?\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8, with an apostrophe before any text that a spreadsheet would run.

    A number has the fewest digits that read back exactly.
    """
    with replacing(path) as temporary:
        write_in_place(table, temporary)


def write_in_place(table: pd.DataFrame, path: Path) -> None:
    """The same, for a path that is itself temporary."""
    names = [_text(name) for name in table.columns]
    columns, texts = [], []
    for _, column in table.items():
        if column.dtype.kind == "f":
            columns.append(pa.array(column.astype(float), from_pandas=True))
        elif column.dtype.kind in "iu":
            columns.append(pa.array(column))
        else:
            codes, values = pd.factorize(column)
            distinct = [_text(value) for value in values.tolist()]
            columns.append(pa.DictionaryArray.from_arrays(codes, pa.array(distinct, "str"), mask=codes < 0))
            texts += distinct
    options = csv.WriteOptions(batch_size=4096, quoting_header=_quoting(names), quoting_style=_quoting(texts))
    with path.open("wb") as file:
        csv.write_csv(pa.table(columns, names), file, options)


def _text(value: object) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def _quoting(texts: list[str]) -> str:
    """Arrow quotes all text or none, and quotes would double the size of a table of indicators."""
    return "needed" if _NEEDS_QUOTES.search("".join(texts)) else "none"
