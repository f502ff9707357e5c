"""From a model's draws to a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.pytensorf import extract_obs_data

from vamodels.base.compat import InferenceData, from_groups, groups_of, without_ties
from vamodels.base.errors import InputError, listing
from vamodels.base.limits import check_memory
from vamodels.base.notes import Note, announce, notice
from vamodels.base.runtime import Seed
from vamodels.engine.sampling.blueprint import Run, blueprint_of, other_labels
from vamodels.results.convergence import Verdict, judge
from vamodels.results.layout import add_notes, table_group


def complete_result(
    idata: InferenceData, model: pm.Model, *, log_likelihood: bool = False, random_seed: Seed = 0
) -> InferenceData:
    """Turn the draws of your own ``pm.sample`` into a result like that of :func:`vamodels.sample`.

    Per-death labels are dropped, so ``var_names=`` may leave them out. ``random_seed`` is for what is drawn
    after sampling, such as the realised fractions.

    Returns
    -------
    InferenceData
        A result, for :func:`vamodels.csmf` and the other tables, plots and scores.

    Examples
    --------
    >>> draws = pm.sample(200, tune=200, model=model, step=va.gibbs_steps(model))
    >>> idata = va.complete_result(draws, model)
    """
    blueprint, groups = blueprint_of(model), groups_of(idata)
    if "method" in idata.attrs:
        raise InputError("This is a vamodels result already. Give the draws that pm.sample returned.")
    posterior = groups["posterior"].drop_vars(blueprint.unstored, errors="ignore")
    wanted = [x.name for x in (*model.free_RVs, *model.deterministics) if x.name not in blueprint.unstored]
    if absent := [name for name in wanted if name not in posterior]:
        raise InputError(
            f"These draws lack {listing(absent)}. Give the model that they came from, and leave only "
            f"{listing(blueprint.unstored) or 'nothing'} out of var_names=."
        )
    if what := other_labels(model, posterior) or _other_data(model, groups.get("observed_data", {})):
        raise InputError(
            f"These draws are not from this model: they differ in the {what}. Give the model that they came "
            "from."
        )
    settings = {
        "draws": posterior.sizes["draw"],
        "tune": posterior.attrs.get("tuning_steps"),
        "chains": posterior.sizes["chain"],
        "thin": 1,
    }
    posterior = posterior.drop_dims([dim for dim in posterior.dims if dim not in posterior[wanted].dims])
    posterior = posterior.assign_coords({dim: np.arange(posterior.sizes[dim]) for dim in ("chain", "draw")})
    statistics = groups.get("sample_stats")
    run = Run(settings, (), None, np.random.default_rng(random_seed))
    posterior = posterior.drop_attrs()
    made = blueprint.result(model, posterior, run)
    return finish(model, made, posterior, statistics or None, judge(made), log_likelihood=log_likelihood)


def _other_data(model: pm.Model, observed: Mapping[Any, xr.DataArray]) -> str | None:
    for rv in model.observed_RVs:
        own = extract_obs_data(model.rvs_to_values[rv])
        if rv.name in observed and not np.array_equal(own, observed[rv.name], equal_nan=True):
            return f"observed {rv.name!r}"
    return None


def finish(
    model: pm.Model,
    idata: InferenceData,
    posterior: xr.Dataset,
    statistics: xr.Dataset | None,
    verdict: Verdict,
    *,
    log_likelihood: bool,
) -> InferenceData:
    """Add the optional groups to the result of these draws, and warn if it has not converged."""
    blueprint = blueprint_of(model)
    groups = groups_of(idata)
    if statistics is not None:
        groups["sample_stats"] = statistics
    if log_likelihood and "log_likelihood" not in groups:
        dim, labels = blueprint.observations()
        size = 8.0 * posterior.sizes["chain"] * posterior.sizes["draw"] * len(labels)
        check_memory(size, "The pointwise log-likelihood", "Thin the draws, or give WAIC and LOO the model.")
        values = blueprint.log_likelihood(model, posterior, slice(None))
        # A death with no answers and no known cause has the same likelihood at every draw.
        constant = np.ptp(values, axis=(0, 1)) < 1e-9
        values[..., constant] += without_ties(np.zeros((1, values[..., 0].size))).reshape(
            *values.shape[:2], 1
        )
        groups["log_likelihood"] = xr.Dataset(
            {"deaths": (("chain", "draw", dim), values)},
            coords={"chain": posterior["chain"], "draw": posterior["draw"], dim: labels.astype(object)},
        )
    if (check := blueprint.predictive_check(model, groups["posterior"])) is not None:
        groups["predictive_check"] = table_group(check, "check")
    idata = from_groups(groups, idata.attrs)
    if check is not None and check["flagged"].any():
        text = (
            f"The predictive check flags {check['flagged'].sum():,} of {len(check):,} statistics: the fitted "
            "model does not reproduce them. See predictive_check, or the report's section on the model's fit."
        )
        add_notes(idata, [Note("method", text)])

    if statistics is not None and "diverging" in statistics and statistics["diverging"].any():
        share = float(statistics["diverging"].mean())
        text = (
            f"NUTS diverged in {share:.2%} of the draws, so it may have missed part of the posterior. Sample "
            "again with a higher target_accept, such as 0.99."
        )
        add_notes(idata, [notice("sampling", text, kind="convergence")])
    add_notes(idata, [announce(replace(note, kind="convergence")) for note in verdict.notes])
    return idata
