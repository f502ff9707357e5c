"""The simulated outbreak of Zhu and Li's section 5.1."""

import numpy as np
from scipy.special import expit

from vamodels.base.errors import InputError, whole_number
from vamodels.base.limits import check_limits
from vamodels.base.runtime import Seed
from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.evaluation.simulate.simulation import Simulation, csmf_table
from vamodels.evaluation.simulate.verification import Case, verify

CAUSES = ("covid", "other")


def outbreak(
    *,
    deaths_per_stratum: int = 100,
    months: int = 10,
    ages: int = 8,
    symptoms: int = 10,
    classes: int = 10,
    missing: float = 0.0,
    case: Case = "i",
    odds_ratio: float | None = None,
    random_seed: Seed = None,
) -> Simulation:
    """Simulate partly verified deaths from two causes, in strata of sex, month and age.

    The defaults are the paper's. The COVID-19 fraction rises and falls with month and with age, and each
    stratum holds exactly its share, to the nearest death.

    Parameters
    ----------
    months, ages
        Fewer or more levels follow the same curves, at other spacings.
    classes
        Latent classes in each cause. Their symptom probabilities are uniform, and each stratum weights them
        by a Dirichlet(0.1) draw.
    missing
        The share of answers that are missing, at random.
    case, odds_ratio
        The verification mechanism, as in :func:`vamodels.simulate.verify`.

    Returns
    -------
    Simulation
        The deaths as an analyst would see them, with their true causes and fractions.

    Examples
    --------
    >>> simulation = va.simulate.outbreak(random_seed=1)
    >>> simulation.deaths, simulation.true_csmf
    """
    each = whole_number("deaths_per_stratum", deaths_per_stratum, 1)
    shape = (2, whole_number("months", months, 1), whole_number("ages", ages, 1))
    symptoms, classes = whole_number("symptoms", symptoms, 1), whole_number("classes", classes, 1)
    if not 0 <= missing < 1:
        raise InputError(f"missing={missing!r} cannot be used. Give a share from 0 up to 1.")
    strata = 2 * months * ages
    check_limits(deaths=strata * each, symptoms=symptoms, classes=classes, strata=strata)
    rng = np.random.default_rng(random_seed)

    sex, month, age = np.unravel_index(np.arange(strata), shape)
    log_odds = -0.8 + 0.1 * sex + _hump(10, months)[month] / 20 + _hump(8, ages)[age] / 16
    covid = np.rint(expit(log_odds).round(2) * each)
    stratum, place = np.divmod(np.arange(strata * each), each)
    cause = (rng.permuted(place.reshape(strata, each), axis=1).ravel() >= covid[stratum]).astype(np.int32)

    profiles = rng.random((2, classes, symptoms))
    cumulative = rng.dirichlet(np.full(classes, 0.1), (strata, 2)).cumsum(axis=-1)
    chance, member = rng.random(len(cause)), np.zeros(len(cause), dtype=int)
    for k in range(classes - 1):
        member += chance >= cumulative[stratum, cause, k]
    answers = np.empty((len(cause), symptoms), dtype=np.int8)
    for j in range(symptoms):
        present = rng.random(len(cause)) < profiles[cause, member, j]
        answers[:, j] = np.where(rng.random(len(cause)) < missing, MISSING, present)

    variables = {
        "sex": StratumVariable(("female", "male"), sex[stratum], "text"),
        "month": StratumVariable(tuple(range(1, months + 1)), month[stratum], "number"),
        "age": StratumVariable(tuple(range(1, ages + 1)), age[stratum], "number"),
    }
    deaths = Deaths(
        ids=np.arange(1, len(cause) + 1).astype(str).astype(object),
        symptoms=tuple(f"symptom_{j}" for j in range(1, symptoms + 1)),
        answers=answers,
        causes=CAUSES,
        cause_codes=cause,
        strata=Strata(variables),
    )
    return Simulation(
        deaths=verify(deaths, case=case, odds_ratio=odds_ratio, random_seed=rng),
        true_causes=deaths.known_causes(),
        true_csmf=csmf_table(deaths, CAUSES, np.column_stack([covid, each - covid]) / each),
    )


def _hump(last: int, levels: int) -> np.ndarray:
    x = np.linspace(1, last, levels)
    return -6 + 10 * x - x**2
