"""The tables that an analysis asks for: read, checked before the fit, and remembered after it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vamodels.analysis.request import Naming, Tables
from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.language import checked_language
from vamodels.base.notes import held_back
from vamodels.base.options import given, options_in
from vamodels.data.causes.pairs import read_pairs
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.reading import Table, read_table
from vamodels.methods.method import Method
from vamodels.methods.probbase.choose import choose_grades
from vamodels.methods.probbase.result import with_cause_codes
from vamodels.publish.files import requested_tables
from vamodels.publish.naming import Names
from vamodels.publish.publication import Publication
from vamodels.results.cause_groups import cause_to_group
from vamodels.results.layout import analysis_of, build_result
from vamodels.results.periods import periods_of

_FILE = Path | pd.DataFrame
_PERIODS = ("change", "before", "after")


def read_naming(naming: Naming) -> dict[str, Any]:
    """``cause_groups`` and ``labels``, as the tables take them."""
    groups, labels = naming.cause_groups, naming.labels
    return {
        "cause_groups": read_pairs(groups, "cause", "group") if isinstance(groups, _FILE) else groups,
        "labels": Names(read_pairs(labels, "label", "name") if isinstance(labels, _FILE) else labels) or None,
    }


def read_tables(tables: Tables) -> Tables:
    """The same request, with tables in place of the names of files."""
    if isinstance(tables.standard, Path) and not tables.standard.exists():
        raise InputError(f"standard= takes who, observed or a file, and there is no file {tables.standard}.")
    checked_language(tables.language or "en")
    sources = {name: getattr(tables, name) for name in ("population", "standard")}
    read: dict[str, Any] = {n: read_table(x) for n, x in sources.items() if isinstance(x, _FILE)}
    return replace(tables, **read_naming(tables), **read)


def by_value(tables: Tables) -> dict[str, Any]:
    """A request that has been read, as a result stores it."""
    stored = given(tables)
    for name, value in stored.items():
        if isinstance(value, Table):
            traits = {"source": value.source, "decimal_comma": value.decimal_comma}
            stored[name] = {"cells": value.frame.to_dict("list"), "traits": traits}
        elif isinstance(value, pd.Series):
            stored[name] = value.to_dict()
    return stored


def remembered(idata: InferenceData, tables: Tables) -> Tables:
    """What a result was asked for, with whatever ``tables`` gives in its place."""
    stored = {name: value for name, value in analysis_of(idata).items() if name in options_in(Tables)}
    for name, value in stored.items():
        if isinstance(value, dict) and value.keys() == {"cells", "traits"}:
            stored[name] = replace(read_table(pd.DataFrame(value["cells"])), **value["traits"])
    if tables.change not in (None, stored.get("change")):  # another variable has other levels
        stored = {name: value for name, value in stored.items() if name not in _PERIODS}
    return Tables(**stored | given(tables))


def variables_of(tables: Tables) -> list[str]:
    """The columns that the tables are to be split by."""
    parts = [part for by in tables.tables or () for part in (by if isinstance(by, list) else [by])]
    return [str(name) for part in parts for name in (part if isinstance(part, Mapping) else [part])]


def report_arguments(idata: InferenceData, tables: Tables) -> dict[str, Any]:
    """A request that has been read, as the arguments of ``Publication``."""
    own = {name: value for name, value in given(tables).items() if name not in (*_PERIODS, "title")}
    return own | {"change": _change(tables, idata)}


def check_tables(tables: Tables, method: Method, deaths: Deaths, options: Mapping[str, Any]) -> Deaths:
    """Refuse a mistake now, and not after a long fit. The deaths carry any notice to the result."""
    _change(tables, deaths)
    if not method.reads_answers or not given(tables).keys() - {"title", "language", "labels", *_PERIODS}:
        return deaths
    causes, grades = [*deaths.causes, *getattr(options.get("reference"), "causes", ())], None
    if "grades" in method.options and "reference" not in options:
        with held_back():  # the fit gives them
            _, grades = choose_grades(
                deaths, grades=options.get("grades"), reference=None, conversion="quantile"
            )
        causes = list(grades.causes)
    causes, notes = list(dict.fromkeys([*causes, *method.extra_causes])), list(deaths.notes)
    if isinstance(tables.cause_groups, str):
        if grades is None or grades.who is None:
            raise InputError(
                "Broad groups are known only for the WHO cause list. Give cause_groups= a table."
            )
    elif tables.cause_groups is not None:
        cause_to_group(causes, tables.cause_groups, notes)
    if method.sampled:
        _rehearse(tables, deaths, causes, grades)
    return replace(deaths, notes=tuple(notes))


def _rehearse(tables: Tables, deaths: Deaths, causes: Sequence[str], grades: Any) -> None:
    """Make the tables of a stand-in for the result, in which all causes are equally likely."""
    if grades is not None and deaths.kept is not None:  # the fit may exclude those of unknown sex or age
        deaths = deaths.select(deaths.kept.notna().all(axis=1).to_numpy())
    if not len(deaths):
        return
    # No table is refused for the survey's design, whose variances would take most of the time.
    deaths = replace(deaths, clusters=None, design_strata=None, changes=deaths.changes[:0])
    equal = np.full(len(causes), 1 / len(causes))
    with held_back():
        idata = build_result(
            method="unfitted",
            kind="point",
            rule="mean",
            csmf=np.tile(equal, (1, 1, len(deaths.strata), 1)),
            causes=causes,
            deaths=deaths,
            cause_probability=np.tile(equal, (len(deaths), 1)),
        )
        idata = idata if grades is None else with_cause_codes(idata, grades)
        publication = Publication(idata, **report_arguments(idata, tables))
        publication.names.each(causes, "cause")
        requested_tables(publication)


def _change(tables: Tables, source: InferenceData | Deaths) -> dict[str, Any] | None:
    """The arguments of ``csmf_change``, checked."""
    if tables.change is not None:
        before, after = periods_of(source, tables.change, tables.before, tables.after)
        return {"variable": tables.change, "before": before, "after": after}
    if tables.before or tables.after:
        raise InputError("before= and after= need change=, to name the variable.")
    return None
