"""The R package's departures from its model, for reproducing its numbers. None of this is valid MCMC."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vamodels.data.deaths.weights import weighted_shares
from vamodels.engine.mixture.csmf_prior import CsmfPrior
from vamodels.engine.ops.graph import Compute, Draw, new_rng
from vamodels.engine.ops.labels import IMPOSSIBLE, Labelling
from vamodels.engine.sampling.blueprint import Run
from vamodels.engine.steps.gibbs import GibbsStep, is_free
from vamodels.engine.steps.labels import cause_counts, death_components, label_step
from vamodels.methods.insilicova.physician_evidence import Opinions
from vamodels.methods.insilicova.possible_causes import any_by_stratum
from vamodels.methods.insilicova.result import InSilicoVA
from vamodels.results.layout import DrawKind

PHYSICIAN_CODES = "physician_codes"


@dataclass(kw_only=True, eq=False)
class CompatibleInSilicoVA(InSilicoVA):
    """The default model under R's updates. The evidence brings the midpoint rule for the levels."""

    opinions: Opinions | None
    kind: DrawKind = "compatible"

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        log_prior = Compute(_log_prior, pt.dtensor3)(model["csmf"])
        if self.opinions is None or not is_free(model, "death_cause"):
            labels = label_step(model, self.labelling, log_prior, self.log_table(model), threads=threads)
        else:
            rng = new_rng()
            next_rng, cause = Draw(self._by_category.draw, pt.wvector)(rng, log_prior, self.log_table(model))
            labels = GibbsStep("labels", model, rng, next_rng, {"death_cause": cause})
        natural_counts = cause_counts(model, self.labelling) * ~self.cases.external_cause
        component = death_components(model, self.labelling)
        return [
            labels,
            *self._with_phantom_mass().steps(model, natural_counts),
            *(step for part in self.evidence for step in part.steps(model, component)),
        ]

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        parts = super().result_parts(model, posterior, run)
        # The steps' fractions cover the other deaths only, and the external ones are added as constants.
        natural = self._natural_causes
        external = np.zeros((len(self.deaths), len(self.deaths.causes)))
        external[self.cases.external_death] = self._external_probability[self.cases.external_death]
        shares = weighted_shares(self.deaths, np.column_stack([external, ~self.cases.external_death]))
        for name in ("csmf", "realised"):
            kept = parts[name] * natural
            total = kept.sum(axis=-1, keepdims=True)
            parts[name] = shares[:, :-1] + shares[:, -1:] * kept / np.where(total == 0, 1, total)
        return parts

    def cause_probability(self, model: pm.Model, posterior: xr.Dataset) -> np.ndarray:
        tables, totals = self.tables(model, posterior), np.zeros(self.cases.weights.shape)
        for draw in self.spaced_draws(posterior):
            totals += self.conditional(slice(None), *tables(draw))
        return totals / totals.sum(axis=1, keepdims=True)

    def conditional(self, deaths: slice, log_prior: np.ndarray, log_table: np.ndarray) -> np.ndarray:
        if self.opinions is None:
            probability = super().conditional(deaths, log_prior, log_table)
        else:
            probability = self._by_category.conditional(deaths, log_prior, log_table)
        external = self.cases.external_death[deaths]
        probability[external] = self._external_probability[deaths][external]
        return probability

    @cached_property
    def _external_probability(self) -> np.ndarray:
        return self.cases.by_prior_row()

    @cached_property
    def _natural_causes(self) -> np.ndarray:
        """Strata × causes: those that some death without an injury can have."""
        cases = self.cases
        possible = any_by_stratum(self.deaths, (cases.weights > 0) & ~cases.external_cause)
        empty = np.bincount(self.deaths.stratum_codes, minlength=len(possible)) == 0
        possible[empty] = possible.any(axis=0)
        return possible

    def _with_phantom_mass(self) -> CsmfPrior:
        """R pins the first possible cause's logit at 1, and counts each later impossible one as logit 0.

        That multiplies the pinned cause's term of the softmax's denominator by ``1 + impossible / e``.
        """
        predictor = self.csmf_prior.predictor
        assert predictor is not None
        barred = predictor.barred.copy()
        for stratum, possible in enumerate(self._natural_causes):
            if possible.any():
                pinned = int(possible.argmax())
                later = (~possible & ~self.cases.external_cause)[pinned:].sum()
                barred[stratum] = np.where(possible, 0, -np.inf)
                barred[stratum, pinned] = math.log1p(later / math.e)
        return replace(self.csmf_prior, predictor=replace(predictor, barred=barred))

    @cached_property
    def _by_category(self) -> "_CategoryFirst":
        assert self.opinions is not None
        position = [part.name for part in self.evidence].index(PHYSICIAN_CODES)
        block = sum(part.rows.shape[1] for part in self.evidence[:position])
        members = self.opinions.members.copy()
        members[:, 0] = False  # R leaves the first cause out of every category
        stranded = ~((self.cases.weights > 0) @ members.T) & ~self.deaths.verified[:, None]
        return _CategoryFirst(
            self.labelling,
            block,
            self.opinions.belief,
            np.where(members, 0, IMPOSSIBLE),
            stranded,
            np.argmax(self.cases.weights > 0, axis=1),
        )


@dataclass(frozen=True, eq=False)
class _CategoryFirst:
    """Draws a category from the physicians' codes alone, and then a cause within it.

    The rows of ``log_members`` (categories × causes) stand in for the evidence in column ``block``. A death
    is ``stranded`` in a category that has no cause for it, and counts as its ``fallback``: the first cause.
    """

    labelling: Labelling
    block: int
    belief: np.ndarray
    log_members: np.ndarray
    stranded: np.ndarray
    fallback: np.ndarray

    def draw(self, rng: np.random.Generator, log_prior: np.ndarray, log_table: np.ndarray) -> np.ndarray:
        passed = self.belief.cumsum(axis=1)[:, :-1] <= rng.random((len(self.belief), 1))
        category = passed.sum(axis=1)
        labelling = self._within(self.labelling, len(log_table) + category)
        cause, _ = labelling.draw(rng, log_prior, np.vstack([log_table, self.log_members]))
        stranded = self.stranded[np.arange(len(cause)), category]
        return self.labelling.of_unverified(np.where(stranded, self.fallback, cause))

    def conditional(self, deaths: slice, log_prior: np.ndarray, log_table: np.ndarray) -> np.ndarray:
        labelling, table = self.labelling.select(deaths), np.vstack([log_table, self.log_members])
        belief = self.belief[deaths] * ~self.stranded[deaths]
        total = np.zeros((len(belief), table.shape[1]))
        for category, weight in enumerate(belief.T):
            some = np.flatnonzero(weight > 1e-12)
            within = np.zeros((len(some), table.shape[1]))
            self._within(labelling.select(some), len(log_table) + category).sum_out(log_prior, table, within)
            total[some] += weight[some, None] * within
        lost = np.flatnonzero(~total.any(axis=1))
        total[lost, self.fallback[deaths][lost]] = 1
        return total / total.sum(axis=1, keepdims=True)

    def _within(self, labelling: Labelling, table_rows: np.ndarray | int) -> Labelling:
        rows = labelling.rows.copy()
        rows[:, self.block] = table_rows
        return replace(labelling, rows=rows)


def _log_prior(csmf: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(csmf)[:, :, None]
