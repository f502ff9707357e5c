"""Deciding which columns are symptoms, and coding their answers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from vamodels.data.deaths import MISSING, NO, YES
from vamodels.errors import InputError, Note, listing, notice, unknown
from vamodels.labels import fold, name_key
from vamodels.limits import check_limits, check_memory
from vamodels.tables.columns import NULLS, Column
from vamodels.tables.reading import Table

YES_WORDS = frozenset(
    {"1", "y", "yes", "true", "present", "sim", "oui", "si", "ja", "ndiyo"}
    | {"verdadeiro", "verdadero", "vrai", "wahr"}  # TRUE in other languages' spreadsheets
)
NO_WORDS = frozenset(
    {"0", "n", "no", "false", "absent", "nao", "non", "nein", "hapana"} | {"falso", "faux", "falsch"}
)
DONT_KNOW = frozenset(
    {"dk", "?", "don't know", "dont know", "doesn't know", "does not know", "do not know", "unknown", "unk"}
    | {"missing", "not asked", "not applicable", "ignorado", "nao sabe", "nao sei", "no sabe", "desconocido"}
    | {"nsp", "ne sait pas", "inconnu"}
)
REFUSED = frozenset({"ref", "refused", "refused to answer", "refuse", "recusou", "refus"})

_BLANK, _R_BLANK, _OTHER = 2, 3, 4
_MEANINGS = (
    dict.fromkeys(NULLS | DONT_KNOW | REFUSED, MISSING)
    | dict.fromkeys(YES_WORDS, YES)
    | dict.fromkeys(NO_WORDS, NO)
    | {"": _BLANK, "na": _R_BLANK}
)
_CODE = re.compile(r"-?\d+([.,]\d+)?")
# Columns whose codes often start at 0 or 1, and that nobody means as symptoms unless they are all yes/no.
_BACKGROUND = {"sex", "gender", "sexo", "sexe", "age", "agegroup", "week", "month", "time", "site", "region"}
_SENTINELS = {"8", "9", "77", "88", "98", "99", "888", "999", "-1", "-9", "-88", "-99", "-999"}


@dataclass(frozen=True)
class Answers:
    """The symptom columns' headers, their coded answers, and how they were read."""

    headers: list[str]
    matrix: np.ndarray
    notes: list[Note]


@dataclass(frozen=True)
class _Reading:
    """What each distinct value of a column means."""

    words: list[str]
    meanings: np.ndarray
    counts: np.ndarray

    def count(self, *meanings: int) -> int:
        return int(self.counts[np.isin(self.meanings, meanings)].sum())

    def spellings(self, *meanings: int) -> set[str]:
        return {word for word, meaning in zip(self.words, self.meanings, strict=True) if meaning in meanings}


def read_answers(
    table: Table, candidates: Sequence[str], required: Collection[str], blank: str | None
) -> Answers:
    """Code the yes/no columns among ``candidates``. Those in ``required`` must be symptoms."""
    if blank not in (None, "no", "missing"):
        raise unknown("meaning of a blank", blank, ["no", "missing"])
    readings = {
        header: _read(table.columns[header])
        for header in candidates
        if header in required or not _is_varied(table.columns[header])
    }
    _admit_letters(readings)
    clean = {header: r for header, r in readings.items() if not r.count(_OTHER)}
    in_words = {word for r in clean.values() for word in r.spellings(YES, NO)}
    doubtful = []
    for header, reading in readings.items():
        if header in clean or not (header in required or reading.count(YES, NO)):
            continue
        if header not in required and name_key(header) in _BACKGROUND:
            continue
        if header in required or not _is_something_else(
            reading, bool(in_words) and not in_words & {"0", "1"}
        ):
            raise _unknown_answer(table, header, reading)
        doubtful.append(header)

    # A questionnaire's own columns decide its coding, whatever was added beside them.
    deciding = [r for header, r in clean.items() if header in required or not required]
    open_va = {word for r in deciding for word in r.spellings(YES, NO)} == {"y"}
    blank_is_no = blank == "no" or (blank is None and open_va)
    headers = [
        header
        for header, r in clean.items()
        if header in required or r.count(YES, NO) or ((blank_is_no or open_va) and not required)
    ]
    check_limits(symptoms=len(headers))
    check_memory(2 * len(table) * len(headers), "Holding the answers", "Name fewer columns with symptoms=.")

    matrix = np.empty((len(headers), len(table)), dtype=np.int8)
    for row, header in zip(matrix, headers, strict=True):
        meanings = clean[header].meanings.copy()
        as_no = blank == "no" or (blank_is_no and not clean[header].count(NO))
        meanings[meanings == _BLANK] = NO if as_no else MISSING
        # R writes NA for the blanks of a column in which nobody said yes.
        meanings[meanings == _R_BLANK] = NO if as_no and open_va else MISSING
        row[:] = meanings[table.columns[header].codes]

    notes = _coding_notes(table, [clean[header] for header in headers], blank, open_va)
    if doubtful:
        text = f"Not read as symptoms, as only some of their values are yes or no: {listing(doubtful, 20)}."
        notes.append(notice("data", text))
    return Answers(headers, np.ascontiguousarray(matrix.T), notes)


