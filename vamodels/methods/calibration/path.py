"""Path correction: moving a matrix towards the identity until it can explain the counts."""

import numpy as np

_ROUNDING = 1e-12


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
