"""Running a study: its config, the unfinished tasks, then the tables, then the figures."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from vamodels.analysis.settings import read_toml, validated
from vamodels.base.errors import InputError, listing, unknown, whole_number
from vamodels.base.runtime import usable_cores
from vamodels.base.staging import replacing
from vamodels.base.version import __version__
from vamodels.publish.plot import style
from vamodels.studies.study import Study, Tables, Task, digest
from vamodels.studies.tasks import Outcome, on_dask, on_this_computer

RECORD = "study.json"
KINDS = {
    "latent-class-simulation": "latent_class.simulation:Simulation",
    "latent-class-resampling": "latent_class.resampling:Resampling",
    "latent-class-sensitivity": "latent_class.sensitivity:Sensitivity",
    "method-comparison": "comparison.study:Comparison",
    "insilicova-sample": "insilicova:SampleData",
    "king-lu-sensitive-symptom": "king_lu.sensitive_symptom:SensitiveSymptom",
    "king-lu-screening": "king_lu.screening:Screening",
    "king-lu-tanzania": "king_lu.tanzania:Tanzania",
    "king-lu-sample-size": "king_lu.sample_size:SampleSize",
    "calibration-pooling": "calibration.pooling:Pooling",
    "calibration-country": "calibration.country:Country",
}


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What :func:`run` made.

    Attributes
    ----------
    tables
        Each table by name, as in its CSV file.
    figures
        Each figure's PNG file by name.
    failures
        A row for each task that failed, with its ``error``. The tables and figures leave those out.
    tasks, reused
        How many tasks the study has, and how many an earlier run had finished.
    """

    tables: Tables
    figures: dict[str, Path]
    failures: pd.DataFrame
    tasks: int
    reused: int

    def __repr__(self) -> str:
        return (
            f"A study of {self.tasks:,} tasks, of which {self.reused:,} were reused and "
            f"{len(self.failures):,} failed.\nTables: {', '.join(self.tables) or 'none'}\nFigures: "
            f"{', '.join(self.figures) or 'none'}"
        )


def run(
    config: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    quick: bool = False,
    data: str | os.PathLike[str] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    progressbar: bool = True,
) -> StudyResult:
    """Run the study in a TOML file, and write its tables and figures.

    Each finished task is kept under ``out``, so the same call carries on after an interruption and retries
    the tasks that failed. The tables do not depend on where the tasks ran, or in what order.

    Parameters
    ----------
    quick
        Use the smaller settings of the file's ``[quick]`` table.
    data
        A file of labelled deaths, for a study whose config has a ``[data]`` table.
    replicates
        In place of the file's number. Replicates that are already finished are kept.
    workers
        Local processes: by default one for each core. With more than one, a script must call this under
        ``if __name__ == "__main__":``.
    scheduler
        The address of a Dask scheduler, to run the tasks on its workers instead.
    restart
        Run the finished tasks again.

    Returns
    -------
    StudyResult
        The tables, the figures' files and any tasks that failed.

    Examples
    --------
    >>> result = va.studies.run("configs/king-lu-tanzania.toml", out="tanzania", quick=True)  # doctest: +SKIP
    >>> result.tables["summary"]  # doctest: +SKIP
    """
    if scheduler is not None and workers is not None:
        raise InputError("workers= counts local processes, and scheduler= uses a cluster's. Give only one.")
    workers = usable_cores(workers, "workers")
    replicates = None if replicates is None else whole_number("replicates", replicates, 1)
    study, out = read_config(Path(config), quick=quick, replicates=replicates), Path(out)
    file = None if data is None else Path(data)
    if file is not None and "data" not in type(study).model_fields:
        raise InputError(f"A {study.kind} study does not read a file of deaths. Leave out data=.")
    _check_folder(out, file)
    inputs = study.load(file)
    tasks = study.tasks(inputs)

    # Other settings or other data get another folder, so their results can never be mixed with these.
    settings = study.model_dump(mode="json")
    identity = digest([__version__, {**settings, "replicates": None}, _contents(file)])[:16]
    folder = out / "tasks" / identity
    folder.mkdir(parents=True, exist_ok=True)
    paths = {digest(task): folder / f"{digest(task)[:16]}.json" for task in tasks}
    if restart:
        for path in folder.glob("*.json"):
            path.unlink()
    done = {key: outcome for key, path in paths.items() if (outcome := Outcome.finished(path))}
    waiting = [task for task in tasks if digest(task) not in done]

    if waiting:
        running = (
            on_this_computer(study, inputs, waiting, workers)
            if scheduler is None
            else on_dask(study, inputs, waiting, scheduler)
        )
        with closing(running), _progress(study.kind, len(done), len(tasks), progressbar) as advance:
            for outcome in running:
                outcome.save(paths[digest(outcome.task)])
                done[digest(outcome.task)] = outcome
                advance(outcome)
    outcomes = [done[digest(task)] for task in tasks]
    record = {
        "package_version": __version__,
        "quick": quick,
        "source": study.source(inputs),
        "settings": settings,
        "cpu_seconds": [{**outcome.task, "seconds": round(outcome.cpu_seconds, 2)} for outcome in outcomes],
    }
    tables, figures = _publish(study, outcomes, out, record)
    failures = tables.pop("failures", pd.DataFrame(columns=["task", "error", "traceback"]))
    return StudyResult(tables, figures, failures, len(tasks), len(tasks) - len(waiting))


