"""The differences between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, TypeAlias

import xarray as xr

ARVIZ_1 = int(version("arviz").split(".")[0]) >= 1

#: ``arviz.InferenceData`` under ArviZ 0.23, and ``xarray.DataTree`` under ArviZ 1.
InferenceData: TypeAlias = Any


def from_groups(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> InferenceData:
    """Make the installed ArviZ's container."""
    if ARVIZ_1:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=dict(attrs)), **groups})
    import arviz as az

    return az.InferenceData(attrs=dict(attrs), **groups)


def groups_of(idata: InferenceData) -> dict[str, xr.Dataset]:
    """Each group of either container, as a plain Dataset that shares its arrays."""
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}
