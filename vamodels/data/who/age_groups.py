"""Which deaths are newborns, and which are aged 1 to 59 months, however their ages are written."""

import re

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import Note, announce, notice
from vamodels.data.tables.columns import NULLS, Column
from vamodels.data.tables.numbers import parse_numbers
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.ages import AGE_WORDS, YEAR, band_in_days, stage_of, unit_of
from vamodels.data.who.age_bands import BANDS
from vamodels.data.who.derived_columns import with_sex_and_age
from vamodels.data.who.odk import form
from vamodels.data.who.odk.ages import resolve_ages
from vamodels.data.who.odk.dates import read_dates
from vamodels.data.who.odk.durations import drop_codes
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers
from vamodels.data.who.odk.spelling import respell

_FIVE_YEARS = 5 * YEAR
# In days. As a band, the newborn period is written as ending at 27 days, 28 days or one month.
_NEWBORN_ENDS = (27, 31)
_NEWBORN, _UNKNOWN = (0.0, 27.0), (np.nan, np.nan)
_STAGE_DAYS = {"neonate": _NEWBORN, "infant": (28, 364)}
_STAGE_DAYS |= dict.fromkeys(("adolescent", "adult", "elder"), (10 * YEAR, np.inf))
# The names of WHO 2012's indicators.
_OTHER_WORDS = {"under(5|five)s?": (365, _FIVE_YEARS - 1), "midage": _STAGE_DAYS["adult"]}
_AMOUNT = r"\d+(?:[.,]\d+)? ?[a-z]+"
_AGE = f"(?:{'|'.join(sorted(AGE_WORDS))})"
_AGE_HEADER = re.compile(
    rf"ageband|age(group|grp|cat|category)|(faixa|grupo(de)?|groupe?d?|tranched?|kundila){_AGE}|"
    rf"(?:valor|valeur)?(?:d[ae]|dela?)?{_AGE}(?:atdeath)?(?:value|val|number|num)?(?:in|em|en|kwa)?(?P<unit>[a-z]*)"
)
_UNIT_HEADER = re.compile(rf"{_AGE}|unit|unidad|kipimo")
# The oldest that a table of nothing but the age group could show, in days or months.
_OLDEST_BARE = {"neonate": 28, "child": 59}
_REMEDY = (
    "Select those deaths yourself and give their causes alone. vamodels.top_causes lists those of a fit."
)


def in_age_group(name: str, variable: str, ages: np.ndarray, age_group: str) -> tuple[np.ndarray, Note]:
    """Which of the ``ages`` are in the age group, ``"neonate"`` or ``"child"``, and the record of that.

    An age is a band, a word, both (``infant: 1-11 months``) or an amount with its unit.
    """
    codes, levels = pd.factorize(ages, use_na_sentinel=False)
    keys = pd.Index([name_key(str(level)) for level in levels])
    low, high = np.array([_days(str(level)) for level in levels]).T
    newborn = high <= _NEWBORN_ENDS[1]
    if newborn.any():  # beside a level for newborns, "<1 year" means the other infants
        low = np.where(newborn, low, np.maximum(low, 28))
    vague = np.array([stage_of(key) == "child" for key in keys])
    doubt = ""
    if age_group == "neonate":
        chosen, touched = newborn, low < _NEWBORN_ENDS[0]
    else:
        touched = ~newborn & (low < _FIVE_YEARS)
        chosen = touched & (low >= _NEWBORN_ENDS[0]) & (high <= _FIVE_YEARS)
        # Beside a level that reaches the fifth year, "child" means older children.
        taken = vague & ~(high[chosen] >= 4 * 365).any()
        chosen |= taken
        if taken.any() or (not newborn.any() and keys[chosen].str.match("inf|under").any()):
            doubt = " The matrices cover only those aged 1 to 59 months."
    if (mixed := touched & ~chosen).any():
        raise InputError(
            f"{name}: {listing(levels[mixed])} in {variable!r} holds deaths both in and out of the age group "
            f"{age_group!r}. {_REMEDY}"
        )
    if not chosen.any():
        raise InputError(
            f"{name}: no level of {variable!r} ({listing(levels)}) is the age group {age_group!r}. {_REMEDY}"
        )
    details = [f"taken: {listing(levels[chosen])}"]
    if (unread := np.isnan(low) & ~vague).any():
        doubt += f" {unread[codes].sum():,} deaths are left out for want of an age."
        details.append(f"not read: {listing(levels[unread])}")
    count = chosen[codes].sum()
    text = f"{name}: {count:,} deaths are taken as {age_group!r}, by their {variable}.{doubt}"
    return chosen[codes], announce(Note("data", text, bool(doubt), "age-group", count, tuple(details)))