def read_config(path: Path, *, quick: bool = False, replicates: int | None = None) -> Study:
    """The study that a file describes. ``quick`` lays the file's ``[quick]`` table over the rest."""
    settings = read_toml(path)
    if "kind" not in settings:
        raise InputError(f"{path} does not name its study. Set kind to one of {listing(KINDS, 20)}.")
    if str(settings["kind"]) not in KINDS:
        raise InputError(f"{path}: {unknown('kind', settings['kind'], KINDS)}")
    kind = resolve_name(f"vamodels.studies.{KINDS[settings['kind']]}")

    smaller = settings.pop("quick", None)
    if not isinstance(smaller, dict) and (quick or smaller is not None):
        raise InputError(f"{path} needs a [quick] table, with the settings that a quick run changes.")
    # Both forms are checked, so that a quick run finds the mistakes that would stop the full one.
    full = validated(kind, settings, path)
    small = validated(kind, _merged(settings, smaller or {}), f"{path}, under [quick]")
    study = small if quick else full
    if replicates is None:
        return study
    return validated(kind, study.model_dump() | {"replicates": replicates}, path)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def _publish(
    study: Study, outcomes: list[Outcome], out: Path, record: dict[str, Any]
) -> tuple[Tables, dict[str, Path]]:
    """Replace an earlier run's tables and figures. The record lists each file before it is written."""
    for name in _recorded_files(out):
        (out / name).unlink(missing_ok=True)
    files: list[str] = []

    def write(name: str, writer: Callable[..., Any], **options: Any) -> Path:
        files.append(name)
        with replacing(out / RECORD) as partial:
            partial.write_text(json.dumps({"files": files, **record}, indent=1), encoding="utf-8")
        with replacing(out / name) as partial:
            writer(partial, **options)
        return out / name

    tables, figures = _gathered(outcomes), {}
    failed = sum(bool(outcome.error) for outcome in outcomes)
    for name, table in tables.items():
        write(f"{name}.csv", table.to_csv, index=False, lineterminator="\n")
    try:
        for name, table in study.summarise(tables).items():
            tables[name] = table
            write(f"{name}.csv", table.to_csv, index=False, lineterminator="\n")
        caption = f"Data: {record['source']}." + (" Quick run, not for reporting." if record["quick"] else "")
        if failed:
            caption += f" {failed} of {len(outcomes)} tasks failed and are left out."
        for name, figure in study.figures(tables):
            figure.suptitle(style.literal(caption, most=200), x=0.01, ha="left", size=8, color=style.GREY)
            figures[name] = write(f"{name}.png", figure.savefig, format="png", dpi=120)
    except (LookupError, ValueError):
        # A summary or figure may need just the tasks that failed, and the failures are what to report then.
        if not failed:
            raise
    return tables, figures


def _gathered(outcomes: list[Outcome]) -> Tables:
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.tables)
    tables = {
        name: pd.concat([o.table(name) for o in outcomes if name in o.tables], ignore_index=True)
        for name in names
    }
    if notices := Counter(text for outcome in outcomes for text in outcome.notices):
        tables["notices"] = pd.DataFrame({"notice": list(notices), "tasks": list(notices.values())})
    if failed := [(_named(o.task), o.error, o.traceback) for o in outcomes if o.error]:
        tables["failures"] = pd.DataFrame(failed, columns=["task", "error", "traceback"])
    return tables


def _recorded_files(out: Path) -> list[str]:
    try:
        names = json.loads((out / RECORD).read_text(encoding="utf-8"))["files"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []
    return [name for name in names if Path(name).name == name and Path(name).suffix in (".csv", ".png")]


def _check_folder(out: Path, data: Path | None) -> None:
    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and out= needs a folder. Choose another name.")
    if data is not None and data.resolve().parent == out.resolve():
        raise InputError(
            f"{data} is in the output folder, where a table could replace it. Choose another out=."
        )


def _contents(file: Path | None) -> str | None:
    if file is None:
        return None
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _named(task: Task) -> str:
    return ", ".join(f"{key}={value}" for key, value in task.items())


@contextmanager
def _progress(title: str, done: int, total: int, shown: bool) -> Iterator[Callable[[Outcome], None]]:
    """A bar on a terminal or in a notebook. A log gets a line for each twentieth of the tasks."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(
        stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True, quiet=not shown
    )
    live = shown and (console.is_terminal or console.is_jupyter)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, disable=not live)
    line = bar.add_task(title, total=total, completed=done)

    def advance(outcome: Outcome) -> None:
        nonlocal done
        done += 1
        bar.advance(line)
        if outcome.error:
            console.print(f"Failed: {_named(outcome.task)}. {outcome.error}")
        if not live and 20 * done // total > 20 * (done - 1) // total:
            console.print(f"{done:,} of {total:,} tasks done.")

    console.print(f"{title}: {total:,} tasks" + (f", {done:,} finished earlier." if done else "."))
    with bar:
        yield advance
