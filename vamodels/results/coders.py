"""A coder that may also be a fit, in memory or saved."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.notes import notice
from vamodels.data.causes.coders import Coder, coder_from
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.reading import read_table
from vamodels.results.files import load
from vamodels.results.layout import group, notes_of
from vamodels.results.tables import cause_probabilities


def is_result(given: Any) -> bool:
    """Whether this is a fit. A table that was made from one may carry its attributes."""
    return not isinstance(given, pd.DataFrame | pd.Series) and "method" in getattr(given, "attrs", {})


def loaded(given: Any) -> Any:
    """The fit that a path to its folder or file stands for. Anything else is returned as it is."""
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        if path.is_dir() or path.suffix.lower() == ".nc":
            return load(path / "fit.nc" if path.is_dir() else path)
    return given


def read_coder(
    name: str, given: Any, *, id: str | None = None, cause: str | None = None, deaths: Deaths | None = None
) -> Any:
    """A :class:`Coder` from anything that gives each death a cause, or a fit that gives only fractions.

    One ``id`` and ``cause`` may be meant for several tables, so each holds where a table has that column.
    A column called ``name`` comes before ``cause``.
    """
    given = loaded(given)
    if isinstance(given, Coder):
        return given
    if is_result(given):
        return (
            _from_fit(name, given)
            if "cause_probability" in groups_of(given).get("assignments", ())
            else given
        )
    if not (id or cause) or not isinstance(given, str | os.PathLike):
        return coder_from(name, given, id=id, cause=cause, deaths=deaths)
    table = read_table(given)
    named = cause and (table.find(name) or table.find(cause))
    coder = coder_from(name, table, id=id and table.find(id), cause=named, deaths=deaths)
    if cause and not named and coder.column:
        text = f"{table.source} has no column {cause!r}, so its causes are from {coder.column!r}."
        return replace(coder, notes=(*coder.notes, notice("data", text, kind="other-column")))
    return coder


def who_codes_of(idata: InferenceData) -> dict[str, str]:
    """The WHO codes that a fit stored for its causes."""
    constant = group(idata, "constant_data")
    return constant["cause_code"].to_series().to_dict() if "cause_code" in constant else {}


def _from_fit(name: str, idata: InferenceData) -> Coder:
    values = cause_probabilities(idata).fillna(0.0).rename(index=str)
    told = group(idata, "assignments")["verified_cause"].to_numpy() != ""
    values.loc[told] = 0.0
    numbered = any(note.kind == "row-numbers" for note in notes_of(idata))
    return Coder(name, values, numbered, tuple(values.index[told]), who_codes_of(idata))
