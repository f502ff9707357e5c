"""Stacking: a regression of the verified causes on a few scores gives the other deaths their causes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pymc as pm

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.who.indicators import TITLES
from vamodels.engine.mixture.csmf_prior import Effects, add_stratum_terms, add_term, resolve_effects
from vamodels.engine.mixture.evidence import FixedEvidence
from vamodels.engine.mixture.model import add_deaths, mixture_model
from vamodels.engine.sampling.priors import Prior, PriorLike, Priors
from vamodels.engine.steps.effects import Term
from vamodels.methods.reference.classifier import Classifier
from vamodels.methods.reference.counts import answer_counts, verified_notes
from vamodels.methods.reference.leaning import WIDENED, add_leaning_csmf, leaning_toward
from vamodels.methods.reference.matching import require_deaths
from vamodels.methods.reference.misfit import misfit
from vamodels.methods.reference.possible import Impossible, read_impossible
from vamodels.methods.reference.stored import PREDICTOR, reference_hash
from vamodels.methods.reference.widening import Widening
from vamodels.methods.stacked import ASSUMED
from vamodels.methods.stacked.cause_list import AGES, CauseGroups
from vamodels.methods.stacked.coders import Coders, read_opinions
from vamodels.methods.stacked.covariates import Propensity, log_weights
from vamodels.methods.stacked.evidence import Evidence, teaching_deaths, with_outside_knowledge
from vamodels.methods.stacked.fractions import Tally
from vamodels.methods.stacked.imputing import Fallback, age_covariates, unaided_chances
from vamodels.methods.stacked.offsets import offset_sd, worth_factors
from vamodels.methods.stacked.regression import Likelihood, leeway
from vamodels.methods.stacked.result import Stacked, StackedByCause
from vamodels.methods.stacked.scorecard import EXPERTS, LOCAL, NARRATIVES, ages_of, learn_scores
from vamodels.methods.stacked.steps import Regression, fixed_normal, pooled_chances
from vamodels.methods.stacked.stored import predictor_group, scores_group

#: With no reference to share the work, the verified deaths' own scores start at their full weight.
WEIGHT_ALONE, WEIGHT_SHARED = (1.0, 1.0), (0.5, 0.3)
_WEIGHTS_WITH_EXPERTS = {EXPERTS: (0.4, 0.3), LOCAL: (0.7, 0.5), NARRATIVES: (0.7, 0.5)}
OFFSET_SD_ALONE, PROPENSITY_SD = 1.5, 0.3
#: The sd of the part of the offsets that age groups share.
_SD_SHARED_BY_AGES = 0.5
_WEIGHT_VARIANCE = Prior("InverseGamma", alpha=1, beta=0.25)
# The mixtures' prior all but rules out a small variance, and a cell's few verified deaths cannot undo that.
_INTERACTION_VARIANCE = Prior("InverseGamma", alpha=1, beta=0.1)


def stacked(
    deaths: Deaths,
    reference: Deaths | Classifier | None = None,
    *,
    coders: Coders = None,
    verification: Literal["ignorable", "by-cause"] = "ignorable",
    cause_groups: CauseGroups = None,
    impossible: Impossible | None = None,
    effects: Effects = None,
    priors: Mapping[str, PriorLike] | None = None,
) -> pm.Model:
    """Each stratum's CSMF, when some of the deaths are verified and the causes are many.

    Every death is scored for each cause: by the reference, by the verified deaths, and by any coders. A
    regression of the verified causes on those scores learns how far to trust each one, and gives the other
    deaths their causes. Narratives are used if the deaths have them. For WHO deaths with no reference, the
    experts' grades take its place and supply WHO's list of causes.

    Parameters
    ----------
    deaths
        The deaths to explain, some of them verified.
    reference
        Deaths with known causes from elsewhere, or a classifier from :func:`vamodels.train`.
    coders
        Other opinions on each death, by name. Each is a column that was set aside, labels by ID, a table of
        probabilities by ID, another method's result, or a file of one of these. It may have its own cause
        list, and must not have seen the verified causes.
    verification
        ``"ignorable"`` if only the answers and strata steered which deaths were verified, or ``"by-cause"``
        if their causes did, as in hospitals. The latter's draws are widened, like those of transfer.
    cause_groups
        With the experts' grades, coarser causes to fit: ``"broad"``, ``{cause: group}`` or
        ``{group: [causes]}``, or one of the last two under each of ``"neonate"``, ``"child"`` and
        ``"adult"``. A verified death may have a group's name or one of WHO's causes.
    impossible
        For each symptom, the causes that a yes rules out. WHO deaths' ages and sexes rule causes out anyway.
    effects
        ``"fixed"``, ``"iid"`` (the default) or ``"rw1"`` for each stratum variable, or ``"independent"``.
    priors
        Priors to replace the defaults, by variable name. See :class:`vamodels.Prior`.

    Returns
    -------
    pymc.Model
        For :func:`vamodels.sample`. Its variable ``score_weight`` is the weight that each score earns.

    Examples
    --------
    >>> deaths = va.simulate.outbreak(months=2, ages=2, random_seed=1).deaths
    >>> idata = va.sample(va.models.stacked(deaths), random_seed=1)
    """
    assumed = str(verification).strip().lower().replace("_", "-").replace(" ", "-")
    if assumed not in ASSUMED:
        raise unknown("verification", verification, ASSUMED)
    require_deaths(deaths, "deaths")
    _check(deaths, assumed)
    rules = read_impossible(impossible)
    deaths, classifier, experts, allowed = with_outside_knowledge(
        check_before_fit(deaths, sampled=True), reference, cause_groups, rules
    )
    deaths, effects = resolve_effects(deaths, effects)
    model, opinions = mixture_model(deaths), read_opinions(coders, deaths)
    teaching, odd = teaching_deaths(deaths, allowed)
    teachers = deaths.without_causes(~teaching)
    card, scores, distance, notes = learn_scores(teachers, classifier, opinions, experts)
    notes += [*(classifier.notes if classifier else ()), *odd, *verified_notes(deaths)]
    evidence = Evidence(deaths, classifier, experts, allowed, teaching, card, scores, distance)

    model.add_coords({"score": list(scores), "verified_death": deaths.ids[teaching]})
    chosen = Priors(priors)
    with model:
        mean, sd = _weight_prior(evidence)
        chosen.add("score_weight", Prior("Normal", mu=mean, sigma=sd), ("score",))
        kind, parts = (_by_cause if assumed == "by-cause" else _ignorable)(evidence, effects, chosen)
    settings = {
        "verification": assumed,
        "coders": list(opinions),
        "classifier": classifier and classifier.method,
        "reference_deaths": classifier and int(classifier.cause_counts.sum()),
        "reference_hash": classifier and reference_hash(classifier, deaths.symptoms),
        "misfit": None if np.isnan(distance) else distance,
        "impossible": rules,
        "effects": effects,
        "priors": chosen.used(),
        **parts.pop("settings", {}),
    }
    if experts is not None:
        grades = (
            f"the {TITLES[str(deaths.questionnaire)]} expert grades, by InterVA (Byass et al.) and openVA"
        )
        settings |= {"cause_list": experts.cause_list, "grades": grades}
    parts["notes"] = (*notes, Note("method", ASSUMED[assumed]), *parts.get("notes", ()))
    mix = None if experts is None or card.age_mix is None else card.age_mix[experts.ages]
    parts["groups"]["scores"] = scores_group(teachers, scores, mix)
    return kind(method="stacked", settings=settings, **parts).attach(model)


def _weight_prior(evidence: Evidence) -> np.ndarray:
    """The means and the sds of the scores' weights."""
    own = dict.fromkeys([LOCAL, NARRATIVES], WEIGHT_ALONE) if evidence.classifier is None else {}
    own = own if evidence.experts is None else _WEIGHTS_WITH_EXPERTS
    return np.array([own.get(name, WEIGHT_SHARED) for name in evidence.scores]).T


