"""Deciding which columns are symptoms, and coding their answers."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, NO, YES
from vamodels.data.tables.columns import NULLS, Column, text_of
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.ages import AGE_WORDS
from vamodels.data.vocabulary.answers import NO_WORDS, PAIRS, YES_WORDS, answer_of, word_of
from vamodels.data.vocabulary.sexes import SEX_WORDS

_BLANK, _R_BLANK, OTHER = 2, 3, 4
_MEANINGS = (
    dict.fromkeys(NULLS, MISSING)
    | dict.fromkeys(YES_WORDS, YES)
    | dict.fromkeys(NO_WORDS, NO)
    | {"": _BLANK, "na": _R_BLANK}
)
_CODE = re.compile(r"-?\d+([.,]\d+)?")
# Columns whose codes often start at 0 or 1, and that nobody means as symptoms unless they are all yes/no.
_BACKGROUND = AGE_WORDS | {"agegroup", "week", "month", "time", "site", "region"}
_SEX = re.compile(rf"(^|[\W_])({'|'.join(sorted(SEX_WORDS))})($|[ _](of|do|da|del|du|ya)\b)")
_SENTINELS = {"8", "9", "77", "88", "98", "99", "888", "999", "-1", "-9", "-88", "-99", "-999"}


@dataclass(frozen=True)
class Answers:
    """The symptom columns' headers, their coded answers, and how they were read."""

    headers: list[str]
    matrix: np.ndarray
    notes: list[Note]


@dataclass(frozen=True)
class Reading:
    """What each distinct value of a column means."""

    words: list[str]
    meanings: np.ndarray
    counts: np.ndarray

    def count(self, *meanings: int) -> int:
        pairs = zip(self.counts.tolist(), self.meanings.tolist(), strict=True)
        return sum(count for count, meaning in pairs if meaning in meanings)

    def spellings(self, *meanings: int) -> set[str]:
        return {word for word, meaning in zip(self.words, self.meanings, strict=True) if meaning in meanings}


def own_codes(answers: Mapping[str, Any] | None) -> dict[str, int]:
    """The option ``answers`` as the meaning of each word."""
    if not isinstance(answers, Mapping | None):
        raise InputError("Give answers= as a mapping, such as {'yes': [1], 'no': [2], 'missing': [9]}.")
    meanings = {"yes": YES, "no": NO, "missing": MISSING}
    codes: dict[str, int] = {}
    for name, words in (answers or {}).items():
        if fold(str(name)) not in meanings:
            raise unknown("meaning in answers=", name, meanings)
        meaning = meanings[fold(str(name))]
        for word in words if isinstance(words, Iterable) and not isinstance(words, str) else [words]:
            if codes.setdefault(word_of(text_of(word)), meaning) != meaning:
                raise InputError(f"answers= gives {text_of(word)!r} two meanings. List it once.")
    return codes


def interpret_columns(
    table: Table, candidates: Sequence[str], required: Collection[str], codes: Mapping[str, int]
) -> dict[str, Reading]:
    """What the values mean in each candidate that might hold answers. ``codes`` are the user's own."""
    readings = {
        # Sex is coded 1 and 2 in the very surveys that code yes and no so.
        header: _read(
            table.columns[header], codes if header in required or not _is_background(header) else {}
        )
        for header in candidates
        if header in required or not _is_varied(table.columns[header])
    }
    _admit_pairs(readings, required, codes)
    return readings


