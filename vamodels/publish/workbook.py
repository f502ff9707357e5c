"""A result's tables as an Excel workbook."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.base.staging import replacing
from vamodels.data.tables.reading import Source
from vamodels.publish.naming import Labels, Names
from vamodels.publish.publication import OVERALL, Publication, Tables, View
from vamodels.results import exports
from vamodels.results.cause_groups import CauseGroups, Without
from vamodels.results.layout import group, notes_of, settings_of
from vamodels.results.standards import Standard
from vamodels.results.variables import table_variables

#: A longer table takes minutes to write, and is better read from CSV.
MOST_ROWS = 30_000

_LEADING = 10
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESTIMATE = re.compile(r"mean|sd|lower|upper|before|after|realised.*|probability_.*")
_CAUSE = re.compile(r"cause(_\d+)?|verified_cause")
_COLUMNS = {
    "mean, sd, lower, upper": (
        "The cause's fraction of deaths, with its standard deviation and 95% interval. On a sheet of rates, "
        "its deaths per 100,000 person-years."
    ),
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
    tables: Tables = None,
    labels: Labels = None,
    population: "Source | None" = None,
    standard: Standard = None,
    without: Without = None,
) -> Path:
    """Write a result's tables to an ``.xlsx`` file, one to a sheet, with a sheet of notes and settings.

    Parameters
    ----------
    cause_groups, change, tables, labels, population, standard
        As in :func:`vamodels.write_report`. Each table of the report has its sheet.
    without
        Causes to show apart, and to leave out of every denominator. By default none is, and the WHO list
        gets further sheets without stillbirths.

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
    return write_book(
        Publication(idata, cause_groups, change, tables, labels, population, standard, without), path
    )


def write_book(asked: Publication, path: str | os.PathLike[str]) -> Path:
    """:func:`write_workbook`, for tables that other files share."""
    variables = set(table_variables(asked.idata))
    about: list[tuple[str, object]] = []
    with replacing(path) as temporary, Workbook(temporary, {"in_memory": True}) as book:
        for title, table in _tables(asked):
            if table is None or len(table) > MOST_ROWS:
                about.append(("left out", f"{title}: over {MOST_ROWS:,} rows. Use the CSV files."))
                continue
            sheet = _add_sheet(book, title, table, asked.names, variables)
            about.append((f"sheet {sheet}", " ".join([f"{title}.", *asked.notes(table)])))
        _add_sheet(book, "About", _about(asked.idata, about), Names(), set())
    return Path(path)


def _tables(asked: Publication) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """Each sheet's title and table, or ``None`` for one that is too long to be worth making."""

    def by(view: View) -> str:
        crossed = len(view.variables) > 1 and view in asked.strata
        return "by all strata" if crossed else f"by {asked.title(view)}" if view.variables else "overall"

    idata, views = asked.idata, [OVERALL, *asked.strata, *asked.tables]
    kinds = {"Causes": False} | ({} if asked.groups is None else {"Groups": True})
    for kind, grouped in kinds.items():
        for view in views:
            yield f"{kind} {by(view)}", asked.fractions(view, grouped=grouped, whole=asked.stillbirths_apart)
    for kind, grouped in kinds.items() if asked.stillbirths_apart else ():
        for view in views:
            yield f"No stillbirths, {kind.lower()} {by(view)}", asked.fractions(view, grouped=grouped)
    if asked.without:
        yield "Shown apart", asked.apart()
    for view in views if len(asked.fractions()) > 2 else ():
        yield f"Leading {by(view)}", asked.leading(view, _LEADING)
    for view, table in asked.standardised_fractions():
        yield f"Standardised {by(view)}", table
    for grouped in kinds.values():
        for view, standardised, table in asked.rates(grouped):
            kind = f"{'standardised ' * standardised}{'group ' * grouped}rates".capitalize()
            yield f"{kind} {by(view)}", table
    if asked.change is not None:
        yield "Change", asked.changes()
    if (design := asked.design_effects) is not None:
        yield "Design effects", design
    if (sensitivity := exports.stored_table(idata, "sensitivity")) is not None:
        yield "Sensitivity", sensitivity
    if (tested := exports.stored_table(idata, "cross_validation")) is not None:
        yield "Cross-validation", tested
    if "assignments" in groups_of(idata):
        fits = group(idata, "assignments").sizes["death"] <= MOST_ROWS
        yield "Deaths", exports.death_table(idata, probabilities=False) if fits else None


def _about(idata: InferenceData, sheets: list[tuple[str, object]]) -> pd.DataFrame:
    rows: list[tuple[str, object]] = [("method", idata.attrs["method"])]
    rows += [(f"deaths {name}", count) for name, count in exports.death_counts(idata).items()]
    rows += [("warning" if note.warning else "note", note.text) for note in notes_of(idata)]
    rows += sheets
    rows += [(f"column {name}", meaning) for name, meaning in _COLUMNS.items()]
    rows += [(name, json.dumps(value, ensure_ascii=False)) for name, value in settings_of(idata).items()]
    rows += [(name, idata.attrs[name]) for name in ("draw_kind", "seed", "package_version", "input_hash")]
    return pd.DataFrame(rows, columns=["item", "value"])


def _add_sheet(book: Workbook, title: str, table: pd.DataFrame, names: Names, variables: set[str]) -> str:
    sheet = book.add_worksheet(_sheet_name(title, [other.name for other in book.worksheets()]))
    sheet.freeze_panes(1, 0)
    heading = book.add_format({"bold": True, "bg_color": "#E4E8EC"})
    for place, (name, column) in enumerate(table.items()):
        name, form = str(name), None
        rows = np.flatnonzero(column.notna())
        values = column.iloc[rows].tolist()
        if name in variables or _CAUSE.fullmatch(name):
            shown = names.each(values, name if name in variables else "cause")
            values = [old if new == str(old) else new for old, new in zip(values, shown, strict=True)]
        elif pd.api.types.is_float_dtype(column) and name.startswith(("cause_deaths", "effective_deaths")):
            form = book.add_format({"num_format": "#,##0.0"})
        elif pd.api.types.is_float_dtype(column) and _ESTIMATE.fullmatch(name):
            form = book.add_format({"num_format": "#,##0.0" if table.attrs.get("rates") else "0.0%"})
        header = names(name) if name in variables else name
        widest = max((len(value) for value in values[:500] if isinstance(value, str)), default=0)
        sheet.set_column(place, place, min(100, max(len(header), widest, 7) + 2))
        # Only write_string keeps text that looks like a formula or an address as text.
        sheet.write_string(0, place, _text(header), heading)
        for row, value in zip((rows + 1).tolist(), values, strict=True):
            if isinstance(value, bool):
                sheet.write_string(row, place, "yes" if value else "no")
            elif isinstance(value, int | float | np.number) and abs(value) != np.inf:
                sheet.write_number(row, place, value, form)
            elif value != "":
                sheet.write_string(row, place, _text(str(value)))
    return sheet.name


def _text(text: str) -> str:
    # XlsxWriter takes text within <r> and </r> for its own markup.
    return _NOT_XML.sub("\ufffd", text) + " " * text.endswith("</r>")


def _sheet_name(title: str, taken: list[str]) -> str:
    """Excel allows 31 characters, few signs, and no two names that differ only in case."""
    name = stem = re.sub(r"[\\/*?:\[\]']", " ", _NOT_XML.sub(" ", title))[:29].strip()
    for number in range(2, len(taken) + 2):
        if name.lower() not in map(str.lower, taken):
            break
        name = f"{stem[:27]} {number}"
    return name
