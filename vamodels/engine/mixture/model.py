"""The shape that all per-death models share: a CSMF, a cause and class for each death, and evidence.

A factory opens ``mixture_model``, calls ``add_csmf``, adds its own parameters, and passes its evidence to
``add_deaths``. ``Mixture(...).attach(model)`` then gives it the steps and the result.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor.random.basic import CategoricalRV

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.csmf_prior import CsmfPrior
from vamodels.engine.mixture.evidence import Answers, Evidence
from vamodels.engine.mixture.new_deaths import spaced_draws
from vamodels.engine.mixture.new_strata import sampled_csmf
from vamodels.engine.mixture.survey_weights import WeightEvidence, relative_weights, reweighted
from vamodels.engine.ops.graph import Compute, Tensor
from vamodels.engine.ops.labels import IMPOSSIBLE, Labelling
from vamodels.engine.sampling.blueprint import Blueprint, Run, at_draws
from vamodels.engine.sampling.predictive import Draws, Replicated, checked_deaths, symptoms, verified_causes
from vamodels.engine.sampling.priors import Priors
from vamodels.engine.steps.gibbs import GibbsStep, is_free
from vamodels.engine.steps.labels import cause_counts, death_components, label_step
from vamodels.results.layout import DrawKind, build_result

#: With so many unverified deaths × causes, drawing their causes is most of a fit.
MANY_LABELS = 500_000


def mixture_model(deaths: Deaths, classes: int = 1) -> pm.Model:
    """An empty model with the dimensions ``death``, ``stratum``, ``cause`` and ``latent_class``."""
    strata, causes, symptoms = len(deaths.strata), len(deaths.causes), len(deaths.symptoms)
    check_limits(deaths=len(deaths), symptoms=symptoms, causes=causes, classes=classes, strata=strata)
    check_memory(
        8.0 * (len(deaths) * (2 * symptoms + 4 * (causes + classes)) + 100 * strata * causes * classes),
        f"{len(deaths):,} deaths × {symptoms} symptoms, with {causes} causes × {classes} classes in "
        f"{strata:,} strata,",
        "Fit the deaths in parts, or use fewer symptoms, classes or strata.",
    )
    coords = {
        "death": deaths.ids,
        "stratum": deaths.strata.labels(),
        "cause": deaths.causes,
        "latent_class": range(1, classes + 1),
    }
    return pm.Model(coords=coords)


def add_deaths(
    deaths: Deaths, evidence: Sequence[Evidence], priors: Priors, *, summed_out: bool = False
) -> tuple[Evidence, ...]:
    """Add the labels and the likelihood to the current model, and return all the evidence that they use.

    The model must have ``csmf``, and ``class_weights`` if there are several classes. ``deaths.causes`` must
    be its causes.
    """
    model = pm.modelcontext(None)
    causes, classes = len(deaths.causes), len(model.coords["latent_class"])
    if (relative := relative_weights(deaths)) is not None:
        evidence = [*evidence, WeightEvidence(deaths, relative, priors, classes)]
    stratum, known, verified = deaths.stratum_codes, deaths.cause_codes, deaths.verified

    if summed_out:
        other_cause = verified[:, None] & (known[:, None] != np.arange(causes).repeat(classes))
        joint = _log_prior(model, floor=1e-300).reshape((-1, causes * classes))[stratum]
        joint = sum((part.log_likelihood(model) for part in evidence), joint + other_cause * IMPOSSIBLE)
        pm.Potential("deaths", pt.logsumexp(joint, axis=1))
        return tuple(evidence)

    cause = pt.constant(np.zeros(len(deaths), dtype="int16"))
    if verified.any():
        model.add_coord("verified_death", deaths.ids[verified])
        chances = model["csmf"][stratum[verified]]
        seen = pm.Categorical("verified_cause", p=chances, observed=known[verified], dims="verified_death")
        # The variable and not its data, so that a replicate's answers follow from its own causes.
        cause = cause[np.flatnonzero(verified)].set(seen.astype("int16"))
    if not verified.all():
        model.add_coord("unverified_death", deaths.ids[~verified])
        drawn = _add_label("death_cause", model["csmf"][stratum[~verified]], "unverified_death")
        cause = cause[np.flatnonzero(~verified)].set(drawn)
    component = cause
    if classes > 1:
        weights = model["class_weights"]
        weights = weights / weights.sum(axis=-1, keepdims=True)  # a result may hold them in single precision
        component = cause * classes + _add_label("death_class", weights[stratum, cause], "death")
    for part in evidence:
        part.observe(model, component)
    return tuple(evidence)


@dataclass(kw_only=True, eq=False)
class Mixture(Blueprint):
    """The blueprint of a model that ``add_deaths`` completed. Subclasses add steps or alter the result."""

    deaths: Deaths
    csmf_prior: CsmfPrior
    evidence: tuple[Evidence, ...]
    classes: int = 1
    summed_out: bool = False
    kind: DrawKind = "posterior"
    #: Further groups of the result, which do not depend on the draws.
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    unstored: tuple[str, ...] = ("death_cause", "death_class")

    def __post_init__(self) -> None:
        self.labelling = _labelling(self.deaths, self.evidence, self.classes)
        self.relative_weights = relative_weights(self.deaths)

    def log_table(self, model: pm.Model) -> Tensor:
        """All the evidence's tables, as ``labelling.rows`` expects them."""
        return _log_table(model, self.evidence)

    def first_lengths(self) -> tuple[int, int, int]:
        # Where iterations are dear, it pays to ask sooner. Latent classes need all their time to settle.
        dear = self.classes == 1 and len(self.labelling.unverified) * len(self.deaths.causes) >= MANY_LABELS
        if dear and not self.summed_out:
            return self.tune // 4, self.draws // 2, self.thin
        return super().first_lengths()

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        fixed: list[str] = [name for name in ("death_cause", "death_class") if name in self.children]
        fixed = [name for name in fixed if not is_free(model, name)]
        if model["csmf"] not in (*model.free_RVs, *model.deterministics):
            fixed.append("csmf")
        if fixed:
            raise InputError(
                f"{listing(fixed)} cannot be fixed. Give known causes in the deaths' cause column, and "
                "beliefs about the CSMF as priors."
            )
        if self.summed_out:
            return []
        component = death_components(model, self.labelling)
        return [
            label_step(model, self.labelling, _log_prior(model), self.log_table(model), threads=threads),
            *self.csmf_prior.steps(model, cause_counts(model, self.labelling)),
            *(step for part in self.evidence for step in part.steps(model, component)),
        ]

    def tracked(self, model: pm.Model) -> dict[str, tuple[tuple[str, ...], Tensor]]:
        if self.summed_out or self.relative_weights is not None:
            return {}
        return {"cause_counts": (("stratum", "cause"), cause_counts(model, self.labelling))}

    def fixed_bytes(self) -> float:
        return len(self.deaths) * (8.0 * len(self.deaths.causes) + 100)

    def result(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> InferenceData:
        return build_result(**self.result_parts(model, posterior, run))

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        """The arguments of ``build_result``, for a subclass to adjust."""
        csmf, counts = self.csmf_and_counts(model, posterior, run.rng)
        counts = counts.astype(csmf.dtype, copy=False)  # whole numbers lose nothing by being recorded short
        totals = counts.sum(axis=-1, keepdims=True)
        parameters = posterior.drop_vars(["csmf", "cause_counts", *self.unstored], errors="ignore")
        notes = (*self.notes, *run.notes)
        if self.relative_weights is not None:
            parameters["csmf_unweighted"] = posterior["csmf"]
            text = (
                "Survey weights vary within strata. The fractions are the population's, and their intervals "
                "allow for unequal weights."
            )
            notes = (*notes, Note("method", text))
        return {
            "method": self.method,
            "kind": self.kind,
            "csmf": csmf,
            "realised": np.divide(counts, totals, out=np.full_like(counts, np.nan), where=totals > 0),
            "causes": self.deaths.causes,
            "deaths": self.deaths,
            "cause_probability": self.cause_probability(model, posterior),
            "parameters": parameters.drop_dims([d for d in parameters.dims if not _uses(parameters, d)]),
            "settings": {**self.settings, **run.settings},
            "seed": run.seed,
            "notes": notes,
            "input_hash": self.input_hash(),
            "groups": dict(self.groups),
        }

    def input_hash(self) -> str:
        if self.relative_weights is None:
            return self.deaths.fingerprint()
        # The bands are in the likelihood, so fits with other bands must not be compared with this one.
        bands = self.evidence[-1].rows // len(self.deaths.strata)
        return hashlib.sha256(self.deaths.fingerprint().encode() + bands.tobytes()).hexdigest()

    def csmf_and_counts(
        self, model: pm.Model, posterior: xr.Dataset, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's CSMFs and deaths by stratum and cause, both weighted if weights vary within strata."""
        csmf = posterior["csmf"].to_numpy()
        if "cause_counts" in posterior:
            return csmf, posterior["cause_counts"].to_numpy()
        # Labels drawn afresh given a draw's parameters are as good as the ones that it had.
        csmf, counts, tables = csmf.copy(), np.empty(csmf.shape), self.tables(model, posterior)
        for draw in np.ndindex(csmf.shape[:2]):
            cause, _ = self.labelling.draw(rng, *tables(draw))
            if self.relative_weights is None:
                counts[draw] = self.labelling.count_causes(cause)
            else:
                cell = self.labelling.stratum * csmf.shape[-1] + cause
                csmf[draw], counts[draw] = reweighted(rng, csmf[draw], cell, self.relative_weights)
        return csmf, counts

    def cause_probability(self, model: pm.Model, posterior: xr.Dataset) -> np.ndarray:
        """Deaths × causes, averaged over draws. A verified death keeps its cause."""
        causes, unverified = len(self.deaths.causes), self.labelling.unverified
        probability = (self.labelling.known[:, None] == np.arange(causes)).astype(float)
        if len(unverified):
            labelling, tables = self.labelling.select(unverified), self.tables(model, posterior)
            totals = np.zeros((len(unverified), causes))
            for draw in self.spaced_draws(posterior):
                log_prior, log_table = tables(draw)
                labelling.sum_out(log_prior, log_table, totals)
            probability[unverified] = totals / totals.sum(axis=1, keepdims=True)
        return probability

    def spaced_draws(self, posterior: xr.Dataset) -> list[tuple[int, int]]:
        """The (chain, draw) pairs that per-death summaries use."""
        return spaced_draws(
            posterior, len(self.labelling.unverified) * len(self.deaths.causes) * self.classes
        )

    def tables(self, model: pm.Model, posterior: xr.Dataset) -> Callable[[tuple[int, ...]], Any]:
        """A function from (chain, draw) to that draw's log prior and log table."""
        return at_draws(model, _as_sampled(posterior), [_log_prior(model), self.log_table(model)])

    def replicated(self, model: pm.Model, posterior: xr.Dataset, draws: Draws) -> list[Replicated]:
        found, posterior = [], _as_sampled(posterior)
        for answers in [part for part in self.evidence if isinstance(part, Answers)]:
            rows = checked_deaths(np.arange(len(self.deaths)), answers.answers.shape[1], draws.rng)
            # What is not generated, such as the causes that age rules out, is held as it was.
            held = [part.for_check(rows) for part in self.evidence if part is not answers]
            deaths = self.deaths.select(rows).without_causes()
            labelling = _labelling(deaths, held, self.classes)
            graphs = [_log_prior(model), _log_table(model, held), answers.parameters(model)]
            replicates = []
            for log_prior, log_table, parameters in map(at_draws(model, posterior, graphs), draws.positions):
                cause, member = labelling.draw(draws.rng, log_prior, log_table)
                replicates.append(answers.generate(draws.rng, parameters, cause * self.classes + member))
            found += symptoms(deaths, model.coords["symptom"], answers.recorded(rows), np.array(replicates))
        if self.deaths.verified.any():
            found.append(self._verified_causes(model, posterior, draws))
        return found

    def _verified_causes(self, model: pm.Model, posterior: xr.Dataset, draws: Draws) -> Replicated:
        """Causes are drawn given the answers, so the check holds however the answers steered verification."""
        rows = checked_deaths(self.labelling.verified, len(self.deaths.symptoms), draws.rng)
        deaths, evidence = self.deaths.select(rows), [part.for_check(rows) for part in self.evidence]
        labelling = _labelling(deaths.without_causes(), evidence, self.classes)
        tables = at_draws(model, posterior, [_log_prior(model), _log_table(model, evidence)])
        causes = [labelling.draw(draws.rng, prior, table)[0] for prior, table in map(tables, draws.positions)]
        return verified_causes(deaths, np.array(causes))

    def observations(self) -> tuple[str, np.ndarray]:
        return "death", self.deaths.ids

    def log_likelihood(self, model: pm.Model, posterior: xr.Dataset, part: slice) -> np.ndarray:
        labelling, tables = self.labelling.select(part), self.tables(model, posterior)
        values = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], len(labelling.known)))
        for draw in np.ndindex(values.shape[:2]):
            log_prior, log_table = tables(draw)
            values[draw] = labelling.sum_out(log_prior, log_table, None)
        return values


