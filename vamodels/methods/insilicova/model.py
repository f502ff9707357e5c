"""InSilicoVA (McCormick et al. 2016): causes of death from a table of grades."""

import json
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.who.indicators import TITLES
from vamodels.engine.mixture.csmf_prior import Effects, add_csmf, resolve_effects
from vamodels.engine.mixture.evidence import Answers, Evidence, FixedAnswers, FixedEvidence
from vamodels.engine.mixture.model import add_deaths, mixture_model
from vamodels.engine.mixture.survey_weights import relative_weights
from vamodels.engine.sampling.priors import PriorLike, Priors
from vamodels.methods.insilicova.evidence import GradedEvidence, add_levels, prior_weight
from vamodels.methods.insilicova.form_shares import SHARES, form_factors, later_shares
from vamodels.methods.insilicova.kernels import midpoint_levels
from vamodels.methods.insilicova.openva import PHYSICIAN_CODES, CompatibleInSilicoVA
from vamodels.methods.insilicova.physician_bias import PhysicianCodes
from vamodels.methods.insilicova.physician_evidence import CauseCategories, read_opinions
from vamodels.methods.insilicova.possible_causes import Cases, prepare_cases
from vamodels.methods.insilicova.result import InSilicoVA
from vamodels.methods.probbase.choose import GradeSource, choose_grades
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.priors import cause_weights
from vamodels.methods.probbase.result import grade_groups
from vamodels.methods.probbase.stored import predictor_groups
from vamodels.methods.probbase.table import GradeTable
from vamodels.methods.reference.possible import Impossible, read_impossible
from vamodels.methods.reference.stored import PREDICTOR


