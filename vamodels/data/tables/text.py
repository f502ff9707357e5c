"""Reading CSV and its relatives."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import chardet

from vamodels.base.errors import InputError, listing
from vamodels.base.limits import LIMITS, check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.tables.blocks import Block, regular_block
from vamodels.data.tables.columns import tidy
from vamodels.data.tables.header import HEAD_ROWS, Row

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# Thai, Big5 and Japanese are left out, as a table of digits with a few Portuguese words passes for them.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_ENCODINGS += [*(f"cp{page}" for page in range(1250, 1257)), "gb18030", "mac_roman", "cp850"]


def to_utf8(data: bytes, source: str, encoding: str | None) -> tuple[bytes, str, list[Note]]:
    """A file's text as UTF-8, the encoding that it had, and a notice if that had to be guessed."""
    found = (
        encoding or chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    )
    try:
        text = data.decode(found or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {found!r}. Give a name such as 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        problem = f"is not valid {found}: {error}" if found else "is not a table in a known format"
        raise InputError(f"{source} {problem}. Save it as CSV in UTF-8, or as xlsx.") from None
    unicode = text.isascii() or codecs.lookup(found or "utf-8").name.startswith("utf")
    notes = []
    if not (encoding or unicode):
        # Letters show a wrong guess as well as words would, and cannot give away a name in a narrative.
        letters = [letter for letter, _ in Counter(re.findall(r"[^\x00-\x7f]", text)).most_common(8)]
        guess = (
            f"{source} is not all Unicode, and was read as {found}, which gives letters such as "
            f"{listing(letters)}. If those are not its language's, give encoding= (--encoding), such as "
            "cp1252 for Western European text, or save the file as UTF-8."
        )
        notes.append(notice("data", guess))
    name = "ASCII" if len(text) == len(data) and text.isascii() else str(found or "utf-8").upper()
    return text.removeprefix("\ufeff").replace("\0", "").encode(), name, notes


def delimited_rows(data: bytes, source: str) -> tuple[Iterator[Row | Block], str]:
    """The rows of UTF-8 text with their line numbers, and the separator."""
    if re.match(rb"\s*(<\?xml|<html|<!doctype|<table|\{\s*\"|\[\s*\{|%PDF)", data[:200], re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML, JSON or PDF, not a table. Export it as CSV or xlsx.")
    if b"\r\r\n" in data[:1_000_000]:  # written on Windows with the line ends translated twice
        data = data.replace(b"\r\r\n", b"\r\n")
    stated = re.match(rb'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', data, re.IGNORECASE)
    if stated:
        data = data[stated.end() :]
    separator = stated[1].decode("latin-1") if stated else _separator(data)
    _refuse_too_long(data, separator)
    return _rows_and_blocks(data, separator, source), separator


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


def _rows_and_blocks(data: bytes, separator: str, source: str) -> Iterator[Row | Block]:
    """The head of the table row by row, then blocks for as long as its lines are regular, then rows again."""
    # In prose a space follows a comma. Between cells it does only if it does in the first line.
    spaced = f"{separator} ".encode() in data[:1000].lstrip().partition(b"\n")[0]
    between_cells = re.compile(re.escape(separator) + ("" if spaced else "(?! )"))
    rows, filled = _rows(data, separator, source, 1, between_cells), 0
    for line, row in rows:
        if filled > HEAD_ROWS and separator != " ":
            break
        yield line, row
        filled += any(map(tidy, row))
    else:
        return
    start = next(itertools.islice(re.finditer(rb"\r\n?|\n", data), line - 2, None)).end()
    while True:
        block, start = regular_block(data, start, separator, line)
        if block is None:
            break
        yield block
        line += len(block.lines)
    yield from _rows(data[start:], separator, source, line, between_cells)


def _rows(
    data: bytes, separator: str, source: str, first: int, between_cells: re.Pattern[str]
) -> Iterator[Row]:
    reader = _reader(data, separator)
    line = first
    try:
        for row in reader:
            end = first + reader.line_num - 1
            if end > line and _swallowed_rows(row, between_cells):
                raise csv.Error
            yield line, row
            line = end + 1
    except csv.Error:
        raise InputError(
            f'{source}, line {line}: a quotation mark (") opens here and is not closed, so the rows after it '
            "would be read as one cell. Close it or remove it."
        ) from None


def _swallowed_rows(row: list[str], between_cells: re.Pattern[str]) -> bool:
    """Whether a cell that spans lines holds a whole row of the table, which free text would not."""
    needed = max(len(row) - 1, 1)
    later_lines = (part for cell in row for part in cell.splitlines()[1:])
    return any(len(between_cells.findall(part)) >= needed for part in later_lines)
