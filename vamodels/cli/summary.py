"""What the terminal shows of a result."""

from pathlib import Path

import pandas as pd

from vamodels.base.compat import groups_of
from vamodels.cli.terminal import describe, say, show_table
from vamodels.publish.files import CONFIDENTIAL
from vamodels.publish.formats import percent
from vamodels.publish.publication import Publication
from vamodels.results.exports import death_counts, stored_table
from vamodels.results.layout import notes_of

_MOST_CAUSES = 10


def summarise(asked: Publication, out: Path, verbose: bool | None, truth: pd.Series | None = None) -> None:
    """Print the counts, the leading causes with any ``truth`` beside them, and where to look."""
    idata, notes = asked.idata, notes_of(asked.idata)
    if verbose:
        describe(notes)
    if "cross_validation" in groups_of(idata):
        from vamodels.publish.report.stacking import cross_validation_cells  # the report loads matplotlib

        cells = cross_validation_cells(stored_table(idata, "cross_validation"))
        show_table(list(cells), list(cells.itertuples(index=False)))
    say("Deaths: " + ", ".join(f"{n:,} {name}" for name, n in death_counts(idata).items()) + ".")
    _leading_causes(asked, truth)
    if asked.without:
        say(asked.left_out())
    if any(note.warning for note in notes if note.topic == "sampling"):
        say("The sampling drew a warning. Read it in the report before using these figures.", colour="yellow")
    say(f"Open {out / 'bulletin.html'}, or {out / 'report.html'} for the details.", colour="green")
    if asked.tables or asked.change or asked.own_groups is not None or asked.population is not None:
        say(f"The tables that you asked for are in {out / 'tables.xlsx'}, and beside it as CSV files.")
    say(f"Confidential: {', '.join(name for name in CONFIDENTIAL if (out / name).exists())}")


def _leading_causes(asked: Publication, truth: pd.Series | None) -> None:
    table = asked.fractions().sort_values("mean", ascending=False, kind="stable")
    shown = len(table) if len(table) <= _MOST_CAUSES else min(_MOST_CAUSES, int((table["mean"] > 5e-4).sum()))
    top, rest = table[:shown], table[shown:]
    columns = {"Cause": asked.names.each(top["cause"], "cause"), "Fraction": list(map(percent, top["mean"]))}
    if table["lower"].notna().any():
        bounds = top[["lower", "upper"]].to_numpy()
        columns["95% interval"] = [f"{percent(a)} to {percent(b)}" if a < b else "" for a, b in bounds]
    if truth is not None:
        columns["Truth"] = [percent(truth[cause]) for cause in top["cause"]]
    rows = list(zip(*columns.values(), strict=True))
    if len(rest):
        rows.append((f"{len(rest)} more", percent(rest["mean"].sum())))
    show_table(list(columns), rows)
