"""Known causes of death: their labels, their codes, and the words that stand where there is no cause."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from vamodels.base.labels import fold, label_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import UNVERIFIED
from vamodels.data.deaths.stratum_levels import merged_notice
from vamodels.data.tables.columns import NULLS, Column, merge_spellings
from vamodels.data.vocabulary.answers import means_unknown

_NOT_VERIFIED = NULLS | {"unverified", "not verified", "?"}
_CODED = re.compile(
    r"[\[(]?((?:VAs?-)?\d+(?:\.\d+)*|[A-Z]\d\d(?:\.\d+)?)(?:$|[\]).]?[ :=–-]+(.*))", re.DOTALL
)
_MOST_LABELS = 30_000
_SENTINEL = re.compile(r"-\d+|9+|9+[78]|88+|77+")


def split_code(label: str) -> tuple[str, str]:
    """A label's leading code and its name, either of which may be blank.

    Examples
    --------
    >>> split_code("10.01 Prematurity"), split_code("A09"), split_code("Malaria")
    (('10.01', 'Prematurity'), ('A09', ''), ('', 'Malaria'))
    """
    found = _CODED.fullmatch(label.strip())
    return (found[1], found[2] or "") if found else ("", label.strip())


def means_no_cause(label: str) -> bool:
    """Whether a label is blank, or says in words that the cause is not known."""
    name = split_code(label)[1] or label
    marks = not any(map(str.isalnum, name)) and name not in ("+", "++")
    return marks or fold(name) in _NOT_VERIFIED or any(all(map(means_unknown, name.split(s))) for s in "\n/")


def placeholders(labels: Sequence[str]) -> list[str]:
    """The labels that seem to stand for "no cause": such words, and an outlying code such as 99."""
    numbers = {label: float(label) for label in labels if re.fullmatch(r"-?\d+(\.\d+)?", label)}
    largest = max((n for label, n in numbers.items() if not _SENTINEL.fullmatch(label_key(label))), default=0)
    # In WHO's list, whose other codes are like 01.01, 98 is "other non-communicable disease".
    real = {"98"} if any("." in label for label in numbers) else set()

    def is_code(label: str) -> bool:
        if label not in numbers:
            return bool(re.fullmatch(r"r99|vas?-99|x{2,}|n[./]?[dkr]|k\.a|无|s/[di]|nil", label_key(label)))
        if numbers[label] == 0:
            return len(numbers) == 1 and len(labels) > 2
        apart = numbers[label] < 0 or numbers[label] > largest + 1
        return apart and label not in real and bool(_SENTINEL.fullmatch(label_key(label)))

    return [label for label in labels if means_no_cause(label) or is_code(label)]


def read_causes(
    column: Column, name: str, unknown_causes: Collection[str] = ()
) -> tuple[tuple[str, ...], np.ndarray, list[Note]]:
    """The sorted labels, each death's position among them, and notes, which call the column ``name``."""
    # ICD codes may be far more than the causes that they turn out to be.
    if len(column.values) > _MOST_LABELS:
        check_limits(causes=len(column.values))
    column = column.relabel(map(_without_decimals, column.values))
    listed = {label_key(_without_decimals(word)) for word in unknown_causes}
    nulls = [v for v in column.values if v and (fold(v) in _NOT_VERIFIED or label_key(v) in listed)]
    column, merged = merge_spellings(column.relabel("" if v in nulls else v for v in column.values))
    causes = tuple(sorted(value for value in column.values if value))
    position = {cause: index for index, cause in enumerate(causes)}
    codes = np.array([position.get(v, UNVERIFIED) for v in column.values], dtype=np.int32)[column.codes]

    count = (codes != UNVERIFIED).sum()
    text = f"Causes are from {name!r}: {count:,} of {len(codes):,} deaths have one."
    notes = [Note("data", text, kind="causes", count=count, details=causes)]
    if nulls:
        text = f"{len(nulls):,} labels were read as unverified, like a blank."
        notes.append(Note("data", text, kind="blank-causes", details=tuple(nulls)))
    found = set(map(label_key, nulls))
    if unused := [word for word in unknown_causes if label_key(_without_decimals(word)) not in found]:
        text = f"No death has {len(unused):,} of the labels in unknown_causes=."
        notes.append(Note("data", text, details=tuple(unused)))
    return causes, codes, [*notes, *([merged_notice(name, merged)] if merged else [])]


def _without_decimals(label: str) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", label)
