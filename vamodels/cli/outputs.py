"""The files that describe a fit, and its summary on the terminal."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.cli.folder import staged
from vamodels.cli.terminal import say, show_table

if TYPE_CHECKING:
    import pandas as pd

    from vamodels.base.compat import InferenceData
    from vamodels.publish.publication import Publication

_MOST_CAUSES = 10
_CELLS_WORTH_A_CORE = 1_000_000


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
    from vamodels.base.compat import groups_of
    from vamodels.base.runtime import meanwhile, usable_cores
    from vamodels.publish.publication import OVERALL, Publication
    from vamodels.publish.report.page import write_page
    from vamodels.publish.workbook import write_book
    from vamodels.results import exports
    from vamodels.results.changes import changed_answers
    from vamodels.results.files import save

    asked = Publication(idata, **requests)
    finest, whole = [OVERALL, *asked.strata][-1], asked.stillbirths_apart
    tables = {
        "csmf.csv": asked.fractions(finest, whole=whole),
        "csmf_overall.csv": asked.fractions(whole=whole),
        "csmf_groups.csv": None
        if asked.groups is None
        else asked.fractions(finest, grouped=True, whole=whole),
        "csmf_change.csv": None if asked.change is None else asked.changes(whole=whole),
        **requested_tables(asked),
        "sensitivity.csv": exports.stored_table(idata, "sensitivity"),
        "cross_validation.csv": exports.stored_table(idata, "cross_validation"),
        "causes.csv": exports.death_table(idata) if "assignments" in groups_of(idata) else None,
        "changed_answers.csv": changed_answers(idata) if "changes" in groups_of(idata) else None,
        **(extra or {}),
    }
    if "calibration" in groups_of(idata):
        from vamodels.methods.calibration.tables import before_and_after

        tables["calibration.csv"] = before_and_after(idata)
    cells = sum(getattr(table, "size", 0) for table in tables.values())
    apart = cells > _CELLS_WORTH_A_CORE and usable_cores(cores) > 1
    with staged(out, "fit", stays=["fit.nc"] * saved) as folder:
        with meanwhile(partial(_write_tables, tables, folder), worth_a_core=apart):
            if not saved:
                save(idata, folder / "fit.nc")
            write_book(asked, folder / "tables.xlsx")
            write_page(asked, folder / "report.html", title, folder / "figures")
        others = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir())
    _summarise(asked, truth)
    say(f"Open {out / 'report.html'}", colour="green")
    say(f"Beside it: {', '.join(name for name in others if name != 'report.html')}")


def requested_tables(asked: "Publication") -> "dict[str, pd.DataFrame]":
    """The tables that ``--table``, ``--standard`` and ``--population`` ask for, by the name of their file."""
    made = [("csmf", view, asked.fractions(view, whole=asked.stillbirths_apart)) for view in asked.asked_for]
    made += [("csmf_standardised", view, table) for view, table in asked.standardised_fractions()]
    made += [("rates" + "_standardised" * fixed, view, table) for view, fixed, table in asked.rates(False)]
    files: dict[str, pd.DataFrame] = {}
    for kind, view, table in made:
        parts = [name + "_merged" * (name in view.merged) for name in view.variables]
        stem = kind + re.sub(r"\W+", "_", "_by_" + "_and_".join(parts)).lower()[:60] * bool(parts)
        names = (f"{stem}{f'_{n}' * (n > 1)}.csv" for n in count(1))
        files[next(name for name in names if name not in files)] = table
    return files


def _write_tables(tables: "Mapping[str, pd.DataFrame | str | None]", folder: Path) -> None:
    from vamodels.data.tables.writing import write_in_place

    for name, table in tables.items():
        if isinstance(table, str):
            (folder / name).write_text(table, encoding="utf-8")
        elif table is not None:
            write_in_place(table, folder / name)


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
