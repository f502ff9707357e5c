"""The files that ``vamodels calibrate`` reads: assigned causes, matrices and cause maps."""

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
from vamodels.data.datasets.champs import ALGORITHMS, check_age_group
from vamodels.data.deaths.identity import cause_columns, find_id
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.columns import NULLS
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.who.age_groups import rows_in_age_group
from vamodels.data.who.cause_list import who_code
from vamodels.methods.calibration.broad_causes import BROAD_CAUSE
from vamodels.results.files import load

_CAUSE = ("interva_cause_1", "cause", "cause1", "top_cause", "assigned_cause", "cause_of_death", "cod")
_COUNT = ("count", "counts", "deaths", "n", "freq", "frequency", "number")
_LIKE_A_COUNT = re.compile("total|count(?!r|y)|deaths|freq|obitos")
_BROAD = {broad for grouping in BROAD_CAUSE.values() for broad in grouping.values()}

NamedPath = tuple[str, Path]


def named_path(text: str) -> NamedPath:
    """``NAME=FILE`` or a bare ``FILE``, whose name is then empty. A folder stands for its ``fit.nc``."""
    name, equals, rest = text.partition("=")
    name, path = (name.strip(), Path(rest)) if equals and not Path(text).exists() else ("", Path(text))
    path = path.expanduser()
    return name, path / "fit.nc" if path.is_dir() else path


