"""Each death's top cause from one of our own results, for the age group that a matrix covers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.labels import fold
from vamodels.base.notes import Note, notice
from vamodels.data.who.age_groups import in_age_group
from vamodels.methods.calibration.matrices import Matrix
from vamodels.methods.calibration.tallies import VERIFIED, Tally, from_labels
from vamodels.results.layout import analysed_rows, design_of, group, settings_of, strata_of
from vamodels.results.tables import top_causes
from vamodels.results.variables import BLANK, levels_of_deaths, table_variables


def tally_of_fit(
    name: str, result: InferenceData, matrix: Matrix, age_group: str | None, by: Sequence[str]
) -> Tally:
    """The top causes of the deaths to calibrate, with their levels, weights and design."""
    top = top_causes(result, top=1)
    assignments = group(result, "assignments")
    # InterVA names no cause under 40%, and the matrices describe what it names.
    labels = assignments["interva_cause_1"].to_numpy() if "interva_cause_1" in assignments else top["cause_1"]
    notes = _classifier_notes(name, result, matrix)
    analysed = analysed_rows(result)
    reasons = np.where(analysed & top["excluded"].isna(), "", "excluded from the fit").astype(object)
    if age_group is not None:
        wanted, note = _of_age(name, result, assignments, age_group)
        if "age_band" in assignments:
            reasons[(reasons == "") & (assignments["age_band"].to_numpy() == "")] = (
                "age missing or contradictory"
            )
        reasons[(reasons == "") & ~wanted] = f"not in the age group {age_group!r}"
        notes.append(note)
    # A verified death keeps its true cause, so it has no misclassification to remove.
    reasons[(reasons == "") & top["verified_cause"].notna()] = VERIFIED

    rows, design = reasons == "", design_of(result)
    weights = assignments["weight"].to_numpy()[rows] if "weight" in assignments else None
    return replace(
        from_labels(pd.Series(np.asarray(labels)[rows])),
        levels=levels_of_deaths(result, by)[rows[analysed]] if by else pd.DataFrame(),
        weights=weights,
        design=design.select(rows[analysed]) if design.declared or weights is not None else None,
        left_out=Counter(reasons[~rows]),
        notes=tuple(notes),
    )


def _of_age(
    name: str, result: InferenceData, assignments: xr.Dataset, age_group: str
) -> tuple[np.ndarray, Note]:
    if "age_band" in assignments:
        return in_age_group(name, "age", assignments["age_band"].to_numpy(), age_group)
    for variable, levels in table_variables(result).items():
        # A kept age in bare numbers has no unit, and says nothing of the age group.
        named = variable in strata_of(result) or any(
            isinstance(level, str) and level != BLANK for level in levels
        )
        if named and re.search(r"(?<![a-z])age(group|band)?(?![a-z])", fold(variable)):
            wanted = analysed_rows(result)
            ages = levels_of_deaths(result, [variable])[variable].to_numpy(dtype=object)
            wanted[wanted.copy()], note = in_age_group(name, variable, ages, age_group)
            return wanted, note
    text = (
        f"{name}: the fit holds no ages, so all its deaths are taken as {age_group!r}. If they are not, fit "
        "that age group alone, or read the deaths with keep=['age_group']."
    )
    return np.ones(assignments.sizes["death"], dtype=bool), notice("data", text)


def _classifier_notes(name: str, result: InferenceData, matrix: Matrix) -> list[Note]:
    if not matrix.from_champs:
        return []
    method, settings = result.attrs["method"], settings_of(result)
    differences = []
    if method != fold(name):
        differences.append(f"its method is {method}")
    elif "cause_code" not in group(result, "constant_data") or settings.get("conversion"):
        differences.append("it does not use the WHO expert table")
    elif "probbaseV3" in str(settings.get("grades")):
        differences.append("it uses the WHO 2012 indicators and not those of 2016")
    if method == "insilicova" and result.attrs["draw_kind"] != "compatible":
        differences.append("it was run without openva_compatible=True")
    if not differences:
        return []
    text = (
        f"The fit given for {name!r} is not the classifier that the CHAMPS matrix describes: "
        f"{', and '.join(differences)}. Its mistakes may differ, and the correction may then be wrong."
    )
    return [notice("method", text)]
