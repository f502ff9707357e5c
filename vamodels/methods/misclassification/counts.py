"""Paired causes, as a table of counts for each group."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import UNDETERMINED, label_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.causes.ids import id_positions
from vamodels.data.tables.columns import text_of
from vamodels.data.who.cause_list import UNKNOWN, line_up, who_code
from vamodels.data.who.icd import icd_codes
from vamodels.methods.misclassification.matrices import CELL, true_causes_in_rows

DIMS = ("group", *CELL)

_MARGINS = ("all", "total", "totals", "grandtotal", "sum")


@dataclass(frozen=True, eq=False)
class PairedCounts:
    """Deaths as ``(group, true cause, assigned cause)``."""

    groups: tuple[str, ...]
    causes: tuple[str, ...]
    counts: np.ndarray
    notes: tuple[Note, ...] = ()

    def coords(self) -> dict[str, np.ndarray]:
        labels = (self.groups, self.causes, self.causes)
        return {dim: np.array(names, dtype=object) for dim, names in zip(DIMS, labels, strict=True)}

    def cells(self) -> np.ndarray:
        """The flat positions of the cells, in an order that does not depend on the input's."""
        groups, causes = np.argsort(self.groups), np.argsort(self.causes)
        return np.arange(self.counts.size).reshape(self.counts.shape)[np.ix_(groups, causes, causes)].ravel()

    def fingerprint(self) -> str:
        content = [sorted(self.groups), sorted(self.causes), self.counts.ravel()[self.cells()].tolist()]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def paired_counts(true: Any, assigned: Any, group: Any, causes: Sequence[str] | None) -> PairedCounts:
    """Count paired labels, or check count tables if ``assigned`` is ``None``."""
    if assigned is None:
        if group is not None:
            raise InputError("group= goes with one label per death. Give tables as {group: table}.")
        cells = _table_cells(true)
    else:
        cells = _label_cells(true, assigned, group)
    notes: list[Note] = []
    cells = _on_one_list(cells, causes, notes)
    total, labels = int(cells["deaths"].sum()), cells[list(DIMS)].map(label_key)
    for reason, mask in (
        ("no true cause", labels["true_cause"].isin({"", *UNDETERMINED})),
        ("no assigned cause", labels["assigned_cause"].isin({"", *UNDETERMINED})),
        ("no group", labels["group"] == ""),
    ):
        lost = int(cells.loc[mask[cells.index], "deaths"].sum())
        cells = cells[~mask[cells.index]]
        if lost:
            notes.append(
                notice("data", f"{lost:,} of {total:,} paired deaths are left out: they have {reason}.")
            )
    if cells["deaths"].sum() == 0:
        raise InputError("No death has both a true and an assigned cause. Check the inputs.")

    seen = [*cells["true_cause"], *cells["assigned_cause"]]
    names = _spellings([*([] if causes is None else map(str, causes)), *seen], notes)
    if causes is not None:
        for label in seen:
            if label_key(label) not in map(label_key, causes):
                raise InputError(f"{unknown('cause', label, causes)} Add it to causes=, or relabel it.")
    if len(names) < 2:
        raise InputError(
            f"A misclassification matrix needs two causes, and there is only {listing(seen[:1])}."
        )
    groups = _spellings(list(cells["group"]), notes)
    check_limits(causes=len(names), strata=len(groups), deaths=total)
    counts = np.zeros((len(groups), len(names), len(names)), dtype=np.int64)
    index = [
        pd.Index(list(known)).get_indexer(cells[dim].map(label_key))
        for dim, known in zip(DIMS, (groups, names, names), strict=True)
    ]
    np.add.at(counts, tuple(index), cells["deaths"].to_numpy())
    found = np.array(list(names.values()))
    truly, called = counts.sum(axis=(0, 2)) > 0, counts.sum(axis=(0, 1)) > 0
    if not (truly & called).any():
        raise InputError(
            f"The true causes ({listing(found[truly], 4)}) and the assigned ones "
            f"({listing(found[called], 4)}) have no label in common. Put both on one list of causes."
        )
    if not truly.all():
        text = f"No paired death truly has {listing(found[~truly])}, so the model's priors fill those rows."
        notes.append(notice("data", text))
    return PairedCounts(tuple(groups.values()), tuple(names.values()), counts, tuple(notes))


