"""The flags for tables and the report, as the arguments of ``write_report``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.base.errors import InputError
from vamodels.base.notes import held_back
from vamodels.cli.inputs import read_groups, read_labels
from vamodels.cli.options import STANDARDS, items
from vamodels.methods.method import Method

if TYPE_CHECKING:
    from vamodels.data.deaths.deaths import Deaths
    from vamodels.methods.probbase.table import GradeTable

_FILES = ("cause_groups", "labels", "population", "standard")


def files_of(flags: Mapping[str, Any]) -> list[Path]:
    """The files that these flags may name."""
    return [Path(flags[name]) for name in _FILES if isinstance(flags[name], str | Path)]


def read_requests(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Those that were given, but for the change between periods, with their files read."""
    from vamodels.data.tables.reading import read_table
    from vamodels.publish.naming import Names

    standard, without = flags["standard"], items(flags["without"])
    if isinstance(standard, str) and standard.casefold() not in STANDARDS:
        if not Path(standard).exists():
            raise InputError(f"--standard takes who, observed or a file, and there is no file {standard}.")
        standard = read_table(standard)
    asked = {
        "cause_groups": read_groups(flags["cause_groups"]),
        "tables": [items([by]) if isinstance(by, str) else by for by in flags["tables"] or ()] or None,
        "labels": Names(read_labels(flags["labels"])) or None,
        "population": flags["population"] and read_table(flags["population"]),
        "standard": standard,
        "without": [] if without == ["none"] else without,
    }
    return {name: value for name, value in asked.items() if value is not None}


def named_variables(asked: Mapping[str, Any]) -> list[str]:
    """The columns that the tables are to be split by."""
    parts = [part for by in asked.get("tables", ()) for part in (by if isinstance(by, list) else [by])]
    return [str(name) for part in parts for name in (part if isinstance(part, Mapping) else [part])]


def checked(
    asked: Mapping[str, Any], method: Method, deaths: "Deaths", options: Mapping[str, Any]
) -> "Deaths":
    """Refuse a mistake now, and not after a long fit. The deaths carry any notice to the result."""
    from vamodels.methods.probbase.choose import choose_grades
    from vamodels.results.cause_groups import cause_to_group

    if not asked.keys() - {"change", "labels"} or not method.reads_answers:
        return deaths
    causes, grades = [*deaths.causes, *getattr(options.get("reference"), "causes", ())], None
    if "grades" in method.options and "reference" not in options:
        with held_back():  # the fit gives them
            _, grades = choose_grades(
                deaths, grades=options.get("grades"), reference=None, conversion="quantile"
            )
        causes = list(grades.causes)
    causes, notes = list(dict.fromkeys([*causes, *method.extra_causes])), list(deaths.notes)
    if (groups := asked.get("cause_groups")) == "broad":
        if grades is None or grades.who is None:
            raise InputError(
                "Broad groups are known only for the WHO cause list. Give --cause-groups a table."
            )
    elif groups is not None:
        cause_to_group(causes, groups, notes)
    if method.sampled and asked.keys() - {"cause_groups", "change", "labels"}:
        _rehearse(asked, deaths, causes, grades)
    return replace(deaths, notes=tuple(notes))


def _rehearse(
    asked: Mapping[str, Any], deaths: "Deaths", causes: Sequence[str], grades: "GradeTable | None"
) -> None:
    """Make the tables of a stand-in for the result, in which all causes are equally likely."""
    import numpy as np

    from vamodels.methods.probbase.result import with_cause_codes
    from vamodels.publish.files import requested_tables
    from vamodels.publish.publication import Publication
    from vamodels.results.layout import build_result

    if grades is not None and deaths.kept is not None:  # the fit may exclude those of unknown sex or age
        deaths = deaths.select(deaths.kept.notna().all(axis=1).to_numpy())
    if not len(deaths):
        return
    equal = np.full(len(causes), 1 / len(causes))
    with held_back():
        idata = build_result(
            method="unfitted",
            kind="point",
            csmf=np.tile(equal, (1, 1, len(deaths.strata), 1)),
            causes=causes,
            deaths=deaths,
            cause_probability=np.tile(equal, (len(deaths), 1)),
        )
        publication = Publication(idata if grades is None else with_cause_codes(idata, grades), **asked)
        publication.names.each(causes, "cause")
        requested_tables(publication)
