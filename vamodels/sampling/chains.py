"""Running the chains."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from threadpoolctl import threadpool_limits

from vamodels.compat import InferenceData, groups_of
from vamodels.errors import whole_number
from vamodels.ops.graph import MODE
from vamodels.runtime import Seed, seeded, usable_cores
from vamodels.sampling.assign_steps import assign_steps, nuts_step
from vamodels.sampling.blueprint import Run, blueprint_of
from vamodels.sampling.recorder import Recorder
from vamodels.sampling.result import finish


def sample(
    model: pm.Model,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    thin: int | None = None,
    log_likelihood: bool = False,
    random_seed: Seed = None,
    progressbar: bool = True,
    nuts: Iterable[str] = (),
    target_accept: float | None = None,
    mp_ctx: str | None = None,
) -> InferenceData:
    """Sample a model from ``vamodels.models``, and warn if its CSMFs have not converged.

    Parameters
    ----------
    draws, tune
        Iterations of each chain after tuning, and during it. Each model has its own defaults.
    chains, cores
        The chains, and the cores that they share: by default all. Spare cores become threads. The draws do
        not depend on the cores.
    thin
        Keep one in every ``thin`` of the draws: all of them by default, if you give ``draws``. It is raised,
        with a notice, to hold the result under 2 GB.
    log_likelihood
        Store each death's log-likelihood at each draw, for ``az.loo`` and ``az.compare``.
    random_seed
        Without one, a seed is drawn. Either way the result records it.
    nuts, target_accept
        As in :func:`vamodels.gibbs_steps`.
    mp_ctx
        How worker processes start, as in ``pm.sample``.

    Returns
    -------
    InferenceData
        A result, for :func:`vamodels.csmf` and the other tables, plots and scores.

    Examples
    --------
    >>> idata = va.sample(va.models.latent_class(deaths), draws=2000, random_seed=1)
    >>> va.csmf(idata)
    """
    blueprint = blueprint_of(model)
    if thin is None:
        thin = blueprint.thin if draws is None else 1
    draws = whole_number("draws", blueprint.draws if draws is None else draws, 1)
    tune = whole_number("tune", blueprint.tune if tune is None else tune, 0)
    chains, thin = whole_number("chains", chains, 1), whole_number("thin", thin, 1)
    cores = usable_cores(cores)
    seed, _ = seeded(random_seed)
    # pm.sample spawns from the plain seed, so it gives the same chains to a user who calls it.
    rng = np.random.default_rng([seed, 1])

    steps, rest = assign_steps(model, nuts, threads=max(1, cores // chains))
    with _interpreted():
        point = model.initial_point(random_seed=seed)
    observations = len(blueprint.observations()[1]) if log_likelihood else 0
    extra_bytes = (8.0 * observations, blueprint.fixed_bytes())
    recorder = Recorder(
        model, point, chains=chains, tune=tune, draws=draws, thin=thin, extra_bytes=extra_bytes
    )
    if min(cores, chains) == 1:
        recorder.expect_sequential()
    starts = [blueprint.start(model, rng) for _ in range(chains)]

    options: dict[str, Any] = {"initvals": starts if any(starts) else None}
    if steps:
        for step in steps:  # load the kernels once, before the workers are forked
            point = step.warm_up(point)
        options["step"] = [*steps, nuts_step(model, rest, target_accept)] if rest else steps
    else:
        options |= {"nuts_sampler": "pymc", "target_accept": target_accept or blueprint.target_accept}
    smallest = min(model.free_RVs, key=lambda rv: point[model.rvs_to_values[rv].name].size)
    with _interpreted() if steps else nullcontext(), _quiet(), threadpool_limits(1):
        try:
            trace = pm.sample(
                draws,
                tune=tune,
                chains=chains,
                cores=min(cores, chains),
                random_seed=seed,
                progressbar=progressbar,
                model=model,
                var_names=[smallest.name],
                callback=recorder,
                compute_convergence_checks=False,
                blas_cores=None,
                mp_ctx=mp_ctx,
                **options,
            )
        except ValueError as error:
            if "Not enough samples" not in str(error):
                raise
        # PyMC swallows Ctrl-C and returns what it has, which must not pass for a finished run.
        if not recorder.finished:
            raise KeyboardInterrupt

    statistics = groups_of(trace).get("sample_stats") if rest else None
    if statistics is not None:
        statistics = statistics.isel(draw=slice(None, None, recorder.thin)).drop_attrs()
        statistics = statistics.assign_coords(draw=np.arange(statistics.sizes["draw"]))
    settings: dict[str, Any] = {"draws": draws, "tune": tune, "chains": chains, "thin": recorder.thin}
    if rest:
        settings["nuts"] = [rv.name for rv in rest]
    run = Run(settings, recorder.notes, seed, rng)
    return finish(model, recorder.posterior(), statistics, run, log_likelihood=log_likelihood)


def _interpreted() -> Any:
    """PyMC compiles graphs for starting values that run once. Compiling them to C or Numba takes seconds."""
    return pytensor.config.change_flags(mode=MODE)


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back PyMC's commentary. The result's own checks say what matters."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="More chains")
            yield
    finally:
        logger.setLevel(level)
