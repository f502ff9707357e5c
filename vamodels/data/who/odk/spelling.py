"""Putting answers into the spelling that the mapping tables expect."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from functools import cache, partial

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.labels import name_key
from vamodels.data.tables.columns import NULLS, Column, text_of
from vamodels.data.tables.numbers import without_thousands_marks
from vamodels.data.vocabulary.ages import stage_of, unit_of
from vamodels.data.vocabulary.answers import answer_of, word_of
from vamodels.data.vocabulary.sexes import sexes
from vamodels.data.who.odk import form
from vamodels.data.who.odk.choices import CHOICE_LABELLED, CHOICES
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers, tick
from vamodels.data.who.odk.rules import UNANSWERED, Rule, number

UNKNOWN_ANSWER = "unknown answer"
# 'Invalid Date' is what a browser calculates from a date that was not given.
_BLANKS = NULLS | {"skipped", "invalid date"}
# "Undetermined" and "unclear" are choices of the form, and do not mean "don't know".
_NAMES = CHOICE_LABELLED | {name_key(name): name for names in CHOICES.values() for name in names.split()}
_DATE_OR_AMOUNT = re.compile(r"[0-9]{3}[0-9.:+TZ-]*")

# Gives an answer's proper spelling, or None if it is not an answer to this question.
Speller = Callable[[str], str | None]


def kind_of(rules: Sequence[Rule]) -> str:
    """Whether a question's rules take it as a ``"number"``, as ``"yes/no"`` or as a ``"choice"``."""
    if all(rule.is_numeric for rule in rules):
        return "number"
    return "yes/no" if all(rule.condition in ("yes", "no") for rule in rules) else "choice"


def respell(answers: Answers, headers: Headers, rules: Mapping[str, Sequence[Rule]]) -> None:
    """Clean every answer's spelling, and gather multiple choices into one cell."""
    spellers: dict[str, Speller] = dict.fromkeys(form.AGE_NUMBERS, _quantity)
    for duration in form.DURATIONS.values():
        spellers |= dict.fromkeys(duration.parts.values(), _quantity)
        spellers[duration.chooser] = _unit
    spellers[form.AGE_GROUP] = partial(_choices, form.AGE_GROUP, [])
    spellers[form.CONSENT] = _consent
    multiple = []
    for question, own in rules.items():
        kind = kind_of(own)
        options = [rule.condition for rule in own]
        spellers[question] = {"number": _quantity, "yes/no": _yes_no}.get(kind) or partial(
            _choices, question, options
        )
        spellers |= dict.fromkeys(form.COPIED_FROM.get(question, ()), spellers[question])
        if kind == "choice":
            multiple += [*form.COPIED_FROM.get(question, ()), question]
    spellers[form.SEX] = partial(_sex, answers.column(form.SEX).values)

    _drop_thousands_marks(answers)
    _refuse_other_coding(answers, headers, [q for q, speller in spellers.items() if speller is _yes_no])
    for question, speller in spellers.items():
        if question in answers.columns:
            _respell_column(answers, question, speller)
    for question in multiple:
        if boxes := headers.choices(question):
            _gather(
                answers,
                question,
                {choice: headers.table.columns[h] for choice, h in boxes.items()},
                spellers[question],
            )
    for question, sources in form.COPIED_FROM.items():
        for source in sources:
            rows = answers.equals(question, *UNANSWERED) & ~answers.equals(source, *UNANSWERED)
            answers.put(question, rows, answers.column(source), f"taken from {source}")


def plain_answer(value: str) -> str | None:
    """``"yes"``, ``"no"``, ``"dk"`` or ``"ref"``, ``""`` for a blank, and ``None`` for anything else."""
    if _DATE_OR_AMOUNT.fullmatch(value):  # an export has thousands of these, and none is worth looking up
        return None
    word = word_of(value)
    name = "" if word in _BLANKS else _NAMES.get(name_key(word)) or answer_of(word)
    return name if name in ("yes", "no", "dk", "ref", "") else None


def _is_no_answer(value: str) -> bool:
    return plain_answer(value) in ("", "dk", "ref")


def _respell_column(answers: Answers, question: str, speller: Speller) -> None:
    column = answers.columns[question]
    changes, unknown = {}, set()
    for value in column.values:
        if value in UNANSWERED and speller is not _consent:
            continue
        spelt = "" if _is_no_answer(value) and speller is not _consent else speller(value)
        if spelt is None:
            unknown.add(value)
            changes[value] = ("", f"{value!r} is not a known answer, so it is missing")
        elif spelt != value:
            changes[value] = (spelt, f"{value!r} read as {repr(spelt) if spelt else 'missing'}")
    if unknown:
        rows = np.flatnonzero(column.where(value in unknown for value in column.values))
        answers.conflict(rows, UNKNOWN_ANSWER, (f"{question} = {column.cell(row)!r}" for row in rows))
    answers.recode(question, changes)


def _yes_no(value: str) -> str | None:
    return name if (name := plain_answer(value)) in ("yes", "no") else None


def _consent(value: str) -> str | None:
    return "no" if plain_answer(value) == "ref" else "" if _is_no_answer(value) else _yes_no(value)


def _sex(labels: Collection[str], value: str) -> str | None:
    name = dict(zip(labels, sexes(labels), strict=True))[value] or _NAMES.get(name_key(value))
    return name if name in CHOICES[form.SEX].split() else None


