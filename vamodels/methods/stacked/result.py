"""From a stacked model's draws to its result, under either assumption about verification."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr
from scipy.special import softmax

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.model import MANY_LABELS
from vamodels.engine.sampling.blueprint import Blueprint, Run
from vamodels.engine.sampling.predictive import Draws, Replicated, checked_deaths, verified_causes
from vamodels.engine.steps.gibbs import GibbsStep
from vamodels.methods.reference.leaning import Widened
from vamodels.methods.stacked.fractions import Tally
from vamodels.methods.stacked.imputing import Fallback, Imputer, batches
from vamodels.methods.stacked.regression import Likelihood, RegressionDesign
from vamodels.methods.stacked.steps import Regression
from vamodels.results.layout import build_result, group


@dataclass(kw_only=True, eq=False)
class Stacked(Blueprint):
    """The regression is the whole model. ``design`` has all the deaths, for imputing after sampling.

    ``teaching`` marks the verified deaths that the regression has.
    """

    deaths: Deaths
    teaching: np.ndarray
    regression: Regression
    design: RegressionDesign
    fallback: Fallback | None
    groups: Mapping[str, xr.Dataset]

    draws: ClassVar[int] = 500
    tune: ClassVar[int] = 150

    def first_lengths(self) -> tuple[int, int, int]:
        dear = (~self.deaths.verified).sum() * len(self.deaths.causes) >= MANY_LABELS
        return self.tune, self.draws, 2 if dear else 1  # only the draws that are kept get causes

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        return self.regression.steps(model)

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self.regression.start(model, rng)

    def derived_values(self) -> int:
        return 2 * len(self.deaths.strata) * len(self.deaths.causes)

    def fixed_bytes(self) -> float:
        return len(self.deaths) * (8.0 * len(self.deaths.causes) + 100)

    def result(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> InferenceData:
        deaths, tally = self.deaths, Tally.of(self.deaths, self.design.base)
        imputer, shape = Imputer(self.design, self.fallback, tally.relative), tally.suited.shape
        realised, csmf = np.empty((2, posterior.sizes["chain"], posterior.sizes["draw"], *shape))
        known, parts = np.flatnonzero(deaths.verified), batches(list(np.ndindex(csmf.shape[:2])))

        def fill(
            rng: np.random.Generator, draws: list[tuple[int, ...]], values: list[np.ndarray]
        ) -> np.ndarray:
            causes, expected, totals = imputer.draw(rng, *values)
            causes[:, known] = deaths.cause_codes[known]
            counts = np.stack([tally.count(rng, slice(None), own) for own in causes], axis=1)
            tilt, places = (
                np.broadcast_to(softmax(values[1], axis=2), counts.shape[1:]),
                tuple(np.transpose(draws)),
            )
            realised[places], csmf[places] = tally.fractions(
                rng, counts, tilt, expected if self.regression.terms else None
            )
            return totals

        # Each batch has its own generator, so the threads do not change the draws.
        with ThreadPoolExecutor(run.cores) as pool:
            values = map(self.regression.at_draws(model, posterior), parts)
            chances = imputer.probabilities(pool.map(fill, run.rng.spawn(len(parts)), parts, values))
        return build_result(
            method=self.method,
            kind="posterior",
            csmf=csmf,
            realised=realised,
            causes=deaths.causes,
            deaths=deaths,
            cause_probability=_with_verified(deaths, chances[~deaths.verified]),
            predicted=chances[deaths.verified],
            parameters=posterior,
            groups=self.groups,
            settings={**self.settings, **run.settings},
            seed=run.seed,
            notes=(*self.notes, *run.notes),
        )

    def observations(self) -> tuple[str, np.ndarray]:
        return "verified_death", self.deaths.ids[self.teaching]

    def log_likelihood(self, model: pm.Model, posterior: xr.Dataset, part: slice) -> np.ndarray:
        whole = self.regression.likelihood
        some = Likelihood(whole.design.select(part), whole.causes[part])
        values = np.empty((posterior.sizes["chain"], posterior.sizes["draw"], len(some.causes)))
        at = self.regression.at_draws(model, posterior)
        for draw in np.ndindex(values.shape[:2]):
            (coefficients,), (offsets,) = at([draw])
            values[draw] = some.pointwise(some.design.chances(coefficients, some.design.fixed(offsets)))
        return values

    def replicated(self, model: pm.Model, posterior: xr.Dataset, draws: Draws) -> list[Replicated]:
        deaths, at = self.deaths.select(self.teaching), self.regression.at_draws(model, posterior)
        rows = checked_deaths(np.arange(len(deaths)), len(deaths.symptoms), draws.rng)
        imputer = Imputer(self.regression.likelihood.design.select(rows))
        return [verified_causes(deaths.select(rows), imputer.draw(draws.rng, *at(draws.positions)).causes)]

    def difference(self, model: pm.Model, idata: InferenceData) -> str | None:
        return super().difference(model, idata) or _other_evidence(self.groups, idata)


@dataclass(kw_only=True, eq=False)
class StackedByCause(Widened):
    """A mixture of the unverified deaths alone, beside the regression. The result covers ``everyone``."""

    everyone: Deaths
    tally: Tally
    regression: Regression

    draws: ClassVar[int] = 500

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        return [*super().steps(model, threads), *self.regression.steps(model)]

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return (super().start(model, rng) or {}) | self.regression.start(model, rng)

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        parts, deaths, tally = super().result_parts(model, posterior, run), self.everyone, self.tally
        known, mix = deaths.verified, parts["csmf"]
        if not tally.suited.all():
            mix = (mix + 1e-100) * (tally.suited > 0)
            mix /= mix.sum(axis=-1, keepdims=True)
        unverified = np.bincount(deaths.stratum_codes[~known], tally.relative[~known], len(deaths.strata))
        realised, csmf = np.empty((2, *mix.shape))
        for draw in np.ndindex(mix.shape[:2]):
            counts = tally.count(run.rng, known, deaths.cause_codes[known])
            counts += np.array([unverified, run.rng.standard_gamma(unverified)])[..., None] * mix[draw]
            realised[draw], csmf[draw] = tally.fractions(run.rng, counts[:, None], mix[draw][None])[:, 0]
        return parts | {
            "csmf": csmf,
            "realised": realised,
            "deaths": deaths,
            "cause_probability": _with_verified(deaths, parts["cause_probability"]),
        }

    def input_hash(self) -> str:
        return self.everyone.fingerprint()

    def difference(self, model: pm.Model, idata: InferenceData) -> str | None:
        whole = copy(self)
        whole.deaths = self.everyone
        return Widened.difference(whole, model, idata) or _other_evidence(self.groups, idata)


def _other_evidence(groups: Mapping[str, xr.Dataset], idata: InferenceData) -> str | None:
    """Other coders, narratives or weights leave their mark on what was learned."""
    for name, ours in groups.items():
        theirs = group(idata, name)
        for key, x in ours.data_vars.items():
            if (
                key not in theirs
                or x.shape != theirs[key].shape
                or not np.allclose(x, theirs[key], 1e-3, 1e-3, True)
            ):
                return "coders, narratives or weights"
    return None


def _with_verified(deaths: Deaths, unverified: np.ndarray) -> np.ndarray:
    probability = (deaths.cause_codes[:, None] == np.arange(len(deaths.causes))).astype(float)
    probability[~deaths.verified] = unverified
    return probability
