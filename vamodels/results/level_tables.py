"""A user's table with a row for each group of deaths, lined up with a result's levels."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.notes import notice
from vamodels.data.deaths.stratum_levels import is_blank, read_levels
from vamodels.data.tables.reading import Table
from vamodels.data.vocabulary.ages import age_limits, band_in_days
from vamodels.data.vocabulary.sexes import names_sex, sexes
from vamodels.data.vocabulary.totals import means_everyone
from vamodels.results.variables import BLANK, Split, described, find_levels

_DAYS = 0.01  # in years: 28 days are a month
# A projection's variants, in the header or among the labels of a column.
_VARIANT = re.compile(
    r"varia[nd]t|^varid$|s?cenari|hypoth|hipotes|proje[cç]|proyecc|makadirio|source|fonte|fuente"
)
_VARIANTS = frozenset(
    ["low", "medium", "high", "basse", "moyenne", "haute", "baixa", "media", "alta", "baja"]
)


@dataclass(frozen=True, eq=False)
class LevelTable:
    """A table with a row for each combination of some of a result's variables.

    ``headers`` gives each variable's column. ``what`` names the table in messages.
    """

    table: Table
    headers: dict[str, str]
    what: str

    @classmethod
    def of(cls, table: Table, variables: Mapping[str, Sequence[Any]], what: str) -> "LevelTable":
        """Find the variables' columns, and leave out their rows of totals."""
        found: dict[str, str] = {}
        for name in variables:
            if header := table.find(name):
                found.setdefault(header, name)
        for means in (_is_sex, _is_age):  # Sexo is sex, and Idade is age_group
            ours = [name for name, x in variables.items() if BLANK not in x and means(name, x)]
            theirs = [header for header, column in table.columns.items() if means(header, column.values)]
            if ours and len(theirs) == 1 and theirs[0] not in found and set(ours).isdisjoint(found.values()):
                found[theirs[0]] = ours[0]
        totals = np.zeros(len(table), dtype=bool)
        for header, name in found.items():
            column = table.columns[header]
            strangers = find_levels(list(column.values), variables[name]) < 0
            totals |= column.where(map(means_everyone, column.values)) & strangers[column.codes]
        if not totals.all():
            table = table.take(~totals)
        return cls(table, {name: header for header, name in found.items()}, what)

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
        lacks is -1. Rows that differ only in other columns than ``numbers`` get one number, and so do bands
        of age that must be added up to match the other side's.
        """
        ours, theirs = np.zeros(len(split.table), dtype=np.int64), np.zeros(len(self.table), dtype=np.int64)
        written = theirs
        for name, header in self.headers.items():
            codes, found = self.matched(name, split, merged)
            count, column = codes.max() + 1, self.table.columns[header]
            ours, theirs = ours * count + codes, theirs * count + found
            own = found if age_limits(list(column.values)) is None else column.codes
            written = written * (int(own.max()) + 1) + own
        self._check_repeats(written, numbers)
        own, keys = pd.factorize(theirs)
        return pd.Index(keys).get_indexer(ours), own

    def is_nested(self) -> bool:
        """Whether one variable's level gives another's, as a district gives its province."""
        pairs = permutations(self.headers.values(), 2)
        return any(self.table.frame.groupby(inner)[outer].nunique().max() == 1 for inner, outer in pairs)

    def lacks(self, levels: pd.Series) -> InputError:
        return InputError(f"{self.what} has no row for {described(levels[list(self.headers)])}. Add it.")

    def matched(self, name: str, split: Split, merged: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Numbers for one variable's levels, in the split's combinations and in the table's rows."""
        header, tries = self.headers[name], []
        column = self.table.columns[header]
        if (blank := column.where(is_blank(x, split.levels(name)) for x in column.values)).any():
            place = self.table.place(int(blank.argmax()), header)
            raise InputError(f"{place}: the level is blank. Fill it in, or remove the row if it is a total.")
        for choice in [split.table[name], *([merged[name]] if name in merged else [])]:
            codes, levels = pd.factorize(choice)
            if bands := _common_bands(column.values, levels):
                return bands[1][codes], bands[0][column.codes]
            found = _same_sex(column.values, levels, find_levels(list(column.values), levels))[column.codes]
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
                "there, fit again with it in levels=."
            )
        if absent := [levels[at] for at in np.setdiff1d(np.arange(len(levels)), found)]:
            hint = f" {BLANK!r} is the deaths with a blank: fill those in." if BLANK in absent else ""
            raise InputError(
                f"{self.what} has no row for the level {listing(absent)} of {name!r}. Add it.{hint}"
            )
        return codes, found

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
            if _VARIANT.search(fold(str(header))) or sum(fold(x) in _VARIANTS for x in labels.unique()) > 1:
                raise InputError(
                    f"{self.what} counts the same people once for each {header!r}: "
                    f"{listing(labels.unique(), 3)}. Keep the rows of just one."
                )
            if (label := _overlapping(labels, keys, self.amounts(numbers[0]))) is not None:
                place = self.table.place(int((labels == label).argmax()))
                raise InputError(
                    f"{place}: this row is a total of others, or overlaps them, as {label!r} in {header!r} "
                    f"seems to. Remove such rows. If it does not, add up the rows over {header!r} yourself."
                )
        # The sexes and the bands of age surely add up to everyone.
        labels_of = {str(header): labels.unique() for header, labels in others.items()}
        if unsure := [name for name, x in labels_of.items() if not (_is_sex(name, x) or _is_age(name, x))]:
            notice(
                "data", f"{self.what} was added up over {listing(unsure)}, which the result is not split by."
            )


def _is_sex(name: str, levels: Iterable[Any]) -> bool:
    return names_sex(name) and {"female", "male"} <= set(sexes(levels))


def _is_age(name: str, levels: Iterable[Any]) -> bool:
    """Whether some levels are bands that take in every age."""
    limits = age_limits([x for x in levels if not means_everyone(str(x))])
    return limits is not None and limits.min() == 0 and limits.max() == np.inf


def _same_sex(values: Iterable[Any], levels: Iterable[Any], found: np.ndarray) -> np.ndarray:
    """Positions among ``levels``, by the sex that a word or letter means where it means one: M is male."""
    ours, theirs = sexes(levels), sexes(values)
    if not all(ours.count(sex) == 1 and sex in theirs for sex in ("female", "male")):
        return found
    return np.array([at if sex is None else ours.index(sex) for sex, at in zip(theirs, found, strict=True)])


def _common_bands(values: Iterable[Any], levels: Iterable[Any]) -> tuple[np.ndarray, np.ndarray] | None:
    """For two sets of bands over the same ages, each band's place among the finest that both add up to."""
    theirs, ours = age_limits(list(values)), age_limits(list(levels))
    if theirs is None or ours is None:
        return None
    if not np.allclose([theirs.min(), theirs.max()], [ours.min(), ours.max()], rtol=0, atol=_DAYS):
        return None
    starts = np.sort(ours[np.isclose(ours[:, :1], theirs[:, 0], rtol=0, atol=_DAYS).any(axis=1), 0])
    return starts.searchsorted(theirs[:, 0] + _DAYS) - 1, starts.searchsorted(ours[:, 0] + _DAYS) - 1


def _overlapping(labels: pd.Series, keys: np.ndarray, amounts: np.ndarray) -> str | None:
    """A label whose people are also counted under other labels of its column."""
    distinct = list(labels.unique())
    for label in distinct:
        if not label or means_everyone(label):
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
