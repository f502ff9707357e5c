"""Cleaning quantities: the codes 88 and 99, the form's calculated durations, and the edges of bands."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from vamodels.errors import Note, listing, notice
from vamodels.tables.columns import Column
from vamodels.who.odk import form
from vamodels.who.odk.edits import Answers
from vamodels.who.odk.rules import Rule, RuleSet, number
from vamodels.who.odk.spelling import kind_of

_CODES = {88: "refused", 99: "unknown"}
_CODED = frozenset[str]().union(*form.CODED_88_99.values())


def clean_quantities(answers: Answers, numeric: Collection[str], version: str | None) -> list[Note]:
    """Clean the ``numeric`` questions that the table reads, and the answers that they are calculated from."""
    durations = {question: duration for question, duration in form.DURATIONS.items() if question in numeric}
    for question, duration in durations.items():
        _drop_calculated_codes(answers, question, duration)
    for question in sorted(_CODED & answers.columns.keys()):
        found = {
            value: number(value) for value in answers.columns[question].values if number(value) in _CODES
        }
        answers.recode(
            question, {v: ("", f"{n:g} is the code for {_CODES[int(n)]}") for v, n in found.items()}
        )
    for question, duration in durations.items():
        _calculate(
            answers, question, duration, version == "2016-1.5.1" and question in form.CALCULATED_IN_MONTHS
        )

    kept = {
        question: count
        for question in numeric
        if not question.startswith("age")
        and (count := int(np.isin(answers.numbers(question), list(_CODES)).sum()))
    }
    if not kept:
        return []
    text = (
        f"88 or 99 was kept as a quantity in {sum(kept.values()):,} answers, where it can be a true number "
        f"of days: {listing(kept)}. If your team wrote them for refused and unknown, blank those cells."
    )
    return [notice("data", text)]


def _drop_calculated_codes(answers: Answers, question: str, duration: form.Duration) -> None:
    """The form multiplies a code like any other number: 99 months become 2,970 days."""
    value = answers.numbers(question)
    for unit, part in duration.parts.items():
        if part not in _CODED:
            continue
        factor = form.DAYS_IN[unit] / form.DAYS_IN[duration.unit]
        for code, meaning in _CODES.items():
            # The product of months or years gives the code away even if the export lacks the part.
            coded = (answers.numbers(part) == code) | (factor > 1)
            rows = coded & (
                (value == np.floor(code * factor))
                | np.isclose(value, code * factor, rtol=1e-3 * (factor < 1))
            )
            answers.put(question, rows, "", f"calculated from {code} in {part}, the code for {meaning}")
    unanswered = answers.equals(duration.chooser, "dk", "DK", "ref", "Ref") | (
        answers.why.get(duration.chooser, 0) > 0
    ) & answers.equals(duration.chooser, "")
    answers.put(
        question, unanswered & (value == 0), "", f"0 was calculated from no answer in {duration.chooser}"
    )


def _calculate(answers: Answers, question: str, duration: form.Duration, wrong_unit: bool) -> None:
    for unit, part in duration.parts.items():
        if part not in answers.columns:
            continue
        value = answers.numbers(part) * form.DAYS_IN[unit] / form.DAYS_IN[duration.unit]
        chosen = ~np.isnan(value) & (answers.equals(duration.chooser, unit) | (unit == "newborn"))
        if wrong_unit:
            rows, reason = chosen, f"in days from {part}, as the form gives months and the rule takes days"
        else:
            rows, reason = chosen & np.isnan(answers.numbers(question)), f"calculated from {part}"
        if rows.any():
            answers.put(question, rows, Column.of(np.round(value, 6)), reason)
    if duration.unit == "days":  # bands such as 7 to 20 and 21 or more leave no room for 20.5
        values = answers.column(question).values
        fractions = {v: int(number(v)) for v in values if number(v) > 1 and not number(v).is_integer()}
        answers.recode(question, {v: (str(n), f"{v} is {n} completed days") for v, n in fractions.items()})


def correct_rules(rule_set: RuleSet) -> tuple[RuleSet, dict[Rule, str]]:
    """The rules with multiple choices and the edges of bands put right, and the reason for each new rule."""
    choices = {question for question, rules in rule_set.by_question().items() if kind_of(rules) == "choice"}
    reasons = {}

    def corrected(rule: Rule) -> Rule:
        key = (rule.indicator, rule.question, rule.relationship, rule.condition)
        if key in form.RULE_CORRECTIONS:
            relationship, condition, reason = form.RULE_CORRECTIONS[key]
            rule = replace(rule, relationship=relationship, condition=condition)
            reasons[rule] = f"{rule.question}: {reason}"
        elif (
            rule.question in choices
            and rule.relationship == "eq"
            and not rule.is_numeric
            and " " not in rule.condition
        ):
            rule = replace(rule, relationship="selects")
            reasons[rule] = f"{rule.question}: one of several choices in the cell"
        return rule

    rules = {indicator: tuple(map(corrected, own)) for indicator, own in rule_set.rules.items()}
    return replace(rule_set, rules=rules), reasons
