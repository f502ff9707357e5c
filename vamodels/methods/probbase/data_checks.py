"""The exclusions and consistency checks that InterVA and InSilicoVA apply to WHO indicators."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.data.who.indicators import TITLES
from vamodels.methods.probbase.table import GradeTable, own_answers

_WORDS = ["missing", "no", "yes"]  # by answer + 1
_NO_AGE, _NO_SYMPTOM = "no age group is answered yes", "no symptom is answered yes"
_NEITHER_SEX, _SEX_UNANSWERED = "neither sex is answered yes", "the sex is not answered"


def check_deaths(deaths: Deaths, table: GradeTable, *, either_answer: bool) -> Deaths:
    """Exclude deaths that say too little and make the rest consistent, recording both.

    The deaths are lined up with the table. A table without WHO rules changes nothing.
    A method that learns from ``either_answer`` must forget either, where a question should not be asked.
    """
    if table.who is None:
        return deaths
    reasons = np.full(len(deaths), "", dtype=object)
    for own, rows, columns in table.by_form(deaths):
        assert own.who is not None
        layout, answers = own.who.layout, own_answers(deaths, rows, columns)
        # WHO 2022 has no indicator for male, so that a no gives the sex too.
        sexed = NO if own.who.questionnaire == "who2022" else YES
        for part, least, reason in (
            (layout.symptoms, YES, _NO_SYMPTOM),
            (layout.sex, sexed, _SEX_UNANSWERED if sexed == NO else _NEITHER_SEX),
            (layout.age, YES, _NO_AGE),
        ):
            reasons[rows[answers[:, part].max(axis=1) < least]] = reason
    for reason in (_NO_AGE, _NEITHER_SEX, _SEX_UNANSWERED, _NO_SYMPTOM):
        deaths, reasons = deaths.exclude(reasons == reason, reason), reasons[reasons != reason]
    return made_consistent(deaths, table, either_answer=either_answer)


def made_consistent(deaths: Deaths, table: GradeTable, *, either_answer: bool) -> Deaths:
    """The deaths after each one's own form's consistency rules, with a record of every change."""
    answers, notes = deaths.answers.copy(), list(deaths.notes)
    changes = [deaths.changes] if len(deaths.changes) else []
    for own, rows, columns in table.by_form(deaths):
        if own.who is None or not (own.who.rules or either_answer):
            continue
        before = own_answers(deaths, rows, columns)
        editor = _Editor(before)
        for _ in range(2):  # a later rule can set off an earlier one
            for indicator in range(len(own.who.rules)):
                _apply_rules(editor, own, indicator, either_answer)
        for group in own.who.exclusive:
            _keep_one(editor, group)
        death, column = np.divmod(np.flatnonzero(before != editor.answers.T.copy()), len(columns))
        answers[rows[death], columns[column]] = editor.answers[column, death]
        changes.append(editor.changes(deaths.ids[rows], own.symptoms, before, death, column))
        text = (
            f"The {TITLES[own.who.questionnaire]} consistency checks changed {len(changes[-1]):,} answers of "
            f"{changes[-1]['id'].nunique():,} deaths. The result lists each one."
        )
        notes.append(Note("data", text, kind="consistency-checks", count=len(changes[-1])))
    record = _joined(changes) if changes else deaths.changes
    return replace(deaths, answers=answers, changes=record, notes=tuple(notes))


def _joined(records: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Records of changes end to end. ``pd.concat`` would write out the words of their millions of rows."""

    def coded(column: pd.Series) -> pd.Categorical:
        own = pd.Categorical(column)
        return own.rename_categories(own.categories.astype(object))

    return pd.DataFrame({name: union_categoricals([coded(x[name]) for x in records]) for name in records[0]})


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

    def changes(
        self,
        ids: np.ndarray,
        symptoms: Sequence[str],
        original: np.ndarray,
        death: np.ndarray,
        indicator: np.ndarray,
    ) -> pd.DataFrame:
        """The record of some cells, in categorical columns, as a large file has millions of changes."""
        id_codes, ids = pd.factorize(ids)
        columns = {
            "id": (id_codes[death], ids),
            "column": (indicator, symptoms),
            "before": (original[death, indicator] + 1, _WORDS),
            "after": (self.answers[indicator, death] + 1, _WORDS),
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
        unasked = answers[other] == answer
        if not either_answer:
            unasked &= own == informative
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
