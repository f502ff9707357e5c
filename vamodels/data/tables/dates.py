"""Dates, months, weeks and quarters as people and spreadsheets write them."""

import datetime as dt
import re
from collections.abc import Sequence

from vamodels.base.errors import unknown
from vamodels.base.labels import fold

DATE_ORDERS = ("day-first", "month-first")
MONTH_NAMES = [
    names.split()
    for names in (
        "january february march april may june july august september october november december",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "januari februari machi aprili mei juni julai agosti septemba oktoba novemba desemba",
    )
]
_MONTHS = {
    fold(name)[:length]: number
    for names in MONTH_NAMES
    for number, name in enumerate(names, 1)
    for length in (3, 4, None)
    if fold(name)[:length] != "jui"
}
_TIME = re.compile(r"(,? |t)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$")
# As Java and browsers write a time: "Mar 04 00:00:00 UTC 2019" and "Mar 04 2019 00:00:00 GMT+0300 (EAT)".
_ZONED = re.compile(r" \d\d:\d\d:\d\d (?:[a-z]{3,5})?(?:[+-][\d:]+)?(?: \(.*\)$|(?= \d{4}$)|$)")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? ")
_NUMERIC = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")
_YEAR = r"(?P<y>(?:19|20)\d\d)"
_ANY_YEAR = r"(?P<y>(?:19|20)?\d\d)"
_GAP = r"(?:[-/.,_ ]| de )*"
_NAME = r"(?P<name>[a-z]{3,})"
_WEEK = r"(?:w|wk|week|se|semana|ew|epiweek) ?(?P<w>\d\d?)"
_QUARTER = r"(?:q|t|qtr|quarter|trim|trimestre|robo(?: ya)?)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_YEAR}[-/._m](?P<m>\d\d?)",
        rf"(?P<m>\d\d?)[-/.]{_YEAR}",
        rf"{_YEAR}{_GAP}{_WEEK}",
        rf"{_WEEK}[-/., ]+{_YEAR}",
        rf"{_YEAR}{_GAP}{_QUARTER}[. ]*(?P<q>[1-4])",
        rf"{_QUARTER}[. ]*(?P<q>[1-4]){_GAP}{_ANY_YEAR}",
        rf"(?P<q>[1-4])(?:st|nd|rd|th|e?r|e|eme|\.?[o°]|do|to)? ?{_QUARTER}{_GAP}{_ANY_YEAR}",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th)?{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}(?P<d>\d\d?)(?:st|nd|rd|th)?[-/., ]+{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}(?P<d>\d\d?))?",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
    )
]


class AmbiguousDate(ValueError):
    """The argument, such as ``03/04/2021``, may have the day or the month first."""


def check_date_order(dates: str | None) -> None:
    if dates is not None and dates not in DATE_ORDERS:
        raise unknown("order of dates", dates, DATE_ORDERS)


def month_number(text: str) -> int | None:
    """The number of a month given by its name alone."""
    return _MONTHS.get(fold(text).rstrip("."))


def date_orders(values: Sequence[str]) -> set[str]:
    """The orders that the values prove: ``25/03/2021`` can only be day-first."""
    found = set()
    for value in values:
        if parts := _NUMERIC.fullmatch(_bare(value)):
            first, second = int(parts[1]), int(parts[2])
            if 12 < first <= 31 and second <= 12:
                found.add("day-first")
            elif 12 < second <= 31 and first <= 12:
                found.add("month-first")
    return found


def to_iso(value: str, order: str | None = None) -> str | None:
    """A period as ``2021-03-04``, ``2021-03``, ``2021-W09`` or ``2021-Q1``, or ``None`` if it is not one.

    Raises :class:`AmbiguousDate` if the answer depends on an ``order`` that is not given.
    """
    text = _bare(value)
    if parts := _NUMERIC.fullmatch(text):
        first, second, year = int(parts[1]), int(parts[2]), full_year(parts[3])
        readings = {"day-first": _day(year, second, first), "month-first": _day(year, first, second)}
        if order is not None:
            return readings[order]
        possible = set(readings.values()) - {None}
        if len(possible) > 1:
            raise AmbiguousDate(value)
        return possible.pop() if possible else None
    for form in _FORMS:
        if match := form.fullmatch(text):
            found = match.groupdict()
            year = full_year(found["y"])
            if "w" in found:
                return f"{year}-W{int(found['w']):02}" if int(found["w"]) <= 53 else None
            if "q" in found:
                return f"{year}-Q{found['q']}"
            month = _MONTHS.get(found["name"], 0) if "name" in found else int(found["m"])
            if found.get("d"):
                return _day(year, month, int(found["d"]))
            return f"{year}-{month:02}" if 1 <= month <= 12 else None
    return None


def quarter_of(period: str) -> str:
    """The quarter of a month or day that is written year first, or ``""``: ``2021-05`` is in ``2021-Q2``."""
    found = re.match(r"(\d{4})-(0[1-9]|1[0-2])", period)
    return f"{found[1]}-Q{(int(found[2]) + 2) // 3}" if found else ""


def half_swapped(values: Sequence[str]) -> tuple[str, str] | None:
    """A date and a text that show the work of a spreadsheet set to the other order of day and month.

    It turns ``04/03/2021`` into the wrong date, and leaves ``25/03/2021`` as text.
    """
    cells = [found for value in values if (found := re.match(r"\d{4}-(\d\d)-(\d\d)", value))]
    if not cells or any(int(found[2]) > 12 for found in cells):
        return None
    swapped = next((found[0] for found in cells if found[1] != found[2]), None)
    text = next((value for value in values if date_orders([value])), None)
    return (swapped, text) if swapped and text else None


def from_serial(days: float) -> str:
    """The date that a spreadsheet stores as a count of days."""
    return (dt.date(1899, 12, 30) + dt.timedelta(int(days))).isoformat()


def _bare(value: str) -> str:
    text = _WEEKDAY.sub("", _TIME.sub("", _ZONED.sub("", fold(value))))
    return re.sub(r"(?<=^\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", "", text)  # pandas writes a week as its two ends


def full_year(digits: str) -> int:
    """Deaths lie in the past, so a two-digit year is the latest one that is not in the future."""
    year, latest = int(digits), dt.date.today().year + 1
    return year if len(digits) == 4 else latest - (latest - year) % 100


def _day(year: int, month: int, day: int) -> str | None:
    try:
        return dt.date(year, month, day).isoformat()
    except ValueError:
        return None
