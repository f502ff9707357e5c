"""Running a plan's simulated studies, on several cores if that pays."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from typing import Any

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from vamodels.errors import whole_number
from vamodels.planning.designs import Design, Simulator

Task = tuple[Design, int]

_STUDIES_PER_WORKER = 20  # with fewer, starting the worker costs more than it saves
_simulator: Simulator  # set in each worker, so that the population is sent only once


def run_studies(
    simulator: Simulator, tasks: Sequence[Task], *, cores: int | None, progressbar: bool
) -> list[dict[str, Any]]:
    """Each task's study, in order. The results do not depend on the cores."""
    if cores is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(whole_number("cores", cores, 1), len(tasks) // _STUDIES_PER_WORKER, 60)  # Windows's limit
    with threadpool_limits(1):
        if workers < 2 or multiprocessing.current_process().daemon:
            return list(_tracked((simulator.study(*task) for task in tasks), len(tasks), progressbar))
        # Load the kernels once, before the workers are forked.
        first = [simulator.study(*task) for task in tasks[:2]]
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(workers, context, _start_worker, (simulator,))
        try:
            return [*first, *_tracked(pool.map(_study, tasks[2:]), len(tasks) - 2, progressbar)]
        finally:
            pool.shutdown(cancel_futures=True)


def _tracked(studies: Iterator[dict[str, Any]], total: int, shown: bool) -> Iterable[dict[str, Any]]:
    console = Console(stderr=True)
    if not (shown and (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal)):
        return studies
    return track(studies, "Simulating studies", total=total, console=console, transient=True)


def _start_worker(simulator: Simulator) -> None:
    global _simulator
    _simulator = simulator
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _study(task: Task) -> dict[str, Any]:
    return _simulator.study(*task)
