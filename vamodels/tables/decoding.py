"""Finding out how a text file is encoded."""

import codecs
import re

from vamodels.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS 850"}
_COMMON = frozenset("ãáàâäçéèêëíîïñóôõöúùûüß–≥≤\xa0")
_PLAUSIBLE = frozenset("ÃÁÀÂÇÉÈÊÍÑÓÔÕÚÄÖÜ’°ºª")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gb18030", "big5", "cp932", "cp949"]


def to_utf8(data: bytes, source: str, encoding: str | None = None) -> tuple[bytes, str]:
    """A file's text as UTF-8 without a byte-order mark, and the name of the encoding that it had."""
    found = encoding or _unicode_form(data)
    if found is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        # Fixed-width exports pad text with NULs, but only binary files hold other control codes beside them.
        if b"\0" in data[:4096] and re.search(rb"[\x01-\x08]", data[:4096]):
            raise InputError(f"{source} is not a table in a known format. Save it as CSV, xlsx or Parquet.")
        data = data.replace(b"\0", b"")
        return (data, "UTF-8") if data.isascii() or _is_utf8(data) else _from_legacy(data)
    try:
        return data.decode(found).removeprefix("\ufeff").encode(), found.upper()
    except LookupError:
        raise InputError(f"Unknown encoding {found!r}. Give a name such as 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        raise InputError(f"{source} is not valid {found}: {error}. Save it again as UTF-8.") from None


def _unicode_form(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _from_legacy(data: bytes) -> tuple[bytes, str]:
    """Decode line by line, as a file joined from two computers' exports can hold UTF-8 as well."""
    lines = data.splitlines(keepends=True)
    legacy = [number for number, line in enumerate(lines) if not _is_utf8(line)]
    codec = _legacy_codec(b"".join(lines[number] for number in legacy[:2000]))
    name = _WESTERN.get(codec, codec)
    accented = sum(not line.isascii() for line in lines)
    # Short words in other scripts can be valid UTF-8 by chance; Western ones practically never are.
    if codec not in _WESTERN or accented == len(legacy):
        return data.decode(codec, "replace").encode(), name
    for number in legacy:
        lines[number] = lines[number].decode(codec, "replace").encode()
    return b"".join(lines), f"UTF-8 mixed with {name}"


def _legacy_codec(sample: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", sample)
    high = b"".join(runs)
    if len(high) > 2.2 * len(runs):  # whole words outside ASCII: not a Latin script
        from charset_normalizer import from_bytes

        words = b" ".join(dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", sample)))
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding

    # Statistical detectors cannot tell the Western code pages apart from a word or two such as "não".
    def score(codec: str) -> int:
        return sum(4 * (c in _COMMON) + 3 * (c in _PLAUSIBLE) for c in high.decode(codec, "replace"))

    best_codec = max(_WESTERN, key=score)
    return "cp1252" if score("cp1252") >= 0.7 * score(best_codec) else best_codec