def _offset_sds(evidence: Evidence, verified: Likelihood, by_age: list[str]) -> dict[str, float]:
    """The sd of the causes' offsets, and of those of each age group ``by_age``."""
    if (experts := evidence.experts) is None:
        return {"cause_offset": OFFSET_SD_ALONE if evidence.classifier is None else 1}
    ages, sds = experts.ages[evidence.teaching], []
    design = replace(
        verified.design, covariates=np.delete(verified.design.covariates, np.s_[1 : 1 + len(by_age)], 0)
    )
    for age in evidence.card.local:
        own = Likelihood(design.select(ages == age), verified.causes[ages == age])
        sds.append(offset_sd(own, evidence.card.log_mix, _weight_prior(evidence), PROPENSITY_SD))
    if not by_age:
        return {"cause_offset": sds[0]}
    apart = np.sqrt(np.square(sds) - _SD_SHARED_BY_AGES**2)
    return {"cause_offset": _SD_SHARED_BY_AGES, **dict(zip(by_age, apart, strict=True))}


def _ignorable(evidence: Evidence, effects: Effects, priors: Priors) -> tuple[Any, dict[str, Any]]:
    deaths, card, experts = evidence.deaths, evidence.card, evidence.experts
    each, propensity = np.arange(len(deaths.strata)), Propensity.fit(deaths)
    by_age, weights = age_covariates(card, experts), log_weights(deaths)
    covariates = [*by_age.values(), propensity.scores(deaths, weights)]
    verified, design = evidence.split([*covariates, weights] if weights.any() else covariates)
    sds = _offset_sds(evidence, verified, list(by_age)) | {"propensity_slope": PROPENSITY_SD}
    slopes = [_add_slope(priors, name, sd) for name, sd in sds.items()]
    if weights.any():
        term = Term("weight_slope", each, variance="weight_slope_variance")
        slopes.append(add_term(priors, term, ("cause",), _WEIGHT_VARIANCE))

    terms: list[Term] = []
    if isinstance(effects, Mapping):
        widths = leeway(deaths.cause_codes[deaths.verified], len(deaths.causes))
        chances = pooled_chances(verified, design, card.log_mix, slopes)
        terms, offsets = add_stratum_terms(
            deaths.strata,
            effects,
            priors,
            0,
            ("cause",),
            _INTERACTION_VARIANCE,
            leeway=widths,
            chances=chances,
        )
    elif len(each) > 1:
        terms = [Term("interaction", each)]
        offsets = priors.add(
            "interaction", Prior("Normal", mu=0, sigma=OFFSET_SD_ALONE), ("stratum", "cause")
        )
    if terms:
        pm.Deterministic("stratum_offset", offsets, dims=("stratum", "cause"))
    ages, fallback = ages_of(deaths, experts), _fallback(evidence)
    unverified = [AGES[age] for age in np.unique(ages) if age not in card.local]
    return Stacked, {
        "deaths": deaths,
        "teaching": evidence.teaching,
        "regression": Regression.observe(verified, card.log_mix, slopes, terms),
        "design": design,
        "fallback": fallback,
        "settings": {"worth_factors": worth_factors(ages, evidence.teaching, len(deaths.causes))}
        if experts
        else {},
        "notes": [] if fallback is None else _fallback_notes(deaths, fallback, unverified),
        "groups": {PREDICTOR: predictor_group(card, evidence.classifier, experts, propensity, fallback)},
    }


