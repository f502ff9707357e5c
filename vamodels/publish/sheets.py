"""Tables on the sheets of an ``.xlsx`` file, in which text stays text."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from vamodels.base.language import tr

PERCENT, AMOUNT, DECIMAL = "0.0%", "#,##0.0", "0.00"

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_NAMES = re.compile(r"[\\/*?:\[\]']")
_LONGEST_NAME = 31
_WIDEST = 90


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a header. ``form`` is Excel's format for those that are numbers."""

    header: str
    cells: Sequence[Any]
    form: str = "General"


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table whose first ``labels`` columns stay in view, and the sentences that describe it."""

    title: str
    columns: Sequence[Column]
    about: str = ""
    labels: int = 1


def workbook_of(sheets: Sequence[Sheet], names: Sequence[str]) -> bytes:
    """The file's content. It is made in memory, so that a full disk is an error like any other file's."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bg_color": "#E4E8EC", "text_wrap": True, "valign": "top"})
        for sheet, name in zip(sheets, names, strict=True):
            page = book.add_worksheet(name)
            page.freeze_panes(1, sheet.labels)
            page.set_row(0, 48)
            if sheet.labels > 1:
                page.autofilter(0, 0, len(sheet.columns[0].cells), len(sheet.columns) - 1)
            for place, column in enumerate(sheet.columns):
                page.write_string(0, place, _text(column.header), heading)
                _write(book, page, place, column)
    return content.getvalue()


def sheet_names(titles: Sequence[str]) -> list[str]:
    """Excel allows 31 characters, few signs, and no two names that differ only in case.

    A title that is too long gives up the words that most titles share, and keeps those that tell it apart.
    """
    split = [re.findall(r"[^\s_]+", _NOT_IN_NAMES.sub(" ", _NOT_XML.sub(" ", title))) for title in titles]
    uses = Counter(word for words in split for word in set(words))
    names: list[str] = []
    for words in split:
        stem = " ".join(words)
        for at in sorted(range(1, len(words)), key=lambda at: (-uses[words[at]], -at))[:-1]:
            if len(stem) > _LONGEST_NAME:
                words[at] = "…"
                stem = re.sub("…( …)+", "…", " ".join(words))
        name = stem = stem if len(stem) <= _LONGEST_NAME else f"{stem[:15]}…{stem[-15:]}"
        for number in range(2, len(titles) + 2):
            if name.lower() not in map(str.lower, names):
                break
            name = f"{stem[:27]} {number}"
        names.append(name)
    return names


def _write(book: Workbook, page: Any, place: int, column: Column) -> None:
    texts = [cell for cell in column.cells[:500] if isinstance(cell, str)] + column.header.split()
    width = min(_WIDEST, max(11, *map(len, texts)) + 2)
    look = {"num_format": column.form, "text_wrap": width == _WIDEST, "valign": "top"}
    page.set_column(place, place, width)
    form = book.add_format(look)
    for row, cell in enumerate(column.cells, start=1):
        if isinstance(cell, bool):
            page.write_string(row, place, tr("yes") if cell else tr("no"))
        elif isinstance(cell, int | float | np.number) and -np.inf < cell < np.inf:
            page.write_number(row, place, cell, form)
        elif not pd.isna(cell) and cell != "":
            # Only write_string keeps text that looks like a formula or an address as text.
            page.write_string(row, place, _text(str(cell)), form)


def _text(text: str) -> str:
    text = _NOT_XML.sub("\ufffd", text)
    return f"{text} " if text.endswith("</r>") else text  # XlsxWriter takes <r>...</r> for its own markup
