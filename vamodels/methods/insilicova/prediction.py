"""InSilicoVA's causes for new deaths."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.base.notes import notice
from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.engine.mixture.new_deaths import Factor, NewDeaths, fixed_factor
from vamodels.engine.ops.patterns import Patterns
from vamodels.methods.insilicova.form_shares import SHARES, form_factors
from vamodels.methods.insilicova.physician_evidence import read_opinions
from vamodels.methods.insilicova.possible_causes import Cases, Modelled, prepare_cases
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.stored import for_new_deaths
from vamodels.methods.reference.stored import PREDICTOR
from vamodels.results.layout import settings_of


def predict(
    idata: InferenceData, deaths: Deaths, *, coders: Mapping[str, Any] | None = None
) -> tuple[Deaths, np.ndarray]:
    """The fit's own checks and rules, then Bayes' rule at each draw. The one coder is its ``physician``."""
    settings, (deaths, table) = settings_of(idata), for_new_deaths(idata, deaths)
    deaths = check_deaths(deaths, table, either_answer=True)
    cases = prepare_cases(
        deaths, table, settings["impossible"] or {}, compatible=settings["openva_compatible"]
    )
    needed = [form.level_names[0] for form in cases.modelled if table.grades is not None]
    new = NewDeaths(idata, cases.deaths, *needed)
    weights = cases.weights * _physicians(idata, cases, coders)
    if table.earlier is not None:
        shares = new.placement.borrowed(groups_of(idata)[PREDICTOR][SHARES].to_numpy()[None])[0]
        weights = weights * form_factors(cases.deaths, table, shares[new.placement.codes])
    with np.errstate(divide="ignore"):
        answers = (_answers(new, cases, form) for form in cases.modelled)
        probability = new.probabilities(*answers, fixed_factor(np.log(weights)))
    if settings["openva_compatible"]:
        probability[cases.external_death] = cases.by_prior_row()[cases.external_death]
    return cases.deaths, probability


def _answers(new: NewDeaths, cases: Cases, form: Modelled) -> Factor:
    table, answers = form.table, form.answers
    if table.grades is None:
        chances = cases.padded(table.probabilities[form.symptoms], 0.5)
        return fixed_factor((answers == 1) @ np.log(chances) + (answers == 0) @ np.log1p(-chances))
    name, dim = form.level_names
    grades, levels = table.grades[form.symptoms], new.draws(name)
    used = np.array([list(table.scale).index(grade) for grade in new.posterior[dim].to_numpy()])
    # A symptom that no fitted death answered may have a grade that got no level.
    patterns = Patterns.of(np.where(np.isin(grades, used).all(axis=1), answers, np.int8(MISSING)))
    level_of = cases.padded(used.searchsorted(grades).clip(max=len(used) - 1), 0).T
    return patterns.rows, lambda sample: patterns.log_table(levels[sample][level_of])


def _physicians(idata: InferenceData, cases: Cases, coders: Mapping[str, Any] | None) -> np.ndarray | float:
    settings, stored = settings_of(idata), groups_of(idata).get(PREDICTOR)
    if not coders:
        if settings["physician"]:
            text = "The fit used physicians' codes, and these deaths count as uncoded. Give any with coders=."
            notice("method", text)
        return 1.0
    if stored is None or "cause_categories" not in stored.attrs or settings["openva_compatible"]:
        raise InputError(
            "This result cannot weigh physicians' codes. Leave coders= out, or fit again with physician= and "
            "without openva_compatible."
        )
    if not isinstance(coders, Mapping) or len(coders) != 1:
        raise InputError(
            "InSilicoVA has one coder. Give what its physician= takes, as coders={'physician': ...}."
        )
    (codes,) = coders.values()
    return read_opinions(codes, json.loads(stored.attrs["cause_categories"]), cases).weights(cases, False)[0]
