"""Turning a column into a stratum variable, with its levels in their natural order."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, label_key, matched
from vamodels.base.limits import LIMITS, check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.periods import doubts_about_order, numbered_periods, period_labels, read_dates
from vamodels.data.deaths.strata import StratumVariable
from vamodels.data.tables.columns import NULLS, Column, merge_spellings, text_of
from vamodels.data.tables.dates import DATE_ORDERS, from_serial, month_number, to_iso
from vamodels.data.tables.numbers import AmbiguousNumber, parse_numbers
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.ages import STAGES, band_in_days, stage_of

_BLANKS = NULLS - {"none"}
_DATE_HEADER = re.compile(r"(^|[\W_])(date|day|week|month|data|dia|mes|semana|fecha|jour|mois)([\W_]|$)")
_COUNTED = re.compile(
    r"(day|week|wk|w|month|quarter|q|year|wave|round|period|time|t|semana|semaine|mes|mois|trimestre|onda)"
    r"[ _-]?(\d+)"
)


def read_levels(
    table: Table, header: str, given: Iterable[Any] | None = None, dates: str | None = None
) -> tuple[StratumVariable, list[Note]]:
    """A column as a stratum variable. ``given`` is the user's own order."""
    column = table.columns[header]
    wanted = None if given is None else [text_of(level) for level in given]
    if len(column.values) > 20 * LIMITS["strata"]:
        check_limits(strata=len(column.values))
    if wanted is None and column.binding:
        wanted = list(column.order or ())
    blank = column.where(is_blank(value, wanted or ()) for value in column.values)
    if blank.any():
        row = int(np.argmax(blank))
        shown = f" ({column.cell(row)!r})" if column.cell(row) else ""
        raise InputError(
            f"{table.place(row, header)}: the stratum is blank{shown}, in {blank.sum():,} of {len(table):,} "
            "rows. Fill it in, write a level such as 'unknown', or remove those deaths."
        )
    table.refuse_error_cells(header)
    # Two places may differ only by an accent, which the user shows by listing both.
    apart = wanted is not None and len(set(map(label_key, wanted))) < len(wanted)
    column, merged = (column, {}) if apart else merge_spellings(column)
    notes = [merged_notice(header, merged)] if merged else []
    if wanted is not None:
        variable = _in_given_order(table, header, column, wanted, dates)
        return variable, notes + doubts_about_order(variable, header)

    labels, keys, order = _interpret(table, header, column, dates, notes)
    if order == "text" and column.order and list(column.order) != sorted(column.order):
        stated = {label_key(label): position for position, label in enumerate(column.order)}
        keys, order = [stated[label_key(label)] for label in labels], "given"
    levels = tuple(dict.fromkeys(label for _, label in sorted(zip(keys, labels, strict=True))))
    position = {level: index for index, level in enumerate(levels)}
    codes = np.array([position[label] for label in labels], dtype=np.int32)[column.codes]
    variable = StratumVariable(levels, codes, order)
    return variable, notes + doubts_about_order(variable, header)


def is_blank(value: str, listed: Collection[object] = ()) -> bool:
    """Whether a cell holds no level. "NA" is one, such as Namibia or North America, only if it is listed."""
    return not value or (fold(value) in _BLANKS and value not in listed)


def merged_notice(header: str, merged: dict[str, str]) -> Note:
    text = f"Labels in {header!r} that differ only in case, spacing, accents or leading zeros were merged."
    pairs = (f"{old!r} as {new!r}" for old, new in merged.items())
    return notice("data", text, kind="merged-labels", count=len(merged), details=pairs)


def _as_numbers(values: Sequence[str]) -> list[Any] | None:
    try:
        numbers = parse_numbers(values)
    except AmbiguousNumber:
        return None
    if np.isnan(numbers).any() or (np.abs(numbers) > 2**53).any():
        return None
    if (numbers == np.round(numbers)).all():
        return [int(number) for number in numbers]
    # 2020.1 and 2020.10 are January and October, and 1.1 and 1.10 are two districts.
    return numbers.tolist() if len(set(numbers)) == len(numbers) else None


