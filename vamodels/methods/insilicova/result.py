"""From InSilicoVA's draws to its result."""

import hashlib
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.engine.mixture.model import Mixture
from vamodels.engine.sampling.blueprint import Run
from vamodels.methods.insilicova.possible_causes import Cases
from vamodels.methods.probbase.result import with_cause_codes
from vamodels.methods.probbase.stored import stored_table

# Per-death intervals use at most this many draws, and hold this many numbers at once.
_INTERVAL_DRAWS, _INTERVAL_CELLS = 1000, 25_000_000


@dataclass(kw_only=True, eq=False)
class InSilicoVA(Mixture):
    """Adds per-death intervals and the WHO codes to the shared result.

    ``outside`` holds the factors (deaths × causes) that come from physicians and the user's own rules.
    """

    cases: Cases
    interval: float | None
    outside: tuple[np.ndarray, ...]

    thin: ClassVar[int] = 2

    def fixed_bytes(self) -> float:
        return super().fixed_bytes() * (1 if self.interval is None else 3)

    def result(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> InferenceData:
        return with_cause_codes(super().result(model, posterior, run), self.cases.table)

    def input_hash(self) -> str:
        digest = super().input_hash()
        for factors in self.outside:
            # They can only lower the likelihood, however right they are, so a fit without them must not be
            # compared with this one.
            digest = hashlib.sha256(digest.encode() + factors.tobytes()).hexdigest()
        return digest

    def difference(self, model: pm.Model, idata: InferenceData) -> str | None:
        stored, own = stored_table(idata), self.cases.table
        if stored is not None and not (
            stored.probabilities.shape == own.probabilities.shape
            and np.allclose(stored.probabilities, own.probabilities, rtol=1e-6, atol=0)
        ):
            return "grades, or the reference that they were learned from"
        return super().difference(model, idata)

    def result_parts(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> dict[str, Any]:
        parts = super().result_parts(model, posterior, run)
        if self.interval is not None:
            bounds = self._intervals(model, posterior, self.interval)
            names = ("cause_probability_lower", "cause_probability_upper")
            parts["assignments"] = {n: (("death", "cause"), x) for n, x in zip(names, bounds, strict=True)}
        return parts

    def conditional(self, deaths: slice, log_prior: np.ndarray, log_table: np.ndarray) -> np.ndarray:
        """Some deaths' cause probabilities, given one draw's tables."""
        labelling = self.labelling.select(deaths)
        probability = np.zeros((len(labelling.known), len(self.deaths.causes)))
        labelling.sum_out(log_prior, log_table, probability)
        return probability

    def _intervals(self, model: pm.Model, posterior: xr.Dataset, mass: float) -> np.ndarray:
        draws = list(self.spaced_draws(posterior))
        draws = draws[:: -(-len(draws) // _INTERVAL_DRAWS)]
        tables, causes = self.tables(model, posterior), len(self.deaths.causes)
        size = max(1, _INTERVAL_CELLS // (len(draws) * causes))
        bounds = np.empty((2, len(self.deaths), causes))
        for start in range(0, len(self.deaths), size):
            part = slice(start, start + size)
            values = np.empty((len(draws), *bounds[0, part].shape))
            for index, draw in enumerate(draws):
                values[index] = self.conditional(part, *tables(draw))
            bounds[:, part] = np.quantile(values, [0.5 - mass / 2, 0.5 + mass / 2], 0, overwrite_input=True)
        return bounds
