"""The files that describe a fit, and its summary on the terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.cli.folder import staged
from vamodels.cli.terminal import say, show_table

if TYPE_CHECKING:
    import pandas as pd

    from vamodels.compat import InferenceData
    from vamodels.results.aggregation import CauseGroups

_MOST_CAUSES = 10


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
    from vamodels.tables.writing import write_csv

    by, grouping = list(strata_of(idata).columns), exports.usual_groups(idata, cause_groups)
    tables = {
        "csmf.csv": exports.full_csmf(idata, by=by),
        "csmf_overall.csv": exports.full_csmf(idata),
        "csmf_groups.csv": None
        if grouping is None
        else exports.full_csmf(idata, by=by, cause_groups=grouping),
        "csmf_change.csv": None if change is None else exports.change_table(idata, change, cause_groups),
        "sensitivity.csv": exports.stored_table(idata, "sensitivity"),
        "cross_validation.csv": exports.stored_table(idata, "cross_validation"),
        "causes.csv": exports.death_table(idata) if "assignments" in groups_of(idata) else None,
        "changed_answers.csv": changed_answers(idata) if "changes" in groups_of(idata) else None,
        **(extra or {}),
    }
    if "calibration" in groups_of(idata):
        from vamodels.methods.calibration.tables import before_and_after

        tables["calibration.csv"] = before_and_after(idata)
    with staged(out, "fit", stays=["fit.nc"] * saved) as folder:
        if not saved:
            save(idata, folder / "fit.nc")
        for name, table in tables.items():
            if isinstance(table, str):
                (folder / name).write_text(table, encoding="utf-8")
            elif table is not None:
                write_csv(table, folder / name)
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
    from vamodels.results.tables import csmf

    say("\nDeaths: " + ", ".join(f"{count:,} {name}" for name, count in death_counts(idata).items()) + ".")
    table = csmf(idata).sort_values("mean", ascending=False, kind="stable")
    shown = len(table) if len(table) <= _MOST_CAUSES else min(_MOST_CAUSES, int((table["mean"] > 5e-4).sum()))
    top, rest = table[:shown], table[shown:]
    columns = {"Cause": list(top["cause"]), "Fraction": [percent(mean) for mean in top["mean"]]}
    if table["lower"].notna().any():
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
