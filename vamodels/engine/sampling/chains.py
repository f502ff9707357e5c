"""Sampling a model until its chains have converged."""

import math
import multiprocessing
from collections.abc import Iterable
from multiprocessing.context import BaseContext

import numpy as np
import pymc as pm

from vamodels.base.compat import InferenceData
from vamodels.base.errors import unknown, whole_number
from vamodels.base.notes import Note, announce, held_back
from vamodels.base.runtime import QUICKEST_START, Seed, seeded, usable_cores
from vamodels.engine.sampling.assign_steps import assign_steps
from vamodels.engine.sampling.blueprint import Run, blueprint_of
from vamodels.engine.sampling.recorder import Recorder, Trace, affordable
from vamodels.engine.sampling.result import finish
from vamodels.engine.sampling.stretches import Sampler
from vamodels.results.convergence import HIGHEST_R_HAT, LOWEST_ESS, judge
from vamodels.results.layout import add_notes

#: Chains of no given length grow to at most this many times their model's usual length.
MOST_GROWTH = 16
_KEPT_PER_EFFECTIVE = 4  # more draws than this for each effective one add little but bytes


def sample(
    model: pm.Model,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    thin: int | None = None,
    min_ess: int | None = None,
    log_likelihood: bool = False,
    random_seed: Seed = None,
    progressbar: bool = True,
    nuts: Iterable[str] = (),
    target_accept: float | None = None,
    mp_ctx: str | BaseContext | None = None,
) -> InferenceData:
    """Sample a model from ``vamodels.models`` until its CSMFs have converged, and warn if they have not.

    Parameters
    ----------
    draws, tune
        Iterations of each chain after tuning, and during it. Without ``draws``, the chains start at their
        model's usual length and double until they converge, up to 16 times that length. Some start
        shorter, as the manual's page on sampling says.
    chains, cores
        The chains, and the cores that they share: by default all. Spare cores become threads. The draws do
        not depend on the cores.
    thin
        Keep one in every ``thin`` of the draws: all of them by default, if you give ``draws``. It is raised,
        with a notice, to hold the result under 2 GB.
    min_ess
        The effective sample size that every fraction must reach: 100 by default. If you give ``draws``,
        the chains are not extended, and falling short of it draws a warning.
    log_likelihood
        Store each death's log-likelihood at each draw, for ``az.loo`` and ``az.compare``.
    random_seed
        Without one, a seed is drawn. Either way the result records it.
    nuts, target_accept
        As in :func:`vamodels.gibbs_steps`.
    mp_ctx
        How worker processes start: by default ``"fork"`` on Linux, and ``"spawn"`` elsewhere.

    Returns
    -------
    InferenceData
        The result. Its settings hold the ``draws``, ``tune`` and ``thin`` that the chains ended with.

    Examples
    --------
    >>> idata = va.sample(va.models.latent_class(deaths, classes=1), random_seed=1)
    >>> va.csmf(idata)
    """
    blueprint = blueprint_of(model)
    usual_tune, first, usual_thin = blueprint.first_lengths() if draws is None else (blueprint.tune, draws, 1)
    first = whole_number("draws", first, 1)
    tune = whole_number("tune", usual_tune if tune is None else tune, 0)
    chains, cores = whole_number("chains", chains, 1), usable_cores(cores)
    mp_ctx = mp_ctx.get_start_method() if isinstance(mp_ctx, BaseContext) else mp_ctx
    if mp_ctx not in (None, *multiprocessing.get_all_start_methods()):
        raise unknown("mp_ctx", mp_ctx, multiprocessing.get_all_start_methods())
    goal = whole_number("min_ess", LOWEST_ESS if min_ess is None else min_ess, 1)
    usual_thin = max(1, usual_thin * chains // 4) if draws is None else 1
    kept = range(tune, tune + first, whole_number("thin", usual_thin if thin is None else thin, 1))
    seed, _ = seeded(random_seed)
    # The chains spawn from the plain seed as pm.sample's do, so a user who calls that gets the same ones.
    rng = np.random.default_rng([seed, 1])

    steps, rest = assign_steps(model, nuts, threads=max(1, cores // chains))
    observations = len(blueprint.observations()[1]) if log_likelihood else 0
    recorder = Recorder(model)
    starts = [blueprint.start(model, rng) for _ in range(chains)]
    sampler = Sampler(model, steps, rest, recorder, starts, tune=tune, seed=seed, target_accept=target_accept)
    trace = Trace(recorder, chains, sampler.chains[0].point)
    kept, room, notes = affordable(
        kept,
        trace.draw_bytes + 8.0 * chains * (observations + blueprint.derived_values()),
        blueprint.fixed_bytes(),
    )
    if thin is None:
        room = min(room, max(len(kept), 2 * math.ceil(_KEPT_PER_EFFECTIVE * goal / chains)))
    longest = first if draws else MOST_GROWTH * blueprint.draws

    while True:
        trace.keep(kept)
        sampler.run(trace, cores=min(cores, chains), start=mp_ctx or QUICKEST_START, progressbar=progressbar)
        length, posterior = kept.stop - kept.start, trace.posterior()
        settings = {"draws": length, "tune": kept.start, "chains": chains, "thin": kept.step}
        given = {"min_ess": min_ess and goal, "nuts": [rv.name for rv in rest]}
        run = Run(settings | {name: value for name, value in given.items() if value}, notes, seed, rng, cores)
        # What is judged is the result, as some models make their fractions only there.
        with held_back() as held:
            idata = blueprint.result(model, posterior, run)
        verdict = judge(idata, goal)
        disagree = verdict.r_hat > HIGHEST_R_HAT
        converged = not (disagree or verdict.ess < goal)
        # The effective sample size grows no faster than the chains, so this is far from enough.
        hopeless = length > first and verdict.ess * longest / length < LOWEST_ESS / 2
        if converged or hopeless or length >= longest:
            break
        del idata, posterior
        # Chains that disagree may not have settled yet, so their earlier half joins the tuning.
        start = kept[len(kept) // 2] if disagree else kept.start
        kept = range(start, start + min(2 * length, longest), kept.step)
        kept = range(kept.start, kept.stop, kept.step * math.ceil(len(kept) / room))

    for note in held:
        announce(note)
    if length > first:
        add_notes(idata, [_extension_note(range(tune, tune + first), kept, longest, goal, converged)])
    return finish(model, idata, posterior, trace.statistics(), verdict, log_likelihood=log_likelihood)


def _extension_note(first: range, last: range, longest: int, goal: int, converged: bool) -> Note:
    length = last.stop - last.start
    text = (
        f"After {len(first):,} draws the chains had not reached an R-hat of {HIGHEST_R_HAT} and an effective "
        f"sample size of {goal:,}, so each was extended to {length:,} draws"
    )
    text += f", of which one in {last.step} is kept." if last.step > 1 else "."
    if last.start > first.start:
        text += f" The {last.start - first.start:,} iterations before those were discarded with the tuning."
    if not converged and length >= longest:
        text += " That is as far as they are extended: to go further, give the number of draws."
    elif not converged:
        text += f" They were stopped there, as even {longest:,} were unlikely to be enough."
    return Note("sampling", text)
