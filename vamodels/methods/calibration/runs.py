"""Calibration in one call: a fit for each stratum, and the unshrunk result beside the default one."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of, with_groups
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note, announce, held_back
from vamodels.base.runtime import Seed, seeded
from vamodels.engine.sampling.chains import sample
from vamodels.engine.sampling.priors import PriorLike
from vamodels.methods.calibration.assigned import Assigned
from vamodels.methods.calibration.model import Study, model_of, read_study
from vamodels.methods.calibration.result import totals_of
from vamodels.methods.calibration.safeguards import Options
from vamodels.results.convergence import judge
from vamodels.results.layout import add_notes, build_result, group, notes_of, settings_of

_FRACTIONS = ["csmf", "csmf_overall", "csmf_by_algorithm"]
_FEW_DEATHS = 50
_APART = (
    "Each stratum is calibrated alone, with its own copy of the matrices. Their error is common to all "
    "strata, so a table that pools strata does not let it average out, and the interval of a difference "
    "between strata is on the wide side. For all the deaths together, calibrating without by= is sharper."
)
_STORED = (
    "The unshrunk result is stored too. The report and before_and_after (calibration.csv) show it beside "
    "the default one."
)

Fit = Callable[[Assigned, Options, int], InferenceData]


def calibrate(
    assigned: Any,
    *,
    age_group: str | None = None,
    country: str | None = None,
    by: str | Sequence[str] | None = None,
    matrices: Any = None,
    matrix: str = "prior",
    mode: str = "default",
    path_correction: bool | None = None,
    hold_out: Iterable[str] | None = None,
    screen: float | None = None,
    shrinkage: float | None = None,
    cause_map: Mapping[str, str] | None = None,
    stillbirths: str = "exclude",
    unknown_causes: str | Iterable[str] = (),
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
        A result's survey weights and clusters are used.
    age_group
        ``"neonate"`` or ``"child"`` (1 to 59 months). It picks the CHAMPS matrices, the grouping of specific
        causes into broad ones, and the deaths to take from a result.
    country
        The CHAMPS country, or the group of a first-phase result. Any other gets the matrix for a new one.
    by
        Calibrate each level of these variables alone, such as ``"province"``. They are a result's stratum
        variables or kept columns, or further columns of a DataFrame.
    matrices
        Your own in place of CHAMPS's, by algorithm: a result of :func:`vamodels.models.misclassification`,
        a DataFrame with true causes as the index, or a DataArray.
    matrix
        ``"prior"``: each row is Dirichlet, and the counts update it. ``"fixed"``: the matrix is exact.
        ``"samples"``: the fractions are drawn given each draw of the matrix in turn.
    mode
        ``"default"`` has the R package's safeguards. ``"plain"`` is the published model, with none but its
        shrinkage. ``"unshrunk"`` has no shrinkage either, and the intervals to believe. The default mode
        also fits that, and stores it. The next four options override the mode.
    path_correction
        Move each matrix towards the identity until it can explain the counts. On in the default mode.
    hold_out
        Study or broad causes to leave uncalibrated. The default mode holds out ``"other"``.
    screen
        Also hold out a cause whose column of the matrix varies by no more than this: 0.1 in the default
        mode. 0 turns it off.
    shrinkage
        How far the prior pulls towards the uncalibrated fractions (η), in deaths per cause. It defaults to
        4, or to 0 with path correction or in the unshrunk mode.
    cause_map
        The matrix's cause that each of your own causes is part of. The result keeps your causes.
    stillbirths
        ``"exclude"`` them with a notice, or count them as ``"other"`` as the R package does.
    unknown_causes
        Further labels that mean no cause. The usual words for it, in many languages, need no listing.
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
    names = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    study = read_study(
        assigned, matrices, age_group, country, matrix, cause_map, stillbirths, unknown_causes, names
    )
    options, (seed, _) = (
        study.options(mode, path_correction, hold_out, screen, shrinkage),
        seeded(random_seed),
    )
    run = partial(
        sample, draws=draws, tune=tune, chains=chains, cores=cores, min_ess=min_ess, progressbar=progressbar
    )

    def fit(deaths: Assigned, chosen: Options, own_seed: int) -> InferenceData:
        # What a fit has to say is in its notes, and is passed on from there with the fit's name.
        with held_back():
            return run(model_of(study, deaths, chosen, priors), random_seed=own_seed)

    result = _fit_strata(study, options, seed, fit)
    notes, unshrunk = notes_of(result), study.options("unshrunk")
    if options.mode == "default" and replace(options, mode=unshrunk.mode) != unshrunk:
        try:
            beside = _fit_strata(study, unshrunk, seed, fit)
        except InputError as error:  # a fixed matrix that only the safeguards let explain the counts
            notes.append(Note("method", f"There is no unshrunk result. {error}", warning=True))
        else:
            result = with_groups(result, unshrunk=group(beside, "posterior")[_FRACTIONS])
            said = {note.text for note in notes if note.topic != "sampling"}
            own = [
                replace(x, text=f"In the unshrunk result: {x.text}")
                for x in notes_of(beside)
                if x.text not in said
            ]
            notes = [*notes, Note("method", _STORED), *(note for note in own if note.warning)]
    for note in notes:
        announce(note)
    result.attrs["notes"] = "[]"
    add_notes(result, [*study.notes, *notes])
    return result


def _fit_strata(study: Study, options: Options, seed: int, fit: Fit) -> InferenceData:
    """One result, with a fit for each stratum that has deaths."""
    strata = study.counted.strata
    if not strata.variables:
        return fit(study.counted.among(), options, seed)
    labels, parts = strata.labels(), [study.counted.among(index) for index in range(len(strata))]
    for label, part in zip(labels, parts, strict=True):
        if part.weight.any() and not part.weight.all():
            raise InputError(
                f"In {label}, {listing(np.array(list(study.matrices))[part.weight == 0])} has no deaths to "
                "calibrate, and another algorithm has. Give every algorithm the same strata, or calibrate "
                "one at a time."
            )
    seeds = np.random.default_rng(seed).integers(2**31, size=len(parts)).tolist()
    fits = {at: fit(part, options, seeds[at]) for at, part in enumerate(parts) if part.weight.any()}
    first, named = next(iter(fits.values())), [labels[at] for at in fits]

    # Chains that were extended are thinned to the length of the others.
    posteriors = [group(own, "posterior") for own in fits.values()]
    length = min(own.sizes["draw"] for own in posteriors)
    posteriors = [own.isel(draw=np.arange(length) * own.sizes["draw"] // length) for own in posteriors]
    totals = totals_of(strata, parts)

    def stacked(name: str) -> np.ndarray:
        """With strata as the third axis. One with no deaths borrows the others' draws."""
        drawn = np.stack([own[name].to_numpy() for own in posteriors], axis=2)
        everywhere = np.stack([_borrowed(drawn, totals.weight[list(fits)])] * len(parts), axis=2)
        everywhere[:, :, list(fits)] = drawn
        return everywhere

    record = xr.concat(
        [group(own, "calibration") for own in fits.values()],
        xr.Variable("stratum", np.array(named, dtype=object)),
        data_vars=[name for name in group(first, "calibration") if name not in ("source", "matrix")],
        coords="minimal",
        compat="override",
    )
    dims = ("chain", "draw", "stratum", "algorithm", "cause")
    result = build_result(
        method=first.attrs["method"],
        kind="posterior",
        csmf=stacked("csmf_overall"),
        causes=study.counted.causes,
        deaths=totals,
        parameters=xr.Dataset(
            {"csmf_by_algorithm": (dims, stacked("csmf_by_algorithm"))}, {"algorithm": record["algorithm"]}
        ),
        groups={"calibration": record} | {k: v for k, v in groups_of(first).items() if k == "left_out"},
        settings=settings_of(first),
        seed=seed,
        notes=_stratum_notes(dict(zip(named, fits.values(), strict=True)), [parts[at] for at in fits]),
        input_hash=hashlib.sha256(
            "".join(own.attrs["input_hash"] for own in fits.values()).encode()
        ).hexdigest(),
    )
    if not any(note.warning for note in notes_of(result) if note.topic == "sampling"):
        add_notes(result, [note for note in judge(result).notes if not note.warning])
    constant = group(result, "constant_data").assign_attrs(shared_error=1)
    return with_groups(result, constant_data=constant)


