"""Steps for the CSMFs' additive predictor: its coefficients and their variances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.engine.ops.effects import (
    EffectsDesign,
    draw_free_logits,
    draw_logit_effects,
    draw_softmax_effects,
    levels_and_logits,
    stack_terms,
)
from vamodels.engine.ops.graph import Draw, Tensor, new_rng
from vamodels.engine.ops.polya_gamma import polya_gamma
from vamodels.engine.ops.rescaling import draw_cause_scales, draw_scale
from vamodels.engine.steps.gibbs import GibbsStep, OccasionalStep, prior_parameters

#: Given the deaths' labels and the Pólya-Gamma variates, a stratum's log odds are far better known than the
#: data make them, so fresh draws would only creep. Each is this much correlated with the one before instead.
OVERRELAXATION = -0.8


@dataclass(frozen=True, eq=False)
class Term:
    """One term of the predictor.

    ``name`` is its variable, and ``codes`` each stratum's level. The variable of a ``walk`` holds the steps
    from its first level. ``variance`` names the variable that is its prior variance, if one is; it has
    one for each cause if ``by_cause``, and ``stretch`` multiplies each value's standard deviation. A
    trend has one level, and a stratum takes it times its ``position``.
    """

    name: str
    codes: np.ndarray
    walk: bool = False
    variance: str | None = None
    by_cause: bool = False
    stretch: np.ndarray | float = 1.0
    position: np.ndarray | None = None

    def by_stratum(self, value: np.ndarray, columns: int) -> np.ndarray:
        """The term's share of each stratum's logits."""
        levels = value.reshape(-1, columns)
        if self.position is not None:
            return self.position[:, None] * levels
        if self.walk:
            levels = np.concatenate([np.zeros((1, columns)), levels.cumsum(axis=0)])
        return levels.take(self.codes, axis=0)


@dataclass(frozen=True, eq=False)
class Predictor:
    """Terms whose sum is the logits. The last has a level for each stratum.

    ``barred`` (strata × causes) is minus infinity where a cause is impossible, and otherwise 0. ``columns``
    is 1 for the log odds of the second of two causes, and otherwise the number of causes.
    """

    terms: tuple[Term, ...]
    barred: np.ndarray
    columns: int

    def logits(self, *values: np.ndarray) -> np.ndarray:
        first, *rest = (t.by_stratum(x, self.columns) for t, x in zip(self.terms, values, strict=True))
        return sum(rest, first)

    def offsets(self, model: pm.Model, rng: Tensor) -> tuple[Tensor, Tensor]:
        """The next generator, and what a softmax adds to the logits. A subclass may draw it for each step."""
        return rng, pt.constant(self.barred)


def effects_step(model: pm.Model, predictor: Predictor, counts: Tensor) -> GibbsStep | None:
    """Every term at once, given the deaths by stratum and cause. ``None`` unless all their priors are normal.

    Two causes take the Pólya-Gamma block (step 3 of Zhu and Li), and more take its softmax counterpart.
    """
    priors: list[Tensor] = []
    for term in predictor.terms:
        if (prior := prior_parameters(model, term.name, "Normal")) is None:
            return None
        priors += prior
    values = [model[term.name] for term in predictor.terms]
    outputs = [value.type for value in values]
    rng = new_rng()
    if len(values) == 1:
        next_rng, *drawn = Draw(partial(_draw_cells, predictor), *outputs)(rng, counts, *values, *priors)
    else:
        stacked = stack_terms([(term.codes, term.walk, term.position) for term in predictor.terms[:-1]])
        block = _Block(predictor, *stacked, [value.ndim for value in values])
        if predictor.columns == 1:
            next_rng, *drawn = Draw(block.draw_logit, *outputs)(rng, counts, *values, *priors)
        else:
            next_rng, barred = predictor.offsets(model, rng)
            next_rng, *drawn = Draw(block.draw_softmax, *outputs)(next_rng, counts, barred, *values, *priors)
    names = [term.name for term in predictor.terms]
    return GibbsStep("effects", model, rng, next_rng, dict(zip(names, drawn, strict=True)))


def variance_step(model: pm.Model, term: Term) -> GibbsStep | None:
    """A term's variance, or each stratum's or cause's, given the term (steps 7 and 8)."""
    if term.variance is None or (prior := prior_parameters(model, term.variance, "InverseGamma")) is None:
        return None
    if (normal := prior_parameters(model, term.name, "Normal")) is None:
        return None
    rng, variance = new_rng(), model[term.variance]
    each = partial(_log_variances, axis=0 if term.by_cause else 1, stretch=term.stretch)
    draw = Draw(each if variance.ndim else _log_variance, variance.type)
    next_rng, value = draw(rng, model[term.name], normal[0], *prior)
    return GibbsStep(term.variance, model, rng, next_rng, {term.variance: value})


