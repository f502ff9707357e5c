"""A column of dates, months or weeks as the levels of a stratum variable, and doubts about their order."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from vamodels.base.errors import InputError
from vamodels.base.labels import fold
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.strata import StratumVariable
from vamodels.data.tables.columns import Column
from vamodels.data.tables.dates import (
    DATE_ORDERS,
    AmbiguousDate,
    date_orders,
    full_year,
    half_swapped,
    month_number,
    to_iso,
)
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.ages import AGE_WORDS

_WEEK = re.compile(
    r"week|semana|semaine|woche|settimana|wiki|minggu|недел|周|(^|[\W_])(sem|se|wk|ew)([\W_]|$)"
)
_MONTH = re.compile(r"month|monat|mwezi|bulan|месяц|月|(^|[\W_])(mes|mese|mois)([\W_]|$)")
_AGE = re.compile(rf"(^|[\W_])(alter|{'|'.join(sorted(AGE_WORDS))})")
_YEAR = r"(?P<y>(?:19|20)\d\d)"
_YEAR_FIRST = rf"{_YEAR}[-/.,_ ](?P<n>\d\d?)"
_YEAR_LAST = rf"(?P<n>\d\d?)[-/.,_ ]?{_YEAR}"
_SENTINELS = (77, 88, 97, 98, 99, 777, 888, 998, 999, 8888, 9998, 9999, 99999, 999999, 99999999)


def numbered_periods(values: Sequence[str], header: str) -> list[tuple[int, int]] | None:
    """Each value's year and month or week, if all are such pairs: ``52/2020``, ``2020.9`` or ``11-20``."""
    if pairs := _pairs(_YEAR_FIRST, values):
        years, numbers = zip(*pairs, strict=True)
        if all(value[4] in ".," for value in values):  # 2020.25 is a quarter into the year
            return None if set(numbers) <= {0, 25, 5, 50, 75} else pairs
        financial = len(values) > 1 and all((year + 1) % 100 == number for year, number in pairs)
        # 2010-14 could be five years, but is a week if another value starts with the same year.
        spans = max(numbers) > 12 and len(set(years)) == len(years) and not _names_weeks(header)
        unknown = min(numbers) == 0 and not are_weeks(pairs, header)
        return None if financial or spans or unknown else pairs
    if pairs := _pairs(_YEAR_LAST, values):
        return pairs
    if (
        len(values) < 2
        or _AGE.search(fold(header))
        or not all(re.fullmatch(r"\d\d?[-/]\d\d", value) for value in values)
    ):
        return None
    ends = sorted((int(value[:-3]), int(value[-2:])) for value in values)
    bands = all(low < high for low, high in ends) and all(a[1] <= b[0] for a, b in pairwise(ends))
    if bands and not (_MONTH.search(fold(header)) and max(ends)[0] <= 12 < min(high for _, high in ends)):
        return None
    readings = [_pairs(form, values) for form in (r"(?P<n>\d+)\D(?P<y>\d+)", r"(?P<y>\d\d)\D(?P<n>\d+)")]
    # Of 11-20 as November 2020 and as week 20 of 2011, months come first, and then the shorter span of years.
    ranked = sorted(
        (max(n for _, n in pairs) > 12 and not _names_weeks(header), max(pairs)[0] - min(pairs)[0], pairs)
        for pairs in readings
        if pairs and min(pairs)[0] >= 1990
    )
    return ranked[0][2] if ranked and (len(ranked) == 1 or ranked[0][:2] != ranked[1][:2]) else None


def _pairs(form: str, values: Sequence[str]) -> list[tuple[int, int]] | None:
    pairs = []
    for value in values:
        found = re.fullmatch(form, value)
        if not found or int(found["n"]) > 53:
            return None
        pairs.append((full_year(found["y"]), int(found["n"])))
    return pairs


def _names_weeks(header: str) -> bool:
    return bool(_WEEK.search(fold(header))) and not _MONTH.search(fold(header))


def are_weeks(pairs: Sequence[tuple[int, int]], header: str) -> bool:
    """Whether numbered periods are weeks. Ethiopia's year has 13 months, and some reports 13 periods."""
    years, numbers = zip(*pairs, strict=True)
    if _names_weeks(header) or max(numbers) > 13:
        return True
    return max(numbers) == 13 and len(set(years)) == 1 and not _MONTH.search(fold(header))


