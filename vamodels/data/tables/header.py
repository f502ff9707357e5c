"""From the rows of a text file or a sheet to named columns: titles, the header, blank rows and footers."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.limits import LIMITS, check_limits
from vamodels.base.notes import Note, announce, notice
from vamodels.data.tables.columns import Column, tidy
from vamodels.data.vocabulary.totals import is_total

Row = tuple[int, list[str]]

_HEAD_ROWS = 60
_CHUNK_CELLS = 500_000
_UNIT = re.compile(r"-|%|\(\D*\)|\[\D*\]|#[a-z][\w+ ]*|days|months|years|count|number", re.IGNORECASE)
_CREDITS = ("source", "fonte", "fuente", "total", "generated", "exported", "end of")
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


@dataclass(frozen=True)
class Header:
    """A header's line and names, the line and the number of cells of the rows below, and what is above."""

    line: int
    names: list[str]
    first_line: int
    width: int
    titles: tuple[str, ...]


@dataclass(frozen=True)
class Body:
    """The rows below a header: those of the usual width as columns, with their lines, and the others."""

    columns: list[Column]
    lines: np.ndarray
    uneven: list[Row]


def find_header(rows: Iterable[Row], source: str, unit: str) -> Header:
    """The header among the first rows. ``unit`` is what messages call one: a line or a row."""
    head = list(itertools.islice((row for row in rows if _filled(row[1])), _HEAD_ROWS))
    if not head:
        raise InputError(f"{source} is empty. It needs a header, then the data.")
    if len(head) == 1:
        raise no_data(source)
    start = _header_position([row for _, row in head])
    names = [" ".join(tidy(cell).split()) for cell in head[start][1]]
    titles = tuple(f"{unit} {line}: {' '.join(row).strip()[:60]!r}" for line, row in head[:start])
    width = _width(names, [row for _, row in head[start + 1 :]])
    return Header(head[start][0], names, head[start + 1][0], width, titles)


def no_data(source: str) -> InputError:
    return InputError(f"{source} has no data under its header. Check that it is the right table.")


def under_header(header: Header, body: Body, source: str, unit: str) -> Grid:
    """Name the columns, and take out the rows that are not data."""
    if len(body.lines) > LIMITS["deaths"] + _HEAD_ROWS:
        check_limits(deaths=len(body.lines))
    remarks = [(line, row) for line, row in body.uneven if _filled(row)]
    for line, row in remarks:
        if len(row) > 1:
            raise _ragged(source, unit, line, len(row), header.width)
    for extra in body.columns[len(header.names) :]:
        if any(extra.values):
            line = body.lines[np.argmax(extra.where(extra.values != ""))]
            raise _ragged(source, unit, line, header.width, len(header.names))
    grid = Grid((header.names + [""] * header.width)[: header.width], body.columns, body.lines, [])
    if header.titles:
        text = f"The header is on {unit} {header.line}, and what is above it was skipped."
        grid.notes.append(Note("data", text, kind="titles", count=len(header.titles), details=header.titles))
    _drop_furniture(grid, header.line, remarks, source, unit)
    return grid


