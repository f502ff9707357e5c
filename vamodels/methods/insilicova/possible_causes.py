"""What InSilicoVA settles before it samples: each death's possible causes, and the injuries."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from vamodels.base.errors import InputError, unknown
from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.methods.probbase.table import GradeTable

Impossible = Mapping[str, str | Collection[str]]

#: WHO 2012 gives an injury death one cause. In this order, a yes clears the answers listed with it.
_OVERRIDES = (
    ("o_trans", ("traffic",)),
    ("fall", ("traffic", "o_trans", "drown", "fire")),
    ("drown", ("traffic", "o_trans", "fall")),
    ("fire", ("venom", "poison")),
    ("venom", ("traffic", "o_trans", "fall", "drown")),
    ("force", ("traffic", "o_trans", "fall", "venom", "poison")),
    ("poison", ("traffic", "fall", "drown", "fire", "venom")),
    ("inflict", ("o_trans", "fall", "venom", "force")),
    ("suicide", ("fall", "assault", "venom")),
)
#: Of the answers that remain, the last in this order picks the cause with this WHO code.
_INJURY_CODES = {
    "injury": "12.99",
    "traffic": "12.01",
    "o_trans": "12.02",
    "fall": "12.03",
    "drown": "12.04",
    "fire": "12.05",
    "assault": "12.09",
    "venom": "12.06",
    "force": "12.10",
    "poison": "12.07",
    "inflict": "12.09",
    "suicide": "12.08",
}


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

    def by_prior_row(self) -> np.ndarray:
        """R weighs an injury death's causes by the table's prior row, in place of the CSMF."""
        weights = self.weights.copy()
        # An edited prior row may hold an N, which must not leave a death without a cause.
        weights[:, : len(self.table.prior)] *= np.maximum(self.table.prior, 1e-100)
        return weights / weights.sum(axis=1, keepdims=True)

    def blind_weights(self) -> np.ndarray:
        """``weights``, but a verified death without an injury may have any cause that the rules allow."""
        reopened = (self.deaths.verified & ~self.external_death)[:, None]
        return np.where(reopened & self.allowed & ~self.external_cause, 1.0, self.weights)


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


def possible_causes(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """Deaths × causes: whether age, sex and birth allow the cause. A missing answer rules nothing out."""
    assert table.who is not None
    layout, position = table.who.layout, table.symptoms.index
    ruled_out = np.zeros((len(answers), len(table.causes)), dtype=bool)
    for row in (*range(len(table.symptoms))[layout.demographics], position(layout.stillborn)):
        informative = answers[:, row] == table.informative[row]
        ruled_out[informative] |= table.probabilities[row] == 0
        ruled_out[~informative & (answers[:, row] != MISSING)] |= table.probabilities[row] == 1
    if not table.probabilities[position(layout.stillborn)].any():
        # The table for WHO 2022 grades "born dead" N for every cause, which would exclude every stillbirth.
        ruled_out[answers[:, position(layout.stillborn)] == YES] = np.array(table.who.groups) != "Stillbirth"
    if layout.term_birth is not None:
        term = answers[:, position(layout.term_birth)]
        ruled_out[term == YES, table.who.codes.index("10.01")] = True  # prematurity
        ruled_out[term == NO, table.who.codes.index("10.02")] = True  # birth asphyxia
    if layout.not_maternal is not None:
        ruled_out[answers[:, position(layout.not_maternal)] == YES] |= (
            np.array(table.who.groups) == "Maternal"
        )
    return ~ruled_out


def injury_likelihood(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """Deaths × causes, for deaths with an injury: how well each external cause explains it, and else 0."""
    assert table.who is not None
    layout = table.who.layout
    likelihood = np.zeros((len(answers), len(table.causes)))
    if table.who.questionnaire == "who2012":
        yes = {name: answers[:, table.symptoms.index(name)] == YES for name in _INJURY_CODES}
        for name, cleared in _OVERRIDES:
            for other in cleared:
                yes[other] &= ~yes[name]
        cause = np.zeros(len(answers), dtype=int)
        for name, code in _INJURY_CODES.items():
            cause[yes[name]] = table.who.codes.index(code)
        likelihood[np.arange(len(answers)), cause] = 1
        return likelihood

    external = likelihood[:, layout.external]  # a view
    external[:] = 1
    # The table for WHO 2022 allows an accident only "other", so that a fall by accident fits no cause. Then
    # the last answer that names a cause decides, which is the intent if it was self-harm or assault.
    unspecified = table.who.codes.index("12.99")
    named = np.zeros_like(likelihood)
    named[:, unspecified] = 1
    for row in range(len(table.symptoms))[layout.injuries]:
        reported, chances = answers[:, row] == table.informative[row], table.probabilities[row]
        external[reported] *= chances[layout.external]
        if chances[layout.external].any() and not chances[unspecified]:
            named[reported] = 0
            named[reported, layout.external] = chances[layout.external]
    likelihood[~external.any(axis=1)] = named[~external.any(axis=1)]
    return likelihood / likelihood.sum(axis=1, keepdims=True)