def rescale_step(model: pm.Model, predictor: Predictor, counts: Tensor) -> GibbsStep | None:
    """Stretch each term together with its standard deviation, which frees a variance that is stuck near 0."""
    scaled, inputs, names = [], [], []
    for position, term in enumerate(predictor.terms):
        normal = prior_parameters(model, term.name, "Normal")
        if normal is None or term.variance is None or (model[term.variance].ndim and not term.by_cause):
            continue
        if (prior := prior_parameters(model, term.variance, "InverseGamma")) is not None:
            scaled.append(position)
            inputs += [normal[0], model[term.variance], *prior]
            names += [term.name, term.variance]
    if not scaled:
        return None
    rng = new_rng()
    draw = Draw(partial(_rescale, predictor, tuple(scaled)), *(model[name].type for name in names))
    next_rng, barred = predictor.offsets(model, rng)
    next_rng, *drawn = draw(next_rng, counts, barred, *(model[t.name] for t in predictor.terms), *inputs)
    values = dict(zip(names, drawn, strict=True))
    return OccasionalStep("rescale", model, rng, next_rng, values, complete=False)


@dataclass(frozen=True, eq=False)
class _Block:
    """Carries the terms between the model's separate variables and the kernels' stacked arrays."""

    predictor: Predictor
    design: EffectsDesign
    places: Sequence[slice]
    axes: Sequence[int]

    def draw_logit(
        self, rng: np.random.Generator, counts: np.ndarray, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        levels, logits, *priors = self._stacked(arrays)
        omega = polya_gamma(rng, counts[:, 0] + counts[:, 1], logits[:, 0])
        return self._unstacked(
            *draw_logit_effects(rng, self.design, counts, omega, levels, logits, *priors, OVERRELAXATION)
        )

    def draw_softmax(
        self, rng: np.random.Generator, counts: np.ndarray, barred: np.ndarray, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        return self._unstacked(
            *draw_softmax_effects(rng, self.design, counts, barred, *self._stacked(arrays))
        )

    def _stacked(self, arrays: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """The levels, the logits and both priors, from every term's value and then its mean and sd."""
        terms, rows = len(self.axes), len(self.design.chained)
        # Values, means and precisions, with the interactions below the coefficients.
        stack = np.empty((3, rows + len(self.predictor.barred), self.predictor.columns))
        values, means, spreads = stack[..., 0] if self.predictor.columns == 1 else stack
        for term, place in enumerate([*self.places, slice(rows, None)]):
            values[place] = arrays[term]
            means[place], spreads[place] = arrays[terms + 2 * term : terms + 2 * term + 2]
        spreads[...] = 1 / (spreads * spreads)
        state = levels_and_logits(self.design, stack[0, :rows], stack[0, rows:])
        return *state, stack[1:, :rows].copy(), stack[1:, rows:].copy()

    def _unstacked(self, coefficients: np.ndarray, interaction: np.ndarray) -> list[np.ndarray]:
        blocks = [*(coefficients[place] for place in self.places), interaction]
        if self.predictor.columns == 1:
            blocks = [block[:, 0] for block in blocks]
        return [x if x.ndim == axes else x[0] for x, axes in zip(blocks, self.axes, strict=True)]


def _draw_cells(
    predictor: Predictor,
    rng: np.random.Generator,
    counts: np.ndarray,
    logits: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
) -> np.ndarray:
    logits, prior = logits.copy(), np.empty((2, *logits.shape))
    prior[0], prior[1] = mean, 1 / (sd * sd)
    draw_free_logits(rng, counts, predictor.barred, logits, prior)
    return logits


def _log_variance(
    rng: np.random.Generator, value: np.ndarray, mean: np.ndarray, shape: np.ndarray, scale: np.ndarray
) -> float:
    """In plain numbers, as NumPy's calls would take several times as long as the draw."""
    gaps = (value - mean).ravel()
    gamma = rng.standard_gamma(float(shape) + len(gaps) / 2)
    return math.log((float(scale) + float(gaps.dot(gaps)) / 2) / gamma)


def _log_variances(
    rng: np.random.Generator,
    value: np.ndarray,
    mean: np.ndarray,
    shape: np.ndarray,
    scale: np.ndarray,
    *,
    axis: int,
    stretch: np.ndarray | float,
) -> np.ndarray:
    squares = np.square((value - mean) / stretch).sum(axis=axis)
    gamma = rng.standard_gamma(shape + value.size / squares.size / 2, size=squares.shape)
    return np.log((scale + squares / 2) / gamma)


def _rescale(
    predictor: Predictor,
    scaled: Sequence[int],
    rng: np.random.Generator,
    counts: np.ndarray,
    barred: np.ndarray,
    *arrays: np.ndarray,
) -> list[np.ndarray]:
    values, rest = arrays[: len(predictor.terms)], arrays[len(predictor.terms) :]
    logits, drawn = predictor.logits(*values), []
    for turn, position in enumerate(scaled):
        mean, variance, shape, scale = rest[4 * turn : 4 * turn + 4]
        centred = values[position] - mean
        part = predictor.terms[position].by_stratum(centred, predictor.columns)
        if predictor.terms[position].by_cause:
            each = (np.full(predictor.columns, x) for x in (variance, shape, scale))
            factor = draw_cause_scales(rng, counts, barred, logits, part, *each)
        else:
            factor = draw_scale(rng, counts, barred, logits, part, *map(float, (variance, shape, scale)))
        drawn += [mean + factor * centred, np.log(variance * factor**2)]
    return drawn
