"""Each death's top cause from one of our own results, for the age group that a matrix covers."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.compat import InferenceData
from vamodels.errors import Note, notice
from vamodels.labels import fold
from vamodels.methods.calibration.age_groups import in_age_group
from vamodels.methods.calibration.matrices import Matrix
from vamodels.results.layout import group, settings_of, strata_of
from vamodels.results.tables import top_causes


def top_causes_of(
    name: str, result: InferenceData, matrix: Matrix, age_group: str | None
) -> tuple[pd.Series, Counter[str], list[Note]]:
    """The top causes of the deaths to calibrate, the numbers left out by reason, and the record."""
    top = top_causes(result, top=1)
    assignments = group(result, "assignments")
    # InterVA names no cause under 40%, and the matrices describe what it names.
    labels = assignments["interva_cause_1"].to_numpy() if "interva_cause_1" in assignments else top["cause_1"]
    notes = _classifier_notes(name, result, matrix)
    reasons = np.where(top["excluded"].notna(), "excluded from the fit", "").astype(object)
    if age_group is not None:
        wanted, note = _of_age(name, result, assignments, age_group)
        if "age_band" in assignments:
            reasons[(reasons == "") & (assignments["age_band"].to_numpy() == "")] = (
                "age missing or contradictory"
            )
        reasons[(reasons == "") & ~wanted] = f"not in the age group {age_group!r}"
        notes.append(note)
    # A verified death keeps its true cause, so it has no misclassification to remove.
    reasons[(reasons == "") & top["verified_cause"].notna()] = "verified, so not classified by the algorithm"
    if "weight" in assignments:
        notes.append(
            notice("method", f"{name}: calibration counts deaths, so the survey weights are not used.")
        )
    return pd.Series(np.asarray(labels)[reasons == ""]), Counter(reasons[reasons != ""]), notes


def _of_age(
    name: str, result: InferenceData, assignments: xr.Dataset, age_group: str
) -> tuple[np.ndarray, Note]:
    if "age_band" in assignments:
        return in_age_group(name, "age", assignments["age_band"].to_numpy(), age_group)
    for variable, levels in strata_of(result).items():
        if re.search(r"(?<![a-z])age(group|band)?(?![a-z])", fold(variable)):
            chosen, note = in_age_group(name, str(variable), levels.to_numpy(), age_group)
            return chosen[assignments["stratum_index"].to_numpy()], note
    text = (
        f"{name}: the fit holds no ages, so all its deaths are taken as {age_group!r}. If they are not, fit "
        "that age group alone, or make 'age_group' a stratum."
    )
    return np.ones(assignments.sizes["death"], dtype=bool), notice("data", text)


def _classifier_notes(name: str, result: InferenceData, matrix: Matrix) -> list[Note]:
    if not matrix.from_champs:
        return []
    method, settings = result.attrs["method"], settings_of(result)
    differences = []
    if method != fold(name):
        differences.append(f"its method is {method}")
    elif "cause_code" not in group(result, "constant_data"):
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
