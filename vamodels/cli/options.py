"""Flags that several commands share, and the reading of their values."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from vamodels.base.errors import InputError
from vamodels.methods.fitting import MODELS

READING, TABLES = "Reading the file", "Tables and report"


def option(text: str, metavar: str | None = None, panel: str | None = None, flag: str | None = None) -> Any:
    """A flag whose default is left to the library."""
    names = [flag] if flag else []
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


Model = Annotated[str | None, option(f"One of {', '.join(MODELS)}. Default: latent-class.", "NAME")]
Seed = Annotated[int | None, option("Makes the run repeatable.", "N")]
Config = Annotated[Path | None, option("A TOML file with any of these options. Flags win.", "FILE")]

Id = Annotated[str | None, option("The column of IDs. Default: one named like id.", "COL", READING, "--id")]
Cause = Annotated[
    str | None, option("The column of known causes. Default: one named like cause.", "COL", READING)
]
Symptoms = Annotated[
    list[str] | None, option("The symptom columns. Default: all other yes/no columns.", "COL,...", READING)
]
Ignore = Annotated[list[str] | None, option("Columns to set aside, whatever they hold.", "COL,...", READING)]
Blank = Annotated[str | None, option("What a blank answer means: no or missing.", "WORD", READING)]
Coders = Annotated[
    list[str] | None,
    typer.Option(
        "--coder",
        "--coders",
        help="Another opinion on each death: a column, or NAME=FILE for a table or a fit. Repeat for more.",
        metavar="COL",
        rich_help_panel="stacked",
        show_default=False,
    ),
]
Narrative = Annotated[str | None, option("The column of free text.", "COL", READING)]
Answers = Annotated[
    list[str] | None, option("What your codes mean, as yes=1,no=2,missing=8,9.", "WORD=...", READING)
]
UnknownCauses = Annotated[
    list[str] | None, option("Words in the cause column that mean not verified.", "WORD,...", READING)
]
Dates = Annotated[str | None, option("How to read 03/04/2021: day-first or month-first.", "WORD", READING)]
Sheet = Annotated[str | None, option("A workbook's sheet, by name or number from 1.", "NAME", READING)]
Encoding = Annotated[str | None, option("A text file's encoding, if the guess is wrong.", "NAME", READING)]

Title = Annotated[str | None, option("The report's heading.", "TEXT", TABLES)]
CauseGroups = Annotated[
    str | None, option("A table of causes and their groups, or broad for WHO's.", "FILE", TABLES)
]
Labels = Annotated[Path | None, option("A table of labels, and the name to show for each.", "FILE", TABLES)]
Tables = Annotated[
    list[str] | None,
    typer.Option(
        "--table",
        "--tables",
        help="A table by any columns, as sex,age_group, with no change to the model. Repeat for more.",
        metavar="COL,...",
        rich_help_panel=TABLES,
        show_default=False,
    ),
]
Population = Annotated[Path | None, option("A table of person-years, for death rates.", "FILE", TABLES)]
STANDARDS = ("who", "observed")
Standard = Annotated[
    str | None, option("who for age-standardised rates, observed, or a table of shares.", "FILE", TABLES)
]
Without = Annotated[
    list[str] | None, option("Causes to leave out of the denominator, or none.", "CAUSE,...", TABLES)
]
Change = Annotated[str | None, option("The variable over which to report change.", "COL", TABLES)]
Before = Annotated[
    list[str] | None, option("The earlier period: levels, or FIRST..LAST.", "LEVEL,...", TABLES)
]
After = Annotated[list[str] | None, option("The later period: levels, or FIRST..LAST.", "LEVEL,...", TABLES)]


class Items(list[str]):
    """A list from a config file, whose items are not split at commas."""


def items(values: Iterable[str] | None) -> list[str] | None:
    """The items of a flag that may be repeated or hold a comma-separated list. Quotes protect a comma."""
    if values is None or isinstance(values, Items):
        return values
    rows = csv.reader([value.replace("\n", " ") for value in values], skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def pairs(flag: str, values: Iterable[str] | None, example: str) -> dict[str, str] | None:
    """The ``NAME=VALUE`` pairs of a repeated flag."""
    if values is None:
        return None
    found: dict[str, str] = {}
    for value in values:
        name, equals, rest = (part.strip() for part in value.partition("="))
        if not (name and equals and rest):
            raise InputError(f"{flag} {value!r} cannot be read. Write it as {flag} {example}.")
        if name in found:
            raise InputError(f"{flag} names {name!r} twice. Name it once.")
        found[name] = rest
    return found


def named_coders(values: Iterable[str] | None) -> dict[str, str] | None:
    """``--coder physician --coder interva=fit.nc``. A column or file alone is its own name."""
    named = None if values is None else [x if "=" in x else f"{Path(x).name}={x}" for x in values]
    return pairs("--coder", named, "physician, or --coder interva=results/fit.nc")


def answer_codes(values: Iterable[str] | None) -> dict[str, list[str]] | None:
    """``--answers yes=1 --answers no=2,3``, or ``--answers yes=1,no=2,3``."""
    parts = None if values is None else [part for v in values for part in re.split(r"[,; ]+(?=\w+ ?=)", v)]
    named = pairs("--answers", parts, "yes=1,no=2,missing=9")
    return None if named is None else {name: items([text]) or [""] for name, text in named.items()}


def number(flag: str, text: str) -> float:
    """A number within a flag's value."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has {text!r} where a number such as 0.5 is needed.") from None


def sheet_of(text: str | None) -> str | int | None:
    """A sheet's name, or its number. Three digits or more make a name, such as a year."""
    return int(text) if text and text.isdecimal() and len(text) < 3 else text
