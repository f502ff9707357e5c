"""What a death carries beside its answers: its place in the sample, its narrative and columns for tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.labels import fold
from vamodels.base.notes import Note
from vamodels.data.deaths.stratum_levels import is_blank, merged_notice, read_levels
from vamodels.data.tables.columns import NULLS, merge_spellings
from vamodels.data.tables.reading import Table


def read_units(table: Table, headers: Sequence[str], what: str, notes: list[Note]) -> np.ndarray | None:
    """Each death's cluster or design stratum, as text. Several columns are crossed."""
    labels = None
    for header in headers:
        table.refuse_error_cells(header)
        column, merged = merge_spellings(table.columns[header])
        blank = column.where(map(is_blank, column.values))
        if blank.any():
            raise InputError(
                f"{table.place(int(np.argmax(blank)), header)}: the {what} is blank, in {blank.sum():,} of "
                f"{len(table):,} rows. Fill it in, as intervals depend on where each death was sampled."
            )
        notes += [merged_notice(header, merged)] if merged else []
        notes.append(
            Note("data", f"The {what} is from column {header!r}, with {len(column.values):,} values.")
        )
        labels = column.cells() if labels is None else labels + ", " + column.cells()
    return labels


def read_narratives(table: Table, header: str, notes: list[Note]) -> np.ndarray:
    """Each death's free text, or ``""``. It may name people, so no message quotes it."""
    column = table.columns[header]
    # A workbook writes a carriage return as _x000D_.
    texts = ("" if len(v) < 6 and fold(v) in NULLS else v.replace("_x000D_", "") for v in column.values)
    narratives = column.relabel(texts).cells()
    count = np.count_nonzero(narratives != "")
    notes.append(Note("data", f"Narratives are from column {header!r}: {count:,} deaths have one."))
    return narratives


def read_kept(
    table: Table, header: str, given: Iterable[Any] | None, dates: str | None, notes: list[Note]
) -> pd.Categorical:
    """A column for tables, with its levels in order as a stratum variable's are. It may have blanks."""
    column = table.columns[header]
    given = None if given is None else list(given)
    filled = ~column.where(is_blank(value, given or ()) for value in column.values)
    codes = np.full(len(table), -1, dtype=np.int32)
    if not filled.any():
        return pd.Categorical.from_codes(codes, [], ordered=True)
    variable, found = read_levels(replace(table, columns={header: column}).take(filled), header, given, dates)
    codes[filled] = variable.codes
    notes += found
    return pd.Categorical.from_codes(codes, list(variable.levels), ordered=variable.order != "text")
