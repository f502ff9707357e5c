"""Stacking: a regression of the verified causes on a few scores gives the other deaths their causes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.engine.mixture.csmf_prior import Effects, add_stratum_terms, add_term, resolve_effects
from vamodels.engine.mixture.evidence import FixedEvidence
from vamodels.engine.mixture.model import add_deaths, mixture_model
from vamodels.engine.sampling.priors import Prior, PriorLike, Priors
from vamodels.engine.steps.effects import Term
from vamodels.methods.reference.classifier import Classifier, classifier_for
from vamodels.methods.reference.counts import answer_counts, verified_notes
from vamodels.methods.reference.leaning import WIDENED, add_leaning_csmf, leaning_toward
from vamodels.methods.reference.matching import repeated_in, require_deaths
from vamodels.methods.reference.misfit import misfit
from vamodels.methods.reference.stored import PREDICTOR, reference_hash
from vamodels.methods.reference.widening import Widening
from vamodels.methods.stacked import ASSUMED
from vamodels.methods.stacked.coders import Coders, read_opinions
from vamodels.methods.stacked.covariates import Propensity, log_weights
from vamodels.methods.stacked.regression import Design, Likelihood
from vamodels.methods.stacked.result import Stacked, StackedByCause
from vamodels.methods.stacked.scorecard import LOCAL, NARRATIVES, Scorecard, learn_scores
from vamodels.methods.stacked.steps import Regression, fixed_normal
from vamodels.methods.stacked.stored import predictor_group, scores_group

#: With no reference to share the work, the verified deaths' own scores start at their full weight.
WEIGHT_ALONE, WEIGHT_SHARED = (1.0, 1.0), (0.5, 0.3)
OFFSET_SD_ALONE, PROPENSITY_SD = 1.5, 0.3
_WEIGHT_VARIANCE = Prior("InverseGamma", alpha=1, beta=0.25)
# The mixtures' prior all but rules out a small variance, and a cell's few verified deaths cannot undo that.
_INTERACTION_VARIANCE = Prior("InverseGamma", alpha=1, beta=0.1)
_UNSEEN_SHARE = 0.05


def stacked(
    deaths: Deaths,
    reference: Deaths | Classifier | None = None,
    *,
    coders: Coders = None,
    verification: Literal["ignorable", "by-cause"] = "ignorable",
    effects: Effects = None,
    priors: Mapping[str, PriorLike] | None = None,
) -> pm.Model:
    """Each stratum's CSMF, when some of the deaths are verified and the causes are many.

    Every death is scored for each cause: by the reference, by the verified deaths, and by any coders. A
    regression of the verified causes on those scores learns how far to trust each one, and gives the other
    deaths their causes. Narratives are used if the deaths have them.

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
    deaths, classifier = check_before_fit(deaths, sampled=True), None
    if isinstance(reference, Deaths):
        deaths, reference = _without_overlap(deaths, reference)
    _check(deaths, reference, assumed)
    if reference is not None:
        deaths, classifier = classifier_for(deaths, reference, learns_from_verified=True)
    deaths, effects = resolve_effects(deaths, effects)
    model = mixture_model(deaths)
    opinions = read_opinions(coders, deaths)
    card, scores, distance, notes = learn_scores(deaths, classifier, opinions)
    notes += [*(classifier.notes if classifier else _unseen_notes(deaths)), *verified_notes(deaths)]
    model.add_coords({"score": list(scores), "verified_death": deaths.ids[deaths.verified]})
    summary = scores_group(deaths, scores)
    evidence = _Evidence(deaths, classifier, card, np.array([x.T for x in scores.values()]), distance)

    chosen, names = Priors(priors), np.array(list(scores))
    with model:
        alone = np.isin(names, [LOCAL, NARRATIVES]) & (classifier is None)
        mean, sd = np.where(alone[:, None], WEIGHT_ALONE, WEIGHT_SHARED).T
        chosen.add("score_weight", Prior("Normal", mu=mean, sigma=sd), ("score",))
        kind, parts = (_by_cause if assumed == "by-cause" else _ignorable)(evidence, effects, chosen)
    settings = {
        "verification": assumed,
        "coders": list(opinions),
        "classifier": classifier and classifier.method,
        "reference_deaths": classifier and int(classifier.cause_counts.sum()),
        "reference_hash": classifier and reference_hash(classifier, deaths.symptoms),
        "misfit": None if np.isnan(distance) else distance,
        "effects": effects,
        "priors": chosen.used(),
    }
    parts["notes"] = (*notes, Note("method", ASSUMED[assumed]), *parts.get("notes", ()))
    parts["groups"]["scores"] = summary
    return kind(method="stacked", settings=settings, **parts).attach(model)


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What both forms of the model start from. ``scores`` is scores × causes × deaths."""

    deaths: Deaths
    classifier: Classifier | None
    card: Scorecard
    scores: np.ndarray
    misfit: float

    def split(self, covariates: list[np.ndarray]) -> tuple[Likelihood, Design]:
        """The verified deaths, and all of them."""
        deaths = self.deaths
        design = Design(self.scores, np.array([np.ones(len(deaths)), *covariates]), deaths.stratum_codes)
        verified = Likelihood(design.select(deaths.verified), deaths.cause_codes[deaths.verified])
        return verified, design


def _ignorable(evidence: _Evidence, effects: Effects, priors: Priors) -> tuple[Any, dict[str, Any]]:
    deaths, each = evidence.deaths, np.arange(len(evidence.deaths.strata))
    sd, propensity = OFFSET_SD_ALONE if evidence.classifier is None else 1, Propensity.fit(deaths)
    slopes = [_add_slope(priors, "cause_offset", sd), _add_slope(priors, "propensity_slope", PROPENSITY_SD)]
    weights = log_weights(deaths)
    covariates = [propensity.scores(deaths, weights)]
    if weights.any():
        term = Term("weight_slope", each, variance="weight_slope_variance")
        slopes.append(add_term(priors, term, ("cause",), _WEIGHT_VARIANCE))
        covariates.append(weights)

    terms: list[Term] = []
    if isinstance(effects, Mapping):
        terms, offsets = add_stratum_terms(
            deaths.strata, effects, priors, 0, ("cause",), _INTERACTION_VARIANCE
        )
    elif len(each) > 1:
        terms = [Term("interaction", each)]
        offsets = priors.add(
            "interaction", Prior("Normal", mu=0, sigma=OFFSET_SD_ALONE), ("stratum", "cause")
        )
    if terms:
        pm.Deterministic("stratum_offset", offsets, dims=("stratum", "cause"))
    verified, design = evidence.split(covariates)
    return Stacked, {
        "deaths": deaths,
        "regression": Regression.observe(verified, evidence.card.log_mix, slopes, terms),
        "design": design,
        "groups": {PREDICTOR: predictor_group(evidence.card, evidence.classifier, propensity)},
    }


def _by_cause(evidence: _Evidence, effects: Effects, priors: Priors) -> tuple[Any, dict[str, Any]]:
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
        yes = answer_counts(everyone.select(everyone.verified))[0]
        distance = misfit(deaths.answers == YES, yes, np.outer(sizes, np.ones(yes.shape[1])))
        leaning, learned_from = np.ones(causes), sizes.sum()
    else:
        distance, leaning = evidence.misfit, leaning_toward(_expected_mix(everyone, classifier), causes)
        learned_from = sizes.sum() + classifier.cause_counts.sum()
    distrust = float(np.fmax(distance, 1))
    csmf_prior, anchors = add_leaning_csmf(deaths, effects, priors, leaning, distrust**0.5)
    return StackedByCause, {
        "deaths": deaths,
        "everyone": everyone,
        "regression": regression,
        "csmf_prior": csmf_prior,
        "evidence": add_deaths(deaths, [FixedEvidence("answers", scores)], priors),
        "widening": Widening(deaths, distrust, int(learned_from), causes, anchors),
        "notes": (WIDENED,),
        "groups": {PREDICTOR: predictor_group(evidence.card, classifier, mode=regression.mode)},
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


def _check(deaths: Deaths, reference: object, assumed: str) -> None:
    if not deaths.verified.any():
        raise InputError(
            "Stacking learns from verified deaths, and none of these has a cause. Name the cause column "
            "when reading them. If none is verified, use transfer, with reference deaths."
        )
    if reference is None and len(np.unique(deaths.cause_codes[deaths.verified])) < 2:
        raise InputError(
            f"Every verified death has the cause {deaths.known_causes().dropna().iloc[0]!r}. Verify deaths "
            "of other causes, or give reference deaths."
        )
    if assumed == "by-cause" and deaths.verified.all():
        raise InputError("Every death is verified, so none was chosen by its cause. Leave out verification=.")


def _without_overlap(deaths: Deaths, reference: Deaths) -> tuple[Deaths, Deaths | None]:
    """A reference that has seen the verified causes would look better on them than it is on the others."""
    seen = repeated_in(reference, deaths) & pd.Index(reference.ids).isin(deaths.ids[deaths.verified])
    if not seen.any():
        return deaths, reference
    rest = reference.select(~seen)
    usable = len(np.unique(rest.cause_codes[rest.verified])) > 1
    text = (
        f"{seen.sum():,} reference deaths are also among the verified deaths, with the same ID and answers. "
        f"They are used only as verified deaths{'' if usable else ', which leaves no reference'}."
    )
    return replace(deaths, notes=(*deaths.notes, notice("data", text))), rest if usable else None


def _unseen_notes(deaths: Deaths) -> list[Note]:
    """By Good and Turing's rule, causes seen once have about the share of those that were never seen."""
    once = int((np.bincount(deaths.cause_codes[deaths.verified]) == 1).sum())
    share = once / deaths.verified.sum()
    text = (
        f"{once} causes have only one verified death. That suggests that about {share:.0%} of the deaths are "
        "from causes that no verified death has, and those deaths get other causes. Reference deaths would "
        "supply them."
    )
    return [notice("method", text)] if share > _UNSEEN_SHARE else []
