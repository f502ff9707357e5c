"""Where tasks run: in this process, in a pool of local ones, or on a Dask cluster."""

import gc
import pickle
import warnings
import zlib
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from vamodels.base.errors import InputError
from vamodels.base.notes import notice
from vamodels.base.runtime import freeze_objects, in_processes
from vamodels.base.version import __version__
from vamodels.studies.outcome import Outcome, attempt
from vamodels.studies.study import Study, Task

Outcomes = Generator[Outcome, None, None]
_CONNECT_SECONDS = 10


def in_this_process(study: Study, inputs: Any, tasks: Sequence[Task]) -> Outcomes:
    """Each task's outcome, one after the other."""
    try:
        for position, task in enumerate(tasks):
            yield attempt(study, inputs, task)
            if position == 0:
                freeze_objects()
    finally:
        gc.unfreeze()


def in_local_processes(study: Study, inputs: Any, tasks: Sequence[Task], workers: int) -> Outcomes:
    """Each task's outcome as it finishes. A worker that dies fails only its own task."""
    with closing(in_processes(partial(attempt, study, inputs), tasks, workers)) as results:
        for task, result in results:
            yield Outcome(task, error=f"{result}.") if isinstance(result, Exception) else result


def on_dask(study: Study, inputs: Any, tasks: Sequence[Task], address: str) -> Outcomes:
    """Each task's outcome as it finishes. The scheduler gives a lost worker's tasks to the others."""
    try:
        from distributed import Client, as_completed
    except ModuleNotFoundError:
        raise ModuleNotFoundError("A scheduler needs Dask: pip install dask distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            notice("method", f"The scheduler has no workers yet. Start some with: dask worker {address}")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Scattered data is lost with its worker. The argument of a task stays with the scheduler.
            shared = client.submit(zlib.decompress, zlib.compress(pickle.dumps((study, inputs))), pure=False)
        futures = {
            client.submit(_remote, shared, __version__, tuple(task.items()), pure=False, priority=-rank): task
            for rank, task in enumerate(tasks)
        }
        for future in as_completed(futures, loop=client.loop):
            task = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(task, error=f"{type(error).__name__}: {error}")
            yield outcome


def _remote(shared: bytes, version: str, task: tuple[tuple[str, Any], ...]) -> Outcome:
    if version != __version__:
        raise RuntimeError(f"A worker has vamodels {__version__}. Install {version} on every worker.")
    study, inputs = pickle.loads(shared)
    return attempt(study, inputs, dict(task))
