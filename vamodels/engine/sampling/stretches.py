"""Running chains in short stretches, on any number of cores.

``pm.sample`` cannot take a chain up again, and sends every iteration of every chain through its main
process. Here a chain is a point and its steps' ``sampling_state``, which any worker can carry on for a
moment and hand back with the draws to keep. Neither the workers nor the stretches change the draws.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
from pymc.initial_point import convert_str_to_rv_dict, make_initial_point_expression
from pymc.pytensorf import find_rng_nodes, replace_rng_nodes, reseed_rngs
from rich import progress
from threadpoolctl import threadpool_limits

from vamodels.base.compat import seed_step
from vamodels.base.runtime import in_processes
from vamodels.engine.ops.graph import MODE, CompiledGraph
from vamodels.engine.sampling.assign_steps import nuts_step
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.engine.sampling.recorder import Record, Recorder, Trace
from vamodels.engine.steps.gibbs import GibbsStep, Point

_STRETCH_SECONDS = 0.25  # of CPU time, so that a busy machine does not spend it on handing chains over


@dataclass(frozen=True, eq=False)
class Chain:
    """Where one chain stands after ``done`` iterations."""

    number: int
    point: Point
    state: Any
    done: int = 0


class Sampler:
    """A model's chains, from the starts and generators that ``pm.sample`` would give them."""

    def __init__(
        self,
        model: pm.Model,
        steps: Sequence[GibbsStep],
        rest: list[Any],
        recorder: Recorder,
        starts: list[Any],
        *,
        tune: int,
        seed: int,
        target_accept: float | None,
    ) -> None:
        rngs = np.random.default_rng(seed).spawn(len(starts))
        seeds, count = [rng.integers(2**30) for rng in rngs], len(starts)
        overrides = starts if any(starts) else None
        if steps:
            makers = [_starter(model, own) for own in overrides] if overrides else [_starter(model)] * count
            points: Sequence[Point] = [make(own) for make, own in zip(makers, seeds, strict=True)]
            point = points[0]
            for gibbs in steps:  # load the kernels once, before the workers are forked
                point = gibbs.warm_up(point)
            every = [*steps, nuts_step(model, rest, target_accept)] if rest else steps
            step = pm.step_methods.CompoundStep(every) if len(every) > 1 else every[0]
        else:
            points, step = pm.init_nuts(
                chains=count,
                model=model,
                random_seed=seeds,
                initvals=overrides,
                target_accept=target_accept or blueprint_of(model).target_accept,
                quiet=True,
            )
        self.chains = []
        for number, (point, rng) in enumerate(zip(points, rngs, strict=True)):
            seed_step(step, rng, tune)
            self.chains.append(Chain(number, point, step.sampling_state))
        self._stretch = _Stretch(step, recorder, tune)

    def run(self, trace: Trace, *, cores: int, start: str, progressbar: bool) -> None:
        """Carry every chain on until it has filled the trace."""
        waiting = deque((chain, trace.kept) for chain in self.chains)
        stretches = in_processes(self._stretch, waiting, cores, start=start)
        columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
        # Refreshed by hand, as a process with a second thread is not safe to fork.
        bar = progress.Progress("{task.description}", *columns, auto_refresh=False, disable=not progressbar)
        line = bar.add_task(
            "Extending" if self.chains[0].done else "Sampling", total=len(waiting) * trace.kept.stop
        )
        with threadpool_limits(1), bar, closing(stretches):
            for _, outcome in stretches:
                if isinstance(outcome, BaseException):
                    raise outcome
                chain, records = outcome
                self.chains[chain.number] = chain
                trace.add(chain.number, records)
                if chain.done < trace.kept.stop:
                    waiting.append((chain, trace.kept))
                bar.update(line, completed=sum(each.done for each in self.chains), refresh=True)


def _starter(model: pm.Model, start: Point | None = None) -> Callable[[Any], Point]:
    """A function from a seed to PyMC's starting point. Its own takes as long to compile as all the steps."""
    graphs = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values | convert_str_to_rv_dict(model, dict(start or {})),
        return_transformed=True,
    )
    graphs = replace_rng_nodes(graphs)  # so that the model's own generators are left alone
    function, names = CompiledGraph([], graphs, once=True), [x.name for x in model.value_vars]

    def point(seed: Any) -> Point:
        reseed_rngs(find_rng_nodes(graphs), seed)
        with pytensor.config.change_flags(mode=MODE):  # for a distribution that compiles its own graph
            return dict(zip(names, map(np.array, function()), strict=True))

    return point


@dataclass(eq=False)
class _Stretch:
    """A worker's job: carry a chain on for a moment, and record the iterations that are kept."""

    step: Any
    recorder: Recorder
    tune: int

    def __call__(self, task: tuple[Chain, range]) -> tuple[Chain, list[Record]]:
        chain, kept = task
        step, point, records = self.step, chain.point, []
        step.sampling_state = chain.state
        end = time.process_time() + _STRETCH_SECONDS
        for iteration in range(chain.done, kept.stop):
            if iteration == self.tune:
                step.stop_tuning()
            point, statistics = step.step(point)
            if iteration in kept:
                records.append(self.recorder(point, statistics))
            if time.process_time() > end:
                break
        return Chain(chain.number, point, step.sampling_state, iteration + 1), records

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))  # a user's priors may hold functions that pickle cannot

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))