@dataclass
class Reader:
    """The flags for reading, and the record of what was read."""

    cause: str | None
    count: str | None
    id: str | None
    age_group: str | None
    sheet: str | int | None
    encoding: str | None
    by: Sequence[str] = ()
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

    def cause_map(self, path: Path) -> dict[str, str]:
        """The broad cause of each study cause."""
        table = read_table(path)
        header = list(table.columns)
        # Without a header, the first pair would be lost.
        if len(header) != 2 or fold(header[1]) in {*_BROAD, *map(fold, table.frame[header[1]])}:
            raise InputError(
                f"{table.source} needs two columns with headers: your cause, then its broad cause."
            )
        pairs: dict[str, str] = {}
        for row, (cause, broad) in enumerate(table.frame.to_numpy()):
            if pairs.setdefault(cause, broad) != broad:
                raise InputError(f"{table.place(row)}: {cause!r} has a second broad cause. Keep one.")
        return pairs

    def _source(self, path: Path, name: str | None, names: list[str], any_name: bool) -> dict[str, Any]:
        if _is_fit(path):
            fit = load(path)
            return {name or fit.attrs["method"]: fit}
        table = read_table(path, sheet=self.sheet, encoding=self.encoding)
        self.notes += table.notes
        table = self._unverified(self._of_age(table))
        cause = table.require(self.cause) if self.cause else _first(table, [*_CAUSE, *cause_columns(table)])
        wide = {wanted: column for wanted in ([name] if name else names) if (column := table.find(wanted))}
        if wide and not (self.cause and name and not _numeric(table, wide[name])):
            return {
                wanted: self._counts(table, cause or next(iter(table.columns)), column)
                if _numeric(table, column)
                else self._single(table, column)
                for wanted, column in wide.items()
            }
        if column := table.find("algorithm"):
            labels = table.frame[column].map(fold).to_numpy()
            wanted = [fold(name)] if name else list(dict.fromkeys(labels))
            return {label: self._single(table.take(labels == label), cause) for label in wanted}
        in_stem = [wanted for wanted in names if name_key(wanted) in name_key(path.stem)]
        if not name and len(in_stem) != 1 and not any_name:
            raise InputError(
                f"Say which algorithm assigned the causes in {path.name}, as in {names[-1]}={path}."
            )
        return {name or (in_stem[0] if len(in_stem) == 1 else "algorithm"): self._single(table, cause)}

    def _of_age(self, table: Table) -> Table:
        if self.age_group is None:
            return table
        wanted, notes = rows_in_age_group(table, check_age_group(self.age_group))
        self.notes += notes
        return table if wanted is None else table.take(wanted)

    def _with_levels(self, table: Table, causes: pd.Series | pd.DataFrame | list[str]) -> Any:
        """The causes, which have a row for each of the table's, beside the columns of ``--by``."""
        if not self.by:
            return causes
        levels = {}
        for name in self.by:
            variable, notes = read_levels(table, table.require(name))
            levels[name] = pd.Categorical.from_codes(variable.codes, variable.levels)
            self.notes += [note for note in notes if note not in self.notes]
        return pd.DataFrame(causes).assign(**levels)

    def _unverified(self, table: Table) -> Table:
        """In a fit's ``causes.csv``, a verified death's top cause is its true one and not the algorithm's."""
        if not {"verified_cause", "excluded"} <= table.columns.keys():
            return table
        if (verified := table.frame["verified_cause"].to_numpy() != "").any():
            self.notes.append(
                notice("data", f"{table.source}: {verified.sum():,} verified deaths are left out.")
            )
        return table.take(~verified)

    def _single(self, table: Table, cause: str | None) -> Any:
        identity = self._id(table)
        count = table.require(self.count) if self.count else _first(table, _COUNT, but=identity)
        others = [
            name for name in table.columns if name not in (cause, count, identity, *map(table.find, self.by))
        ]
        if cause is None and len(others) == 1:
            cause = others.pop()
        if cause is None and others and all(_numeric(table, name) for name in others):
            marks = pd.DataFrame({name: table.numbers(name) for name in others}, index=table.lines)
            return self._with_levels(table, marks)
        if cause is None:
            raise InputError(
                f"{table.source} has no column of causes among {listing(table.columns)}. Use --cause."
            )
        once = not self._repeats(table, cause)
        if count is not None:
            if not (self.count or once) and (np.diff(table.numbers(count, counts=True)) > 0).all():
                raise InputError(
                    f"{table.source}: column {count!r} could count the deaths or number the rows. Say which "
                    f"with --count {count} or --id {count}."
                )
            return self._counts(table, cause, count)
        numeric = [name for name in others if _numeric(table, name)]
        named = [name for name in numeric if _LIKE_A_COUNT.search(name_key(name))]
        if (once and numeric and not self.id) or (named and identity is None):
            raise InputError(
                f"{table.source} seems to hold counts. Name their column, such as --count "
                f"{(named or numeric)[0]}. If each row is a death, name its ID column with --id."
            )
        return self._labels(table, cause)

    def _repeats(self, table: Table, cause: str) -> bool:
        """Whether a cause has two rows in one stratum."""
        return bool(table.frame.duplicated([cause, *map(table.require, self.by)]).any())

    def _id(self, table: Table) -> str | None:
        return table.require(self.id) if self.id else find_id(table, set())

    def _counts(self, table: Table, cause: str, count: str) -> Any:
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
            row = int(pointed.argmax())
            text = f"{table.frame[count].iloc[row]!r} is read as {numbers[row]:.0f} deaths."
            self.notes.append(notice("data", f"{table.place(row, count)}: {text}"))
        return self._with_levels(table, pd.Series(numbers, index=_text(table, cause)))

    def _labels(self, table: Table, cause: str) -> Any:
        if (column := self._id(table)) and (again := np.flatnonzero(table.frame[column].duplicated())).size:
            cell = table.frame[column].iloc[again[0]]
            raise InputError(
                f"{table.place(again[0], column)}: the ID {cell!r} is repeated. Give one row per death."
            )
        self.notes.append(
            Note("data", f"{table.source}: each row is a death, with its cause in column {cause!r}.")
        )
        return self._with_levels(table, _text(table, cause))


def _is_fit(path: Path) -> bool:
    return path.suffix.lower() == ".nc"


def _first(table: Table, names: Iterable[str], but: str | None = None) -> str | None:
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
