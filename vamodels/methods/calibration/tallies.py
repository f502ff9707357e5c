"""One algorithm's input, in any of its forms, as rows of deaths."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, matched
from vamodels.base.notes import Note, notice
from vamodels.data.causes.coders import coder_from
from vamodels.data.causes.columns import cause_column, id_column
from vamodels.data.deaths.survey import Design
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.who.cause_list import who_code

_SHARE = re.compile(r"%|p(er|our|or) ?cent|proport?[ci]|fra[ct]+(ion|ao)|asilimia|(?<![a-z])(pct|share|csmf)")
VERIFIED = "verified, so not classified by the algorithm"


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
    if isinstance(given, Tally):
        return given
    if isinstance(given, pd.DataFrame):
        columns = matched(by, [str(column) for column in given.columns])
        if None in columns:
            raise InputError(
                f"{name}: the table has no column {by[columns.index(None)]!r} to calibrate by. It has "
                f"{listing(given.columns)}."
            )
        levels = given[columns].set_axis(list(by), axis=1).reset_index(drop=True)
        return from_frame(name, given.drop(columns=columns), levels)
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


def from_deaths(name: str, table: Table, levels: pd.DataFrame, cause: str | None, id: str | None) -> Tally:
    """A table with a row for each death. ``levels`` has the same rows."""
    identity = id_column(table, id, cause, None)
    if identity is None:
        identity = "the row's number"
        table = replace(table, columns={identity: Column.of(table.lines), **table.columns})
    cause = cause_column(table, cause, name=name, taken={identity})
    if cause is None:
        raise InputError(
            f"{name}: {table.source} has no column of causes among {listing(table.columns)}. Call it 'cause'."
        )
    coder, ids = coder_from(name, table, id=identity, cause=cause), pd.Index(table.columns[identity].cells())
    notes, unverified = list(coder.notes), ~coder.values.index.isin(coder.told)
    if (again := ids.duplicated() & (ids != "")).any():
        if (
            levels.size
            and (levels[again].to_numpy() != levels.groupby(ids).transform("first")[again].to_numpy()).any()
        ):
            raise InputError(
                f"{name}: some IDs are in two strata ({listing(ids[again], 3)}). Give each death its own."
            )
        text = f"{name}: {again.sum():,} rows repeat an earlier death's ID and cause, and are not counted."
        notes.append(notice("data", text, kind="repeated-ids", count=again.sum(), details=ids[again]))
    return replace(
        from_labels(pd.Series(coder.values[unverified])),
        levels=levels[~again & (ids != "")][unverified] if levels.size else pd.DataFrame(),
        left_out=+Counter({VERIFIED: int((~unverified).sum())}),
        notes=tuple(notes),
    )


def from_frame(name: str, frame: pd.DataFrame, levels: pd.DataFrame) -> Tally:
    """Counts, marks or labels, with a row of ``levels`` for each of the frame's."""
    numeric = [_holds_counts(column) for _, column in frame.items()]
    if numeric in ([True], [False, True]):
        refuse_fractions(name, frame.iloc[:, -1:])
    if numeric == [True]:  # counts indexed by cause
        return replace(_from_counts(name, frame.iloc[:, 0]), levels=levels)
    if numeric == [False]:
        return replace(from_labels(frame.iloc[:, 0]), levels=levels)
    if numeric and all(numeric):
        return _from_marks(name, frame, levels)
    if numeric == [False, True]:
        return replace(_from_counts(name, frame.iloc[:, 1].set_axis(frame.iloc[:, 0])), levels=levels)
    table = read_table(frame)
    if len(numeric) == 2:
        *_, identity, cause = table.columns
        return from_deaths(name, table, levels, cause, identity)
    # Counts beside other columns would pass for one death in each row.
    if any(numeric) and id_column(table, None, None, None) is None:
        raise InputError(
            f"{name}: a table needs a column of IDs, or two columns (cause and count) besides those of by=, "
            f"and this has {listing(frame.columns)}. Pass those alone."
        )
    return from_deaths(name, table, levels, None, None)


def names_share(header: object) -> bool:
    """Whether a header says that its column holds fractions or percentages."""
    return bool(_SHARE.search(fold(str(header))))


def refuse_fractions(source: str, columns: pd.DataFrame) -> None:
    """Raise if one of some columns of numbers holds the fractions of one population, or of several."""
    for header, column in columns.astype(float).items():
        whole = round(column.sum())
        adds_up = whole and abs(column.sum() / whole - 1) < 0.02
        if names_share(header) or (column.between(0, 1).all() and (column % 1).any() and adds_up):
            raise InputError(
                f"{source}: column {header!r} holds cause fractions, and calibration needs counts. Give the "
                "number of deaths that the algorithm assigned to each cause, or each death's cause."
            )


def _from_marks(name: str, table: pd.DataFrame, levels: pd.DataFrame) -> Tally:
    """A column for each cause, of 0 and 1 or of probabilities. A death counts for its likeliest cause."""
    values = table.to_numpy(dtype=float, na_value=np.nan)
    if (bad := (values < 0).any(axis=1) | ~np.isclose(values.sum(axis=1), 1, atol=0.02)).any():
        refuse_fractions(name, table)
        raise InputError(
            f"{name}: row {str(table.index[bad][0])!r} has neither a single 1 among 0s, nor probabilities "
            "that sum to 1. A deaths × causes table needs one or the other for each death."
        )
    # A row of no deaths for each column keeps the causes that no death has, and their order.
    size = table.shape[1]
    labels = _texts(table.columns[[*range(size), *values.argmax(axis=1)]].to_series())
    levels = levels.iloc[[0] * size + list(range(len(levels)))] if levels.size else pd.DataFrame()
    return Tally(labels, np.repeat([0, 1], [size, len(table)]), False, levels)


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
