"""Tables of levels that a user gives: populations at risk and standards, WHO's among them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.notes import notice
from vamodels.data.deaths.stratum_levels import band_in_days, read_levels
from vamodels.data.tables.reading import Table, read_table
from vamodels.results.variables import BLANK, Split, described, find_levels

Standard: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[Any, Any] | Table | None"

#: WHO's world standard population for 2000 to 2025, in percent, by five years of age up to 100 and over.
WHO_STANDARD = (
    *(8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37),
    *(4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005),
)
_YEAR = 365.25
_SHARES = ("share", "weight", "population", "deaths", "standard")
_TOTALS = {"", "total", "totals", "all", "both", "both sexes", "all ages", "overall"}


@dataclass(frozen=True, eq=False)
class LevelTable:
    """A table with a row for each combination of some of a result's variables.

    ``headers`` gives each variable's column. ``what`` names the table in messages.
    """

    table: Table
    headers: dict[str, str]
    what: str

    @classmethod
    def of(cls, table: Table, variables: Sequence[str], what: str) -> "LevelTable":
        return cls(table, {name: header for name in variables if (header := table.find(name))}, what)

    def amounts(self, header: str) -> np.ndarray:
        """A column of numbers that are zero or more."""
        column, mark = self.table.columns[header], r"\." if self.table.decimal_comma else ","
        # A round 12,000 is no count shown with three decimals here.
        whole = re.compile(rf"\d+|[1-9]\d{{0,2}}({mark}\d{{3}})+", re.ASCII)
        if all(map(whole.fullmatch, column.values)):
            return np.array([float(re.sub(r"\D", "", value)) for value in column.values])[column.codes]
        values = self.table.numbers(header, counts=True)
        if (bad := ~(values >= 0)).any():
            place = self.table.place(int(bad.argmax()), header)
            raise InputError(f"{place}: the number is blank or negative. Give one that is zero or more.")
        return values

    def lines(
        self, split: Split, merged: pd.DataFrame, numbers: Sequence[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Number the table's combinations of levels, for each of the split's and for each of its own rows.

        A variable has its own levels in the table, or those of ``merged``. A combination that the table
        lacks is -1. Rows that differ only in other columns than ``numbers`` get one number.
        """
        ours, theirs = np.zeros(len(split.table), dtype=np.int64), np.zeros(len(self.table), dtype=np.int64)
        for name, header in self.headers.items():
            choices = [split.table[name], *([merged[name]] if name in merged else [])]
            codes, found, count = self._matched(name, header, choices)
            ours, theirs = ours * count + codes, theirs * count + found
        self._check_repeats(theirs, numbers)
        own, keys = pd.factorize(theirs)
        return pd.Index(keys).get_indexer(ours), own

    def is_nested(self) -> bool:
        """Whether one variable's level gives another's, as a district gives its province."""
        pairs = permutations(self.headers.values(), 2)
        return any(self.table.frame.groupby(inner)[outer].nunique().max() == 1 for inner, outer in pairs)

    def lacks(self, levels: pd.Series) -> InputError:
        return InputError(f"{self.what} has no row for {described(levels[list(self.headers)])}. Add it.")

    def _matched(
        self, name: str, header: str, choices: list[pd.Series]
    ) -> tuple[np.ndarray, np.ndarray, int]:
        column = self.table.columns[header]
        tries = []
        for choice in choices:
            codes, levels = pd.factorize(choice)
            found = find_levels(list(column.values), levels)[column.codes]
            if (found < 0).any():
                found = np.where(
                    found < 0, _same_ages(list(column.values), list(levels))[column.codes], found
                )
            if (found < 0).any():  # dates or numbers, written in another way
                variable = read_levels(self.table, header)[0]
                found = np.where(found < 0, find_levels(variable.levels, levels)[variable.codes], found)
            tries.append((codes, found, list(levels)))
        codes, found, levels = min(tries, key=lambda one: (one[1] < 0).sum())
        if (found < 0).any():
            row = int(found.argmin())
            raise InputError(
                f"{self.table.place(row, header)}: the deaths have no level {column.cell(row)!r} of "
                f"{name!r}. They have {listing(levels, 20)}. Correct or remove the row; if nobody died "
                "there, list the level in read_deaths(levels=)."
            )
        if absent := [levels[at] for at in np.setdiff1d(np.arange(len(levels)), found)]:
            blank = f" {BLANK!r} is the deaths with a blank: fill those in." if BLANK in absent else ""
            raise InputError(
                f"{self.what} has no row for the level {listing(absent)} of {name!r}. Add it.{blank}"
            )
        return codes, found, len(levels)

    def _check_repeats(self, keys: np.ndarray, numbers: Sequence[str]) -> None:
        if not pd.Series(keys).duplicated().any():
            return
        others = self.table.frame.drop(columns=[*self.headers.values(), *numbers])
        others = others.loc[:, others.groupby(keys).nunique().max() > 1]
        repeated = pd.concat([pd.Series(keys), others], axis=1).duplicated().to_numpy()
        if repeated.any():
            place = self.table.place(int(repeated.argmax()))
            raise InputError(
                f"{place}: this row repeats the levels of an earlier one. Give each group one row."
            )
        for header, labels in others.items():
            if (label := _overlapping(labels, keys, self.amounts(numbers[0]))) is not None:
                place = self.table.place(int((labels == label).argmax()))
                raise InputError(
                    f"{place}: this row is a total of others, or overlaps them, as {label!r} in {header!r} "
                    f"seems to. Remove such rows. If it does not, add up the rows over {header!r} yourself."
                )
        notice("data", f"{self.what} was added up over {listing(others)}, which the result is not split by.")


