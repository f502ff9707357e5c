"""The deaths as InSilicoVA's sampler sees them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from vamodels.data.deaths import MISSING, YES, Deaths
from vamodels.errors import InputError, unknown
from vamodels.methods.insilicova.who_causes import injury_likelihood, possible_causes
from vamodels.probbase.table import GradeTable

Impossible = Mapping[str, str | Collection[str]]


@dataclass(frozen=True, eq=False)
class Cases:
    """Checked deaths, split into those that symptoms explain and those that an injury does.

    Attributes
    ----------
    deaths, table
        The deaths to analyse, and their grades.
    symptoms
        The positions of the table's rows that are modelled.
    answers
        Deaths × modelled symptoms: 1 for the informative answer, 0 for the other and -1 for missing.
    external_cause, external_death
        Which causes and which deaths are external.
    allowed
        Deaths × causes: whether age, sex and birth allow the cause.
    weights
        Deaths × causes: the factor that the rules put on each cause, 0 where they exclude it.
    """

    deaths: Deaths
    table: GradeTable
    symptoms: np.ndarray
    answers: np.ndarray
    external_cause: np.ndarray
    external_death: np.ndarray
    allowed: np.ndarray
    weights: np.ndarray

    def possible_by_stratum(self) -> np.ndarray:
        """Strata × causes: whether any death's age, sex and birth allow it, whatever they died of.

        So a stratum with no injury death keeps its external causes. An empty stratum allows what any does.
        """
        possible = any_by_stratum(self.deaths, self.allowed | (self.weights > 0))
        possible[~possible.any(axis=1)] = possible.any(axis=0)
        return possible


def any_by_stratum(deaths: Deaths, flags: np.ndarray) -> np.ndarray:
    """Whether any death of each stratum has each column's flag."""
    codes, strata = deaths.stratum_codes, len(deaths.strata)
    return np.column_stack([np.bincount(codes[column], minlength=strata) > 0 for column in flags.T])


def read_impossible(impossible: Impossible | None) -> dict[str, list[str]]:
    """The user's rules, with a list of causes for each symptom."""
    if impossible is None:
        return {}
    if not isinstance(impossible, Mapping) or not all(isinstance(x, Collection) for x in impossible.values()):
        raise InputError(
            f"impossible={impossible!r} cannot be used. Map each symptom to the causes that a yes rules out, "
            "as in {'male': ['Maternal']}."
        )
    return {name: [x] if isinstance(x, str) else sorted(x, key=str) for name, x in impossible.items()}


def prepare_cases(deaths: Deaths, table: GradeTable, impossible: dict[str, list[str]]) -> Cases:
    """From checked deaths with the table's symptoms. A death that no cause is left for is excluded."""
    graded = np.arange(len(deaths.causes)) < len(table.causes)
    modelled = np.ones(len(table.symptoms), dtype=bool)
    external_cause = np.zeros(len(deaths.causes), dtype=bool)
    injured = np.zeros(len(deaths), dtype=bool)
    allowed = _allowed_by_user(deaths, impossible)
    if table.who is not None:
        modelled[table.who.layout.injuries] = False
        external_cause[table.who.layout.external] = True
        injured = (deaths.answers[:, ~modelled] == table.informative[~modelled]).any(axis=1)

    weights = (allowed & graded).astype(float)
    if table.who is not None:
        # Age and sex do not overrule a reported injury, though the user's own rules do.
        weights[injured] *= injury_likelihood(deaths.answers[injured], table)
        allowed &= possible_causes(deaths.answers, table)
        weights[~injured] = allowed[~injured] & ~external_cause
    known = deaths.cause_codes[deaths.verified]
    weights[deaths.verified] = np.eye(len(deaths.causes))[known]

    kept = weights.any(axis=1)
    deaths = deaths.exclude(~kept, "the answers rule out every cause")
    weights, allowed = weights[kept], allowed[kept]
    external_death = weights[:, external_cause].any(axis=1)

    answers = np.where(deaths.answers == MISSING, np.int8(MISSING), deaths.answers == table.informative)
    answers[external_death | weights[:, ~graded].any(axis=1)] = MISSING
    symptoms = np.flatnonzero(modelled & (answers != MISSING).any(axis=0))
    answers = answers.take(symptoms, axis=1)
    return Cases(deaths, table, symptoms, answers, external_cause, external_death, allowed, weights)


def _allowed_by_user(deaths: Deaths, impossible: dict[str, list[str]]) -> np.ndarray:
    allowed = np.ones((len(deaths), len(deaths.causes)), dtype=bool)
    for symptom, causes in impossible.items():
        if symptom not in deaths.symptoms:
            raise unknown("symptom in impossible=", symptom, deaths.symptoms)
        yes = deaths.answers[:, deaths.symptoms.index(symptom)] == YES
        for cause in causes:
            if cause not in deaths.causes:
                raise unknown("cause in impossible=", cause, deaths.causes)
            allowed[yes, deaths.causes.index(cause)] = False
    return allowed
