"""One algorithm's input, in any of its forms, as rows of deaths."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import matched
from vamodels.base.notes import Note
from vamodels.data.deaths.survey import Design
from vamodels.data.who.cause_list import who_code


@dataclass(frozen=True, eq=False)
class Tally:
    """Rows that each have a label and a number of deaths.

    ``per_death`` says that each row is one death, so that a cause with no row had none. ``levels`` has a
    column for each variable of ``by``. Only the deaths of a survey have ``weights`` and a ``design``.
    """

    labels: np.ndarray
    deaths: np.ndarray
    per_death: bool
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: np.ndarray | None = None
    design: Design | None = None
    left_out: Counter[str] = field(default_factory=Counter)
    notes: tuple[Note, ...] = ()

    @property
    def survey(self) -> list[str]:
        """Which of ``weights``, ``clusters`` and ``design_strata`` the deaths have."""
        if self.design is None:
            return []
        has = (self.weights is not None, self.design.cluster is not None, len(self.design.sizes) > 1)
        return list(compress(("weights", "clusters", "design_strata"), has))


def tally_of(name: str, given: Any, by: Sequence[str]) -> Tally:
    """Read counts, labels or a table."""
    if isinstance(given, pd.DataFrame):
        columns = matched(by, [str(column) for column in given.columns])
        if None in columns:
            raise InputError(
                f"{name}: the table has no column {by[columns.index(None)]!r} to calibrate by. It has "
                f"{listing(given.columns)}."
            )
        levels = given[columns].set_axis(list(by), axis=1).reset_index(drop=True)
        return _from_table(name, given.drop(columns=columns), levels)
    if by:
        raise InputError(
            f"{name}: by= needs a vamodels result, or a DataFrame with the causes and a column {by[0]!r}."
        )
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
        if not all(isinstance(value, str) for value in given):
            return _from_counts(name, given)
    if isinstance(given, pd.Series) and _holds_counts(given):
        return _from_counts(name, given)
    if np.ndim(given) != 1:
        raise InputError(
            f"{name}: cannot read causes from a {type(given).__name__}. Give counts by cause (a mapping or a "
            "Series), one cause label per death, or a vamodels result."
        )
    return from_labels(pd.Series(given))


def from_labels(labels: pd.Series) -> Tally:
    """One label for each death."""
    return Tally(_texts(labels), np.ones(len(labels), dtype=np.int64), True)


def _from_table(name: str, table: pd.DataFrame, levels: pd.DataFrame) -> Tally:
    if table.shape[1] and all(_holds_counts(column) for _, column in table.items()):
        if table.shape[1] == 1:  # counts indexed by cause
            return replace(_from_counts(name, table.iloc[:, 0]), levels=levels)
        values = table.to_numpy(dtype=float, na_value=np.nan)
        bad = ~np.isin(values, (0, 1)).all(axis=1) | (values.sum(axis=1) != 1)
        if bad.any():
            raise InputError(
                f"{name}: row {str(table.index[bad][0])!r} does not have a single 1 among 0s. A deaths × "
                "causes table marks one cause for each death. For probabilities, give each death's top "
                "cause."
            )
        # A row of no deaths for each column keeps the causes that no death has, and their order.
        size = table.shape[1]
        labels = _texts(table.columns[[*range(size), *values.argmax(axis=1)]].to_series())
        levels = levels.iloc[[0] * size + list(range(len(levels)))] if levels.size else pd.DataFrame()
        return Tally(labels, np.repeat([0, 1], [size, len(table)]), False, levels)
    if table.shape[1] == 1:
        return replace(from_labels(table.iloc[:, 0]), levels=levels)
    if table.shape[1] != 2:
        raise InputError(
            f"{name}: a table needs two columns (ID and cause, or cause and count) besides those of by=, and "
            f"this has {listing(table.columns)}. Pass the column of causes alone."
        )
    first, second = table.iloc[:, 0], table.iloc[:, 1]
    if _holds_counts(second):
        return replace(_from_counts(name, second.set_axis(first)), levels=levels)
    if first.duplicated().any():
        raise InputError(
            f"{name}: the ID {str(first[first.duplicated()].iloc[0])!r} is repeated in column "
            f"{first.name!r}. Give one row for each death."
        )
    return replace(from_labels(second), levels=levels)


def _holds_counts(column: pd.Series) -> bool:
    """Whether a column has numbers, and they are not WHO's codes, which pandas reads as numbers too."""
    if not pd.api.types.is_numeric_dtype(column.infer_objects()):
        return False
    values = column.dropna().unique().astype(float)
    return not (values % 1).any() or not all(who_code(f"{value:g}") for value in values)


def _from_counts(name: str, counts: pd.Series) -> Tally:
    for cause, count in counts.items():
        if (
            isinstance(count, bool)
            or not isinstance(count, Real)
            or not 0 <= float(count) < 1e12
            or count % 1
        ):
            raise InputError(
                f"{name}: the count of {str(cause)!r} is {count}. Give whole numbers of deaths, not "
                "fractions: the number of deaths sets the width of the intervals."
            )
    return Tally(_texts(counts.index.to_series()), counts.to_numpy().astype(np.int64), False)


def _texts(labels: pd.Series) -> np.ndarray:
    codes, values = pd.factorize(labels)
    texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return np.array([*texts, ""], dtype=object)[codes]
