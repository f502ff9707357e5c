"""``vamodels compare``."""

from itertools import combinations
from pathlib import Path

from vamodels.analysis.folder import check_folder, staged
from vamodels.analysis.request import (
    Labelled,
    Naming,
)
from vamodels.base.errors import InputError
from vamodels.base.options import given, option, section
from vamodels.base.spellings import NamedFiles, Place
from vamodels.cli.terminal import say, show_table

_FILES = ("agreement.csv", "agreement_csmf.csv", "agreement_cross_tables.csv", "agreement.png")


@section()
class Comparing(Naming, Labelled):
    coders: NamedFiles = option(
        "Two or more saved fits, or tables of IDs and causes. NAME may choose a column.",
        "[NAME=]FILE...",
        positional=True,
    )
    out: Place = option("A folder for the tables and the plot.", "DIR")


def compare(own: Comparing) -> None:
    """Set fits or coders side by side: agreement, kappa, CSMF accuracy, cross-tables and a plot."""
    import pandas as pd

    from vamodels.analysis.tables import read_naming
    from vamodels.data.tables.writing import write_csv
    from vamodels.evaluation.scoring.agreement import pair_counts, pair_scores, side_by_side
    from vamodels.evaluation.scoring.coded import on_one_list
    from vamodels.publish.naming import Names
    from vamodels.publish.plot.coders import fractions_by_coder
    from vamodels.results.coders import read_coder

    paths: dict[str, Path] = {}
    for name, path in own.coders or ():
        name = name or (path.resolve().parent.name if path.name == "fit.nc" else path.resolve().stem)
        if name in paths:
            raise InputError(
                f"Two coders are named {name!r}. Name each, as in first={paths[name]} second={path}."
            )
        paths[name] = path
    if out := own.out:
        check_folder(out, paths.values(), _FILES)
    naming = read_naming(own)
    coders = {name: read_coder(name, path, **given(own, Labelled)) for name, path in paths.items()}
    coded = on_one_list(coders, naming["cause_groups"])
    scores = pair_scores(coded)
    rows = [
        (first, second, f"{deaths:,}", *("" if pd.isna(x) else f"{x:.3f}" for x in rest))
        for first, second, deaths, *rest in scores.itertuples(index=False)
    ]
    show_table(["First", "Second", "Deaths", "Agreement", "Kappa", "CSMF accuracy"], rows, labels=2)
    if not out:
        return say("For the cross-tables and the plot, add --out DIR.")
    fractions = side_by_side(coded)
    pairs = combinations([name for name, coder in coded.items() if coder.per_death], 2)
    crossed = {pair: pair_counts(coded, *pair) for pair in pairs}
    with staged(out, "compare") as folder:
        write_csv(scores, folder / _FILES[0])
        write_csv(fractions.reset_index(allow_duplicates=True), folder / _FILES[1])
        if crossed:
            table = pd.concat(crossed, names=["first", "second", "cause"]).fillna(0)
            write_csv(table.reset_index(allow_duplicates=True), folder / _FILES[2])
        fractions_by_coder(fractions, Names(naming["labels"])).savefig(folder / _FILES[3], dpi=150)
        written = sorted(path.name for path in folder.iterdir())
    say(f"In {out}: {', '.join(written)}", colour="green")
