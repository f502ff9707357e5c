"""Reading workbooks, Stata and Parquet files, and archives. None of the readers runs code from a file."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note, notice
from vamodels.data.tables.columns import text_of
from vamodels.data.tables.header import Row

TOO_LARGE = "Keep only the columns that you need, or split the file."
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}


def format_of(data: bytes) -> str:
    """A file's format by its first bytes, as names ending in ``.xls`` or ``.csv`` are often wrong."""
    if data.startswith(b"PK\x03\x04"):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        return "workbook" if any(n.startswith("xl/") or n == "content.xml" for n in names) else "archive"
    if data.startswith(tuple(_STREAMS)):
        return "archive"
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        return "Parquet"
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data):
        return "Stata"
    return "text"


def unpack(data: bytes, source: str) -> tuple[bytes, str]:
    """The one table in a compressed file, and what to call it."""
    for mark, module in _STREAMS.items():
        if data.startswith(mark):
            parts: list[bytes] = []
            with module.open(io.BytesIO(data)) as stream:
                while part := stream.read(1 << 26):
                    parts.append(part)
                    check_memory(3 * sum(map(len, parts)), f"Unpacking {source}", TOO_LARGE)
            return b"".join(parts), source
    archive = zipfile.ZipFile(io.BytesIO(data))
    tables = [
        member
        for member in archive.infolist()
        if re.search(r"\.(csv|tsv|txt|xlsx|dta|parquet)$", member.filename, re.IGNORECASE)
        # ODK Central packs an audit log and attachments beside the interviews.
        and not re.search(r"^(__MACOSX|media)/|(^|/| - )audit\.csv$", member.filename)
    ]
    if len(tables) > 1:  # and a table for each repeated group, whose rows point to their interview
        tables = [m for m in tables if b"PARENT_KEY" not in archive.open(m).readline(1 << 20)] or tables
    if len(tables) != 1:
        held = listing(member.filename for member in tables) or "no table"
        raise InputError(f"{source} holds {held}. Unpack it, and give the file to read.")
    check_memory(3 * tables[0].file_size, f"Unpacking {source}", TOO_LARGE)
    return archive.read(tables[0]), f"{tables[0].filename} in {source}"


def workbook_rows(
    data: bytes, source: str, sheet: str | int | None, *, choosable: bool
) -> tuple[Iterator[Row], str, list[Note]]:
    """The rows of one sheet, its name, and a notice if it had to be chosen.

    ``choosable`` says whether the user has an option to name this file's sheet.
    """
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    has_errors = _inspect_xlsx(data, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    notes = []
    if sheet is None:
        remedy = "name it with sheet=" if choosable else "hide or delete the others"
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheets = {name: book.get_sheet_by_name(name) for name in visible}
        widths = {name: found.width for name, found in sheets.items() if found.height}
        if not widths:
            raise InputError(f"{source} is empty. It needs a header, then the data.")
        widest = [name for name, width in widths.items() if width == max(widths.values())]
        if len(widest) > 1:
            raise InputError(
                f"{source} has several sheets that could be the table: {listing(widest)}. "
                f"To choose one, {remedy}."
            )
        name, found = widest[0], sheets[widest[0]]
        if len(widths) > 1:
            others = listing(other for other in widths if other != name)
            text = f"Read sheet {name!r}, the widest, and not {others}. To choose another, {remedy}."
            notes.append(notice("data", text))
    else:
        name = _sheet_name(book.sheet_names, sheet)
        found = book.get_sheet_by_name(name)
    cells = _cells_with_errors(data, name) if has_errors else found.iter_rows() if found.height else iter(())
    rows = ((line, [c if type(c) is str else text_of(c) for c in row]) for line, row in enumerate(cells, 1))
    return rows, name, notes


def _sheet_name(names: list[str], sheet: str | int) -> str:
    for name in names:
        if fold(name) == fold(str(sheet)):
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise unknown("sheet", sheet, names)


def _inspect_xlsx(data: bytes, source: str) -> bool:
    """Refuse a workbook that would not fit or was never calculated, and say if it has error cells."""
    if not data.startswith(b"PK"):
        return False
    from openpyxl.utils import column_index_from_string

    archive = zipfile.ZipFile(io.BytesIO(data))
    check_memory(3 * sum(member.file_size for member in archive.infolist()), f"Reading {source}", TOO_LARGE)
    errors = False
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            xml = archive.read(name)
            if corner := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', xml[:4000]):
                cells = column_index_from_string(corner[1].decode()) * int(corner[2])
                remedy = f"Its cells reach {corner[1].decode()}{int(corner[2])}: delete any beyond the table."
                check_memory(32 * cells, f"Reading {source}", remedy)
            uncalculated = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>'
            if b"<f>" in xml and (cell := re.search(uncalculated, xml)):
                raise InputError(
                    f"{source}, cell {cell[1].decode()}: a formula that was never calculated. "
                    "Open the workbook in a spreadsheet and save it, or type the value."
                )
            errors |= b' t="e"' in xml
    return errors


def _cells_with_errors(data: bytes, sheet: str) -> Iterator[Any]:
    """The fast reader gives ``#REF!`` as a blank, which can mean "no". This one keeps it."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        found = load_workbook(io.BytesIO(data), read_only=True, data_only=True)[sheet]
        found.reset_dimensions()
        rows = [list(row) for row in found.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    return (row + [""] * (width - len(row)) for row in rows)


def stata_frame(data: bytes) -> pd.DataFrame:
    """A Stata file with its value labels in place of the codes."""
    with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
        labels = reader.value_labels()
        # pandas's own labelling refuses two codes with one label, such as 8 and 9 for "unknown".
        label_sets = reader._lbllist
    for name, label_set in zip(frame.columns, label_sets, strict=True):
        if label_set in labels:
            text = {
                code: labels[label_set].get(code, text_of(code))
                for code in sorted(frame[name].dropna().unique())
            }
            order = list(dict.fromkeys(text.values()))
            frame[name] = pd.Categorical(frame[name].map(text), categories=order, ordered=True)
    return frame


def parquet_frame(data: bytes, source: str) -> pd.DataFrame:
    from pyarrow import parquet

    shape = parquet.read_metadata(io.BytesIO(data))
    check_limits(deaths=shape.num_rows)
    check_memory(12 * shape.num_rows * shape.num_columns, f"Reading {source}", TOO_LARGE)
    # Whole numbers with gaps would otherwise become floats, and long IDs lose their last digits.
    return parquet.read_table(io.BytesIO(data)).to_pandas(integer_object_nulls=True)
