"""The tables, workbook and pages that describe a result, as the files of one folder."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path

import pandas as pd

from vamodels.base.compat import groups_of
from vamodels.base.runtime import meanwhile, usable_cores
from vamodels.data.tables.writing import write_in_place
from vamodels.methods.calibration.tables import before_and_after
from vamodels.publish.publication import OVERALL, Publication
from vamodels.publish.report.page import write_page
from vamodels.publish.workbook import write_book
from vamodels.results import exports
from vamodels.results.changes import changed_answers

_CELLS_WORTH_A_CORE = 1_000_000


def write_files(asked: Publication, folder: Path, title: str | None = None, cores: int | None = None) -> None:
    """Write everything but the result itself into an empty folder."""
    idata = asked.idata
    finest, whole = [OVERALL, *asked.strata][-1], asked.stillbirths_apart
    tables = {
        "csmf.csv": asked.fractions(finest, whole=whole),
        "csmf_overall.csv": asked.fractions(whole=whole),
        "csmf_groups.csv": None
        if asked.groups is None
        else asked.fractions(finest, grouped=True, whole=whole),
        "csmf_change.csv": None if asked.change is None else asked.changes(whole=whole),
        **requested_tables(asked),
        "sensitivity.csv": exports.stored_table(idata, "sensitivity"),
        "cross_validation.csv": exports.stored_table(idata, "cross_validation"),
        "causes.csv": exports.death_table(idata) if "assignments" in groups_of(idata) else None,
        "changed_answers.csv": changed_answers(idata) if "changes" in groups_of(idata) else None,
    }
    if "calibration" in groups_of(idata):
        tables["calibration.csv"] = before_and_after(idata)
    cells = sum(getattr(table, "size", 0) for table in tables.values())
    apart = cells > _CELLS_WORTH_A_CORE and usable_cores(cores) > 1
    with meanwhile(partial(_write_tables, tables, folder), worth_a_core=apart):
        write_book(asked, folder / "tables.xlsx")
        write_page(asked, folder / "report.html", title, folder / "figures")


def requested_tables(asked: Publication) -> dict[str, pd.DataFrame]:
    """The tables that ``--table``, ``--standard`` and ``--population`` ask for, by the name of their file."""
    made = [("csmf", view, asked.fractions(view, whole=asked.stillbirths_apart)) for view in asked.asked_for]
    made += [("csmf_standardised", view, table) for view, table in asked.standardised_fractions()]
    made += [("rates" + "_standardised" * fixed, view, table) for view, fixed, table in asked.rates(False)]
    files: dict[str, pd.DataFrame] = {}
    for kind, view, table in made:
        parts = [name + "_merged" * (name in view.merged) for name in view.variables]
        stem = kind + re.sub(r"\W+", "_", "_by_" + "_and_".join(parts)).lower()[:60] * bool(parts)
        names = (f"{stem}{f'_{n}' * (n > 1)}.csv" for n in count(1))
        files[next(name for name in names if name not in files)] = table
    return files


def _write_tables(tables: Mapping[str, pd.DataFrame | None], folder: Path) -> None:
    for name, table in tables.items():
        if table is not None:
            write_in_place(table, folder / name)
