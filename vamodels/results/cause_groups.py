"""The causes of a table: single or grouped, and all of them or some."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import label_key
from vamodels.base.notes import Note, notice
from vamodels.data.causes.pairs import Pairs, read_pairs
from vamodels.data.who.cause_list import broad_group, line_up, who_code, who_codes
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

    def held(self, values: np.ndarray) -> np.ndarray:
        """The part of each line of shares of the result's causes that is in the denominator."""
        if self.membership is None or not self.partial:
            return np.ones(values.shape[:-1])
        return values @ self.membership.sum(axis=1)


def table_causes(idata: InferenceData, cause_groups: CauseGroups, without: Without = None) -> Causes:
    """Read ``cause_groups`` and ``without``, which names causes, their groups or WHO's broad groups."""
    causes = [str(cause) for cause in group(idata, "posterior")["cause"].to_numpy()]
    labels = [] if without is None else [without] if isinstance(without, str) else list(without)
    if cause_groups is None and not labels:
        return Causes(causes)
    names, membership = grouping(idata, causes, {} if cause_groups is None else cause_groups)
    sets = dict(zip(names, membership.T > 0, strict=True))
    if groups := broad_groups(idata):
        broad = np.array([groups[cause] for cause in causes], dtype=object)
        sets = {str(name): broad == name for name in broad} | sets
    sets = dict(zip(causes, np.identity(len(causes), dtype=bool), strict=True)) | sets
    out = np.zeros(len(causes), dtype=bool)
    for label, name in zip(labels, line_up(labels, list(sets)), strict=True):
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
    if not isinstance(cause_groups, str):
        named = cause_to_group(causes, cause_groups)
    elif cause_groups != "broad":
        raise InputError(
            f"cause_groups={cause_groups!r} cannot be used. Give 'broad', {{cause: group}} or "
            "{group: [causes]}."
        )
    elif not (named := broad_groups(idata)):
        raise InputError(
            "Broad groups are known only for the WHO cause list, and this result has other causes. "
            "Give your own cause_groups, as {cause: group}."
        )
    labels = [named.get(cause) or cause for cause in causes]
    names = list(dict.fromkeys([name for name in named.values() if name in labels] + labels))
    return names, (np.array(labels, dtype=object)[:, None] == np.array(names, dtype=object)).astype(float)


def cause_to_group(causes: Sequence[str], given: Pairs, notes: list[Note] | None = None) -> dict[str, str]:
    """The group of each cause that has one, in the order of ``given``. Any notice is added to ``notes``.

    Causes are found by spelling or by WHO's code. Groups that are spelt alike are one.
    """
    if not isinstance(given, Mapping | pd.Series | pd.DataFrame):
        raise InputError("Give cause_groups as 'broad', as {cause: group} or as {group: [causes]}.")
    spelling: dict[str, str] = {}
    pairs = read_pairs(given, "cause", "group")
    pairs = {label: spelling.setdefault(label_key(name), name) for label, name in pairs.items()}
    # A cause is under the entry that holds it. Failing that, it has the group of the entries that it holds.
    entries = dict(zip(causes, line_up(causes, list(pairs)), strict=True))
    named: dict[str, str] = {}
    strangers = []
    for (label, name), holder in zip(pairs.items(), line_up(pairs, causes), strict=True):
        members = [cause for cause, entry in entries.items() if entry == label]
        if holder and (entries[holder] is None or label_key(label) == label_key(holder)):
            members.append(holder)
        if not members and not holder:
            strangers.append(label)
        for cause in members:
            if named.setdefault(cause, name) != name:
                raise InputError(
                    f"The cause {cause!r} is in both {named[cause]!r} and {name!r}. Keep it in one."
                )
    named |= {c: spelling[label_key(c)] for c in causes if c not in named and label_key(c) in spelling}
    # A list may cover more causes than the fit has, but an entry like a cause left out is a misspelling.
    left = {label_key(cause): cause for cause in causes if cause not in named}
    for label in strangers if left else ():
        alike = get_close_matches(label_key(label), left, cutoff=0.75)
        if not named or any(not (who_code(label) and who_code(left[key])) for key in alike):
            raise unknown("cause", label, left.values())
    if strangers and left:
        text = f"The cause groups list {len(strangers):,} causes that this fit does not have."
        note = notice("data", text, kind="unused-groups", count=len(strangers), details=strangers)
        (notes if notes is not None else []).append(note)
    return named


def broad_groups(idata: InferenceData) -> dict[str, str]:
    """Each cause's broad group, if all the result's causes are WHO's."""
    constant = group(idata, "constant_data")
    causes = [str(cause) for cause in constant["cause"].to_numpy()]
    if "cause_group" in constant:
        return dict(zip(causes, map(str, constant["cause_group"].to_numpy()), strict=True))
    codes = list(filter(None, who_codes(causes)))
    return dict(zip(causes, map(broad_group, codes), strict=True)) if len(codes) == len(causes) else {}
