"""``vamodels check``."""

from vamodels.analysis.folder import check_not_input
from vamodels.analysis.request import Interviews
from vamodels.base.options import given, option, section
from vamodels.base.spellings import Names, NeededPlace, Place
from vamodels.cli.terminal import say, show_table

# Each measure's heading on a narrow screen, and its format.
_SHOWN = {
    "interviews": ("All", ",d"),
    "refusals": ("Refused", ",d"),
    "duplicates": ("Twice", ",d"),
    "dont_know": ("Don't\nknow", ".1%"),
    "age_conflicts": ("Bad\nages", ",d"),
    "minutes": ("Min.", ".0f"),
    "recall_days": ("Recall\ndays", ".0f"),
}
_MOST_ROWS = 60


@section()
class Checking:
    export: NeededPlace = option(
        "An ODK or Kobo export, or another table of deaths.", "EXPORT", positional=True
    )
    by: Names = option("The groups to compare. Default: interviewers.")
    out: Place = option("Also write the table to this CSV file.")


def check(own: Checking, reading: Interviews) -> None:
    """Measure the interviews' quality before any fit, and mark the interviewers who stand out."""
    import pandas as pd

    import vamodels as va
    from vamodels.data.tables.writing import write_csv

    if (out := own.out) is not None:
        check_not_input(out, [own.export])
    table = va.quality(own.export, by=own.by, **given(reading))
    groups, marked = list(table.columns[: table.columns.get_loc("interviews")]), table[table["stands_out"]]
    shown = {name: how for name, how in _SHOWN.items() if table[name].notna().any()}
    if len(table) <= _MOST_ROWS or len(marked):
        rows = (
            [
                *(str(row[name]) for name in groups),
                *("" if pd.isna(row[name]) else format(row[name], spec) for name, (_, spec) in shown.items()),
            ]
            for row in (table if len(table) <= _MOST_ROWS else marked).to_dict("records")
        )
        show_table([*groups, *(heading for heading, _ in shown.values())], rows, labels=len(groups))
    if len(table) > _MOST_ROWS:
        say(f"Of {len(table):,} groups, only those that stand out are shown. --out writes them all.")
    for row in marked.to_dict("records"):
        say(f"{', '.join(str(row[name]) for name in groups)} stands out: {row['reason']}.", colour="yellow")
    if marked.empty and len(table) > 1:
        say("No group stands out by more than chance.")
    if out is not None:
        write_csv(table, out)
        say(f"Wrote {out}", colour="green")
