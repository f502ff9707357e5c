"""The dates of birth and death in an export."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from vamodels.base.errors import InputError
from vamodels.data.deaths.periods import ambiguous_date
from vamodels.data.tables.columns import Column
from vamodels.data.tables.dates import (
    DATE_ORDERS,
    AmbiguousDate,
    date_orders,
    from_serial,
    half_swapped,
    to_iso,
)
from vamodels.data.who.odk import form
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers
from vamodels.data.who.odk.spelling import plain_answer

SWAPPED = "swapped date"
_CLOCK = re.compile(r"(?:^|,? |T)(\d\d?):(\d\d)(?::(\d\d))?(?:[.,]\d+)? ?(?:([AaPp])[Mm])?")
_OFFSET = re.compile(r" ?(?:(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?|Z|UTC|GMT)")
_NO_DATE = np.datetime64("NaT", "D")
_YEAR, _CENTURY = np.timedelta64(365, "D"), np.timedelta64(36525, "D")


@dataclass(frozen=True)
class LifeDates:
    """Arrays of days, ``NaT`` where unknown. ``year_of_death`` may be known without the date."""

    birth: np.ndarray
    death: np.ndarray
    year_of_death: np.ndarray


def read_dates(answers: Answers, headers: Headers, order: str | None) -> LifeDates:
    order = order or _proven_order(answers, headers)

    def days(question: str) -> np.ndarray:
        column = answers.column(question)
        if pair := half_swapped(list(column.values)):
            detail = f"{question} = {pair[0]} beside the text {pair[1]!r}"
            answers.conflict(
                [int(np.argmax(column.where(v.startswith(pair[0]) for v in column.values)))],
                SWAPPED,
                [detail],
            )
        try:
            found = [_day(value, order, question == form.YEAR_OF_DEATH) for value in column.values]
        except AmbiguousDate as error:
            place = headers.table.place(column.first(error.args[0]), headers.find(question))
            raise ambiguous_date(place, error.args[0]) from None
        blank = [plain_answer(value) in ("", "dk", "ref") for value in column.values]
        rows = np.flatnonzero(
            column.where(day is None and not skipped for day, skipped in zip(found, blank, strict=True))
        )
        answers.conflict(rows, "date", (f"{question} = {column.cell(row)!r} is not a date" for row in rows))
        return np.array(found, dtype="datetime64[D]")[column.codes]

    death = np.full(answers.size, _NO_DATE)
    for question in form.DEATH:
        death = np.where(np.isnat(death), days(question), death)
    birth = days(form.BIRTH)
    # A spreadsheet shows 1924 as 24.
    column = answers.column(form.BIRTH)
    short = column.where(not re.search(r"\d{4}", value) for value in column.values)
    birth = np.where(short & (birth > death + _YEAR), birth - _CENTURY, birth)
    year = np.where(np.isnat(death), days(form.YEAR_OF_DEATH), death)
    return LifeDates(birth, death, year.astype("datetime64[Y]"))


def _proven_order(answers: Answers, headers: Headers) -> str | None:
    """Whether days or months come first, by any date in the export that can only be read one way."""
    others = [header for name in ("Id10012", "SubmissionDate", "today") for header in headers.matches(name)]
    columns = [answers.column(question) for question in (form.BIRTH, *form.DEATH, form.YEAR_OF_DEATH)]
    values = [value for column in columns for value in column.values]
    proven = date_orders(values) or date_orders(
        [v for header in others for v in headers.table.columns[header].values]
    )
    if len(proven) > 1:
        pair = [next((v for v in values if date_orders([v]) == {order}), "") for order in DATE_ORDERS]
        raise InputError(
            f"{headers.table.source} has dates with the day first ({pair[0]!r}) and with the month first "
            f"({pair[1]!r}). Export it again without opening it in a spreadsheet, or write dates as "
            "2021-03-04."
        )
    return proven.pop() if proven else None


def _day(value: str, order: str | None, year_only: bool) -> str | None:
    if re.fullmatch(r"(19|20)\d\d(\.0)?", value):
        return f"{value[:4]}-01-01" if year_only else None
    if re.fullmatch(r"[1-6]?\d{4}(\.\d+)?", value):  # a spreadsheet's count of days
        return from_serial(float(value))
    day = to_iso(value, order or ("day-first" if year_only else None))
    return day if day and len(day) == 10 else None


def minutes_between(start: Column | None, end: Column | None, size: int, order: str | None) -> np.ndarray:
    """The minutes from each start to its end. Their offsets from UTC count where both have one."""
    if start is None or end is None:
        return np.full(size, np.nan)
    started, ended = as_times([start, end], size, order)
    first, last = (np.array([_offset(value) for value in c.values])[c.codes] for c in (start, end))
    return (ended - started) / np.timedelta64(1, "m") - np.nan_to_num(last - first)


def _offset(value: str) -> float:
    """The minutes by which a time says that its clock is ahead of UTC, or NaN."""
    clock = _CLOCK.search(value)
    found = clock and _OFFSET.match(value, clock.end())
    if not found:
        return np.nan
    sign, hours, minutes = found.groups("0")
    return (60 * int(hours) + int(minutes)) * (-1 if sign == "-" else 1)


def as_times(columns: Sequence[Column | None], size: int, order: str | None) -> list[np.ndarray]:
    """Dates and times as the clock showed them. A time alone is on 1970-01-01; the rest is ``NaT``."""
    proven = date_orders([value for column in columns if column is not None for value in column.values])
    order = order or (proven.pop() if len(proven) == 1 else None)

    @cache
    def day_of(text: str) -> np.datetime64:
        try:
            return np.datetime64((_day(text, order, False) if text else "1970-01-01") or "NaT", "s")
        except AmbiguousDate:
            return np.datetime64("NaT", "s")

    def moment(value: str) -> np.datetime64:
        if re.fullmatch(r"\d{5}\.\d+", value):  # a spreadsheet's days, with a fraction
            return day_of(value) + np.timedelta64(round(float(value) % 1 * 86400), "s")
        if (clock := _CLOCK.search(value)) is None:
            return day_of(value or "none")
        hours, minutes, seconds, half = clock.groups()
        hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
        # Java writes the year after the time.
        date = value[: clock.start()] + "".join(re.findall(r" \d{4}$", value[clock.end() :]))
        return day_of(date) + np.timedelta64(3600 * hour + 60 * int(minutes) + int(seconds or 0), "s")

    return [
        np.full(size, np.datetime64("NaT", "s"))
        if column is None
        else np.array([moment(value) for value in column.values], dtype="M8[s]")[column.codes]
        for column in columns
    ]


def as_column(dates: np.ndarray, unit: str) -> Column:
    """Dates as text, to the day (``"D"``), month (``"M"``) or year (``"Y"``)."""
    distinct, codes = np.unique(dates.astype(f"datetime64[{unit}]"), return_inverse=True)
    return Column.coded(("" if np.isnat(date) else str(date) for date in distinct), codes)
