"""One age for each death, from the many fields in which the form may hold it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vamodels.data.deaths.deaths import MISSING, NO, YES
from vamodels.data.who.age_bands import BANDS
from vamodels.data.who.odk import form
from vamodels.data.who.odk.dates import LifeDates
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.rules import both

_FIRST_YEARS = np.array([1, 5, 15, 50, 65])
_NEWBORN_DAYS = {"i022h": (0, 0), "i022i": (1, 1), "i022j": (2, 6), "i022k": (7, 27)}
_WOMAN_YEARS = {"i022l": (12, 19), "i022m": (20, 34), "i022n": (35, 49)}
_OLDEST = 125
_YEAR = 365.25


@dataclass(frozen=True)
class Ages:
    """Each death's position in ``BANDS`` or -1, its completed years and days or NaN, and what says so."""

    band: np.ndarray
    years: np.ndarray
    days: np.ndarray
    reason: np.ndarray


@dataclass(frozen=True)
class _Claim:
    """What one field says: the lowest and highest band that it allows, and the age if it gives one."""

    field: str
    shown: np.ndarray
    low: np.ndarray
    high: np.ndarray
    years: np.ndarray
    days: np.ndarray

    def says(self, row: int | np.integer) -> str:
        value = self.shown[row]
        return f"{self.field} {value if isinstance(value, str) else format(value, 'g')}"


def _band_of_years(years: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(years), np.nan, 1 + np.searchsorted(_FIRST_YEARS, years, side="right"))


def _in_days(field: str, shown: np.ndarray, days: np.ndarray, years: np.ndarray | None = None) -> _Claim:
    days = np.floor(days)
    # Leap days decide whether 365 or 1,826 days reach a birthday, so near one a count allows both bands.
    least, most = (
        (np.floor((days - 0.75) / _YEAR), np.floor((days + 0.75) / _YEAR))
        if years is None
        else (years, years)
    )
    low, high = (np.where(days < 28, 0, _band_of_years(end)) for end in (least, most))
    return _Claim(field, shown, low, high, np.floor(days / _YEAR) if years is None else years, days)


def _in_months(field: str, shown: np.ndarray, months: np.ndarray, *, newborn: bool = True) -> _Claim:
    """``newborn`` says whether the field is also filled in for deaths in the first 28 days."""
    years = np.floor(months / 12)
    high = _band_of_years(years)
    return _Claim(
        field, shown, np.where((months < 1) & newborn, 0, high), high, years, np.full(len(years), np.nan)
    )


def _claims(answers: Answers, dates: LifeDates) -> Iterator[_Claim]:
    """Every field's claim, the most trusted first: dates, calculated fields, reported age."""
    get = answers.numbers
    lived = np.where(np.isnat(dates.death - dates.birth), np.nan, (dates.death - dates.birth).astype(float))
    months = dates.death.astype("datetime64[M]") - dates.birth.astype("datetime64[M]")
    day_of = {
        name: day - day.astype("datetime64[M]")
        for name, day in (("birth", dates.birth), ("death", dates.death))
    }
    birthdays = np.where(
        np.isnan(lived), np.nan, (months.astype(float) - (day_of["death"] < day_of["birth"])) // 12
    )
    yield _in_days("days from birth to death =", lived, lived, birthdays)

    # The form divides days by 365.25, so on a birthday its fields lag the dates without disagreeing.
    days, years, remainder = get("ageInDays"), get("ageInYears"), get("ageInMonths")
    yield _in_days("ageInDays =", days, days)
    lagging = years == np.floor(lived / _YEAR)
    yield _in_months("ageInYears =", years, np.where(lagging, np.nan, 12 * years))
    # Beside whole years, ageInMonths is what is left over, and tells only a newborn from an infant.
    whole = np.where((years >= 1) | lagging, np.nan, remainder)
    yield _in_months("ageInMonths =", whole, whole)
    rest = np.where((whole == 0) & np.isnan(days), get("ageInMonthsRemain"), np.nan)
    yield _in_days("ageInMonthsRemain =", rest, rest)
    copied = get("ageInDaysNeonate")
    copied = np.where(np.isin(copied, (88, 99)) & (copied != days) & (copied != lived), np.nan, copied)
    yield _in_days("ageInDaysNeonate =", copied, copied)

    reported = get("age_neonate_days")
    yield _in_days("age_neonate_days =", reported, reported)
    for field, in_a_day in (("age_neonate_hours", 24), ("age_neonate_minutes", 1440)):
        value = get(field)
        # Forms fill the smaller units with 0 when they are not asked.
        value = np.where(
            np.isnan(reported) & ((value > 0) | answers.equals(form.AGE_GROUP, "neonate")), value, np.nan
        )
        yield _in_days(f"{field} =", value, value / in_a_day)
    yield _in_days("age_child_days =", get("age_child_days"), get("age_child_days"))
    yield _in_months("age_child_months =", get("age_child_months"), get("age_child_months"), newborn=False)
    for field in ("age_child_years", "age_adult"):
        yield _in_months(f"{field} =", get(field), 12 * get(field), newborn=False)

    # ageInYears2 only repeats a reported age, so it matters where the export has dropped those.
    alone = ~np.any([~np.isnan(get(field)) for field in form.AGE_NUMBERS if field != "ageInYears2"], axis=0)
    alone &= np.isnan(lived) & ~np.any(
        [answers.why.get(f, np.zeros(answers.size)) > 0 for f in form.AGE_NUMBERS], axis=0
    )
    repeated = np.where(alone, get("ageInYears2"), np.nan)
    yield _in_months("ageInYears2 =", repeated, 12 * repeated)

    for flag, name in form.AGE_FLAGS.items():  # they too only repeat other fields
        rows = alone & np.isnan(repeated) & answers.equals(form.AGE_GROUP, "") & (get(flag) == 1)
        answers.put(form.AGE_GROUP, rows, name, f"taken from {flag}")
    group = answers.column(form.AGE_GROUP)
    spans = {"neonate": (0, 0), "child": (1, 3), "adult": (3, 6)}
    low, high = np.array([spans.get(value, (np.nan, np.nan)) for value in group.values], dtype=float)[
        group.codes
    ].T
    nothing = np.full(answers.size, np.nan)
    yield _Claim("age_group =", group.cells(), low, high, nothing, nothing)