@dataclass(frozen=True, eq=False)
class StandardTable:
    """A user's standard: a share for each combination of some variables."""

    levels: LevelTable
    column: str

    @classmethod
    def read(cls, standard: Standard, variables: Mapping[str, Sequence[Any]]) -> "StandardTable":
        """Read a table, a Series by level or ``{level: share}``, for a result with these variables."""
        if isinstance(standard, str) and not os.path.splitext(standard)[1] and not os.path.exists(standard):
            raise InputError(
                f"standard={standard!r} cannot be used here. Fractions take 'observed', and rates take "
                "'who'. Both take a table of levels and their shares."
            )
        if isinstance(standard, pd.Series | Mapping):
            standard = _as_table(standard, variables)
        assert standard is not None
        levels = LevelTable.of(read_table(standard), list(variables), "The standard")
        others = [header for header in levels.table.columns if header not in levels.headers.values()]
        named = [header for name in _SHARES if (header := levels.table.find(name)) in others]
        columns = others if len(others) == 1 else named
        if not levels.headers or len(columns) != 1:
            raise InputError(
                f"The standard has the columns {listing(levels.table.columns)}. It needs one column of "
                f"shares, and one or more of the result's variables: {listing(variables) or 'it has none'}."
            )
        return cls(levels, columns[0])

    def shares(self, split: Split, merged: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The standard's level for each of a split's combinations, and each level's share."""
        level, own = self.levels.lines(split, merged, [self.column])
        if (level < 0).any():
            raise self.levels.lacks(split.table.astype(object).iloc[int(level.argmin())])
        shares = np.bincount(own, self.levels.amounts(self.column))
        if not shares.any():
            raise InputError("The standard's shares are all zero. Give each level its share.")
        return level, shares


def age_variable(variables: Mapping[str, Sequence[Any]]) -> str:
    """The one variable whose levels are bands of age."""
    found = [name for name, levels in variables.items() if _age_limits(levels) is not None]
    found = [name for name in found if "age" in fold(name)] or found
    if len(found) != 1:
        raise InputError(
            "standard='who' needs one variable, in both the result and the population table, whose levels "
            "are bands of age with no gaps, such as '0-4', '5-14' and '15+'. They share "
            f"{listing(variables) or 'none'}. For other levels, give a table of their shares as the standard."
        )
    return found[0]


def who_shares(levels: Sequence[Any]) -> np.ndarray:
    """WHO's standard population in each band of age. It is spread evenly within each five years."""
    limits = _age_limits(levels)
    assert limits is not None
    below = np.interp(limits, 5 * np.arange(len(WHO_STANDARD) + 1), np.cumsum([0, *WHO_STANDARD]))
    if limits.min() > 0 or limits.max() < np.inf:
        ages = f"from {limits.min():g}" + (f" to under {limits.max():g}" if limits.max() < np.inf else "")
        notice("method", f"The bands cover only the ages {ages}, so the rates are standardised over those.")
    return below[:, 1] - below[:, 0]


def _age_limits(levels: Sequence[Any]) -> np.ndarray | None:
    """The ages in years at which each band starts and ends, or ``None`` if these are not bands of age."""
    bands = [band_in_days(str(level)) for level in levels]
    if len(bands) < 2 or None in bands:
        return None
    ends = np.array(bands) / _YEAR
    order = np.lexsort(ends.T[::-1])
    low, high = ends[order].clip(0).T
    bare = all(str(level).replace(".", "", 1).isdecimal() for level in levels)
    # Bare numbers are codes or years, unless they look like the ages at which bands start.
    if bare and (low[0] > 0 or not 50 <= low[-1] <= 130):
        return None
    # "5-10" ends at 10 if it follows "0-5", and otherwise at 11.
    closed = np.isfinite(ends[order]).all(axis=1) & (high > low)
    touching = (closed[:-1] & np.isclose(low[1:], high[:-1]) & np.isfinite(high[1:])).any()
    if high[-1] == np.inf and low[-1] == high[-2] and not touching and closed[-2] and low[-1] % 5:  # ">64"
        low[-1] += 1
    gaps = low[1:] - high[:-1]
    if low[-1] > 130 or (np.diff(low) <= 0).any() or (not bare and ((gaps < -0.01) | (gaps > 1.01)).any()):
        return None
    last = np.inf
    if closed[-1]:
        unit = next((x for x in (1, 1 / 12) if np.isclose(high[-1] / x, round(high[-1] / x))), 1 / _YEAR)
        last = high[-1] + (0 if touching else unit)
    return np.column_stack([low, [*low[1:], last]])[np.argsort(order)]


def _same_ages(values: Sequence[Any], levels: Sequence[Any]) -> np.ndarray:
    """Each band's position among ``levels``, or -1, by the ages in it: ``<5`` is ``0-4``."""
    theirs, ours = _age_limits(values), _age_limits(levels)
    if theirs is None or ours is None:
        return np.full(len(values), -1)
    same = np.isclose(theirs[:, None], ours, rtol=0, atol=0.01).all(axis=2)
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


def _overlapping(labels: pd.Series, keys: np.ndarray, amounts: np.ndarray) -> str | None:
    """A label whose people are also counted under other labels of its column."""
    distinct = list(labels.unique())
    for label in distinct:
        if fold(label) in _TOTALS:
            return label
    bands = sorted((band, label) for label in distinct if (band := band_in_days(label)))
    for (earlier, _), (later, label) in pairwise(bands):
        if later[0] < earlier[1]:
            return label
    # In any language, a total is half of its column, or a third of it if there are subtotals too.
    sums = pd.Series(amounts).groupby([keys, labels.to_numpy()]).sum().unstack(fill_value=0)
    largest = sums.sum().idxmax()
    for times in (2, 3):
        if len(distinct) >= 2 * times - 1 and np.allclose(
            times * sums[largest], sums.sum(axis=1), rtol=0.003
        ):
            return str(largest)
    return None


def _as_table(
    standard: pd.Series | Mapping[Any, Any], variables: Mapping[str, Sequence[Any]]
) -> pd.DataFrame:
    if isinstance(standard, Mapping) and len(standard) == 1:
        ((name, shares),) = standard.items()
        if isinstance(shares, Mapping | pd.Series):
            standard = pd.Series(shares).rename_axis(name)
    shares = pd.Series(standard)
    if shares.index.names == [None]:
        hits = {
            name: (find_levels(list(shares.index), levels) >= 0).sum() for name, levels in variables.items()
        }
        best = [name for name, count in hits.items() if 0 < count == max(hits.values())]
        if len(best) != 1:
            raise InputError(
                f"The standard's levels, {listing(shares.index)}, do not tell which variable they are of. "
                "Give it as {variable: {level: share}}."
            )
        shares = shares.rename_axis(best[0])
    return shares.rename("standard share").reset_index()