def _is_varied(column: Column) -> bool:
    """Whether a column is plainly names, dates or measurements, without interpreting each value."""
    if len(column.values) <= 200:
        return False
    counts = column.counts()
    commonest = np.argsort(counts)[-20:]
    return (
        sum(counts[i] for i in commonest if _MEANINGS.get(word_of(column.values[i])) in (YES, NO))
        < len(column) / 3
    )


def word_of(value: str) -> str:
    """An answer in the form in which it is looked up: ``1.0`` is ``1``, and ``1. Yes`` is ``yes``."""
    word = re.sub(r"^(-?\d+)[.,]0+$", r"\1", re.sub(r"(?<=\w)\.$", "", fold(value)))
    labelled = re.fullmatch(r"\[?\d+ ?[-.:=)\] ] ?(\D+)", word)
    return labelled[1] if labelled and labelled[1] in _MEANINGS else word


def _read(column: Column) -> _Reading:
    words = [word_of(value) for value in column.values]
    return _Reading(
        words, np.array([_MEANINGS.get(word, _OTHER) for word in words], dtype=np.int8), column.counts()
    )


def _admit_letters(readings: dict[str, _Reading]) -> None:
    """Read T/F, S/N and O/N as answers if a column has just that pair. Alone, F is a sex and S a region."""
    for yes, no in (("t", "f"), ("s", "n"), ("o", "n")):
        if any(r.spellings(YES, NO, _OTHER) == {yes, no} for r in readings.values()):
            for reading in readings.values():
                if reading.spellings(_OTHER) <= {yes, no} or {yes, no} <= set(reading.words):
                    reading.meanings[[word == yes for word in reading.words]] = YES
                    reading.meanings[[word == no for word in reading.words]] = NO


def _is_something_else(reading: _Reading, others_use_words: bool) -> bool:
    """Whether a column's yes and no are accidents, like an age of 1 or the region N, and not answers."""
    others = reading.spellings(_OTHER)
    answered = reading.count(YES, NO) / reading.count(YES, NO, _OTHER)
    if (
        reading.spellings(YES, NO) <= {"0", "1"}
        and sum(not _CODE.fullmatch(word) for word in others) <= len(others) / 4
    ):
        quantities = others - _SENTINELS
        if others_use_words and quantities and answered < 0.95:
            return True
        return (len(quantities) >= 3 and answered < 0.9) or (
            len(quantities) == len(others) == 2 and answered < 0.5
        )
    return (
        len(others) >= 3
        and answered < 1 / 3
        and not (reading.count(YES) and reading.count(NO) and len(others) < 10)
    )


def _unknown_answer(table: Table, header: str, reading: _Reading) -> InputError:
    column = table.columns[header]
    bad = column.where(reading.meanings == _OTHER)
    row = int(np.argmax(bad))
    others = listing(column.values[reading.meanings == _OTHER], 5)
    extent = f" The column has {bad.sum():,} such cells: {others}." if bad.sum() > 1 else ""
    return InputError(
        f"{table.place(row, header)}: {column.cell(row)!r} is not a known answer.{extent} Write yes or no "
        "(or 1/0, y/n, true/false, sim/não, oui/non, sí/no), and '.' for a missing answer. If the column "
        "is not a symptom, leave it out with ignore= (--ignore) or list the symptoms with symptoms=."
    )


def _coding_notes(table: Table, readings: list[_Reading], blank: str | None, open_va: bool) -> list[Note]:
    if not readings:
        return []
    spelt = {
        name: sorted({word for r in readings for word in r.spellings(*meanings)})
        for name, meanings in (
            ("yes", [YES]),
            ("no", [NO]),
            ("missing", [MISSING] if open_va else [MISSING, _R_BLANK]),
        )
    }
    coding = "; ".join(f"{listing(words)} as {name}" for name, words in spelt.items() if words)
    notes = [Note("data", f"Answers read, in any case and without accents: {coding}.")] if coding else []
    blanks = sum(r.count(_BLANK, _R_BLANK) if open_va else r.count(_BLANK) for r in readings)
    noes = sum(r.count(NO) for r in readings)
    if not blanks:
        return notes
    head = f"{blanks:,} blank answers were read as"
    if blank is not None:
        return [*notes, Note("data", f"{head} {blank}, as blank={blank!r} asks.")]
    if open_va:
        text = (
            f"{head} no: this is openVA's Y/blank/. coding. If they were not asked, give blank='missing' "
            "(--blank)."
        )
        return [*notes, Note("data", text)]
    if spelt["yes"] == ["y"] and "." in spelt["missing"] and noes < blanks / 20:
        raise InputError(
            f"{table.source} looks like openVA's Y/blank/. coding, where a blank means no, but {noes:,} "
            f"answers are written as no beside {blanks:,} blanks. Say what a blank means with blank='no' or "
            "'missing' (--blank)."
        )
    text = f"{head} missing (not asked). If they mean no, give blank='no' (--blank)."
    if noes < blanks / 20:
        return [*notes, notice("data", f"{'Hardly any' if noes else 'No'} answer is written as no. {text}")]
    return [*notes, Note("data", text)]
