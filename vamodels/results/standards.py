"""Standard populations: the user's own, and WHO's."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.notes import notice
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.vocabulary.ages import age_limits
from vamodels.results.level_tables import LevelTable
from vamodels.results.variables import Split, find_levels

Standard: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[Any, Any] | Table | None"

#: WHO's world standard population for 2000 to 2025, in percent, by five years of age up to 100 and over.
WHO_STANDARD = (
    *(8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37),
    *(4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005),
)
_SHARES = ("share", "weight", "population", "deaths", "standard")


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
        levels = LevelTable.of(read_table(standard), variables, "The standard")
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
    found = [name for name, levels in variables.items() if age_limits(levels) is not None]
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
    limits = age_limits(levels)
    assert limits is not None
    below = np.interp(limits, 5 * np.arange(len(WHO_STANDARD) + 1), np.cumsum([0, *WHO_STANDARD]))
    if limits.min() > 0 or limits.max() < np.inf:
        ages = f"from {limits.min():g}" + (f" to under {limits.max():g}" if limits.max() < np.inf else "")
        notice("method", f"The bands cover only the ages {ages}, so the rates are standardised over those.")
    return below[:, 1] - below[:, 0]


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
