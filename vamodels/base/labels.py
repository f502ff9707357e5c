"""The one rule for "the same label"."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

UNDETERMINED = frozenset({"undetermined", "unspecified", "indeterminate"})
# The marks of Indic scripts, Thai and Japanese are not accents: they make another word.
_ACCENTS = re.compile("[\u0300-\u036f\u064b-\u0655]")


def fold(text: str) -> str:
    """Text without letter case, accents or repeated spaces, for matching against known words."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text.replace("’", "'"))
        text = unicodedata.normalize("NFC", _ACCENTS.sub("", parts))
    return " ".join(text.casefold().split())


def name_key(name: str) -> str:
    """A header without case, accents, spaces or punctuation: ``Faixa etária`` is ``faixa_etaria``."""
    return re.sub(r"[\W_]+", "", fold(name))


def label_key(label: object) -> str:
    """What two spellings of one label share: no case, accents, spaces, leading zeros or final full stop.

    Examples
    --------
    >>> [label_key(label) for label in ("HIV / AIDS", "Malária.", "01", "01.10", "ward 1 12")]
    ['hiv/aids', 'malaria', '1', '1.10', 'ward1 12']
    """
    return re.sub(r"^0+(?=\d)|(?<=\w)\.$|(?<!\d) | (?!\d)", "", fold(str(label)))


def matched(labels: Iterable[object], causes: Sequence[str]) -> list[str | None]:
    """Each label's spelling among ``causes``, by ``label_key``, or ``None``."""
    exact = set(causes)
    folded = {label_key(cause): cause for cause in causes}
    return [str(label) if str(label) in exact else folded.get(label_key(label)) for label in labels]
