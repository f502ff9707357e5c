"""From the rows of a text file or a sheet to named columns: titles, the header, blank rows and footers."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.limits import LIMITS, check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.tables.blocks import Block
from vamodels.data.tables.columns import Column, tidy

Row = tuple[int, list[str]]

HEAD_ROWS = 60
_CHUNK_CELLS = 500_000
_TOTAL = re.compile(r"(grand |sub)?(totals?|totaux|totales|totais)( geral| general)?:?")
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


def read_grid(rows: Iterator[Row | Block], source: str, unit: str) -> Grid:
    """Collect numbered rows. ``unit`` is what messages call one: a line or a row.

    No block may come before ``HEAD_ROWS`` rows that are not blank.
    """
    head = list(
        itertools.islice((row for row in rows if isinstance(row, tuple) and _filled(row[1])), HEAD_ROWS)
    )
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
    rows: Iterator[Row | Block], width: int, source: str, unit: str
) -> tuple[list[Column], np.ndarray, list[Row]]:
    """Code the cells in blocks, so that no more than one block ever exists as Python strings."""
    blocks: list[Block] = []
    cells: list[str] = []
    lines: list[int] = []
    remarks, total, size = [], 0, max(_CHUNK_CELLS // width, 1000)

    def close_block() -> None:
        coded = map(pd.factorize, np.fromiter(cells, dtype=object, count=len(cells)).reshape(-1, width).T)
        columns = [(codes.astype(np.min_scalar_type(len(found))), found.tolist()) for codes, found in coded]
        blocks.append(Block(np.array(lines, dtype=np.int64), columns))
        cells.clear()
        lines.clear()

    for item in rows:
        if isinstance(item, Block):
            if len(item.columns) != width:
                raise _ragged(source, unit, item.lines[0], len(item.columns), width)
            if lines:
                close_block()
            blocks.append(item)
            total += len(item.lines)
        elif len(row := item[1]) == width:
            if any(row):
                cells += row
                lines.append(item[0])
                total += 1
                if len(lines) == size:
                    close_block()
        elif _filled(row) == {0} and len(row) == 1:
            remarks.append(item)
        elif _filled(row):
            raise _ragged(source, unit, item[0], len(row), width)
        if total > LIMITS["deaths"] + HEAD_ROWS:
            check_limits(
                deaths=total + sum(len(rest.lines) if isinstance(rest, Block) else 1 for rest in rows)
            )
    close_block()
    columns = [_joined([block.columns.pop(0) for block in blocks]) for _ in range(width)]
    return columns, np.concatenate([block.lines for block in blocks]), remarks


def _joined(parts: list[tuple[np.ndarray, list[str]]]) -> Column:
    merged, distinct = pd.factorize(np.array([tidy(v) for _, values in parts for v in values], dtype=object))
    lookups = np.split(
        merged.astype(np.min_scalar_type(len(distinct))), np.cumsum([len(v) for _, v in parts])
    )
    return Column(
        distinct, np.concatenate([own.take(codes) for (codes, _), own in zip(parts, lookups, strict=False)])
    )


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
        skipped = "; ".join(f"{unit} {line} ({_opening(text)!r})" for line, text in sorted(footer)[:5])
        grid.notes.append(notice("data", f"Skipped as totals or remarks, not data: {skipped}."))
    if not keep.all():
        grid.columns = [column.take(keep) for column in grid.columns]
        grid.lines = grid.lines[keep]


def _opening(remark: str) -> str:
    """Enough of a remark to know it by. It may be the tail of a narrative, which may name people."""
    known = _TOTAL.fullmatch(fold(remark)) or remark.startswith("#") or fold(remark).startswith(_CREDITS)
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


def counting_blanks(rows: Iterator[Row | Block], counter: Counter[str]) -> Iterator[Row | Block]:
    """Pass rows on, counting in ``counter["blank"]`` the rows of empty cells that lie between others."""
    pending, seen = 0, 0
    for numbered in rows:
        if isinstance(numbered, Block) or any(numbered[1]):
            if pending and seen > 1:
                counter["blank"] += pending
            pending, seen = 0, seen + 1
            yield numbered
        else:
            pending += bool(numbered[1])
