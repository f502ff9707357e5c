"""Which columns of a coder's table hold the IDs and the causes."""

import re
from collections.abc import Collection

import numpy as np

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, name_key
from vamodels.data.causes.ids import first_row_number, id_positions
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.identity import cause_columns, id_columns
from vamodels.data.tables.columns import NULLS
from vamodels.data.tables.reading import Table
from vamodels.data.who.cause_list import who_codes

# The top cause in the outputs of this library, of InterVA and openVA, and of SmartVA.
_OUTPUTS = ("interva_cause_1", "cause_1", "cause34", "top_cause", "assigned_cause")
_UNDERLYING = re.compile("underlying(cause|cod)|^ucod$|causabas|causeinitiale")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")


def is_own_output(table: Table) -> bool:
    """Whether this is a fit's ``causes.csv``, in which a verified death's top cause is its true one."""
    return {"cause_1", "verified_cause"} <= table.columns.keys()


def output_column(table: Table) -> str | None:
    """The column of each death's top cause, if this is an algorithm's output."""
    return next(filter(None, map(table.find, _OUTPUTS)), None)


def cause_column(
    table: Table, cause: str | None = None, *, name: str = "", taken: Collection[str | None] = ()
) -> str | None:
    """The column of one cause for each row: ``cause``, else the coder's ``name``, else the one that fits."""
    if cause:
        return table.require(cause, "cause column")
    free = [header for header in table.columns if header not in taken]
    if name and (own := table.find(name)) in free:
        return own
    top = output_column(table)
    output = [header for header in free if header == top]
    known = is_own_output(table) or table.find("cause34")
    named = output if known else [h for h in cause_columns(table) if h in free] or output
    named = named or [h for h in free if _UNDERLYING.search(name_key(h))]
    fitting = named or (free if len(free) == 1 else [h for h in free if _holds_causes(table, h)])
    if len(fitting) > 1:
        remedy = "Give the coder its column's name" if name else "Name the column with cause="
        raise InputError(f"The causes in {table.source} could be in {listing(fitting, 4)}. {remedy}.")
    return fitting[0] if fitting else None


def id_column(table: Table, id: str | None, cause: str | None, deaths: Deaths | None) -> str | None:
    """The column of IDs: ``id``, else the one that is like the ``deaths``', else the one that is named so."""
    if id:
        return table.require(id, "ID column")
    if deaths is not None and (own := deaths.reading.get("id")) and table.find(own):
        return table.find(own)
    free = [header for header in table.columns if not cause or header != table.find(cause)]
    named = [h for h in (*id_columns(table), table.find("sid")) if h in free and not is_row_numbers(table, h)]
    # Under another name, only words are taken for IDs: any column of numbers would match some deaths.
    others = [h for h in free if h not in named and _is_distinct(table, h) and not _holds_numbers(table, h)]
    if len(named) == 1 and not others:
        return named[0]
    if deaths is None:
        others = [header for header in others if not _holds_causes(table, header)]
        alone = len(others) == 1 and others[0] == free[0] and len(table.columns) > 1
        return named[0] if named else others[0] if alone else None
    found = {h: id_positions(table.columns[h].values, deaths.roster.index) for h in (*named, *others)}
    counts = {header: np.count_nonzero(positions >= 0) for header, positions in found.items()}
    fitting = [header for header, count in counts.items() if 2 * count > max(counts.values())]
    if len({found[header][table.columns[header].codes].tobytes() for header in fitting}) > 1:
        raise InputError(
            f"The deaths' IDs could be in {listing(fitting, 4)} of {table.source}. Remove all but one."
        )
    return next(iter(fitting or named), None)


def is_row_numbers(table: Table, header: str) -> bool:
    """Whether a column is the one without a name in which R and pandas number the rows."""
    return fold(header).startswith("unnamed") and first_row_number(table.columns[header].cells()) is not None


def probability_columns(table: Table, identity: str) -> list[str]:
    """The columns of each cause's probability, if the table has them."""
    headers = [h for h in table.columns if h != identity and not is_row_numbers(table, h)]
    if not is_own_output(table):
        return headers if all(_holds_numbers(table, header) for header in headers) else []
    # A fit's own come last, but for any bounds. Whatever else it says of a death stands before them.
    total, found = np.zeros(len(table)), []
    coded = table.columns["cause_1"].cells() != ""
    for header in reversed([h for h in headers if not h.endswith((" (lower)", " (upper)"))]):
        if not _holds_numbers(table, header) or name_key(header).endswith("percent"):
            break
        total += np.nan_to_num(table.numbers(header))
        if total.max() > 1.01:
            break
        found.append(header)
    sums = np.nansum([table.numbers(header) for header in found], axis=0)
    return found[::-1] if found and np.allclose(sums[coded], 1, atol=0.01) else []


def _filled(table: Table, header: str) -> list[str]:
    return [value for value in table.columns[header].values if fold(value) not in NULLS]


def _holds_numbers(table: Table, header: str) -> bool:
    return all(map(_NUMBER.fullmatch, _filled(table, header)))


def _is_distinct(table: Table, header: str) -> bool:
    return len(_filled(table, header)) >= 0.9 * len(table)


def _holds_causes(table: Table, header: str) -> bool:
    """Whether most of a column's labels are WHO's causes or ICD codes."""
    labels = _filled(table, header)[:500]
    if _holds_numbers(table, header) and not any("." in label and label[:2] != "0." for label in labels):
        return False
    return 2 * sum(code is not None for code in who_codes(labels)) > len(labels)