def read_answers(
    table: Table, readings: Mapping[str, Reading], required: Collection[str], blank: str | None
) -> Answers:
    """Code the yes/no columns among ``readings``. Those in ``required`` must be symptoms."""
    if blank not in (None, "no", "missing"):
        raise unknown("meaning of a blank", blank, ["no", "missing"])
    clean = {header: r for header, r in readings.items() if not r.count(OTHER)}
    in_words = {word for r in clean.values() for word in r.spellings(YES, NO)}
    no_digits = bool(in_words) and not any(map(_CODE.fullmatch, in_words))
    doubtful, bad = [], {}
    for header, reading in readings.items():
        if header in clean or (header not in required and _is_background(header)):
            continue
        # REDCap adds a column such as interview_complete for each form, coded 0, 1 and 2.
        status = header.endswith("_complete") and reading.spellings(OTHER) == {"2"}
        asked = reading.count(YES, NO) and not status and not _is_something_else(reading, no_digits)
        if header in required or asked:
            bad[header] = reading
        elif reading.count(YES, NO) or any(
            reading.spellings(OTHER) >= set(pair) for pair in PAIRS if pair[0][1:]
        ):
            doubtful.append(header)
    if bad:
        raise _unknown_answers(table, bad, doubtful)

    # A questionnaire's own columns decide its coding, whatever was added beside them.
    deciding = [r for header, r in clean.items() if header in required or not required]
    open_va = {word for r in deciding for word in r.spellings(YES, NO)} == {"y"}
    blank_is_no = blank == "no" or (blank is None and open_va)
    unticked = (blank_is_no or open_va) and not required  # so an empty column is a symptom that nobody had
    headers = [
        header
        for header, r in clean.items()
        if header in required or r.count(YES, NO) or (unticked and all(map(_is_usual, r.words)))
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
        row[:] = meanings.take(table.columns[header].codes)

    notes = _coding_notes(table, [clean[header] for header in headers], blank, open_va)
    notes += _never_no([clean[header] for header in headers], matrix, warned=any(n.warning for n in notes))
    if doubtful:
        text = f"Not read as symptoms, as only some of their values are yes or no: {listing(doubtful, 20)}."
        notes.append(notice("data", text))
    return Answers(headers, np.ascontiguousarray(matrix.T), notes)


def _is_usual(word: str) -> bool:
    return word in NULLS or answer_of(word) is not None


def _is_background(header: str) -> bool:
    return name_key(header) in _BACKGROUND or bool(_SEX.search(fold(header)))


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


def _read(column: Column, codes: Mapping[str, int]) -> Reading:
    words = [word_of(value) for value in column.values]
    known = _MEANINGS | dict(codes)
    # Beside the user's own number for no, 0 is as likely to be "not asked".
    if "0" not in codes and any(codes.get(word) == NO and word.isdecimal() for word in words):
        known["0"] = OTHER
    meanings = [known[word] if word in known else MISSING if answer_of(word) else OTHER for word in words]
    return Reading(words, np.array(meanings, dtype=np.int8), column.counts())


def _admit_pairs(
    readings: Mapping[str, Reading], required: Collection[str], codes: Mapping[str, int]
) -> None:
    """Read a pair such as T/F or Checked/Unchecked as answers, if some column has just that pair."""
    unread = {header: r for header, r in readings.items() if r.count(OTHER)}
    for yes, no in PAIRS:
        pair = {yes, no}
        whole = [r for r in unread.values() if pair <= set(r.words) and r.spellings(YES, NO, OTHER) <= pair]
        if pair & codes.keys():
            continue
        for header, reading in unread.items():
            fits = reading.spellings(OTHER) <= pair and reading.count(OTHER)
            # A column of results with a third word is set aside, unless it is one of many or was asked for.
            stray = pair <= set(reading.words) and (len(yes) == 1 or len(whole) > 2 or header in required)
            if (whole and (fits or stray)) or (header in required and len(yes) > 1 and (fits or stray)):
                reading.meanings[[word == yes for word in reading.words]] = YES
                reading.meanings[[word == no for word in reading.words]] = NO


def _is_something_else(reading: Reading, others_use_words: bool) -> bool:
    """Whether a column's yes and no are accidents, like an age of 1 or the region N, and not answers."""
    others = reading.spellings(OTHER)
    answered = reading.count(YES, NO) / reading.count(YES, NO, OTHER)
    if (
        all(map(_CODE.fullmatch, reading.spellings(YES, NO)))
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


def _unknown_answers(table: Table, bad: Mapping[str, Reading], doubtful: Sequence[str]) -> InputError:
    """One error for all the columns with words that are not answers."""
    values = {header: table.columns[header].values[r.meanings == OTHER] for header, r in bad.items()}
    # A sentence may be a narrative, which may name people.
    shown = {h: [v if len(v) <= 30 else "(free text)" for v in found] for h, found in values.items()}
    header, *rest = bad
    row, count = table.columns[header].first(values[header][0]), bad[header].count(OTHER)
    text = f"{table.place(row, header)}: {shown[header][0]!r} is not a known answer."
    if count > 1:
        text += f" The column has {count:,} such cells: {listing(dict.fromkeys(shown[header]), 5)}."
    if rest:
        others = ", ".join(f"{h!r} ({listing(dict.fromkeys(shown[h]), 2)})" for h in rest)
        text += f" {len(rest):,} more column{'s have' if len(rest) > 1 else ' has'} such cells: {others}."
    if doubtful:
        text += f" These have other values too, and would be set aside: {listing(doubtful, len(doubtful))}."
    return InputError(
        f"{text} Write yes or no, and '.' for a missing answer, or say what your codes mean with answers=. "
        "Leave out a column that is not a symptom with ignore=."
    )


def _never_no(readings: list[Reading], matrix: np.ndarray, *, warned: bool) -> list[Note]:
    """The notice that a mark which was read as missing, such as a dash beside Y, may be the table's no."""
    marks: Counter[str] = Counter()
    for r in readings:
        marks.update(
            {w: int(n) for w, n, m in zip(r.words, r.counts, r.meanings, strict=True) if m == MISSING}
        )
        marks["NA"] += r.count(_R_BLANK)
    written = sum(r.count(NO) for r in readings)
    mark, count = max(marks.items(), key=lambda item: item[1], default=("", 0))
    if warned or written >= count / 20 or (noes := np.count_nonzero(matrix == NO)) >= count / 20:
        return []
    text = (
        f"{'Hardly any' if noes else 'No'} answer is no, and {count:,} answers that are all written alike "
        "were read as missing. If they mean no, say so with answers=."
    )
    return [notice("data", text, kind="never-no", count=count, details=[f"written {mark!r}"])]


def _coding_notes(table: Table, readings: list[Reading], blank: str | None, open_va: bool) -> list[Note]:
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
    coding = tuple(f"{listing(words)} as {name}" for name, words in spelt.items() if words)
    text = "Answers were read in any letter case, and without accents."
    notes = [Note("data", text, kind="coding", details=coding)] if coding else []
    blanks = sum(r.count(_BLANK, _R_BLANK) if open_va else r.count(_BLANK) for r in readings)
    noes = sum(r.count(NO) for r in readings)
    if not blanks:
        return notes
    head = f"{blanks:,} blank answers were read as"
    if blank is not None:
        return [*notes, Note("data", f"{head} {blank}, as blank={blank!r} asks.")]
    if open_va:
        text = f"{head} no: this is openVA's Y/blank/. coding. If they were not asked, give blank='missing'."
        return [*notes, Note("data", text)]
    if spelt["yes"] == ["y"] and "." in spelt["missing"] and noes < blanks / 20:
        raise InputError(
            f"{table.source} looks like openVA's Y/blank/. coding, where a blank means no, but {noes:,} "
            f"answers are written as no beside {blanks:,} blanks. Say what a blank means with blank='no' or "
            "blank='missing'."
        )
    text = f"{head} missing (not asked). If they mean no, give blank='no'."
    if noes < blanks / 20:
        return [*notes, notice("data", f"{'Hardly any' if noes else 'No'} answer is written as no. {text}")]
    return [*notes, Note("data", text)]
