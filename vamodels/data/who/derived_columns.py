"""The columns that travel with WHO indicators: sex, age group, periods, form and reason for exclusion."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import Note, announce
from vamodels.data.deaths.design import read_kept
from vamodels.data.tables.columns import NULLS, Column
from vamodels.data.tables.dates import quarter_of
from vamodels.data.tables.reading import Table
from vamodels.data.tables.submissions import REJECTED, rejected_rows
from vamodels.data.vocabulary.answers import NO_WORDS, YES_WORDS, word_of
from vamodels.data.who.age_bands import BANDS, BANDS_2012
from vamodels.data.who.indicators import TITLES, recognise
from vamodels.data.who.odk.interviews import DUPLICATE, REFUSED
from vamodels.data.who.odk.output import CARRIED, EXCLUSION

FORM = "form"
_NO_DEATH = (REFUSED, REJECTED, DUPLICATE)
_FROM_INDICATORS = {
    "who2012": {
        "sex": {"male": "male", "female": "female"},
        "age_group": BANDS_2012,
    },
    "who2016": {"sex": {"i019a": "male", "i019b": "female"}, "age_group": BANDS},
    "who2022": {"sex": {"i019b": "female", "i019c": ""}, "age_group": BANDS},
}


def with_derived(
    table: Table, strata: Sequence[str], keep: Sequence[str], dates: str | None
) -> tuple[Table, list[str]]:
    """Add the derived columns that are wanted and that the table lacks, and say which those are."""
    wanted, questionnaire = [*strata, *keep], recognise(table.columns)
    absent = {name_key(name) for name in wanted if table.find(name) is None}
    table, added = with_sex_and_age(table, wanted)
    more = {}
    if "quarter" in absent and (quarters := _quarters(table, dates)) is not None:
        more["quarter"] = quarters
    if FORM in absent and questionnaire:
        more[FORM] = Column.coded([TITLES[questionnaire]], np.zeros(len(table), dtype=int))
    table = replace(table, columns={**table.columns, **more})
    for name in wanted if questionnaire else ():
        if table.find(name) is None:
            dated = ["quarter"] if table.find("month") else []
            derived = ["sex", "age_group", *filter(table.find, CARRIED), *dated, FORM]
            what = "stratum column" if name in strata else "column to keep"
            raise unknown(what, name, dict.fromkeys([*derived, *table.columns]))
    return table, [*added, *more]


def _quarters(table: Table, dates: str | None) -> Column | None:
    """Each death's quarter, from a column of dates of death or of months that have their years."""
    for header in filter(None, map(table.find, ("month", "date_of_death"))):
        periods = read_kept(table, header, None, dates, [])
        if all(labels := [quarter_of(str(level)) for level in periods.categories]):
            return Column.coded(["", *labels], periods.codes.astype(int) + 1)
    return None


def with_sex_and_age(table: Table, wanted: Iterable[str]) -> tuple[Table, list[str]]:
    """Add ``sex`` or ``age_group`` from WHO indicators, where they are wanted and no column has them."""
    absent = {name_key(name) for name in wanted if table.find(name) is None}
    sources = _FROM_INDICATORS.get(recognise(table.columns) or "", {}) if absent else {}
    added = {}
    for name, labels in sources.items():
        if name_key(name) in absent:
            columns = [table.columns[table.require(indicator)] for indicator in labels]
            yes = np.array([c.where(word_of(value) in YES_WORDS for value in c.values) for c in columns])
            codes = np.where(yes.sum(axis=0) == 1, 1 + yes.argmax(axis=0), 0)
            if "i019c" in labels:  # WHO 2022 has no indicator for male
                not_female = columns[0].where(word_of(value) in NO_WORDS for value in columns[0].values)
                codes[not_female & ~yes[1]] = 3
            added[name] = Column.coded(["", *labels.values(), "male"], codes)
    notes = [
        Note("data", f"{name!r} is from the indicators, and unknown unless just one is yes.")
        for name in added
    ]
    return replace(table, columns={**table.columns, **added}, notes=(*table.notes, *notes)), list(added)


def exclusion_reasons(
    table: Table, strata: Iterable[str], derived: Iterable[str], notes: list[Note]
) -> np.ndarray | None:
    """Why each row is left out or ``""``: a converted file's own reason, a review, or an unknown stratum."""
    if header := table.find(EXCLUSION):
        column = table.columns[header]
        # R and Stata save the blanks of this column as NA or a full stop.
        reasons = column.relabel("" if fold(value) in NULLS else value for value in column.values).cells()
    else:
        rejected, doubts = rejected_rows(table)
        notes += doubts
        if not derived and not rejected.any():
            return None
        reasons = np.array(["", REJECTED], dtype=object)[rejected.astype(int)]
    needed = set(strata)
    for name in CARRIED if header else [name for name in derived if name in CARRIED]:
        if (found := table.find(name)) in needed:
            column = table.columns[found]
            blank = column.where(fold(value) in NULLS for value in column.values)
            reasons[blank & (reasons == "")] = CARRIED[name]
    if not any(reasons):
        return None
    notes += _exclusion_notes(table, reasons)
    return reasons


def _exclusion_notes(table: Table, reasons: np.ndarray) -> list[Note]:
    counts = pd.Series(reasons[reasons != ""]).value_counts()
    if counts.sum() == len(reasons):
        tally = "; ".join(f"{reason}: {count:,}" for reason, count in counts.items())
        found = " ".join(str(note) for note in table.notes if note.warning)
        raise InputError(f"No death is left to analyse ({tally}). Check the columns that say so. {found}")
    notes = []
    for reason, count in counts.items():
        # A reason of the user's own may be free text. An interview that is no death's needs no action.
        shown = reason if reason in (*_NO_DEATH, *CARRIED.values()) else f"a reason in column {EXCLUSION!r}"
        text = f"{count:,} of {len(reasons):,} deaths excluded: {shown}."
        details = () if shown == reason else (str(reason),)
        notes.append(announce(Note("data", text, reason not in _NO_DEATH, "excluded", count, details)))
    return notes
