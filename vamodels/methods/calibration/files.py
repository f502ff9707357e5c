"""The files that ``vamodels calibrate`` reads: assigned causes and matrices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import Note, notice
from vamodels.data.causes.columns import cause_column, id_column, is_row_numbers
from vamodels.data.datasets.champs import ALGORITHMS, check_age_group
from vamodels.data.deaths.identity import cause_columns
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.columns import NULLS
from vamodels.data.tables.numbers import parse_numbers
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.who.age_groups import rows_in_age_group
from vamodels.data.who.cause_list import who_code
from vamodels.methods.calibration.broad_causes import codes_of
from vamodels.methods.calibration.tallies import Tally, from_deaths, from_frame, names_share, refuse_fractions
from vamodels.results.files import load

_COUNT = ("count", "counts", "deaths", "n", "freq", "frequency", "number")
_LIKE_A_COUNT = re.compile("total|count(?!r|y)|deaths|freq|obitos")
# What R and pandas call the values of a vector with names.
_VALUES = ("x", "0")

NamedPath = tuple[str, Path]


@dataclass
class Reader:
    """The flags for reading, and the record of what was read."""

    cause: str | None
    count: str | None
    id: str | None
    age_group: str | None
    sheet: str | int | None
    encoding: str | None
    by: Sequence[str] | None = None
    notes: list[Note] = field(default_factory=list)

    def assigned(
        self, sources: Sequence[NamedPath], algorithm: str | None, matrices: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Each algorithm's causes, in a form that ``calibrate`` takes."""
        if algorithm is not None and (len(sources) > 1 or sources[0][0]):
            raise InputError("--algorithm names a single file's algorithm. Write several as interva=FILE.")
        names = [name for name in matrices if name] or list(ALGORITHMS)
        found: dict[str, Any] = {}
        for given, path in sources:
            for name, causes in self._source(path, given or algorithm, names, "" in matrices).items():
                if name in found:
                    raise InputError(f"{name!r} is given twice. Put its deaths in one file.")
                found[name] = causes
        return found

    def matrices(self, sources: Sequence[NamedPath]) -> dict[str, Any]:
        """Each algorithm's matrix. One with no name is under ``""``."""
        names = [name for name, _ in sources]
        if len(set(names)) < len(names) or ("" in names and len(names) > 1):
            raise InputError("Give each algorithm one matrix, as --matrices interva=FILE.")
        return {name: load(path) if _is_fit(path) else _matrix(read_table(path)) for name, path in sources}

    def _source(self, path: Path, name: str | None, names: list[str], any_name: bool) -> dict[str, Any]:
        if _is_fit(path):
            fit = load(path)
            return {name or fit.attrs["method"]: fit}
        table = read_table(path, sheet=self.sheet, encoding=self.encoding)
        self.notes += table.notes
        table = self._of_age(table)
        wide = {wanted: column for wanted in ([name] if name else names) if (column := table.find(wanted))}
        if wide and not (self.cause and name and not _numeric(table, wide[name])):
            found = {}
            for wanted, column in wide.items():
                if _numeric(table, column):
                    cause = cause_column(table, self.cause, taken=wide.values()) or next(iter(table.columns))
                    found[wanted] = self._counts(wanted, table, cause, column)
                else:
                    found[wanted] = self._single(wanted, table, column)
            return found
        if column := table.find("algorithm"):
            labels = table.frame[column].map(fold).to_numpy()
            chosen = [fold(name)] if name else list(dict.fromkeys(labels))
            return {label: self._single(label, table.take(labels == label), self.cause) for label in chosen}
        in_stem = [wanted for wanted in names if name_key(wanted) in name_key(path.stem)]
        if not name and len(in_stem) != 1 and not any_name:
            raise InputError(
                f"Say which algorithm assigned the causes in {path.name}, as in {names[-1]}={path}."
            )
        name = name or (in_stem[0] if len(in_stem) == 1 else "algorithm")
        return {name: self._single(name, table, self.cause)}

    def _of_age(self, table: Table) -> Table:
        if self.age_group is None:
            return table
        wanted, notes = rows_in_age_group(table, check_age_group(self.age_group))
        self.notes += notes
        return table if wanted is None else table.take(wanted)

    def _levels(self, table: Table) -> pd.DataFrame:
        """The columns of ``--by``."""
        levels = {}
        for name in self.by or ():
            variable, notes = read_levels(table, table.require(name))
            levels[name] = pd.Categorical.from_codes(variable.codes, variable.levels)
            self.notes += [note for note in notes if note not in self.notes]
        return pd.DataFrame(levels)

    def _roles(self, table: Table, cause: str | None) -> tuple[str | None, str | None, str | None, list[str]]:
        """The columns of IDs, causes and counts, and the other columns of numbers."""
        identity = id_column(table, self.id, cause or next(iter(cause_columns(table)), None), None)
        apart = {*map(table.find, self.by or ()), *(x for x in table.columns if is_row_numbers(table, x))}
        numeric = [header for header in table.columns if header not in apart and _numeric(table, header)]
        named = [*_COUNT, *(_VALUES if len(table.columns) == 2 and numeric else ())]
        count = table.require(self.count) if self.count else _first(table, named, but=identity)
        numeric = [
            header for header in numeric if header not in (count, identity, cause and table.find(cause))
        ]
        # The rows' names may be causes, which are as distinct as IDs.
        only_text = table.columns.keys() - {count, *apart, *numeric} == {identity}
        if only_text and not self.id and (count or all(codes_of(_text(table, str(identity))))):
            identity = None
        return identity, cause_column(table, cause, taken={*apart, *numeric, count, identity}), count, numeric

    def _single(self, name: str, table: Table, cause: str | None) -> Tally:
        """One algorithm's rows, which are deaths or counts of them."""
        identity, cause, count, numeric = self._roles(table, cause)
        if cause is None and len(numeric) > 1:
            marks = pd.DataFrame({header: table.numbers(header) for header in numeric}, index=table.lines)
            return from_frame(table.source, marks, self._levels(table))
        if cause is None:
            raise InputError(
                f"{table.source} has no column of causes among {listing(table.columns)}. Name it with cause=."
            )
        once = not self._repeats(table, cause)
        like_counts = [x for x in numeric if _LIKE_A_COUNT.search(name_key(x)) and not names_share(x)]
        # A table of fractions may have a column of deaths too, with each population's total in every row.
        totals = count and table.frame[count].nunique() * table.frame[cause].nunique() <= len(table)
        if identity is None and not self.count and (totals if count else once and not like_counts):
            refuse_fractions(table.source, table.frame[numeric].apply(parse_numbers))
        if count is not None:
            if not (self.count or once) and (np.diff(table.numbers(count, counts=True)) > 0).all():
                raise InputError(
                    f"{table.source}: column {count!r} could count the deaths or number the rows. Say which "
                    f"with --count {count} or --id {count}."
                )
            return self._counts(name, table, cause, count)
        if (once and numeric and not self.id) or (like_counts and identity is None):
            raise InputError(
                f"{table.source} seems to hold counts. Name their column, such as --count "
                f"{(like_counts or numeric)[0]}. If each row is a death, name its ID column with --id."
            )
        return from_deaths(name, table, self._levels(table), cause, identity)

    def _repeats(self, table: Table, cause: str) -> bool:
        """Whether a cause has two rows in one stratum."""
        return bool(table.frame.duplicated([cause, *map(table.require, self.by or ())]).any())

    def _counts(self, name: str, table: Table, cause: str, count: str) -> Tally:
        numbers = table.numbers(count, counts=True)
        if (bad := np.flatnonzero(~((numbers >= 0) & (numbers % 1 == 0)))).size:
            cell = table.frame[count].iloc[bad[0]]
            raise InputError(
                f"{table.place(bad[0], count)}: {cell!r} is not a whole number of deaths. Write 0 for none."
            )
        self.notes.append(
            Note("data", f"{table.source}: column {count!r} counts the deaths from each {cause!r}.")
        )
        if self._repeats(table, cause):
            text = (
                f"{table.source}: rows with the same {cause!r} are added up. Check that none is a subtotal."
            )
            self.notes.append(notice("data", text))
        pointed = table.frame[count].str.fullmatch(r"\d+\.\d{3}").to_numpy(dtype=bool) & (numbers >= 1000)
        if pointed.any():
            text = f"{table.source}: in column {count!r}, a point is read as a thousands separator."
            cells = table.frame[count][pointed]
            self.notes.append(notice("data", text, kind="thousands", count=pointed.sum(), details=cells))
        return from_frame(name, pd.DataFrame({count: numbers}, _text(table, cause)), self._levels(table))


def _is_fit(path: Path) -> bool:
    return path.suffix.lower() == ".nc"


def _first(table: Table, names: Iterable[str], but: str | None) -> str | None:
    return next((found for found in map(table.find, names) if found not in (None, but)), None)


def _text(table: Table, column: str) -> list[str]:
    labels = {cell: "" if fold(cell) in NULLS else cell for cell in table.columns[column].values}
    return [labels[cell] for cell in table.frame[column]]


def _numeric(table: Table, column: str) -> bool:
    """Whether most cells have no letters, so that one slip is reported as a bad number."""
    cells = [cell for cell in table.columns[column].values if fold(cell) not in NULLS]
    if any(re.search(r"\.\d?[1-9]", cell) for cell in cells) and all(map(who_code, cells)):
        return False  # WHO's codes of causes
    return 2 * sum(not any(character.isalpha() for character in cell) for cell in cells) > len(cells)


def _matrix(table: Table) -> pd.DataFrame:
    first, *causes = table.columns
    # The corner says which way round the matrix is, if it names one side only.
    rows = pd.Index(table.frame[first], name=None if "true" in fold(first) else first)
    return pd.DataFrame({name: table.numbers(name) for name in causes}, index=rows)
