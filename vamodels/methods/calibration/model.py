"""Calibration of an algorithm's cause fractions for its misclassification (Pramanik et al., 2025)."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.compat import InferenceData
from vamodels.datasets.champs import check_age_group
from vamodels.errors import InputError
from vamodels.limits import check_limits
from vamodels.methods.calibration.assigned import by_algorithm, count_causes
from vamodels.methods.calibration.matrices import choose_matrices
from vamodels.methods.calibration.result import Calibration
from vamodels.methods.calibration.safeguards import choose_options, make_plan, method_notes
from vamodels.methods.calibration.steps import FRACTIONS, MATRIX_DRAW, constant_concentration
from vamodels.methods.misclassification.matrices import normalised
from vamodels.ops.graph import Tensor
from vamodels.runtime import Seed
from vamodels.sampling.chains import sample
from vamodels.sampling.priors import Prior, PriorLike, Priors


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
    cause_map: Mapping[str, str] | None = None,
    stillbirths: str = "exclude",
    priors: Mapping[str, PriorLike] | None = None,
) -> pm.Model:
    """The true cause fractions behind the causes that algorithms assigned.

    An algorithm's counts are multinomial, with the true ``fractions`` (p) passed through its
    misclassification matrix (Φ). With several algorithms the model holds independent estimates side by
    side: the ensemble, whose likelihoods share one p, and each algorithm alone.

    :func:`vamodels.calibrate` builds and samples this model, and describes the arguments. ``priors`` may
    replace the prior of ``fractions``, whose dimensions are ``(estimate, cause)``.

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
    inputs = by_algorithm(assigned)
    age_group = None if age_group is None else check_age_group(age_group)
    given, notes = choose_matrices(list(inputs), matrices, matrix, age_group, country)
    first = next(iter(given.values()))
    age_group = age_group or first.age_group
    counted = count_causes(inputs, given, age_group, cause_map, stillbirths)
    check_limits(causes=len(counted.causes))
    options = choose_options(counted, first.causes, mode, path_correction, hold_out, screen, shrinkage)
    plans = [
        make_plan(name, counts, given[name].for_study(counted.causes, counted.broad), options)
        for name, counts in zip(inputs, counted.counts, strict=True)
    ]
    notes += [*counted.notes, *(note for plan in plans for note in plan.notes), *method_notes(plans, options)]
    settings: dict[str, Any] = {
        "algorithms": list(inputs),
        "age_group": age_group,
        "country": country,
        "matrix": matrix,
    }
    settings |= asdict(options) | {"cause_map": None if cause_map is None else dict(cause_map)}
    blueprint = Calibration(
        method="calibration",
        settings=settings | {"stillbirths": stillbirths},
        notes=tuple(notes),
        assigned=counted,
        plans=plans,
    )

    chosen, counts = Priors(priors), counted.counts
    estimates = ["ensemble", *inputs] if len(inputs) > 1 else list(inputs)
    uncalibrated, free = normalised(blueprint.counts), blueprint.free
    with pm.Model(coords={"estimate": estimates, "cause": counted.causes}) as model:
        towards = Prior("Dirichlet", a=1 + len(counted.causes) * options.shrinkage * uncalibrated)
        fractions = chosen.add(FRACTIONS, towards, ("estimate", "cause"))
        # Each algorithm's counts appear once in the first estimate, and once more in its own.
        users = np.array([[0] * len(inputs), range(1, len(inputs) + 1)][: 1 + (len(inputs) > 1)])
        expected = (fractions[users][..., None] * _matrices(blueprint, len(users))).sum(axis=-2)
        observed = np.broadcast_to(counts, (len(users), *counts.shape))
        pm.Multinomial("assigned", n=observed.sum(axis=-1), p=expected, observed=observed)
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
    """The matrices as ``(copy, algorithm, true, assigned)``. The ensemble has its own copy."""
    known = blueprint.matrices()
    if len(known) > 1:
        return pt.constant(known)[pm.DiscreteUniform(MATRIX_DRAW, 0, len(known) - 1)][None]
    matrices = pt.constant(np.repeat(known, copies, axis=0))
    for name, (k, free) in blueprint.blocks.items():
        rows = blueprint.plans[k].values[0][np.ix_(free, free)]
        matrices = matrices[:, k, free[:, None], free].set(
            pm.Dirichlet(name, np.repeat(rows[None], copies, axis=0))
        )
    return matrices


