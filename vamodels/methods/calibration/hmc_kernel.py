"""Joint draws of cause fractions and misclassification matrices that have Dirichlet rows.

The counts pin down each algorithm's assigned fractions and little else, so the posterior is a thin,
curved ridge. Imputing true causes crosses it at once but needs hundreds of rounds to move along it.
Hamiltonian moves follow the ridge, but are slow in the long tails of small Dirichlet parameters, which
imputation refreshes in one round. Each update does both.

Everything is held as normalised logs, since a draw with a parameter of 0.002 underflows. ``rows`` is
``(algorithm, true, assigned)``; a cell whose parameter is 0 is structurally empty and holds ``-inf``.
"""

import math

import numpy as np

from vamodels.engine.ops.jit import kernel

_MOST_LEAPS = 4000
# The longest trajectory, in prior standard deviations. With nothing to pull the fractions, the posterior
# has a mode for each cause that might dominate, and only a long one gets from one mode to another.
_USUAL_LENGTH, _ROAMING_LENGTH = 8.0, 32.0


@kernel
def _normalise(logs: np.ndarray) -> None:
    top = -math.inf
    for value in logs:
        top = max(top, value)
    total = 0.0
    for value in logs:
        total += math.exp(value - top)
    shift = top + math.log(total)
    for j in range(len(logs)):
        logs[j] -= shift


@kernel
def _log_dirichlet(rng: np.random.Generator, shape: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(shape)):
        if shape[j] > 0:
            out[j] = math.log(rng.standard_gamma(shape[j] + 1.0)) - rng.standard_exponential() / shape[j]
        else:
            out[j] = -math.inf
    _normalise(out)


@kernel
def impute(rng: np.random.Generator, state: np.ndarray, shapes: np.ndarray, counts: np.ndarray) -> None:
    """Share each count among the true causes, then redraw every simplex from its Dirichlet.

    Row 0 of ``state`` and ``shapes`` is the fractions, and the matrices' rows follow in order.
    """
    algorithms, causes = counts.shape
    updated = shapes.copy()
    share = np.empty(causes)
    for k in range(algorithms):
        first = 1 + k * causes
        for j in range(causes):
            for i in range(causes):
                share[i] = state[0, i] + state[first + i, j]
            _normalise(share)
            left = int(counts[k, j])
            for i in range(causes):
                share[i] = math.exp(share[i])
            for i in range(causes):
                if left > 0 and share[i] > 0:
                    rest = 0.0
                    for later in range(i + 1, causes):
                        rest += share[later]
                    taken = left if rest == 0 else rng.binomial(left, share[i] / (share[i] + rest))
                    updated[0, i] += taken
                    updated[first + i, j] += taken
                    left -= taken
    for row in range(len(state)):
        _log_dirichlet(rng, updated[row], state[row])


@kernel
def _gradient(
    state: np.ndarray,
    shapes: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
    density: bool,
) -> float:
    """Fill ``out`` with the gradient in softmax coordinates, and return the log density if asked."""
    algorithms, causes = counts.shape
    logp = 0.0
    for row in range(len(state)):
        total = 0.0
        for j in range(causes):
            work[row, j] = math.exp(state[row, j]) if shapes[row, j] > 0 else 0.0
            total += work[row, j]
        scale = 1.0 / total
        for j in range(causes):
            work[row, j] *= scale
            out[row, j] = shapes[row, j]
            if density and shapes[row, j] > 0:
                logp += shapes[row, j] * (state[row, j] - math.log(total))
    for k in range(algorithms):
        first = 1 + k * causes
        for j in range(causes):
            if counts[k, j] > 0:
                assigned = 0.0
                for i in range(causes):
                    assigned += work[0, i] * work[first + i, j]
                if density:
                    logp += counts[k, j] * math.log(assigned)
                scale = counts[k, j] / assigned
                for i in range(causes):
                    expected = scale * work[0, i] * work[first + i, j]
                    out[0, i] += expected
                    out[first + i, j] += expected
    for row in range(len(state)):
        total = 0.0
        for j in range(causes):
            total += out[row, j]
        for j in range(causes):
            out[row, j] -= total * work[row, j]
    return logp


