"""Which interviews count: their IDs, refusals, rejections and duplicates."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.labels import name_key
from vamodels.base.notes import Note, notice
from vamodels.data.deaths import identity
from vamodels.data.tables.reading import Table
from vamodels.data.tables.submissions import REJECTED, SERVER_IDS, rejected_rows
from vamodels.data.who.odk import form
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers

REFUSED, DUPLICATE = "interview refused", "duplicate interview"
POSSIBLE_DUPLICATE = "possible duplicate"
_OWN_IDS = ("death_id", "va_id", "case_id", "record_id", "newid", "study_id", "deceased_id", "unique_id")


@dataclass(frozen=True)
class Roster:
    """The IDs' header, each interview's ID made unique, and the reason it is left out or ``""``."""

    id_header: str | None
    ids: np.ndarray
    reasons: np.ndarray
    notes: list[Note]


def _find_id(headers: Headers, counted: np.ndarray, content: np.ndarray) -> tuple[str | None, list[Note]]:
    """The study's own ID, or else the server's, if every interview that is ``counted`` has one."""
    columns = headers.table.columns
    keys = {header: header if header in ("_id", "__id") else name_key(header) for header in columns}
    plain = [header for name in ("id", "deathid") for header in columns if keys[header] == name]
    servers = [header for name in ("_id", "__id", *SERVER_IDS) for header in columns if keys[header] == name]
    own = [header for name in _OWN_IDS for header in columns if keys[header] == name_key(name)]
    own += [header for name in _OWN_IDS for header in headers.matches(name)]
    own += [h for h in list(columns)[:1] if re.search(r"[^_]([ _.-]id|ID|Id)$", h) and h not in servers]

    def filled(header: str) -> bool:
        return any(columns[header].values) and all(columns[header].cells()[counted])

    def distinct(header: str) -> bool:
        """A column that is only named like an ID may be a household's, whose deaths are not duplicates."""
        codes = columns[header].codes[counted].tolist()
        return len(set(codes)) == len(set(zip(codes, content[counted].tolist(), strict=True)))

    found = next(filter(filled, (*plain, *filter(distinct, own), *servers)), None)
    passed = [h for h in dict.fromkeys((*plain, *own)) if any(columns[h].values)]
    if found in passed or not passed:
        return found, []
    text = (
        f"Column {passed[0]!r} was not taken for the IDs, as it has blanks or repeats. If it identifies the "
        "deaths, name it with id=."
    )
    return found, [notice("data", text, kind="id-passed-over")]


def read_roster(answers: Answers, headers: Headers, id: str | Literal[False] | None) -> Roster:
    """Which interviews count. ``id`` is the IDs' header, ``None`` to look for it, or ``False`` for none."""
    table = headers.table
    rejected, notes = rejected_rows(table)
    reasons = np.full(len(table), "", dtype=object)
    reasons[rejected] = REJECTED
    reasons[answers.equals(form.CONSENT, "no")] = REFUSED

    content, id_header = _content(answers, headers), id or None
    if id is None:
        id_header, passed_over = _find_id(headers, reasons == "", content)
        notes += passed_over
    ids = identity.read_ids(table, None)
    if id_header is not None:
        ids = _with_repeats_marked(answers, table, id_header, content, reasons)

    counted = np.flatnonzero(reasons == "")
    _, first, group = np.unique(content[counted], return_index=True, return_inverse=True)
    later = counted[first[group]] != counted
    rows, originals = counted[later], counted[first[group]][later]
    # Two deaths can have the same answers, but not under the same name as well.
    named = np.zeros(len(table), dtype=bool)
    for header in (header for question in form.NAME for header in headers.matches(question)):
        column = table.columns[header]
        if len(column.values) > 2:  # an anonymised export has one name for everyone
            named |= column.where(len(value) > 2 for value in column.values)
    reasons[rows[named[rows]]] = DUPLICATE
    for topic, chosen in (("duplicate", named[rows]), (POSSIBLE_DUPLICATE, ~named[rows])):
        answers.conflict(
            rows[chosen], topic, (f"every answer is the same as in {ids[row]}" for row in originals[chosen])
        )
    return Roster(id_header, ids, reasons, notes)


def _content(answers: Answers, headers: Headers) -> np.ndarray:
    """A number for each interview, equal where all answers are. The times of the interview are left out."""
    others = (
        h
        for h, name in headers.numbered().items()
        if name not in {*answers.columns, form.STARTED, form.ENDED}
    )
    content, bound = np.zeros(answers.size, dtype=np.int64), 1
    for column in (*answers.columns.values(), *(headers.table.columns[header] for header in others)):
        if bound * len(column.values) >= 2**62:
            content, distinct = pd.factorize(content)
            bound = len(distinct)
        content = content * len(column.values) + column.codes.astype(np.int64)
        bound *= len(column.values)
    return content


def _with_repeats_marked(
    answers: Answers, table: Table, header: str, content: np.ndarray, reasons: np.ndarray
) -> np.ndarray:
    """Keep the first usable interview of each ID. The others are duplicates, named as in ``a7 (2)``."""
    column = table.columns[header]
    ids = column.cells()
    # A refusal may never have been given the team's own ID.
    for row in np.flatnonzero(ids == "").tolist():
        if not reasons[row]:
            raise InputError(f"{table.place(row, header)}: the ID is blank. Give every interview an ID.")
        ids[row] = f"{table.unit} {table.lines[row]}"
    repeats: dict[str, list[int]] = {}
    for row in np.flatnonzero(column.where((column.counts() > 1) & (column.values != ""))).tolist():
        repeats.setdefault(ids[row], []).append(row)
    taken = set(ids)
    for value, rows in repeats.items():
        different = len(set(content[rows])) > 1
        if different and (identity.is_rounded(value) or len(rows) > max(5, len(table) / 100)):
            raise InputError(
                f"{table.place(rows[1], header)}: {len(rows):,} interviews with different answers have the "
                f"ID {value!r}. Name a column that identifies each interview with id=. A spreadsheet "
                "may have rounded long IDs."
            )
        kept = next((row for row in rows if not reasons[row]), rows[0])
        for copy, row in enumerate((row for row in rows if row != kept), 2):
            while (name := f"{value} ({copy})") in taken:
                copy += 1
            ids[row] = name
            taken.add(name)
            if not reasons[row]:
                reasons[row] = DUPLICATE
                if content[row] != content[kept]:
                    detail = (
                        f"same ID as {table.unit} {table.lines[kept]}, which is counted, but other answers"
                    )
                    answers.conflict([row], "duplicate", [detail])
    return ids