def _unit(value: str) -> str | None:
    return unit if (unit := unit_of(value)) in form.DAYS_IN else None


def _quantity(value: str) -> str | None:
    text = value.replace(",", ".")
    found = number(text)
    if not 0 <= found < np.inf:
        return None
    return value if text == value else text_of(found)


def _drop_thousands_marks(answers: Answers) -> None:
    """Ages and durations in days are whole, so that ``1,095`` and ``1.095`` can only be three years."""
    fractional = {"Id10197", "Id10213", *form.CALCULATED_IN_MONTHS}
    for question in ("ageInDays", "ageInDaysNeonate", *(q for q in form.DURATIONS if q not in fractional)):
        values = answers.column(question).values
        pairs = zip(values, without_thousands_marks(values), strict=True)
        answers.recode(question, {old: (new, f"{old!r} read as {new}") for old, new in pairs if old != new})


def _choices(question: str, options: Sequence[str], value: str) -> str | None:
    """One choice or several, as the table spells them.

    Unless all the question's choices are known, those that no rule names pass as they are.
    """
    known, closed = _spellings(question, tuple(options))
    if name_key(value) in known:
        return known[name_key(value)]
    if (name := unit_of(value) or stage_of(value)) in known.values():
        return name
    if question == "Id10173" and (answer := _yes_no(value)):  # of an adult, it asks about wheezing alone
        return "wheezing" if answer == "yes" else "no"
    words = [word for word in re.split(r"[\s,;|]+", value) if word]
    chosen = []
    while words:
        # A label may run over several words, as in "Right side Lower part of body".
        length = next((n for n in range(len(words), 1, -1) if name_key("".join(words[:n])) in known), 1)
        word, words = "".join(words[:length]), words[length:]
        if name_key(word) in known:
            chosen.append(known[name_key(word)])
        elif _is_no_answer(word):
            continue
        elif closed or word[0].isdigit() or get_close_matches(name_key(word), known, n=1, cutoff=0.82):
            return None  # a code or a slip of the hand, and not some other choice
        else:
            chosen.append(word)
    return " ".join(filter(None, chosen))


@cache
def _spellings(question: str, options: tuple[str, ...]) -> tuple[dict[str, str], bool]:
    """The choice that each ``name_key`` means, and whether those are all the question's choices."""
    choices = CHOICES.get(question, "").split()
    names = {name: name for name in (*choices, *options)} | {"dk": "", "ref": ""}
    if question == "Id10235":  # one choice, which the versions and their tables name differently
        names |= dict.fromkeys(("trunk", "abdomen"), "abdomen" if "abdomen" in options else "trunk")
        names["whole_body"] = "everywhere"  # their labels are the same in Indonesian
    known = {key: names[name] for key, name in CHOICE_LABELLED.items() if name in names}
    return known | {name_key(name): own for name, own in names.items()}, set(options) <= set(choices)


def _gather(answers: Answers, question: str, boxes: Mapping[str, Column], speller: Speller) -> None:
    """Rebuild a multiple choice from its 0/1 columns, and check it against any combined cell."""
    patterns = np.zeros(answers.size, dtype=np.int64)
    labels = [""]
    for choice, column in boxes.items():
        name = "" if _is_no_answer(choice) else speller(choice) or name_key(choice)
        patterns, found = pd.factorize(2 * patterns + column.where(tick(value) for value in column.values))
        labels = [f"{labels[code // 2]} {name if code % 2 else ''}".strip() for code in found]
    gathered = Column.coded(labels, patterns)
    ticked = gathered.where(gathered.values != "")
    blank = answers.equals(question, *UNANSWERED)
    cell = answers.column(question)
    # Only some of the boxes may have been kept, so a choice that has none proves nothing.
    boxed = {word for label in labels for word in label.split()}
    differ = np.zeros(answers.size, dtype=bool)
    for row in np.flatnonzero(ticked & ~blank):
        differ[row] = set(cell.cell(row).split()) & boxed != set(gathered.cell(row).split())
    rows = np.flatnonzero(differ)
    details = (
        f"{question} = {cell.cell(row)!r}, but its 0/1 columns say {gathered.cell(row)!r}" for row in rows
    )
    answers.conflict(rows, "multiple choice", details)
    answers.put(question, differ, "", "the cell and its 0/1 columns disagree, so it is missing")
    answers.put(question, ticked & blank, gathered, "taken from its 0/1 columns")


def _refuse_other_coding(answers: Answers, headers: Headers, questions: Sequence[str]) -> None:
    """A stray word becomes a missing answer. Many of them mean a language or a coding that is not known."""
    known, strays, example = 0, 0, None
    for question in questions:
        column = answers.column(question)
        for value, count in zip(column.values, column.counts(), strict=True):
            if _yes_no(value):
                known += count
            elif value not in UNANSWERED and not _is_no_answer(value):
                strays += count
                example = max(example or (0, "", ""), (count, question, value))
    if example and strays > max(5, (known + strays) / 10):
        _, question, value = example
        place = headers.table.place(answers.column(question).first(value), headers.find(question))
        raise InputError(
            f"{place}: {value!r} is not a known answer, and nor are {strays - 1:,} others in the yes/no "
            "questions. Export the form's own values (yes, no, dk, ref) in place of labels or numeric "
            "codes."
        )
