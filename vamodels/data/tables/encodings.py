"""From a text file's bytes to UTF-8."""

import codecs
import io
import itertools
import re
from collections import Counter

import chardet

from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note, notice

# In East Asian encodings a bar can be the second byte of a letter.
_BETWEEN_CELLS = re.compile(rb'[,;\t"\r\n]|(?<![\x80-\xff])\|')
_LINES_SAMPLED = 2000
# What spreadsheets write. Among all of chardet's encodings, a word or two often fit a rare one best.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "mac_roman"]
_ENCODINGS += ["gb18030", "big5", *(f"cp{page}" for page in (850, 874, 932, 949, *range(1250, 1257)))]


def to_utf8(
    data: bytes, source: str, encoding: str | None, *, choosable: bool
) -> tuple[bytes, str, list[Note]]:
    """A file's text as UTF-8, the encoding that it had, and a notice if that had to be guessed.

    ``choosable`` says whether the user has an option to name this file's encoding.
    """
    found = encoding or chardet.detect(_telling_cells(data), include_encodings=_ENCODINGS)["encoding"]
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
        option = "give encoding=, such as cp1252 for Western European text, or " if choosable else ""
        guess = (
            f"{source} is not all Unicode, and was read as {found}, which gives letters such as "
            f"{listing(letters)}. If those are not its language's, {option}save the file as UTF-8."
        )
        notes.append(notice("data", guess, kind="encoding"))
    name = "ASCII" if len(text) == len(data) and text.isascii() else str(found or "utf-8").upper()
    utf8 = data if name in ("ASCII", "UTF-8") else text.encode()  # a large export is not copied
    return utf8.removeprefix(codecs.BOM_UTF8).replace(b"\0", b""), name, notes


def _telling_cells(data: bytes) -> bytes:
    """The cells that are not ASCII, as an export's digits and short answers would drown them."""
    if b"\0" in data[:100]:  # in UTF-16 and UTF-32 no cell is ASCII
        return data
    lines = itertools.islice((line for line in io.BytesIO(data) if not line.isascii()), _LINES_SAMPLED)
    cells = (cell for line in lines for cell in _BETWEEN_CELLS.split(line) if not cell.isascii())
    return b" ".join(dict.fromkeys(cells))
