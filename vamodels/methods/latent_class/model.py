"""The hierarchical latent class model for partly verified deaths (Zhu and Li)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.base.errors import InputError, listing, whole_number
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.csmf_prior import Effects, add_csmf, resolve_effects
from vamodels.engine.mixture.evidence import Evidence, FixedEvidence, YesNoEvidence
from vamodels.engine.mixture.model import Mixture, add_deaths, mixture_model
from vamodels.engine.ops.patterns import Patterns
from vamodels.engine.sampling.blueprint import Run
from vamodels.engine.sampling.priors import Prior, PriorLike, Priors
from vamodels.engine.steps.conjugate import concentration_step, dirichlet_step, stick_step
from vamodels.engine.steps.gibbs import GibbsStep
from vamodels.engine.steps.labels import class_counts
from vamodels.methods.latent_class.class_search import MOST_DEATHS
from vamodels.methods.latent_class.class_use import class_use_note, classes_in_use
from vamodels.methods.latent_class.steps import order_step, search_step
from vamodels.methods.latent_class.suitability import FEWEST_VERIFIED, shortfall, verified_by_cause
from vamodels.methods.latent_class.verification import VerificationEvidence
from vamodels.methods.reference.possible import log_allowed

PROFILE_PRIOR = Prior("Beta", alpha=1, beta=1)
CONCENTRATION_PRIOR = Prior("Gamma", alpha=8, beta=2)


def latent_class(
    deaths: Deaths,
    *,
    classes: int = 10,
    effects: Effects = None,
    priors: Mapping[str, PriorLike] | None = None,
    verification_odds: Mapping[str, float] | None = None,
    summed_out: bool = False,
) -> pm.Model:
    """Each stratum's CSMF, from deaths of which only some have a verified cause.

    Each cause is a mixture of latent classes. A class has its own ``symptom_profiles`` (φ), the same in
    every stratum, and each stratum has its own ``class_weights`` (λ) and ``csmf`` (π). Which deaths were
    verified may depend on their stratum and symptoms, but not otherwise on their cause.

    Parameters
    ----------
    deaths
        The deaths to explain. The causes are those that the verified deaths have.
    classes
        Latent classes within each cause (K). One makes the symptoms independent given the cause. The
        result's notes say how many the fit uses, and it warns if it uses them all.
    effects
        ``"fixed"``, ``"iid"`` (the default) or ``"rw1"`` for each stratum variable, or ``"independent"`` for
        CSMFs that share nothing between strata.
    priors
        Priors to replace the defaults, by variable name. See :class:`vamodels.Prior`.
    verification_odds
        Odds ratios by cause, for verification that does depend on it. ``{"covid": 2}`` says that a COVID-19
        death had twice the odds of another in its stratum. See :func:`vamodels.verification_sensitivity`.
    summed_out
        Sum the causes and classes out of the model, which leaves it all to NUTS. That is far slower.

    Returns
    -------
    pymc.Model
        The model, not yet sampled. Give it to :func:`vamodels.sample`.

    Examples
    --------
    >>> deaths = va.simulate.outbreak(deaths_per_stratum=50, months=3, ages=3, random_seed=1).deaths
    >>> model = va.models.latent_class(deaths, classes=3, effects={"sex": "fixed", "month": "rw1"})
    >>> idata = va.sample(model, draws=300, tune=300, random_seed=1)
    """
    classes = whole_number("classes", classes, 1)
    notes = _check_deaths(deaths)
    deaths = check_before_fit(deaths, sampled=True)
    deaths, effects = resolve_effects(deaths, effects)
    chosen = Priors(priors)
    with mixture_model(deaths, classes) as model:
        model.add_coord("symptom", deaths.symptoms)
        csmf_prior = add_csmf(deaths.strata, effects, chosen)
        chosen.add("symptom_profiles", PROFILE_PRIOR, ("cause", "latent_class", "symptom"))
        if classes > 1:
            concentration = 1
            if "class_weights" not in chosen:
                concentration = chosen.add("concentration", CONCENTRATION_PRIOR, ("stratum", "cause"))
            sticks = Prior("StickBreakingWeights", alpha=concentration, K=classes - 1)
            chosen.add("class_weights", sticks, ("stratum", "cause", "latent_class"))
        answers = YesNoEvidence(deaths.answers, "symptom_profiles", len(deaths.causes) * classes)
        seen: list[Evidence] = [answers]
        if (possible := log_allowed(deaths, deaths.causes)).any():
            seen.append(FixedEvidence("possible_causes", possible.repeat(classes, axis=1)))
        if verification_odds:
            seen.append(VerificationEvidence(deaths, classes, verification_odds, chosen))
        evidence = add_deaths(deaths, seen, chosen, summed_out=summed_out)
    settings: dict[str, Any] = {"classes": classes, "effects": effects, "summed_out": summed_out}
    settings["priors"] = chosen.used()
    if verification_odds:
        settings["verification_odds"] = dict(verification_odds)
        ratios = ", ".join(f"{ratio:g} for {cause!r}" for cause, ratio in verification_odds.items())
        text = f"Verification is taken to depend on the cause, with an odds ratio of {ratios}."
        notes = (*notes, Note("method", text))
    return LatentClass(
        method="latent-class",
        settings=settings,
        notes=notes,
        deaths=deaths,
        csmf_prior=csmf_prior,
        evidence=evidence,
        patterns=answers.patterns,
        classes=classes,
        summed_out=summed_out,
    ).attach(model)


@dataclass(kw_only=True, eq=False)
class LatentClass(Mixture):
    """Adds the steps for the class weights."""

    patterns: Patterns

    draws: ClassVar[int] = 2000
    thin: ClassVar[int] = 5

    def first_lengths(self) -> tuple[int, int, int]:
        # A search that saw all the deaths leaves the chains little to settle.
        if self.classes > 1 and not self.summed_out and len(self.deaths) <= MOST_DEATHS:
            return self.tune // 2, 3 * self.draws // 4, 4
        return super().first_lengths()

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        steps = super().steps(model, threads)
        if self.classes == 1 or self.summed_out:
            return steps
        counts = class_counts(model, self.labelling)
        by_class = [name for name in ("symptom_profiles", "weight_class_tilt") if name in model.named_vars]
        return [
            steps[0],
            search_step(model, self.labelling, self.patterns),
            *steps[1:],
            stick_step(model, "class_weights", counts) or dirichlet_step(model, "class_weights", counts),
            concentration_step(model, "concentration", "class_weights"),
            order_step(model, self.labelling, by_class),
        ]

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        parts = super().result_parts(model, posterior, run)
        if "class_weights" in posterior and "symptom_profiles" in posterior:  # unless fixed by pm.do
            used = parts["settings"]["classes_in_use"] = classes_in_use(posterior, self.deaths)
            parts["notes"] = (*parts["notes"], class_use_note(used, self.classes))
        return parts

    def observations(self) -> tuple[str, np.ndarray]:
        if "verification_odds" in self.settings:
            raise InputError(
                "WAIC and LOO cannot choose verification_odds: the data do not identify them. Compare models "
                "without that option."
            )
        return super().observations()


def _check_deaths(deaths: Deaths) -> tuple[Note, ...]:
    if not isinstance(deaths, Deaths):
        raise InputError(f"deaths is a {type(deaths).__name__}. Read it with vamodels.read_deaths first.")
    verified = verified_by_cause(deaths)
    seen = [cause for cause, count in zip(deaths.causes, verified, strict=True) if count]
    where = f" in column {deaths.cause_column!r}" if deaths.cause_column else ""
    if not seen:
        raise InputError(
            f"No death has a verified cause{where}, and the latent class model learns the causes from those "
            "that do. Name the column of verified causes with cause=. If none is verified, use insilicova, "
            "or transfer with reference deaths."
        )
    if len(seen) == 1:
        raise InputError(
            f"The verified deaths have only the one cause {seen[0]!r}{where}. The model needs at least two: "
            "add verified deaths of another cause, such as 'other'. A blank means unverified."
        )
    if not deaths.symptoms:
        raise InputError("There are no symptoms. Name the yes/no columns with symptoms=.")
    notes = []
    if (needs := shortfall(deaths)) and not deaths.verified.all():
        text = (
            f"The latent class model needs {needs}. Otherwise its intervals often missed on real deaths, and "
            "those of stacking held. Use model='stacked'."
        )
        notes.append(notice("method", text, kind="unsuited"))
    if few := [deaths.causes[cause] for cause in np.flatnonzero(verified < FEWEST_VERIFIED)]:
        text = (
            f"Fewer than {FEWEST_VERIFIED} deaths are verified as {listing(few)}. The model cannot learn "
            "their symptoms well, and may give them deaths of other causes. Consider merging rare causes."
        )
        notes.append(notice("method", text))
    return tuple(notes)
