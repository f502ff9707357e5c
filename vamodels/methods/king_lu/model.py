"""King and Lu's assumption as a Bayesian model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pymc as pm

from vamodels.base.errors import whole_number
from vamodels.base.limits import check_memory
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.csmf_prior import Effects, add_csmf, resolve_effects
from vamodels.engine.mixture.evidence import FixedEvidence
from vamodels.engine.mixture.model import Mixture, add_deaths, mixture_model
from vamodels.engine.sampling.priors import Prior, PriorLike, Priors
from vamodels.engine.steps.gibbs import is_free
from vamodels.methods.king_lu.evidence import BlockEvidence, dependence, related_blocks
from vamodels.methods.reference.counts import answer_counts, verified_notes
from vamodels.methods.reference.matching import match_reference
from vamodels.methods.reference.misfit import misfit
from vamodels.methods.reference.possible import log_allowed
from vamodels.methods.reference.stored import reference_hash

_LARGEST_BLOCK = 8
_HIGHEST_MISFIT = _HIGHEST_DEPENDENCE = 2


def king_lu(
    deaths: Deaths,
    reference: Deaths,
    *,
    block_size: int = 3,
    effects: Effects = None,
    priors: Mapping[str, PriorLike] | None = None,
    summed_out: bool = False,
) -> pm.Model:
    """Each stratum's CSMF, assuming that a cause shows the same symptoms in the deaths as in the reference.

    Symptoms form blocks that are independent given the cause. Within a block, every profile of answers
    has its own probability under each cause: ``symptom_profiles``, P(S | D), with a Dirichlet prior. Both
    samples inform them. The reference's mix of causes is not modelled, and missing answers are summed out.

    The classic form does not need independent blocks. Real answers seldom have them, and this model's
    estimates are then biased. A notice says when the reference shows that.

    Parameters
    ----------
    deaths
        The community deaths. Verified ones keep their cause.
    reference
        The hospital deaths, with known causes.
    block_size
        Symptoms in a block, up to 8. Those most correlated within the reference's causes go together.
        Larger blocks allow more dependence, and need more reference deaths.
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
    >>> idata = va.sample(va.models.king_lu(study.deaths, study.reference), random_seed=1)
    """
    block_size = whole_number("block_size", block_size, 1, _LARGEST_BLOCK)
    deaths, reference = match_reference(deaths, reference, learns_from_verified=True)
    deaths = check_before_fit(deaths, sampled=True)
    deaths, effects = resolve_effects(deaths, effects)
    blocks = related_blocks(reference, block_size)
    size = len(blocks[0])
    patterns = len(blocks) * min(3**size, len(deaths) + len(reference))
    check_memory(16.0 * patterns * 2**size * len(deaths.causes), f"block_size={size}", "Use smaller blocks.")
    answers = BlockEvidence(deaths, reference, blocks)

    # Each cause is shrunk toward all reference deaths pooled, by one death for each profile. A flat prior
    # would make rare causes look as if they had every symptom half the time.
    counts = answers.patterns.spread(answers.reference_counts)
    concentration = 0.1 + 2**size * counts.sum(axis=0) / len(reference)
    possible = log_allowed(deaths, deaths.causes)
    by_age_and_sex = [FixedEvidence("possible_causes", possible)] if possible.any() else []
    chosen = Priors(priors)
    with mixture_model(deaths) as model:
        names = [" + ".join(deaths.symptoms[index] for index in block) for block in blocks]
        model.add_coords({"block": names, "profile": [f"{number:0{size}b}" for number in range(2**size)]})
        model.add_coord("symptom", deaths.symptoms)
        csmf_prior = add_csmf(deaths.strata, effects, chosen)
        chosen.add("symptom_profiles", Prior("Dirichlet", a=concentration), ("cause", "block", "profile"))
        answers.observe_reference(model)
        evidence = add_deaths(deaths, [answers, *by_age_and_sex], chosen, summed_out=summed_out)

    distance, related = misfit(deaths.answers, *answer_counts(reference)), dependence(reference, blocks)
    return KingLu(
        method="king-lu-bayes",
        settings={
            "block_size": size,
            "effects": effects,
            "summed_out": summed_out,
            "priors": chosen.used(),
            "reference_deaths": len(reference),
            "reference_hash": reference_hash(reference),
            "misfit": None if np.isnan(distance) else distance,
            "dependence": related,
        },
        notes=(*verified_notes(deaths), *_assumption_notes(distance, related)),
        deaths=deaths,
        csmf_prior=csmf_prior,
        evidence=evidence,
        summed_out=summed_out,
        reference_only=concentration + counts,
    ).attach(model)


@dataclass(kw_only=True, eq=False)
class KingLu(Mixture):
    """Starts each chain from what the reference alone says, so that no cause takes another's place."""

    reference_only: np.ndarray
    tune: ClassVar[int] = 500

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray] | None:
        if not is_free(model, "symptom_profiles"):
            return None
        drawn = rng.standard_gamma(self.reference_only) + 1e-6
        return {"symptom_profiles": drawn / drawn.sum(axis=-1, keepdims=True)}


def _assumption_notes(distance: float, related: float) -> list[Note]:
    text = (
        "The model assumes that each cause shows the same symptoms as in the reference, and that blocks "
        "of symptoms are independent given the cause."
    )
    notes = [Note("method", text)]
    if related > _HIGHEST_DEPENDENCE:
        text = (
            f"Symptoms in different blocks go together within the reference's causes (dependence "
            f"{related:.1f}, where about 1 is none). This model assumes that they do not, so its estimates "
            "may be biased. Use the transfer method, or the classic form."
        )
        notes.append(notice("method", text))
    if distance > _HIGHEST_MISFIT:
        text = (
            f"The misfit is {distance:.1f}, where about 1 is a match: no mix of the reference's causes gives "
            "these deaths' answers. This model assumes that one does, so its estimates may be biased. "
            "Screen the symptoms, or use the transfer method."
        )
        notes.append(notice("method", text))
    return notes
