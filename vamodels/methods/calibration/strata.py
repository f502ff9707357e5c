"""A calibration for each stratum, joined into one result."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of, with_groups
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note
from vamodels.methods.calibration.assigned import Assigned
from vamodels.methods.calibration.model import Study
from vamodels.methods.calibration.result import totals_of
from vamodels.methods.calibration.safeguards import Options
from vamodels.methods.calibration.tables import with_calibrated_deaths
from vamodels.methods.misclassification.matrices import normalised
from vamodels.results.convergence import judge
from vamodels.results.layout import add_notes, build_result, group, notes_of, settings_of

Fit = Callable[[Assigned, int], InferenceData]

_FEW_DEATHS = 50
# Without it, a tiny stratum would be moved far to make up for the Monte Carlo error of a huge one.
_LEAST_VARIANCE = 0.05**2
_APART = (
    "Each stratum is calibrated with its own copy of the matrices. Their error is common to all strata, so a "
    "table that pools strata does not let it average out, and the interval of a difference between strata is "
    "on the wide side."
)
_BENCHMARKED = "The strata's estimates are adjusted to add up to the calibration of all the deaths together."


def fit_strata(study: Study, options: Options, seed: int, fit: Fit) -> InferenceData:
    """One result, with a fit for each stratum that has deaths."""
    strata = study.counted.strata
    labels, parts = strata.labels(), [study.counted.among(index) for index in range(len(strata))]
    for label, part in zip(labels, parts, strict=True):
        if part.weight.any() and not part.weight.all():
            raise InputError(
                f"In {label}, {listing(np.array(list(study.matrices))[part.weight == 0])} has no deaths to "
                "calibrate, and another algorithm has. Give every algorithm the same strata, or calibrate "
                "one at a time."
            )
    seeds = np.random.default_rng(seed).integers(2**31, size=len(parts)).tolist()
    fits = {at: fit(part, seeds[at]) for at, part in enumerate(parts) if part.weight.any()}
    first, named = next(iter(fits.values())), [labels[at] for at in fits]
    totals, occupied = totals_of(strata, parts), [parts[at] for at in fits]
    overall, alone = (_stacked(list(fits.values()), name) for name in ("csmf_overall", "csmf_by_algorithm"))
    described = dict(zip(named, fits.values(), strict=True))
    notes = [Note("method", _APART), *_stratum_notes(described)]
    if options.mode == "unshrunk" and not (options.pulled or options.hold_out or options.screen):
        whole = fit(study.counted.among(), seed)
        means = group(whole, "posterior").mean(("chain", "draw"))
        overall = benchmarked(overall, totals.weight[list(fits)], means["csmf_overall"].to_numpy())
        for k, target in enumerate(means["csmf_by_algorithm"].to_numpy()):
            weight = np.array([part.weight[k] for part in occupied])
            alone[..., k, :] = benchmarked(alone[..., k, :], weight, target)
        unsettled = [note for note in notes_of(whole) if note.topic == "sampling" and note.warning]
        notes += [
            Note("method", _BENCHMARKED),
            *(note.about("All the strata together") for note in unsettled),
        ]
    else:
        notes += _small_strata(named, occupied)

    def everywhere(drawn: np.ndarray) -> np.ndarray:
        """A stratum with no deaths borrows the others' draws."""
        filled = np.stack([_borrowed(drawn, totals.weight[list(fits)])] * len(parts), axis=2)
        filled[:, :, list(fits)] = drawn
        return filled

    means_by_stratum = zip(fits.values(), alone.mean(axis=(0, 1)), overall.mean(axis=(0, 1)), strict=True)
    record = xr.concat(
        [with_calibrated_deaths(group(own, "calibration"), *means) for own, *means in means_by_stratum],
        xr.Variable("stratum", np.array(named, dtype=object)),
        data_vars=[name for name in group(first, "calibration") if name not in ("source", "matrix")],
        coords="minimal",
        compat="override",
    )
    dims = ("chain", "draw", "stratum", "algorithm", "cause")
    result = build_result(
        method=first.attrs["method"],
        kind="posterior",
        csmf=everywhere(overall),
        causes=study.counted.causes,
        deaths=totals,
        parameters=xr.Dataset(
            {"csmf_by_algorithm": (dims, everywhere(alone))}, {"algorithm": record["algorithm"]}
        ),
        groups={"calibration": record} | {k: v for k, v in groups_of(first).items() if k == "left_out"},
        settings=settings_of(first),
        seed=seed,
        notes=notes,
        input_hash=hashlib.sha256(
            "".join(own.attrs["input_hash"] for own in fits.values()).encode()
        ).hexdigest(),
    )
    if not any(note.warning for note in notes_of(result) if note.topic == "sampling"):
        add_notes(result, [note for note in judge(result).notes if not note.warning])
    constant = group(result, "constant_data").assign_attrs(shared_error=1)
    return with_groups(result, constant_data=constant)


