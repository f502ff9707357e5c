"""The prior for each stratum's CSMF, which every mixture model shares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import digamma, polygamma

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note
from vamodels.data.deaths.calendar import fill_gaps
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.engine.mixture.new_strata import effect_stem, trend_positions
from vamodels.engine.mixture.standing_out import stretches
from vamodels.engine.ops.graph import Tensor
from vamodels.engine.sampling.priors import Prior, Priors
from vamodels.engine.steps.conjugate import dirichlet_step
from vamodels.engine.steps.effects import Predictor, Term, effects_step, rescale_step, variance_step
from vamodels.engine.steps.gibbs import GibbsStep

Effects = Mapping[str, str] | Literal["independent"] | None
KINDS = ("fixed", "iid", "rw1")

# Zhu and Li's priors. The first two give a residual odds ratio of 0.5 to 2 with probability 0.95.
VARIANCE_PRIORS = {
    "iid": Prior("InverseGamma", alpha=0.5, beta=0.0015),
    "rw1": Prior("InverseGamma", alpha=0.5, beta=0.0009),
    "interaction": Prior("InverseGamma", alpha=0.5, beta=0.5),
}
FLAT_SD = 10.0
# With many causes most are rare, and so flat a prior would put nearly every death in one. Their logits'
# spread is learned instead, from a prior with a standard deviation of 0.85 to 4.1 (95%).
SPREAD_PRIOR = Prior("InverseGamma", alpha=2, beta=4)
SOFTMAX_FIXED_SD = 2.0
# Under one variance for all causes, the many that are steady would hold down the few that move. So each has
# its own, of a level's effect or of a whole walk, with a standard deviation of 0.21 to 1.4 (95%).
CAUSE_VARIANCE_SHAPE, CAUSE_VARIANCE_SCALE = 1.5, 0.2
#: Of the change in a cause's logit from an ordered variable's first level to its last.
TREND_SD = 1.5


@dataclass(frozen=True, eq=False)
class CsmfPrior:
    """How ``csmf`` was built: from a predictor, or directly if there is none."""

    predictor: Predictor | None

    def steps(self, model: pm.Model, counts: Tensor) -> list[GibbsStep | None]:
        """Its steps, given the deaths by stratum and cause."""
        if self.predictor is None:
            return [dirichlet_step(model, "csmf", counts)]
        return [
            effects_step(model, self.predictor, counts),
            *(variance_step(model, term) for term in self.predictor.terms),
            rescale_step(model, self.predictor, counts),
        ]


def resolve_effects(deaths: Deaths, effects: Effects) -> tuple[Deaths, Effects]:
    """Check ``effects`` and name every variable's kind. The deaths come back with calendars' gaps filled."""
    variables = dict(deaths.strata.variables)
    if effects == "independent" or (not effects and not variables):
        return deaths, "independent"
    if not isinstance(effects, Mapping | None):
        raise InputError(
            f"effects={effects!r} cannot be used. Give 'independent', or map each stratum variable to one of "
            f"{listing(KINDS)}."
        )
    for name, kind in (effects or {}).items():
        if name not in variables:
            error = unknown("stratum variable in effects=", name, variables)
            raise InputError(f"{error} To stratify by it, list it in read_deaths(strata=...).")
        if kind not in KINDS:
            raise unknown(f"effect for {name!r}:", kind, KINDS)
    kinds = {name: (effects or {}).get(name, "iid") for name in variables}
    notes = []
    for name in [name for name, kind in kinds.items() if kind == "rw1"]:
        before, variables[name] = set(variables[name].levels), fill_gaps(variables[name], name)
        if added := [level for level in variables[name].levels if level not in before]:
            text = f"{name!r} has no deaths at {listing(added)}. The random walk estimates those levels too."
            notes.append(Note("method", text))
    strata = Strata(variables)
    check_limits(strata=len(strata))
    return replace(deaths, strata=strata, notes=(*deaths.notes, *notes)), kinds


def add_csmf(
    strata: Strata,
    effects: Effects,
    priors: Priors,
    *,
    dirichlet: np.ndarray | None = None,
    centre: np.ndarray | None = None,
    possible: np.ndarray | None = None,
) -> CsmfPrior:
    """Add ``csmf`` (stratum, cause) to the current model, for ``effects`` as ``resolve_effects`` gave them.

    Parameters
    ----------
    dirichlet
        Independent strata get this Dirichlet prior, by default a flat one. With effects, the intercept gets
        the mean and variance of its logs.
    centre
        Makes the prior softmax-normal even for independent strata, with these mean logits and a learned
        variance.
    possible
        A strata × causes mask. The fraction of an impossible cause is exactly 0. It implies ``centre``.
    """
    model = pm.modelcontext(None)
    causes = len(model.coords["cause"])
    possible = np.ones((len(strata), causes), dtype=bool) if possible is None else possible
    if centre is None and not possible.all():
        centre = np.zeros(causes)
    barred = np.where(possible, 0.0, -np.inf)
    each = np.arange(len(strata))

    if not isinstance(effects, Mapping):
        if centre is None:
            flat = np.ones(causes) if dirichlet is None else dirichlet
            priors.add("csmf", Prior("Dirichlet", a=flat), ("stratum", "cause"))
            return CsmfPrior(None)
        term = Term("logits", each, variance="logit_variance")
        terms = [add_term(priors, term, ("stratum", "cause"), SPREAD_PRIOR, centre, ("stratum",))]
        logits, binary = model["logits"], False
    else:
        binary = causes == 2 and centre is None
        by_cause = () if binary else ("cause",)
        terms = [_add_intercept(priors, len(strata), binary, dirichlet, centre)]
        added, logits = add_stratum_terms(strata, effects, priors, model["intercept"], by_cause)
        terms += added

    if binary:
        csmf = pt.sigmoid(logits[:, None] * np.array([-1.0, 1.0]))
    else:
        # A finite floor keeps gradients defined, and still gives exactly 0.
        csmf = pt.special.softmax(logits + np.maximum(barred, -1e30), axis=-1)
    pm.Deterministic("csmf", csmf, dims=("stratum", "cause"))
    return CsmfPrior(Predictor(tuple(terms), barred, 1 if binary else causes))


def add_stratum_terms(
    strata: Strata,
    effects: Mapping[str, str],
    priors: Priors,
    logits: Tensor,
    by_cause: tuple[str, ...],
    interaction_variance: Prior = VARIANCE_PRIORS["interaction"],
    leeway: np.ndarray | float = 1.0,
    chances: np.ndarray | None = None,
) -> tuple[list[Term], Tensor]:
    """Add each variable's effect and the interaction to the current model, and to ``logits``.

    ``leeway`` multiplies each cause's prior standard deviations, of its trends and its smoothed effects. The
    deaths' ``chances`` of each cause, whatever their strata, widen an effect's where a level stands out.
    """
    model, each, terms = pm.modelcontext(None), np.arange(len(strata)), []
    for name, codes in zip(strata.variables, np.unravel_index(each, strata.shape), strict=True):
        if len((variable := strata.variables[name]).levels) == 1:
            continue
        stem, kind = effect_stem(name, model.named_vars), effects[name]
        stretch = 1.0 if chances is None else stretches(chances, variable, walk=kind == "rw1")
        terms.append(_add_effect(priors, stem, kind, variable.levels, codes, by_cause, leeway, stretch))
        logits = logits + model[f"{stem}_effect"][codes]
        if by_cause and _has_trend(priors, stem, variable, terms[-1]):
            position = trend_positions(len(variable.levels))[codes]
            terms.append(Term(f"{stem}_trend", np.zeros_like(codes), position=position))
            trend = priors.add(terms[-1].name, Prior("Normal", mu=0, sigma=TREND_SD * leeway), by_cause)
            logits = logits + position[:, None] * trend
    term = Term("interaction", each, variance="interaction_variance")
    terms.append(add_term(priors, term, ("stratum", *by_cause), interaction_variance))
    return terms, logits + model["interaction"]


def _has_trend(priors: Priors, stem: str, variable: StratumVariable, effect: Term) -> bool:
    """Smoothing takes a steady change for noise. A user's own prior gets a trend only on request."""
    ordered = variable.order != "text" and len(variable.levels) > 2
    return ordered and (effect.by_cause or f"{stem}_trend" in priors)