def _fallback(evidence: Evidence) -> Fallback | None:
    deaths, experts = evidence.deaths.without_causes(~evidence.teaching), evidence.experts
    if (chances := unaided_chances(evidence.scores, evidence.card, experts, evidence.allowed)) is None:
        return None
    ages = ages_of(deaths, experts)
    return Fallback.learn(deaths, chances, ages, 1 if experts is None else len(AGES))


def _fallback_notes(deaths: Deaths, fallback: Fallback, unverified_ages: list[str]) -> list[Note]:
    notes = []
    if unverified_ages:
        text = (
            f"No death is verified in the age groups {listing(unverified_ages)}, so their causes are from "
            "the experts' grades alone."
        )
        notes.append(Note("method", text, kind="unverified-ages"))
    shares, causes = np.where(fallback.shares < 1, fallback.shares, 0).max(axis=0), np.array(deaths.causes)
    if missed := causes[(shares > 0) & (shares <= 0.5)].tolist():
        text = (
            f"The answers suggest more deaths from {listing(missed)} than the verified deaths bear out. The "
            "estimates follow the verified deaths, and the intervals reach as far as the answers suggest."
        )
        notes.append(Note("method", text, kind="missed-causes"))
    if shunned := causes[shares > 0.5].tolist():
        text = (
            f"Deaths that look like {listing(shunned)} are common, but were passed over for verification, so "
            "the estimate rests on their answers. Verify some of them, or use verification='by-cause'."
        )
        notes.append(notice("method", text, kind="unverifiable-causes"))
    return notes


