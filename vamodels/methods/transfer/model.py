"""Explain deaths with a classifier trained elsewhere, trusting it less the worse it fits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vamodels.data.deaths import Deaths
from vamodels.errors import InputError, Note, notice
from vamodels.mixture.csmf_prior import CsmfPrior, Effects, add_csmf, resolve_effects
from vamodels.mixture.evidence import FixedEvidence
from vamodels.mixture.model import Mixture, add_deaths, mixture_model
from vamodels.ops.graph import Tensor
from vamodels.reference.classifier import Classifier, score_deaths, train_on_labelled
from vamodels.reference.counts import verified_notes
from vamodels.reference.matching import match_names, match_reference
from vamodels.reference.widening import Widening
from vamodels.sampling.blueprint import Run
from vamodels.sampling.priors import PriorLike, Priors
from vamodels.steps.gibbs import GibbsStep

_USUAL_MISFIT = 3
_WIDENED = (
    "The intervals are widened to allow for causes that look different here than in the reference. The "
    "allowance was tuned on PHMRC adult deaths. It is not a posterior, and may be too small or too large."
)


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
        The deaths to explain. Verified ones keep their cause.
    reference
        Deaths with known causes, or a classifier from :func:`vamodels.train`.
    effects
        ``"fixed"``, ``"iid"`` (the default) or ``"rw1"`` for each stratum variable, or ``"independent"``.
    priors
        Priors to replace the defaults, by variable name. See :class:`vamodels.Prior`.
    summed_out
        Sum the causes out of the model, which leaves it all to NUTS. That is far slower.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(random_seed=1)
    >>> idata = va.sample(va.models.transfer(study.deaths, study.reference), random_seed=1)
    """
    if isinstance(reference, Classifier):
        classifier = reference
        deaths = match_names(deaths, classifier.symptoms, classifier.causes)
    else:
        deaths, reference = match_reference(deaths, reference)
        classifier = train_on_labelled(replace(reference, notes=()))
    scores, misfit, notes = score_deaths(classifier, deaths)
    deaths, effects = resolve_effects(deaths, effects)
    notes += [*classifier.notes, *verified_notes(deaths), _misfit_note(misfit), Note("method", _WIDENED)]
    distrust = 1.0 if np.isnan(misfit) else misfit

    extra = len(deaths.causes) - len(classifier.causes)
    scores = np.pad(scores - scores.max(axis=1, keepdims=True), [(0, 0), (0, extra)], constant_values=-np.inf)
    scores[deaths.verified] = 0  # their answers say nothing more about the fractions
    reference_deaths = int(classifier.cause_counts.sum())
    mix = classifier.cause_counts / reference_deaths
    leaning = 0.5 + 1.5 * len(mix) * np.pad(mix, (0, extra))
    shares = np.bincount(deaths.stratum_codes, minlength=len(deaths.strata)) / len(deaths)

    chosen = Priors(priors)
    with mixture_model(deaths) as model:
        if effects == "independent":
            # The misfit's excess over 1 grows with the number of deaths, so each stratum gets its part of it.
            own = 1 + (distrust - 1) * shares
            csmf_prior = add_csmf(deaths.strata, effects, chosen, dirichlet=own[:, None] * leaning)
            anchors = None
        else:
            anchors = distrust * leaning
            predictor = add_csmf(deaths.strata, effects, chosen).predictor
            csmf_prior = _AnchoredPrior(predictor, shares[:, None] * anchors)
            pm.Potential("anchors", (csmf_prior.anchors * pt.log(model["csmf"] + 1e-300)).sum())
        evidence = add_deaths(deaths, [FixedEvidence("answers", scores)], chosen, summed_out=summed_out)
    return Transfer(
        method="transfer",
        kind="widened",
        settings={
            "classifier": classifier.method,
            "reference_deaths": reference_deaths,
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
        widening=Widening(deaths, distrust, reference_deaths, len(classifier.causes), anchors),
    ).attach(model)


@dataclass(frozen=True, eq=False)
class _AnchoredPrior(CsmfPrior):
    """Effects, and the Dirichlet prior as imagined deaths (strata × causes) that count with the real ones.

    A prior on the intercept would not do: the effects and interactions would move to undo it.
    """

    anchors: np.ndarray

    def steps(self, model: pm.Model, counts: Tensor) -> list[GibbsStep | None]:
        return super().steps(model, counts + self.anchors)


@dataclass(kw_only=True, eq=False)
class Transfer(Mixture):
    """Widens the draws."""

    widening: Widening
    tune: ClassVar[int] = 500

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        parts = super().result_parts(model, posterior, run)
        parts["parameters"]["csmf_unwidened"] = (posterior["csmf"].dims, parts["csmf"])
        chains = zip(parts["csmf"], parts["realised"], strict=True)
        widened = np.array([self.widening.draw(run.rng, csmf, realised) for csmf, realised in chains])
        # The imputed causes' own spread ignores any shift, so it must not be offered as an interval.
        return parts | {"csmf": widened, "realised": None}

    def observations(self) -> tuple[str, np.ndarray]:
        raise InputError(
            "The transfer model has no WAIC or LOO: a classifier gives each death's likelihood only up to a "
            "constant. Compare methods on deaths with known causes, with vamodels.simulate.split_by_site."
        )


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