def _add_intercept(
    priors: Priors, strata: int, binary: bool, dirichlet: np.ndarray | None, centre: np.ndarray | None
) -> Term:
    term = Term("intercept", np.zeros(strata, dtype=int))
    if dirichlet is not None and centre is None:
        mean, variance = digamma(dirichlet), polygamma(1, dirichlet)
        if binary:
            mean, variance = mean[1] - mean[0], variance.sum()
        priors.add("intercept", Prior("Normal", mu=mean, sigma=variance**0.5), () if binary else ("cause",))
    elif binary:
        priors.add("intercept", Prior("Normal", mu=0, sigma=FLAT_SD))
    else:
        term = replace(term, variance="intercept_variance")
        return add_term(priors, term, ("cause",), SPREAD_PRIOR, 0 if centre is None else centre)
    return term


def _add_effect(
    priors: Priors,
    name: str,
    kind: str,
    levels: tuple,
    codes: np.ndarray,
    by_cause: tuple[str, ...],
    leeway: np.ndarray | float,
    stretch: np.ndarray | float,
) -> Term:
    model = pm.modelcontext(None)
    effect, dims = f"{name}_effect", (f"{name}_level", *by_cause)
    model.add_coord(dims[0], levels)
    if kind == "fixed":
        priors.add(effect, Prior("Normal", mu=0, sigma=SOFTMAX_FIXED_SD if by_cause else FLAT_SD), dims)
        return Term(effect, codes)
    term, prior = Term(effect, codes, variance=f"{name}_variance"), VARIANCE_PRIORS[kind]
    if by_cause and f"{name}_variance" not in priors:
        term = replace(term, variance=f"{name}_variance_by_cause", by_cause=True, stretch=stretch)
        scale = CAUSE_VARIANCE_SCALE * leeway**2 / (1 if kind == "iid" else len(levels) - 1)
        prior = Prior("InverseGamma", alpha=CAUSE_VARIANCE_SHAPE, beta=scale)
    if kind == "iid":
        return add_term(priors, term, dims, prior)
    # The walk starts at 0: the intercept is its first level.
    model.add_coord(f"{name}_step_to", levels[1:])
    term = replace(term, name=f"{name}_steps", walk=True)
    term = add_term(priors, term, (f"{name}_step_to", *by_cause), prior)
    steps = model[term.name]
    start = np.zeros((1, *(len(model.coords[dim]) for dim in by_cause)))
    pm.Deterministic(effect, pt.concatenate([start, steps.cumsum(axis=0)]), dims=dims)
    return term


def add_term(
    priors: Priors,
    term: Term,
    dims: tuple[str, ...],
    variance_prior: Prior,
    mean: np.ndarray | float = 0,
    variance_dims: tuple[str, ...] = (),
) -> Term:
    """Add a normal term with a learned variance. A user's own prior for the term replaces both."""
    if term.name in priors or term.variance is None:
        priors.add(term.name, Prior("Normal", mu=mean, sigma=1), dims)
        return replace(term, variance=None, by_cause=False)
    sd = pt.sqrt(priors.add(term.variance, variance_prior, ("cause",) if term.by_cause else variance_dims))
    sd = sd[:, None] if variance_dims else sd
    sd.name = f"√{term.variance}"
    if np.ndim(term.stretch):
        sd = sd * term.stretch
        sd.name = f"√{term.variance}, stretched where a level stands out"
    priors.add(term.name, Prior("Normal", mu=mean, sigma=sd), dims)
    return term
