"""What a saved fit says of deaths that it has not seen: their symptoms and their causes.

It reads only the result, and imports no PyMC.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import notice
from vamodels.data.deaths.checks import without_unanswered
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.weights import over_mean, weight_bands
from vamodels.data.who.forms import in_every_form, line_up
from vamodels.data.who.indicators import MIXED
from vamodels.engine.mixture.new_strata import place
from vamodels.results.layout import group

# Cause probabilities average evenly spaced draws: as many as this much work allows, within these bounds.
# Large data sets need fewest, as their draws hardly differ.
_WORK, _DRAWS = 100_000_000, (100, 2000)

#: One factor of the likelihood, as ``ops.labels`` describes: the deaths' rows, and each sample's log table.
Factor = tuple[np.ndarray, Callable[[int], np.ndarray]]


def with_symptoms_of(idata: InferenceData, deaths: Deaths) -> Deaths:
    """The deaths with the fit's symptoms, in its order. One that they lack is missing.

    An estimator excludes the deaths that are left with no answers, as it did in the fit.
    """
    counts = group(idata, "answer_counts")
    wanted = tuple(counts["symptom"].to_numpy())
    deaths, found, _ = line_up(deaths, wanted, counts.attrs.get("questionnaire") or None, "the fit")
    used = counts["deaths"].sel(answer=["yes", "no"]).sum("answer").to_numpy() > 0
    if deaths.forms is not None and deaths.questionnaire == MIXED:
        used &= in_every_form(wanted, MIXED, deaths.forms)
    if absent := np.array(wanted)[used & ~found].tolist():
        text = (
            f"The deaths lack {len(absent):,} of the fit's symptoms, which count as missing: "
            f"{listing(absent)}."
        )
        note = notice("data", text, kind="absent-symptoms", count=len(absent))
        deaths = replace(deaths, notes=(*deaths.notes, note))
    return without_unanswered(deaths) if idata.attrs["draw_kind"] in ("point", "bootstrap") else deaths


def spaced_draws(posterior: xr.Dataset, work: int) -> list[tuple[int, int]]:
    """The (chain, draw) pairs that cause probabilities average, for ``work`` deaths × causes × classes."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    each = min(draws, -(-int(np.clip(_WORK // max(work, 1), *_DRAWS)) // chains))
    return [(chain, draws * turn // each) for chain in range(chains) for turn in range(each)]


def spaced_posterior(idata: InferenceData, work: int, needed: Iterable[str] = ()) -> xr.Dataset:
    """The ``spaced_draws`` of a result, along the one dimension ``sample``."""
    posterior = group(idata, "posterior")
    if absent := [name for name in needed if name not in posterior]:
        raise InputError(f"This result has no draws of {listing(absent)}, so it cannot predict. Fit again.")
    chain, draw = np.transpose(spaced_draws(posterior, work))
    spaced = posterior.isel(chain=xr.Variable("sample", chain), draw=xr.Variable("sample", draw))
    return spaced.transpose("sample", ...)


class NewDeaths:
    """New deaths under a mixture model's result, whose draws must have the ``needed`` variables."""

    def __init__(self, idata: InferenceData, deaths: Deaths, *needed: str) -> None:
        sizes = group(idata, "posterior").sizes
        work = int((~deaths.verified).sum()) * sizes["cause"] * sizes.get("latent_class", 1)
        self.idata, self.deaths, self.placement = idata, deaths, place(idata, deaths)
        self.posterior = spaced_posterior(idata, work, needed)

    def draws(self, name: str) -> np.ndarray:
        """A variable's samples, in double precision."""
        return self.posterior[name].to_numpy().astype(float)

    def probabilities(self, *factors: Factor) -> np.ndarray:
        """Deaths × causes, from the fractions, any classes and survey weights, and the method's factors."""
        from vamodels.engine.ops.labels import Labelling  # Numba, which the estimators do without

        log_prior = self.placement.log_fractions(self.posterior)[..., None]
        if "class_weights" in self.posterior:
            with np.errstate(divide="ignore"):
                log_prior = log_prior + np.log(self.placement.borrowed(self.posterior["class_weights"]))
        if "weight_tilt" in self.posterior:
            factors = (*factors, *self._weight_bands())
        offsets = np.cumsum([0, *(len(table(0)) for _, table in factors)])
        rows = np.column_stack([own + offset for (own, _), offset in zip(factors, offsets, strict=False)])
        codes, known = self.placement.codes.astype(np.int32), self.deaths.cause_codes.astype(np.int32)
        labelling = Labelling(codes, known, np.ascontiguousarray(rows, np.int32), log_prior.shape[1:])
        totals = np.zeros((len(rows), log_prior.shape[2]))
        for sample, prior in enumerate(log_prior):
            labelling.sum_out(prior, np.concatenate([table(sample) for _, table in factors]), totals)
        return totals / len(log_prior)

    def _weight_bands(self) -> list[Factor]:
        """A death's band is that of the fitted death whose weight is nearest, within its stratum's scale."""
        if self.deaths.weights is None:
            text = (
                "The fit's survey weights say something of a death's cause, and these deaths have none. They "
                "are taken to be like the fit's sample. If they have weights, name them with weights=."
            )
            notice("method", text)
            return []
        fitted, constant = group(self.idata, "assignments"), group(self.idata, "constant_data")
        stratum = fitted["stratum_index"].to_numpy()
        weights, stratum = fitted["weight"].to_numpy()[stratum >= 0], stratum[stratum >= 0]
        means = (constant["weight"] / constant["deaths"]).fillna(weights.mean()).to_numpy()
        relative = np.sort(over_mean(weights, means[stratum]))
        own = over_mean(self.deaths.weights, self.placement.borrowed(means[None])[0, self.placement.codes])
        band = weight_bands(relative)[np.searchsorted((relative[1:] + relative[:-1]) / 2, own)]

        baseline, tilt = self.draws("weight_baseline"), self.draws("weight_tilt")[:, :, None]
        baseline = self.placement.borrowed(baseline / baseline.sum(axis=-1, keepdims=True))
        if "weight_class_tilt" in self.posterior:
            tilt = tilt * self.draws("weight_class_tilt")

        def table(sample: int) -> np.ndarray:
            joint = baseline[sample, :, None, None] * tilt[sample]
            logs = np.log(joint / joint.sum(axis=-1, keepdims=True) + 1e-300)
            return logs.transpose(3, 0, 1, 2).reshape(-1, tilt[sample, ..., 0].size)

        return [(band * baseline.shape[1] + self.placement.codes, table)]


def fixed_factor(log_likelihood: np.ndarray) -> Factor:
    """A deaths × components log-likelihood that is the same at every draw."""
    table, rows = np.unique(log_likelihood, axis=0, return_inverse=True)
    return rows.ravel(), lambda sample: table
