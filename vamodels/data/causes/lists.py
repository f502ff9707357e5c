"""Which labels are one cause: by WHO's list, by the user's own table, or only by their spelling."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key, name_key
from vamodels.base.notes import Note, notice
from vamodels.data.causes.pairs import Pairs, read_pairs
from vamodels.data.deaths.deaths import UNVERIFIED, Deaths
from vamodels.data.who.cause_list import TITLES, cause_key, is_name, line_up, who_code, who_codes
from vamodels.data.who.icd import icd_codes, is_ambiguous

WHO, AS_GIVEN, UNDETERMINED = "who2022", "as-given", "Undetermined"
#: The kind of the notes on how codes were mapped when nobody asked. They go when the labels are put back.
BY_DEFAULT = "mapped-by-default"

CauseList: TypeAlias = str | dict[str, str] | None


def read_cause_list(given: "str | Pairs | None") -> CauseList:
    """The option ``cause_list=`` as ``None``, one of its two words, or the user's table."""
    if isinstance(given, str):
        if word := {name_key(WHO): WHO, name_key(AS_GIVEN): AS_GIVEN}.get(name_key(given)):
            return word
        if "." not in given:
            error = unknown("cause list", given, [WHO, AS_GIVEN])
            raise InputError(f"{error} Or give a table from each label to its cause.")
    return None if given is None else read_pairs(given, "label", "cause")


def with_cause_list(deaths: Deaths, cause_list: CauseList) -> Deaths:
    """The deaths with their labels turned into causes, and the record of it."""
    counts = deaths.known_causes().value_counts(sort=False).sort_values(ascending=False, kind="stable")
    if counts.empty:
        return deaths
    if cause_list is None:
        names, notes = _by_default(counts)
    elif isinstance(cause_list, Mapping):
        names, notes = _by_table(list(counts.index), cause_list)
    else:
        names, notes = _by_who(counts) if cause_list == WHO else _by_spelling(list(counts.index))
    if all(label == name for label, name in names.items()):
        return replace(deaths, notes=(*deaths.notes, *notes))
    written = deaths.known_causes().fillna("").to_numpy(dtype=object) if cause_list is None else None
    labels = np.array([*map(names.get, deaths.causes), None], dtype=object)[deaths.cause_codes]
    return replace(with_labels(deaths, labels), written_causes=written, notes=(*deaths.notes, *notes))


def as_written(deaths: Deaths) -> Deaths:
    """The deaths with the labels of their file, where reading mapped those without being asked."""
    if deaths.written_causes is None:
        return deaths
    notes = tuple(note for note in deaths.notes if note.kind != BY_DEFAULT)
    labels = np.where(deaths.verified, deaths.written_causes, np.array(None))
    return replace(with_labels(deaths, labels), written_causes=None, notes=notes)


def with_labels(deaths: Deaths, labels: np.ndarray) -> Deaths:
    """The deaths with a label, or ``None``, for each."""
    codes, causes = pd.factorize(labels, sort=True)
    return replace(deaths, causes=tuple(causes), cause_codes=np.fmax(codes, UNVERIFIED).astype(np.int32))


def usual_names(labels: Sequence[str]) -> list[str]:
    """One name for the labels of each WHO cause: the first that is in words, or WHO's for ICD codes.

    Examples
    --------
    >>> usual_names(["B54", "I64", "malaria", "Other", "01.04"])
    ['malaria', 'Stroke', 'malaria', 'Other', '01.04']
    """
    # A word for "unknown" may yet mean "not verified", so it does not swallow the ill-defined codes.
    codes = [code if who_code(label) else None for label, code in zip(labels, who_codes(labels), strict=True)]
    keys = [(code,) if code else cause_key(label) for label, code in zip(labels, codes, strict=True)]
    titles = [TITLES[code] if code and icd_codes(x) else x for x, code in zip(labels, codes, strict=True)]
    chosen: dict[object, str] = {}
    for at in sorted(range(len(labels)), key=lambda at: (not is_name(labels[at]), not is_name(titles[at]))):
        chosen.setdefault(keys[at], titles[at])
    return [chosen[key] for key in keys]


