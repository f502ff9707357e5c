"""A result's fractions, pooled over strata draw by draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.data.deaths.survey import sum_by
from vamodels.results.cause_groups import table_causes
from vamodels.results.layout import CSMF_DIMS, group, level_orders, settings_of, strata_of
from vamodels.results.variables import By, by_names, populations_of


@dataclass(frozen=True, eq=False)
class Draws:
    """Fractions as ``(draw, population, cause)``. A population is one combination of the ``by`` variables."""

    values: np.ndarray
    populations: pd.DataFrame
    causes: list[str]

    def cells(self) -> pd.DataFrame:
        return cells(self.populations, self.causes)


def cells(populations: pd.DataFrame, causes: list[str]) -> pd.DataFrame:
    """One row per population and cause, the cause varying fastest."""
    table = populations.loc[populations.index.repeat(len(causes))].reset_index(drop=True)
    return extended(table, {"cause": causes * len(populations)})


def extended(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Add columns to a table that starts with stratum variables, never overwriting one."""
    for name in columns:
        if name in table.columns:
            raise InputError(
                f"The stratum variable {name!r} has the name of a column of this table. "
                "Rename it in the data and fit again."
            )
    return table.assign(**columns)


def variables_of(idata: InferenceData, by: By) -> list[str]:
    """Check that ``by`` names only stratum variables."""
    names = by_names(idata, by)
    for name in names:
        if name not in strata_of(idata).columns:
            raise InputError(f"This needs a stratum variable. Fit again with {name!r} as one.")
    return names


def csmf_draws(idata: InferenceData, *, by: By = None) -> Draws:
    """Average the fractions over the strata of each population, at the strata's observed shares."""
    source, names, strata = stratum_draws(idata), variables_of(idata, by), strata_of(idata)
    populations, members = populations_of(strata, names)
    weight = group(idata, "constant_data")["weight"].to_numpy()
    if predicts(idata):
        weight = with_lent_weights(strata, weight[:, None], members, names, period_of(idata, names))[:, 0]
    causes = table_causes(idata, None)
    return Draws(pooled(source, weight, members, len(populations)), populations, causes.names)


def stratum_draws(idata: InferenceData, variable: str = "csmf") -> np.ndarray:
    """A posterior variable as ``(draw, stratum, cause)``."""
    constant, posterior = group(idata, "constant_data"), group(idata, "posterior")
    if variable not in posterior:
        raise InputError(f"This {idata.attrs['method']} result holds no cause fractions.")
    if not np.array_equal(posterior["stratum"].to_numpy(), constant["stratum"].to_numpy()):
        raise InputError("The result's posterior and constant_data have different strata. Use by= instead.")
    source = posterior[variable].transpose(*CSMF_DIMS).to_numpy()
    return source.reshape(-1, *source.shape[2:])


def pooled(source: np.ndarray, weight: np.ndarray, members: np.ndarray, count: int) -> np.ndarray:
    """Average draws over each group's strata. ``weight`` is by stratum, or by draw and stratum."""
    values = np.full((len(source), count, source.shape[2]), np.nan)
    filled = np.flatnonzero(np.atleast_2d(weight).any(axis=0))
    filled = filled[np.argsort(members[filled], kind="stable")]
    for index, strata in enumerate(np.split(filled, np.cumsum(np.bincount(members[filled]))[:-1])):
        if len(strata):
            share = weight[..., strata] / weight[..., strata].sum(axis=-1, keepdims=True)
            values[:, index] = (share[..., None, :] @ source[:, strata])[:, 0]
    return values


def predicts(idata: InferenceData) -> bool:
    """Whether a result says anything of a stratum in which nobody died. Only a model does."""
    return idata.attrs["draw_kind"] not in ("point", "bootstrap")


def period_of(idata: InferenceData, names: Sequence[str]) -> str | None:
    """Which of some variables is most like time: dates, or else a random walk's, or else any in order."""
    orders, effects = level_orders(idata), settings_of(idata).get("effects")
    walks = [name for name, kind in effects.items() if kind == "rw1"] if isinstance(effects, dict) else []
    ordered = [name for name in names if orders.get(name) in ("date", "number", "given")]
    return max(ordered, key=lambda x: (orders[x] == "date", x in walks, orders[x] == "number"), default=None)


def with_lent_weights(
    strata: pd.DataFrame, weights: np.ndarray, members: np.ndarray, names: Sequence[str], period: str | None
) -> np.ndarray:
    """Lines of weights by stratum, in which a group with no deaths has those of its last period with some.

    Before any deaths it has those of the first such period, and with no such period those of all deaths.
    """
    empty = np.bincount(members, weights[:, 0])[members] == 0
    if not empty.any():
        return weights

    def key(columns: Sequence[str]) -> np.ndarray:
        return populations_of(strata, [name for name in columns if name != period])[1]

    alike = key([name for name in strata.columns if name not in names])
    lent = sum_by(alike, weights, alike.max() + 1)[alike]
    if period is not None:
        time, own, series = pd.factorize(strata[period])[0], key(names), key(list(strata.columns))
        history = np.zeros((series.max() + 1, time.max() + 1, weights.shape[1]))
        history[series, time] = weights
        died = np.zeros((own.max() + 1, time.max() + 1), dtype=bool)
        np.logical_or.at(died, (own, time), weights[:, 0] > 0)
        last = np.maximum.accumulate(np.where(died, np.arange(died.shape[1]), -1), axis=1)
        lender = np.where(last < 0, died.argmax(axis=1)[:, None], last)[own, time]
        lent = np.where(last[own, -1:] >= 0, history[series, lender], lent)
    return np.where(empty[:, None], lent, weights)
