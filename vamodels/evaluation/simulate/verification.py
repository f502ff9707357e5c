"""Which deaths get a verified cause."""

from typing import Literal

import numpy as np
from scipy.special import expit

from vamodels.base.errors import InputError, unknown
from vamodels.base.runtime import Seed
from vamodels.data.deaths.deaths import Deaths

Case = Literal["i", "ii"]


def verify(
    deaths: Deaths,
    *,
    time: str = "month",
    age: str = "age",
    case: Case = "i",
    cause: str | None = None,
    odds_ratio: float | None = None,
    random_seed: Seed = None,
) -> Deaths:
    """Hide some causes by the mechanism of Zhu and Li's section 5.1.

    Verification is likelier in the first and last period, in the two youngest and two oldest age groups, and
    slightly with three symptoms that change from period to period.

    Parameters
    ----------
    deaths
        Deaths whose causes are known.
    time, age
        The stratum variables that hold the period and the age group.
    case
        In case ``"i"`` the cause has no further effect. In case ``"ii"`` it has, against the latent class
        model's assumption.
    cause, odds_ratio
        For case ``"ii"``: the odds of verification for this cause (by default the first) over those for any
        other. The paper draws the log odds ratio uniformly from -0.8 to 0, and so does the default.

    Returns
    -------
    Deaths
        The same deaths, with a cause only where it was verified.

    Examples
    --------
    >>> partly = va.simulate.verify(deaths, time="month", age="age", random_seed=1)
    """
    if case not in ("i", "ii"):
        raise unknown("case", case, ("i", "ii"))
    if odds_ratio is not None and (case == "i" or not odds_ratio > 0):
        raise InputError(f"odds_ratio={odds_ratio!r} cannot be used. Give a positive number, and case='ii'.")
    for name in (time, age):
        if name not in deaths.strata.variables:
            raise unknown("stratum variable", name, deaths.strata.variables)
    if cause is not None and cause not in deaths.causes:
        raise unknown("cause", cause, deaths.causes)
    rng = np.random.default_rng(random_seed)
    periods, ages = deaths.strata.variables[time], deaths.strata.variables[age]

    at_either_end = (periods.codes == 0) | (periods.codes == len(periods.levels) - 1)
    young_or_old = (ages.codes < 2) | (ages.codes >= len(ages.levels) - 2)
    log_odds = np.where(at_either_end, 1.2, 0.1) + np.where(young_or_old, 0.4, -1.6)
    noticed = np.array([rng.permutation(len(deaths.symptoms))[:3] for _ in periods.levels])
    log_odds += 0.1 * (np.take_along_axis(deaths.answers, noticed[periods.codes], axis=1) == 1).sum(axis=1)
    chance = rng.random(len(deaths))
    if case == "ii":
        half = rng.uniform(-0.4, 0) if odds_ratio is None else np.log(odds_ratio) / 2
        log_odds += np.where(deaths.cause_codes == (deaths.causes.index(cause) if cause else 0), half, -half)
    return deaths.without_causes(chance >= expit(log_odds))