def insilicova(
    deaths: Deaths,
    *,
    reference: Deaths | None = None,
    grades: GradeSource | None = None,
    conversion: str | None = None,
    effects: Effects = None,
    physician: PhysicianCodes | pd.DataFrame | None = None,
    cause_categories: CauseCategories | None = None,
    impossible: Impossible | None = None,
    prior_csmf: Mapping[str, float] | str | None = None,
    level_strength: float | None = None,
    probability_interval: float | None = None,
    openva_compatible: bool = False,
    priors: Mapping[str, PriorLike] | None = None,
    summed_out: bool = False,
) -> pm.Model:
    """Each stratum's CSMF and each death's cause, from experts' or learned grades. No death need be verified.

    Symptoms are independent given the cause, and all cells of a grade share one of the ordered
    ``grade_levels`` (P). The ``csmf`` (π) is the softmax of normal logits. WHO deaths get the expert
    table of their own form, with its consistency checks, its impossible causes and its rules for injuries.

    Parameters
    ----------
    deaths
        The deaths to explain. A verified death keeps its cause, and informs the fractions and the levels.
    reference, grades, conversion
        Labelled deaths to learn the grades from, or a table of your own, as in
        :func:`vamodels.estimators.interva`. The conversion is ``"fixed"`` by default, and with
        ``openva_compatible`` it is ``"quantile"``.
    effects
        ``"fixed"``, ``"iid"`` (the default) or ``"rw1"`` for each stratum variable, or ``"independent"`` for
        CSMFs that share nothing between strata (the default with ``openva_compatible``).
    physician
        The result of :func:`vamodels.estimators.debias_physicians`, or a DataFrame with each death's
        probability of each category, indexed by ID. "Unknown" admits every cause.
    cause_categories
        Each cause's category, as a mapping, or a file or DataFrame of two columns. Not needed if the
        categories are causes, or are Communicable, TB/AIDS, Maternal, NCD, Infancy and External.
    impossible
        The causes that a yes rules out, by symptom: ``{"male": ["Maternal"]}``.
    prior_csmf
        The fractions to centre the prior on, or ``"reference"`` for the reference's. By default they are
        equal. How far the CSMFs stray from them is learned.
    level_strength
        Scales the weight of the levels' prior. By default 1, or 0.01 for the quantile conversion.
    probability_interval
        Also give each death's cause probabilities an interval of this mass, such as 0.95.
    openva_compatible
        Copy the R package's departures from the model, to reproduce its numbers. The draws are then not
        from any posterior.
    priors
        Priors to replace the defaults, by variable name. See :class:`vamodels.Prior`.
    summed_out
        Sum the causes out of the model, which leaves it all to NUTS. That is far slower.

    Returns
    -------
    pymc.Model
        The model, not yet sampled. Give it to :func:`vamodels.sample`.

    Examples
    --------
    >>> deaths = va.read_deaths(va.datasets.fetch("randomva2.csv"), strata=["sex"])
    >>> idata = va.sample(va.models.insilicova(deaths, effects={"sex": "fixed"}), random_seed=1)
    >>> va.csmf(idata, by=["sex"])
    """
    _check_number("level_strength", level_strength, np.inf, "a positive number")
    _check_number("probability_interval", probability_interval, 1, "a number between 0 and 1, such as 0.95")
    if physician is None and cause_categories is not None:
        raise InputError("cause_categories= says what physicians' categories mean. Give physician= with it.")
    rules = read_impossible(impossible)
    if conversion is None:
        conversion = "quantile" if openva_compatible else "fixed"
    deaths, table = choose_grades(
        deaths, grades=grades, reference=reference, conversion=conversion, mirrored=openva_compatible
    )
    if openva_compatible:
        _check_compatible(deaths, table, summed_out)
        effects = effects or "independent"
    deaths = check_before_fit(deaths, sampled=True)
    deaths, effects = resolve_effects(deaths, effects)
    cases = prepare_cases(
        check_deaths(deaths, table, either_answer=True), table, rules, compatible=openva_compatible
    )
    deaths, notes = cases.deaths, _notes(cases, openva_compatible)
    if level_strength is None:
        level_strength = 0.01 if reference is not None and conversion == "quantile" else 1
    centre = np.zeros(len(deaths.causes))
    if prior_csmf is not None:
        centre = np.log(cause_weights(prior_csmf, deaths.causes, reference))

    chosen, opinions, outside = Priors(priors), None, [cases.allowed] if rules else []
    shares = None if table.earlier is None else later_shares(deaths)
    with mixture_model(deaths) as model:
        possible = cases.possible_by_stratum(openva_compatible)
        csmf_prior = add_csmf(
            deaths.strata, effects, chosen, centre=centre - centre.mean(), possible=possible
        )
        evidence = _add_symptoms(cases, level_strength, chosen, openva_compatible)
        evidence.append(FixedEvidence("possible_causes", _log(cases.weights), _log(cases.blind_weights())))
        if shares is not None:
            factors = form_factors(deaths, table, shares[deaths.stratum_codes])
            evidence.append(FixedEvidence("form", np.log(factors)))
        if physician is not None:
            opinions = read_opinions(physician, cause_categories, cases)
            weights, overruled = opinions.weights(cases, openva_compatible)
            evidence.append(FixedEvidence(PHYSICIAN_CODES, _log(weights)))
            notes += [*opinions.notes, *overruled]
            outside.append(weights)
        all_evidence = add_deaths(deaths, evidence, chosen, summed_out=summed_out)

    shared: dict[str, Any] = {
        "method": "insilicova",
        "settings": {
            **table.settings(),
            "conversion": None if reference is None else conversion,
            "effects": effects,
            "physician": physician is not None,
            "impossible": rules or None,
            "prior_csmf": prior_csmf if isinstance(prior_csmf, str | None) else dict(prior_csmf),
            "level_strength": level_strength,
            "probability_interval": probability_interval,
            "openva_compatible": openva_compatible,
            "summed_out": summed_out,
            "priors": chosen.used(),
        },
        "notes": tuple(notes),
        "deaths": deaths,
        "csmf_prior": csmf_prior,
        "evidence": all_evidence,
        "summed_out": summed_out,
        "cases": cases,
        "groups": predictor_groups(table) | ({} if reference is None else grade_groups(table)),
        "interval": probability_interval,
        "outside": tuple(outside),
    }
    if shares is not None:
        shared["groups"][PREDICTOR][SHARES] = ("stratum", shares)
    if opinions is not None:
        shared["groups"][PREDICTOR].attrs["cause_categories"] = json.dumps(opinions.categories)
    if openva_compatible:
        return CompatibleInSilicoVA(opinions=opinions, **shared).attach(model)
    return InSilicoVA(**shared).attach(model)


