"""The regression as part of a PyMC model: its variables, its steps and its starting values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import zip_longest

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vamodels.engine.mixture.csmf_prior import CsmfPrior
from vamodels.engine.ops.graph import CompiledGraph, Compute, Draw, Tensor, new_rng
from vamodels.engine.sampling.blueprint import at_draws
from vamodels.engine.steps.effects import Predictor, Term, variance_step
from vamodels.engine.steps.gibbs import GibbsStep, prior_parameters, random_parents
from vamodels.methods.stacked.metropolis import blend_step, stretch_step
from vamodels.methods.stacked.regression import (
    Likelihood,
    RegressionDesign,
    draw_coefficients,
    draw_exposure,
    whitening,
)

_SPREAD_BYTES = 100e6


@dataclass(frozen=True, eq=False)
class Regression:
    """The regression of the verified causes.

    ``offset`` is the fixed part of each cause's logit. ``slopes`` has a term for each covariate, and
    ``terms`` are the strata's, whose sum is the variable ``stratum_offset``. ``mode``, ``information`` and
    the prior's ``precision`` describe the posterior without those. They only shape the proposals, so they
    need not follow a change to the model.
    """

    likelihood: Likelihood
    offset: np.ndarray
    slopes: tuple[Term, ...]
    terms: tuple[Term, ...]
    mode: np.ndarray
    information: np.ndarray
    precision: np.ndarray
    _spreads: dict[bytes, np.ndarray] = field(default_factory=dict)

    @classmethod
    def observe(
        cls, likelihood: Likelihood, offset: np.ndarray, slopes: Sequence[Term], terms: Sequence[Term]
    ) -> "Regression":
        """Add ``verified_cause`` to the current model, which has all the coefficients."""
        model, design = pm.modelcontext(None), likelihood.design
        logits = offset + pt.tensordot(model["score_weight"], design.scores.transpose(0, 2, 1), 1)
        for term, values in zip(slopes, design.covariates, strict=True):
            logits = logits + values[:, None] * model[term.name]
        if design.base is not None:
            logits = logits + design.base.T
        if terms:
            logits = logits + model["stratum_offset"][design.stratum]
        pm.Categorical("verified_cause", logit_p=logits, observed=likelihood.causes, dims="verified_death")
        mean, precision = _rough_prior(model, _sizes(likelihood, slopes))
        mode = likelihood.mode(offset[:, None], mean, precision)
        information = likelihood.information(mode, offset[:, None])
        return cls(likelihood, offset, (*slopes,), (*terms,), mode, information, precision)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The coefficients' variables, in the order of their vector."""
        return _sizes(self.likelihood, self.slopes)

    def split(self, coefficients: np.ndarray) -> dict[str, np.ndarray]:
        return dict(
            zip(self.sizes, np.split(coefficients, np.cumsum([*self.sizes.values()])[:-1]), strict=True)
        )

    def coefficients(self, model: pm.Model) -> Tensor:
        return pt.concatenate([model[name] for name in self.sizes])

    def stratum_offsets(self, model: pm.Model) -> Tensor:
        """Strata × causes, or one row if they are all alike."""
        return self.offset + model["stratum_offset"] if self.terms else pt.constant(self.offset[None])

    def at_draws(
        self, model: pm.Model, posterior: xr.Dataset
    ) -> Callable[[Sequence[tuple[int, ...]]], list[np.ndarray]]:
        """A function from (chain, draw) pairs to those draws' coefficients and ``stratum_offsets``."""
        at = at_draws(model, posterior, [self.coefficients(model), self.stratum_offsets(model)])
        return lambda draws: [np.array(values) for values in zip(*map(at, draws), strict=True)]

    def steps(self, model: pm.Model) -> list[GibbsStep | None]:
        steps = [self._coefficient_step(model), *(variance_step(model, term) for term in self.slopes)]
        likelihood = self.likelihood
        chances = Compute(self._chances, pt.dmatrix)(self.coefficients(model), self.stratum_offsets(model))
        for term, covariate in zip_longest((*self.slopes, *self.terms), likelihood.design.covariates):
            steps.append(stretch_step(model, likelihood, chances, term, covariate))
        if not self.terms:
            return steps
        steps.append(blend_step(model, likelihood, chances, self.terms))
        counts = np.zeros((len(self.terms[-1].codes), len(self.offset)))
        np.add.at(counts, (likelihood.design.stratum, likelihood.causes), 1)
        # Drawn with the effects too, the causes' offsets can trade off against the effects' mean.
        terms = (Term("cause_offset", np.zeros(len(counts), dtype=int)), *self.terms)
        predictor = _ExposedPredictor(terms, np.zeros(counts.shape), len(self.offset), self)
        return [*steps, *CsmfPrior(predictor).steps(model, pt.constant(counts))]

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A draw around the mode, wider than the posterior so that chains that agree have really met."""
        drawn = self.split(
            self.mode + 1.5 * self._spread_for(self.precision) @ rng.standard_normal(len(self.mode))
        )
        return {name: x for name, x in drawn.items() if prior_parameters(model, name, "Normal") is not None}

    def _coefficient_step(self, model: pm.Model) -> GibbsStep | None:
        inputs = []
        for name in self.sizes:
            if (prior := prior_parameters(model, name, "Normal")) is None:
                return None
            inputs += [model[name], *prior]
        rng = new_rng()
        draw = Draw(self._draw, *(model[name].type for name in self.sizes))
        next_rng, *drawn = draw(rng, self.stratum_offsets(model), *inputs)
        return GibbsStep("coefficients", model, rng, next_rng, dict(zip(self.sizes, drawn, strict=True)))

    def _draw(self, rng: np.random.Generator, offsets: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        start, mean, sd = (_joined(arrays[turn::3], self.sizes) for turn in range(3))
        precision, fixed = sd**-2, self.likelihood.design.fixed(offsets)
        spread = self._spread_for(precision)
        drawn = draw_coefficients(rng, self.likelihood, spread, start, fixed, mean, precision)
        return list(self.split(drawn).values())

    def _chances(self, coefficients: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return self.likelihood.design.chances(coefficients, self.likelihood.design.fixed(offsets))

    def _spread_for(self, precision: np.ndarray) -> np.ndarray:
        """A learned variance changes at every iteration, but only its rough size matters to a proposal."""
        halves = np.round(2 * np.log2(precision / self.precision))
        if (key := halves.tobytes()) not in self._spreads:
            if len(self._spreads) * self.information.nbytes > _SPREAD_BYTES:
                self._spreads.clear()
            self._spreads[key] = whitening(self.information, self.precision * 2 ** (halves / 2))
        return self._spreads[key]


@dataclass(frozen=True, eq=False)
class _ExposedPredictor(Predictor):
    """Lets the mixture models' steps draw the effects, by folding the deaths' scores into offsets."""

    regression: Regression

    def offsets(self, model: pm.Model, rng: Tensor) -> tuple[Tensor, Tensor]:
        regression = self.regression
        draw = Draw(partial(_exposure, regression), pt.dmatrix)
        effects = model["cause_offset"] + model["stratum_offset"]
        next_rng, exposure = draw(
            rng, regression.coefficients(model), regression.stratum_offsets(model), effects
        )
        return next_rng, exposure


def _exposure(regression: Regression, rng: np.random.Generator, *arrays: np.ndarray) -> np.ndarray:
    return draw_exposure(rng, regression.likelihood.design, *arrays)


def _sizes(likelihood: Likelihood, slopes: Sequence[Term]) -> dict[str, int]:
    scores, causes, _ = likelihood.design.scores.shape
    return {"score_weight": scores} | {term.name: causes for term in slopes}


def _joined(arrays: Sequence[np.ndarray | float], sizes: Mapping[str, int]) -> np.ndarray:
    return np.concatenate(
        [np.full(size, x, dtype=float) for x, size in zip(arrays, sizes.values(), strict=True)]
    )


def pooled_chances(
    likelihood: Likelihood, design: RegressionDesign, offset: np.ndarray, slopes: Sequence[Term]
) -> np.ndarray:
    """Deaths × causes, at the mode of the current model's regression without the strata's effects."""
    prior = _rough_prior(pm.modelcontext(None), _sizes(likelihood, slopes))
    return design.chances(likelihood.mode(offset[:, None], *prior), offset[:, None]).T


def fixed_normal(model: pm.Model, name: str) -> Sequence[Tensor]:
    """The mean and sd of a variable's prior if it is normal and they are plain numbers, or else nothing."""
    prior = prior_parameters(model, name, "Normal")
    return () if prior is None or random_parents(model, prior) else prior


def _rough_prior(model: pm.Model, sizes: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' means and precisions, with a standard normal standing in for any other prior."""
    graphs = [pt.as_tensor(x) for name in sizes for x in fixed_normal(model, name) or (0.0, 1.0)]
    values = CompiledGraph([], graphs, once=True)()
    return _joined(values[::2], sizes), _joined(values[1::2], sizes) ** -2
