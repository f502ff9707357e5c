"""New deaths, read as a fit's own were and given their causes by it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from vamodels.analysis import inputs
from vamodels.analysis.request import Reading
from vamodels.base.compat import InferenceData
from vamodels.base.options import filled, given
from vamodels.methods.prediction import predicted
from vamodels.results.layout import analysis_of, strata_of

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def predict_file(
    idata: InferenceData, path: Path, reading: Reading, coders: Mapping[str, Any] | None, reference: Any
) -> InferenceData:
    """``reading`` and ``coders`` come before what the fit remembers."""
    stored = analysis_of(idata)
    # A new file need not be of the same format, nor describe a survey's design again.
    dropped = {"cluster", "design_strata"} | (set() if path.suffix.lower() in _WORKBOOKS else {"sheet"})
    if "verified" in stored:  # that file, whose column ``cause`` named, was about the earlier deaths
        dropped |= {"verified", "cause"}
    theirs = filled(Reading, {name: value for name, value in stored.items() if name not in dropped})
    table = inputs.open_table(path, replace(theirs, **given(reading)))
    usable = replace(
        inputs.on_columns_of(table, theirs), symptoms=theirs.symptoms, narrative=theirs.narrative
    )
    coders = {**stored.get("coders", {}), **(coders or {})}
    deaths = inputs.read_target(
        [table],
        replace(usable, **given(reading)),
        [str(name) for name in strata_of(idata)],
        ignore=inputs.present(table, coders.values()),
        has_reference=reference is not None,
    )
    if reference is not None:
        reference = inputs.read_reference(reference, replace(theirs, **given(reading)))
    return predicted(idata, deaths, coders=coders or None, reference=reference)
