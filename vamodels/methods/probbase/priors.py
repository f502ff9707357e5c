"""Each cause's weight before any symptom is seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.cause_list import line_up
from vamodels.methods.probbase.table import GradeTable

#: The starting weight of HIV, malaria or COVID-19 at each level of prevalence.
_PREVALENCE = {"high": 0.05, "low": 0.005, "very-low": 0.00001}
_HIV, _MALARIA, _COVID, _SICKLE_CELL = "01.03", "01.05", "01.13", "04.03"


def with_starting_weights(
    table: GradeTable,
    hiv: str | None,
    malaria: str | None,
    covid: str | None = None,
    prior_csmf: Mapping[str, float] | str | None = None,
    reference: Deaths | None = None,
) -> tuple[GradeTable, list[Note]]:
    """The table with the prior that InterVA's options give it."""
    notes = []
    has_covid = table.who is not None and _COVID in table.who.codes
    if covid is not None and not has_covid:
        notes.append(notice("method", "covid= applies only to the table for WHO 2022, and was not used."))
    if table.who is None:
        if hiv is not None or malaria is not None:
            notes.append(notice("method", "hiv= and malaria= apply only to a WHO table, and were not used."))
        if prior_csmf is None:
            return table, [*notes, Note("method", "Every cause starts with the same weight.")]
        return replace(table, prior=cause_weights(prior_csmf, table.causes, reference)), notes

    if prior_csmf is not None:
        raise InputError(
            "A WHO table has its own starting weights. Leave prior_csmf= out, or edit the table."
        )
    levels = {"hiv": hiv, "malaria": malaria} | ({"covid": covid or "low"} if has_covid else {})
    for name, level in levels.items():
        if level is None:
            raise InputError(
                f"InterVA needs {name}=: how common it is among deaths here. Give 'high' (about 1 in 100 "
                "or more), 'low' (1 in 1,000) or 'very-low' (1 in 10,000)."
            )
        if level not in _PREVALENCE:
            raise unknown(f"{name} level", level, _PREVALENCE)
    text = f"HIV is taken to be {hiv} among deaths, and malaria {malaria}."
    if has_covid:
        text += f" COVID-19 is taken to be {levels['covid']}."
    by_code = {_HIV: hiv, _MALARIA: malaria, _SICKLE_CELL: "high" if malaria == "high" else "very-low"}
    earlier = table.earlier and _at_levels(table.earlier, by_code)
    by_code |= {_COVID: levels["covid"]} if has_covid else {}
    return replace(_at_levels(table, by_code), earlier=earlier), [*notes, Note("method", text)]


def cause_weights(
    weights: Mapping[str, float] | str, causes: Sequence[str], reference: Deaths | None
) -> np.ndarray:
    """The option ``prior_csmf`` as fractions in the order of ``causes``."""
    if isinstance(weights, Mapping | pd.Series):
        given = dict(weights)
    elif isinstance(weights, str) and weights == "reference" and reference is not None:
        given = reference.known_causes().value_counts().to_dict()
    else:
        raise InputError(
            f"prior_csmf={weights!r} cannot be used. Map each cause's name to its weight, or give "
            "'reference' together with reference=."
        )
    values = np.zeros(len(causes))
    for (name, weight), cause in zip(given.items(), line_up(given, causes), strict=True):
        if cause is None:
            raise unknown("cause in prior_csmf", name, causes)
        if not isinstance(weight, int | float | np.number) or not 0 < weight < np.inf:
            raise InputError(f"prior_csmf gives {name!r} the weight {weight!r}. Give a positive number.")
        values[causes.index(cause)] += weight
    if absent := np.array(causes)[values == 0].tolist():
        raise InputError(f"prior_csmf has no weight for {listing(absent)}. Give one for every cause.")
    return values / values.sum()


def _at_levels(table: GradeTable, levels: Mapping[str, str | None]) -> GradeTable:
    assert table.who is not None
    prior = table.prior.copy()
    for code, level in levels.items():
        prior[table.who.codes.index(code)] = _PREVALENCE[str(level)]
    return replace(table, prior=prior)
