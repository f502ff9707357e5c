"""Calibration of an algorithm's cause fractions for its misclassification (Pramanik et al., 2025)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.base.errors import InputError
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note
from vamodels.data.causes.pairs import Pairs, read_pairs
from vamodels.data.datasets.champs import check_age_group
from vamodels.engine.ops.graph import Tensor
from vamodels.engine.sampling.priors import Prior, PriorLike, Priors
from vamodels.methods.calibration.assigned import Assigned, Counted, by_algorithm, count_causes
from vamodels.methods.calibration.matrices import Matrix, choose_matrices
from vamodels.methods.calibration.result import Calibration
from vamodels.methods.calibration.safeguards import (
    PUBLISHED_MODES,
    Options,
    choose_options,
    make_plan,
    method_notes,
)
from vamodels.methods.calibration.steps import FRACTIONS, MATRIX_DRAW, constant_concentration
from vamodels.methods.misclassification.matrices import CELL, normalised


def calibration(
    assigned: Any,
    matrices: Any = None,
    *,
    age_group: str | None = None,
    country: str | None = None,
    matrix: str = "prior",
    mode: str = "default",
    path_correction: bool | None = None,
    hold_out: Iterable[str] | None = None,
    screen: float | None = None,
    shrinkage: float | None = None,
    cause_map: "Pairs | None" = None,
    stillbirths: str = "exclude",
    unknown_causes: str | Iterable[str] = (),
    priors: Mapping[str, PriorLike] | None = None,
) -> pm.Model:
    """The true cause fractions behind the causes that algorithms assigned.

    An algorithm's counts are multinomial, with the true ``fractions`` (p) passed through its
    misclassification matrix (Φ). With several algorithms the model holds each one's own estimate, and the
    result's ensemble is their mixture. In the modes ``"plain"`` and ``"vacalibration"`` the ensemble is one
    more estimate, whose likelihoods share one p.

    :func:`vamodels.calibrate` builds and samples this model, and describes the arguments. It alone
    calibrates strata apart. ``priors`` may replace the prior of ``fractions``, whose dimensions are
    ``(estimate, cause)``.

    With ``matrix="samples"`` the model's steps give every draw of the matrices the same weight, which no
    density can express. PyMC's own samplers would let the counts reweight them, so use
    :func:`vamodels.sample` or :func:`vamodels.gibbs_steps`.

    Returns
    -------
    pymc.Model
        The model, not yet sampled. Give it to :func:`vamodels.sample`.

    Examples
    --------
    >>> counts = va.datasets.comsa_mozambique("neonate")["interva"]
    >>> matrices = va.datasets.champs_matrices("neonate", "Mozambique")
    >>> model = va.models.calibration({"interva": counts}, matrices)
    >>> idata = va.sample(model, random_seed=1)
    """
    study = read_study(
        assigned, matrices, age_group, country, matrix, cause_map, stillbirths, unknown_causes, mode=mode
    )
    options = choose_options(
        study.counted, study.matrices, mode, path_correction, hold_out, screen, shrinkage
    )
    return model_of(study, study.counted.among(), options, priors, study.notes)


@dataclass(frozen=True, eq=False)
class Study:
    """The deaths and the matrices, read once for every calibration that is made of them."""

    counted: Counted
    matrices: dict[str, Matrix]
    settings: dict[str, Any]
    notes: tuple[Note, ...]


def read_study(
    assigned: Any,
    matrices: Any,
    age_group: str | None,
    country: str | None,
    matrix: str,
    cause_map: "Pairs | None",
    stillbirths: str,
    unknown_causes: str | Iterable[str],
    by: Sequence[str] = (),
    mode: str = "default",
) -> Study:
    """Check and count the input. The arguments are those of :func:`vamodels.calibrate`."""
    inputs = by_algorithm(assigned)
    age_group = None if age_group is None else check_age_group(age_group)
    given, notes = choose_matrices(list(inputs), matrices, matrix, age_group, country)
    first = next(iter(given.values()))
    age_group = age_group or first.age_group
    words = [unknown_causes] if isinstance(unknown_causes, str) else [str(x) for x in unknown_causes or ()]
    pairs = None if cause_map is None else read_pairs(cause_map, "cause", "broad cause", values=first.causes)
    cut_down = mode in PUBLISHED_MODES or pairs is not None
    counted = count_causes(inputs, given, age_group, pairs, stillbirths, words, by, cut_down)
    check_limits(causes=len(counted.causes))
    settings = {
        "algorithms": list(inputs),
        "age_group": age_group,
        "country": country,
        "matrix": matrix,
        "cause_map": pairs,
        "stillbirths": stillbirths,
    }
    survey = sorted({source for tally in counted.tallies.values() for source in tally.survey})
    settings |= {k: list(v) for k, v in {"unknown_causes": words, "by": by, "survey": survey}.items() if v}
    return Study(counted, given, settings, (*notes, *counted.notes, *_survey_notes(counted)))


def _survey_notes(counted: Counted) -> Iterator[Note]:
    whole = counted.among()
    for (name, tally), deaths, effective in zip(
        counted.tallies.items(), whole.deaths, whole.effective, strict=True
    ):
        if not effective.any():
            raise InputError(f"{name}: every death to calibrate has a weight of 0. Check the weights.")
        if tally.design is not None:
            text = (
                f"{name}: the fit's {' and '.join(tally.survey).replace('_', ' ')} are "
                f"used. Under its design the {deaths.sum():,} deaths are worth {effective.sum():,.0f} drawn "
                "at random, which sets the width of the intervals."
            )
            yield Note("method", text)


def model_of(
    study: Study,
    counted: Assigned,
    options: Options,
    priors: Mapping[str, PriorLike] | None,
    notes: Sequence[Note] = (),
) -> pm.Model:
    """The model for all or some of a study's deaths."""
    inputs, counts = list(study.matrices), counted.counts
    plans = [
        make_plan(name, own, matrix.for_study(counted.causes, counted.broad), options)
        for (name, matrix), own in zip(study.matrices.items(), counts, strict=True)
    ]
    blueprint = Calibration(
        method="calibration",
        settings=study.settings | asdict(options),
        notes=(*notes, *(note for plan in plans for note in plan.notes), *method_notes(plans, options)),
        assigned=counted,
        plans=plans,
        pulled=options.pulled,
        joint=options.ensemble == "joint" and len(inputs) > 1,
    )

    chosen = Priors(priors)
    estimates = ["ensemble", *inputs] if blueprint.joint else inputs
    uncalibrated, free = normalised(blueprint.counts), blueprint.free
    copies = ["ensemble", "alone"] if blueprint.joint else ["alone"]
    coords = {"estimate": estimates, "cause": counted.causes, "algorithm": inputs, "used": copies}
    with pm.Model(coords=coords) as model:
        towards = Prior("Dirichlet", a=1 + len(counted.causes) * options.shrinkage * uncalibrated)
        fractions = chosen.add(FRACTIONS, towards, ("estimate", "cause"))
        # Each algorithm's counts inform its own estimate, and once more the joint one.
        own = np.arange(len(inputs))
        users = np.array([np.zeros_like(own), own + 1] if blueprint.joint else [own])
        expected = (fractions[users][..., None] * _matrices(blueprint, len(users))).sum(axis=-2)
        observed = np.broadcast_to(counts, (len(users), *counts.shape))
        pm.Multinomial(
            "assigned",
            n=observed.sum(axis=-1),
            p=expected,
            observed=observed,
            dims=("used", "algorithm", "cause"),
        )
        # Held-out causes keep their observed fractions, and the others fill what is left.
        kept, none_free = uncalibrated * ~free, ~free.any(axis=1, keepdims=True)
        scale = (1 - kept.sum(axis=1, keepdims=True)) / (fractions * (free | none_free)).sum(
            axis=1, keepdims=True
        )
        pm.Deterministic("calibrated", kept + fractions * free * scale, dims=("estimate", "cause"))
    if MATRIX_DRAW in model.named_vars and constant_concentration(model, FRACTIONS) is None:
        # PyMC's own samplers would take over, and let the counts choose among the matrices.
        raise InputError(
            "matrix='samples' needs a Dirichlet prior with fixed parameters for 'fractions'. Use one, or "
            "use matrix='prior'."
        )
    blueprint.settings["priors"] = chosen.used()
    return blueprint.attach(model)


def _matrices(blueprint: Calibration, copies: int) -> Tensor:
    """The matrices as ``(copy, algorithm, true, assigned)``. A joint ensemble has its own copy."""
    known = blueprint.matrices()
    if len(known) > 1:
        return pt.constant(known)[pm.DiscreteUniform(MATRIX_DRAW, 0, len(known) - 1)][None]
    matrices = pt.constant(np.repeat(known, copies, axis=0))
    for name, (k, free) in blueprint.blocks.items():
        rows = blueprint.plans[k].values[0][np.ix_(free, free)]
        cell = {f"{name}_{side}": np.array(blueprint.assigned.causes)[free].tolist() for side in CELL}
        pm.modelcontext(None).add_coords(cell)
        matrices = matrices[:, k, free[:, None], free].set(
            pm.Dirichlet(name, np.repeat(rows[None], copies, axis=0), dims=("used", *cell))
        )
    return matrices
