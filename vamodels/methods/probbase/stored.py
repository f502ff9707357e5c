"""The grade table that a result keeps, in order to predict new deaths."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import YES
from vamodels.data.who.indicators import recognise
from vamodels.methods.probbase.experts import expert_table
from vamodels.methods.probbase.layouts import LAYOUTS
from vamodels.methods.probbase.table import GRADES, GradeTable, Outcomes, Rules, WhoExtras
from vamodels.methods.reference.stored import PREDICTOR
from vamodels.results.layout import group, plain, settings_of


def table_dataset(table: GradeTable) -> xr.Dataset:
    """The whole table, with a WHO table's rules as JSON."""
    dims = ("symptom", "cause")
    return xr.Dataset(
        {
            "probability": (dims, table.probabilities),
            **({} if table.grades is None else {"grade_index": (dims, table.grades)}),
            "informative": ("symptom", table.informative),
            "prior": ("cause", table.prior),
        },
        {"symptom": np.array(table.symptoms, dtype=object), "cause": np.array(table.causes, dtype=object)},
        {"who": json.dumps(table.who and asdict(table.who), default=plain)},
    )


def stored_table(idata: InferenceData) -> GradeTable | None:
    """The table that a result holds. One without a predictor holds it only if it was learned."""
    groups = groups_of(idata)
    if (stored := groups.get(PREDICTOR, groups.get("grades"))) is None:
        return None
    arrays = {name: variable.to_numpy() for name, variable in stored.items()}
    symptoms, causes = (tuple(stored[dim].to_numpy()) for dim in ("symptom", "cause"))
    if "grade" in arrays:
        arrays["grade_index"] = np.vectorize(GRADES.index, otypes=[np.int8])(arrays["grade"])
    who = json.loads(stored.attrs.get("who", "null"))
    return GradeTable(
        symptoms=symptoms,
        causes=causes,
        grades=arrays.get("grade_index"),
        probabilities=arrays["probability"],
        informative=arrays.get("informative", np.full(len(symptoms), YES, dtype=np.int8)),
        prior=arrays.get("prior", np.ones(len(causes))),
        origin=settings_of(idata)["grades"],
        who=who and _who_extras(who),
    )


def fitted_table(idata: InferenceData) -> GradeTable:
    """The table that a result was fitted with: the one that it holds, or the experts' that it names."""
    if (table := stored_table(idata)) is not None:
        return table
    origin, questionnaire = (
        settings_of(idata)["grades"],
        recognise(group(idata, "answer_counts")["symptom"].values),
    )
    if questionnaire in LAYOUTS and (experts := expert_table(questionnaire)).origin == origin:
        return experts
    raise InputError(f"This result was saved without its grades, from {origin}. To predict, fit it again.")


def _who_extras(fields: dict[str, Any]) -> WhoExtras:
    def outcomes(x: dict[str, Any]) -> Outcomes:
        return Outcomes(tuple(x["labels"]), np.array(x["prior"]), np.array(x["probabilities"]))

    rebuilt: dict[str, Any] = {
        "rules": tuple(Rules(**rules) for rules in fields["rules"]),
        "codes": tuple(fields["codes"]),
        **{name: outcomes(fields[name]) for name in ("pregnancy", "circumstances") if fields[name]},
    }
    return WhoExtras(**fields | rebuilt)
