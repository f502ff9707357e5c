"""What a result keeps of the grade table that made it."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, from_groups, groups_of
from vamodels.data.who.cause_list import broad_group, who_codes
from vamodels.methods.probbase.table import GRADES, GradeTable


def grade_groups(table: GradeTable) -> dict[str, xr.Dataset]:
    """A learned table as the group ``grades``, for users to inspect or reuse."""
    dims = ("symptom", "cause")
    variables = {"probability": (dims, table.probabilities)}
    if table.grades is not None:
        variables["grade"] = (dims, np.array(GRADES, dtype=object)[table.grades])
    coords = {
        "symptom": np.array(table.symptoms, dtype=object),
        "cause": np.array(table.causes, dtype=object),
    }
    return {"grades": xr.Dataset(variables, coords=coords)}


def with_cause_codes(
    idata: InferenceData, table: GradeTable, *, assignment_coords: Mapping[str, Sequence[str]] | None = None
) -> InferenceData:
    """The result with each WHO cause's code and broad group. Any other cause is its own group."""
    if table.who is None:
        return idata
    groups = groups_of(idata)
    constant = groups["constant_data"]
    others = list(constant["cause"].to_numpy()[len(table.causes) :])
    codes = [code or "" for code in who_codes(others)]
    groups_of_others = [
        broad_group(code) if code else cause for cause, code in zip(others, codes, strict=True)
    ]
    groups["constant_data"] = constant.assign(
        cause_code=("cause", np.array([*table.who.codes, *codes], dtype=object)),
        cause_group=("cause", np.array([*table.who.groups, *groups_of_others], dtype=object)),
    )
    coords = {dim: np.array(labels, dtype=object) for dim, labels in (assignment_coords or {}).items()}
    groups["assignments"] = groups["assignments"].assign_coords(coords)
    return from_groups(groups, idata.attrs)
