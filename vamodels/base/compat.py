"""The differences between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np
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


def group_if_any(idata: InferenceData, name: str) -> xr.Dataset | None:
    """One of :func:`groups_of`, which under ArviZ 1 makes a Dataset of each."""
    if isinstance(idata, xr.DataTree):
        return idata.children[name].to_dataset() if name in idata.children else None
    return idata[name] if name in idata.groups() else None


def pareto_smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Normalised leave-one-out log weights and each Pareto shape, for ``(observation, draw)``."""
    if ARVIZ_1:
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood)
    import arviz as az

    with np.errstate(over="ignore"):
        return az.psislw(-log_likelihood)


def without_ties(log_likelihood: np.ndarray) -> np.ndarray:
    """``(observation, draw)`` values, each lowered by under 1e-9.

    ArviZ cannot fit a tail to equal values, such as those of a death with no answers.
    """
    return log_likelihood - np.linspace(0, 1e-9, log_likelihood.shape[1])


def with_groups(idata: InferenceData, **groups: xr.Dataset) -> InferenceData:
    """A result with some groups added or replaced."""
    return from_groups({**groups_of(idata), **groups}, idata.attrs)


def seed_step(step: Any, rng: Any, tune: int) -> None:
    """Give a step method one chain's generator."""
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, 0)
    else:
        step.set_rng(rng)
