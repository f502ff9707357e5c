"""Each death's top cause from one of our own results, for the age group that a matrix covers."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.compat import InferenceData
from vamodels.data.stratum_levels import band_in_days
from vamodels.errors import InputError, Note, listing, notice
from vamodels.labels import fold, name_key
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


_FIVE_YEARS = 5 * 365.25
# In days. The newborn period is written as ending at 27 days, 28 days or one month.
_NEWBORN_ENDS = (27, 31)
_WORDS = {
    "neonat(e|es|al)|newborns?": (0, 27),
    "infants?|postneonat(e|es|al)": (28, 364),
    "under(5|five)s?": (365, _FIVE_YEARS - 1),
}
_REMEDY = (
    "Select those deaths yourself and give their causes alone. vamodels.top_causes lists those of a fit."
)


def in_age_group(name: str, variable: str, ages: np.ndarray, age_group: str) -> tuple[np.ndarray, Note]:
    """Which of the ``ages``, given as bands or words, are in the age group, and the record of that."""
    codes, levels = pd.factorize(ages, use_na_sentinel=False)
    keys = pd.Index([name_key(str(level)) for level in levels])
    low, high = np.array([_days(str(level)) for level in levels]).T
    newborn, later = high <= _NEWBORN_ENDS[1], low >= _NEWBORN_ENDS[0]
    doubt = ""
    if age_group == "neonate":
        chosen, touched = newborn, low < _NEWBORN_ENDS[0]
    else:
        touched = (high > _NEWBORN_ENDS[1]) & (low < _FIVE_YEARS)
        chosen = touched & later & (high <= _FIVE_YEARS)
        # Beside a level that reaches the fifth year, "child" means older children.
        vague = keys.isin(("child", "children")) & ~(high[chosen] >= 4 * 365).any()
        chosen |= vague
        if vague.any() or (not newborn.any() and keys[chosen].str.match("infant|under").any()):
            doubt = " The matrices cover only those aged 1 to 59 months."
    if (mixed := touched & ~chosen).any():
        raise InputError(
            f"{name}: {listing(levels[mixed])} in {variable!r} holds deaths both in and out of the age group "
            f"{age_group!r}. {_REMEDY}"
        )
    if not chosen.any():
        raise InputError(
            f"{name}: no level of {variable!r} ({listing(levels)}) is the age group {age_group!r}. {_REMEDY}"
        )
    text = f"{name}: deaths whose {variable} is {listing(levels[chosen])} are taken as {age_group!r}."
    return chosen[codes], notice("data", text + doubt) if doubt else Note("data", text)


def _days(level: str) -> tuple[float, float]:
    """The lowest and highest age that a level names, or NaN if it names none."""
    for spelling, days in _WORDS.items():
        if re.fullmatch(spelling, name_key(level)):
            return days
    # A label may carry its band, as in "Neonate (0-27 days)".
    inner = re.search(r"\((.+)\)$", level)
    band = band_in_days(level) or (inner and band_in_days(inner[1]))
    # A lone number may be a code, or a whole year.
    return band if band and band[0] < band[1] else (np.nan, np.nan)