def _by_default(counts: pd.Series) -> tuple[dict[str, str], list[Note]]:
    labels = list(counts.index)
    names = dict(zip(labels, usual_names(labels), strict=True))
    if not (changed := [label for label in labels if names[label] != label]):
        return names, []
    text = (
        f"{len(changed):,} codes or other names were read as the causes that they stand for in WHO's list. "
        f"cause_list='{AS_GIVEN}' keeps them apart."
    )
    details = tuple(f"{label} is {names[label]}" for label in changed)
    notes = [Note("data", text, kind=BY_DEFAULT, count=len(changed), details=details)]
    # Among ICD codes, a label with a digit is a mistyped one, such as AO9.
    coded = 2 * counts[[label for label in labels if icd_codes(label)]].sum() >= counts.sum()
    unlisted = [label for label, code in zip(labels, who_codes(labels), strict=True) if not code]
    if strays := [x for x in unlisted if icd_codes(x) or (coded and any(map(str.isdigit, x)))]:
        text = (
            f"{counts[strays].sum():,} deaths have a code that is not in WHO's list, or several codes. Each "
            "such label counts as a cause of its own: correct it, or list it in unknown_causes=."
        )
        notes.append(notice("data", text, kind=BY_DEFAULT, count=counts[strays].sum(), details=strays))
    return names, notes + _vague_codes(counts, BY_DEFAULT)


def _by_who(counts: pd.Series) -> tuple[dict[str, str], list[Note]]:
    labels = list(counts.index)
    codes = dict(zip(labels, who_codes(labels), strict=True))
    if not any(codes.values()):
        raise InputError(
            f"None of the causes is an ICD or WHO code, or a WHO cause: {listing(labels, 3)}. Name the "
            "column of codes with cause=, or leave out cause_list=."
        )
    # With no other tetanus beside it, the plain word is that of the older lists.
    titles = TITLES | {"01.11 & 01.12": TITLES["01.11"]}
    titles |= {} if "10.05" in codes.values() else {"01.08 & 10.05": TITLES["01.08"]}
    names = {
        label: titles[code] if code and label_key(label) != label_key(UNDETERMINED) else UNDETERMINED
        for label, code in codes.items()
    }
    strays = [label for label in labels if not codes[label]]
    notes = [Note("data", f"{len(labels) - len(strays):,} labels were mapped to WHO's 2022 list of causes.")]
    if count := counts[strays].sum():
        text = f"{count:,} deaths have a code that is not in WHO's 2022 list, and count as {UNDETERMINED}."
        notes.append(notice("data", text, kind="unmapped-causes", count=count, details=strays))
    return names, notes + _vague_codes(counts, "short-codes")


def _vague_codes(counts: pd.Series, kind: str) -> list[Note]:
    if not (vague := [label for label in counts.index if is_ambiguous(label)]):
        return []
    text = (
        f"{counts[vague].sum():,} deaths have an ICD code that lacks the character that would decide between "
        "two causes, and was read as unspecified. Give the full codes if you can."
    )
    return [notice("data", text, kind=kind, count=counts[vague].sum(), details=vague)]


def _by_spelling(labels: Sequence[str]) -> tuple[dict[str, str], list[Note]]:
    first: dict[str, str] = {}
    names = {label: first.setdefault(cause_key(label), label) for label in labels}
    details = tuple(f"{label} is {name}" for label, name in names.items() if label != name)
    text = f"{len(details):,} other spellings of a code were merged with it."
    return names, [Note("data", text, kind="merged", count=len(details), details=details)] if details else []


def _by_table(labels: Sequence[str], table: Mapping[str, str]) -> tuple[dict[str, str], list[Note]]:
    spelling: dict[str, str] = {}
    causes = {key: spelling.setdefault(label_key(cause), cause) for key, cause in table.items()}
    entries = {cause: cause for cause in spelling.values()} | causes
    spans = [(codes[0], codes[-1], key) for key in causes if (codes := icd_codes(key))]
    names = {}
    for label, key in zip(labels, line_up(labels, list(causes)), strict=True):
        key = _narrowest_entry(label, key, spans) or line_up([label], list(spelling.values()))[0]
        names[label] = entries.get(key or "", "")
    if absent := [label for label in labels if not names[label]]:
        raise InputError(
            f"The table in cause_list= has no cause for {listing(absent, 3)}. Add each, or list it in "
            "unknown_causes= if it means that a death is not verified."
        )
    text = f"{len(labels):,} labels were mapped to {len(set(names.values())):,} causes by the table given."
    return names, [Note("data", text)]


def _narrowest_entry(label: str, entry: str | None, spans: Sequence[tuple[str, str, str]]) -> str | None:
    """The category or range that holds an ICD code, such as B50-B54, unless its own ``entry`` is narrower."""
    if len(codes := icd_codes(label)) != 1 or (entry and icd_codes(entry)):
        return entry
    holding = sorted((span for span in spans if span[0] <= codes[0] <= f"{span[1]}~"), key=lambda x: x[1])
    if not holding:
        return entry
    first, last, key = max(holding, key=lambda span: span[0])
    return key if entry is None or who_code(first) == who_code(last) else entry
