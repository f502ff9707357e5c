"""The causes of a table: single or grouped, and all of them or some."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key, matched
from vamodels.base.notes import Note, notice
from vamodels.results.layout import group

CauseGroups: TypeAlias = str | Mapping[str, str | Sequence[str]] | pd.Series | None
Without: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Causes:
    """A table's causes. ``membership`` is the result's causes × these, or ``None`` if they are the same.

    ``partial`` says that the others leave the denominator.
    """

    names: list[str]
    membership: np.ndarray | None = None
    partial: bool = False

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Values over the result's causes, in the last axis, as values over these."""
        return values if self.membership is None else values @ self.membership


def table_causes(idata: InferenceData, cause_groups: CauseGroups, without: Without = None) -> Causes:
    """Read ``cause_groups`` and ``without``, which names causes, their groups or WHO's broad groups."""
    causes = [str(cause) for cause in group(idata, "posterior")["cause"].to_numpy()]
    labels = [] if without is None else [without] if isinstance(without, str) else list(without)
    if cause_groups is None and not labels:
        return Causes(causes)
    names, membership = grouping(idata, causes, {} if cause_groups is None else cause_groups)
    sets = dict(zip(names, membership.T > 0, strict=True))
    if "cause_group" in (constant := group(idata, "constant_data")):
        broad = constant["cause_group"].sel(cause=causes).to_numpy()
        sets = {str(name): broad == name for name in broad} | sets
    sets = dict(zip(causes, np.identity(len(causes), dtype=bool), strict=True)) | sets
    out = np.zeros(len(causes), dtype=bool)
    for label, name in zip(labels, matched(labels, list(sets)), strict=True):
        if name is None:
            raise unknown("cause or group in without=", label, sets)
        out |= sets[name]
    if out.all():
        raise InputError("without= leaves no cause. Name fewer.")
    membership[out] = 0
    left = membership.sum(axis=0) > 0
    return Causes(
        [name for name, own in zip(names, left, strict=True) if own], membership[:, left], bool(labels)
    )


def grouping(
    idata: InferenceData, causes: Sequence[str], cause_groups: CauseGroups
) -> tuple[list[str], np.ndarray]:
    """The groups' names, and a causes × groups array of zeros and ones."""
    if isinstance(cause_groups, str):
        named = _broad_groups(idata, cause_groups)
    elif isinstance(cause_groups, Mapping | pd.Series):
        named = cause_to_group(causes, cause_groups)
    else:
        raise InputError("Give cause_groups as 'broad', as {cause: group} or as {group: [causes]}.")
    labels = [named.get(cause) or cause for cause in causes]
    names = list(dict.fromkeys([name for name in named.values() if name in labels] + labels))
    return names, (np.array(labels, dtype=object)[:, None] == np.array(names, dtype=object)).astype(float)


def cause_to_group(
    causes: Sequence[str], given: Mapping[str, Any] | pd.Series, notes: list[Note] | None = None
) -> dict[str, str]:
    """Read ``{cause: group}`` or ``{group: [causes]}``, adding any notice to ``notes``."""
    pairs: list[tuple[object, object]] = []
    for key, value in given.items():
        if isinstance(value, Iterable) and not isinstance(value, str):
            pairs += [(cause, key) for cause in value]
        elif pd.isna(value) or not str(value).strip():
            raise InputError(f"The cause {key!r} has a blank group. Name its group, or leave the cause out.")
        else:
            pairs.append((key, value))
    named: dict[str, str] = {}
    strangers = []
    for (label, name), cause in zip(pairs, matched([label for label, _ in pairs], causes), strict=True):
        if cause is None:
            strangers.append(label)
        elif named.setdefault(cause, str(name)) != str(name):
            raise InputError(f"The cause {cause!r} is in both {named[cause]!r} and {name!r}. Keep it in one.")
    # A list may cover more causes than the fit has, but an entry like a cause left out is a misspelling.
    left = {label_key(cause): cause for cause in causes if cause not in named}
    for label in strangers if left else ():
        if not named or get_close_matches(label_key(label), left, cutoff=0.75):
            raise unknown("cause", label, left.values())
    if strangers and left:
        text = f"The cause groups list causes that this fit does not have: {listing(strangers)}."
        (notes if notes is not None else []).append(notice("data", text))
    return named


def _broad_groups(idata: InferenceData, name: str) -> dict[str, str]:
    constant = group(idata, "constant_data")
    if name != "broad":
        raise InputError(
            f"cause_groups={name!r} cannot be used. Give 'broad', {{cause: group}} or {{group: [causes]}}."
        )
    if "cause_group" not in constant:
        raise InputError(
            "Broad groups are known only for the WHO cause list, and this result has other causes. "
            "Give your own cause_groups, as {cause: group}."
        )
    pairs = zip(constant["cause"].to_numpy(), constant["cause_group"].to_numpy(), strict=True)
    return {str(cause): str(label) for cause, label in pairs}
