"""Which causes each algorithm has calibrated, and with which matrix."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key
from vamodels.base.notes import Note, notice
from vamodels.methods.calibration.assigned import Counted
from vamodels.methods.calibration.matrices import Matrix
from vamodels.methods.misclassification.dirichlet import towards_identity
from vamodels.methods.misclassification.matrices import normalised

PUBLISHED_MODES = ("plain", "vacalibration")
MODES = ("default", "unshrunk", *PUBLISHED_MODES)

_PLAIN_SHRINKAGE = 4.0
_SCREEN = 0.1
_MOSTLY_IDENTITY = 0.9
_ROUNDING = 1e-12
_KINDS = {
    "prior": "Each matrix row has a Dirichlet prior, which the study's counts update.",
    "fixed": "The matrices are taken as exact, so the intervals leave out their uncertainty.",
    "samples": "Each draw uses one of the matrices' own draws, which the study's counts do not update.",
}


@dataclass(frozen=True)
class Options:
    """The choices in force, after the mode has filled in those left open.

    ``ensemble`` is ``"average"``, the mixture of the algorithms' own posteriors, or ``"joint"``, the
    posterior of the product of their likelihoods.
    """

    mode: str
    path_correction: bool
    hold_out: tuple[str, ...]
    screen: float | None
    shrinkage: float
    ensemble: str

    @property
    def pulled(self) -> bool:
        """Whether anything keeps the estimates near the uncalibrated fractions."""
        return self.path_correction or self.shrinkage > 0


@dataclass(frozen=True, eq=False)
class Plan:
    """One algorithm's part in the model.

    ``held_out`` gives each cause's reason, or ``""`` if it is free. ``values`` is laid out as
    ``Matrix.values`` over all the study's causes, with the identity in the held-out rows and columns.
    """

    name: str
    counts: np.ndarray
    matrix: Matrix
    held_out: np.ndarray
    path_weight: float
    values: np.ndarray
    notes: tuple[Note, ...]

    @property
    def free(self) -> np.ndarray:
        return self.held_out == ""


def choose_options(
    assigned: Counted,
    matrices: Mapping[str, Matrix],
    mode: str,
    path_correction: bool | None = None,
    hold_out: Iterable[str] | None = None,
    screen: float | None = None,
    shrinkage: float | None = None,
) -> Options:
    """Check the options, and take those left as ``None`` from the mode."""
    if mode not in MODES:
        raise unknown("mode", mode, MODES)
    as_in_r, published = mode == "vacalibration", mode in PUBLISHED_MODES
    if path_correction not in (None, True, False):
        raise InputError(f"path_correction={path_correction!r} cannot be used. Give True or False.")
    corrected = as_in_r if path_correction is None else bool(path_correction)
    if shrinkage is None:
        shrinkage = _PLAIN_SHRINKAGE if published and not corrected else 0.0
    if not isinstance(shrinkage, Real) or not 0 <= shrinkage < np.inf:
        raise InputError(f"shrinkage={shrinkage!r} cannot be used. Give a number of 0 or more.")
    if screen is None or screen is True:
        screen = _SCREEN if as_in_r or screen else 0.0
    if not isinstance(screen, Real) or not 0 <= screen < 1:
        raise InputError(f"screen={screen!r} cannot be used. Give a number below 1, or 0 to turn it off.")

    pairs = list(zip(assigned.causes, assigned.broad, strict=True))
    if hold_out is None:
        held = [
            cause for cause, broad in pairs if as_in_r and "other" in (label_key(cause), label_key(broad))
        ]
    else:
        held, names = [], dict.fromkeys([*assigned.causes, *next(iter(matrices.values())).causes])
        for name in [hold_out] if isinstance(hold_out, str) else hold_out:
            if label_key(name) not in map(label_key, names):
                raise unknown("cause to hold out", name, names)
            itself = [cause for cause, _ in pairs if label_key(cause) == label_key(name)]
            held += itself or [cause for cause, broad in pairs if label_key(broad) == label_key(name)]
    return Options(
        mode=mode if published else "unshrunk",
        path_correction=corrected,
        hold_out=tuple(held),
        screen=float(screen) or None,
        shrinkage=float(shrinkage),
        ensemble="joint" if published else "average",
    )


def make_plan(name: str, counts: np.ndarray, matrix: Matrix, options: Options) -> Plan:
    """Hold causes out, then correct the block of the others."""
    causes = np.array(matrix.causes, dtype=object)
    held_out = _held_out(matrix, counts, options)
    free = np.flatnonzero(held_out == "")
    values = np.tile(np.eye(len(causes)), (len(matrix.values), 1, 1))
    if not len(free):
        text = (
            f"{name} has fewer than two causes that can be calibrated, so its fractions are left as they are."
        )
        return Plan(name, counts, matrix, held_out, 1.0, values, (notice("method", text),))

    block = matrix.values[:, free[:, None], free]
    if matrix.kind != "prior":
        block = normalised(block)
    weight, notes = 0.0, []
    if options.path_correction:
        weight, limit = path_weight(normalised(block).mean(axis=0), counts[free])
        if matrix.kind == "prior":
            weight = min(weight, 0.99)  # at 1 the rows would have no Dirichlet
            block = towards_identity(block[0], weight)[None]
        else:
            block = weight * np.eye(len(free)) + (1 - weight) * block
        notes = _path_notes(name, causes[free], counts[free], weight, limit)
    impossible = (block.sum(axis=1) == 0).any(axis=0) & (counts[free] > 0)
    if impossible.any():
        raise InputError(
            f"{name} assigned deaths to {listing(causes[free][impossible])}, which its matrix says it never "
            "does. Check the matrix, or name the cause in hold_out=."
        )
    values[:, free[:, None], free] = block
    return Plan(name, counts, matrix, held_out, weight, values, tuple(notes))


def _held_out(matrix: Matrix, counts: np.ndarray, options: Options) -> np.ndarray:
    reasons = np.full(len(counts), "", dtype=object)
    if options.screen is not None:
        reasons[np.ptp(matrix.mean, axis=0) <= options.screen + 1e-12] = (
            "assigned alike whatever the true cause"
        )
    reasons[np.isin(matrix.causes, options.hold_out)] = "named in hold_out"
    while (lost := (reasons == "") & (matrix.values[:, :, reasons == ""].sum(axis=2) == 0).any(axis=0)).any():
        reasons[lost] = "always assigned to a held-out cause"
    free = reasons == ""
    if free.sum() < 2 or counts[free].sum() == 0:
        reasons[free] = "nothing is left to calibrate it against"
    return reasons


def _path_notes(
    name: str, causes: np.ndarray, counts: np.ndarray, weight: float, limit: int | None
) -> list[Note]:
    notes = []
    if (counts == 0).any():
        text = f"{name} assigned no deaths to {listing(causes[counts == 0])}, which path correction ignores."
        notes.append(Note("method", text))
    if weight >= _MOSTLY_IDENTITY:
        text = (
            f"Path correction replaced {weight:.0%} of {name}'s matrix by the identity, so it changes little."
        )
        if limit is not None:
            text += (
                f" The matrix expects far more deaths from {causes[limit]!r} than the {counts[limit]:,} "
                "assigned. Name that cause in hold_out= to calibrate the rest."
            )
        notes.append(notice("method", text))
    return notes


def path_weight(block: np.ndarray, counts: np.ndarray) -> tuple[float, int | None]:
    """The identity's smallest weight, in hundredths from 1, at which solving gives valid fractions.

    Also returns the cause that stops the descent, if one does. Causes with no deaths take no part: any
    matrix but the identity expects some, so one of them would cancel the calibration of all the rest.
    """
    seen = np.flatnonzero(counts > 0)
    if len(seen) < 2:
        return 1.0, None
    part = block[np.ix_(seen, seen)]
    part = part + np.diag(part.sum(axis=1) == 0)
    part /= part.sum(axis=1, keepdims=True)
    shares = counts[seen] / counts.sum()
    for hundredths in range(99, -1, -1):
        weight = hundredths / 100
        solved = np.linalg.pinv((weight * np.eye(len(seen)) + (1 - weight) * part).T) @ shares
        if solved.min() < -_ROUNDING or solved.max() > 1 + _ROUNDING:
            return (hundredths + 1) / 100, int(seen[solved.argmin()])
    return 0.0, None


def method_notes(plans: Sequence[Plan], options: Options) -> list[Note]:
    """Which model ran, and what its intervals do not show."""
    held = np.all([~plan.free for plan in plans], axis=0)
    notes = [Note("method", f"Calibration ran in the {options.mode} mode. {_KINDS[plans[0].matrix.kind]}")]
    if options.shrinkage:
        text = f"The shrinkage towards the uncalibrated fractions is {options.shrinkage:g}."
        notes.append(Note("method", text))
    if options.path_correction:
        weights = ", ".join(f"{plan.path_weight:.2f} for {plan.name}" for plan in plans)
        notes.append(Note("method", f"Path correction is on, with a weight of {weights}."))
    notes += [Note("method", f"The matrix of {plan.name} is from {plan.matrix.source}.") for plan in plans]
    if held.any():
        text = (
            f"Held out of calibration: {listing(np.array(plans[0].matrix.causes)[held], 20)}. A held-out "
            "cause keeps its uncalibrated fraction. Its interval has zero width, which does not mean that "
            "it is certain."
        )
        notes.append(Note("method", text, warning=True, kind="held out"))
    if options.pulled:
        pull = "Path correction" if options.path_correction else "Shrinkage"
        text = (
            f"{pull} keeps the estimates near the uncalibrated fractions, so 95% intervals miss the truth "
            "far more often than 1 time in 20 when the algorithm is far off. The default mode's do not."
        )
        notes.append(Note("method", text, warning=True, kind="pulled"))
    else:
        text = "Where an interval is wide, its mean leans toward equal fractions. Go by the interval."
        notes.append(Note("method", text))
    if len(plans) > 1 and options.ensemble == "joint":
        text = (
            "This mode's ensemble treats the algorithms' mistakes as independent, although they saw the same "
            "deaths, so its intervals may be too narrow. The default mode's allows for shared mistakes."
        )
        notes.append(Note("method", text, warning=True, kind="joint ensemble"))
    elif len(plans) > 1:
        text = (
            "The ensemble is the average of the algorithms' own estimates. Its intervals take in both their "
            "uncertainty and their disagreement."
        )
        notes.append(Note("method", text))
    return notes
