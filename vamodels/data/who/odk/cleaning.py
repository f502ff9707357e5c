"""The cleaning step around the interpreter, and the record of every indicator that it changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pandas as pd

from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import CHANGE_COLUMNS, MISSING, NO, YES
from vamodels.data.tables.columns import Column
from vamodels.data.tables.dates import quarter_of
from vamodels.data.who.age_bands import BANDS
from vamodels.data.who.odk import form
from vamodels.data.who.odk.ages import age_indicators, resolve_ages
from vamodels.data.who.odk.dates import as_column, read_dates
from vamodels.data.who.odk.durations import clean_quantities, correct_rules, drop_codes
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.headers import Headers
from vamodels.data.who.odk.rules import Rule, RuleSet, interpret
from vamodels.data.who.odk.spelling import kind_of, respell

LETTERS = (".", "n", "y")


@dataclass(frozen=True)
class Cleaned:
    """The indicators after cleaning, the changed rows of each with their reasons, and the carried columns."""

    values: dict[str, np.ndarray]
    changed: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]
    carried: dict[str, Column]
    notes: list[Note]


def clean_and_interpret(
    answers: Answers, headers: Headers, rule_set: RuleSet, version: str | None, dates: str | None
) -> Cleaned:
    raw = dict(answers.columns)
    corrected, corrections = correct_rules(rule_set)
    rules = corrected.by_question()
    respell(answers, headers, rules)
    drop_codes(answers, form.AGE_NUMBERS, version)
    life = read_dates(answers, headers, dates)
    ages = resolve_ages(answers, life)
    numeric = [question for question, own in rules.items() if kind_of(own) == "number"]
    notes = clean_quantities(answers, numeric, version, ages.band == 0)

    before = interpret(rule_set, raw, answers.size)
    values = interpret(corrected, answers.columns, answers.size)
    why: dict[str, np.ndarray] = {}
    for indicator in rule_set.rules:
        if (before[indicator] != values[indicator]).any():
            pairs = zip_longest(corrected.rules[indicator], rule_set.rules[indicator])
            why[indicator] = _explain(dict(pairs), raw, answers, corrections, why) * (
                before[indicator] != values[indicator]
            )

    def overrule(indicator: str, rows: np.ndarray, value: np.ndarray | int, reason: np.ndarray | int) -> None:
        if rows.any():
            values[indicator] = np.where(rows, value, values[indicator]).astype(np.int8)
            why[indicator] = np.where(rows, reason, why.get(indicator, 0))

    for group in form.BANDS_OF_SEVERAL_UNITS:
        taken = np.zeros(answers.size, dtype=bool)
        for indicator in (name for name in group if name in values):
            overrule(
                indicator,
                taken & (values[indicator] == YES),
                NO,
                answers.reason("duration: a longer band applies"),
            )
            taken |= values[indicator] == YES
    if BANDS.keys() <= values.keys():
        female = Rule("", form.SEX, "eq", "female").outcomes(answers.columns, answers.size)
        for indicator, truth in age_indicators(ages, female).items():
            if indicator in values:
                # The tables leave most other bands missing, not no. That is harmless, so it stays.
                harmless = (truth == NO) & (values[indicator] == MISSING)
                overrule(indicator, (values[indicator] != truth) & ~harmless, truth, ages.reason)

    changed = {}
    for indicator in rule_set.indicators:
        if len(rows := np.flatnonzero(before[indicator] != values[indicator])):
            changed[indicator] = (
                rows.astype(np.int32),
                before[indicator][rows],
                why[indicator][rows].astype(np.int32),
            )
    sex, months = answers.column(form.SEX), as_column(life.death, "M")
    carried = {
        "sex": sex.relabel(value if value in ("male", "female") else "" for value in sex.values),
        "age_group": Column.coded(["", *BANDS.values()], ages.band + 1),
        "age_years": Column.of(pd.Series(ages.years)),
        "date_of_death": as_column(life.death, "D"),
        "month": months,
        "quarter": months.relabel(map(quarter_of, months.values)),
        "year": as_column(life.year_of_death, "Y"),
    }
    return Cleaned(values, changed, carried, notes)


def _explain(
    pairs: Mapping[Rule, Rule | None],
    raw: Mapping[str, Column],
    answers: Answers,
    corrections: Mapping[Rule, str],
    why: Mapping[str, np.ndarray],
) -> np.ndarray:
    """For each interview, the first cause of a different outcome among one indicator's rules.

    ``pairs`` has the table's own rule for each corrected one.
    """
    found = np.zeros(answers.size, dtype=np.int32)
    for corrected, original in pairs.items():
        as_written = original.outcomes(raw, answers.size) if original else MISSING
        as_cleaned = original.outcomes(answers.columns, answers.size) if original else MISSING
        outcome = corrected.outcomes(answers.columns, answers.size)
        reason = answers.why.get(corrected.question, 0)
        if corrected in corrections:
            reason = np.where(outcome != as_cleaned, answers.reason(corrections[corrected]), reason)
        found = np.where((found == 0) & (outcome != as_written), reason, found)
    for rule in pairs:
        found = np.where(found == 0, why.get(rule.prerequisite, 0), found)
    return found


def change_record(cleaned: Cleaned, answers: Answers, ids: np.ndarray) -> pd.DataFrame:
    """One row for each changed cell, by interview. Categories keep millions of rows small."""
    if not cleaned.changed:
        return pd.DataFrame(columns=CHANGE_COLUMNS)
    rows, before, why = (np.concatenate(part) for part in zip(*cleaned.changed.values(), strict=True))
    after = np.concatenate([cleaned.values[name][own[0]] for name, own in cleaned.changed.items()])
    column = np.repeat(
        np.arange(len(cleaned.changed), dtype=np.int32), [len(own[0]) for own in cleaned.changed.values()]
    )
    order = np.argsort(rows, kind="stable")
    parts = (
        (rows, ids),
        (column, list(cleaned.changed)),
        (before + 1, LETTERS),
        (after + 1, LETTERS),
        (why, list(answers.reasons)),
    )
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(codes[order], labels).remove_unused_categories()
            for name, (codes, labels) in zip(CHANGE_COLUMNS, parts, strict=True)
        }
    )
