"""Running a plan's simulated studies, on several cores if that pays."""

import multiprocessing
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from typing import Any

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from vamodels.base.runtime import in_processes, usable_cores
from vamodels.studies.planning.designs import Design, Simulator

Task = tuple[Design, int]

_STUDIES_PER_WORKER = 20  # with fewer, starting the worker costs more than it saves


def run_studies(
    simulator: Simulator, tasks: Sequence[Task], *, cores: int | None, progressbar: bool
) -> list[dict[str, Any]]:
    """Each task's study, in order. The results do not depend on the cores."""
    workers, work = (
        min(usable_cores(cores), len(tasks) // _STUDIES_PER_WORKER),
        partial(_study, simulator, tasks),
    )
    with threadpool_limits(1):
        if workers < 2 or multiprocessing.current_process().daemon:
            return list(_tracked(map(work, range(len(tasks))), len(tasks), progressbar))
        studies = {0: work(0), 1: work(1)}  # load the kernels once, before the workers are forked
        start = "fork" if sys.platform == "linux" else "spawn"
        with closing(in_processes(work, range(2, len(tasks)), workers, start=start)) as results:
            for position, study in _tracked(results, len(tasks) - 2, progressbar):
                if isinstance(study, Exception):
                    raise study
                studies[position] = study
        return [studies[position] for position in range(len(tasks))]


def _tracked(studies: Iterator[Any], total: int, shown: bool) -> Iterable[Any]:
    console = Console(stderr=True)
    if not (shown and (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal)):
        return studies
    return track(studies, "Simulating studies", total=total, console=console, transient=True)


def _study(simulator: Simulator, tasks: Sequence[Task], position: int) -> dict[str, Any]:
    return simulator.study(*tasks[position])
