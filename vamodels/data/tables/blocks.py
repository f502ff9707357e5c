"""Splitting regular lines of text into coded columns with NumPy, several times faster than ``csv`` does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# A chunk stays in the processor's cache, and a block of many shares the cost of each column.
CHUNK_BYTES, _CHUNKS = 1 << 17, 100
_LONG = 0xFF  # a byte that UTF-8 never uses
_FIRST_BYTES = np.array([256**length - 1 for length in range(9)], dtype=np.uint64)


@dataclass(frozen=True)
class Block:
    """Rows of one width: their lines, and for each column the codes of its cells and their texts."""

    lines: np.ndarray
    columns: list[tuple[np.ndarray, list[str]]]


def regular_block(data: bytes, start: int, separator: str, first_line: int) -> tuple[Block | None, int]:
    """The next lines of UTF-8 as a block, if they are regular, and where the block ends.

    Lines are regular if they are of one width and not blank, and quotation marks only enclose plain cells.
    The others need ``csv``.
    """
    chunks: list[np.ndarray] = []
    long_cells: dict[bytes, int] = {}
    while start < len(data) and len(chunks) < _CHUNKS:
        end = data.find(b"\n", start + CHUNK_BYTES) + 1 or len(data)
        keys = _keys(data[start:end], separator, long_cells)
        if keys is None or (chunks and len(keys) != len(chunks[0])):
            break
        chunks.append(keys)
        start = end
    if not chunks:
        return None, start
    columns, texts = [], list(long_cells)
    for parts in zip(*chunks, strict=True):
        codes, found = pd.factorize(np.concatenate(parts), size_hint=64)
        pairs = zip(found.tolist(), found.astype("<u8").view("S8").tolist(), strict=True)
        values = [(texts[key >> 8] if key & 0xFF == _LONG else cell).decode() for key, cell in pairs]
        columns.append((codes.astype(np.min_scalar_type(len(values))), values))
    return Block(first_line + np.arange(len(codes)), columns), start


def _keys(text: bytes, separator: str, long_cells: dict[bytes, int]) -> np.ndarray | None:
    """Columns × rows of integers: a cell's own bytes, or if over eight its number in ``long_cells``."""
    text = text.replace(b"\r\n", b"\n") if b"\r" in text else text
    raw = np.frombuffer(text, dtype=np.uint8)
    breaks = raw == ord("\n")
    ends = np.flatnonzero(breaks | (raw == ord(separator)))
    rows = int(np.count_nonzero(breaks))
    width = len(ends) // max(rows, 1)
    even = width > 1 and rows * width == len(ends) and breaks[ends[width - 1 :: width]].all()
    if not even or not breaks[-1] or b"\r" in text:
        return None
    starts = np.append(0, ends[:-1] + 1)
    if b'"' in text:
        quoted = (raw.take(starts) == ord('"')) & (raw.take(ends - 1) == ord('"')) & (ends - starts > 1)
        if 2 * np.count_nonzero(quoted) != np.count_nonzero(raw == ord('"')):
            return None
        starts, ends = starts + quoted, ends - quoted
    lengths = ends - starts
    words = np.ndarray(len(text), dtype="<u8", buffer=text + bytes(8), strides=(1,))
    keys = words[starts] & _FIRST_BYTES.take(lengths, mode="clip")
    if (keys.astype(np.uint8) <= ord(" ")).reshape(rows, width).all(axis=1).any():
        return None
    long = np.flatnonzero(lengths > 8)
    cells = (text[first:last] for first, last in zip(starts[long].tolist(), ends[long].tolist(), strict=True))
    keys[long] = [long_cells.setdefault(cell, len(long_cells)) << 8 | _LONG for cell in cells]
    return np.ascontiguousarray(keys.reshape(rows, width).T)
