"""The exclusions and consistency checks that InterVA and InSilicoVA apply to WHO indicators."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.data.who.indicators import TITLES
from vamodels.methods.probbase.table import GradeTable

_WORDS = ["missing", "no", "yes"]  # by answer + 1


def check_deaths(deaths: Deaths, table: GradeTable, *, either_answer: bool) -> Deaths:
    """Exclude deaths that say too little and make the rest consistent, recording both.

    The deaths have the table's symptoms in its order. A table without WHO rules changes nothing.
    A method that learns from ``either_answer`` must forget either, where a question should not be asked.
    """
    if table.who is None:
        return deaths
    layout = table.who.layout
    # WHO 2022 has no indicator for male, so that a no gives the sex too.
    sexed = NO if table.who.questionnaire == "who2022" else YES
    for rows, least, reason in (
        (layout.age, YES, "no age group is answered yes"),
        (layout.sex, sexed, "the sex is not answered" if sexed == NO else "neither sex is answered yes"),
        (layout.symptoms, YES, "no symptom is answered yes"),
    ):
        deaths = deaths.exclude(deaths.answers[:, rows].max(axis=1) < least, reason)
    if not (table.who.rules or either_answer):
        return deaths

    editor = _Editor(deaths.answers)
    for _ in range(2):  # a later rule can set off an earlier one
        for indicator in range(len(table.who.rules)):
            _apply_rules(editor, table, indicator, either_answer)
    for group in table.who.exclusive:
        _keep_one(editor, group)
    answers = np.ascontiguousarray(editor.answers.T)
    changes = editor.changes(deaths, answers)
    text = (
        f"The {TITLES[table.who.questionnaire]} consistency checks changed {len(changes):,} answers of "
        f"{changes['id'].nunique():,} deaths. The result lists each one."
    )
    return replace(
        deaths,
        answers=answers,
        changes=pd.concat([deaths.changes, changes], ignore_index=True) if len(deaths.changes) else changes,
        notes=(*deaths.notes, Note("data", text)),
    )


class _Editor:
    """Answers as indicators × deaths, with the reason for each cell's latest change."""

    def __init__(self, answers: np.ndarray) -> None:
        self.answers = answers.T.copy()
        self._reason = np.zeros(self.answers.shape, dtype=np.int16)
        self._reasons: dict[str, int] = {}

    def set(self, indicator: int, where: np.ndarray, answer: int, reason: str) -> None:
        rows = np.flatnonzero(where & (self.answers[indicator] != answer))
        self.answers[indicator][rows] = answer
        self._reason[indicator][rows] = self._reasons.setdefault(reason, len(self._reasons))

    def changes(self, original: Deaths, edited: np.ndarray) -> pd.DataFrame:
        """Categorical columns, as a large file has millions of changes."""
        death, indicator = np.divmod(np.flatnonzero(original.answers != edited), edited.shape[1])
        id_codes, ids = pd.factorize(original.ids)
        columns = {
            "id": (id_codes[death], ids),
            "column": (indicator, original.symptoms),
            "before": (original.answers[death, indicator] + 1, _WORDS),
            "after": (edited[death, indicator] + 1, _WORDS),
            "reason": (self._reason[indicator, death], self._reasons),
        }
        return pd.DataFrame(
            {
                name: pd.Categorical.from_codes(codes, list(labels))
                for name, (codes, labels) in columns.items()
            }
        )


def _keep_one(editor: _Editor, group: Sequence[int]) -> None:
    """The bands of one answer would count it several times, so only the first yes stays."""
    taken = np.zeros(editor.answers.shape[1], dtype=bool)
    for indicator in group:
        yes = editor.answers[indicator] == YES
        editor.set(indicator, taken | ~yes, MISSING, "only the first yes of its group counts")
        taken |= yes


def _apply_rules(editor: _Editor, table: GradeTable, indicator: int, either_answer: bool) -> None:
    assert table.who is not None
    rules, names = table.who.rules[indicator], table.symptoms
    answers, informative = editor.answers, table.informative[indicator]
    own = answers[indicator]  # a view, so it follows the edits
    interva4 = not either_answer and table.who.questionnaire == "who2012"

    for other, answer in rules.dont_ask:
        if interva4 and names[other] == "skin_les":
            continue  # InterVA-4 looks for the table's sk_les among the data's headers, and finds nothing
        unasked = (answers[other] == answer) & ((own == informative) | either_answer)
        reason = f"not asked when {names[other]} is {_WORDS[answer + 1]}"
        editor.set(indicator, unasked, NO if interva4 else MISSING, reason)

    if rules.ask_if is not None:
        other, answer = rules.ask_if
        # Both R packages compare the other indicator with this one's informative answer, not its own.
        implied = (own == informative) & (answers[other] != informative)
        editor.set(other, implied, answer, f"implied by {names[indicator]} being {_WORDS[informative + 1]}")

    if rules.neonate_only is not None:
        older = (own == informative) & (answers[rules.neonate_only] != YES)
        editor.set(indicator, older, MISSING, "asked of neonates only")
