"""A simulated national survey: interviews from a weighted cluster sample, and the population behind them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vamodels.base.errors import whole_number
from vamodels.base.runtime import Seed
from vamodels.data.who.age_bands import BANDS
from vamodels.evaluation.simulate import interview_plan as plan
from vamodels.evaluation.simulate.interviews import checked_size, interviews

_LAST_YEAR = 2023
_DEATHS_IN_CLUSTER = 50
# For each of WHO's age bands: its positions in `plan.AGES`, and its deaths for each person-year.
_MORTALITY = [
    ([0], 0.33),
    ([1], 0.022),
    ([2], 0.004),
    ([3, 4], 0.0013),
    ([5], 0.0035),
    ([6], 0.016),
    ([7], 0.06),
]
# How the log odds of a cause change with each year.
_TRENDS = {"malaria": -0.2, "HIV/AIDS": -0.15, "stroke": 0.1}


class Survey(NamedTuple):
    """An ODK ``export``, and the person-years lived in the ``population`` that it samples."""

    export: pd.DataFrame
    population: pd.DataFrame


def who2016_survey(
    deaths: int = 20_000,
    *,
    provinces: int = 10,
    years: int = 3,
    refused: int = 0,
    duplicates: int = 0,
    verified: float = 0.0,
    random_seed: Seed = None,
) -> Survey:
    """A raw ODK export from a weighted cluster survey, with a matching table of the population.

    Each province has an urban and a rural design stratum, and two interviewers. Every design stratum gets
    the same number of clusters, of about 50 deaths, so larger provinces and rural areas have larger weights.
    The mix of causes differs between provinces, clusters and years. The interviews are those of
    :func:`who2016_export`, whose causes have invented profiles.

    Parameters
    ----------
    deaths
        The number of completed interviews.
    provinces, years
        How many of each. The last year is 2023.
    refused, duplicates, verified
        As in :func:`who2016_export`.

    Returns
    -------
    export : pandas.DataFrame
        The form's columns, with the interviewer in ``Id10010`` and the interview's date and times, and also
        ``province``, ``design_stratum``, ``cluster`` and ``weight``.
    population : pandas.DataFrame
        ``province``, ``year``, ``sex``, ``age_group`` and ``population``. The weighted deaths are all the
        deaths of this population, up to sampling error.

    Examples
    --------
    >>> export, population = who2016_survey(500, provinces=2, random_seed=1)
    >>> len(export), len(population)
    (500, 84)
    """
    size = checked_size(deaths, refused, duplicates, verified)
    provinces, years = whole_number("provinces", provinces, 1, 99), whole_number("years", years, 1, 50)
    rng = np.random.default_rng(random_seed)
    total, strata = size + refused, 2 * provinces
    clusters = strata * max(2, round(size / strata / _DEATHS_IN_CLUSTER))
    cluster = rng.integers(0, clusters, total)
    stratum = cluster * strata // clusters
    province, rural = np.divmod(stratum, 2)
    # Every death stands for about 30, and more where its province is large and it is rural.
    weight = np.outer(rng.lognormal(np.log(20), 0.3, provinces), [1, 2]).ravel().repeat(clusters // strata)
    weight = (weight * rng.lognormal(0, 0.15, clusters)).round(2)

    year = rng.integers(0, years, total)
    first = _LAST_YEAR - years + 1
    died = (np.datetime64(str(first)) + year).astype("M8[D]") + rng.integers(0, 365, total)
    log_odds = (
        rng.normal(0, 0.35, (len(plan.CAUSES), provinces))[:, province]
        + rng.normal(0, 0.25, (len(plan.CAUSES), clusters))[:, cluster]
        + np.outer([_TRENDS.get(cause, 0) for cause in plan.CAUSES], year - (years - 1) / 2)
    )
    interviewed = died + 40 + rng.gamma(3, 30, total).astype(int)
    started = interviewed + rng.integers(8 * 3600, 15 * 3600, total).astype("m8[s]")
    ended = started + rng.lognormal(np.log(35 * 60), 0.25, total).astype("m8[s]")

    names = _numbered("Province", provinces)
    fieldwork = {
        "SubmissionDate": _text(interviewed) + "T19:00:00.000Z",
        "province": names[province],
        "design_stratum": names[province] + np.array([" urban", " rural"], dtype=object)[rural],
        "cluster": _numbered("Cluster", clusters)[cluster],
        "weight": _text(weight)[cluster],
        "presets-Id10004": np.where(died.astype("M8[M]").astype(int) % 12 < 5, "wet", "dry").astype(object),
        "respondent_backgr-Id10010": _numbered("Interviewer", strata)[
            2 * province + rng.integers(0, 2, total)
        ],
        "respondent_backgr-Id10012": _text(interviewed),
        "respondent_backgr-Id10011": _text(started) + ".000Z",
        "Id10481": _text(ended) + ".000Z",
    }
    consented = rng.permutation(total) < size
    export = interviews(
        rng, consented, duplicates, verified, died=died, odds=np.exp(log_odds), fieldwork=fieldwork
    )

    yearly = weight.reshape(provinces, -1).sum(axis=1) * size / clusters / years
    shares = np.array([share for *_, share in plan.AGES]) / sum(share for *_, share in plan.AGES)
    lived = [shares[ages].sum() / rate for ages, rate in _MORTALITY]
    cells = np.einsum("p,y,s,a->pysa", yearly, np.ones(years), [plan.FEMALE, 1 - plan.FEMALE], lived)
    index = pd.MultiIndex.from_product(
        [names, range(first, _LAST_YEAR + 1), ["female", "male"], list(BANDS.values())],
        names=["province", "year", "sex", "age_group"],
    )
    population = pd.Series(np.ceil(cells).astype(int).ravel(), index, name="population").reset_index()
    return Survey(export, population)


def _numbered(word: str, count: int) -> np.ndarray:
    return np.array([f"{word} {n:0{len(str(count))}}" for n in range(1, count + 1)], dtype=object)


def _text(values: np.ndarray) -> np.ndarray:
    return values.astype(str).astype(object)
