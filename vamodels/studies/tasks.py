"""Running tasks, on this computer or a Dask cluster, and the file that keeps what came of each."""

import gc
import json
import pickle
import threading
import time
import traceback
import warnings
import zlib
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from vamodels.base.errors import InputError
from vamodels.base.notes import held_back, notice
from vamodels.base.runtime import freeze_objects, in_processes
from vamodels.base.staging import replacing
from vamodels.base.version import __version__
from vamodels.studies.study import Study, Task

# PyTensor's settings and the warning filters belong to the process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """A task's tables, each as lists by column, or the error that stopped it."""

    task: Task
    tables: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    cpu_seconds: float = 0.0
    error: str = ""
    traceback: str = ""

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables, led by the task's own columns."""
        table = pd.DataFrame(self.tables[name])
        return pd.concat([pd.DataFrame(self.task, index=table.index), table], axis=1)

    def save(self, path: Path) -> None:
        with replacing(path) as new:
            new.write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def finished(cls, path: Path) -> "Outcome | None":
        """The outcome that a file holds, unless it is absent, damaged or a failure."""
        try:
            outcome = cls(**json.loads(path.read_text(encoding="utf-8")))
        except (FileNotFoundError, ValueError, TypeError):
            return None
        return None if outcome.error else outcome


def attempt(study: Study, inputs: Any, task: Task) -> Outcome:
    """Run a task. An exception becomes part of its outcome, so that the other tasks go on."""
    with _ONE_AT_A_TIME, held_back() as held, threadpool_limits(1):
        start = time.process_time()
        try:
            made = {name: table.to_dict("list") for name, table in study.run(inputs, task).items()}
            # A fresh outcome must equal one that was read back from its file.
            tables = json.loads(json.dumps(made, default=lambda value: value.item()))
        except Exception as error:
            return Outcome(task, error=f"{type(error).__name__}: {error}", traceback=traceback.format_exc())
        # Each fit's R-hat and effective sample size go in the tables instead.
        notices = [str(note) for note in held if note.kind != "convergence"]
        return Outcome(task, tables, list(dict.fromkeys(notices)), time.process_time() - start)


def on_this_computer(study: Study, inputs: Any, tasks: Sequence[Task], workers: int) -> Generator[Outcome]:
    """Each task's outcome as it finishes. A worker that dies fails only its own task."""
    try:
        with closing(
            in_processes(partial(attempt, study, inputs), tasks, min(workers, len(tasks)))
        ) as results:
            for position, (task, result) in enumerate(results):
                yield Outcome(task, error=f"{result}.") if isinstance(result, Exception) else result
                if position == 0:
                    freeze_objects()
    finally:
        gc.unfreeze()


def on_dask(study: Study, inputs: Any, tasks: Sequence[Task], address: str) -> Generator[Outcome]:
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
