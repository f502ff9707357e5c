"""Reading CSV and its relatives."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from vamodels.errors import InputError
from vamodels.limits import LIMITS, check_limits
from vamodels.tables.decoding import to_utf8
from vamodels.tables.header import Row

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def delimited_rows(data: bytes, source: str, encoding: str | None) -> tuple[Iterator[Row], str]:
    """A text file's rows with their line numbers, and a description of its format."""
    data, encoding = to_utf8(data, source, encoding)
    if re.match(rb"\s*(<\?xml|<html|<!doctype|<table|\{\s*\"|\[\s*\{|%PDF)", data[:200], re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML, JSON or PDF, not a table. Export it as CSV or xlsx.")
    if b"\r\r\n" in data[:1_000_000]:  # written on Windows with the line ends translated twice
        data = data.replace(b"\r\r\n", b"\r\n")
    stated = re.match(rb'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', data, re.IGNORECASE)
    if stated:
        data = data[stated.end() :]
    separator = stated[1].decode("latin-1") if stated else _separator(data)
    _refuse_too_long(data, separator)
    kind = f"{encoding} text separated by {_SEPARATORS.get(separator, repr(separator))}"
    return _rows(data, separator, source), kind


def _reader(data: bytes, separator: str) -> "csv._reader":  # type: ignore[name-defined]
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=True)


def _separator(data: bytes) -> str:
    """The separator that gives the most cells in rows of equal width."""

    def widths(separator: str) -> Counter[int]:
        found: Counter[int] = Counter()
        try:
            for row in itertools.islice(filter(None, _reader(data, separator)), 100):
                found[len(row)] += 1
        except csv.Error:
            pass
        return found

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


def _rows(data: bytes, separator: str, source: str) -> Iterator[Row]:
    reader = _reader(data, separator)
    line = 1
    try:
        for row in reader:
            end = reader.line_num
            if end > line and _swallowed_rows(row, separator):
                raise csv.Error
            yield line, row
            line = end + 1
    except csv.Error:
        raise InputError(
            f'{source}, line {line}: a quotation mark (") opens here and is not closed, so the rows after it '
            "would be read as one cell. Close it or remove it."
        ) from None


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds a whole row of the table, which free text would not."""
    needed = max(len(row) - 1, 1)
    later_lines = (part for cell in row for part in cell.splitlines()[1:])
    return any(part.count(separator) >= needed for part in later_lines)
