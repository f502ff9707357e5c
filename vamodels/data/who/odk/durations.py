"""Cleaning quantities: their codes and limits, the form's calculated durations, and the edges of bands."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from vamodels.base.errors import listing
from vamodels.base.notes import Note, notice
from vamodels.data.tables.columns import Column
from vamodels.data.who.odk import form
from vamodels.data.who.odk.edits import Answers
from vamodels.data.who.odk.rules import Rule, RuleSet, number
from vamodels.data.who.odk.spelling import kind_of

OUT_OF_RANGE = "out of range"
_LIKE_CODES = (888, 999, 8888, 9999)


def drop_codes(answers: Answers, questions: Iterable[str], version: str | None) -> None:
    """Make the codes and impossible numbers of some questions missing, and list what their form refuses."""
    known = form.quantities(version)
    for question in (name for name in questions if name in known and name in answers.columns):
        quantity, written, value = known[question], answers.column(question), answers.numbers(question)
        for code, meaning in quantity.codes:
            answers.put(question, value == code, "", f"{code} is the code for {meaning}")
            value[value == code] = np.nan
        most = answers.numbers(quantity.most) if isinstance(quantity.most, str) else quantity.most
        if quantity.chooser:
            most = np.where(answers.equals(quantity.chooser, quantity.unit), most, np.inf)
        # Beyond the limit, 99 days may still be true. 99 months or hours are a code that a team has added.
        like_code = np.isin(value, [*_LIKE_CODES, *(() if quantity.unit == "days" else form.CODES)])
        dropped = (like_code & ~(value <= most)) | (quantity.firm & (value > most))
        answers.put(question, dropped, "", f"more {quantity.unit} than the form allows, so it is missing")
        if question not in form.AGE_NUMBERS:  # an age is judged by the other ages
            rows = np.flatnonzero(dropped | (value > most))
            details = (
                f"{question} = {written.cell(row)}, {'taken as missing' if dropped[row] else 'kept'}"
                for row in rows
            )
            answers.conflict(rows, OUT_OF_RANGE, details)


def clean_quantities(
    answers: Answers, numeric: Collection[str], version: str | None, newborn: np.ndarray
) -> list[Note]:
    """Clean the ``numeric`` questions that the table reads, and the answers that they are calculated from."""
    durations = {question: duration for question, duration in form.DURATIONS.items() if question in numeric}
    parts = {part for duration in durations.values() for part in duration.parts.values()}
    given = {part: answers.numbers(part) for part in parts}
    drop_codes(answers, sorted({*numeric, *parts} - {*form.AGE_NUMBERS}), version)
    for question, duration in durations.items():
        if version != "2016-1.4.1":  # which calculates no duration
            _drop_calculated_codes(answers, question, duration, given, newborn)
        _calculate(
            answers, question, duration, version == "2016-1.5.1" and question in form.CALCULATED_IN_MONTHS
        )

    kept = {
        question: count
        for question in numeric
        if not question.startswith("age")
        and (count := int(np.isin(answers.numbers(question), list(form.CODES)).sum()))
    }
    if not kept:
        return []
    text = (
        f"88 or 99 was kept as a quantity in {sum(kept.values()):,} answers, where the form has no such "
        f"code: {listing(kept)}. If your team wrote them for refused and unknown, blank those cells."
    )
    return [notice("data", text, kind="kept-codes", count=sum(kept.values()))]


def _drop_calculated_codes(
    answers: Answers,
    question: str,
    duration: form.Duration,
    given: dict[str, np.ndarray],
    newborn: np.ndarray,
) -> None:
    """The form multiplies a code like any other number: 99 months become 2,970 days."""
    value = answers.numbers(question)
    for unit, part in duration.parts.items():
        factor = form.DAYS_IN[unit] / form.DAYS_IN[duration.unit]
        dropped = ~np.isnan(given[part]) & np.isnan(answers.numbers(part))
        for amount in np.unique(given[part][dropped]):
            # Some versions round the product down, and 1.5.1 leaves some in the part's own unit.
            product = (np.abs(value - amount * factor) < 1) | (value == amount)
            rows = (given[part] == amount) & product
            answers.put(question, rows, "", f"calculated from {amount:g} in {part}, which is no quantity")
        if unit != "days" and factor >= 1:  # the product gives the code away where the export lacks the part
            unseen = np.all([np.isnan(given[name]) for name in duration.parts.values()], axis=0)
            for code, meaning in form.CODES.items():
                rows = unseen & (value == code * factor) & (newborn | (unit != "newborn"))
                answers.put(question, rows, "", f"calculated from {code} in {part}, the code for {meaning}")
    unanswered = answers.equals(duration.chooser, "dk", "DK", "ref", "Ref") | (
        answers.why.get(duration.chooser, 0) > 0
    ) & answers.equals(duration.chooser, "")
    answers.put(
        question, unanswered & (value == 0), "", f"0 was calculated from no answer in {duration.chooser}"
    )


def _calculate(answers: Answers, question: str, duration: form.Duration, wrong_unit: bool) -> None:
    unknown = answers.equals(duration.chooser, "") & (answers.why.get(duration.chooser, 0) > 0)
    if wrong_unit:
        rows = unknown & ~answers.equals(question, "")
        answers.put(question, rows, "", f"the unit in {duration.chooser} is not known, so it is missing")
    # The form asks only for the amount in the chosen unit, so an export without the units still shows them.
    amounts = np.sum([~np.isnan(answers.numbers(part)) for part in duration.parts.values()], axis=0)
    alone = answers.equals(duration.chooser, "") & ~unknown & (amounts == 1)
    for unit, part in duration.parts.items():
        if part not in answers.columns:
            continue
        value = answers.numbers(part) * form.DAYS_IN[unit] / form.DAYS_IN[duration.unit]
        chosen = ~np.isnan(value) & (
            answers.equals(duration.chooser, unit) | (unit == "newborn") | (alone & wrong_unit)
        )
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
    """The rules with multiple choices and the edges of bands put right, and the reason for each new rule.

    An indicator's forgotten rules come after its own.
    """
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
    read = rule_set.by_question()
    for (indicator, beside), (question, *test) in form.RULES_FORGOTTEN.items():
        if question not in read and any(rule.question == beside for rule in rules.get(indicator, ())):
            rule = Rule(indicator, question, *test)
            rules[indicator] += (rule,)
            reasons[rule] = f"{question}: the form asks it, and the table has no rule for it"
    return replace(rule_set, rules=rules), reasons
