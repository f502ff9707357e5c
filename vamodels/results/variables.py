"""The variables that a table may be split by: strata, kept columns, and their merged levels."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key, matched
from vamodels.data.vocabulary.ages import band_in_days
from vamodels.results.counted import level_of_each
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import analysed_rows, group, kept_of, level_orders, strata_of

Merged: TypeAlias = Mapping[str, Mapping[str, Any] | None]
By: TypeAlias = str | Merged | Sequence[str | Merged] | None

#: The level of a death whose kept column is blank.
BLANK = "not recorded"
MOST_GROUPS = 50_000
# Among so many deaths, a column in which this share have a level to themselves is no grouping.
_MANY, _MOSTLY = 20, 0.9


@dataclass(frozen=True, eq=False)
class Split:
    """A result's deaths, split by some variables. ``table`` has a row for each combination of levels.

    ``of_stratum`` gives each stratum's combination. If a variable is not a stratum variable it is ``None``,
    and ``of_death`` gives each analysed death's.
    """

    table: pd.DataFrame
    of_stratum: np.ndarray | None
    of_death: np.ndarray | None = None

    def levels(self, name: str) -> list[Any]:
        return self.table[name].unique().tolist()


def table_variables(idata: InferenceData) -> dict[str, list[Any]]:
    """Everything that ``by`` may name, with its levels in order."""
    strata = {str(name): column.unique().tolist() for name, column in strata_of(idata).items()}
    return strata | {
        name: column.categories.tolist() for name, column in _per_death(idata, _other_names(idata)).items()
    }


def by_names(idata: InferenceData, by: By) -> list[str]:
    """Check ``by`` against a result's variables, and give their names."""
    names, known = list(_mergers(by)), [*level_orders(idata), *_other_names(idata)]
    for name in names:
        if name not in known:
            remedy = f"Fit again with {name!r} as a stratum or a kept column."
            if not known:
                raise InputError(f"This result has no strata, so it cannot be split by {name!r}. {remedy}")
            raise InputError(
                f"{unknown('stratum variable or kept column', name, known)} For another: {remedy}"
            )
    return names


def split_by(idata: InferenceData, names: Iterable[str]) -> Split:
    """Split a result by variables that it has, for a table that may be published."""
    names = list(names)
    for name, column in _per_death(idata, names).items():
        if _names_deaths(idata, column):
            raise InputError(
                f"The kept column {name!r} has a value of its own for nearly every death, so a table by it "
                "would identify them. Use a coarser column; each death's causes are in causes.csv."
            )
    return _split(idata, names)


def _names_deaths(idata: InferenceData, column: pd.Categorical) -> bool:
    """Whether a column holds the deaths' IDs, or text such as their names."""
    alone = np.count_nonzero(np.bincount(column.codes) == 1)
    if alone < _MOSTLY * len(column):
        return False
    ids = group(idata, "assignments")["death"].to_numpy()[analysed_rows(idata)]
    same = np.mean([label_key(one) == label_key(own) for one, own in zip(column, ids, strict=True)])
    return len(column) >= _MANY and (not column.ordered or bool(same >= _MOSTLY))


def _split(idata: InferenceData, names: Iterable[str]) -> Split:
    names, strata = list(dict.fromkeys(names)), strata_of(idata)
    if set(names) <= set(strata.columns):
        return Split(*populations_of(strata, names))
    stratum = group(idata, "assignments")["stratum_index"].to_numpy()[analysed_rows(idata)]
    columns = _per_death(idata, names)
    for name, column in strata.items():
        codes, levels = pd.factorize(column)
        columns[str(name)] = pd.Categorical.from_codes(codes[stratum], levels)
    shape = [len(columns[name].categories) for name in names]
    if math.prod(shape) > MOST_GROUPS:
        raise InputError(
            f"A table by {listing(names)} would have {math.prod(shape):,} groups, over the limit of "
            f"{MOST_GROUPS:,}. Use fewer variables, or keep a column with fewer levels."
        )
    grid = np.unravel_index(np.arange(math.prod(shape)), shape)
    table = pd.DataFrame({name: columns[name].categories[at] for name, at in zip(names, grid, strict=True)})
    return Split(table, None, np.ravel_multi_index([columns[name].codes for name in names], shape))


def levels_of_deaths(idata: InferenceData, names: Sequence[str]) -> pd.DataFrame:
    """Each analysed death's levels of some variables, as categories in the result's order."""
    split = _split(idata, by_names(idata, names))
    rows = split.of_death
    if split.of_stratum is not None:
        rows = split.of_stratum[group(idata, "assignments")["stratum_index"].to_numpy()[analysed_rows(idata)]]
    return pd.DataFrame({name: pd.Categorical(split.table[name], split.levels(name))[rows] for name in names})


