"""A result's tables as an Excel workbook."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from vamodels.compat import InferenceData, groups_of
from vamodels.errors import InputError
from vamodels.results import exports
from vamodels.results.aggregation import CauseGroups
from vamodels.results.layout import group, notes_of, settings_of, strata_of
from vamodels.staging import replacing

#: A longer table takes minutes to write, and is better read from CSV.
MOST_ROWS = 30_000

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FRACTION = re.compile(r"mean|sd|lower|upper|before|after|realised.*|probability_.*")
_COLUMNS = {
    "mean, sd, lower, upper": "The cause's fraction of deaths, with its standard deviation and 95% interval.",
    "deaths": "Deaths analysed, from all causes.",
    "realised": "The fraction among these very deaths; mean is that of the population they come from.",
    "cause_deaths": "Estimated deaths from the cause. With survey weights, a weighted total.",
}


def write_workbook(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    cause_groups: CauseGroups = None,
    change: Mapping[str, Any] | None = None,
) -> Path:
    """Write a result's tables to an ``.xlsx`` file, one to a sheet, with a sheet of notes and settings.

    Parameters
    ----------
    cause_groups
        Adds sheets for this grouping, as in :func:`vamodels.csmf`. WHO causes get the broad groups anyway.
    change
        Adds a sheet from :func:`vamodels.csmf_change`, with these as its arguments.

    Returns
    -------
    pathlib.Path
        The workbook that was written.

    Examples
    --------
    >>> change = {"variable": "year", "before": 2020, "after": 2021}
    >>> va.write_workbook(idata, "tables.xlsx", change=change)  # doctest: +SKIP
    """
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"Excel would not open a workbook named {Path(path).name}. End the name with .xlsx.")
    tables = list(_tables(idata, cause_groups, change))
    long = [title for title, table in tables if table is None or len(table) > MOST_ROWS]
    book = Workbook(write_only=True)
    for title, table in tables:
        if table is not None and title not in long:
            _add_sheet(book, title, table)
    _add_sheet(book, "About", _about(idata, long))
    with replacing(path) as temporary:
        book.save(temporary)
    return Path(path)


def _tables(
    idata: InferenceData, cause_groups: CauseGroups, change: Mapping[str, Any] | None
) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """Each sheet's title and table, or ``None`` for one that is too long to be worth making."""
    names = list(strata_of(idata).columns)
    views = {"overall": [], **{f"by {name}": [name] for name in names}}
    if len(names) > 1:
        views["by all strata"] = names
    for view, by in views.items():
        yield f"Causes {view}", exports.full_csmf(idata, by=by)
    if (grouping := exports.usual_groups(idata, cause_groups)) is not None:
        for view, by in views.items():
            yield f"Groups {view}", exports.full_csmf(idata, by=by, cause_groups=grouping)
    if change is not None:
        yield "Change", exports.change_table(idata, change, cause_groups)
    if (sensitivity := exports.stored_table(idata, "sensitivity")) is not None:
        yield "Sensitivity", sensitivity
    if (tested := exports.stored_table(idata, "cross_validation")) is not None:
        yield "Cross-validation", tested
    if "assignments" in groups_of(idata):
        fits = group(idata, "assignments").sizes["death"] <= MOST_ROWS
        yield "Deaths", exports.death_table(idata, probabilities=False) if fits else None


def _about(idata: InferenceData, long: list[str]) -> pd.DataFrame:
    rows: list[tuple[str, object]] = [("method", idata.attrs["method"])]
    rows += [(f"deaths {name}", count) for name, count in exports.death_counts(idata).items()]
    rows += [("warning" if note.warning else "note", note.text) for note in notes_of(idata)]
    rows += [("left out", f"{title}: over {MOST_ROWS:,} rows. Use the CSV files.") for title in long]
    rows += [(f"column {name}", meaning) for name, meaning in _COLUMNS.items()]
    rows += [(name, json.dumps(value, ensure_ascii=False)) for name, value in settings_of(idata).items()]
    rows += [(name, idata.attrs[name]) for name in ("draw_kind", "seed", "package_version", "input_hash")]
    return pd.DataFrame(rows, columns=["item", "value"])


def _add_sheet(book: Workbook, title: str, table: pd.DataFrame) -> None:
    # Excel allows 31 characters and few signs; openpyxl numbers a repeated title.
    sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", " ", _NOT_XML.sub(" ", title))[:29].strip())
    sheet.freeze_panes = "A2"
    formats = []
    for position, (name, column) in enumerate(table.items(), start=1):
        number = pd.api.types.is_float_dtype(column)
        widest = 0 if number else max((len(str(value)) for value in column.head(500)), default=0)
        sheet.column_dimensions[get_column_letter(position)].width = min(100, max(len(name), widest, 7) + 2)
        count = "#,##0.0" if name.startswith("cause_deaths") else None
        formats.append(("0.0%" if _FRACTION.fullmatch(name) else count) if number else None)

    header = [_cell(sheet, name, None) for name in table.columns]
    for cell in header:
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E4E8EC")
    sheet.append(header)
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value, form) for value, form in zip(row, formats, strict=True)])


def _cell(sheet: Any, value: Any, number_format: str | None) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        # openpyxl would store text that starts with "=" as a formula, and "#N/A" as an error.
        cell.data_type = "s"
        return cell
    if pd.isna(value):
        return None
    if number_format is None:
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = number_format
    return cell