def _add_symptoms(cases: Cases, strength: float, priors: Priors, compatible: bool) -> list[Evidence]:
    if not cases.modelled:
        return []
    names, levels, level_of = [], dict[str, int](), []
    for form in cases.modelled:
        table = form.table
        whose = f" ({TITLES[table.who.questionnaire]})" if table.who and cases.table.earlier else ""
        names += [table.symptoms[row] + whose for row in form.symptoms]
        if table.grades is None:
            continue
        grades, (name, dim) = table.grades[form.symptoms], form.level_names
        natural = grades[:, ~cases.external_cause[: len(table.causes)]]
        used = np.unique(grades) if table.who is None else np.arange(len(table.scale))
        add_levels(used, prior_weight(form.natural_deaths, natural, strength), priors, table.scale, name, dim)
        level_of.append(sum(levels.values()) + cases.padded(np.searchsorted(used, grades), 0))
        levels[name] = len(used)
    pm.modelcontext(None).add_coord("symptom", names)
    answers = np.hstack([form.answers for form in cases.modelled])
    evidence: Answers
    if levels:
        evidence = GradedEvidence(
            answers, np.vstack(level_of), levels, midpoint_levels if compatible else None
        )
    else:
        evidence = FixedAnswers(answers, cases.padded(table.probabilities[form.symptoms], 0.5).T)
    evidence.inverted = np.concatenate(
        [form.table.informative[form.symptoms] != YES for form in cases.modelled]
    )
    return [evidence]


def _check_number(name: str, value: object, limit: float, wanted: str) -> None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < limit):
        raise InputError(f"{name}={value!r} cannot be used. Give {wanted}.")


def _check_compatible(deaths: Deaths, table: GradeTable, summed_out: bool) -> None:
    if table.who is not None and table.who.questionnaire == "who2022":
        raise InputError("openva_compatible=True reproduces no R package for WHO 2022. Leave it out.")
    if summed_out:
        raise InputError(
            "openva_compatible=True replaces the Gibbs steps, so it cannot go with summed_out=True."
        )
    if relative_weights(deaths) is not None:
        raise InputError(
            "The R package has no survey weights, so openva_compatible=True cannot use them. "
            "Leave out one or the other."
        )


def _notes(cases: Cases, compatible: bool) -> list[Note]:
    texts = [
        "InSilicoVA takes the grades to be right for this population, and symptoms to be independent given "
        "the cause."
    ]
    if injured := int((cases.external_death & ~cases.deaths.verified).sum()):
        texts.append(
            f"{injured:,} deaths report an injury, and get an external cause whatever else they report."
        )
    if verified := int(cases.deaths.verified.sum()):
        texts.append(
            f"{verified:,} verified deaths keep their causes, and inform the fractions and the levels."
        )
    possible = cases.possible_by_stratum(compatible)
    if barred := int((~possible.any(axis=0)).sum()):
        texts.append(f"{barred} causes are impossible for every death, so their fractions are exactly 0.")
    if narrower := int((possible != possible.any(axis=0)).any(axis=1).sum()):
        texts.append(
            f"In {narrower:,} of {len(possible):,} strata, age, sex or the form rules out a cause that is "
            "possible elsewhere. Its fraction there is exactly 0."
        )
    notes = [Note("method", text) for text in texts]
    if compatible:
        text = (
            "openva_compatible=True copies the R package's departures from the model. Use it to reproduce "
            "earlier numbers: the draws are not from a posterior, and external causes get no uncertainty."
        )
        notes.append(Note("method", text, warning=True))
    if len(cases.deaths) < 100:
        text = (
            f"With so few deaths ({len(cases.deaths)}), the fractions lean on the prior, which spreads them "
            "over every possible cause."
        )
        notes.append(Note("method", text, warning=len(cases.deaths) < 30))
    return notes


def _log(weights: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(weights)
