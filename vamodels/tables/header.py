"""From the rows of a text file or a sheet to named columns: titles, the header, blank rows and footers."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vamodels.errors import InputError, Note, listing, notice
from vamodels.labels import fold
from vamodels.limits import LIMITS, check_limits
from vamodels.tables.columns import Column, tidy

Row = tuple[int, list[str]]

_HEAD_ROWS = 60
_CHUNK_CELLS = 500_000
_TOTAL = re.compile(r"(grand |sub)?(totals?|totaux|totales|totais)( geral| general)?:?")
_UNIT = re.compile(r"-|%|\(\D*\)|\[\D*\]|#[a-z][\w+ ]*|days|months|years|count|number", re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"#|\*|(source|fonte|fuente|notes?|notas?|total|generated|exported|end of)\b|.*\brows\b"
)


@dataclass
class Grid:
    """Columns under their headers, which may still be blank or repeated."""

    names: list[str]
    columns: list[Column]
    lines: np.ndarray
    notes: list[Note]
    blank_rows: int = 0


def read_grid(rows: Iterator[Row], source: str, unit: str) -> Grid:
    """Collect numbered rows. ``unit`` is what messages call one: a line or a row."""
    head = list(itertools.islice((row for row in rows if _filled(row[1])), _HEAD_ROWS))
    if not head:
        raise InputError(f"{source} is empty. It needs a header, then the data.")
    start = _header_position([row for _, row in head])
    names = [" ".join(tidy(cell).split()) for cell in head[start][1]]
    notes = []
    if start:
        titles = listing((" ".join(row).strip()[:60] for _, row in head[:start]), 3)
        notes.append(Note("data", f"The header is on {unit} {head[start][0]}. Skipped above it: {titles}."))

    width = _width(names, [row for _, row in head[start + 1 :]])
    columns, lines, remarks = _collect(itertools.chain(head[start + 1 :], rows), width, source, unit)
    for extra in columns[len(names) :]:
        if any(extra.values):
            line = lines[np.argmax(extra.where(extra.values != ""))]
            raise _ragged(source, unit, line, width, len(names))
    grid = Grid((names + [""] * width)[:width], columns, lines, notes)
    _drop_furniture(grid, head[start][0], remarks, source, unit)
    return grid


def _filled(row: Sequence[str]) -> set[int]:
    return {position for position, cell in enumerate(row) if cell and tidy(cell)}


def _header_position(rows: list[list[str]]) -> int:
    """The first row that names nearly every column in use below it."""
    filled = [_filled(row) for row in rows]
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    for position, own in enumerate(filled[:-1]):
        used = {cell for below in filled[position + 1 :] for cell in below if cell < width}
        unnamed = used - own
        if rows[position][0].startswith("# ") and len(rows[position]) != width:
            continue
        row_names_only = len(own) > 1 and unnamed == {min(used)}
        if row_names_only or len(unnamed) <= len(used) / 4:
            if not _is_caption(rows[position], rows[position + 1 :]):
                return position
        elif len(own) > 1 and len(own) > len(used) / 2 and not _looks_like_header(rows[position + 1]):
            return position
    return 0


def _looks_like_header(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(set(cells)) == len(cells) > 1 and not any(cell[0].isdigit() for cell in cells)


def _is_caption(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row such as ``Exported:, 2024-05-01`` only happens to be as wide as a narrow table."""
    cells = [cell.strip() for cell in row if cell.strip()]
    dated = any(cell.endswith(":") or re.search(r"\b(19|20)\d\d\b", cell) for cell in cells)
    # A word on top of a column of numbers is that column's name.
    names_numbers = len(below) > 1 and any(
        top.replace(" ", "").isalpha()
        and len(top) > 4
        and fold(top) not in ("unknown", "missing")
        and all(cell.strip().isdecimal() for cell in rest)
        for top, *rest in zip(*below, strict=False)
    )
    return len(cells) <= 3 and (dated or names_numbers) and _looks_like_header(below[0])


def _width(names: list[str], rows: list[list[str]]) -> int:
    """The cells in a row. It differs from the header's only by separators that end every line."""
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(names)
    return len(names) if any(names[usual:]) else usual


def _ragged(source: str, unit: str, line: int, cells: int, expected: int) -> InputError:
    remedy = (
        "Put quotes around any text that contains the separator, or remove the extra cells."
        if cells > expected
        else "Add the missing cells or remove the row, and check that the file was not cut short."
    )
    return InputError(
        f"{source}, {unit} {line}: {cells} cell{'s' * (cells > 1)} where {expected} are expected. {remedy}"
    )


