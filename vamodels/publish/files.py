"""The tables, workbook and pages that describe a result, as the files of one folder."""

import re
from itertools import count
from pathlib import Path

import pandas as pd

from vamodels.base.compat import groups_of
from vamodels.base.runtime import meanwhile
from vamodels.data.tables.writing import write_in_place
from vamodels.methods.calibration.tables import before_and_after
from vamodels.publish.bulletin import write_pages
from vamodels.publish.publication import Publication
from vamodels.publish.workbook import workbook_maker
from vamodels.results import exports

#: The files of a fit's folder that hold deaths' IDs, cells or text. All the others may be published.
CONFIDENTIAL = ("causes.csv", "changed_answers.csv", "fit.nc", "log.txt")


def write_files(asked: Publication, folder: Path, title: str | None = None, cores: int | None = None) -> None:
    """Write all that may be published into a temporary folder."""
    from vamodels.publish.report.page import write_page  # no deaths wait to be read while matplotlib loads

    idata = asked.idata
    tables = {
        "csmf.csv": asked.fractions(asked.finest),
        "csmf_overall.csv": asked.fractions(),
        "csmf_groups.csv": None if asked.groups is None else asked.fractions(asked.finest, grouped=True),
        "csmf_apart.csv": asked.apart(asked.finest) if asked.without else None,
        "csmf_apart_overall.csv": asked.apart() if asked.without else None,
        "csmf_change.csv": None if asked.change is None else asked.changes(),
        **requested_tables(asked),
        "sensitivity.csv": exports.stored_table(idata, "sensitivity"),
        "cross_validation.csv": exports.stored_table(idata, "cross_validation"),
        "calibration.csv": before_and_after(idata) if "calibration" in groups_of(idata) else None,
    }
    for name, table in tables.items():
        if table is not None:
            write_in_place(table, folder / name)
    workbook = workbook_maker(asked)
    with meanwhile(lambda: (folder / "tables.xlsx").write_bytes(workbook()), cores):
        write_pages(asked, folder / "bulletin.html", title)
        write_page(asked, folder / "report.html", title, folder / "figures")


def requested_tables(asked: Publication) -> dict[str, pd.DataFrame]:
    """The tables that ``tables=``, ``standard=`` and ``population=`` ask for, by the name of their file."""
    made = [("csmf", view, asked.fractions(view)) for view in asked.asked_for]
    made += [("csmf_standardised", view, table) for view, table in asked.standardised_fractions()]
    for view, standardised in asked.rate_views:
        made.append(("rates", view, asked.rates(view)))
        if standardised:
            made.append(("rates_standardised", view, asked.rates(view, standardised=True)))
    files: dict[str, pd.DataFrame] = {}
    for stem, view, table in made:
        if parts := [f"{name}_merged" if name in view.merged else name for name in view.variables]:
            stem += re.sub(r"\W+", "_", "_by_" + "_and_".join(parts)).lower()[:60]
        names = (f"{stem}.csv" if n == 1 else f"{stem}_{n}.csv" for n in count(1))
        files[next(name for name in names if name not in files)] = table
    return files
