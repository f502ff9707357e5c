"""From an export to indicators: the steps in order, and what is reported about them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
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
from vamodels.data.who.odk import interviews as roster
from vamodels.data.who.odk.cleaning import LETTERS, change_record, clean_and_interpret
from vamodels.data.who.odk.dates import SWAPPED
from vamodels.data.who.odk.durations import OUT_OF_RANGE, correct_rules
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers, detect_version, is_form_age_group, version_named
from vamodels.data.who.odk.output import CARRIED, EXCLUSION, ID, Conversion
from vamodels.data.who.odk.rules import UNANSWERED, RuleSet, interpret, read_rules
from vamodels.data.who.odk.spelling import UNKNOWN_ANSWER

_HELPERS = ("_unit", "_units", "_check")
_CONFLICTS = {
    "age": "Interviews whose age fields disagree or are impossible, so that the age is unknown",
    "date": "Dates that cannot be read, and are unknown",
    SWAPPED: "Columns in which a spreadsheet seems to have swapped day and month wherever it could",
    "duplicate": "Duplicates to check, which are not counted",
    "multiple choice": "Multiple choices that disagree with their 0/1 columns, and are missing",
    OUT_OF_RANGE: "Numbers beyond what the form allows",
    UNKNOWN_ANSWER: "Answers that are not known, and are missing",
    roster.POSSIBLE_DUPLICATE: "Interviews that repeat another under a new ID, and are still counted",
}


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

    Beside the indicators, the result has ``sex``, ``age_group``, ``date_of_death``, ``month``, ``year`` and
    ``exclusion_reason``.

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
        The column of IDs. By default ``ID`` or the submission's own ID, and without cleaning the row
        number. ``False`` always numbers the rows.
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
    found = {q: header for q in sorted({*questions, *form.questions_used()}) if (header := headers.find(q))}
    if not found.keys() & questions.keys():
        raise InputError(
            f"{table.source} has none of the questions that the mapping table reads, such as "
            f"{listing(questions, 3)}. Check that they belong together."
        )
    answers = Answers({question: table.columns[header] for question, header in found.items()}, len(table))
    id_header = (
        _column(headers, id, "ID column") if id else roster.find_id(table) if clean and id is None else None
    )
    notes.append(
        Note(
            "data", f"IDs are from column {id_header!r}." if id_header else "Interviews are numbered from 1."
        )
    )

    if clean:
        cleaned = clean_and_interpret(answers, headers, rule_set, version, dates)
        ids, reasons = roster.exclusions(answers, headers, id_header)
        values, changes = cleaned.values, change_record(cleaned, answers, ids)
        carried = _with_own_columns(table, cleaned.carried, notes)
        notes += [*cleaned.notes, _change_note(changes)]
    else:
        ids = table.columns[id_header].cells() if id_header else identity.read_ids(table, None)
        reasons = np.full(len(table), "", dtype=object)
        values, changes, carried = (
            interpret(rule_set, answers.columns, len(table)),
            pd.DataFrame(columns=CHANGE_COLUMNS),
            {},
        )
        notes.append(
            notice(
                "data", "Cleaning is off: answers such as 'Yes' and codes such as 99 are taken as written."
            )
        )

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
    notes += _report(exclusions, conflicts, missing, ignored, len(questions), table.unit)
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
    return found or headers.table.require(name, what)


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


def _change_note(changes: pd.DataFrame) -> Note:
    if changes.empty:
        return Note("data", "Cleaning changed no indicator.")
    counts = changes["reason"].value_counts()
    commonest = "; ".join(f"{reason} ({count:,})" for reason, count in counts.head(5).items())
    interviews = changes["id"].nunique()
    return Note(
        "data",
        f"Cleaning changed {len(changes):,} indicator cells in {interviews:,} interviews, most often: "
        f"{commonest}.",
    )


def _report(
    exclusions: pd.DataFrame,
    conflicts: pd.DataFrame,
    missing: Sequence[str],
    ignored: Sequence[str],
    read: int,
    unit: str,
) -> list[Note]:
    notes = [
        Note("data", f"Not counted, {reason} ({len(own):,}): {listing(own['id'], 5)}.")
        for reason, own in exclusions.groupby("reason")
    ]
    for topic, own in conflicts.groupby("topic"):
        examples = ", ".join(f"{unit} {row.line} ({row.detail})" for row in own.head(3).itertuples())
        rest = ". `vamodels convert` lists them all." if len(own) > 3 else "."
        notes.append(notice("data", f"{_CONFLICTS[topic]} ({len(own):,}): {examples}{rest}"))
    if missing:
        text = (
            f"The export lacks {len(missing)} of the {read} questions that the table reads: "
            f"{', '.join(missing)}."
        )
        notes.append(notice("data", text) if len(missing) > read / 20 else Note("data", text))
    if ignored:
        notes.append(
            Note(
                "data", f"{len(ignored)} questions were answered but feed no indicator: {', '.join(ignored)}."
            )
        )
    return notes
