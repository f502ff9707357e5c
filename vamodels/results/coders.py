"""A coder's opinion of each death, in any of the forms in which users have one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.data.deaths.identity import find_cause, find_id, read_ids
from vamodels.data.tables.columns import text_of
from vamodels.data.tables.reading import Table, read_table
from vamodels.results.files import load


def is_result(given: Any) -> bool:
    return not isinstance(given, pd.DataFrame | pd.Series) and "method" in getattr(given, "attrs", {})


def read_coder(
    name: str, path: str | os.PathLike[str], *, id: str | None = None, cause: str | None = None
) -> Any:
    """A saved fit, or from a table its labels or its probabilities by ID."""
    path = Path(path).expanduser()
    if path.is_dir() or path.suffix.lower() == ".nc":
        return load(path / "fit.nc" if path.is_dir() else path)
    table = read_table(path)
    if (header := (id and table.find(id)) or find_id(table, set())) is None:
        raise InputError(f"{table.source} has no column of IDs. Name it 'id', and give the deaths' own IDs.")
    ids, others = read_ids(table, header), [column for column in table.columns if column != header]
    if labels := _column_of_labels(table, header, others, name, cause):
        table.refuse_error_cells(labels)
        return pd.Series(table.columns[labels].cells(), ids)
    try:
        return pd.DataFrame({column: table.numbers(column) for column in others}, ids)
    except InputError as error:
        raise InputError(
            f"{error} A coder's file holds IDs, and either a column named 'cause' or {name!r}, or a "
            "probability for each cause."
        ) from None


def by_id(name: str, given: Any) -> pd.Series | pd.DataFrame:
    """Labels as a Series, or probabilities that sum to 1 (or 0) as a DataFrame, indexed by IDs as text."""
    if isinstance(given, pd.DataFrame):
        given = given.set_index("id") if "id" in given else given
        given = given.iloc[:, 0] if given.shape[1] == 1 else _probabilities(name, given)
    elif isinstance(given, Mapping):
        given = pd.Series(given, dtype=object)
    elif not isinstance(given, pd.Series):
        raise InputError(
            f"The coder {name!r} is a {type(given).__name__}, which does not say which death has which "
            "cause. Give labels or probabilities indexed by ID, or a result."
        )
    ids = pd.Index([text_of(label) for label in given.index], dtype=object)
    if ids.has_duplicates:
        repeated = listing(ids[ids.duplicated()].unique())
        raise InputError(
            f"The coder {name!r} has these IDs more than once: {repeated}. Keep one row for each."
        )
    return given.set_axis(ids)


def _column_of_labels(table: Table, ids: str, others: list[str], name: str, cause: str | None) -> str | None:
    named = table.find(name) or (cause and table.find(cause))
    return others[0] if len(others) == 1 else named or find_cause(table, {ids})


def _probabilities(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if words := [column for column, kind in table.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
        raise InputError(
            f"The coder {name!r} has columns that are not probabilities: {listing(words)}. Give one column "
            "of labels, or a column of probabilities for each cause."
        )
    values = table.to_numpy(dtype=float, na_value=0)
    sums = values.sum(axis=1)
    if np.allclose(sums[sums != 0], 100, atol=5):  # percentages
        values, sums = values / 100, sums / 100
    if (bad := (values < 0).any(axis=1) | ~(sums < 1.1)).any():
        raise InputError(
            f"The coder {name!r} has probabilities that are negative, or sum to more than 1, for "
            f"{listing(table.index[bad], 3)}. Correct them, and leave out any other column."
        )
    return pd.DataFrame(values / np.where(sums > 0, sums, 1)[:, None], table.index, [*map(text_of, table)])