def _labelling(deaths: Deaths, evidence: Sequence[Evidence], classes: int) -> Labelling:
    offsets = np.cumsum([0, *(part.height for part in evidence)])
    rows = [part.rows + offset for part, offset in zip(evidence, offsets, strict=False)]
    return Labelling(
        deaths.stratum_codes.astype(np.int32),
        deaths.cause_codes.astype(np.int32),
        np.hstack([np.empty((len(deaths), 0), dtype=np.int32), *rows], dtype=np.int32).copy(order="C"),
        (len(deaths.strata), len(deaths.causes), classes),
        unsteady=sum(isinstance(part, WeightEvidence) for part in evidence),
    )


def _log_table(model: pm.Model, evidence: Sequence[Evidence]) -> Tensor:
    tables = [part.log_table(model) for part in evidence] or [pt.constant(np.zeros((0, 0)))]
    return tables[0] if len(tables) == 1 else pt.concatenate(tables)


def _as_sampled(posterior: xr.Dataset) -> xr.Dataset:
    return posterior.assign(csmf=sampled_csmf(posterior))


def _log_prior(model: pm.Model, floor: float = 0.0) -> Tensor:
    """The log probability of each stratum's components."""
    joint = model["csmf"][:, :, None]
    if "class_weights" in model.named_vars:
        joint = joint * model["class_weights"]
    return pt.log(joint + floor) if floor else Compute(_quiet_log, pt.dtensor3)(joint)


def _quiet_log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _add_label(name: str, chances: Tensor, dim: str) -> Tensor:
    # pm.Categorical is int64, and PyMC copies every value between processes at every iteration.
    shared_rng = pytensor.shared(np.random.default_rng())  # PyMC replaces it whenever it draws
    _, label = CategoricalRV(dtype="int16").make_node(shared_rng, None, chances).outputs
    return pm.modelcontext(None).register_rv(label, name, dims=(dim,))


def _uses(dataset: xr.Dataset, dim: Any) -> bool:
    return any(dim in variable.dims for variable in dataset.data_vars.values())