def _interpret(
    table: Table, header: str, column: Column, dates: str | None, notes: list[Note]
) -> tuple[list[Any], list[Any], str]:
    """Each value's level, a key to sort it by, and the kind of order."""
    values = list(column.values)
    numbers, pairs = _as_numbers(values), numbered_periods(values, header)
    # Numbers stay numbers unless that upsets the calendar, as 2020.11 before 2020.2 does.
    if pairs and numbers and all(a[1] <= b[1] for a, b in pairwise(sorted(zip(numbers, pairs, strict=True)))):
        pairs = None
    # Written 2020.09 and 2020.1, they are decimals that have lost a zero, and in order.
    if pairs and numbers and any(re.fullmatch(r"\d{4}[.,]0\d", value) for value in values):
        pairs = None
    if pairs and numbers and (lost := _may_have_lost_a_zero(values)):
        text = (
            f"A period in column {header!r} may be the first or the tenth of its year, as a spreadsheet "
            "drops the zero. Write periods as 2020-01, or give their order with levels=."
        )
        notes.append(notice("data", text, kind="level-order", details=[repr(lost)]))
        return values, pairs, "text"
    if numbers and not pairs:
        if _DATE_HEADER.search(fold(header)) and all(30_000 < number < 60_000 for number in numbers):
            days = [from_serial(number) for number in numbers]
            text = f"The numbers in {header!r} were read as a spreadsheet's dates."
            notes.append(notice("data", text, kind="dates", details=[f"{values[0]} is {days[0]}"]))
            return days, days, "date"
        return numbers, numbers, "number"
    if periods := period_labels(pairs, header) if pairs else read_dates(table, header, column, dates, notes):
        if periods != values:
            old, new = next(pair for pair in zip(values, periods, strict=True) if pair[0] != pair[1])
            text = f"Dates in {header!r} are written year first."
            notes.append(Note("data", text, kind="dates", details=(f"{old!r} is {new}",)))
        return periods, periods, "date"
    months = [month_number(value) for value in values]
    if all(months):
        spelling = dict(zip(reversed(months), reversed(values), strict=True))
        return [spelling[month] for month in months], months, "date"
    counted = [match for value in values if (match := _COUNTED.fullmatch(fold(value)))]
    if len(counted) == len(values) and len({match[1] for match in counted}) == 1:
        return values, [int(match[2]) for match in counted], "date"
    stages = [stage for value in values if (stage := stage_of(value))]
    if len(stages) == len(values):
        return values, [list(STAGES).index(stage) for stage in stages], "band"
    bands = [band_in_days(value) for value in values]
    if all(band and band[0] <= band[1] for band in bands) or (all(bands) and values[0][:4].isdecimal()):
        return values, bands, "band"
    others = [value for value, band in zip(values, bands, strict=True) if not band]
    if any(bands) and all(_is_date(value) for value in others):
        text = (
            f"{header!r} has dates among its bands. A spreadsheet may have turned a band "
            "such as 1-4 into a date. They are kept as levels, without an order."
        )
        notes.append(notice("data", text, kind="level-order", details=map(repr, others)))
    elif len(others) <= 2 < sum(value.isdecimal() for value in values):
        text = f"{header!r} holds numbers and also text, so its levels have no order."
        notes.append(notice("data", text, kind="level-order", details=map(repr, others)))
    if len(others) == 1 and len(values) > 2:  # bands and "unknown": no order for a walk, but one for tables
        return values, [band or (np.inf, 0.0) for band in bands], "text"
    return values, [fold(value) for value in values], "text"


def _may_have_lost_a_zero(values: Sequence[str]) -> str | None:
    if any(re.fullmatch(r"\d{4}[.,]\d0", value) for value in values):
        return None
    return next((value for value in values if re.fullmatch(r"\d{4}[.,]1", value)), None)


def _is_date(value: str) -> bool:
    return any(to_iso(value, order) or to_iso(f"{value}-2000", order) for order in DATE_ORDERS)


def _in_given_order(
    table: Table, header: str, column: Column, wanted: list[str], dates: str | None
) -> StratumVariable:
    numbers = _as_numbers(wanted)
    position = {label_key(level): index for index, level in enumerate(wanted)}
    if (
        not wanted
        or "" in wanted
        or len({level.casefold() for level in wanted}) < len(wanted)
        or (numbers and len(set(numbers)) < len(numbers))
    ):
        raise InputError(
            f"The levels given for {header!r} are blank or repeat: {listing(wanted)}. List each once."
        )
    found = [None if level is None else wanted.index(level) for level in matched(column.values, wanted)]
    if None in found:  # 03 for 3, or a spreadsheet's Mar-21 for 2021-03
        labels = _interpret(table, header, column, dates, [])[0]
        position |= {str(number): index for index, number in enumerate(numbers or ())}
        position |= {
            f"{level}-01": index for index, level in enumerate(wanted) if re.fullmatch(r"\d{4}-\d\d", level)
        }
        found = [
            position.get(label_key(str(label))) if at is None else at
            for at, label in zip(found, labels, strict=True)
        ]
    if None in found:
        value = column.values[found.index(None)]
        raise InputError(
            f"{table.place(column.first(value), header)}: {value!r} is not among the levels given, "
            f"{listing(wanted, 20)}. Add it to levels=, or correct it."
        )
    return StratumVariable(tuple(numbers or wanted), np.array(found, dtype=np.int32)[column.codes], "given")
