"""The grade table that a result keeps, in order to predict new deaths."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.forms import form_of_deaths
from vamodels.data.who.indicators import MIXED, TITLES
from vamodels.engine.mixture.new_deaths import with_symptoms_of
from vamodels.methods.probbase.first_release import rebuilt_table
from vamodels.methods.probbase.table import GradeTable, Outcomes, Rules, WhoExtras
from vamodels.methods.reference.stored import PREDICTOR
from vamodels.results.layout import plain, settings_of

_EARLIER = f"{PREDICTOR}_who2016"


def predictor_groups(table: GradeTable) -> dict[str, xr.Dataset]:
    """The groups of a result that hold the table, and that of the earlier form if there is one."""
    return {PREDICTOR: _dataset(table)} | ({_EARLIER: _dataset(table.earlier)} if table.earlier else {})


def stored_table(idata: InferenceData) -> GradeTable | None:
    """The table that a result holds."""
    groups, origin = groups_of(idata), settings_of(idata)["grades"]
    if PREDICTOR not in groups:
        return None
    earlier = _table(groups[_EARLIER], origin) if _EARLIER in groups else None
    return replace(_table(groups[PREDICTOR], origin), earlier=earlier)


def for_new_deaths(
    idata: InferenceData, deaths: Deaths, reference: Deaths | None = None
) -> tuple[Deaths, GradeTable]:
    """New deaths lined up with the table that a result was fitted with, which must be of their own form."""
    table = stored_table(idata) or rebuilt_table(idata, reference)
    if table.who is not None:
        fitted = MIXED if table.earlier else table.who.questionnaire
        form = form_of_deaths(deaths) or fitted
        if not {*form.split("+")} <= {*fitted.split("+")}:
            raise InputError(
                f"The fit is of {TITLES[fitted]} indicators, and these deaths have those of "
                f"{TITLES[form]}. Fit them anew, alone or together with the earlier deaths."
            )
    deaths = with_symptoms_of(idata, deaths)
    if table.earlier is not None and deaths.forms is None:
        raise InputError(
            "The fit is of two WHO forms, and these deaths show neither. Give all their indicators."
        )
    return deaths, table


def _dataset(table: GradeTable) -> xr.Dataset:
    """One form's table, with a WHO table's rules as JSON."""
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


def _table(stored: xr.Dataset, origin: str) -> GradeTable:
    who = json.loads(stored.attrs["who"])
    return GradeTable(
        symptoms=tuple(stored["symptom"].to_numpy()),
        causes=tuple(stored["cause"].to_numpy()),
        grades=stored["grade_index"].to_numpy() if "grade_index" in stored else None,
        probabilities=stored["probability"].to_numpy(),
        informative=stored["informative"].to_numpy(),
        prior=stored["prior"].to_numpy(),
        origin=origin,
        who=who and _who_extras(who),
    )


def _who_extras(fields: dict[str, Any]) -> WhoExtras:
    def outcomes(x: dict[str, Any]) -> Outcomes:
        return Outcomes(tuple(x["labels"]), np.array(x["prior"]), np.array(x["probabilities"]))

    rebuilt: dict[str, Any] = {
        "rules": tuple(Rules(**rules) for rules in fields["rules"]),
        "codes": tuple(fields["codes"]),
        **{name: outcomes(fields[name]) for name in ("pregnancy", "circumstances") if fields[name]},
    }
    return WhoExtras(**fields | rebuilt)
