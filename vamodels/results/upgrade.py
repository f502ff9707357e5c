"""The one step from a file of format 1 to today's result. Nothing else knows of that format."""

import json
import re
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, from_groups, groups_of
from vamodels.base.labels import fold
from vamodels.base.notes import Note, held_back
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.deaths.survey import sum_by
from vamodels.data.tables.reading import read_table
from vamodels.results.counted import RULES, death_values
from vamodels.results.layout import FORMAT_VERSION, group, notes_of

_QUOTED = re.compile(r"""(?<!\w)['"]""")
_SUBJECTS = {"data": "how the data were read", "method": "the method"}


def upgraded(idata: InferenceData) -> InferenceData:
    """A result of format 1 in the present format. No estimate changes."""
    groups = groups_of(idata)
    if "kept" in groups:
        groups["kept"] = _kept(groups["kept"], "age_band" in groups["assignments"])
    notes = json.dumps([asdict(note) for note in _notes(notes_of(idata))])
    attrs = {"format_version": FORMAT_VERSION, "rule": _rule(idata), "notes": notes}
    return from_groups(groups, dict(idata.attrs) | attrs)


def _notes(notes: list[Note]) -> list[Note]:
    """Any note on the data, and any on the method that quotes something, may hold IDs and cells."""
    safe, withheld = [], dict[tuple[str, bool], list[str]]()
    for note in notes:
        if note.topic == "sampling":
            safe.append(replace(note, kind="convergence") if note.warning else note)
        elif note.topic == "data" or _QUOTED.search(note.text):
            withheld.setdefault((note.topic, note.warning), []).append(note.text)
        else:
            safe.append(note)
    for (topic, warning), texts in withheld.items():
        text = (
            f"An earlier version saved {len(texts):,} {'warning' if warning else 'note'}(s) on "
            f"{_SUBJECTS[topic]}, which may quote single deaths and so are not published."
        )
        safe.append(Note(topic, text, warning, "format-1", len(texts), tuple(texts)))
    return safe


def _kept(kept: xr.Dataset, who_answers: bool) -> xr.Dataset:
    """Levels in the alphabet's order may have no other. WHO's answers tell the sexes apart."""
    ordered, told_apart = [], []
    for name, text in zip(kept["column"].to_numpy(), kept["levels"].to_numpy(), strict=True):
        levels = json.loads(text)
        ordered.append(_has_order(levels))
        apart = who_answers and fold(name) == "sex"
        told_apart.append(json.dumps([at if apart else 0 for at in range(len(levels))]))
    return kept.assign(
        ordered=("column", np.array(ordered, dtype=bool)),
        told_apart=("column", np.array(told_apart, dtype=object)),
    )


def _has_order(levels: list[object]) -> bool:
    if not levels:
        return False
    with held_back():
        variable = read_levels(read_table(pd.DataFrame({"level": levels})), "level")[0]
    # An order that the reader would not have chosen is the user's own.
    return variable.order != "text" or list(map(str, variable.levels)) != list(map(str, levels))


def _rule(idata: InferenceData) -> str:
    """The rule that gives back a point estimate's stored fractions, or ``""`` if none does."""
    probability = death_values(idata, "cause_probability") if idata.attrs["draw_kind"] == "point" else None
    stratum = death_values(idata, "stratum_index")
    if probability is None or stratum is None:
        return ""
    csmf = group(idata, "posterior")["csmf"].transpose(..., "stratum", "cause").to_numpy()[0, 0]
    for name, rule in RULES.items():  # with one cause, the first is it
        totals = sum_by(stratum, rule(probability), len(csmf), death_values(idata, "weight"))
        filled = totals.sum(axis=1) > 0
        fractions = totals[filled] / totals[filled].sum(axis=1, keepdims=True)
        if filled.any() and np.allclose(fractions, csmf[filled], rtol=0, atol=1e-9):
            return name
    return ""