def calibrate(
    assigned: Any,
    *,
    age_group: str | None = None,
    country: str | None = None,
    matrices: Any = None,
    matrix: str = "prior",
    mode: str = "default",
    path_correction: bool | None = None,
    hold_out: Iterable[str] | None = None,
    screen: float | None = None,
    shrinkage: float | None = None,
    cause_map: Mapping[str, str] | None = None,
    stillbirths: str = "exclude",
    priors: Mapping[str, PriorLike] | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    min_ess: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> InferenceData:
    """Correct the cause fractions of one or more algorithms for their misclassification.

    Parameters
    ----------
    assigned
        A mapping from each algorithm's name to its causes: counts by cause (a mapping or a Series), one
        label per death, a deaths × causes table of 0 and 1, or a vamodels result. The CHAMPS matrices cover
        ``"eava"``, ``"insilicova"`` and ``"interva"``. Undetermined deaths are left out, with a notice.
    age_group
        ``"neonate"`` or ``"child"`` (1 to 59 months). It picks the CHAMPS matrices, the grouping of specific
        causes into broad ones, and the deaths to take from a result.
    country
        The CHAMPS country, or the group of a first-phase result. Any other gets the matrix for a new one.
    matrices
        Your own in place of CHAMPS's, by algorithm: a result of :func:`vamodels.models.misclassification`,
        a DataFrame with true causes as the index, or a DataArray.
    matrix
        ``"prior"``: each row is Dirichlet, and the counts update it. ``"fixed"``: the matrix is exact.
        ``"samples"``: the fractions are drawn given each draw of the matrix in turn.
    mode
        ``"default"`` has the R package's safeguards. ``"plain"`` is the published model, with none. The
        next four options override the mode.
    path_correction
        Move each matrix towards the identity until it can explain the counts. On in the default mode.
    hold_out
        Study or broad causes to leave uncalibrated. The default mode holds out ``"other"``.
    screen
        Also hold out a cause whose column of the matrix varies by no more than this: 0.1 in the default
        mode. 0 turns it off.
    shrinkage
        How far the prior pulls towards the uncalibrated fractions (η), in deaths per cause. It defaults to
        0 with path correction and 4 without.
    cause_map
        The matrix's cause that each of your own causes is part of. The result keeps your causes.
    stillbirths
        ``"exclude"`` them with a notice, or count them as ``"other"`` as the R package does.
    priors, draws, tune, chains, cores, min_ess, random_seed, progressbar
        As in :func:`vamodels.models.calibration` and :func:`vamodels.sample`.

    Returns
    -------
    InferenceData
        With several algorithms, ``csmf`` is the ensemble and ``csmf_by_algorithm`` has each one alone.
        :func:`vamodels.calibrating.before_and_after` tabulates them all.

    Examples
    --------
    >>> assigned = va.datasets.comsa_mozambique("neonate")
    >>> idata = va.calibrate(assigned, age_group="neonate", country="Mozambique", random_seed=1)
    >>> va.csmf(idata)
    """
    model = calibration(
        assigned,
        matrices,
        age_group=age_group,
        country=country,
        matrix=matrix,
        mode=mode,
        path_correction=path_correction,
        hold_out=hold_out,
        screen=screen,
        shrinkage=shrinkage,
        cause_map=cause_map,
        stillbirths=stillbirths,
        priors=priors,
    )
    return sample(
        model,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        min_ess=min_ess,
        random_seed=random_seed,
        progressbar=progressbar,
    )
