"""Finding each question's column in an export, and the export's version."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import Note, notice
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Table
from vamodels.data.who.odk import form
from vamodels.data.who.odk.choices import CHOICE_LABELLED, QUESTIONS_LABELLED

_NUMBERED = re.compile(r"id(10\d{3}\w*)$")
# Kobo can export the labels, which start with the question's name: "(Id10235) Where was the rash?/Face".
_LABELLED = re.compile(r"\((id10\d{3}\w*)\)(?:.*[?\]:.]/([^/]+)$)?")
# What pandas, R and the reader of tables add to a header that repeats an earlier one.
_COPY = re.compile(r"(\.\d|\.\.\.\d+)$")
# After an underscore, a short suffix names another question, as in Id10173_nc, and not a choice.
_CHOICE = r"(?:[/.:-]|_+(?!(?:[a-d]|nc|check\d*|units?)(?:[\W_]|$)))([^\W_].*)$"
_TICKS = {
    "1": True,
    "1.0": True,
    "true": True,
    "yes": True,
    "0": False,
    "0.0": False,
    "false": False,
    "no": False,
}


class Headers:
    """An export's headers, looked up by question whatever their group prefixes and letter case."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._plain = {}
        labelled = any(_LABELLED.search(header.lower()) for header in table.columns)
        seen: Counter[str] = Counter()
        for header in table.columns:
            key = name_key(_COPY.sub("", header)) if labelled and " " in header else ""
            if ending := next(filter(key.endswith, QUESTIONS_LABELLED), None):
                names = QUESTIONS_LABELLED[ending]
                self._plain[header] = names[min(seen[ending], len(names) - 1)].lower()
                seen[ending] += 1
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
        found = self.matches(question)
        if question == form.AGE_GROUP:  # analysts add a column of their own with this name
            found = [header for header in found if is_form_age_group(self.table.columns[header])]
        # A note or a calculated copy may share the question's label. The fullest column must hold them all.
        columns = self.table.columns
        if len(found) > 1:
            found.sort(key=lambda header: np.count_nonzero(columns[header].cells() == ""))
        if not all(_holds(columns[found[0]], columns[header]) for header in found[1:]):
            raise InputError(
                f"{self.table.source} has more than one column for the question {question}: "
                f"{listing(found)}. Merge them, or remove all but one."
            )
        return found[0] if found else None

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


def _holds(column: Column, other: Column) -> bool:
    """Whether a column has the other's answer wherever that has one, be it as a label."""

    def names(own: Column) -> np.ndarray:
        keys = (name_key(value) or value for value in own.values)
        return own.relabel(CHOICE_LABELLED.get(key, key) for key in keys).cells()

    return bool(np.all((names(other) == "") | (names(other) == names(column))))


def tick(value: str) -> bool | None:
    """Whether a split multiple choice's box is ticked, or ``None`` if the cell does not say."""
    return _TICKS.get(value.lower().replace(",", "."))


def is_form_age_group(column: Column) -> bool:
    words = {fold(value) for value in column.values}
    return bool(words & {"neonate", "child", "adult"}) or not any(re.search(r"\d", word) for word in words)


def is_export(table: Table) -> bool:
    """Whether a table holds the WHO form's own questions, and not yet indicators."""
    return len(Headers(table).numbered()) >= 10


def version_named(version: object) -> str:
    """The name in ``MAPPING_FILES`` for what a user calls a version."""
    digits = re.sub(r"\D", "", str(version))
    names = {"141": "2016-1.4.1", "2016": "2016", "2022": "2022"}
    names |= dict.fromkeys(("151", "152", "153"), "2016-1.5.1")
    name = names.get(digits) or names.get(digits.removeprefix("2016"))
    if name is None:
        raise unknown("questionnaire version", version, form.MAPPING_FILES)
    return name


def detect_version(headers: Headers, stated: object = None) -> tuple[str, list[Note]]:
    """The form's version, from the questions that only some versions have."""

    def present(questions: Iterable[str]) -> list[str]:
        return sorted(question for question in questions if headers.matches(question))

    old = len(present(form.ONLY_2016)) / len(form.ONLY_2016)
    new = len(present(form.ONLY_2022)) / len(form.ONLY_2022)
    year = "2016" if old > 2 * new else "2022" if new > 2 * old else None
    named = None if stated is None else version_named(stated)
    notes = []
    if named and year and not named.startswith(year):
        notes.append(
            notice(
                "data", f"The export's questions are those of WHO {year}, but version {named} was asked for."
            )
        )
    if named and named != "2016":
        return named, notes
    if (named or year) is None:
        reason = (
            "has questions of both WHO 2016 and 2022"
            if old
            else "has no question that tells WHO 2016 from 2022"
        )
        raise InputError(
            f"{headers.table.source} {reason}. Convert each version's export on its own, or name the "
            f"version to convert with version= (--version): {listing(form.MAPPING_FILES)}."
        )
    if (named or year) == "2022":
        return "2022", notes
    earlier, later = present(form.ONLY_141), present(form.SINCE_151)
    if earlier and not later:
        return "2016-1.4.1", notes
    if earlier or not later:
        evidence = (
            f"it also has {listing(earlier)} of 1.4.1" if earlier else "no question tells it from 1.4.1"
        )
        text = (
            f"The export is read as WHO 2016 version 1.5.1, but {evidence}. If that is wrong, convert it "
            "with version= (--version)."
        )
        notes.append(notice("data", text))
    return "2016-1.5.1", notes