def _on_one_list(cells: pd.DataFrame, causes: Sequence[str] | None, notes: list[Note]) -> pd.DataFrame:
    """Give labels that stand for one WHO cause one name: that in ``causes``, or else the algorithm's."""
    true, assigned = (list(cells[dim].unique()) for dim in CELL)
    if causes is None:
        causes = [label for label in assigned if not icd_codes(label)]
        unmatched = zip(true, line_up(true, causes), strict=True)
        causes += [label for label, cause in unmatched if cause is None and not icd_codes(label)]
    renamed = {}
    for labels in (true, assigned):
        for label, cause in zip(labels, line_up(labels, [*map(str, causes)]), strict=True):
            if who_code(label) == UNKNOWN and not label.isdigit():
                renamed[label] = ""
            elif cause is not None and label_key(cause) != label_key(label):
                renamed[label] = cause
    if pairs := tuple(f"{label} as {cause}" for label, cause in renamed.items() if cause):
        text = f"{len(pairs):,} labels are matched to a cause by their WHO or ICD code."
        notes.append(Note("data", text, kind="matched-causes", count=len(pairs), details=pairs))
    return cells.replace(dict.fromkeys(CELL, renamed))


def _spellings(labels: list[str], notes: list[Note]) -> dict[str, str]:
    """The first spelling of each label, by its folded form."""
    first: dict[str, str] = {}
    merged = [label for label in dict.fromkeys(labels) if first.setdefault(label_key(label), label) != label]
    if merged:
        text = f"{len(merged):,} labels differ from others only in case or spacing, and are merged with them."
        notes.append(Note("data", text, kind="merged-labels", count=len(merged), details=tuple(merged)))
    return first


def _label_cells(true: Any, assigned: Any, group: Any) -> pd.DataFrame:
    given = {"true": true, "assigned": assigned, "group": group}
    columns: dict[str, pd.Series] = {}
    for name, labels in given.items():
        if labels is None and name == "group":
            labels = ["all"] * len(true)
        if np.ndim(labels) != 1 or len(labels) != len(true):
            raise InputError(f"{name} needs one label for each death, and as many as the others.")
        if (
            isinstance(labels, pd.Series)
            and isinstance(true, pd.Series)
            and not labels.index.equals(true.index)
        ):
            own, others = (series.index.map(text_of) for series in (true, labels))
            unique = own.is_unique and others.is_unique
            if not unique or ((positions := id_positions(own, others)) < 0).any():
                raise InputError(
                    f"true and {name} are Series with different indexes, so their deaths cannot be paired. "
                    "Index both by the deaths' IDs, or pass arrays in one order."
                )
            labels = labels.iloc[positions]
        columns[name] = pd.Series(np.asarray(labels, dtype=object)).map(text_of)
    frame = pd.DataFrame(
        {dim: columns[name] for dim, name in zip(DIMS, ("group", "true", "assigned"), strict=True)}
    )
    return frame.groupby(list(DIMS)).size().rename("deaths").reset_index()


def _table_cells(tables: Any) -> pd.DataFrame:
    if isinstance(tables, xr.DataArray) and set(DIMS[1:]) <= set(tables.dims) <= set(DIMS):
        array = (tables if "group" in tables.dims else tables.expand_dims(group=["all"])).transpose(*DIMS)
        tables = {name: array.sel(group=name).to_pandas() for name in array["group"].to_numpy()}
    elif isinstance(tables, pd.DataFrame):
        tables = {"all": tables}
    if not isinstance(tables, Mapping) or not all(isinstance(t, pd.DataFrame) for t in tables.values()):
        raise InputError(
            "Give the true and the assigned cause of each death, or count tables: a DataFrame with true "
            "causes as the index and assigned causes as the columns, or a mapping from group to such a "
            "table."
        )
    cells = []
    for name, table in zip(tables, map(true_causes_in_rows, tables.values()), strict=True):
        numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        for (row, column), count in np.ndenumerate(numbers):
            labels = text_of(name), text_of(table.index[row]), text_of(table.columns[column])
            if not (0 <= count < np.inf and count % 1 == 0):
                raise InputError(
                    f"The table of {labels[0]!r} has {str(table.iat[row, column])!r} in row {labels[1]!r}, "
                    f"column {labels[2]!r}. Give whole numbers of deaths."
                )
            cells.append((*labels, int(count)))
        margins = [label for axis in table.axes for label in axis if label_key(label) in _MARGINS]
        if margins and numbers.any():
            raise InputError(
                f"The table of {str(name)!r} has totals, under {margins[0]!r}. Remove its margins."
            )
    return pd.DataFrame(cells, columns=[*DIMS, "deaths"])