@kernel
def hmc_move(
    rng: np.random.Generator,
    state: np.ndarray,
    shapes: np.ndarray,
    counts: np.ndarray,
    inverse_mass: np.ndarray,
    step_size: float,
    length: float,
) -> float:
    """One Hamiltonian move, in place. Returns its acceptance probability."""
    # A varied step suits more of the ridge than a fixed one, and a varied length avoids cycles.
    step = step_size * (0.5 + rng.random())
    leaps = int(min((1.0 + length * rng.random()) / step, _MOST_LEAPS)) + 1
    rows, causes = state.shape
    moved, momentum = state.copy(), np.zeros((rows, causes))
    force, work = np.empty((rows, causes)), np.empty((rows, causes))
    change = -_gradient(moved, shapes, counts, force, work, len(state) > 0)
    for row in range(rows):
        for j in range(causes):
            if shapes[row, j] > 0:
                noise = rng.standard_normal()
                momentum[row, j] = noise / math.sqrt(inverse_mass[row, j])
                change += 0.5 * noise * noise
    for leap in range(leaps):
        kick = 0.5 * step if leap == 0 else step
        for row in range(rows):
            for j in range(causes):
                momentum[row, j] += kick * force[row, j]
                moved[row, j] += step * inverse_mass[row, j] * momentum[row, j]
        change += _gradient(moved, shapes, counts, force, work, leap == leaps - 1)
    for row in range(rows):
        for j in range(causes):
            change -= 0.5 * inverse_mass[row, j] * (momentum[row, j] + 0.5 * step * force[row, j]) ** 2
    acceptance = math.exp(min(change, 0.0)) if math.isfinite(change) else 0.0
    if rng.random() < acceptance:
        for row in range(rows):
            for j in range(causes):
                state[row, j] = moved[row, j]
            _normalise(state[row])
    return acceptance


def tune_hmc(
    state: np.ndarray, shapes: np.ndarray, counts: np.ndarray, roaming: bool = False
) -> tuple[np.ndarray, float, float]:
    """The inverse masses, step size and length for ``hmc_move``, from a short pilot chain.

    They affect speed and not the distribution. The pilot has a constant seed so that they are a function
    of the data alone, and every chain, in any process, uses the same fixed kernel. With ``roaming`` they
    must also suit modes that the pilot never saw.
    """
    rng = np.random.default_rng(0)
    state = state.copy()
    inverse_mass = 1 / np.maximum(shapes, 3.0 if roaming else 0.5)
    inverse_mass[0] = 1 / (shapes[0] + 20)
    log_step = math.log(min(0.5, 2 / math.sqrt(1 + counts.sum())))
    length = _ROAMING_LENGTH if roaming else _USUAL_LENGTH
    for _ in range(50):
        impute(rng, state, shapes, counts)
    for turns in (60, 120, 120, 100):
        visited = np.empty((turns, state.shape[1]))
        for turn in range(turns):
            impute(rng, state, shapes, counts)
            acceptance = hmc_move(rng, state, shapes, counts, inverse_mass, math.exp(log_step), length)
            log_step += (acceptance - (0.88 if roaming else 0.8)) / math.sqrt(turn + 1)
            visited[turn] = np.exp(state[0])
        if turns != 100:
            # The spread relative to the mean ignores a log fraction's long tail towards zero.
            spread = visited.var(axis=0) / visited.mean(axis=0) ** 2
            # In another mode a rare cause may be the commonest, and a common one rare.
            inverse_mass[0] = np.clip(4 * spread, 1e-9, 0.15) if roaming else np.clip(spread, 1e-9, 1)
    return inverse_mass, math.exp(log_step), length
