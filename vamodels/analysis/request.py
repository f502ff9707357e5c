"""An ``Analysis``: all that a fit is asked for. It imports nothing heavy."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vamodels.base.errors import InputError
from vamodels.base.options import joined, option, options_in, read_values, section
from vamodels.base.spellings import (
    AnswerCodes,
    NamedLists,
    Names,
    NamesOrNone,
    Place,
    Sheet,
    Source,
    Sources,
    Strata,
    SwitchNumberOrWord,
    TableVariables,
)
from vamodels.methods.fitting import MODELS
from vamodels.methods.options import Sampling, Seeded

READING, TABLES = "Reading the file", "Tables and report"


@section(READING)
class Opening:
    """How a file becomes a table."""

    sheet: Sheet = option("A workbook's sheet, by name or number from 1.")
    encoding: str | None = option("A text file's encoding, if the guess is wrong.", "NAME")


@section(READING)
class Identified:
    id: str | None = option("The column of IDs. Default: one named like id.", "COL")


@section(READING)
class Labelled(Identified):
    cause: str | None = option(
        "The column of known causes. Default: one named like cause.", "COL", common=True
    )


@section(READING)
class Interviews(Opening, Identified):
    dates: str | None = option("How to read 03/04/2021: day-first or month-first.")


@section(READING)
class Answers(Interviews, Labelled):
    """How any file of deaths is read, as in :func:`vamodels.read_deaths`."""

    symptoms: Names = option("The symptom columns. Default: all other yes/no columns.")
    ignore: Names = option("Columns to set aside, whatever they hold.")
    narrative: str | None = option("The column of free text.", "COL")
    unknown_causes: Names = option("Words in the cause column that mean not verified.", "WORD,...")
    answers: AnswerCodes = option("What your codes mean, as yes=1,no=2,missing=8,9.")
    cause_list: Source = option(
        "Which labels are one cause: who2022, as-given, or a table from label to cause.",
        words=("who2022", "as-given"),
    )
    blank: str | None = option("What a blank answer means: no or missing.")


@section(READING)
class Verifying(Answers):
    verified: Sources = option("Physicians' causes: a table of IDs and causes.", "FILE", common=True)


@section(READING)
class Reading(Verifying):
    """How the deaths to explain are read."""

    unverified: bool | None = option("Ignore the causes in DEATHS, and assign all afresh.")
    reference_cause: str | None = option("The reference's column of causes. Default: as --cause.", "COL")
    levels: NamedLists = option("The order of levels, as season=dry,wet.")
    weights: str | None = option("The column of survey weights.", "COL", common=True)
    cluster: str | None = option("The column of sampling units, such as villages.", "COL")
    design_strata: Names = option("The strata within which the units were drawn.")
    keep: Names = option("Columns to store in the result, for tables.")


@section(TABLES)
class Titled:
    language: str | None = option("Of the pages and the workbook: en, fr, pt or es.", "CODE", common=True)
    title: str | None = option("The report's heading.", "TEXT")


@section(TABLES)
class Naming:
    cause_groups: Source = option("A table of causes and their groups, or broad for WHO's.", words=("broad",))
    labels: Source = option("A table of labels, and the name to show for each.")


@section(TABLES)
class Tables(Naming, Titled):
    """What is made of the result, as in :func:`vamodels.write_report`."""

    tables: TableVariables = option("A table by any columns, as sex,age_group.", flag="table", common=True)
    population: Source = option("A table of person-years, for death rates.", common=True)
    standard: Source = option(
        "who for age-standardised rates, observed, or a table of shares.", words=("who", "observed")
    )
    without: NamesOrNone = option("Causes to leave out of the denominator, or none.")
    method_error: SwitchNumberOrWord = option(
        "The error in the intervals: no, a worth in deaths, or the method that assigned the causes."
    )
    change: str | None = option("The variable over which to report change.", "COL")
    before: Names = option("The earlier period: levels, or FIRST..LAST.", "LEVEL,...")
    after: Names = option("The later period: levels, or FIRST..LAST.", "LEVEL,...")


@section()
class Running(Seeded):
    cores: int | None = option("Cores to use. Default: all.")


@section()
class Job(Running):
    """What is fitted to what, and where it goes."""

    deaths: Sources = option(
        "ODK or Kobo exports, or CSV, Excel, Stata or Parquet tables with one row per death.",
        "DEATHS...",
        positional=True,
    )
    out: Place = option("The folder for the results.", "DIR", common=True)
    model: str | None = option(f"auto (the default), {', '.join(MODELS)}.", "NAME", common=True)
    by: Strata = option("A stratum variable, as sex or month:rw1.", argument="strata", common=True)
    cross_validate: bool | None = option("Also test each method on held-out verified deaths.")
    folds: int | None = option("The folds of --cross-validate. Default: 5.")


MethodOptions: Any = joined(
    "MethodOptions", *(method.section for method in MODELS.values() if method.section)
)


@dataclass(frozen=True)
class Analysis:
    """Its sections' options are the flags of ``vamodels fit`` and the keys of :func:`vamodels.analyse`."""

    job: Job
    reading: Reading
    tables: Tables
    sampling: Sampling
    method: MethodOptions


def read_config(path: str | os.PathLike[str] | None, *sections: type) -> dict[str, Any]:
    """A TOML file's values for some sections. Its files are found from its own folder."""
    from vamodels.analysis.settings import read_toml

    if path is None:
        return {}
    path = Path(path).expanduser()
    keys: Mapping[str, Any] = read_toml(path)
    try:
        return read_values(options_in(*sections), keys, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
