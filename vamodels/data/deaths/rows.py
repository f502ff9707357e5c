"""Rows that are not deaths: totals, IDs typed in advance, and one row for each answer."""

import contextlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.labels import fold
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.answers import OTHER, Answers, Reading
from vamodels.data.deaths.deaths import MISSING, NO, YES
from vamodels.data.deaths.roles import Roles
from vamodels.data.tables.columns import NULLS, Column
from vamodels.data.tables.numbers import AmbiguousNumber, parse_numbers
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.totals import means_total


def _blank_in(table: Table, headers: Iterable[str], rows: np.ndarray) -> np.ndarray:
    """Those of the ``rows``, given by position, that have nothing in any of the columns."""
    for header in headers:
        if not len(rows):
            break
        column = table.columns[header].take(rows)
        rows = rows[column.where(len(value) < 6 and fold(value) in NULLS for value in column.values)]
    return rows


def without_blank_rows(table: Table, id_header: str | None, notes: list[Note]) -> Table:
    """Skip a DataFrame's blank rows, as a file's are. Where there are no IDs, they may be deaths."""
    if id_header is None or "" not in (ids := table.columns[id_header]).values:
        return table
    blank = _blank_in(table, table.columns, np.flatnonzero(ids.where(ids.values == "")))
    if len(blank) in (0, len(table)):
        return table
    notes.append(Note("data", f"Blank rows skipped: {len(blank):,}."))
    return table.take(np.delete(np.arange(len(table)), blank))


def without_empty_rows(
    table: Table, read: Answers, columns: Roles, roster: pd.Series, notes: list[Note]
) -> tuple[Table, Answers]:
    """Exclude the rows that have an ID but no answer, cause or stratum, and mark them in ``roster``."""
    if not columns.id or not read.headers:
        return table, read
    content = [*read.headers, *columns.strata.values(), *filter(None, (columns.cause, columns.narrative))]
    if not columns.strata:  # then any column that could be a stratum shows that a row is a death
        content += [h for h, c in table.columns.items() if h != columns.id and 1 < len(c.values) < len(table)]
    blank = _blank_in(table, content, np.flatnonzero(read.matrix[:, 0] != YES))
    empty = blank[read.matrix[blank].max(axis=1) == MISSING]
    if len(blank) - len(empty) >= 10 and blank[-10] == len(table) - 10:
        text = (
            "The table ends in rows with only an ID. As a blank means no, they count as deaths with no "
            "symptoms. Remove them if they are not deaths."
        )
        notes.append(notice("data", text))
    if len(empty) in (0, len(table)):
        return table, read
    reason = "no answers, cause or stratum"
    places = np.flatnonzero(roster.to_numpy() == "")[empty]
    roster.iloc[places] = reason
    text = f"{len(empty):,} of {len(roster):,} deaths excluded: {reason}."
    notes.append(notice("data", text, kind="excluded", count=len(empty), details=roster.index[places]))
    rest = np.delete(np.arange(len(table)), empty)
    return table.take(rest), replace(read, matrix=read.matrix[rest])


