"""What a calibrated result says of itself."""

from collections.abc import Sequence

import numpy as np

from vamodels.errors import Note, listing
from vamodels.methods.calibration.safeguards import Options, Plan

_KINDS = {
    "prior": "Each matrix row has a Dirichlet prior, which the study's counts update.",
    "fixed": "The matrices are taken as exact, so the intervals leave out their uncertainty.",
    "samples": "Each draw uses one of the matrices' own draws, which the study's counts do not update.",
}


def method_notes(plans: Sequence[Plan], options: Options) -> list[Note]:
    """Which model ran, and what its intervals do not show."""
    held = np.all([~plan.free for plan in plans], axis=0)
    path = "off"
    if options.path_correction:
        path = "on, with weight " + ", ".join(f"{plan.path_weight:.2f} for {plan.name}" for plan in plans)
    ran = (
        f"Calibration ran in the {options.mode} mode. Path correction is {path}, and the shrinkage towards "
        f"the uncalibrated fractions is {options.shrinkage:g}. {_KINDS[plans[0].matrix.kind]}"
    )
    notes = [Note("method", ran)]
    notes += [Note("method", f"The matrix of {plan.name} is from {plan.matrix.source}.") for plan in plans]
    if held.any():
        text = (
            f"Held out of calibration: {listing(np.array(plans[0].matrix.causes)[held], 20)}. A held-out "
            "cause keeps its uncalibrated fraction. Its interval has zero width, which does not mean that "
            "it is certain."
        )
        notes.append(Note("method", text, warning=True))
    if options.path_correction or options.shrinkage > 0:
        pull = "Path correction" if options.path_correction else "Shrinkage"
        text = (
            f"{pull} keeps the estimates near the uncalibrated fractions, so 95% intervals miss the truth "
            "far more often than 1 time in 20 when the algorithm is far off. The plain mode with a "
            "shrinkage of 0 gives wider intervals that came close to 95% in simulations."
        )
        notes.append(Note("method", text, warning=True))
    if len(plans) > 1:
        text = (
            "The ensemble counts each death once for every algorithm, as if their mistakes were "
            "independent. Its intervals may be too narrow, and it can lie outside all the algorithms' own "
            "estimates: compare them."
        )
        notes.append(Note("method", text, warning=True))
    return notes
