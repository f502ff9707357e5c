"""The result of converting an export, and its files."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.base.staging import partial_folder
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Table
from vamodels.data.tables.writing import write_csv

ID, EXCLUSION = "ID", "exclusion_reason"
#: Repeats the IDs where they are only row numbers, so that a converted file still says so.
ROW_NUMBER = "row_number"
# The carried columns, and why a death is left out if a stratum needs one that is blank.
CARRIED = {
    "sex": "unknown sex",
    "age_group": "unknown age",
    "age_years": "unknown age",
    "date_of_death": "unknown date of death",
    "month": "unknown date of death",
    "quarter": "unknown date of death",
    "year": "unknown year of death",
}


@dataclass(frozen=True, eq=False, repr=False)
class Conversion:
    """A converted export. Give it to :func:`vamodels.read_deaths`, or ``write`` it.

    Attributes
    ----------
    version
        ``"2016-1.4.1"``, ``"2016-1.5.1"`` or ``"2022"``; ``None`` if a table of your own made it needless.
    indicators
        The indicators' names.
    changes
        Every cell that cleaning changed: ``id``, ``column``, ``before``, ``after`` and ``reason``.
    exclusions
        The interviews that are not counted: ``id``, ``line`` and ``reason``.
    conflicts
        What to check against the original forms: ``id``, ``line``, ``topic`` and ``detail``.
    missing_questions
        The questions that the mapping table reads and the export lacks.
    ignored_questions
        The questions that were answered and feed no indicator.
    numbered
        Whether the IDs are only row numbers, which mean nothing in any other file.
    notes
        How the export was read and converted.
    """

    table: Table
    version: str | None
    indicators: tuple[str, ...]
    changes: pd.DataFrame
    exclusions: pd.DataFrame
    conflicts: pd.DataFrame
    missing_questions: tuple[str, ...]
    ignored_questions: tuple[str, ...]
    numbered: bool = False
    export_path: Path | None = None

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        head = (
            f"Conversion: {len(self):,} interviews, {len(self.exclusions):,} excluded; "
            f"{len(self.indicators)} indicators, {len(self.changes):,} cells changed, "
            f"{len(self.conflicts):,} conflicts"
        )
        return "\n".join([head, *(f"- {note}" for note in self.notes)])

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.table.notes

    @cached_property
    def frame(self) -> pd.DataFrame:
        """One row per interview: ``ID``, the indicators as ``y``, ``n`` or ``.``, and the carried columns."""
        return self.table.frame

    def write(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the indicators as CSV, with the record beside them, and return the paths.

        For ``out.csv`` the record is ``out_changes.csv``, ``out_exclusions.csv``, ``out_conflicts.csv``,
        ``out_questions.csv`` and ``out_notes.txt``. Earlier files are replaced only when all are written.
        """
        path = Path(path).expanduser()
        if path.is_dir() or path.suffix.lower() in {".xlsx", ".xls", ".dta", ".parquet", ".zip", ".gz"}:
            raise InputError(
                f"The converted table is a CSV file, so it cannot be {path}. Give a name that ends in .csv."
            )
        questions = pd.DataFrame(
            [(name, "missing from the export") for name in self.missing_questions]
            + [(name, "answered, but feeds no indicator") for name in self.ignored_questions],
            columns=["question", "status"],
        )
        records = {
            "changes": self.changes,
            "exclusions": self.exclusions,
            "conflicts": self.conflicts,
            "questions": questions,
        }
        tables = {path: pd.DataFrame({name: _compact(column) for name, column in self.table.columns.items()})}
        tables |= {path.with_name(f"{path.stem}_{name}.csv"): frame for name, frame in records.items()}
        notes = path.with_name(f"{path.stem}_notes.txt")
        files = [*tables, notes]
        if self.export_path and any(file.exists() and file.samefile(self.export_path) for file in files):
            raise InputError(f"Writing to {path} would overwrite the export. Give another name.")
        try:
            with partial_folder(path.parent) as folder:
                for file, frame in tables.items():
                    write_csv(frame, folder / file.name)
                (folder / notes.name).write_text(f"{self!r}\n", encoding="utf-8")
                for file in files:
                    (folder / file.name).replace(file)
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Close it if it is open, or choose another "
                "place."
            ) from None
        return files


def _compact(column: Column) -> pd.Categorical:
    return pd.Categorical.from_codes(column.codes, column.values)
