"""Several coders' opinions, put on one list of causes so that they can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from vamodels.base.compat import groups_of
from vamodels.base.errors import InputError, listing
from vamodels.base.labels import UNDETERMINED, fold, label_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.columns import NULLS, text_of
from vamodels.data.who.cause_list import TITLES, broad_group, who_code
from vamodels.results.cause_groups import CauseGroups, cause_to_group
from vamodels.results.coders import by_id, is_result
from vamodels.results.layout import group
from vamodels.results.tables import cause_probabilities, csmf


@dataclass(frozen=True, eq=False)
class Coded:
    """One coder's opinion: the labels or probabilities of the deaths that it coded, by ID.

    A method that gives only fractions has one row, and ``per_death`` unset. ``codes`` has any WHO codes of
    its ``labels``, and ``places`` their positions among the shared ``causes``.
    """

    values: pd.Series | pd.DataFrame
    labels: list[str]
    codes: dict[str, str]
    per_death: bool = True
    causes: tuple[str, ...] = ()
    places: tuple[int, ...] = ()

    def shares(self, ids: pd.Index | None = None) -> np.ndarray:
        """Deaths × the shared causes."""
        values = self.values if ids is None or not self.per_death else self.values.loc[ids]
        rows = np.identity(len(self.causes))[list(self.places)]
        if isinstance(values, pd.Series):
            return rows[pd.Index(self.labels).get_indexer(values)]
        return values.to_numpy() @ rows


def on_one_list(coders: Mapping[str, Any], cause_groups: CauseGroups) -> dict[str, Coded]:
    """Each coder, with labels joined where they are spelt alike or share a WHO code."""
    if not isinstance(coders, Mapping) or is_result(coders) or len(coders) < 2:
        raise InputError("Give two or more coders by name, as in {'interva': result, 'physician': labels}.")
    read = {str(name): _read(str(name), given) for name, given in coders.items()}
    known = {label_key(label): code for coder in read.values() for label, code in coder.codes.items() if code}
    labels = list(dict.fromkeys(label for coder in read.values() for label in coder.labels))
    codes = {
        label: _codes(label, known) if known or isinstance(cause_groups, str) else [] for label in labels
    }
    joined = DisjointSet(
        [*labels, *((key,) for label in labels for key in (label_key(label), *codes[label]))]
    )
    for label in labels:
        for key in (label_key(label), *codes[label]):
            joined.merge(label, (key,))
    # A set of labels is shown under the one that covers the most, and by a title in place of a code.
    shown: dict[Any, str] = {}
    for label in sorted(labels, key=lambda x: (-len(codes[x]), label_key(x) not in known)):
        title = TITLES.get(" & ".join(codes[label]), label)
        shown.setdefault(joined[label], label if label_key(label) in known else title)
    names = {label: shown[joined[label]] for label in labels}
    if isinstance(cause_groups, str):
        if cause_groups != "broad" or not any(codes.values()):
            raise InputError(
                "Broad groups are known only for WHO's causes. Give cause_groups as {cause: group}."
            )
        names = {label: broad_group(codes[label][0]) if codes[label] else names[label] for label in labels}
    elif cause_groups is not None:
        groups = {names[label]: name for label, name in cause_to_group(labels, cause_groups).items()}
        names = {label: groups.get(name, name) for label, name in names.items()}
    _check_overlap(read, names)
    causes = tuple(dict.fromkeys(names.values()))
    check_limits(causes=len(causes))
    return {
        name: replace(coder, causes=causes, places=tuple(causes.index(names[x]) for x in coder.labels))
        for name, coder in read.items()
    }


def _read(name: str, given: Any) -> Coded:
    codes = {}
    if is_result(given):
        if "cause_code" in (constant := group(given, "constant_data")):
            codes = constant["cause_code"].to_series().to_dict()
        if "cause_probability" not in groups_of(given).get("assignments", ()):
            fractions = csmf(given).set_index("cause")[["mean"]].T
            return Coded(fractions, list(fractions), codes, per_death=False)
        if (told := group(given, "assignments")["verified_cause"].to_numpy() != "").any():
            notice(
                "data",
                f"{name!r} was told the causes of {told.sum():,} verified deaths, so they are left out.",
            )
        given = cause_probabilities(given)[~told]
    values = by_id(name, given.known_causes() if isinstance(given, Deaths) else given)
    if isinstance(values, pd.Series):
        values = values.dropna().map(text_of)
        values = values[~values.map(fold).isin(NULLS)]  # "unknown" is an opinion, and a blank is none
    else:
        values = values[values.sum(axis=1) > 0]
    if not len(values):
        raise InputError(f"{name!r} gives no death a cause of its own. Check it, or leave it out.")
    return Coded(values, list(values.unique() if values.ndim == 1 else values.columns), codes)


def _codes(label: str, known: Mapping[str, str]) -> list[str]:
    code = known.get(label_key(label)) or who_code(label) or "99" * (fold(label) in UNDETERMINED)
    return code.split(" & ") if code else []


def _check_overlap(read: Mapping[str, Coded], names: Mapping[str, str]) -> None:
    """Two words for one cause would pass for disagreement."""
    for name, coder in read.items():
        others = {names[label] for other in read.values() if other is not coder for label in other.labels}
        own = [label for label in coder.labels if names[label] not in others]
        if len(own) == len(coder.labels):
            raise InputError(
                f"{name!r} shares no cause with the other coders. It has {listing(own, 5)}, and they have "
                f"{listing(sorted(others), 5)}. Use the same labels, or join them with cause_groups=."
            )
        if own and isinstance(coder.values, pd.Series):
            notice(
                "data",
                f"Only {name!r} uses {listing(own)}, so those deaths count as disagreements. If the others "
                "have another word for such a cause, join the two with cause_groups=.",
            )
