"""The tables that are published with a result."""

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.results.cause_groups import CauseGroups, broad_groups
from vamodels.results.kept import FROM_ANSWERS, PARTICULARS
from vamodels.results.layout import group, kept_of, strata_of
from vamodels.results.precision import LARGE
from vamodels.results.tables import cause_probabilities, top_causes

_FEWEST_SHOWN = 5


def usual_groups(idata: InferenceData, cause_groups: CauseGroups) -> CauseGroups:
    """The grouping that was asked for, or else the broad groups if the result has them."""
    return "broad" if cause_groups is None and broad_groups(idata) else cause_groups


def death_table(idata: InferenceData) -> pd.DataFrame:
    """One row per death read: its ID, strata, top causes, what else the method says, and each cause."""
    assignments = group(idata, "assignments")
    classified = "cause_probability" in assignments
    index = assignments["stratum_index"].to_numpy()
    parts = [
        pd.DataFrame({"id": assignments["death"].to_numpy()}),
        strata_of(idata).astype(object).reindex(index),
    ]
    parts.append(kept_of(idata).drop(columns=list(parts[-1]), errors="ignore"))
    listed = {"stratum_index"} | {*FROM_ANSWERS, *PARTICULARS} & {*parts[1], *parts[2]}
    if classified:
        parts.append(top_causes(idata))
        listed |= set(parts[-1].columns)
    others = {n: v.to_numpy() for n, v in assignments.items() if v.dims == ("death",) and n not in listed}
    parts.append(pd.DataFrame(others, index=range(len(index))))
    if classified:
        parts.append(cause_probabilities(idata))
        for side in ("lower", "upper"):
            if (bounds := assignments.get(f"cause_probability_{side}")) is not None:
                parts.append(pd.DataFrame(bounds.to_pandas()).add_suffix(f" ({side})"))
    if classified and assignments["cause_probability"].size > LARGE:  # most digits are of chances near 0
        parts[3:] = [part if list(part) == list(others) else part.round(6) for part in parts[3:]]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def stored_table(idata: InferenceData, name: str) -> pd.DataFrame | None:
    """A group that holds a table, or ``None`` if the result lacks it."""
    dataset = groups_of(idata).get(name)
    return None if dataset is None else dataset.to_dataframe().reset_index(drop=True)


def publishable_answer_counts(idata: InferenceData) -> xr.Dataset:
    """``answer_counts``, less each symptom whose counts would show what a few verified deaths answered."""
    counts = group(idata, "answer_counts")
    answered = counts["verified"].sel(answer=["yes", "no"])
    few = ((answered > 0) & (answered < _FEWEST_SHOWN)).any("answer")
    return counts.isel(symptom=(~few & (answered.sum("answer") > 0)).to_numpy())


def death_counts(idata: InferenceData) -> dict[str, int]:
    """How many deaths were ``read``, ``excluded``, ``analysed`` and, of those, ``verified``."""
    constant = group(idata, "constant_data")
    analysed, excluded = round(float(constant["deaths"].sum())), int(exclusions(idata).sum())
    verified = int(constant["verified"].sum())
    return {"read": analysed + excluded, "excluded": excluded, "analysed": analysed, "verified": verified}


def exclusions(idata: InferenceData) -> pd.Series:
    """The number of deaths excluded for each reason.

    A calibration's algorithms may each leave out different deaths. Like its count of analysed deaths, this
    describes the one that kept the most.
    """
    if (left_out := stored_table(idata, "left_out")) is not None:
        kept = group(idata, "calibration")["deaths"].to_series().groupby(level="algorithm", sort=False).sum()
        own = left_out[left_out["algorithm"] == kept.idxmax()]
        return own.set_index("reason")["deaths"].sort_values(ascending=False, kind="stable")
    assignments = groups_of(idata).get("assignments")
    reasons = np.array([], dtype=object) if assignments is None else assignments["excluded"].to_numpy()
    return pd.Series(reasons[reasons != ""]).value_counts()
