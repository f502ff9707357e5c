"""Scores of estimated misclassification matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, unknown
from vamodels.evaluation.simulate.paired import PairedSimulation
from vamodels.methods.misclassification.counts import DIMS
from vamodels.methods.misclassification.matrices import (
    absolute_errors,
    first_phase,
    interval_scores,
    true_causes_in_rows,
)


def absolute_error(idata: InferenceData, truth: Any, *, pointwise: bool = False) -> Any:
    """The mean distance of the estimated misclassification rates from the true ones. Lower is better.

    Parameters
    ----------
    idata
        A result of :func:`vamodels.models.misclassification`.
    truth
        Matrices of rates or counts, matched by label: a ``paired_causes`` simulation, a DataArray, a mapping
        from group to DataFrame, or one DataFrame for all groups. Rows with no deaths are skipped.
    pointwise
        Return a table with a row for each group and entry, in place of the average.

    Returns
    -------
    float or pandas.DataFrame
        The mean, or with ``pointwise`` a row for each rate.

    Examples
    --------
    >>> va.scoring.absolute_error(idata, simulation.misclassification)  # doctest: +SKIP
    """
    draws, rates = _aligned(idata, truth)
    return _reported("absolute_error", absolute_errors(draws, rates.to_numpy()), rates, pointwise)


def interval_score(
    idata: InferenceData, truth: Any, *, interval: float = 0.95, pointwise: bool = False
) -> Any:
    """The mean width of the rates' intervals, plus a penalty for each miss. Lower is better.

    The other arguments are those of :func:`absolute_error`.

    Returns
    -------
    float or pandas.DataFrame
        The mean, or with ``pointwise`` a row for each rate.

    Examples
    --------
    >>> va.scoring.interval_score(idata, simulation.misclassification, interval=0.9)  # doctest: +SKIP
    """
    draws, rates = _aligned(idata, truth)
    return _reported("interval_score", interval_scores(draws, rates.to_numpy(), interval), rates, pointwise)


def _aligned(idata: InferenceData, truth: Any) -> tuple[np.ndarray, xr.DataArray]:
    estimate = first_phase(idata)["misclassification"]
    labels = {dim: list(estimate[dim].to_numpy()) for dim in DIMS}
    tables = _tables(truth, labels["group"])
    for name, table in tables.items():
        if name not in labels["group"]:
            raise unknown("group", name, labels["group"])
        if strangers := {*table.index, *table.columns} - set(labels["true_cause"]):
            raise InputError(f"The truth has causes that the fit lacks: {listing(sorted(strangers))}.")
    causes = labels["true_cause"]
    values = np.array(
        [table.reindex(index=causes, columns=causes, fill_value=0) for table in tables.values()], float
    )
    if not np.isfinite(values).all() or (values < 0).any() or not values.any():
        raise InputError("The truth must hold rates or counts of 0 or more, and not only zeros.")
    with np.errstate(invalid="ignore"):
        rates = xr.DataArray(values / values.sum(axis=2, keepdims=True), labels | {"group": list(tables)})
    chains = estimate.sel(group=list(tables)).transpose("chain", "draw", *DIMS).to_numpy()
    return np.concatenate(chains), rates


def _tables(truth: Any, groups: list[str]) -> dict[str, pd.DataFrame]:
    if isinstance(truth, PairedSimulation):
        truth = truth.misclassification
    if isinstance(truth, xr.DataArray) and set(truth.dims) == set(DIMS):
        truth = {
            name: part.to_pandas()
            for name, part in zip(truth["group"].values, truth.transpose(*DIMS), strict=True)
        }
    elif isinstance(truth, xr.DataArray) and set(truth.dims) == set(DIMS[1:]):
        truth = truth.transpose(*DIMS[1:]).to_pandas()
    if isinstance(truth, pd.DataFrame):
        truth = dict.fromkeys(groups, truth)
    if not isinstance(truth, Mapping) or not all(isinstance(table, pd.DataFrame) for table in truth.values()):
        raise InputError(
            "Give the truth with labels: a DataArray, a DataFrame, or a mapping from group to DataFrame."
        )
    return {
        str(name): true_causes_in_rows(table).rename(index=str, columns=str) for name, table in truth.items()
    }


def _reported(name: str, scores: np.ndarray, rates: xr.DataArray, pointwise: bool) -> Any:
    table = rates.to_dataframe("truth").assign(**{name: scores.ravel()}).dropna().reset_index()
    return table if pointwise else float(table[name].mean())
