"""Reading CSV and its relatives.

Arrow reads the data. It must be told the separator and the header's line, which the first lines show.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from vamodels.base.errors import InputError
from vamodels.base.limits import LIMITS, check_limits
from vamodels.data.tables.columns import Column
from vamodels.data.tables.header import Body, Grid, Row, find_header, under_header

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LINE_END = re.compile(r"\r\n?|\n")
# Arrow parses this much at a time, so no row may be longer.
_BLOCK_BYTES = 1 << 22
_TEXT = pa.dictionary(pa.int32(), pa.string())


def delimited_grid(data: bytes, source: str) -> tuple[Grid, str]:
    """The columns of UTF-8 text, and its separator."""
    if re.match(rb"\s*(<\?xml|<html|<!doctype|<table|\{\s*\"|\[\s*\{|%PDF)", data[:200], re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML, JSON or PDF, not a table. Export it as CSV or xlsx.")
    if b"\r\r\n" in data[:1_000_000]:  # written on Windows with the line ends translated twice
        data = data.replace(b"\r\r\n", b"\r\n")
    stated = re.match(rb'"?sep=([^\r\n"\x80-\xff])"?[,;\t]*(?=[\r\n])', data, re.IGNORECASE)
    if stated:
        data = data[stated.end() :]
    separator = stated[1].decode() if stated else _separator(data)
    _refuse_too_long(data, separator)
    data = _without_padding(data, separator)
    # In prose a space follows a comma. Between cells it does only if it does in the first line.
    spaced = f"{separator} ".encode() in data[:1000].lstrip().partition(b"\n")[0]
    between_cells = re.compile(re.escape(separator) + ("" if spaced else "(?! )"))
    header = find_header(_rows(data, separator, source, between_cells), source, "line")
    try:
        body = _body(data, separator, header.first_line, header.width)
    except pa.ArrowInvalid:
        rows = _rows(data, separator, source, between_cells)  # which refuses a quote that is not closed
        line = max(rows, key=lambda row: sum(map(len, row[1])))[0]
        raise InputError(f"{source}, line {line}: the row is over 4 MB. Shorten its longest cell.") from None
    _refuse_open_quotes(body, source, between_cells)
    return under_header(header, body, source, "line"), separator


def _reader(data: bytes, separator: str) -> "csv._reader":  # type: ignore[name-defined]
    csv.field_size_limit(2**31 - 1)  # the default is less than a photograph or a long narrative in one cell
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=True)


def _separator(data: bytes) -> str:
    """The separator that gives the most cells in rows of equal width."""

    def widths(separator: str) -> Counter[int]:
        return Counter(map(len, itertools.islice(filter(None, _reader(data[:_BLOCK_BYTES], separator)), 100)))

    def score(separator: str) -> tuple[bool, int]:
        found = widths(separator)
        cells, rows = max((((width - 1) * n, n) for width, n in found.items()), default=(0, 0))
        return cells > 0 and rows > found.total() / 2, cells

    best = max(",;\t|", key=score)
    if score(best)[1]:
        return best
    spaced = widths(" ")
    return " " if len(spaced) == 1 and min(spaced) > 2 and spaced.total() > 1 else ","


def _refuse_too_long(data: bytes, separator: str) -> None:
    """Count the rows without parsing them, when there may be too many."""
    if data.count(b"\n") <= LIMITS["deaths"] + 100:
        return
    blank = (separator + " \r\n").encode()
    quoted, rows = False, 0
    for line in io.BytesIO(data):
        if not quoted and line.strip(blank):
            rows += 1
        if b'"' in line and line.count(b'"') % 2:
            quoted = not quoted
    if rows > LIMITS["deaths"] + 100:
        check_limits(deaths=rows - 1)


def _without_padding(data: bytes, separator: str) -> bytes:
    """Take out the spaces that Arrow would take for cells, or that would hide an opening quote from it."""
    if separator == " ":
        return re.sub(rb"(?m)^ +| +(?= )", b"", data)
    mark = re.escape(separator).encode()
    # Inside a quoted cell, a quotation mark is doubled or ends the cell.
    opening = rb'"(?:[^"%s\r\n]|"(?:[%s\r\n]|$))' % (mark, mark)
    return re.sub(rb" (?<=[%s\r\n] ) *(?=%s)" % (mark, opening), b"", data) if b' "' in data else data


def _rows(data: bytes, separator: str, source: str, between_cells: re.Pattern[str]) -> Iterator[Row]:
    reader, line = _reader(data, separator), 1
    for row in reader:
        if reader.line_num > line and any(_holds_a_row(cell, len(row), between_cells) for cell in row):
            raise _open_quote(source, line)
        yield line, row
        line = reader.line_num + 1


def _body(data: bytes, separator: str, first_line: int, width: int) -> Body:
    """The rows from a line on."""
    start = next(itertools.islice(re.finditer(_LINE_END.pattern.encode(), data), first_line - 2, None)).end()
    uneven: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven[row.number - 1] = row.text
        return "skip"

    names = list(map(str, range(width)))

    def parsed(handler: Callable[[pyarrow.csv.InvalidRow], str] | None) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(use_threads=not handler, block_size=_BLOCK_BYTES, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False),
        )

    try:
        table = parsed(None if len(data) > _BLOCK_BYTES else set_aside)
    except pa.ArrowInvalid:  # a row is uneven, and only a single thread knows its number
        table = parsed(set_aside)
    spans = np.ones(len(table) + len(uneven), dtype=np.int64)
    even = np.delete(np.arange(len(spans)), list(uneven))
    spans[list(uneven)] += np.array([len(_LINE_END.findall(text)) for text in uneven.values()], dtype=int)
    columns, empty = [], np.ones(len(table), dtype=bool)
    for chunks in table.columns:
        cells = chunks.combine_chunks()
        values, codes = cells.dictionary.to_pylist(), cells.indices.to_numpy()
        if _span_lines(values):
            spans[even] += np.array([len(_LINE_END.findall(value)) for value in values])[codes]
        empty &= codes == (values.index("") if "" in values else -1)
        columns.append(Column.tidied(values, codes))
    lines = first_line + spans.cumsum() - spans
    others: list[Row] = [
        (int(lines[at]), next(_reader(text.encode(), separator), [])) for at, text in uneven.items()
    ]
    lines = lines[even]
    if empty.any():  # Arrow gives an empty line as a row of empty cells, which might be a death
        written = np.array([*map(bool, data.splitlines())])[lines - 1]
        columns, lines = [column.take(written) for column in columns], lines[written]
    return Body(columns, lines, others)


def _refuse_open_quotes(body: Body, source: str, between_cells: re.Pattern[str]) -> None:
    found = [line for line, row in body.uneven for cell in row if _holds_a_row(cell, len(row), between_cells)]
    for column in body.columns:
        if _span_lines(column.values):
            swallowed = column.where(_holds_a_row(v, len(body.columns), between_cells) for v in column.values)
            found += body.lines[swallowed].tolist()
    if found:
        raise _open_quote(source, min(found))


def _span_lines(cells: Iterable[str]) -> bool:
    text = "".join(cells)
    return "\n" in text or "\r" in text


def _holds_a_row(cell: str, width: int, between_cells: re.Pattern[str]) -> bool:
    """Whether a cell that spans lines holds a whole row of the table, which free text would not."""
    return any(len(between_cells.findall(part)) >= max(width - 1, 1) for part in _LINE_END.split(cell)[1:])


def _open_quote(source: str, line: int) -> InputError:
    return InputError(
        f'{source}, line {line}: a quotation mark (") opens here and is not closed, so the rows after it '
        "would be read as one cell. Close it or remove it."
    )
