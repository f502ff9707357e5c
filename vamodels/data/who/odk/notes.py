"""What a conversion says of itself. IDs, cells and long lists go in a note's details."""

from collections.abc import Sequence

import pandas as pd

from vamodels.base.notes import Note, announce
from vamodels.data.who.odk.dates import SWAPPED
from vamodels.data.who.odk.durations import OUT_OF_RANGE
from vamodels.data.who.odk.interviews import POSSIBLE_DUPLICATE
from vamodels.data.who.odk.spelling import UNKNOWN_ANSWER

_CONFLICTS = {
    "age": "Interviews whose age fields disagree or are impossible, so that the age is unknown",
    "date": "Dates that cannot be read, and are unknown",
    SWAPPED: "Columns in which a spreadsheet seems to have swapped day and month wherever it could",
    "duplicate": "Duplicates to check, which are not counted",
    "multiple choice": "Multiple choices that disagree with their 0/1 columns, and are missing",
    OUT_OF_RANGE: "Numbers beyond what the form allows",
    UNKNOWN_ANSWER: "Answers that are not known, and are missing",
    POSSIBLE_DUPLICATE: "Interviews that repeat another under a new ID, and are still counted",
}
# Every large export has a few slips. These change how many deaths there are, or touch a whole column.
_ALWAYS_TOLD = {SWAPPED, "duplicate", POSSIBLE_DUPLICATE, UNKNOWN_ANSWER}
_USUAL_SHARE = 0.02


def of_changes(changes: pd.DataFrame) -> list[Note]:
    if changes.empty:
        return []
    text = f"Cleaning changed {len(changes):,} indicator cells in {changes['id'].nunique():,} interviews."
    reasons = tuple(f"{reason}: {count:,}" for reason, count in changes["reason"].value_counts().items())
    return [Note("data", text, kind="cleaned", count=len(changes), details=reasons)]


def of_exclusions(exclusions: pd.DataFrame) -> list[Note]:
    return [
        Note(
            "data", f"Not counted, {reason}: {len(own):,}.", False, "not-counted", len(own), tuple(own["id"])
        )
        for reason, own in exclusions.groupby("reason")
    ]


def of_conflicts(conflicts: pd.DataFrame, interviews: int, unit: str) -> list[Note]:
    notes = []
    for topic, own in conflicts.groupby("topic"):
        told = topic in _ALWAYS_TOLD or (topic != OUT_OF_RANGE and len(own) > _USUAL_SHARE * interviews)
        details = tuple(f"{unit} {row.line}: {row.detail}" for row in own.itertuples())
        text = f"{_CONFLICTS[topic]}: {len(own):,}."
        notes.append(announce(Note("data", text, told, "conflict", len(own), details)))
    return notes


def of_questions(missing: Sequence[str], ignored: Sequence[str], read: int) -> list[Note]:
    notes = []
    if missing:
        text = f"The export lacks {len(missing)} of the {read} questions that the mapping table reads."
        told = len(missing) > read / 20
        notes.append(announce(Note("data", text, told, "missing-questions", len(missing), tuple(missing))))
    if ignored:
        text = f"{len(ignored)} questions were answered but feed no indicator."
        notes.append(Note("data", text, False, "ignored-questions", len(ignored), tuple(ignored)))
    return notes
