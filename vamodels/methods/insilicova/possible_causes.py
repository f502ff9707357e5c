"""What InSilicoVA settles before it samples: each death's possible causes, and the injuries."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.data.vocabulary.ages import age_limits
from vamodels.data.who.forms import age_and_sex
from vamodels.methods.probbase.settled import injury_causes, reports_injury, stillbirths
from vamodels.methods.probbase.table import GradeTable, own_answers
from vamodels.methods.reference.possible import allowed_by_user, allowed_causes

LEVELS = "grade_levels"
_LEAST_CHANCE = 0.001


@dataclass(frozen=True, eq=False)
class Modelled:
    """The answers that one form's table explains.

    ``symptoms`` are positions among the table's rows. ``answers`` has a row for every death: 1 for the
    informative answer, 0 for the other, and -1 if it is missing or the death is of the other form.
    ``natural_deaths`` counts the form's deaths without an injury.
    """

    table: GradeTable
    symptoms: np.ndarray
    answers: np.ndarray
    natural_deaths: int

    @property
    def level_names(self) -> tuple[str, str]:
        """The variable that holds the table's levels, and its dimension. Two forms have a scale each."""
        moved = self.table.who is not None and self.table.who.columns
        return (f"{LEVELS}_who2016", "grade_who2016") if moved else (LEVELS, "grade")


@dataclass(frozen=True, eq=False)
class Cases:
    """Checked deaths, split into those that symptoms explain and those that an injury does.

    Attributes
    ----------
    deaths, table
        The deaths to analyse, and their grades.
    modelled
        The answers of each form that has any.
    external_cause, external_death
        Which causes and which deaths are external.
    allowed
        Deaths × causes: whether age, sex and birth allow the cause.
    weights
        Deaths × causes: the factor that the rules put on each cause, 0 where they exclude it.
    """

    deaths: Deaths
    table: GradeTable
    modelled: tuple[Modelled, ...]
    external_cause: np.ndarray
    external_death: np.ndarray
    allowed: np.ndarray
    weights: np.ndarray

    def possible_by_stratum(self, compatible: bool = False) -> np.ndarray:
        """Strata × causes: whether age, sex and birth allow it in the stratum, whatever its deaths died of.

        A small stratum that only happens to have no newborn keeps the newborns' causes. One that is defined
        by age or sex does not, nor one so large that chance would hardly have left it without any.
        """
        deaths, allowed = self.deaths, self.allowed | (self.weights > 0)
        codes, strata = deaths.stratum_codes, deaths.strata.table()
        peers, sizes = np.zeros(len(strata), dtype=int), np.bincount(codes, minlength=len(strata))
        if defining := _variables_of_age_or_sex(deaths):
            peers = strata.groupby(defining).ngroup().to_numpy()
        shares = pd.DataFrame(allowed).groupby(peers[codes]).mean().reindex(peers).to_numpy()
        shares = np.where(np.isnan(shares), allowed.mean(axis=0), shares)
        by_chance = (shares > 0) & ((1 - shares) ** sizes[:, None] > _LEAST_CHANCE)
        if compatible:  # R goes by the stratum's own deaths
            by_chance &= sizes[:, None] == 0
        return any_by_stratum(deaths, allowed) | by_chance

    def padded(self, cells: np.ndarray, value: float) -> np.ndarray:
        """A table's cells, with unused columns for the causes that only verified deaths have."""
        return np.pad(cells, ((0, 0), (0, len(self.deaths.causes) - cells.shape[1])), constant_values=value)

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


