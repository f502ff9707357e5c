"""Single matrices: the base model's, and summaries of a first-phase result's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key
from vamodels.base.notes import Note, notice
from vamodels.data.datasets.champs import match_place
from vamodels.methods.misclassification.dirichlet import fit_rows
from vamodels.results.intervals import tails
from vamodels.results.layout import group

CELL = ("true_cause", "assigned_cause")


def base_matrix(
    accuracy: Mapping[str, float] | pd.Series, pull: Mapping[str, float] | pd.Series
) -> pd.DataFrame:
    """The base model's matrix, from each cause's intrinsic accuracy and pull.

    Returns
    -------
    pandas.DataFrame
        True causes in rows and assigned causes in columns. Each row sums to 1.

    Examples
    --------
    >>> va.calibrating.base_matrix({"sepsis": 0.7, "preterm": 0.6}, {"sepsis": 0.4, "preterm": 0.6})
    """
    skill, drift = pd.Series(accuracy, dtype=float), pd.Series(pull, dtype=float)
    if differing := set(skill.index) ^ set(drift.index):
        raise InputError(f"accuracy and pull need the same causes, and only one has {listing(differing)}.")
    if not (skill.between(0, 1).all() and drift.between(0, 1).all() and np.isclose(drift.sum(), 1)):
        raise InputError("Give each accuracy and pull as a number from 0 to 1, with the pulls summing to 1.")
    return _table(np.diag(skill) + np.outer(1 - skill, drift[skill.index]), list(skill.index))


def mean_matrix(idata: InferenceData, *, group: str | None = None) -> pd.DataFrame:
    """One group's posterior mean matrix from a first-phase result. ``"other"`` predicts a new group's.

    Returns
    -------
    pandas.DataFrame
        True causes in rows and assigned causes in columns. Each row sums to 1.

    Examples
    --------
    >>> va.calibrating.mean_matrix(paired_fit, group="other")  # doctest: +SKIP
    """
    draws, causes = _flat(group_draws(idata, group)[0])
    return _table(draws.mean(axis=0), causes)


def dirichlet_rows(idata: InferenceData, *, group: str | None = None) -> pd.DataFrame:
    """Dirichlet parameters for each row of one group's matrix, to publish or to calibrate with.

    Each row has the mean of the draws, and the total that makes them likeliest. ``group="other"`` gives
    the rows predicted for a new group.

    Returns
    -------
    pandas.DataFrame
        The parameters, with true causes in rows and assigned causes in columns.

    Examples
    --------
    >>> va.calibrating.dirichlet_rows(paired_fit, group="Kenya").to_csv("kenya.csv")  # doctest: +SKIP
    """
    draws, causes = _flat(group_draws(idata, group)[0])
    return _table(fit_rows(draws), causes)


def _flat(draws: xr.DataArray) -> tuple[np.ndarray, list[str]]:
    causes = list(draws["true_cause"].to_numpy())
    return draws.transpose(..., *CELL).to_numpy().reshape(-1, len(causes), len(causes)), causes


def _table(values: np.ndarray, causes: list[str]) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(causes, name=CELL[0]), pd.Index(causes, name=CELL[1]))


def normalised(values: np.ndarray) -> np.ndarray:
    """Each row divided by its sum."""
    return values / values.sum(axis=-1, keepdims=True)


def true_causes_in_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table, transposed if the names of its axes say that it is the other way round."""
    rows, columns = (label_key(axis.name) for axis in table.axes)
    return table.T if rows.startswith("assigned") or columns.startswith("true") else table


def group_draws(result: InferenceData, name: str | None) -> tuple[xr.DataArray, list[Note]]:
    """One group's draws from a first-phase result. ``"other"``, or a new name, gives a new group's."""
    posterior = first_phase(result)
    groups = tuple(str(label) for label in posterior["group"].to_numpy())
    if name is None and len(groups) > 1:
        raise InputError(
            f"Say whose matrix to use: one of {listing(groups, 20)}, or 'other' for a new group."
        )
    place = groups[0] if name is None else match_place(name, groups)
    notes = []
    if place is not None:
        draws = posterior["misclassification"].sel(group=place, drop=True)
    elif "misclassification_new" not in posterior:
        raise InputError(
            "With pooling='none' the groups say nothing about a new one. Fit with pooling='partial', or use "
            f"one of {listing(groups, 20)}."
        )
    else:
        draws = posterior["misclassification_new"]
        if label_key(name) != "other":
            text = f"{name!r} has no paired deaths, so the matrix predicted for a new group is used."
            notes.append(notice("method", text))
    return draws.assign_attrs(source="paired deaths", country=place or "a new group"), notes


def is_first_phase(result: InferenceData) -> bool:
    """Whether a result holds matrices estimated from paired deaths."""
    return "counts" in groups_of(result).get("constant_data", ())


def first_phase(result: InferenceData) -> xr.Dataset:
    """The posterior of a result of ``models.misclassification``."""
    posterior = group(result, "posterior")
    if not is_first_phase(result):
        raise InputError(
            f"This needs a sampled vamodels.models.misclassification, and was given a result of "
            f"{result.attrs.get('method', 'unknown origin')}."
        )
    return posterior


def absolute_errors(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The distance of the mean over the first axis from the truth."""
    return np.abs(draws.mean(axis=0) - truth)


def interval_scores(draws: np.ndarray, truth: np.ndarray, interval: float) -> np.ndarray:
    """The width of the central interval, plus a penalty for missing (Gneiting and Raftery, 2007)."""
    tail = tails(interval)[0]
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    return upper - lower + (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)) / tail