def find_totals(
    table: Table, readings: Mapping[str, Reading], weights: str | None, narrative: str | None
) -> tuple[np.ndarray, list[Note]]:
    """The positions of the rows that sum up others, and the notice of them.

    Such a row has no answers, or numbers in their place. It is known by its label or, in any language, by
    its arithmetic.
    """
    most = max(2, len(table) / 4)
    asked = {h: r for h, r in readings.items() if r.count(YES, NO) and r.count(OTHER) <= most}
    silent, numbers = np.arange(len(table)), np.zeros(len(table), dtype=np.int16)
    for header, reading in asked.items():
        column = table.columns[header]
        if len(silent):
            silent = silent.compress(~np.isin(reading.meanings, (YES, NO)).take(column.codes.take(silent)))
        if reading.count(OTHER):
            numbers += column.where((reading.meanings == OTHER) & ~np.isnan(_numbers(column.values)))
    # With no answers to tell a death by, only the end of the table is searched.
    suspects = np.union1d(silent if asked else silent[1:][-3:], np.flatnonzero(numbers))
    if len(suspects) in (0, len(table)):
        return suspects[:0], []

    labels = [table.columns[h] for h in table.columns if h not in asked and h != narrative][:3]
    found = [_labelled(column, suspects) for column in labels]
    found.append(_adding_up(table, asked, np.flatnonzero(numbers >= max(2, len(asked) / 2))[:1000]))
    ends = np.intersect1d(silent, [0, len(table) - 1])
    for column in labels:  # the number of deaths, under the causes
        if len(table) > 20 and len(column.values) < len(table) / 2:
            found.append(
                ends[
                    (column.values[column.codes[ends]] == str(len(table) - 1))
                    & (column.counts()[column.codes[ends]] == 1)
                ]
            )
    if weights and len(table) > 5:
        values = _numbers(table.columns[weights].values)[table.columns[weights].codes]
        found.append(ends[np.isclose(2 * values[ends], np.nansum(values), rtol=0.002)])
    totals = np.unique(np.concatenate(found))
    if not len(totals):
        return totals, []
    places = (
        f"{table.unit} {table.lines[row]}: {next(filter(None, (c.cell(row) for c in labels)), '')[:40]!r}"
        for row in totals
    )
    text = f"Skipped as totals, not deaths: {len(totals):,} of the rows."
    return totals, [notice("data", text, kind="totals", count=len(totals), details=places)]


def _numbers(values: np.ndarray) -> np.ndarray:
    with contextlib.suppress(AmbiguousNumber):
        return parse_numbers([value.rstrip("% ") for value in values])
    return np.full(len(values), np.nan)


def _labelled(column: Column, suspects: np.ndarray) -> np.ndarray:
    """The suspects that are called a total. Jumla is also a district, so no death may share the label."""
    others = np.delete(column.codes, suspects)
    if means_total(column.values[others[0]]):
        return suspects[:0]
    own = np.setdiff1d(column.codes[suspects], others)
    return suspects[np.isin(column.codes[suspects], [c for c in own if means_total(column.values[c])])]


def _adding_up(table: Table, asked: Mapping[str, Reading], rows: np.ndarray) -> np.ndarray:
    """The rows whose numbers count the yeses, in all or since the last such row, or give their share."""
    if not len(rows):
        return rows
    agree, cells = np.zeros(len(rows)), []
    for header, reading in asked.items():
        column = table.columns[header]
        yes = column.where(reading.meanings == YES)
        yes[rows] = False
        stated, share = _numbers(column.values)[column.codes[rows]], yes.sum() / reading.count(YES, NO)
        counted = (stated == yes.sum()) | (stated == np.diff(yes.cumsum()[rows], prepend=0))
        cells.append(stated)
        counted |= stated == reading.count(YES, NO)
        agree += counted | (abs(stated - share) < 0.01) | (abs(stated - 100 * share) < 0.6)
    # A death whose answers are all the code 2 or 9 may add up by chance.
    coded = np.array([len(set(row) - {0, 1}) < 2 and np.nanmax(row) < 10 for row in np.transpose(cells)])
    return rows[(agree >= max(2, 0.8 * len(asked))) & ~coded]


def check_shape(
    table: Table, readings: Mapping[str, Reading], id_header: str | None, taken: Collection[str]
) -> list[Note]:
    """Refuse a table with a row for each answer. Without a column of IDs, that is only a suspicion."""
    key = id_header or next(iter(table.columns))
    deaths = table.columns[key]
    asked = [header for header, reading in readings.items() if reading.count(YES, NO)]
    if len(table) < 1.3 * len(deaths.values) or len(asked) > 2 or (not id_header and key in {*taken, *asked}):
        return []
    for header, column in table.columns.items():
        if header == key or header in taken or header in asked or len(column.values) > 0.7 * len(table):
            continue
        pairs = pd.unique(deaths.codes.astype(np.int64) * len(column.values) + column.codes)
        if len(pairs) >= 0.98 * len(table) and (id_header or len(asked) == 1):
            text = (
                f"{table.source} seems to have one row for each answer (long format): column {key!r} "
                f"repeats, and {header!r} names the question. Reshape it to one row for each death and one "
                "column for each question, with pivot in pandas or pivot_wider in R."
            )
            if id_header:
                raise InputError(text)
            return [notice("data", text, kind="long-format")]
    return []