def resolve_ages(answers: Answers, dates: LifeDates) -> Ages:
    """Give each death the band on which all its fields agree, and list those that have none as conflicts."""
    claims = list(_claims(answers, dates))
    low = np.fmax.reduce([claim.low for claim in claims])
    high = np.fmin.reduce([claim.high for claim in claims])
    impossible = np.any([(claim.years > _OLDEST) | (claim.days < 0) for claim in claims], axis=0)
    conflict = (low > high) | impossible

    band = np.where((low == high) & ~conflict, low, -1)
    years, days = np.full(answers.size, np.nan), np.full(answers.size, np.nan)
    source = np.full(answers.size, -1)
    for position, claim in enumerate(claims):
        on_birthday = (band < 0) & ~conflict & (low < high) & ~np.isnan(claim.days)
        band = np.where(on_birthday, _band_of_years(claim.years), band)
        years, days = (
            np.where(np.isnan(years), claim.years, years),
            np.where(np.isnan(days), claim.days, days),
        )
        source = np.where((source < 0) & ~np.isnan(claim.low), position, source)
    band = band.astype(np.int8)
    years = np.where(band < 0, np.nan, np.fmax(years, np.array([0, 0, *_FIRST_YEARS])[band]))
    days = np.where(band < 0, np.nan, np.where(band > 0, np.inf, days))

    labels = list(BANDS.values())
    reason = np.full(answers.size, answers.reason("age: no field gives the age band"), dtype=np.int32)
    for position, claim in enumerate(claims):
        for own in np.unique(band[(source == position) & (band >= 0)]):
            text = f"age: {labels[own]}, from {claim.field.removesuffix(' =')}"
            reason[(source == position) & (band == own)] = answers.reason(text)
    reason[conflict] = answers.reason("age: unknown, as its fields disagree or it is impossible")
    rows = np.flatnonzero(conflict)
    details = ("; ".join(claim.says(row) for claim in claims if not np.isnan(claim.low[row])) for row in rows)
    answers.conflict(rows, "age", details)
    return Ages(band, years, days, reason)


def age_indicators(ages: Ages, female: np.ndarray) -> dict[str, np.ndarray]:
    """What each age indicator is, given the ages and the indicator of female sex."""

    def within(values: np.ndarray, low: int, high: int) -> np.ndarray:
        inside = np.where((low <= values) & (values <= high), YES, NO)
        return np.where(np.isnan(values), MISSING, inside).astype(np.int8)

    band = np.where(ages.band < 0, np.nan, ages.band)
    return (
        {name: within(band, position, position) for position, name in enumerate(BANDS)}
        | {name: within(ages.days, *span) for name, span in _NEWBORN_DAYS.items()}
        | {name: both(within(ages.years, *span), female) for name, span in _WOMAN_YEARS.items()}
    )