def _stacked(fits: Sequence[InferenceData], name: str) -> np.ndarray:
    """A variable's draws, with strata as the third axis. Chains that were extended are thinned to match."""
    drawn = [group(own, "posterior")[name].to_numpy() for own in fits]
    length = min(own.shape[1] for own in drawn)
    return np.stack([own[:, np.arange(length) * own.shape[1] // length] for own in drawn], axis=2)


def benchmarked(drawn: np.ndarray, weight: np.ndarray, target: np.ndarray) -> np.ndarray:
    """``(chain, draw, stratum, cause)`` fractions, shifted so that their weighted mean is ``target``.

    Each stratum has the flat prior to itself, so small ones lean toward equal fractions, and their pool
    leans as far however many there are. The shift is in the log fractions. As with a change of the prior,
    a stratum moves in proportion to its variance, so a well known one stays nearly where it was.
    """
    spread = np.log(np.maximum(drawn, 1e-300)).var(axis=(0, 1)) + _LEAST_VARIANCE
    shift = np.zeros(len(target))
    for _ in range(200):
        moved = normalised(drawn * np.exp(shift * spread))
        parts = normalised(weight)[:, None] * moved.mean(axis=(0, 1))
        pooled = parts.sum(axis=0)
        if np.abs(pooled - target).max() < 1e-7:
            break
        slope = (parts * spread).sum(axis=0) / pooled
        most = 1 / spread.max(axis=0)
        shift += np.clip(np.log(target / pooled) / slope, -most, most)
    return moved


def _borrowed(drawn: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Draws for a stratum with no deaths: each is from one of the others, in proportion to their weights."""
    share = weight / weight.sum()
    chosen = np.searchsorted(np.cumsum(share), np.random.default_rng(0).random(drawn.shape[1]))
    return drawn[:, np.arange(drawn.shape[1]), chosen.clip(max=len(share) - 1)]


def _stratum_notes(fits: Mapping[str, InferenceData]) -> list[Note]:
    """What all the strata say, once, and the warnings of single strata under their names."""
    places: dict[Note, list[str]] = {}
    for label, own in fits.items():
        for note in notes_of(own):
            places.setdefault(note, []).append(label)
    notes = []
    weights = np.array([group(own, "calibration")["path_weight"] for own in fits.values()])
    if np.ptp(weights, axis=0).any():
        text = (
            f"Each stratum has its own path weight, from {weights.min():.2f} to {weights.max():.2f}, so "
            "chance alone corrects some more strongly than others. Compare strata in the default mode."
        )
        notes.append(Note("method", text, warning=True))
    for note, labels in places.items():
        if len(labels) == len(fits):
            notes.append(note)
        elif note.warning:
            notes.append(replace(note, text=f"In {listing(labels)}: {note.text}"))
    return notes


def _small_strata(labels: Sequence[str], parts: Sequence[Assigned]) -> list[Note]:
    few = [x for x, part in zip(labels, parts, strict=True) if part.counts.sum(axis=1).max() < _FEW_DEATHS]
    text = (
        f"{listing(few)}: with these options, a stratum worth under {_FEW_DEATHS} deaths leans toward equal "
        "fractions. Merge small strata, or use the defaults."
    )
    return [Note("data", text, warning=True)] if few else []
