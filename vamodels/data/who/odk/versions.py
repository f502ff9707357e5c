"""Which version of WHO's form an export is of."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold
from vamodels.base.notes import Note, notice
from vamodels.data.tables.columns import NULLS
from vamodels.data.tables.table import Table
from vamodels.data.who.odk import form
from vamodels.data.who.odk.headers import Headers


def version_named(version: object) -> str:
    """The name in ``MAPPING_FILES`` for what a user calls a version."""
    digits = re.sub(r"\D", "", str(version))
    names = {"141": "2016-1.4.1", "2016": "2016", "2022": "2022"}
    names |= dict.fromkeys(("151", "152", "153"), "2016-1.5.1")
    name = names.get(digits) or names.get(digits.removeprefix("2016"))
    if name is None:
        raise unknown("questionnaire version", version, form.MAPPING_FILES)
    return name


def detect_version(headers: Headers, stated: object = None) -> tuple[str, list[Note]]:
    """The form's version, from the questions that only some versions have."""

    def present(questions: Iterable[str]) -> list[str]:
        return sorted(question for question in questions if headers.matches(question))

    old, new = _shares_present(headers)
    year = "2016" if old > 2 * new else "2022" if new > 2 * old else None
    named = None if stated is None else version_named(stated)
    notes = []
    if named and year and not named.startswith(year):
        notes.append(
            notice(
                "data", f"The export's questions are those of WHO {year}, but version {named} was asked for."
            )
        )
    if named and named != "2016":
        return named, notes
    if (named or year) is None:
        fault = (
            "has questions of both WHO 2016 and 2022. Save each form's interviews as a file of their own"
            if old
            else "has no question that tells WHO 2016 from 2022. Export all the form's questions, or convert "
            "the export first and name its version there"
        )
        raise InputError(f"{headers.table.source} {fault}.")
    if (named or year) == "2022":
        return "2022", notes
    earlier, later = present(form.ONLY_141), present(form.SINCE_151)
    if earlier and not later:
        return "2016-1.4.1", notes
    if earlier or not later:
        evidence = (
            f"it also has {listing(earlier)} of 1.4.1" if earlier else "no question tells it from 1.4.1"
        )
        text = (
            f"The export is read as WHO 2016 version 1.5.1, but {evidence}. If that is wrong, convert it "
            "first and name its version there."
        )
        notes.append(notice("data", text))
    return "2016-1.5.1", notes


def split_by_form(table: Table) -> list[Table]:
    """An export with the questions of both WHO 2016 and 2022 as a table for each form. Any other as it is."""
    headers = Headers(table)
    if min(_shares_present(headers)) < 0.5:
        return [table]
    own = [[h for q in only for h in headers.matches(q)] for only in (form.ONLY_2016, form.ONLY_2022)]
    old, new = (np.any([_answered(table, header) for header in columns], axis=0) for columns in own)
    if (old & new).any():
        raise InputError(
            f"{table.place(int((old & new).argmax()))}: this interview answers questions of both WHO 2016 "
            "and 2022. Convert the export first, and name its version there."
        )
    old |= old.any() and not new.any()  # the rows with no answers, if there is no other form to give them to
    # Some of 2016's own questions are asked about every death, but none of 2022's is.
    return [
        replace(table, columns={h: column for h, column in table.columns.items() if h not in foreign}).take(
            rows
        )
        for rows, foreign in ((old, own[1]), (~old, own[0]))
        if rows.any()
    ]


def _answered(table: Table, header: str) -> np.ndarray:
    column = table.columns[header]
    return column.where(fold(value) not in NULLS for value in column.values)


def _shares_present(headers: Headers) -> list[float]:
    """How many of the questions that only 2016 has, and of those that only 2022 has, are in an export."""
    return [
        sum(bool(headers.matches(q)) for q in only) / len(only) for only in (form.ONLY_2016, form.ONLY_2022)
    ]
