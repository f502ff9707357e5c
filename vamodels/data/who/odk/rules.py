"""Mapping tables in pyCrossVA's format, and a faithful interpreter of their rules."""

import graphlib
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from vamodels.base.errors import InputError, listing
from vamodels.data.deaths.deaths import MISSING, NO
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Table

# Exactly what pyCrossVA takes as unanswered: its own four words, and what pandas reads as null.
UNANSWERED = frozenset(
    {"dk", "DK", "ref", "Ref", "", "#N/A", "#N/A N/A", "#NA", "-1.#IND", "-1.#QNAN", "-NaN", "-nan", "1.#IND"}
    | {"1.#QNAN", "<NA>", "N/A", "NA", "NULL", "NaN", "None", "n/a", "nan", "null"}
)
_ORDERINGS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "gt": operator.gt,
    "ge": operator.ge,
    "lt": operator.lt,
    "le": operator.le,
}
_RELATIONSHIPS = ("eq", "ne", *_ORDERINGS, "between", "contains")
_RANGE = re.compile(r"(\S+) +to +(\S+)")


@dataclass(frozen=True)
class Rule:
    """One row of a mapping table.

    Cleaning adds two relationships that a table cannot have: ``selects``, for one choice among several,
    and ``from``, which is ``between`` without its upper end.
    """

    indicator: str
    question: str
    relationship: str
    condition: str
    prerequisite: str = ""

    @property
    def is_numeric(self) -> bool:
        if self.relationship in ("eq", "ne"):
            return self.condition.isdecimal()
        return self.relationship not in ("contains", "selects")

    def _holds(self, answers: np.ndarray) -> np.ndarray:
        """Yes, no or missing for each of some texts, before the prerequisite."""
        if self.relationship == "contains":
            return np.array([self.condition in answer for answer in answers])
        if self.relationship == "selects":
            return np.array([self.condition in answer.split() for answer in answers])
        values = np.fromiter(map(number, answers), float) if self.is_numeric else answers
        if self.relationship in ("eq", "ne"):
            same = values == (float(self.condition) if self.is_numeric else self.condition)
            return same == (self.relationship == "eq")
        if self.relationship in _ORDERINGS:
            holds = _ORDERINGS[self.relationship](values, float(self.condition))
        else:
            low, high = map(float, self.condition.split()[::2])
            holds = (low <= values) & (values < high) | (values == high) & (self.relationship == "between")
        return np.where(np.isnan(values), MISSING, holds)

    def outcomes(self, answers: Mapping[str, Column], size: int) -> np.ndarray:
        """The test of every interview's answer. A question that is not there is unanswered."""
        column = answers.get(self.question)
        if column is None:
            return np.full(size, MISSING, dtype=np.int8)
        unanswered = np.fromiter(map(UNANSWERED.__contains__, column.values), bool)
        return np.where(unanswered, MISSING, self._holds(column.values)).astype(np.int8).take(column.codes)


@dataclass(frozen=True)
class RuleSet:
    """Each indicator's rules, prerequisites first, and the indicators to output in the table's order."""

    rules: Mapping[str, tuple[Rule, ...]]
    indicators: tuple[str, ...]

    def by_question(self) -> dict[str, list[Rule]]:
        found: dict[str, list[Rule]] = {}
        for rules in self.rules.values():
            for rule in rules:
                found.setdefault(rule.question, []).append(rule)
        return found


def number(text: str) -> float:
    """The number that a text spells plainly, else NaN."""
    try:
        return float(text) if "_" not in text else np.nan
    except ValueError:
        return np.nan


def read_rules(table: Table) -> RuleSet:
    """Check a mapping table and put its rules in the order of their prerequisites."""
    required = ("New Column Name", "Source Column ID", "Relationship", "Condition")
    cells = [table.columns[table.require(name, "column of a mapping table")].cells() for name in required]
    for name in ("Prerequisite", "Temporary"):
        header = table.find(name)
        cells.append(table.columns[header].cells() if header else np.full(len(table), ""))

    rules: dict[str, list[Rule]] = {name: [] for name in cells[0] if name}
    temporary = set()
    for row, (*fields, flag) in enumerate(zip(*cells, strict=True)):
        rule = Rule(*map(str, fields))
        if number(flag) == 1:
            temporary.add(rule.indicator)
        if rule.question and rule.relationship and rule.condition:
            if problem := _problem(rule, rules):
                raise InputError(f"{table.place(row)}: {problem}. Correct the mapping table.")
            rules[rule.indicator].append(rule)
    needs = {name: [rule.prerequisite for rule in own if rule.prerequisite] for name, own in rules.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise InputError(
            f"In {table.source}, the prerequisites of {listing(error.args[1][1:])} form a circle. Remove "
            "one of them."
        ) from None
    return RuleSet(
        {name: tuple(rules[name]) for name in order}, tuple(n for n in rules if n not in temporary)
    )


def _problem(rule: Rule, declared: Mapping[str, object]) -> str | None:
    if not rule.indicator:
        return "the rule names no indicator"
    if rule.relationship not in _RELATIONSHIPS:
        return f"the relationship {rule.relationship!r} is not one of {', '.join(_RELATIONSHIPS)}"
    if rule.relationship in _ORDERINGS and np.isnan(number(rule.condition)):
        return f"{rule.relationship!r} needs a number, not {rule.condition!r}"
    if rule.relationship == "between":
        ends = _RANGE.fullmatch(rule.condition)
        if not (ends and number(ends[1]) <= number(ends[2])):
            return f"'between' needs a range such as '7 to 13', not {rule.condition!r}"
    if rule.prerequisite and rule.prerequisite not in declared:
        return f"the prerequisite {rule.prerequisite!r} is not an indicator of this table"
    return None


def both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Three-valued AND: no if either is no, yes if both are yes, else missing."""
    return np.where((first == NO) | (second == NO), np.int8(NO), np.minimum(first, second))


def interpret(rule_set: RuleSet, answers: Mapping[str, Column], size: int) -> dict[str, np.ndarray]:
    """Every indicator, temporary ones too, as 1, 0 or -1 for each of ``size`` interviews."""
    values: dict[str, np.ndarray] = {}
    for indicator, rules in rule_set.rules.items():
        value = np.full(size, MISSING, dtype=np.int8)
        for rule in rules:
            outcome = rule.outcomes(answers, size)
            if rule.prerequisite:
                outcome = both(outcome, values[rule.prerequisite])
            # Yes beats no and no beats missing, which is not three-valued OR.
            np.maximum(value, outcome, out=value)
        values[indicator] = value
    return values