def period_labels(pairs: Sequence[tuple[int, int]], header: str) -> list[str]:
    """Numbered periods as ``2021-Q1``, ``2021-W09`` or ``2021-03``."""
    if re.search(r"quarter|trim|quartal|robo", fold(header)) and all(1 <= number <= 4 for _, number in pairs):
        return [f"{year}-Q{number}" for year, number in pairs]
    mark = "W" if are_weeks(pairs, header) else ""
    return [f"{year}-{mark}{number:02}" for year, number in pairs]


def read_dates(
    table: Table, header: str, column: Column, dates: str | None, notes: list[Note]
) -> list[str] | None:
    """Each value year first, or ``None`` unless all are dates of one kind."""
    values = list(column.values)
    if len(values) > 1 and all(
        re.fullmatch(r"\d{4}[-/]\d\d", v) and (int(v[:4]) + 1) % 100 == int(v[5:]) for v in values
    ):
        return None  # financial years, such as 2010-11
    readings = {order: [to_iso(value, order) or "" for value in values] for order in DATE_ORDERS}
    if not all(day or month for day, month in zip(*readings.values(), strict=True)):
        return None
    if dates is None:
        proven = date_orders(values)
        firsts = [order for order, read in readings.items() if all(day.endswith("-01") for day in read)]
        if len(proven) > 1:
            pair = [next(v for v in values if date_orders([v]) == {order}) for order in DATE_ORDERS]
            raise InputError(
                f"{table.place(column.first(pair[1]), header)}: {pair[1]!r} has the month first, but "
                f"{pair[0]!r} has the day first. Write all dates year first, as 2021-03-04."
            )
        if proven:
            dates = proven.pop()
        elif len(firsts) == 1 and len({value[-2:] for value in readings[firsts[0]]}) == 1 and len(values) > 2:
            # A spreadsheet rewrites the month 2021-03 as its first day.
            dates = firsts[0]
            text = (
                f"Dates in {header!r} were read {dates}, which makes each the first of a month. If not, "
                "give dates=."
            )
            notes.append(notice("data", text))
    try:
        periods = [to_iso(value, dates) or "" for value in values]
    except AmbiguousDate as error:
        raise ambiguous_date(table.place(column.first(error.args[0]), header), error.args[0]) from None
    if "" in periods:
        value = values[periods.index("")]
        raise InputError(
            f"{table.place(column.first(value), header)}: {value!r} is not a {dates} date. Correct it, or "
            "dates=."
        )
    if marks := half_swapped(values):
        text = (
            f"Column {header!r} has dates beside text, as when a spreadsheet has swapped day and month "
            "wherever it could. Go back to the original file, and import the column as text."
        )
        notes.append(notice("data", text, kind="dates", details=map(repr, marks)))
    forms = {re.sub(r"\d", "0", period) for period in periods}
    if forms == {"0000-00", "0000-00-00"} and all(period[8:] in ("", "01") for period in periods):
        return [period[:7] for period in periods]
    return periods if len(forms) == 1 else None


def ambiguous_date(place: str, value: str) -> InputError:
    return InputError(
        f"{place}: {value!r} may have the day or the month first, and no other date settles it. "
        "Give dates='day-first' or dates='month-first', or write dates year first, as 2021-03-04."
    )


def unknown_codes(levels: Sequence[Any]) -> list[Any]:
    """The levels that stand apart from the others as a code for unknown does: 99 among months, or 2021-99."""
    if not all(isinstance(level, int) for level in levels):
        odd = [level for level in levels if re.fullmatch(r"9999.*|\d{4}[-/.](00|W?88|W?99)", str(level))]
        # 1995-99 is five years, unless there are other periods of 1995.
        years = {str(level)[:4] for level in levels if level not in odd} | {"9999"}
        return [level for level in odd if str(level)[:4] in years]
    codes = [n for n in levels if n in _SENTINELS or n in (-1, -9, -88, -99, -999)]
    codes += [n for n in levels if 190_000 < n < 210_000 and n % 100 in (88, 99)]
    others = [n for n in levels if n not in codes]
    if len(others) < 2 or min(others) < 0:
        return []
    dated = all(190_000 < n < 210_000 and n % 100 <= 53 for n in others)
    return [n for n in codes if dated or n < min(others) - 1 or n > 1.6 * max(others)]