def sheet_grid(rows: Iterator[Row], source: str) -> Grid:
    """The columns of a sheet, coded in chunks, so that only one chunk ever exists as Python strings."""
    head, rows = itertools.tee(rows)
    header = find_header(head, source, "row")
    del head  # or it would keep every row
    below = (row for row in rows if row[0] >= header.first_line)
    lines, chunks = [], []
    while chunk := list(itertools.islice(below, max(_CHUNK_CELLS // header.width, 1000))):
        lines += [line for line, _ in chunk]
        by_column = zip(*(row for _, row in chunk), strict=True)
        chunks.append([pa.array(cells, pa.string()).dictionary_encode() for cells in by_column])
    joined = (pa.chunked_array(parts).combine_chunks() for parts in zip(*chunks, strict=True))
    columns = [Column.tidied(cells.dictionary.to_pylist(), cells.indices.to_numpy()) for cells in joined]
    return under_header(header, Body(columns, np.array(lines), []), source, "row")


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
        # R and pandas leave the column of row names without a header, even beside only one other.
        beside_one = (own, len(rows[position])) == ({1}, 2) and (
            rows[position][1] in ("x", "0") or not _looks_like_header(rows[position + 1])
        )
        row_names_only = (len(own) > 1 or beside_one) and unnamed == {min(used, default=0)}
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
        f"{source}, {unit} {line}: {cells} cell{'s' if cells > 1 else ''} where {expected} are expected. "
        f"{remedy}"
    )


def _drop_furniture(grid: Grid, header_line: int, remarks: list[Row], source: str, unit: str) -> None:
    """Take out blank rows, repeats of the header, and totals and footnotes at the end."""
    filled = np.zeros(len(grid.lines), dtype=np.int32)
    repeated = np.ones(len(grid.lines), dtype=bool)
    for name, column in sorted(
        zip(grid.names, grid.columns, strict=True), key=lambda pair: len(pair[1].values)
    ):
        filled += column.where(column.values != "") if "" in column.values else 1
        if repeated.any():
            repeated &= column.where(value.casefold() == name.casefold() for value in column.values)
    keep = (filled > 0) & ~repeated
    if repeated.any():
        where = listing(grid.lines[repeated], 3).replace("'", "")
        grid.notes.append(Note("data", f"Skipped repeats of the header, on {unit} {where}."))
    if filled.any() and (blank := np.count_nonzero(filled[: np.flatnonzero(filled)[-1]] == 0)):
        grid.blank_rows = int(blank)
        grid.notes.append(Note("data", f"Blank {unit}s skipped: {blank:,}."))

    footer = []
    rows = np.flatnonzero(keep)
    if len(rows) > 1 and _is_second_header(grid, rows[0]):
        text = f"Skipped {unit} {grid.lines[rows[0]]} as labels or units, not data."
        cells = tuple(cell[:30] for column in grid.columns if (cell := column.cell(rows[0])))
        tags = all(cell.startswith("#") for cell in cells)  # Kobo's HXL tags, which cannot be a death
        grid.notes.append(announce(Note("data", text, not tags, "second-header", 1, cells)))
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
        if not (is_total(text) or (lone and (apart or worded))):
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
        footer.sort()
        where = listing((line for line, _ in footer), 5).replace("'", "")
        text = f"Skipped as totals or remarks, not data: {unit} {where}."
        openings = (repr(_opening(remark)) for _, remark in footer)
        grid.notes.append(notice("data", text, kind="footer", count=len(footer), details=openings))
    if not keep.all():
        grid.columns = [column.take(keep) for column in grid.columns]
        grid.lines = grid.lines[keep]


def _opening(remark: str) -> str:
    """Enough of a remark to know it by. It may be the tail of a narrative, which no message repeats."""
    known = is_total(remark) or remark.startswith("#") or fold(remark).startswith(_CREDITS)
    return remark[:60] if known else f"{remark[:2]}..."


def _is_second_header(grid: Grid, row: int) -> bool:
    """Whether the row under the header holds units, tags or each question's wording."""
    cells = [column.cell(row) for column in grid.columns]
    if cells[0] != "-" and all(_UNIT.fullmatch(cell) for cell in cells if cell):
        return True
    # Columns with few answers, in which this row has a long text that no other row has.
    narrow = [column for column in grid.columns if 1 < len(column.values) <= 5]
    worded = {c.cell(row) for c in narrow if len(c.cell(row)) > 12 and c.counts()[c.codes[row]] == 1}
    # A row of data shares some answers with the others, however long its own times and IDs are.
    shared = sum(bool(c.cell(row)) and c.counts()[c.codes[row]] > 1 for c in grid.columns)
    return len(worded) > max(2, 0.6 * len(narrow), 2 * shared)
