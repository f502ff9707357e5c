"""Deaths that follow a table of letter grades, for InterVA and InSilicoVA."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import softmax

from vamodels.base.errors import InputError, whole_number
from vamodels.base.limits import LIMITS, check_limits
from vamodels.base.runtime import Seed
from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.evaluation.simulate.simulation import Simulation, csmf_table
from vamodels.methods.probbase.table import GRADES, NOMINAL

#: How often a cell gets each grade. I and N, which leave no room for error, are not used.
_GRADE_SHARES = {"A+": 0.06, "A": 0.12, "A-": 0.17, "B+": 0.2, "B": 0.2, "B-": 0.15, "C+": 0.05, "C": 0.05}


@dataclass(frozen=True, eq=False, repr=False)
class GradedSimulation(Simulation):
    """A simulation with its true ``grades``, as a DataFrame for the option ``grades=``."""

    grades: pd.DataFrame = field(default_factory=pd.DataFrame)


def graded_deaths(
    *,
    deaths: int = 1000,
    periods: int = 5,
    causes: int = 8,
    symptoms: int = 30,
    drift: float = 0.2,
    missing: float = 0.1,
    reference: int = 1000,
    random_seed: Seed = None,
) -> GradedSimulation:
    """Unverified deaths whose symptoms follow a random grade table, with fractions that drift over time.

    Parameters
    ----------
    deaths, periods
        The deaths, spread evenly over the levels of the stratum variable ``period``. One period gives no
        strata.
    causes, symptoms
        The size of the table.
    drift
        The standard deviation of each cause's step on the logit scale, from one period to the next.
    missing
        The share of answers that are missing.
    reference
        The number of labelled deaths in ``.reference``, with equal fractions.

    Returns
    -------
    Simulation
        The deaths, their true causes and fractions, and the true ``grades``.

    Examples
    --------
    >>> simulated = va.simulate.graded_deaths(random_seed=1)
    >>> model = va.models.insilicova(simulated.deaths, grades=simulated.grades, effects={"period": "rw1"})
    >>> trained = va.estimators.interva(simulated.deaths, reference=simulated.reference)
    """
    periods, causes = whole_number("periods", periods, 1), whole_number("causes", causes, 2)
    deaths, symptoms = whole_number("deaths", deaths, 1), whole_number("symptoms", symptoms, 1)
    reference = whole_number("reference", reference, causes, LIMITS["deaths"])
    check_limits(deaths=deaths, symptoms=symptoms, causes=causes, strata=periods)
    if not (0 <= missing < 1 and 0 <= drift < np.inf):
        raise InputError(f"missing={missing!r} must be from 0 to under 1, and drift={drift!r} at least 0.")
    rng = np.random.default_rng(random_seed)
    cause_names, symptom_names = _names("cause", causes), _names("symptom", symptoms)
    letters = rng.choice(list(_GRADE_SHARES), (symptoms, causes), p=list(_GRADE_SHARES.values()))
    chances = NOMINAL[pd.Index(GRADES).get_indexer(letters.ravel())].reshape(letters.shape).T
    csmf = softmax(
        rng.normal(0, 0.8, causes) + rng.normal(0, drift, (periods, causes)).cumsum(axis=0), axis=1
    )

    def interview(prefix: str, cause: np.ndarray, strata: Strata) -> Deaths:
        answers = (rng.random((len(cause), symptoms)) < chances[cause]).astype(np.int8)
        answers[rng.random(answers.shape) < missing] = MISSING
        ids = np.array(_names(prefix, len(cause)), dtype=object)
        return Deaths(ids, symptom_names, answers, cause_names, cause.astype(np.int32), strata)

    period = np.arange(deaths) * periods // deaths
    cause = (csmf.cumsum(axis=1)[period, :-1] <= rng.random((deaths, 1))).sum(axis=1)
    variable = StratumVariable(tuple(range(1, periods + 1)), period, "number")
    labelled = interview("death", cause, Strata({"period": variable} if periods > 1 else {}))
    return GradedSimulation(
        deaths=labelled.without_causes(),
        true_causes=labelled.known_causes(),
        true_csmf=csmf_table(labelled, cause_names, csmf),
        reference=interview("reference", np.arange(reference) % causes, Strata({})),
        grades=pd.DataFrame(letters, pd.Index(symptom_names, name="symptom"), cause_names),
    )


def _names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}_{number:0{len(str(count))}}" for number in range(1, count + 1))
