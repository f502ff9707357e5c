"""Running one task, and the file that keeps what came of it."""

import json
import threading
import time
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from vamodels.base.notes import held_back
from vamodels.base.staging import replacing
from vamodels.studies.study import Study, Task

# PyTensor's settings and the warning filters belong to the process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()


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
        with replacing(path) as partial:
            partial.write_text(json.dumps(asdict(self)), encoding="utf-8")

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