def rows_in_age_group(table: Table, age_group: str) -> tuple[np.ndarray | None, list[Note]]:
    """Which rows of a table are in the age group, and the record of that. ``None`` if it holds no ages.

    Each row's age is from the first of these that has one: a column of bands, the WHO form's fields as
    :func:`vamodels.convert` reads them, WHO's age indicators, and any other column of ages.
    """
    columns = {
        header: match for header in table.columns if (match := _AGE_HEADER.fullmatch(name_key(header)))
    }
    sources = {}
    if band := table.find("age_band"):
        sources[band] = table.columns[band].cells()
    if (fields := _from_form(table, age_group)) is not None:
        sources["age in the WHO form's fields"] = fields
    indicators, added = with_sex_and_age(table, ["age_group"])
    if added:
        sources["age indicator"] = indicators.columns["age_group"].cells()
    unitless = {}
    units = next(
        (h for h, c in table.columns.items() if _UNIT_HEADER.search(fold(h)) and _are_units(c)), None
    )
    for header, match in sorted(columns.items(), key=lambda pair: pair[1]["unit"] is not None):
        column, unit = table.columns[header], match["unit"]
        if header == units or (unit and unit_of(unit) is None):
            continue
        cells = column.relabel("" if fold(value) in NULLS else value for value in column.values).cells()
        number = column.where(re.fullmatch(r"\d+([.,]\d+)?", value) for value in column.values)
        if unit or (unit == "" and units):
            cells = np.where(number, cells + " " + (unit or table.columns[str(units)].cells()), cells)
        elif unit == "" and (number | (cells == "")).all():
            unitless[header] = parse_numbers(cells[number]).max(initial=0)
            continue
        sources.setdefault(header, cells)

    ages, used = np.full(len(table), "", dtype=object), []
    for source, cells in sources.items():
        if (rows := (ages == "") & (cells != "")).any():
            ages[rows] = cells[rows]
            used.append(source)
    if not used:
        for header, oldest in unitless.items():
            if oldest > _OLDEST_BARE[age_group]:
                raise InputError(
                    f"{table.source}: the ages in {header!r} have no unit, and run up to {oldest:g}. Name "
                    "the column age_days, age_months or age_years, or add a column age_unit."
                )
        texts = (f"{header!r} has no unit, so every row is taken as {age_group!r}." for header in unitless)
        return None, [notice("data", f"{table.source}: {text}") for text in texts]
    wanted, note = in_age_group(table.source, " or ".join(used), ages, age_group)
    if wanted.all():
        return wanted, [note] if note.warning else []
    return wanted, [
        note,
        notice("data", f"{table.source}: {(~wanted).sum():,} rows of other ages are left out."),
    ]


def _are_units(column: Column) -> bool:
    """Whether most of a column's filled cells are units of time. The others leave their ages unknown."""
    counts = column.counts()
    filled = counts[[fold(value) not in NULLS for value in column.values]].sum()
    return counts[[unit_of(value) is not None for value in column.values]].sum() > filled / 2


def _from_form(table: Table, age_group: str) -> np.ndarray | None:
    """Each row's band by the WHO form's fields, or ``None`` if the table has none but ``age_group``."""
    headers = Headers(table)
    names = [*form.AGE_NUMBERS, *form.AGE_FLAGS]
    if not headers.find("ageInDays"):  # which the form calculates from these
        names += [form.BIRTH, *form.DEATH]
    found = headers.columns(names)
    if not found.keys() - {*form.DEATH}:
        return None
    answers = Answers(found | headers.columns([form.AGE_GROUP]), len(table))
    respell(answers, headers, {})
    drop_codes(answers, form.AGE_NUMBERS, None)
    ages = resolve_ages(answers, read_dates(answers, headers, None))
    labels = np.array([*BANDS.values(), ""], dtype=object)[ages.band]
    # The form's children are up to 11 years old, so the word alone says only that they are not newborns.
    word = answers.column(form.AGE_GROUP).cells()
    if age_group == "child" and (ages.band > 0).any():
        word[word == "child"] = "child of unknown age"
    labels = np.where(ages.band < 0, word, labels)
    labels[[row for row, topic, _ in answers.conflicts if topic == "age"]] = "fields that disagree"
    return labels


def _days(level: str) -> tuple[float, float]:
    """The lowest and highest age that a level names, or NaN if it names none."""
    if (stage := stage_of(level)) in _STAGE_DAYS:
        return _STAGE_DAYS[stage]
    for spelling, days in _OTHER_WORDS.items():
        if re.fullmatch(spelling, name_key(level)):
            return days
    text = re.sub(r"^aged? | old$", "", fold(level))
    if band := band_in_days(text):
        if band[0] < band[1]:
            return band
        if not re.fullmatch(_AMOUNT, text):  # a lone number may be a code, or a whole year
            return _UNKNOWN if re.fullmatch(r"[\d.,]+", text) else (band[0], np.inf)
    if re.fullmatch(rf"(?:{_AMOUNT}[ ,]*)+", text):
        return _amount(re.findall(_AMOUNT, text))
    # A label may carry its band, as in "Neonate (0-27 days)" and "infant:1-11 months".
    if parts := re.fullmatch(r"(.*?)\s*(?:\((.+)\)|[:=](.+))", text) or re.fullmatch(
        r"([a-z -]+) ([<\d].*)", text
    ):
        written = (parts[parts.lastindex or 0]).strip()
        word, band = _days(parts[1]), _days(written)
        # Without a unit the band would be in years, which it is not for babies.
        in_word = np.isnan(band[0]) or (word[1] < YEAR and not re.search("[a-z]", written))
        return word if in_word or word == _NEWBORN else band
    return _UNKNOWN


def _amount(parts: list[str]) -> tuple[float, float]:
    """The age group of one age, such as ``["2 years", "3 months"]``."""
    days = sum((band_in_days(part) or _UNKNOWN)[0] for part in parts)
    if days == 0 and band_in_days(re.sub(r"^[\d.,]+", "1", parts[-1])) == (YEAR, YEAR):
        return 0, 364
    if np.isnan(days):
        return _UNKNOWN
    return _NEWBORN if days < 28 else (days, max(days, 32)) if days < _FIVE_YEARS else (days, np.inf)