def _variables_of_age_or_sex(deaths: Deaths) -> list[str]:
    """The stratum variables that are bands of age, or split or merge the deaths' ages, sexes or forms."""
    traits = [column.to_numpy() for _, column in age_and_sex(deaths).items()]
    traits += [] if deaths.forms is None else [deaths.forms]

    def nested(codes: np.ndarray, trait: np.ndarray) -> bool:
        pairs = pd.DataFrame({"level": codes, "trait": trait})[trait != ""].drop_duplicates()
        return pairs.nunique().min() > 1 and pairs.nunique().max() == len(pairs)

    return [
        name
        for name, variable in deaths.strata.variables.items()
        if age_limits(variable.levels) is not None or any(nested(variable.codes, trait) for trait in traits)
    ]


def prepare_cases(
    deaths: Deaths, table: GradeTable, impossible: dict[str, list[str]], *, compatible: bool = False
) -> Cases:
    """From checked deaths, lined up with the table. A death that no cause is left for is excluded."""
    count = len(table.causes)
    external_cause = np.zeros(len(deaths.causes), dtype=bool)
    allowed = allowed_by_user(deaths, impossible)
    weights = (allowed & (np.arange(len(deaths.causes)) < count)).astype(float)
    # R lets a reported injury overrule age and sex.
    by_age_and_sex = allowed_causes(deaths, table.causes) | compatible
    if table.who is None:
        allowed[:, :count] &= by_age_and_sex
        weights *= allowed
    else:
        external_cause[:count], allowed[:, count:] = table.who.external, False
        for own, rows, columns in table.by_form(deaths):
            answers = own_answers(deaths, rows, columns)
            possible = possible_causes(answers, own) & by_age_and_sex[rows]
            injured = reports_injury(answers, own)
            factors = (possible & ~table.who.external).astype(float)
            factors[injured] = injury_causes(answers[injured], own, by_age_and_sex[rows[injured]])
            weights[rows, :count] *= factors
            allowed[rows, :count] &= possible
    known = deaths.cause_codes[deaths.verified]
    weights[deaths.verified] = np.eye(len(deaths.causes))[known]

    kept = weights.any(axis=1)
    deaths = deaths.exclude(~kept, "the answers rule out every cause")
    weights, allowed = weights[kept], allowed[kept]
    external_death = weights[:, external_cause].any(axis=1)
    forms = (_modelled(deaths, *form, weights, external_death) for form in table.by_form(deaths))
    modelled = tuple(form for form in forms if form.symptoms.size)
    return Cases(deaths, table, modelled, external_cause, external_death, allowed, weights)


def _modelled(
    deaths: Deaths,
    table: GradeTable,
    rows: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    external: np.ndarray,
) -> Modelled:
    """The answers of an external death say nothing, nor do those of one verified with an ungraded cause."""
    graded = np.zeros(len(deaths.causes), dtype=bool)
    graded[: len(table.causes)] = (
        np.array(table.who.columns) >= 0 if table.who and table.who.columns else True
    )
    scored = rows[~external[rows] & ~weights[rows][:, ~graded].any(axis=1)]
    own = own_answers(deaths, scored, columns)
    if table.who is not None:
        own[:, table.who.layout.injuries] = MISSING
    symptoms = np.flatnonzero((own != MISSING).any(axis=0))
    answers = np.full((len(deaths), len(symptoms)), MISSING, dtype=np.int8)
    answers[scored] = np.where(own == MISSING, np.int8(MISSING), own == table.informative).take(
        symptoms, axis=1
    )
    return Modelled(table, symptoms, answers, int((~external[rows]).sum()))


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
    if table.who.corrected:
        kind = stillbirths(answers, table)
        ruled_out |= kind.any(axis=1, keepdims=True) & ~kind
    if layout.term_birth is not None:
        term = answers[:, position(layout.term_birth)]
        ruled_out[term == YES, table.who.codes.index("10.01")] = True  # prematurity
        ruled_out[term == NO, table.who.codes.index("10.02")] = True  # birth asphyxia
    if layout.not_maternal is not None:
        ruled_out[answers[:, position(layout.not_maternal)] == YES] |= (
            np.array(table.who.groups) == "Maternal"
        )
    return ~ruled_out
