"""The paper's models and baselines, fitted to one data set and scored."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.strata import Strata
from vamodels.evaluation import scoring
from vamodels.evaluation.simulate.simulation import csmf_table
from vamodels.methods import fitting
from vamodels.results.tables import csmf
from vamodels.studies.monte_carlo import convergence_figures
from vamodels.studies.study import Tables

Model = Literal[
    "unstratified",
    "unstructured",
    "fixed",
    "iid",
    "rw1",
    "time-only unstructured",
    "time-only fixed",
    "time-only iid",
    "time-only rw1",
]
TIME_ONLY = "time-only "
STRUCTURED = ("fixed", "iid", "rw1")


@dataclass(frozen=True, eq=False)
class Problem:
    """Partly verified deaths in strata of ``month``, ``age`` and perhaps ``sex``, with the true fractions."""

    deaths: Deaths
    truth: pd.DataFrame
    cause: str


def true_fractions(deaths: Deaths) -> pd.DataFrame:
    """The fractions and the number of deaths in each stratum that has any, from fully labelled deaths."""
    counts = np.zeros((len(deaths.strata), len(deaths.causes)))
    np.add.at(counts, (deaths.stratum_codes, deaths.cause_codes), 1)
    totals = counts.sum(axis=1)
    table = csmf_table(deaths, deaths.causes, counts / np.maximum(totals, 1)[:, None])
    table["deaths"] = totals.repeat(len(deaths.causes))
    return table[table["deaths"] > 0].reset_index(drop=True)


def fit_model(deaths: Deaths, model: str, **options: Any) -> InferenceData:
    """Fit one of the paper's models. ``options`` go to ``va.fit``."""
    if model == "unstratified":
        deaths = replace(deaths, strata=Strata({}))
    elif model.startswith(TIME_ONLY):
        deaths = time_only(deaths)
    kind = model.removeprefix(TIME_ONLY)
    effects = {name: "fixed" if name == "sex" else kind for name in deaths.strata.variables}
    return fitting.fit(
        deaths, model="latent-class", effects=effects if kind in STRUCTURED else "independent", **options
    )


def time_only(deaths: Deaths) -> Deaths:
    """Keep month as the one stratum variable, and turn the others into dummy symptoms."""
    variables = deaths.strata.variables
    dummies = {
        f"{name}={level}": variable.codes == code
        for name, variable in variables.items()
        for code, level in enumerate(variable.levels)
        if name != "month" and code > 0
    }
    return replace(
        deaths,
        symptoms=(*deaths.symptoms, *dummies),
        answers=np.column_stack([deaths.answers, *dummies.values()]).astype(np.int8),
        strata=Strata({"month": variables["month"]}),
    )


def score_fit(idata: InferenceData, problem: Problem, model: str) -> Tables:
    """The estimates of the problem's cause, beside the truth: overall, by month and by stratum."""
    tables = {"overall": _scored(idata, problem, []).assign(**convergence_figures(idata))}
    if model != "unstratified":
        tables["by_month"] = _scored(idata, problem, ["month"])
    if model in ("unstructured", *STRUCTURED):
        tables["by_stratum"] = _scored(idata, problem, list(problem.deaths.strata.variables))
    return tables


def _scored(idata: InferenceData, problem: Problem, by: list[str]) -> pd.DataFrame:
    deaths = problem.deaths
    table = scoring.crps(idata, problem.truth, by=by, pointwise=True)
    estimates = csmf(idata, by=by, standard="observed")
    table = table.merge(estimates[[*by, "cause", "lower", "upper", "deaths"]], on=[*by, "cause"])
    table = table[table["cause"] == problem.cause]
    if by:
        verified = np.bincount(deaths.stratum_codes, deaths.verified, len(deaths.strata)).astype(int)
        grid = deaths.strata.table().assign(verified=verified)
        # The figures take the levels' order from the rows, so those follow the grid.
        table = grid.groupby(by, as_index=False, sort=False)["verified"].sum().merge(table, on=by)
    else:
        table = table.assign(verified=int(deaths.verified.sum()))
    table = table.assign(bias=table["mean"] - table["truth"])
    return table[[*by, "cause", "deaths", "verified", "truth", "mean", "lower", "upper", "bias", "crps"]]
