"""Choosing the grade table for some deaths, and lining the deaths up with it."""

import os
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, held_back, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.reading import read_table
from vamodels.data.who.forms import form_of_deaths, line_up
from vamodels.data.who.indicators import MIXED, TITLES, meaning
from vamodels.methods.probbase.experts import expert_table, layout_of, who_table
from vamodels.methods.probbase.layouts import LAYOUTS, PRERELEASE
from vamodels.methods.probbase.settled import corrected
from vamodels.methods.probbase.table import GradeTable, plain_table
from vamodels.methods.probbase.training import CONVERSIONS, train_table
from vamodels.methods.reference.causes import with_causes
from vamodels.methods.reference.matching import labelled_reference, match_reference, require_deaths

GradeSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def choose_grades(
    deaths: Deaths,
    *,
    grades: GradeSource | None = None,
    reference: Deaths | None = None,
    conversion: str = "fixed",
    mirrored: bool = False,
) -> tuple[Deaths, GradeTable]:
    """The table to use, and the deaths with its symptoms and causes in its order.

    Any cause that only a verified death has comes after the table's. ``mirrored`` is as in ``train_table``.
    """
    require_deaths(deaths, "deaths")
    if conversion not in CONVERSIONS:
        raise unknown("conversion", conversion, CONVERSIONS)
    if reference is not None:
        if grades is not None:
            raise InputError("Give reference= to learn the grades, or grades= to supply them, but not both.")
        deaths, table = _trained(deaths, reference, conversion, mirrored)
    else:
        table = _given(deaths, grades)
        deaths = with_causes(deaths, table.causes, "the grade table", who_list=table.who is not None)
        deaths = _with_graded_symptoms(deaths, table)
    check_limits(causes=len(deaths.causes))
    return replace(deaths, notes=(*deaths.notes, *_table_notes(deaths, table))), table


def _given(deaths: Deaths, source: GradeSource | None) -> GradeTable:
    """The user's table or the experts'. For deaths of both forms, a user's probbase serves its own form."""
    supplied = None if source is None else _supplied(source)
    if supplied is not None and supplied.who is None:
        return supplied
    forms = str(deaths.questionnaire).split("+")
    tables = {supplied.who.questionnaire: supplied} if supplied is not None and supplied.who else {}
    for form in tables.keys() - forms:
        have = TITLES.get(forms[0], "")
        raise InputError(
            f"The grades are for the {TITLES[form]} indicators, and the deaths have "
            f"{f'the {have} indicators' if have else f'the symptoms {listing(deaths.symptoms, 3)}'}. Use "
            "grades of the deaths' own questionnaire, or leave grades= out."
        )
    if forms[0] not in LAYOUTS:
        raise InputError(
            "Expert grades exist for the WHO 2012, 2016 and 2022 indicators, and these deaths have none: "
            f"their symptoms are {listing(deaths.symptoms, 5)}. Give labelled deaths as reference=, or a "
            "table of your own as grades=."
        )
    for form in forms - tables.keys():
        tables[form] = corrected(expert_table(form)) if form == "who2022" else expert_table(form)
    return tables["who2022"].beside(tables["who2016"]) if len(tables) > 1 else tables[forms[0]]


def _supplied(source: GradeSource) -> GradeTable:
    if isinstance(source, str | os.PathLike) and label_key(os.fspath(source)) == PRERELEASE:
        return expert_table("who2022")
    read = read_table(source)
    origin = "the supplied table" + ("" if isinstance(source, pd.DataFrame) else f" {read.source}")
    if questionnaire := layout_of(read.frame):
        return who_table(read.frame, questionnaire, origin)
    return plain_table(read.frame, f"{origin}, which has no consistency checks")


def _trained(deaths: Deaths, reference: Deaths, conversion: str, mirrored: bool) -> tuple[Deaths, GradeTable]:
    deaths = match_reference(deaths, reference)[0]
    # Learning from all of the reference's symptoms makes the table the same whatever the deaths answer.
    with held_back():  # the matching has given these
        table = train_table(labelled_reference(reference), conversion, mirrored=mirrored)
    deaths, _, sparse = line_up(deaths, table.symptoms, form_of_deaths(deaths), "the learned grades")
    text = f"Symptoms missing for over 95% of the reference deaths were not used: {listing(sparse)}."
    notes = [Note("data", text, kind="unused-symptoms", count=len(sparse))] if sparse else []
    return replace(deaths, notes=(*deaths.notes, *notes)), table


def _with_graded_symptoms(deaths: Deaths, table: GradeTable) -> Deaths:
    symptoms, form = table.symptoms, table.who.questionnaire if table.who else None
    if table.earlier is not None:
        later = (meaning(name, "who2022") for name in table.symptoms)
        symptoms, form = tuple(dict.fromkeys([*table.earlier.symptoms, *later])), MIXED
    deaths, found, ungraded = line_up(deaths, symptoms, form, "the grades")
    notes = []
    if absent := np.array(symptoms)[~found].tolist():
        text = (
            f"{len(absent):,} graded symptoms are not in the deaths, and count as missing: {listing(absent)}."
        )
        # Reading has already warned of the indicators that a WHO file lacks.
        report = notice if table.who is None else Note
        notes.append(report("data", text, kind="absent-symptoms", count=len(absent)))
    if ungraded:
        text = f"Symptoms without grades were not used: {listing(ungraded)}."
        report = notice if table.who is None else Note
        notes.append(report("data", text, kind="unused-symptoms", count=len(ungraded)))
    return replace(deaths, notes=(*deaths.notes, *notes))


def _table_notes(deaths: Deaths, table: GradeTable) -> list[Note]:
    notes = [
        Note(
            "method",
            f"The grades are from {own.origin}." + (f" Its version is {own.version}." if own.version else ""),
        )
        for own in filter(None, (table.earlier, table))
    ]
    if table.who is None or table.who.questionnaire != "who2022":
        return notes
    text = (
        "The grades for WHO 2022 are a pre-release, which their authors call untested, unvalidated and "
        "unsupported. Treat these causes as provisional, and say so wherever they are published."
    )
    notes.append(notice("method", text, kind="unvalidated-grades"))
    if table.earlier is not None:
        earlier = int(np.sum(deaths.forms == "who2016"))
        text = (
            f"The WHO 2016 form cannot give COVID-19, so none of its {earlier:,} deaths has that cause "
            "unless it was verified. For its fraction, read the WHO 2022 rows of a table by form."
        )
        notes.append(notice("method", text, kind="cause-not-in-form", count=earlier))
    return notes
