"""Explain deaths with a classifier trained elsewhere, trusting it less the worse it fits."""

from collections.abc import Mapping

import numpy as np
import pymc as pm

from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.csmf_prior import Effects, resolve_effects
from vamodels.engine.mixture.evidence import FixedEvidence
from vamodels.engine.mixture.model import add_deaths, mixture_model
from vamodels.engine.sampling.priors import PriorLike, Priors
from vamodels.methods.reference.classifier import Classifier, adapted, classifier_for, score_deaths
from vamodels.methods.reference.counts import verified_notes
from vamodels.methods.reference.leaning import WIDENED, Widened, add_leaning_csmf, leaning_toward
from vamodels.methods.reference.stored import predictor_group, reference_hash
from vamodels.methods.reference.widening import Widening
from vamodels.methods.transfer.prediction import coefficients, over_all_causes

_USUAL_MISFIT = 3


def transfer(
    deaths: Deaths,
    reference: Deaths | Classifier,
    *,
    effects: Effects = None,
    priors: Mapping[str, PriorLike] | None = None,
    summed_out: bool = False,
) -> pm.Model:
    """Each stratum's CSMF, from a classifier that was trained on deaths from another population.

    The classifier's calibrated scores are each death's likelihood. The *misfit* measures how far the
    deaths' answers are from any mix of the reference's causes. The larger it is, the more the prior leans
    on the reference's own mix, and the wider the reported intervals are. Those are a tuned allowance
    and not a posterior; the model's own draws are in ``csmf_unwidened``.

    Parameters
    ----------
    deaths
        The deaths to explain. Verified ones keep their cause. Narratives are used if the reference has
        them too.
    reference
        Deaths with known causes, or a classifier from :func:`vamodels.train`.
    effects
        ``"fixed"``, ``"iid"`` (the default) or ``"rw1"`` for each stratum variable, or ``"independent"``.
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
    >>> study = va.simulate.hospital_and_community(random_seed=1)
    >>> idata = va.sample(va.models.transfer(study.deaths, study.reference), random_seed=1)
    """
    deaths, classifier = classifier_for(deaths, reference)
    scores, misfit, notes = score_deaths(classifier, deaths)
    if deaths.narratives is not None and classifier.narratives is None:
        notes.append(notice("method", "The deaths' narratives were not used, as the reference has none."))
    deaths = check_before_fit(deaths, sampled=True)
    deaths, effects = resolve_effects(deaths, effects)
    notes += [*classifier.notes, *verified_notes(deaths), _misfit_note(misfit), WIDENED]
    distrust = 1.0 if np.isnan(misfit) else misfit

    scores = over_all_causes(deaths, scores)
    # The verified deaths' answers say nothing more about the fractions.
    answers = FixedEvidence("answers", np.where(deaths.verified[:, None], 0, scores), blind=scores)
    reference_deaths = int(classifier.cause_counts.sum())
    leaning = leaning_toward(classifier.cause_counts, len(deaths.causes))

    chosen = Priors(priors)
    with mixture_model(deaths) as model:
        csmf_prior, anchors = add_leaning_csmf(deaths, effects, chosen, leaning, distrust)
        evidence = add_deaths(deaths, [answers], chosen, summed_out=summed_out)
    return Widened(
        method="transfer",
        settings={
            "classifier": classifier.method,
            "reference_deaths": reference_deaths,
            "reference_hash": reference_hash(classifier, deaths.symptoms),
            "narratives": adapted(classifier, deaths)[3] is not None,
            "misfit": None if np.isnan(misfit) else misfit,
            "effects": effects,
            "summed_out": summed_out,
            "priors": chosen.used(),
        },
        notes=tuple(notes),
        deaths=deaths,
        csmf_prior=csmf_prior,
        evidence=evidence,
        summed_out=summed_out,
        groups=predictor_group(coefficients(classifier, deaths), classifier.cause_counts),
        widening=Widening(deaths, distrust, reference_deaths, len(classifier.causes), anchors),
    ).attach(model)


def _misfit_note(misfit: float) -> Note:
    if np.isnan(misfit):
        text = (
            "There are too few symptoms or reference deaths to measure the misfit, so the fit assumes that "
            "each cause looks the same here as in the reference."
        )
        return notice("method", text)
    head = (
        f"The misfit is {misfit:.1f}. It compares how often each symptom is reported in these deaths with "
        "the closest mix of the reference's causes: 1 to 3 is usual within one population, and over 10 "
        "between sites."
    )
    if misfit <= _USUAL_MISFIT:
        return Note("method", f"{head} These deaths resemble the reference, so its mix has little say.")
    text = (
        f"{head} These deaths differ from the reference in more than their causes, perhaps in the interview "
        "or the population. So the estimates lean toward the reference's own mix of causes, and the "
        "intervals are wider. Verified local deaths would help most."
    )
    return notice("method", text)