def _borrowed(drawn: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Draws for a stratum with no deaths: each is from one of the others, in proportion to their weights."""
    share = weight / weight.sum()
    chosen = np.searchsorted(np.cumsum(share), np.random.default_rng(0).random(drawn.shape[1]))
    return drawn[:, np.arange(drawn.shape[1]), chosen.clip(max=len(share) - 1)]


def _stratum_notes(fits: Mapping[str, InferenceData], parts: Sequence[Assigned]) -> list[Note]:
    """What all the strata say, once, and the warnings of single strata under their names."""
    places: dict[Note, list[str]] = {}
    for label, own in fits.items():
        for note in notes_of(own):
            places.setdefault(note, []).append(label)
    notes = [Note("method", _APART)]
    weights = np.array([group(own, "calibration")["path_weight"] for own in fits.values()])
    if np.ptp(weights, axis=0).any():
        text = (
            f"Each stratum has its own path weight, from {weights.min():.2f} to {weights.max():.2f}, so "
            "chance alone corrects some more strongly than others. Compare strata by the unshrunk estimates."
        )
        notes.append(Note("method", text, warning=True))
    for note, labels in places.items():
        if len(labels) == len(fits):
            notes.append(note)
        elif note.warning:
            notes.append(replace(note, text=f"In {listing(labels)}: {note.text}"))
    if few := [x for x, part in zip(fits, parts, strict=True) if part.counts.sum(axis=1).max() < _FEW_DEATHS]:
        text = (
            f"{listing(few)}: a stratum whose effective number of deaths is under {_FEW_DEATHS} has "
            "estimates that lean toward equal fractions. Merge small strata."
        )
        notes.append(Note("data", text, warning=True))
    return notes
