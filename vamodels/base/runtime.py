"""Seeds, cores and worker processes."""

import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from vamodels.base.errors import whole_number

T = TypeVar("T")
Seed: TypeAlias = int | np.random.Generator | None
#: A fork hands its data and compiled kernels over at no cost, but is safe only on Linux.
QUICKEST_START = "fork" if sys.platform == "linux" else "spawn"


def seeded(random_seed: Seed) -> tuple[int, np.random.Generator]:
    """The seed that repeats a run, and its generator. A generator, or no seed, draws the seed."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        random_seed = int(np.random.default_rng(random_seed).integers(2**31))
    seed = whole_number("random_seed", random_seed, 0)
    return seed, np.random.default_rng(seed)


def usable_cores(asked: int | None, option: str = "cores") -> int:
    """The number of cores that was asked for, or else all that this process may use."""
    if asked is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number(option, asked, 1)


def in_processes(
    work: Callable[[Any], Any], tasks: Iterable[Any], workers: int, *, start: str = "spawn"
) -> Generator[tuple[Any, Any], None, None]:
    """Each task with ``work(task)``, or with the exception that ended it, as it finishes.

    The tasks run in this process if there is one worker, or if this is itself a worker. If ``tasks`` is a
    deque, the caller may add to it after each result.
    """
    waiting = tasks if isinstance(tasks, deque) else deque(tasks)
    if workers > 1 and not multiprocessing.current_process().daemon:
        yield from _in_pool(work, waiting, workers, start)
    while waiting:
        task = waiting.popleft()
        try:
            outcome = work(task)
        except Exception as error:
            outcome = error
        yield task, outcome


@contextmanager
def meanwhile(work: Callable[[], T], cores: int | None = None) -> Iterator[Future[T]]:
    """Do some work on a second core during a block, or else after it. A block that fails stops the work.

    Its value is ready after the block. It may run in a forked process, so nothing else comes back but its
    files or its exception. A thread would share Python's lock, and could not be stopped.
    """
    done: Future[T] = Future()
    if QUICKEST_START != "fork" or usable_cores(cores) == 1 or multiprocessing.current_process().daemon:
        yield done
        done.set_result(work())
        return
    context = multiprocessing.get_context("fork")
    pipe, other_end = context.Pipe()
    pipe.send(())
    process = context.Process(target=_serve, args=(other_end, lambda _: work()), daemon=True)
    process.start()
    try:
        other_end.close()
        yield done
        if isinstance(outcome := _outcome(pipe, process), Exception):
            raise outcome
        done.set_result(outcome)
    finally:
        process.kill()
        process.join()


def _in_pool(
    work: Callable[[Any], Any], waiting: deque, workers: int, start: str
) -> Iterator[tuple[Any, Any]]:
    """A worker that dies fails only its own task, and is replaced.

    A ``ProcessPoolExecutor`` would fail every waiting task instead, and cannot say which one was at fault.
    """
    context: Any = multiprocessing.get_context(start)
    processes = []
    inherited, sent = ((work,), ()) if start == "fork" else ((), (work,))
    busy: dict[Any, tuple[Any, Any]] = {}

    def assign(pipe: Any, process: Any, *first: Any) -> None:
        busy[pipe] = process, waiting.popleft()
        with suppress(OSError):  # a dead worker is found when its pipe is read
            for message in (*first, busy[pipe][1]):
                pipe.send(message)

    try:
        while waiting or busy:
            while waiting and len(busy) < min(workers, 60):  # Windows can wait for no more
                pipe, other_end = context.Pipe()
                processes.append(context.Process(target=_serve, args=(other_end, *inherited), daemon=True))
                processes[-1].start()
                other_end.close()
                assign(pipe, processes[-1], *sent)
            ready: list[Any] = multiprocessing.connection.wait(list(busy))
            for pipe in ready:
                process, task = busy.pop(pipe)
                yield task, _outcome(pipe, process)
                if waiting and process.is_alive():
                    assign(pipe, process)
                else:
                    pipe.close()
    finally:
        for process in processes:
            process.kill()
            process.join()


def _end_with_parent() -> None:
    """Make this worker process end when its parent does, even if that is killed."""

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=(parent,), daemon=True).start()


def freeze_objects() -> None:
    """Stop the collector from walking PyMC's and Numba's lasting objects, a fifth of a short fit's time."""
    gc.collect()
    gc.freeze()


def _outcome(pipe: Any, process: Any) -> Any:
    try:
        return pipe.recv()
    except (EOFError, OSError):
        process.join()
        return ChildProcessError(f"A worker ended with status {process.exitcode}, perhaps for lack of memory")


def _serve(pipe: Any, work: Any = None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _end_with_parent()
    with suppress(EOFError, OSError):
        if work is None:  # a forked worker keeps its parent's limit, and MKL crashes if it sets one
            work = pipe.recv()
            threadpool_limits(1)
        for done, task in enumerate(iter(pipe.recv, None)):
            try:
                pipe.send(work(task))
            except Exception as error:
                pipe.send(error)
            if not done:
                gc.freeze()
