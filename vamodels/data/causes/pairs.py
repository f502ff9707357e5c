"""A table of two columns that gives each label another: its group, its category or its name."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.labels import fold
from vamodels.data.tables.columns import text_of
from vamodels.data.tables.reading import Source, Table, read_table
from vamodels.data.who.cause_list import who_code

Pairs: TypeAlias = "Mapping[Any, Any] | pd.Series | Source"


def read_pairs(given: Pairs, key: str, value: str, *, values: Collection[str] = ()) -> dict[str, str]:
    """Read ``{key: value}``, ``{value: [keys]}``, or a table with those two columns or with only two.

    ``key`` and ``value`` are the usual headers, and what messages call the two. A file may lack its header:
    any ``values`` that are to be expected help to tell.

    Examples
    --------
    >>> read_pairs({"Injuries": ["Fall", "Assault"], "TB": "Infections"}, "cause", "group")
    {'Fall': 'Injuries', 'Assault': 'Injuries', 'TB': 'Infections'}
    """
    rows = (
        _items(given)
        if isinstance(given, Mapping | pd.Series)
        else _rows(read_table(given), key, value, values)
    )
    found: dict[str, str] = {}
    for place, label, name in rows:
        if not label and not name:
            continue
        if not label or not name:
            filled, blank = (key, value) if label else (value, key)
            raise InputError(
                f"{place}The {filled} {label or name!r} has a blank {blank}. Fill it in, or leave it out."
            )
        if fold(found.setdefault(label, name)) != fold(name):
            raise InputError(
                f"{place}The {key} {label!r} is in both {found[label]!r} and {name!r}. Give it one {value}."
            )
    return found


def _items(given: Mapping[Any, Any] | pd.Series) -> list[tuple[str, str, str]]:
    rows = []
    for first, second in given.items():
        if isinstance(second, Iterable) and not isinstance(second, str):
            rows += [("", text_of(member), text_of(first)) for member in second]
        else:
            rows.append(("", text_of(first), text_of(second)))
    return rows


def _rows(table: Table, key: str, value: str, values: Collection[str]) -> list[tuple[str, str, str]]:
    left, right = table.find(key), table.find(value)
    rows = []
    if len(table.columns) == 2 and not (left and right):
        first, second = table.columns
        known = {*map(fold, table.columns[second].values), *map(fold, values)}
        if not (left or right) and (fold(second) in known or who_code(first)):
            rows.append(("", first, second))  # the header is the first pair
        left, right = (second, first) if left == second or right == first else (first, second)
    if left is None or right is None:
        raise InputError(f"{table.source} needs two columns, or columns called {key!r} and {value!r}.")
    for header in (left, right):
        table.refuse_error_cells(header)
    cells = zip(table.columns[left].cells(), table.columns[right].cells(), strict=True)
    return rows + [(f"{table.place(row)}: ", label, name) for row, (label, name) in enumerate(cells)]
