"""The folder of files that a command leaves."""

import signal
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.cli.terminal import handling, say, show_table
from vamodels.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from vamodels.compat import InferenceData
    from vamodels.results.aggregation import CauseGroups

#: Every file that describes a fit. One left from an earlier fit would mislead beside the new ones.
OUTPUTS = (
    "fit.nc",
    "csmf.csv",
    "csmf_overall.csv",
    "csmf_groups.csv",
    "csmf_change.csv",
    "sensitivity.csv",
    "calibration.csv",
    "causes.csv",
    "changed_answers.csv",
    "tables.xlsx",
    "report.html",
)
_MOST_CAUSES = 10


def check_folder(out: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, a folder that cannot be written or whose outputs include an input."""
    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and --out needs a folder. Choose another name.")
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"{existing} cannot be written to: {error.strerror}. Choose another --out."
        ) from None
    for name in OUTPUTS:
        if (out / name).is_dir():
            raise InputError(f"{out / name} is a folder, where a result must go. Choose another --out.")
        check_not_input(out / name, inputs)


def check_not_input(output: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    if output.exists() and any(path and path.exists() and path.samefile(output) for path in inputs):
        raise InputError(f"{output} is an input, and would be overwritten. Choose another --out.")


@contextmanager
def staged(out: Path, replaces: Iterable[str] = ()) -> Iterator[Path]:
    """Give an empty folder, and move its files into ``out`` once the block has written them all.

    Any file of ``replaces`` that was not written again is removed.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as name:
        yield Path(name)
        written = sorted(path.name for path in Path(name).iterdir())
        touched = [out / file for file in dict.fromkeys([*written, *replaces])]
        with handling([signal.SIGINT, signal.SIGTERM], signal.SIG_IGN):
            _swap(Path(name), written, touched, out)


def _swap(folder: Path, written: list[str], touched: list[Path], out: Path) -> None:
    """Replace all the files or none: one of them may be locked, as Excel locks those it has open."""
    earlier = Path(tempfile.mkdtemp(dir=folder))
    moves = [(path, earlier / path.name) for path in touched if path.is_file()]
    moves += [(folder / name, out / name) for name in written]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise


def write_outputs(
    idata: "InferenceData",
    out: Path,
    *,
    title: str | None = None,
    cause_groups: "CauseGroups" = None,
    change: Mapping[str, Any] | None = None,
    extra: "Mapping[str, pd.DataFrame | str] | None" = None,
    truth: "pd.Series | None" = None,
    saved: bool = False,
) -> None:
    """Write a result's files into ``out``, all or none, and print its estimates.

    ``extra`` adds files, as tables or text. ``truth`` is printed beside the estimates. ``saved`` says that
    the result came from the folder's own ``fit.nc``, which is then left as it is.
    """
    from vamodels.compat import groups_of
    from vamodels.report import write_report
    from vamodels.results import exports
    from vamodels.results.changes import changed_answers
    from vamodels.results.files import save
    from vamodels.results.layout import strata_of
    from vamodels.results.workbook import write_workbook

    by, grouping = list(strata_of(idata).columns), exports.usual_groups(idata, cause_groups)
    tables = {
        "csmf.csv": exports.full_csmf(idata, by=by),
        "csmf_overall.csv": exports.full_csmf(idata),
        "csmf_groups.csv": None
        if grouping is None
        else exports.full_csmf(idata, by=by, cause_groups=grouping),
        "csmf_change.csv": None if change is None else exports.change_table(idata, change, cause_groups),
        "sensitivity.csv": exports.stored_table(idata, "sensitivity"),
        "causes.csv": exports.death_table(idata) if "assignments" in groups_of(idata) else None,
        "changed_answers.csv": changed_answers(idata) if "changes" in groups_of(idata) else None,
        **(extra or {}),
    }
    if "calibration" in groups_of(idata):
        from vamodels.methods.calibration.tables import before_and_after

        tables["calibration.csv"] = before_and_after(idata)
    # Without an earlier fit in the folder, a file with one of these names is the user's own.
    stale = [name for name in OUTPUTS if name != "fit.nc"] if (out / "fit.nc").exists() else []
    with staged(out, stale) as folder:
        if not saved:
            save(idata, folder / "fit.nc")
        for name, table in tables.items():
            if isinstance(table, str):
                (folder / name).write_text(table, encoding="utf-8")
            elif table is not None:
                exports.write_csv(table, folder / name)
        write_workbook(idata, folder / "tables.xlsx", cause_groups=cause_groups, change=change)
        heading = {"title": title} if title else {}
        write_report(idata, folder / "report.html", cause_groups=cause_groups, change=change, **heading)
        others = sorted(path.name for path in folder.iterdir() if path.name != "report.html")
    _summarise(idata, truth)
    say(f"Open {out / 'report.html'}", colour="green")
    say(f"Beside it: {', '.join(others)}")


def _summarise(idata: "InferenceData", truth: "pd.Series | None") -> None:
    from vamodels.report.blocks import percent
    from vamodels.results.exports import death_counts
    from vamodels.results.layout import notes_of
    from vamodels.results.tables import csmf, is_point

    say("\nDeaths: " + ", ".join(f"{count:,} {name}" for name, count in death_counts(idata).items()) + ".")
    table = csmf(idata).sort_values("mean", ascending=False, kind="stable")
    shown = len(table) if len(table) <= _MOST_CAUSES else min(_MOST_CAUSES, int((table["mean"] > 5e-4).sum()))
    top, rest = table[:shown], table[shown:]
    columns = {"Cause": list(top["cause"]), "Fraction": [percent(mean) for mean in top["mean"]]}
    if not is_point(idata):
        columns["95% interval"] = [
            f"{percent(a)} to {percent(b)}" for a, b in top[["lower", "upper"]].to_numpy()
        ]
    if truth is not None:
        columns["Truth"] = [percent(truth[cause]) for cause in top["cause"]]
    rows = list(zip(*columns.values(), strict=True))
    show_table(list(columns), rows + [(f"{len(rest)} more", percent(rest["mean"].sum()))] * (len(rest) > 0))
    sampling = [note for note in notes_of(idata) if note.topic == "sampling"]
    if any(note.warning for note in sampling):
        say("The sampling drew a warning. Read it in the report before using these figures.", colour="yellow")
    elif sampling:
        say(sampling[-1].text)
