"""Single matrices: the base model's, and summaries of a first-phase result's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.compat import InferenceData
from vamodels.errors import InputError, listing
from vamodels.models.correction.dirichlet import fit_rows
from vamodels.models.correction.matrices import CELL, group_draws


def base_matrix(
    accuracy: Mapping[str, float] | pd.Series, pull: Mapping[str, float] | pd.Series
) -> pd.DataFrame:
    """The base model's matrix, from each cause's intrinsic accuracy and pull.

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
