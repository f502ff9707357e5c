"""What the experts' grades say of each WHO death, for a method that builds on them."""

from dataclasses import dataclass, replace

import numpy as np

from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.who.indicators import MIXED, TITLES
from vamodels.methods.probbase.choose import choose_grades
from vamodels.methods.probbase.data_checks import made_consistent
from vamodels.methods.probbase.experts import expert_table
from vamodels.methods.probbase.priors import with_starting_weights
from vamodels.methods.probbase.settled import settled_causes
from vamodels.methods.probbase.table import GradeTable, own_answers
from vamodels.methods.reference.possible import allowed_causes

# An injury or a stillbirth that the pre-release cannot score weighs as much as this many answers that every
# other cause has grade N for.
_SETTLING_ANSWERS = 3


@dataclass(frozen=True, eq=False)
class ExpertScores:
    """The arrays are deaths × causes, except ``counted``.

    Attributes
    ----------
    deaths
        The same deaths in the same order, with the tables' symptoms, after the consistency checks.
    causes, codes
        The causes' labels and WHO codes.
    cause_list
        The questionnaire whose table has those causes.
    counted
        Deaths × symptoms: the answers that InterVA counts.
    log_likelihood
        The sum of those answers' floored log grades, under the death's own form.
    prior
        The starting weights of the death's own form.
    possible
        Whether the death's age, sex and form allow the cause. Every death has some cause.
    """

    deaths: Deaths
    causes: tuple[str, ...]
    codes: tuple[str, ...]
    cause_list: str
    counted: np.ndarray
    log_likelihood: np.ndarray
    prior: np.ndarray
    possible: np.ndarray


def expert_scores(
    deaths: Deaths,
    *,
    hiv: str = "high",
    malaria: str = "high",
    covid: str = "low",
    floor: float = 0.001,
    cause_list: str | None = None,
) -> ExpertScores:
    """Score each death by its own form's grades, none lower than ``floor``. Verified causes play no part.

    ``cause_list`` is that of earlier scores, to get the same causes for deaths of either later form.
    """
    lined_up, table = choose_grades(replace(deaths.without_causes(), causes=()))
    assert table.who is not None
    has_covid = table.who.questionnaire == "who2022"
    table, notes = with_starting_weights(table, hiv, malaria, covid if has_covid else None)
    checked = made_consistent(lined_up, table, either_answer=False)

    counted, allowed = np.zeros(checked.answers.shape, dtype=bool), allowed_causes(checked, table.causes)
    log_likelihood, prior = np.empty(allowed.shape), np.empty(allowed.shape)
    for own, rows, columns in table.by_form(checked):
        assert own.who is not None
        answers = own_answers(checked, rows, columns)
        present = counted[np.ix_(rows, columns)] = counted_answers(answers, own)
        logs = present @ np.log(np.maximum(own.probabilities, floor))
        if own.who.corrected:
            settled = settled_causes(answers, own, allowed[rows])
            some = settled.any(axis=1)
            logs[some] = _SETTLING_ANSWERS * np.log(np.maximum(settled[some], floor))
        log_likelihood[rows], prior[rows] = logs, own.prior
        allowed[rows] = _by_own_grades(answers, own, allowed[rows] & (own.prior > 0))

    assert table.who is not None
    scores = ExpertScores(
        replace(
            checked, causes=deaths.causes, cause_codes=deaths.cause_codes, notes=(*checked.notes, *notes)
        ),
        table.causes,
        table.who.codes,
        table.who.questionnaire,
        counted,
        log_likelihood,
        prior,
        allowed,
    )
    wanted = "who2022" if cause_list == MIXED else cause_list
    return scores if wanted in (None, scores.cause_list) else _on_list(scores, str(wanted))


def counted_answers(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """The answers that InterVA counts. In the corrected pre-release, one that no cause can show is not."""
    present = answers == table.informative
    return present & table.probabilities.any(axis=1) if table.who and table.who.corrected else present


def _by_own_grades(answers: np.ndarray, table: GradeTable, allowed: np.ndarray) -> np.ndarray:
    """Also rule out the natural causes that have grade N for a death's age or sex, if that leaves any."""
    assert table.who is not None
    rows = np.r_[table.who.layout.age, table.who.layout.sex]
    barred = (answers[:, rows] == YES) @ (table.probabilities[rows] == 0) & ~table.who.external
    left = allowed & ~barred
    return np.where((left & ~table.who.external).any(axis=1, keepdims=True), left, allowed)


def _on_list(scores: ExpertScores, cause_list: str) -> ExpertScores:
    """The scores over another form's causes. Of a joint cause's parts, the likeliest possible one counts."""
    if "who2012" in (cause_list, scores.cause_list):
        raise InputError(
            f"The fit has the causes of {TITLES[cause_list]}, and these deaths the indicators of "
            f"{TITLES[scores.cause_list]}. Fit them anew."
        )
    table, everyone = expert_table(cause_list), np.arange(len(scores.deaths))[:, None]
    assert table.who is not None
    merit = np.where(scores.possible, scores.log_likelihood, -np.inf)
    source, found = np.zeros((len(everyone), len(table.causes)), dtype=int), []
    for column, code in enumerate(table.who.codes):
        parts = np.flatnonzero([bool({*own.split(" & ")} & {*code.split(" & ")}) for own in scores.codes])
        found.append(parts.size > 0)
        if parts.size:
            source[:, column] = parts[merit[:, parts].argmax(axis=1)]
    return replace(
        scores,
        causes=table.causes,
        codes=table.who.codes,
        cause_list=cause_list,
        log_likelihood=scores.log_likelihood[everyone, source],
        prior=scores.prior[everyone, source] * found,
        possible=scores.possible[everyone, source] & found & allowed_causes(scores.deaths, table.causes),
    )
