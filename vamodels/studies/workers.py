"""Where tasks run: in this process, in a pool of local ones, or on a Dask cluster."""

import gc
import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import threading
import warnings
import zlib
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Any

from vamodels.errors import InputError, notice
from vamodels.studies.outcome import Outcome, attempt
from vamodels.studies.study import Study, Task
from vamodels.version import __version__

Outcomes = Generator[Outcome, None, None]
_CONNECT_SECONDS = 10


def in_this_process(study: Study, inputs: Any, tasks: Sequence[Task]) -> Outcomes:
    """Each task's outcome, one after the other."""
    try:
        for position, task in enumerate(tasks):
            yield attempt(study, inputs, task)
            if position == 0:
                _freeze()
    finally:
        gc.unfreeze()


def in_local_processes(study: Study, inputs: Any, tasks: Sequence[Task], workers: int) -> Outcomes:
    """Each task's outcome as it finishes. A worker that dies fails only its own task, and is replaced.

    A ``ProcessPoolExecutor`` would fail every waiting task instead, and cannot say which one was at fault.
    """
    context, waiting = multiprocessing.get_context("spawn"), deque(tasks)
    busy: dict[Any, tuple[Any, Task]] = {}
    processes = []

    def assign(pipe: Any, process: Any, *first: Any) -> None:
        busy[pipe] = process, waiting.popleft()
        with suppress(OSError):  # a dead worker is found when its pipe is read
            for message in (*first, busy[pipe][1]):
                pipe.send(message)

    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe, other_end = context.Pipe()
                processes.append(context.Process(target=_serve, args=(other_end,), daemon=True))
                processes[-1].start()
                other_end.close()
                assign(pipe, processes[-1], (study, inputs))
            ready: list[Any] = multiprocessing.connection.wait(list(busy))
            for pipe in ready:
                process, task = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    process.join()
                    text = f"Its worker ended with status {process.exitcode}, perhaps for lack of memory."
                    outcome = Outcome(task, error=text)
                if waiting and process.is_alive():
                    assign(pipe, process)
                else:
                    pipe.close()
                yield outcome
    finally:
        for process in processes:
            process.kill()
            process.join()


def on_dask(study: Study, inputs: Any, tasks: Sequence[Task], address: str) -> Outcomes:
    """Each task's outcome as it finishes. The scheduler gives a lost worker's tasks to the others."""
    try:
        from distributed import Client, as_completed
    except ModuleNotFoundError:
        raise ModuleNotFoundError("A scheduler needs Dask: pip install 'vamodels[dask]'") from None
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


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        study, inputs = pipe.recv()
        pipe.send(attempt(study, inputs, pipe.recv()))
        _freeze()
        while True:
            pipe.send(attempt(study, inputs, pipe.recv()))


def _end_with_parent() -> None:
    """A killed study must not leave its workers running."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _freeze() -> None:
    """Stop the collector from walking PyMC's and Numba's lasting objects, a fifth of a short fit's time."""
    gc.collect()
    gc.freeze()
