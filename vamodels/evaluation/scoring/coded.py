"""Several coders' opinions, put on one list of causes so that they can be compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import notice
from vamodels.data.causes.coders import Coder
from vamodels.data.who.cause_list import TITLES, broad_group, cause_key, is_name, who_codes
from vamodels.results.cause_groups import CauseGroups, cause_to_group
from vamodels.results.coders import is_result, read_coder, who_codes_of
from vamodels.results.tables import csmf


@dataclass(frozen=True, eq=False)
class Coded:
    """A coder, and the group of any of its labels. One that gives only fractions has a single row."""

    coder: Coder
    per_death: bool
    groups: Mapping[str, str]


def on_one_list(coders: Mapping[str, Any], cause_groups: CauseGroups) -> dict[str, Coded]:
    """Read the coders and their groups, and check that they have causes in common."""
    if not isinstance(coders, Mapping) or is_result(coders) or len(coders) < 2:
        raise InputError("Give two or more coders by name, as in {'interva': result, 'physician': labels}.")
    read = {str(name): _read(str(name), given) for name, given in coders.items()}
    groups = _groups([coded.coder for coded in read.values()], cause_groups)
    read = {name: replace(coded, groups=groups) for name, coded in read.items()}
    _check_overlap(read)
    return read


def shares(coded: Mapping[str, Coded], names: Sequence[str]) -> tuple[list[str], list[np.ndarray]]:
    """The causes of these coders, and each one's deaths × causes for the deaths that all of them coded.

    Only the coders named have a say in the list, so a pair's scores never depend on a third.
    """
    chosen = [coded[name] for name in names]
    shown = _shared_names(chosen)
    causes = list(dict.fromkeys(shown.values()))
    check_limits(causes=len(causes))
    rows = _shared_rows([one.coder for one in chosen if one.per_death])
    tables = []
    for one in chosen:
        values, labels = one.coder.values, one.coder.labels
        values = values.iloc[rows[one.coder.name]] if one.per_death else values
        members = np.identity(len(causes))[[causes.index(shown[label]) for label in labels]]
        tables.append(
            members[pd.Index(labels).get_indexer(values)] if values.ndim == 1 else values.to_numpy() @ members
        )
    return causes, tables


def _read(name: str, given: Any) -> Coded:
    coder = read_coder(name, given)
    if is_result(coder):
        fractions = csmf(coder).set_index("cause")[["mean"]].T
        return Coded(Coder(name, fractions, codes=who_codes_of(coder)), False, {})
    if count := len(coder.told):
        text = f"{name!r} was told the causes of {count:,} verified deaths, so they are left out."
        notice("data", text, kind="told-causes", count=count)
    if not coder.coded.any():
        raise InputError(f"{name!r} gives no death a cause of its own. Check it, or leave it out.")
    return Coded(replace(coder, name=name), True, {})


def _codes(coders: Sequence[Coder]) -> dict[str, list[str]]:
    """The single WHO codes under each label."""
    labels = list(dict.fromkeys(label for coder in coders for label in coder.labels))
    codes = dict(zip(labels, who_codes(labels), strict=True))
    spelt = [{label_key(label) for label in coder.labels} for coder in coders]
    for coder in coders:
        # A code that came with a label may be coarser than the label, and is not needed if all use that.
        codes |= {
            label: code
            for label, code in coder.codes.items()
            if code and label in codes and (codes[label] or not all(label_key(label) in s for s in spelt))
        }
    return {label: code.split(" & ") if code else [] for label, code in codes.items()}


def _groups(coders: Sequence[Coder], cause_groups: CauseGroups) -> dict[str, str]:
    codes = _codes(coders)
    if not isinstance(cause_groups, str):
        return {} if cause_groups is None else cause_to_group(list(codes), cause_groups)
    if cause_groups != "broad" or not any(codes.values()):
        raise InputError("Broad groups are known only for WHO's causes. Give cause_groups as {cause: group}.")
    return {label: broad_group(own[0]) for label, own in codes.items() if own}


def _shared_names(chosen: Sequence[Coded]) -> dict[str, str]:
    """One name for all the labels that are spelt alike, share a WHO code or are in one group."""
    codes, groups = _codes([one.coder for one in chosen]), chosen[0].groups
    keys = {label: [(key,) for key in (cause_key(label), *own)] for label, own in codes.items()}
    joined = DisjointSet([*codes, *(key for own in keys.values() for key in own)])
    for label, own in keys.items():
        for key in own:
            joined.merge(label, key)
    # A set of labels is shown under the one that covers the most, and by a title in place of a code.
    shown: dict[Any, str] = {}
    for label in sorted(codes, key=lambda x: (x not in groups, -len(codes[x]), not is_name(x))):
        title = label if is_name(label) else TITLES.get(" & ".join(codes[label]), label)
        shown.setdefault(joined[label], groups.get(label, title))
    return {label: groups.get(label, shown[joined[label]]) for label in codes}


def _shared_rows(coders: Sequence[Coder]) -> dict[str, np.ndarray]:
    """Each coder's rows for the deaths that all of them coded."""
    if not coders:
        return {}
    first = coders[0]
    rows, shared = {first.name: np.arange(len(first.values))}, first.coded
    for coder in coders[1:]:
        positions = coder.positions(first.values.index, first.numbered, repr(first.name))
        usable = np.flatnonzero((positions >= 0) & coder.coded)
        rows[coder.name] = np.full(len(shared), -1)
        rows[coder.name][positions[usable]] = usable
        shared = shared & (rows[coder.name] >= 0)
    if not shared.any():
        raise InputError(f"No death has a cause from each of {listing(rows)}. Compare them two at a time.")
    return {name: own[shared] for name, own in rows.items()}


def _check_overlap(read: Mapping[str, Coded]) -> None:
    """Two words for one cause would pass for disagreement."""
    names = _shared_names(list(read.values()))
    for name, coded in read.items():
        others = {names[x] for other in read.values() if other is not coded for x in other.coder.labels}
        own = [label for label in coded.coder.labels if names[label] not in others]
        if len(own) == len(coded.coder.labels):
            raise InputError(
                f"{name!r} shares no cause with the other coders. It has {listing(own, 3)}, and they have "
                f"{listing(sorted(others), 3)}. Use the same labels, or join them with cause_groups=."
            )
        if own and coded.coder.values.ndim == 1:
            text = (
                f"Only {name!r} uses {len(own):,} of its causes, so those deaths count as disagreements. If "
                "the others have another word for such a cause, join the two with cause_groups=."
            )
            notice("data", text, kind="unshared-causes", count=len(own), details=own)