def _collect(
    rows: Iterator[Row], width: int, source: str, unit: str
) -> tuple[list[Column], np.ndarray, list[Row]]:
    """Code the cells in chunks, so that no more than one chunk ever exists as Python strings."""
    parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(width)]
    line_parts, remarks, total = [], [], 0
    size = max(_CHUNK_CELLS // width, 1000)
    while True:
        cells: list[str] = []
        lines, seen = [], 0
        for line, row in itertools.islice(rows, size):
            seen += 1
            if len(row) == width:
                if any(row):
                    cells += row
                    lines.append(line)
            elif _filled(row) == {0} and len(row) == 1:
                remarks.append((line, row))
            elif _filled(row):
                raise _ragged(source, unit, line, len(row), width)
        total += len(lines)
        if total > LIMITS["deaths"] + _HEAD_ROWS:
            check_limits(deaths=total + sum(1 for _ in rows))
        block = np.fromiter(cells, dtype=object, count=len(cells)).reshape(-1, width)
        for part, column in zip(parts, block.T, strict=True):
            codes, values = pd.factorize(column)
            part.append((codes.astype(np.min_scalar_type(len(values))), values))
        line_parts.append(np.array(lines, dtype=np.int64))
        if seen < size:
            return [_joined(parts.pop(0)) for _ in range(width)], np.concatenate(line_parts), remarks


def _joined(part: list[tuple[np.ndarray, np.ndarray]]) -> Column:
    offsets = np.cumsum([0, *(len(values) for _, values in part)])
    codes = np.concatenate([codes + offset for (codes, _), offset in zip(part, offsets, strict=False)])
    return Column.coded((tidy(value) for _, values in part for value in values), codes)


def _drop_furniture(grid: Grid, header_line: int, remarks: list[Row], source: str, unit: str) -> None:
    """Take out blank rows, repeats of the header, and totals and footnotes at the end."""
    filled = np.zeros(len(grid.lines), dtype=np.int32)
    repeated = np.ones(len(grid.lines), dtype=bool)
    for name, column in sorted(
        zip(grid.names, grid.columns, strict=True), key=lambda pair: len(pair[1].values)
    ):
        filled += column.where(column.values != "")
        if repeated.any():
            repeated &= column.where(value.casefold() == name.casefold() for value in column.values)
    keep = (filled > 0) & ~repeated
    if repeated.any():
        where = listing(grid.lines[repeated], 3).replace("'", "")
        grid.notes.append(Note("data", f"Skipped repeats of the header, on {unit} {where}."))

    footer = []
    rows = np.flatnonzero(keep)
    if len(rows) > 1 and _is_second_header(grid, rows[0]):
        text = listing(filter(None, (column.cell(rows[0])[:30] for column in grid.columns)), 3)
        grid.notes.append(
            notice("data", f"Skipped {unit} {grid.lines[rows[0]]} as labels or units, not data: {text}.")
        )
        keep[rows[0]], rows = False, rows[1:]
    first = next((column for column in grid.columns if any(column.values)), None)
    while first is not None and len(rows) > 1:
        text = first.cell(rows[-1])
        # A death with no answers also fills only its first cell, but with text like that of the first death.
        usual = first.cell(rows[0])
        apart = grid.lines[rows[-1]] > grid.lines[rows[-2]] + 1 and text.count(" ") > usual.count(" ")
        worded = _FOOTNOTE.match(fold(text)) and not _FOOTNOTE.match(fold(usual))
        lone = (
            text
            and filled[rows[-1]] == 1
            and len(grid.columns) > 1
            and first.counts()[first.codes[rows[-1]]] == 1
        )
        if not (_TOTAL.fullmatch(fold(text)) or (lone and (apart or worded))):
            break
        footer.append((int(grid.lines[rows[-1]]), text))
        keep[rows[-1]], rows = False, rows[:-1]
    last = grid.lines[rows[-1]] if len(rows) else header_line
    for line, (text,) in remarks:
        # One bare word after the last row is more likely a death's ID in a file that was cut short.
        if not text.startswith(("#", "```")) and (
            line < last or not (" " in text.strip() or _FOOTNOTE.match(fold(text)))
        ):
            raise _ragged(source, unit, line, 1, len(grid.columns))
        footer.append((line, text))
    if footer:
        skipped = "; ".join(f"{unit} {line} ({text[:60]!r})" for line, text in sorted(footer)[:5])
        grid.notes.append(notice("data", f"Skipped as totals or remarks, not data: {skipped}."))
    if not keep.all():
        grid.columns = [column.take(keep) for column in grid.columns]
        grid.lines = grid.lines[keep]


def _is_second_header(grid: Grid, row: int) -> bool:
    """Whether the row under the header holds units, tags or each question's wording."""
    cells = [column.cell(row) for column in grid.columns]
    if cells[0] != "-" and all(_UNIT.fullmatch(cell) for cell in cells if cell):
        return True
    # Columns with few answers, in which this row has a long text that no other row has.
    narrow = [column for column in grid.columns if 1 < len(column.values) <= 5]
    worded = {c.cell(row) for c in narrow if len(c.cell(row)) > 12 and c.counts()[c.codes[row]] == 1}
    # A row of data shares some answers with the others, however long its own times and IDs are.
    shared = sum(bool(c.cell(row)) and c.counts()[c.codes[row]] > 1 for c in narrow)
    return len(worded) > max(2, 0.6 * len(narrow), 2 * shared)


def counting_blanks(rows: Iterator[Row], counter: Counter[str]) -> Iterator[Row]:
    """Pass rows on, counting in ``counter["blank"]`` the rows of empty cells that lie between others."""
    pending, seen = 0, 0
    for numbered in rows:
        if any(numbered[1]):
            if pending and seen > 1:
                counter["blank"] += pending
            pending, seen = 0, seen + 1
            yield numbered
        else:
            pending += bool(numbered[1])
