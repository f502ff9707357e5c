"""``vamodels predict``."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from vamodels.cli import inputs
from vamodels.cli import options as shared
from vamodels.cli.folder import check_folder, check_not_input
from vamodels.cli.options import READING, option
from vamodels.cli.terminal import say, show_table

_MOST_SHOWN = 10


def predict(
    fit: Annotated[
        Path, typer.Argument(help="A saved result, or the folder that has its fit.nc.", metavar="FIT")
    ],
    deaths: Annotated[Path, typer.Argument(help="The new deaths, with the fit's columns.", metavar="DEATHS")],
    out: Annotated[Path, option("The .csv file to write, or a folder for predictions.csv.", "FILE")],
    reference: Annotated[Path | None, option("The fit's own reference, if it asks for that.", "FILE")] = None,
    coders: shared.Coders = None,
    id: shared.Id = None,
    cause: shared.Cause = None,
    unverified: Annotated[
        bool | None,
        option("Ignore the causes in DEATHS, and assign all afresh.", None, READING, "--unverified"),
    ] = None,
    reference_cause: Annotated[
        str | None, option("The reference's column of causes. Default: as --cause.", "COL", READING)
    ] = None,
    symptoms: shared.Symptoms = None,
    ignore: shared.Ignore = None,
    levels: Annotated[
        list[str] | None, option("The order of levels, as season=dry,wet.", "COL=...", READING)
    ] = None,
    weights: Annotated[str | None, option("The column of survey weights.", "COL", READING)] = None,
    narrative: shared.Narrative = None,
    keep: Annotated[list[str] | None, option("Columns to copy to the output.", "COL,...", READING)] = None,
    unknown_causes: shared.UnknownCauses = None,
    answers: shared.Answers = None,
    blank: shared.Blank = None,
    dates: shared.Dates = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
) -> None:
    """Give new deaths their causes from a saved fit, without fitting again."""
    flags = defaultdict(lambda: None, locals())  # the reader knows further flags of fit
    from vamodels.data.tables.writing import write_csv
    from vamodels.methods.prediction import predicted
    from vamodels.results.exports import death_counts, death_table
    from vamodels.results.files import load
    from vamodels.results.layout import strata_of
    from vamodels.results.tables import cause_probabilities

    path = out if out.suffix.lower() == ".csv" else out / "predictions.csv"
    check_not_input(path, [fit, deaths, reference])
    check_folder(path.parent, names=())
    idata = load(fit / "fit.nc" if fit.is_dir() else fit)
    new = inputs.read_target(flags, [str(name) for name in strata_of(idata)])
    made = predicted(
        idata, new, coders=shared.named_coders(coders), reference=reference and inputs.read_reference(flags)
    )
    write_csv(death_table(made), path)

    counts, expected = death_counts(made), cause_probabilities(made).sum().nlargest(_MOST_SHOWN)
    show_table(
        ["Cause", "Expected deaths"], [(str(name), f"{total:,.1f}") for name, total in expected.items()]
    )
    say(
        f"Of {counts['read']:,} deaths, {counts['verified']:,} were verified and {counts['excluded']:,} "
        "excluded. These totals lean on the fit's own fractions. To estimate new fractions, fit again with "
        "these deaths."
    )
    say(f"Wrote {path}", colour="green")