def doubts_about_order(variable: StratumVariable, header: str) -> list[Note]:
    """Notices of levels whose order is probably not the calendar's."""
    levels, notes = variable.levels, []

    def doubt(text: str, examples: Sequence[Any]) -> None:
        notes.append(notice("data", text, kind="level-order", details=(repr(str(one)) for one in examples)))

    if variable.order == "given":
        dated = [to_iso(str(level)) for level in levels if not re.fullmatch(r"\d+\D+\d+\D+\d+", str(level))]
        known = [period for period in dated if period]
        if len(known) == len(levels) and known not in (sorted(known), sorted(known, reverse=True)):
            doubt(f"The order given for {header!r} is not the calendar's. Check it.", levels)
        return notes
    if codes := unknown_codes(levels):
        doubt(
            f"A value in column {header!r} is likely a code for unknown, and is a level like any other. "
            "Correct those deaths or remove them before a random walk, or give levels=.",
            codes,
        )
    parts = [re.fullmatch(rf"{_YEAR}-?(\d\d)", str(level)) for level in levels]
    pairs = [(int(part[1]), int(part[2])) for part in parts if part]
    thirteenth = [level for level, part in zip(levels, parts, strict=True) if part and part[2] == "13"]
    if variable.order != "band" and thirteenth and len(pairs) == len(levels) and not are_weeks(pairs, header):
        doubt(
            f"Column {header!r} was read as having a thirteenth month, as in Ethiopia's calendar. If these "
            "are weeks, write them as 2021-W13, or give levels=.",
            thirteenth,
        )
    if variable.order == "number" and _year_comes_last(levels):
        doubt(
            f"Column {header!r} is ordered as numbers, but they look like dates that end with the year. "
            "Write them year first, as 2021-03, or give the order with levels=.",
            levels,
        )
    if gap := _across_new_year([level for level in levels if level not in codes], variable.order, header):
        doubt(
            f"Column {header!r} has no year and a gap in mid-year, so it may run across the new year. It is "
            "ordered from the start of the year. Add the year, or give the order with levels=.",
            gap,
        )
    return notes


def _year_comes_last(levels: Sequence[Any]) -> bool:
    """Whether numbers are like 1220 and 121, or 31122020 and 1012021, and out of the calendar's order."""
    for form in (r"(?P<m>[1-9]|1[0-2])(?P<y>1[5-9]|[23]\d)", rf"(?P<d>[1-3]?\d)(?P<m>0[1-9]|1[0-2]){_YEAR}"):
        found = [parts for level in levels if (parts := re.fullmatch(form, str(level)))]
        periods = [(int(parts["y"]), int(parts["m"])) for parts in found]
        if len(found) == len(levels) and periods != sorted(periods):
            return max(periods)[0] - min(periods)[0] <= 10
    return False


def _across_new_year(levels: Sequence[Any], order: str, header: str) -> tuple[Any, Any] | None:
    """The ends of the gap in weeks or months that lie at both ends of the year, and not in its middle."""
    if order not in ("number", "date") or len(levels) < 2 or _AGE.search(fold(header)):
        return None
    found = [re.fullmatch(r"\D*(\d\d?)", str(level)) for level in levels]
    numbers = [int(n[1]) if n else month_number(str(v)) or 0 for n, v in zip(found, levels, strict=True)]
    if min(numbers) < 1 or max(numbers) > 53:
        return None
    named = fold(f"{header} {levels[0]}")
    weeks = max(numbers) > 13 or _names_weeks(named)
    gaps, around = np.diff(numbers), numbers[0] + (52 if weeks else 12) - numbers[-1]
    widest = int(np.argmax(gaps))
    if _WEEK.search(named) or _MONTH.search(named) or not found[0]:
        crosses = gaps[widest] > max(2 * around, 8 if weeks else 3)
    else:  # numbers that may be anything must fit closely
        close = np.sum(gaps > (3 if weeks else 1)) == 1 and around <= (2 if weeks else 1)
        crosses = close and len(levels) > 2 and gaps[widest] > (20 if weeks else 3)
    return (levels[widest], levels[widest + 1]) if crosses else None
