"""Splitting regular lines of text into coded columns with NumPy, several times faster than ``csv`` does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_FIRST_BYTES = np.array([256**length - 1 for length in range(9)], dtype=np.uint64)


@dataclass(frozen=True)
class Block:
    """Rows of one width: their lines, and for each column the codes of its cells and their texts."""

    lines: np.ndarray
    columns: list[tuple[np.ndarray, list[str]]]


def regular_block(text: bytes, separator: str, first_line: int) -> Block | None:
    """Whole lines of UTF-8 as a block.

    It is ``None`` if a row is blank or of another width, or if quotation marks do more than enclose a plain
    cell. Those need ``csv``.
    """
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    raw = np.frombuffer(text, dtype=np.uint8)
    breaks = raw == ord("\n")
    ends = np.flatnonzero(breaks | (raw == ord(separator)))
    rows = np.count_nonzero(breaks)
    width = len(ends) // max(rows, 1)
    if b"\r" in text or not breaks[-1] or width < 2 or rows * width != len(ends):
        return None
    if not breaks[ends[width - 1 :: width]].all():
        return None
    starts = np.append(0, ends[:-1] + 1)
    lengths = ends - starts
    # A cell of up to eight bytes is one integer, so it never becomes a Python string.
    words = np.ndarray(len(text), dtype="<u8", buffer=text + bytes(8), strides=(1,))
    keys = words[starts] & _FIRST_BYTES.take(lengths, mode="clip")
    longest = lengths.reshape(rows, width).max(axis=0)

    columns, blank = [], np.arange(rows)
    for position, own in enumerate(np.ascontiguousarray(keys.reshape(rows, width).T)):
        if longest[position] <= 8:
            codes, found = pd.factorize(own)
            cells = found.view("S8").tolist()
        else:
            bounds = zip(starts[position::width].tolist(), ends[position::width].tolist(), strict=True)
            codes, cells = pd.factorize(np.array([text[start:end] for start, end in bounds], dtype=object))
        values = [(cell[1:-1] if cell[:1] == b'"' == cell[1:][-1:] else cell).decode() for cell in cells]
        if '"' in "".join(values):
            return None
        if len(blank):
            blank = blank[np.array([not value.strip() for value in values])[codes[blank]]]
        columns.append((codes.astype(np.min_scalar_type(len(values))), values))
    return None if len(blank) else Block(first_line + np.arange(rows), columns)
