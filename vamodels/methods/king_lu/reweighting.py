"""Reweight hospital deaths to the community's distribution of a covariate, such as age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.reference.matching import column_labels

_MOST_GROUPS = 50


def covariate_groups(
    deaths: Deaths, reference: Deaths, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, list[Note]]:
    """Number the combinations of the covariates' values alike in the deaths and in the reference."""
    ours = _labels(deaths, names, "deaths")
    theirs = _labels(reference, names, "reference")
    codes, levels = pd.factorize(np.concatenate([ours, theirs]))
    community, hospital = codes[: len(ours)], codes[len(ours) :]
    if len(levels) > _MOST_GROUPS:
        raise InputError(
            f"adjust_for={list(names)!r} makes {len(levels):,} groups, and the limit is {_MOST_GROUPS}. "
            "Group the values, for example ages into bands."
        )
    if absent := levels[np.setdiff1d(community, hospital)].tolist():
        raise InputError(
            f"No reference death has {listing(absent)}, so the reference cannot be adjusted to those deaths. "
            f"It has {listing(pd.unique(theirs))}. Use the same groups in both, or merge some."
        )
    cells = np.zeros((len(reference.causes), len(levels)), dtype=bool)
    cells[reference.cause_codes, hospital] = True
    notes = [
        Note("method", f"Reference deaths were reweighted to the deaths' distribution of {listing(names)}.")
    ]
    if gaps := np.array(reference.causes)[~cells[:, np.unique(community)].all(axis=1)].tolist():
        text = f"Causes with no reference death in a group are adjusted over the others: {listing(gaps)}."
        notes.append(notice("method", text))
    return community, hospital, notes


def adjusted_shares(
    causes: np.ndarray, hospital: np.ndarray, community: np.ndarray, community_shares: np.ndarray
) -> np.ndarray:
    """Shares of each cause's hospital deaths under which its groups are as common as in the community."""
    groups = max(hospital.max(), community.max()) + 1
    cell = causes * groups + hospital
    shares = np.bincount(community, community_shares, groups)[hospital] / np.bincount(cell)[cell]
    # A cause with no death in any of the community's groups stays as it is.
    shares[np.bincount(causes, shares)[causes] == 0] = 1
    return shares / np.bincount(causes, shares)[causes]


def _labels(deaths: Deaths, names: Sequence[str], which: str) -> np.ndarray:
    columns = [name + "=" + column_labels(deaths, name, f"covariate of the {which}") for name in names]
    return np.array([", ".join(parts) for parts in zip(*columns, strict=True)], dtype=object)
