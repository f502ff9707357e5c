"""The additive predictor behind the CSMFs: drawing its coefficients.

Coefficients are stacked, one row each, with a column for each cause (one column for two causes). They are
independent and normal under the prior. A random walk's coefficients are its steps, and the *levels* are
their running sums; any other coefficient is its own level.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vamodels.engine.ops.jit import helper, kernel
from vamodels.engine.ops.variates import drawing_kernel


class EffectsDesign(NamedTuple):
    """Where each stratum finds its levels.

    ``level`` is terms × strata, with -1 for a walk's first level, which is 0. ``chained`` marks a step that
    adds to the one before it. The precision matrix keeps row ``i`` from column ``first[i]`` to the diagonal,
    at ``offset[i] + column``. A stratum takes its level times its ``factor`` (terms × strata), which is 1
    unless the term is ``sloped``. Such a term has one level: the slope.
    """

    level: np.ndarray
    chained: np.ndarray
    first: np.ndarray
    offset: np.ndarray
    factor: np.ndarray
    sloped: np.ndarray


def stack_terms(
    terms: Sequence[tuple[np.ndarray, bool, np.ndarray | None]],
) -> tuple[EffectsDesign, list[slice]]:
    """The design for terms given as (each stratum's level, is a walk, any factors), and each term's rows.

    The longest term goes first, where its part of the precision is tridiagonal. The cost of a draw then
    grows linearly with its length.
    """
    sizes = [int(codes.max()) + 1 - walk for codes, walk, _ in terms]
    places, total = [slice(0)] * len(terms), 0
    for t in np.argsort(sizes, kind="stable")[::-1]:
        places[t], total = slice(total, total + sizes[t]), total + sizes[t]
    index = np.empty((len(terms), len(terms[0][0])), dtype=np.int64)
    chained, factor = np.zeros(total, dtype=bool), np.ones(index.shape)
    for t, (codes, walk, factors) in enumerate(terms):
        factor[t] = 1 if factors is None else factors
        index[t] = np.where(codes < walk, -1, places[t].start + codes - walk)
        chained[places[t]][1:] = walk
    rows = np.arange(total)
    first = np.where(rows < max(sizes), rows - chained, 0)
    offset = np.cumsum(rows - first + 1) - 1 - rows
    return EffectsDesign(index, chained, first, offset, factor, (factor != 1).any(axis=1)), places


@kernel
def levels_and_logits(
    design: EffectsDesign, coefficients: np.ndarray, interaction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The levels that these coefficients add up to, and each stratum's logits."""
    levels, logits = np.empty(coefficients.shape), np.empty(interaction.shape)
    for c in range(coefficients.shape[1]):
        for row in range(len(levels)):
            levels[row, c] = coefficients[row, c] + (levels[row - 1, c] if design.chained[row] else 0.0)
        for g in range(len(logits)):
            logits[g, c] = interaction[g, c] + _predicted(design, levels, g, c)
    return levels, logits


@drawing_kernel
def draw_logit_effects(
    rng: np.random.Generator,
    design: EffectsDesign,
    counts: np.ndarray,
    omega: np.ndarray,
    levels: np.ndarray,
    logits: np.ndarray,
    prior: np.ndarray,
    interaction_prior: np.ndarray,
    correlation: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and interactions for two causes, given Pólya-Gamma variates ``omega``.

    Each prior stacks means and precisions. The interactions are integrated out while the levels move, which
    makes this one joint move. With a ``correlation`` of 0 it is a fresh draw. A negative one sends the
    present ``levels`` and ``logits`` to the far side of their normal conditional (overrelaxation), which
    keeps that distribution too.
    """
    strata = len(omega)
    weight, response, residual = np.empty(strata), np.empty(strata), np.empty(strata)
    for g in range(strata):
        mean, precision = interaction_prior[0, g, 0], interaction_prior[1, g, 0]
        kept = precision / (precision + omega[g])
        weight[g] = omega[g] * kept
        response[g] = ((counts[g, 1] - counts[g, 0]) / 2 - omega[g] * mean) * kept
        # What the levels leave unexplained of the logit's conditional is independent of them.
        centre = mean + response[g] / precision + kept * _predicted(design, levels, g, 0)
        residual[g] = logits[g, 0] - centre
    _draw_levels(rng, design, weight, response, prior, levels, 0, correlation)
    interaction = np.empty((strata, 1))
    for g in range(strata):
        mean, precision = interaction_prior[0, g, 0], interaction_prior[1, g, 0]
        share = omega[g] / (precision + omega[g])
        # An interaction that its prior holds gains nothing, and would slow the interactions' variance.
        own = correlation * share
        noise = rng.standard_normal() * math.sqrt((1 - own * own) / (precision + omega[g]))
        centre = mean + response[g] / precision - share * _predicted(design, levels, g, 0)
        interaction[g, 0] = centre + own * residual[g] + noise
    return _differenced(design, levels), interaction


@drawing_kernel
def draw_free_logits(
    rng: np.random.Generator, counts: np.ndarray, barred: np.ndarray, logits: np.ndarray, prior: np.ndarray
) -> None:
    """Redraw, in place, logits that have a normal prior each and no effects behind them."""
    _draw_cells(rng, counts, barred, logits, prior)
    _shift_rows(rng, logits, prior)


@helper
def _draw_cells(
    rng: np.random.Generator, counts: np.ndarray, barred: np.ndarray, logits: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Redraw each stratum's logits in place, and return the logs of the auxiliary variables.

    A Gamma variable for each softmax's denominator makes the causes independent, each with a Poisson
    likelihood. ``barred`` is minus infinity for an impossible cause, and otherwise 0.
    """
    log_exposure = np.empty(len(counts))
    for g in range(len(counts)):
        log_exposure[g] = draw_log_exposure(rng, counts, barred, logits, g)
        for c in range(counts.shape[1]):
            log_rate = log_exposure[g] + barred[g, c]
            logits[g, c] = _slice(rng, counts[g, c], log_rate, prior[0, g, c], prior[1, g, c], logits[g, c])
    return log_exposure


@drawing_kernel
def draw_softmax_effects(
    rng: np.random.Generator,
    design: EffectsDesign,
    counts: np.ndarray,
    barred: np.ndarray,
    levels: np.ndarray,
    logits: np.ndarray,
    prior: np.ndarray,
    interaction_prior: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and interactions for many causes, from the present levels and logits, which it alters.

    The levels are drawn twice: with the logits held, which suits common causes, and with the interactions
    held, which suits rare ones.
    """
    strata, causes = counts.shape
    cell_prior = interaction_prior.copy()
    for g in range(strata):
        for c in range(causes):
            cell_prior[0, g, c] += _predicted(design, levels, g, c)
    log_exposure = _draw_cells(rng, counts, barred, logits, cell_prior)

    interaction = np.empty((strata, causes))
    weight, response, expected = np.empty(strata), np.empty(strata), np.empty(strata)
    for c in range(causes):
        for g in range(strata):
            weight[g] = interaction_prior[1, g, c]
            response[g] = weight[g] * (logits[g, c] - interaction_prior[0, g, c])
        _draw_levels(rng, design, weight, response, prior, levels, c, 0.0)
        for g in range(strata):
            interaction[g, c] = logits[g, c] - _predicted(design, levels, g, c)
            expected[g] = log_exposure[g] + barred[g, c] + logits[g, c]
        for term in range(len(design.level)):
            if design.sloped[term]:
                _move_slope(rng, design, term, counts, expected, prior, levels, c)
            else:
                _move_levels(rng, design, term, counts, expected, prior, levels, c)
    coefficients = _differenced(design, levels)
    _shift_rows(rng, coefficients, prior)
    _shift_rows(rng, interaction, interaction_prior)
    return coefficients, interaction


@helper
def _shift_rows(rng: np.random.Generator, values: np.ndarray, prior: np.ndarray) -> None:
    """Redraw, in place, what each row adds to all causes alike. A softmax cannot see it."""
    for row in range(len(values)):
        total = pull = 0.0
        for c in range(values.shape[1]):
            total += prior[1, row, c]
            pull += prior[1, row, c] * (prior[0, row, c] - values[row, c])
        shift = pull / total + rng.standard_normal() / math.sqrt(total)
        for c in range(values.shape[1]):
            values[row, c] += shift


@helper
def draw_log_exposure(
    rng: np.random.Generator, counts: np.ndarray, barred: np.ndarray, logits: np.ndarray, g: int
) -> float:
    """The log of the Gamma variable that makes stratum ``g``'s counts Poisson."""
    deaths = counts[g].sum()
    if deaths == 0:
        return -np.inf
    return math.log(rng.standard_gamma(deaths)) - log_normaliser(logits, barred, g)


@helper
def log_normaliser(logits: np.ndarray, barred: np.ndarray, g: int) -> float:
    """The log of the denominator of stratum ``g``'s softmax."""
    top, total = -np.inf, 0.0
    for c in range(logits.shape[1]):
        top = max(top, logits[g, c] + barred[g, c])
    for c in range(logits.shape[1]):
        total += math.exp(logits[g, c] + barred[g, c] - top)
    return top + math.log(total)


@helper
def _predicted(design: EffectsDesign, levels: np.ndarray, g: int, c: int) -> float:
    total = 0.0
    for term in range(len(design.level)):
        if design.level[term, g] >= 0:
            total += design.factor[term, g] * levels[design.level[term, g], c]
    return total


@helper
def _differenced(design: EffectsDesign, levels: np.ndarray) -> np.ndarray:
    coefficients = np.empty(levels.shape)
    for row in range(len(levels)):
        for c in range(levels.shape[1]):
            coefficients[row, c] = levels[row, c] - (levels[row - 1, c] if design.chained[row] else 0.0)
    return coefficients


@helper
def _draw_levels(
    rng: np.random.Generator,
    design: EffectsDesign,
    weight: np.ndarray,
    response: np.ndarray,
    prior: np.ndarray,
    levels: np.ndarray,
    c: int,
    correlation: float,
) -> None:
    """Move column ``c`` of the levels, when stratum g's sum s has log-likelihood response·s - weight·s²/2."""
    index, chained, first, offset, factor, _ = design
    size = len(chained)
    matrix, vector = np.zeros(offset[-1] + size), np.zeros(size)
    for i in range(size):
        mean, precision = prior[0, i, c], prior[1, i, c]
        matrix[offset[i] + i] += precision
        vector[i] += precision * mean
        if chained[i]:
            matrix[offset[i - 1] + i - 1] += precision
            matrix[offset[i] + i - 1] -= precision
            vector[i - 1] -= precision * mean
    for g in range(len(weight)):
        for a in range(len(index)):
            i = index[a, g]
            if i >= 0:
                vector[i] += factor[a, g] * response[g]
                for b in range(len(index)):
                    if 0 <= index[b, g] <= i:
                        matrix[offset[i] + index[b, g]] += factor[a, g] * factor[b, g] * weight[g]
    # Cholesky's method, in place, with the forward solve.
    for i in range(size):
        for j in range(first[i], i + 1):
            rest = matrix[offset[i] + j]
            for k in range(max(first[i], first[j]), j):
                rest -= matrix[offset[i] + k] * matrix[offset[j] + k]
            if j < i:
                matrix[offset[i] + j] = rest / matrix[offset[j] + j]
                vector[i] -= matrix[offset[i] + j] * vector[j]
            else:
                matrix[offset[i] + i] = math.sqrt(rest)
        vector[i] /= matrix[offset[i] + i]
    spread = math.sqrt((1 + correlation) / (1 - correlation))
    for i in range(size - 1, -1, -1):
        fresh = (vector[i] + spread * rng.standard_normal()) / matrix[offset[i] + i]
        for j in range(first[i], i):
            vector[j] -= matrix[offset[i] + j] * fresh
        levels[i, c] = correlation * levels[i, c] + (1 - correlation) * fresh


@helper
def _move_levels(
    rng: np.random.Generator,
    design: EffectsDesign,
    term: int,
    counts: np.ndarray,
    log_expected: np.ndarray,
    prior: np.ndarray,
    levels: np.ndarray,
    c: int,
) -> None:
    """Redraw one term's levels for cause ``c``, one at a time, carrying their strata's logits along."""
    index, size = design.level[term], len(levels)
    deaths, top, total = np.zeros(size), np.full(size, -1e300), np.zeros(size)
    low, high = size, 0
    for g in range(len(index)):
        if index[g] >= 0:
            low, high = min(low, index[g]), max(high, index[g] + 1)
            deaths[index[g]] += counts[g, c]
            top[index[g]] = max(top[index[g]], log_expected[g])
    for g in range(len(index)):
        if index[g] >= 0:
            total[index[g]] += math.exp(log_expected[g] - top[index[g]])
    moved = np.zeros(size)
    for i in range(low, high):
        precision = prior[1, i, c]
        pull = precision * (prior[0, i, c] + (levels[i - 1, c] if design.chained[i] else 0.0))
        if i + 1 < high and design.chained[i + 1]:
            precision += prior[1, i + 1, c]
            pull += prior[1, i + 1, c] * (levels[i + 1, c] - prior[0, i + 1, c])
        log_rate = top[i] + math.log(total[i]) - levels[i, c] if total[i] > 0 else -np.inf
        drawn = _slice(rng, deaths[i], log_rate, pull / precision, precision, levels[i, c])
        moved[i], levels[i, c] = drawn - levels[i, c], drawn
    for g in range(len(index)):
        if index[g] >= 0:
            log_expected[g] += moved[index[g]]


@helper
def _move_slope(
    rng: np.random.Generator,
    design: EffectsDesign,
    term: int,
    counts: np.ndarray,
    log_expected: np.ndarray,
    prior: np.ndarray,
    levels: np.ndarray,
    c: int,
) -> None:
    """The same for a slope, by a Metropolis step that is as wide as the counts leave its conditional."""
    row, factor = design.level[term, 0], design.factor[term]
    gap, precision = levels[row, c] - prior[0, row, c], prior[1, row, c]
    information = precision
    for g in range(len(factor)):
        information += counts[g, c] * factor[g] ** 2
    step = 2.4 * rng.standard_normal() / math.sqrt(information)
    gain = -precision * step * (gap + step / 2)
    for g in range(len(factor)):
        gain += counts[g, c] * factor[g] * step - math.exp(log_expected[g]) * math.expm1(factor[g] * step)
    if -rng.standard_exponential() < gain:
        levels[row, c] += step
        for g in range(len(factor)):
            log_expected[g] += factor[g] * step


@helper
def _slice(
    rng: np.random.Generator, count: float, log_rate: float, mean: float, precision: float, x: float
) -> float:
    """A slice-sampling move for x with a normal prior, where count ~ Poisson(exp(log_rate + x))."""
    if log_rate == -np.inf:
        return mean + rng.standard_normal() / math.sqrt(precision)

    def density(y: float) -> float:
        return count * y - math.exp(log_rate + y) - precision * (y - mean) ** 2 / 2

    height = density(x) - rng.standard_exponential()
    if not math.isfinite(height):
        raise FloatingPointError("A CSMF's logit is not finite. Check the priors of the effects.")
    width = 3 / math.sqrt(count + precision)
    low = x - width * rng.random()
    high = low + width
    while density(low) > height:
        low -= width
    while density(high) > height:
        high += width
    while True:
        y = low + (high - low) * rng.random()
        if density(y) >= height:
            return y
        if y < x:
            low = y
        else:
            high = y