def merged_levels(split: Split, by: By) -> pd.DataFrame:
    """The ``by`` variables of each of a split's combinations, with merged levels under their new names."""
    table = split.table[list(_mergers(by))].copy()
    for name, merger in _mergers(by).items():
        if merger is None:
            continue
        levels, labels = split.levels(name), dict[int, Any]()
        for label, members in merger.items():
            for at in level_positions(name, members, levels):
                if labels.setdefault(at, label) != label:
                    raise InputError(
                        f"{name}={levels[at]} is in both {labels[at]!r} and {label!r}. Keep it in one."
                    )
        apart = [level for at, level in enumerate(levels) if at not in labels]
        if taken := [label for label in merger if str(label) in map(str, apart)]:
            raise InputError(f"{name} already has a level {taken[0]!r}. List it too, or choose another name.")
        renamed = np.array([labels.get(at, level) for at, level in enumerate(levels)], dtype=object)
        table[name] = pd.Series(renamed[pd.factorize(table[name])[0]]).infer_objects()
    return table


def populations_of(strata: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The combinations of some stratum variables in level order, and each stratum's place among them."""
    codes = np.zeros(len(strata), dtype=np.int64)
    for name in names:
        position, levels = pd.factorize(strata[name])
        codes = codes * len(levels) + position
    _, first, members = np.unique(codes, return_index=True, return_inverse=True)
    return strata.iloc[first][list(names)].reset_index(drop=True), members


def level_positions(name: str, wanted: object, levels: Sequence[Any]) -> list[int]:
    """The positions of one level, or of a list of them."""
    values = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    if not values:
        raise InputError(f"A list of levels is empty. Give at least one level of {name!r} in each.")
    found = find_levels(values, levels)
    if (found < 0).any():
        raise unknown(f"level of {name}", values[int(found.argmin())], levels)
    return sorted(set(found.tolist()))


def find_levels(values: Sequence[Any], levels: Sequence[Any]) -> np.ndarray:
    """Each value's position among ``levels``, or -1. 3 is ``"3.0"``, and ``1-4`` is ``1 to 4 years``."""
    texts = [str(level) for level in levels]
    position: dict[Any, int] = {text: at for at, text in enumerate(texts)}
    bands = [band_in_days(text) for text in texts]
    times = Counter(bands)
    position |= {band: at for at, band in enumerate(bands) if band and times[band] == 1}
    return np.array(
        [
            position.get(band_in_days(str(value)) if same is None else same, -1)
            for value, same in zip(values, matched(values, texts), strict=True)
        ],
        dtype=int,
    )


def described(levels: pd.Series) -> str:
    """A row of levels, for a message: ``sex=female, year=2021``."""
    return ", ".join(f"{name}={level}" for name, level in levels.items()) or "the whole"


def _mergers(by: By) -> dict[str, Mapping[str, Any] | None]:
    mergers: dict[str, Mapping[str, Any] | None] = {}
    for item in [] if by is None else [by] if isinstance(by, str | Mapping) else by:
        for name, merger in item.items() if isinstance(item, Mapping) else [(item, None)]:
            if not isinstance(name, str) or not isinstance(merger, Mapping | None):
                raise InputError(
                    f"by={by!r} cannot be used. Give names of variables, or merge one's levels as in "
                    "{'age_group': {'under 5': ['neonate', 'child']}}."
                )
            mergers[name] = merger or mergers.get(name)
    return mergers


def _other_names(idata: InferenceData) -> list[str]:
    """The deaths' variables, other than the stratum variables."""
    groups, strata = groups_of(idata), level_orders(idata)
    names = [str(name) for name in groups["kept"]["column"].to_numpy()] if "kept" in groups else []
    names += [name for name in FROM_ANSWERS if name in groups.get("assignments", ())]
    return [name for name in dict.fromkeys(names) if name not in strata]


def _per_death(idata: InferenceData, names: Sequence[str]) -> dict[str, pd.Categorical]:
    """Those of some variables that are not stratum variables, for the analysed deaths."""
    kept, columns = kept_of(idata), {}
    for name in [name for name in _other_names(idata) if name in names]:
        if name in kept:
            columns[name] = pd.Categorical(kept[name])[analysed_rows(idata)]
        else:
            columns[name] = pd.Categorical.from_codes(level_of_each(idata, name), FROM_ANSWERS[name])
    return {name: _with_blanks(column) for name, column in columns.items()}


def _with_blanks(column: pd.Categorical) -> pd.Categorical:
    if not column.isna().any():
        return column
    return (column if BLANK in column.categories else column.add_categories([BLANK])).fillna(BLANK)