def _by_cause(evidence: Evidence, effects: Effects, priors: Priors) -> tuple[Any, dict[str, Any]]:
    everyone, classifier, (verified, design) = evidence.deaths, evidence.classifier, evidence.split([])
    deaths, causes = everyone.select(~everyone.verified), len(everyone.causes)
    sizes = np.bincount(verified.causes, minlength=causes)
    regression = Regression.observe(
        verified, np.log(sizes + 0.1), [_add_slope(priors, "cause_offset", 0.5)], []
    )
    if others := [name for name in regression.sizes if not fixed_normal(pm.modelcontext(None), name)]:
        raise InputError(
            f"With verification='by-cause', the prior of {listing(others)} must be Normal, with numbers for "
            "its parameters. Give such a prior, or leave the default."
        )
    # The regression says nothing of how likely the answers are, so the mixture must not feed back into it.
    scores = design.logits(regression.mode, 0).T[~everyone.verified]
    scores -= scores.max(axis=1, keepdims=True)

    if classifier is None:  # the verified deaths are then the reference, but their mix is no guide
        yes = answer_counts(everyone.select(evidence.teaching))[0]
        distance = misfit(deaths.answers == YES, yes, np.outer(sizes, np.ones(yes.shape[1])))
        experts, learned_from = evidence.experts, sizes.sum()
        leaning = (
            np.ones(causes) if experts is None else leaning_toward(np.exp(evidence.card.log_mix), causes)
        )
    else:
        distance, leaning = evidence.misfit, leaning_toward(_expected_mix(everyone, classifier), causes)
        learned_from = sizes.sum() + classifier.cause_counts.sum()
    distrust = float(np.fmax(distance, 1))
    csmf_prior, anchors = add_leaning_csmf(deaths, effects, priors, leaning, distrust**0.5)
    return StackedByCause, {
        "deaths": deaths,
        "everyone": everyone,
        "tally": Tally.of(everyone, design.base),
        "regression": regression,
        "csmf_prior": csmf_prior,
        "evidence": add_deaths(deaths, [FixedEvidence("answers", scores)], priors),
        "widening": Widening(deaths, distrust, int(learned_from), causes, anchors),
        "notes": (WIDENED,),
        "groups": {
            PREDICTOR: predictor_group(evidence.card, classifier, evidence.experts, mode=regression.mode)
        },
    }


def _expected_mix(deaths: Deaths, classifier: Classifier) -> np.ndarray:
    """The unverified mix: halfway between the reference's and what the verified deaths leave of it."""
    mix = classifier.cause_counts / classifier.cause_counts.sum()
    weights = np.ones(len(deaths)) if deaths.weights is None else deaths.weights
    taken = (
        np.bincount(deaths.cause_codes[deaths.verified], weights[deaths.verified], len(mix)) / weights.sum()
    )
    left = np.maximum(mix - taken[: len(mix)], 1e-12)
    return (mix + left / left.sum()) / 2


def _add_slope(priors: Priors, name: str, sd: float) -> Term:
    priors.add(name, Prior("Normal", mu=0, sigma=sd), ("cause",))
    return Term(name, np.zeros(1, dtype=int))


def _check(deaths: Deaths, assumed: str) -> None:
    if not deaths.verified.any():
        raise InputError(
            "Stacking learns from verified deaths, and none of these has a cause. Name the cause column "
            "when reading them. If none is verified, use transfer, with reference deaths."
        )
    if assumed == "by-cause" and deaths.verified.all():
        raise InputError("Every death is verified, so none was chosen by its cause. Leave out verification=.")
