"""The files that describe a fit, and its summary on the terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.cli.folder import staged
from vamodels.cli.terminal import say, show_table

if TYPE_CHECKING:
    import pandas as pd

    from vamodels.base.compat import InferenceData
    from vamodels.publish.publication import Publication

_MOST_CAUSES = 10


def write_outputs(
    idata: "InferenceData",
    out: Path,
    *,
    title: str | None = None,
    extra: "Mapping[str, pd.DataFrame | str] | None" = None,
    truth: "pd.Series | None" = None,
    saved: bool = False,
    cores: int | None = None,
    **requests: Any,
) -> None:
    """Write a result's files into ``out``, all or none, and print its estimates.

    ``extra`` adds files, as tables or text. ``truth`` is printed beside the estimates. ``saved`` says that
    the result came from the folder's own ``fit.nc``, which is then left as it is. ``requests`` are arguments
    of ``write_report``.
    """
    from vamodels.data.tables.writing import write_in_place
    from vamodels.publish.files import write_files
    from vamodels.publish.publication import Publication
    from vamodels.results.files import save

    asked = Publication(idata, **requests)
    with staged(out, "fit", stays=["fit.nc"] * saved) as folder:
        write_files(asked, folder, title, cores)
        if not saved:
            save(idata, folder / "fit.nc")
        for name, table in (extra or {}).items():
            if isinstance(table, str):
                (folder / name).write_text(table, encoding="utf-8")
            else:
                write_in_place(table, folder / name)
        others = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir())
    _summarise(asked, truth)
    say(f"Open {out / 'report.html'}", colour="green")
    say(f"Beside it: {', '.join(name for name in others if name != 'report.html')}")


def _summarise(asked: "Publication", truth: "pd.Series | None") -> None:
    from vamodels.base.compat import groups_of
    from vamodels.methods.calibration.tables import unshrunk_fractions
    from vamodels.publish.report.blocks import estimates, percent
    from vamodels.results.exports import death_counts
    from vamodels.results.layout import notes_of

    idata = asked.idata
    say("\nDeaths: " + ", ".join(f"{n:,} {name}" for name, n in death_counts(idata).items()) + ".")
    overall = asked.fractions()
    table = overall.sort_values("mean", ascending=False, kind="stable")
    shown = len(table) if len(table) <= _MOST_CAUSES else min(_MOST_CAUSES, int((table["mean"] > 5e-4).sum()))
    top, rest = table[:shown], table[shown:]
    columns = {"Cause": asked.names.each(top["cause"], "cause"), "Fraction": list(map(percent, top["mean"]))}
    if table["lower"].notna().any():
        bounds = top[["lower", "upper"]].to_numpy()
        columns["95% interval"] = [f"{percent(a)} to {percent(b)}" if a < b else "" for a, b in bounds]
    if "unshrunk" in groups_of(idata):
        wider = unshrunk_fractions(idata).set_index("cause").reindex(top["cause"])
        columns["Unshrunk (believe this)"] = estimates(wider)
    if truth is not None:
        columns["Truth"] = [percent(truth[cause]) for cause in top["cause"]]
    rows = list(zip(*columns.values(), strict=True))
    show_table(list(columns), rows + [(f"{len(rest)} more", percent(rest["mean"].sum()))] * (len(rest) > 0))
    for text in overall.attrs.get("notes", ()):
        say(text)
    if asked.stillbirths_apart:
        say("Stillbirths are left out here, in the report and in the workbook. The CSV files count them.")
    sampling = [note for note in notes_of(idata) if note.topic == "sampling"]
    if any(note.warning for note in sampling):
        say("The sampling drew a warning. Read it in the report before using these figures.", colour="yellow")
    elif sampling:
        say(sampling[-1].text)
