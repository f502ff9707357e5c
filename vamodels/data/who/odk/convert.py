"""From an export to indicators: the steps in order, and what is reported about them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import Note, notice
from vamodels.data.datasets.download import fetch
from vamodels.data.deaths import identity
from vamodels.data.deaths.deaths import CHANGE_COLUMNS
from vamodels.data.tables.columns import NULLS, Column
from vamodels.data.tables.dates import check_date_order
from vamodels.data.tables.reading import Source, Table, read_table
from vamodels.data.who.indicators import recognise
from vamodels.data.who.odk import form
from vamodels.data.who.odk import notes as report
from vamodels.data.who.odk.cleaning import LETTERS, change_record, clean_and_interpret
from vamodels.data.who.odk.durations import correct_rules
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers, is_form_age_group
from vamodels.data.who.odk.interviews import read_roster
from vamodels.data.who.odk.output import CARRIED, EXCLUSION, ID, ROW_NUMBER, Conversion
from vamodels.data.who.odk.rules import UNANSWERED, RuleSet, interpret, read_rules
from vamodels.data.who.odk.versions import detect_version, version_named

_HELPERS = ("_unit", "_units", "_check")


def convert(
    export: Source,
    *,
    clean: bool = True,
    version: str | None = None,
    mapping: "Source | None" = None,
    id: str | Literal[False] | None = None,
    keep: str | Sequence[str] | None = None,
    dates: Literal["day-first", "month-first"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Conversion:
    """Convert an ODK or Kobo export of the WHO 2016 or 2022 questionnaire to indicators.

    Beside the indicators, the result has ``sex``, ``age_group``, ``age_years``, ``date_of_death``, ``month``,
    ``quarter``, ``year`` and ``exclusion_reason``.

    Parameters
    ----------
    export
        A DataFrame, or a file in any format that :func:`vamodels.read_deaths` reads.
    clean
        Clean the answers first, and record each cell that this changes. ``False`` gives what pyCrossVA
        gives, errors included, and carries and excludes nothing.
    version
        ``"2016-1.4.1"``, ``"2016-1.5.1"`` or ``"2022"``. By default it is found from the questions.
    mapping
        A mapping table of your own, in pyCrossVA's format. By default the version's table is downloaded once.
    id
        The column of IDs. By default the study's own, such as ``record_id``, or else the server's. Without
        cleaning it is the row number. ``False`` always numbers the rows.
    keep
        Other columns to carry along, by header or by question.
    dates
        How to read ``03/04/2021``, if no other date in the export settles it.
    sheet, encoding
        As for :func:`vamodels.read_deaths`.

    Returns
    -------
    Conversion
        The indicators, with a record of each exclusion and changed answer. Give it to
        :func:`vamodels.read_deaths`.

    Examples
    --------
    >>> conversion = va.convert(va.simulate.who2016_export(200, random_seed=1), keep=["region"])
    >>> deaths = va.read_deaths(conversion, strata=["sex", "age_group"])
    """
    check_date_order(dates)
    table = read_table(export, sheet=sheet, encoding=encoding)
    headers = Headers(table)
    notes = list(table.notes)
    rule_set, version = _rule_set(headers, version, mapping, notes)
    questions = rule_set.by_question()
    found = headers.columns(sorted({*questions, *form.questions_used()}))
    if not found.keys() & questions.keys():
        raise InputError(
            f"{table.source} has none of the questions that the mapping table reads, such as "
            f"{listing(questions, 3)}. Check that they belong together."
        )
    answers = Answers(found, len(table))
    id_header = _column(headers, id, "ID column") if id else None

    if clean:
        cleaned = clean_and_interpret(answers, headers, rule_set, version, dates)
        roster = read_roster(answers, headers, id_header or id)
        id_header, ids, reasons = roster.id_header, roster.ids, roster.reasons
        if mapping is None:
            notes += _check_ages(answers, headers, cleaned.carried["age_group"], reasons == "")
        values, changes = cleaned.values, change_record(cleaned, answers, ids)
        carried = _with_own_columns(table, cleaned.carried, notes)
        notes += [*roster.notes, *cleaned.notes, *report.of_changes(changes)]
    else:
        ids = table.columns[id_header].cells() if id_header else identity.read_ids(table, None)
        reasons = np.full(len(table), "", dtype=object)
        values = interpret(rule_set, answers.columns, len(table))
        changes, carried = pd.DataFrame(columns=CHANGE_COLUMNS), {}
        text = "Cleaning is off: answers such as 'Yes' and codes such as 99 are taken as written."
        notes.append(notice("data", text))
    text = f"IDs are from column {id_header!r}." if id_header else "Interviews are numbered from 1."
    notes.append(Note("data", text))

    columns = (
        {ID: Column.of(ids)}
        | {name: Column.coded(LETTERS, values[name] + 1) for name in rule_set.indicators}
        | carried
    )
    taken = {name_key(name) for name in (*columns, EXCLUSION)}
    for name in [keep] if isinstance(keep, str) else keep or ():
        if name_key(name) not in taken:
            columns[name] = table.columns[_column(headers, name, "column")]
            taken.add(name_key(name))
    if clean and id_header is None:
        columns[ROW_NUMBER] = columns[ID]
    if clean:
        columns[EXCLUSION] = Column.of(reasons)

    left_out = np.flatnonzero(reasons != "")
    exclusions = pd.DataFrame(
        {"id": ids[left_out], "line": table.lines[left_out], "reason": reasons[left_out]}
    )
    listed = [(ids[row], table.lines[row], *rest) for row, *rest in sorted(answers.conflicts)]
    conflicts = pd.DataFrame(listed, columns=["id", "line", "topic", "detail"])
    missing = tuple(sorted(question for question in questions if question not in answers.columns))
    ignored = _ignored(headers, rule_set, clean)
    notes += report.of_exclusions(exclusions) + report.of_conflicts(conflicts, len(table), table.unit)
    notes += report.of_questions(missing, ignored, len(questions))
    return Conversion(
        table=replace(table, columns=columns, notes=tuple(notes)),
        version=version,
        indicators=rule_set.indicators,
        changes=changes,
        exclusions=exclusions,
        conflicts=conflicts,
        missing_questions=missing,
        ignored_questions=ignored,
        numbered=id_header is None,
        export_path=Path(export).expanduser().resolve() if isinstance(export, str | os.PathLike) else None,
    )


def _rule_set(
    headers: Headers, version: str | None, mapping: "Source | None", notes: list[Note]
) -> tuple[RuleSet, str | None]:
    table = headers.table
    if mapping is not None:
        own = read_table(mapping)
        notes.append(
            Note(
                "data",
                f"Converted with the mapping table {own.source if own.source != 'the table' else 'given'}.",
            )
        )
        try:
            version = detect_version(headers, version)[0]
        except InputError:
            version = None if version is None else version_named(version)
        return read_rules(own), version
    if not headers.numbered():
        if recognise(table.columns):
            raise InputError(f"{table.source} already holds WHO indicators. Fit it as it is.")
        raise InputError(
            f"{table.source} is not an export of the WHO questionnaire: no header holds a question's name, "
            "such as Id10147. Export it with the names (in Kobo, 'XML values and headers')."
        )
    version, doubts = detect_version(headers, version)
    name = form.MAPPING_FILES[version]
    title = version.replace("-", " version ")
    notes += [
        Note("data", f"This is a WHO {title} export, converted with pyCrossVA's table {name}."),
        *doubts,
    ]
    return read_rules(read_table(fetch(name))), version


def _column(headers: Headers, name: str, what: str) -> str:
    """A column by its header, or by its name without the group prefixes."""
    found = headers.table.find(name)
    if found is None:
        ends = [
            h
            for h in headers.matches(name)
            if not h[: -len(name)][-1:].isalnum() or name.lower().startswith("id10")
        ]
        if len(ends) > 1:
            raise InputError(f"{name!r} could be any of the columns {listing(ends)}. Give the whole header.")
        found = ends[0] if ends else None
    if found is None:
        raise unknown(what, name, [*CARRIED, "form", *headers.table.columns])
    return found


def _check_ages(answers: Answers, headers: Headers, bands: Column, counted: np.ndarray) -> list[Note]:
    """Speak up if deaths have no age because the questions about it are not in the export, or not known."""
    ageless = int((bands.where(bands.values == "") & counted).sum())
    if not ageless or {"age_adult", "ageInYears2"} & answers.columns.keys():
        return []
    text = (
        f"The questions about age, such as age_adult, were not found in {headers.table.source}, so "
        f"{ageless:,} of {counted.sum():,} deaths have no age. Export every question with its name (in Kobo, "
        "'XML values and headers'), or add the column ageInYears."
    )
    if headers.labelled and ageless > counted.sum() / 2 and "ageInYears" not in answers.columns:
        raise InputError(text)
    return [notice("data", text, kind="no-age", count=ageless)]


def _with_own_columns(table: Table, carried: dict[str, Column], notes: list[Note]) -> dict[str, Column]:
    """Add the team's own cause column, and let its own ``sex`` or ``month`` replace the calculated one."""
    columns = dict(carried)
    for name in CARRIED:
        header = table.find(name)
        if header and not (name == form.AGE_GROUP and is_form_age_group(table.columns[header])):
            columns[name] = table.columns[header]
            notes.append(
                Note(
                    "data",
                    f"{name!r} is the export's own column {header!r}, not calculated from the answers.",
                )
            )
    return columns | {header: table.columns[header] for header in identity.cause_columns(table)}


def _ignored(headers: Headers, rule_set: RuleSet, clean: bool) -> tuple[str, ...]:
    read = set((correct_rules(rule_set)[0] if clean else rule_set).by_question())
    if clean:
        read |= {form.CONSENT, form.BIRTH, form.YEAR_OF_DEATH, *form.DEATH}
    read.update(*(form.COPIED_FROM.get(question, ()) for question in list(read)))
    for question, duration in form.DURATIONS.items():
        family = {question, duration.chooser, *duration.parts.values()}
        if read & family:
            read |= family
    boxes = tuple(f"{question}_" for question in read if headers.choices(question))

    def answered(header: str) -> bool:
        return any(v not in UNANSWERED and fold(v) not in NULLS for v in headers.table.columns[header].values)

    numbered = headers.numbered().items()
    return tuple(
        sorted(
            {
                name
                for h, name in numbered
                if name not in read
                and not name.startswith(boxes)
                and not name.endswith(_HELPERS)
                and answered(h)
            }
        )
    )
