"""The causes of new deaths from a saved fit. Each method's own part is the ``predictor`` of its record."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.base.notes import Note, announce, held_back, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.data.who.cause_list import who_codes
from vamodels.methods import method_of
from vamodels.methods.reference.causes import with_causes
from vamodels.methods.reference.classifier import Classifier
from vamodels.methods.reference.counts import with_verified
from vamodels.methods.reference.matching import require_deaths
from vamodels.results.layout import build_result, group, notes_of
from vamodels.results.tables import cause_probabilities


def predict(
    idata: InferenceData,
    deaths: Deaths,
    *,
    coders: Mapping[str, Any] | None = None,
    reference: Deaths | Classifier | None = None,
) -> pd.DataFrame:
    """The causes of new deaths, from a fit that is not run again.

    Each death is predicted alone, so the new deaths change neither the fit's fractions nor one another's
    causes. A new period carries a random walk forward, a new level of an ``"iid"`` effect is drawn from the
    spread of the others, and any other new level is refused.

    Parameters
    ----------
    idata
        The result of any method that gives each death's probabilities.
    deaths
        The new deaths, read with the fit's strata. A verified death keeps its cause.
    coders
        For a stacked fit, the same coders' opinions of the new deaths. For InSilicoVA, physicians' codes as
        ``{"physician": codes}``.
    reference
        The fit's own reference. The symptom pattern method needs its records. Other results ask for it if
        they hold too little of it.

    Returns
    -------
    pandas.DataFrame
        As from :func:`vamodels.cause_probabilities`: one row per death in input order, indexed by ID, and one
        column per cause. An excluded death's row is blank.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(hospital=300, community=100, random_seed=1)
    >>> fit = va.estimators.tariff(study.deaths.select(np.arange(90)), study.reference, random_seed=1)
    >>> va.predict(fit, study.deaths.select(np.arange(90, 100))).shape
    (10, 10)
    """
    return cause_probabilities(predicted(idata, deaths, coders=coders, reference=reference))


def predicted(idata: InferenceData, deaths: Deaths, **options: Any) -> InferenceData:
    """The same in the layout of a result, from which the tables of deaths are made."""
    if "method" not in getattr(idata, "attrs", {}):
        raise InputError(
            f"The fit is a {type(idata).__name__}, and not a result. Open a saved one with vamodels.load."
        )
    require_deaths(deaths, "deaths")
    method = method_of(idata)
    if not method.predictor or "cause_probability" not in groups_of(idata).get("assignments", ()):
        raise InputError(
            f"This {method.name} result has no rule that gives a death its cause, so it cannot predict. Use "
            "a method that works from each death's answers."
        )
    predictor = method.load("predictor")
    takes = inspect.signature(predictor).parameters
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - {*takes, *method.options}:
        raise InputError(f"{name}= does not apply to {method.name}. Leave it out.")
    causes = tuple(group(idata, "constant_data")["cause"].to_numpy())
    given = {name: value for name, value in options.items() if name in takes}
    listed = with_causes(deaths, causes, "the fit", who_list=all(who_codes(causes)))
    # A physician may find one of WHO's causes that the fit lacks, and the method need not know of it.
    known = replace(listed.without_causes(listed.cause_codes >= len(causes)), causes=causes)
    with held_back() as held:
        deaths, probability = predictor(idata, known, **given)
    _repeat_warnings(idata, held)
    analysed = deaths.roster.to_numpy()[listed.roster.to_numpy() == ""] == ""
    deaths = replace(deaths, causes=listed.causes, cause_codes=listed.cause_codes[analysed])
    probability = with_verified(deaths, probability)
    return build_result(
        method=method.name,
        kind="point",
        csmf=weighted_shares(deaths, probability)[None, None],
        causes=deaths.causes,
        deaths=deaths,
        cause_probability=probability,
        rule="mean",
    )


def _repeat_warnings(idata: InferenceData, own: list[Note]) -> None:
    """Raise the prediction's ``own`` notices, and the first of the fit's that they do not already give."""
    for note in own:
        announce(note)
    said = {note.text for note in own}
    if doubts := [x.text for x in notes_of(idata) if x.warning and x.topic != "data" and x.text not in said]:
        more = f" Its report lists {len(doubts) - 1} more." if len(doubts) > 1 else ""
        notice("method", f"A warning about the fit holds for these causes too: {doubts[0]}{more}")
