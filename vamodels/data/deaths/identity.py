"""Each death's ID and weight, and which column holds its cause."""

import re

import numpy as np

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import name_key
from vamodels.data.tables.reading import Table
from vamodels.data.tables.submissions import SERVER_IDS

# In order of preference, as `name_key` spells them.
_ID_NAMES = ["id", "deathid", "vaid", "caseid", "recordid", "newid", *SERVER_IDS]
_CAUSE_NAMES = [
    "cause",
    "causeofdeath",
    "cod",
    "verifiedcause",
    "causa",
    "causademorte",
    "causademuerte",
    "causededeces",
]


def id_columns(table: Table) -> list[str]:
    """The columns whose names say that they hold IDs, the likeliest first."""
    keys = {header: name_key(header) for header in table.columns}
    found = [header for name in _ID_NAMES for header, key in keys.items() if key == name]
    header, first = next(iter(table.columns.items()))
    named_so = re.search(r"^(unnamed\b|id[ _.-])|[ _.-]id$", header.lower()) or header.endswith(("Id", "ID"))
    unique = len(first.values) == len(table) and all(first.values)
    return [*found, header] if named_so and unique and header not in found else found


def find_id(table: Table, taken: set[str]) -> str | None:
    """The column that is plainly the ID, if there is one."""
    return next((header for header in id_columns(table) if header not in taken), None)


def names_id(header: str) -> bool:
    """Whether a header says that its column holds IDs."""
    return name_key(header) in _ID_NAMES


def names_cause(header: str) -> bool:
    """Whether a header says that its column holds the cause."""
    return name_key(header) in _CAUSE_NAMES


def cause_columns(table: Table) -> list[str]:
    """The columns whose names say that they hold the cause."""
    found = [header for header in table.columns if names_cause(header)]
    # In Portuguese and Spanish tables "cod" is a code number of any kind.
    return [h for h in found if name_key(h) != "cod" or not any(v.isdigit() for v in table.columns[h].values)]


def find_cause(table: Table, taken: set[str]) -> str | None:
    """The column that is plainly the cause, if there is one."""
    found = [header for header in cause_columns(table) if header not in taken]
    if len(found) > 1:
        raise InputError(f"The cause could be in {listing(found)}. Name its column with cause=.")
    return found[0] if found else None


def read_ids(table: Table, header: str | None) -> np.ndarray:
    """The IDs as text, or the rows' numbers from 1."""
    if header is None:
        return np.array([str(number) for number in range(1, len(table) + 1)], dtype=object)
    column = table.columns[header]
    if (column.values == "").any():
        raise InputError(
            f"{table.place(column.first(''), header)}: the ID is blank. Give every death an ID, or remove "
            "the row."
        )
    if len(column.values) < len(column):
        _, firsts = np.unique(column.codes, return_index=True)
        row = int(np.argmax(firsts[column.codes] != np.arange(len(column))))
        value = column.cell(row)
        remedy = (
            "A spreadsheet has rounded the IDs: go back to the original file, and import the column as text."
            if is_rounded(value)
            else "Remove the copy if it is the same death, or give each its own ID."
        )
        raise InputError(
            f"{table.place(row, header)}: the ID {value!r} is a duplicate of {table.unit} "
            f"{table.lines[column.first(value)]} ({len(column) - len(column.values):,} in all). {remedy}"
        )
    return column.cells()


def is_rounded(value: str) -> bool:
    """Whether an ID is a long number that a spreadsheet has shortened, such as ``2.02E+13``."""
    return bool(re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", value))


def read_weights(table: Table, header: str) -> np.ndarray:
    weights = table.numbers(header)
    bad = ~(weights >= 0)
    if bad.any():
        row = int(np.argmax(bad))
        value = table.columns[header].cell(row)
        problem = f"{value!r} cannot be a weight" if value else "the weight is blank"
        raise InputError(f"{table.place(row, header)}: {problem}. Give every death a positive number.")
    return weights
