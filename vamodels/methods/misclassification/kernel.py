"""One sweep of slice sampling over the misclassification model, with the groups' rows integrated out.

The pooled rows scatter around the base model. Where they hug it, the base model can move only if it carries
them along, and where the deaths pin them down, only if they stay. So the sweep holds each pooled row as
standardised noise around a conjugate guess at its posterior: the base model's Dirichlet, plus as many deaths
as the groups are worth. The density is exact whatever the guess, and nothing needs tuning.

The kernels see ``2 C`` rows: each cause's ``hit``, then each cause's ``spread``, padded to one width.
``counts`` is ``(row, category, group)``, and its last category is the row's total. ``state`` is flat: each
cause's log odds of accuracy, the logs of Gamma variables in proportion to the pull, the log odds of the three
variations, then the noise of each cell of the pooled rows. ``prior`` has two parameters for each value before
the cells.
"""

import math

import numpy as np

from vamodels.engine.ops.jit import kernel

#: Jeffreys' prior, which is all that is left of a row's prior when an effect size is 0.
JEFFREYS = 0.5
#: How many levels of rows lie below the base model, under each pooling.
LEVELS = {"base": 0, "full": 1, "partial": 2}

# The usual size of a value of the state. It affects speed and not the distribution.
_SCALE, _VARIATION_SCALE = 1.5, 4.0
# Above this, differences of lgamma lose their digits, and Stirling's series has them all.
_STIRLING = 1e3
# A log Gamma variable's mean and sd are near log(a) - _SKEW / a and sqrt(a + _SKEW) / a, even for small a.
# The model's own noise leaves this out. With it, the base variation mixes half as fast again.
_SKEW = 0.6
# In logs. Beyond this a probability rounds to 1, and an effect size is as good as infinite.
_FARTHEST = 36.0
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)


@kernel
def _categories(row: int, causes: int) -> int:
    return 2 if row < causes else causes - 1


@kernel
def _worth(state: np.ndarray, row: int, causes: int) -> float:
    """How many deaths a pooled row is worth to each group's."""
    return _categories(row, causes) * math.exp(-state[2 * causes + 1 + (row >= causes)])


@kernel
def _base_rows(state: np.ndarray, first: int, last: int, levels: int, out: np.ndarray) -> None:
    """Some rows' Dirichlet parameters below the base model, or with no such level its own shares."""
    causes = len(out) // 2
    pull, strength = np.exp(state[causes : 2 * causes]), math.exp(-state[2 * causes])
    for row in range(first, last):
        cause, size, whole = row % causes, _categories(row, causes), 0.0
        for j in range(causes - 1):
            out[row, j] = pull[j + (j >= cause)]
            whole += out[row, j]
        if row < causes:
            out[row, 0], out[row, 1] = math.exp(state[cause]) * (whole + pull[cause]) + pull[cause], whole
            whole += out[row, 0]
        for j in range(size):
            out[row, j] = JEFFREYS + size * strength * out[row, j] / whole if levels else out[row, j] / whole


@kernel
def _standardised(shape: float, log_ratio: float) -> float:
    """The log density of ``sqrt(shape) * log_ratio``, the log of a Gamma variable over its mean."""
    if shape > _STIRLING:
        constant = -_LOG_ROOT_TAU - 1 / (12 * shape)
    else:
        constant = (shape - 0.5) * math.log(shape) - shape - math.lgamma(shape)
    return constant + shape * (log_ratio - math.expm1(log_ratio))


@kernel
def _log_rising(start: float, n: float) -> float:
    if start < _STIRLING:
        return math.lgamma(start + n) - math.lgamma(start)
    leading = (start + n - 0.5) * math.log1p(n / start) + n * (math.log(start) - 1)
    return leading - n / (12 * start * (start + n))


@kernel
def _log_likelihood(shapes: np.ndarray, counts: np.ndarray, size: int) -> float:
    """The groups' Dirichlet-multinomial for one row. Most counts are small, and multiply out quickly."""
    total, whole = 0.0, 0.0
    for j in range(size + 1):
        start, cell = (shapes[j], j) if j < size else (whole, len(counts) - 1)
        term, product = 0.0, 1.0
        for group in range(counts.shape[1]):
            n = counts[cell, group]
            if n > 8:
                term += _log_rising(start, n)
                continue
            for k in range(int(n)):
                product *= start + k
            if product > 1e100:
                term, product = term + math.log(product), 1.0
        term += math.log(product)
        total, whole = total + (term if j < size else -term), whole + start
    return total


