"""Finding each question's column in an export, and the export's version."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, name_key
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.ages import AGE_WORDS, STAGES, stage_of, unit_of
from vamodels.data.vocabulary.answers import answer_of
from vamodels.data.who.odk import form
from vamodels.data.who.odk.choices import CHOICE_LABELLED, QUESTIONS_LABELLED

_NUMBERED = re.compile(r"id(10\d{3}\w*)$")
# Kobo can export the labels, which start with the question's name: "(Id10235) Where was the rash?/Face".
_LABELLED = re.compile(r"\((id10\d{3}\w*)\)(?:.*[?\]:.]/([^/]+)$)?")
# What pandas, R and the reader of tables add to a header that repeats an earlier one.
_COPY = re.compile(r"(\.\d|\.\.\.\d+)$")
# After an underscore, a short suffix names another question, as in Id10173_nc, and not a choice.
_CHOICE = r"(?:[/.:-]|_+(?!(?:[a-d]|nc|check\d*|units?)(?:[\W_]|$)))([^\W_].*)$"
_GROUP_WORDS = {"group", "groupe", "tranche", "grupo", "faixa", "kundi"}
_BABY = {"baby", "bebe"}
# The form asks their ages too.
_OTHERS = {"mother", "mere", "mae", "madre", "mama", "respondent", "repondant", "entrevistado", "mhojiwa"}


class Headers:
    """An export's headers, looked up by question whatever their group prefixes and letter case."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._plain = {}
        self.labelled = any(_LABELLED.search(header.lower()) for header in table.columns)
        seen: Counter[tuple[str, ...]] = Counter()
        for header in table.columns:
            key = name_key(_COPY.sub("", header)) if self.labelled and " " in header else ""
            ending = next(filter(key.endswith, QUESTIONS_LABELLED), None)
            if key and (
                names := QUESTIONS_LABELLED[ending] if ending else _labelled_age(_COPY.sub("", header))
            ):
                self._plain[header] = names[min(seen[names], len(names) - 1)].lower()
                seen[names] += 1
            else:
                label = _LABELLED.search(header.lower())
                self._plain[header] = "/".join(filter(None, label.groups())) if label else _plain(header)
        # Where most names stand apart from their groups, cId10367 is another name and not a group's Id10367.
        joined = [bool(re.search(r"[^\W_]id10\d{3}\w*$", self._plain[header])) for header in self.numbered()]
        self._joined = 2 * sum(joined) >= len(joined) > 0

    def numbered(self) -> dict[str, str]:
        """The headers that are numbered questions, with their names."""
        return {
            header: f"Id{m[1]}" for header, plain in self._plain.items() if (m := _NUMBERED.search(plain))
        }

    def matches(self, question: str) -> list[str]:
        name = question.lower()
        found = [header for header, plain in self._plain.items() if plain.endswith(name)]
        # The whole name wins: "mother_age_group" is "age_group" only if the export joins its groups so.
        for joint in (r"(^|\W)$", "_$", *([""] if self._joined else [])):
            if whole := [header for header in found if re.search(joint, self._plain[header][: -len(name)])]:
                stems = {self._plain[header] for header in whole}
                copies = (h for h, plain in self._plain.items() if plain[-1].isdigit() and h not in whole)
                return whole + [header for header in copies if _COPY.sub("", self._plain[header]) in stems]
        return []

    def find(self, question: str) -> str | None:
        """The header of a question, for messages."""
        return next(iter(self._candidates(question)), None)

    def columns(self, questions: Iterable[str]) -> dict[str, Column]:
        """The answers to those of the questions that the export has.

        A question has two columns if a note shares its label, or if it moved to another group between the
        form's versions. They are merged unless they disagree.
        """
        merged: dict[str, Column] = {}
        for question in questions:
            headers = self._candidates(question)
            for column in (self.table.columns[header] for header in headers):
                if question in merged and _disagree(merged[question], column):
                    raise InputError(
                        f"{self.table.source} has more than one column for the question {question}, with "
                        f"different answers: {listing(headers)}. Remove all but one."
                    )
                merged[question] = _filled_from(merged[question], column) if question in merged else column
        return merged

    def _candidates(self, question: str) -> list[str]:
        found = self.matches(question)
        if question == form.AGE_GROUP:  # analysts add a column of their own with this name
            return [header for header in found if is_form_age_group(self.table.columns[header])]
        return found

    def choices(self, question: str) -> dict[str, str]:
        """The 0/1 columns into which a multiple choice was split, by choice."""
        pattern = re.compile(re.escape(question.lower()) + _CHOICE)
        found: dict[str, str] = {}
        for header, plain in self._plain.items():
            match = pattern.search(plain)
            if (
                match
                and not _NUMBERED.search(match[1])
                and any(tick(v) is not None for v in self.table.columns[header].values)
            ):
                if match[1] in found:
                    raise InputError(
                        f"{self.table.source} has more than one column for the choice {match[1]!r} of "
                        f"{question}: {listing([found[match[1]], header])}. Merge them, or remove one."
                    )
                found[match[1]] = header
        return found


def _plain(header: str) -> str:
    """A header in lower case, with the form's names put back where a tool has split them into words."""
    words = header.lower().replace(" ", "_")
    return re.sub(
        r"(age_in|display_age|is(?=_(?:neonatal|child|adult)$))_\w+$",
        lambda name: name[0].replace("_", ""),
        words,
    )


def _labelled_age(header: str) -> tuple[str, ...]:
    """The questions that a label in any language of the vocabulary may be, if it asks the age at death."""
    words = re.findall(r"[^\W_]+", fold(header))
    if not AGE_WORDS.intersection(words) or _OTHERS.intersection(words) or _LABELLED.search(header.lower()):
        return ()
    if _GROUP_WORDS.intersection(words):
        return (form.AGE_GROUP,)
    units = {unit for word in words if len(word) > 2 and (unit := unit_of(word))}
    stages = {stage_of(text) for text in (*words, *map("".join, pairwise(words)))}
    stage = "neonate" if _BABY.intersection(words) else next((s for s in STAGES if s in stages), None)
    if len(units) != 1:
        return ()
    if stage is None:
        return QUESTIONS_LABELLED.get(f"agein{units.pop()}", ()) if len(words) <= 4 else ()
    name = f"age_{stage}_{units.pop()}".replace("adult_years", "adult")
    return (name,) if name in form.AGE_NUMBERS else ()


def _disagree(column: Column, other: Column) -> bool:
    """Whether two columns answer an interview differently. A choice's label agrees with its name."""

    def names(own: Column) -> np.ndarray:
        return own.relabel(
            CHOICE_LABELLED.get(name_key(v)) or answer_of(v) or fold(v) for v in own.values
        ).cells()

    first, second = names(column), names(other)
    return bool(np.any((first != second) & (first != "") & (second != "")))


def _filled_from(column: Column, other: Column) -> Column:
    shifted = len(column.values) + other.codes.astype(np.int64)
    codes = np.where(column.where(column.values == ""), shifted, column.codes)
    return Column.coded([*column.values, *other.values], codes)


def tick(value: str) -> bool | None:
    """Whether a split multiple choice's box is ticked, or ``None`` if the cell does not say."""
    return {"yes": True, "no": False}.get(answer_of(value) or "")


def is_form_age_group(column: Column) -> bool:
    words = {fold(value) for value in column.values}
    return bool({*map(stage_of, words)} & {"neonate", "child", "adult"}) or not any(
        re.search(r"\d", word) for word in words
    )


def is_export(table: Table) -> bool:
    """Whether a table holds the WHO form's own questions, and not yet indicators."""
    return len(Headers(table).numbered()) >= 10
