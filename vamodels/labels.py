"""The one rule for "the same label"."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

UNDETERMINED = frozenset({"undetermined", "unspecified", "indeterminate"})


def fold(text: str) -> str:
    """Text without letter case, accents or repeated spaces, for matching against known words."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text.replace("’", "'"))
        text = "".join(part for part in parts if not unicodedata.combining(part))
    return " ".join(text.casefold().split())


def name_key(name: str) -> str:
    """A header without case, accents, spaces or punctuation: ``Faixa etária`` is ``faixa_etaria``."""
    return re.sub(r"[\W_]+", "", fold(name))


def label_key(label: object) -> str:
    """What two spellings of one label share: the label without case, spaces or a full stop at the end."""
    return re.sub(r"(?<=\w)\.$", "", "".join(str(label).casefold().split()))


def matched(labels: Iterable[object], causes: Sequence[str]) -> list[str | None]:
    """Each label's spelling among ``causes``, ignoring case and spacing, or ``None``."""
    exact = set(causes)
    folded = {label_key(cause): cause for cause in causes}
    return [str(label) if str(label) in exact else folded.get(label_key(label)) for label in labels]