@kernel
def _log_density(
    state: np.ndarray, at: int, levels: int, prior: np.ndarray, counts: np.ndarray, work: np.ndarray
) -> float:
    """The terms of the log posterior that involve ``state[at]``.

    ``work`` holds the current ``_base_rows``, which this keeps up to date, the deaths that the guess adds to
    them, and scratch rows.
    """
    causes, width, first_cell = len(counts) // 2, counts.shape[1] - 1, len(prior)
    base, added, shares, value, variation = work[0], work[1], work[2, 0], state[at], 2 * causes
    if at >= first_cell:
        first = (at - first_cell) // width
        last, total = first + 1, 0.0
    elif abs(value) > _FARTHEST:
        return -math.inf
    elif causes <= at < variation:
        first, last, total = 0, 2 * causes, prior[at, 0] * value - math.exp(value)
    else:
        total = -prior[at, 0] * np.logaddexp(0.0, -value) - prior[at, 1] * np.logaddexp(0.0, value)
        if at < causes:
            first, last = at, at + 1
        else:  # the base variation reaches every row, and the other two only the hits or the spreads
            first, last = causes * (at == variation + 2), causes * (2 - (at == variation + 1))
    if at <= variation:
        _base_rows(state, first, last, levels, base)

    for row in range(first, last):
        size, cell = _categories(row, causes), first_cell + row * width
        if levels == 0:
            for j in range(size):
                total += counts[row, j, 0] * math.log(base[row, j])
        elif levels == 1:
            total += _log_likelihood(base[row], counts[row], size)
        else:
            # The row's Dirichlet is the guess's, times a ratio of Beta functions, over the added deaths.
            gammas, all_base, all_added = 0.0, 0.0, 0.0
            for j in range(size):
                shape = base[row, j] + added[row, j]
                log_ratio = (state[cell + j] * math.sqrt(shape + _SKEW) - _SKEW) / shape
                shares[j] = shape * math.exp(log_ratio)
                if at <= variation or at == cell + j:
                    total += _standardised(shape, log_ratio) + 0.5 * math.log1p(_SKEW / shape)
                    if added[row, j] > 0:
                        total += _log_rising(base[row, j], added[row, j])
                        total -= added[row, j] * math.log(shares[j])
                gammas += shares[j]
                all_base += base[row, j]
                all_added += added[row, j]
            total += all_added * math.log(gammas) - _log_rising(all_base, all_added)
            scale = _worth(state, row, causes) / gammas
            for j in range(size):
                shares[j] = JEFFREYS + scale * shares[j]
            total += _log_likelihood(shares, counts[row], size)
    return total


@kernel
def _slice(
    rng: np.random.Generator,
    state: np.ndarray,
    at: int,
    levels: int,
    prior: np.ndarray,
    counts: np.ndarray,
    work: np.ndarray,
) -> None:
    """Update ``state[at]`` in place. The last density that it evaluates is that of the new state.

    The slice is over the value's arctangent, so that its first window is the whole line and tails are short.
    """
    now = state[at]
    scale = _VARIATION_SCALE if len(counts) <= at < len(prior) else _SCALE
    level = _log_density(state, at, levels, prior, counts, work) + math.log1p((now / scale) ** 2)
    level -= rng.standard_exponential()
    low, high = -math.pi / 2, math.pi / 2
    for attempt in range(100):
        angle = low + (high - low) * rng.random()
        state[at] = value = scale * math.tan(angle) if attempt < 99 else now
        height = _log_density(state, at, levels, prior, counts, work) + math.log1p((value / scale) ** 2)
        if level < height < math.inf:
            return
        if value < now:
            low = angle
        else:
            high = angle


@kernel
def _recentre(
    rng: np.random.Generator, cells: np.ndarray, old: np.ndarray, new: np.ndarray, inward: bool
) -> None:
    """Turn the model's noise around ``old`` into the guess's around ``new``, or back, for the same shares.

    The total of a row's Gamma variables is independent of its shares, and is drawn afresh.
    """
    before, after = (0.0, _SKEW) if inward else (_SKEW, 0.0)
    for row in range(len(cells)):
        size, gammas, whole = _categories(row, len(cells) // 2), 0.0, 0.0
        for j in range(size):
            shape = old[row, j]
            cells[row, j] = math.log(shape) + (cells[row, j] * math.sqrt(shape + before) - before) / shape
            gammas, whole = gammas + math.exp(cells[row, j]), whole + new[row, j]
        shift = math.log(rng.standard_gamma(whole) / gammas)
        for j in range(size):
            shape = new[row, j]
            cells[row, j] = (shape * (cells[row, j] + shift - math.log(shape)) + after) / math.sqrt(
                shape + after
            )


@kernel
def sweep(
    rng: np.random.Generator, state: np.ndarray, levels: int, prior: np.ndarray, counts: np.ndarray
) -> None:
    """Update every value of ``state`` in place. Its noise comes and goes as the model's, with no guess."""
    rows, width, first_cell = len(counts), counts.shape[1] - 1, len(prior)
    work, causes = np.zeros((3, rows, width)), rows // 2
    base, added, cells = work[0], work[1], state[first_cell:].reshape(rows, width)
    if levels == 2:
        for row in range(rows):
            worth, flat = _worth(state, row, causes), JEFFREYS * _categories(row, causes)
            for group in range(counts.shape[2]):
                weight = worth / (worth + flat) * worth / (worth + flat + counts[row, width, group])
                for j in range(width):
                    added[row, j] += weight * counts[row, j, group]
        _base_rows(state, 0, rows, levels, base)
        _recentre(rng, cells, base, base + added, True)
    for at in range(rows + (levels > 0)):
        _slice(rng, state, at, levels, prior, counts, work)
    if levels == 2:
        for row in range(rows):
            for j in range(_categories(row, causes)):
                _slice(rng, state, first_cell + row * width + j, levels, prior, counts, work)
        # The guess depends on these two, so they come last, when only the shares matter.
        for at in range(rows + 1, first_cell):
            _slice(rng, state, at, levels, prior, counts, work)
        _recentre(rng, cells, base + added, base, False)
