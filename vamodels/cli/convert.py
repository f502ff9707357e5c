"""``vamodels convert``."""

from pathlib import Path
from typing import Annotated

import typer

from vamodels.cli import options as shared
from vamodels.cli.folder import check_not_input
from vamodels.cli.inputs import describe
from vamodels.cli.options import READING, option
from vamodels.cli.terminal import say


def convert(
    export: Annotated[
        Path, typer.Argument(help="An ODK or Kobo export of the WHO 2016 or 2022 form.", metavar="EXPORT")
    ],
    out: Annotated[Path, option("The CSV file of indicators. The record goes beside it.", "FILE")],
    keep: Annotated[list[str] | None, option("Other columns to carry along.", "COL,...")] = None,
    clean: Annotated[bool, option("Without cleaning, the output is pyCrossVA's, errors included.")] = True,
    version: Annotated[
        str | None, option("2016-1.4.1, 2016-1.5.1 or 2022. Default: found from the questions.", "FORM")
    ] = None,
    mapping: Annotated[Path | None, option("A mapping table of your own.", "FILE")] = None,
    id: Annotated[
        str | None, option("The column of IDs. Default: ID, or the submission's own.", "COL", READING, "--id")
    ] = None,
    dates: shared.Dates = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
) -> None:
    """Turn an ODK or Kobo export into WHO indicators, with a record of every change."""
    import vamodels as va

    check_not_input(out, [export, mapping])
    conversion = va.convert(
        export,
        clean=clean,
        version=version,
        mapping=mapping,
        id=id,
        keep=shared.items(keep),
        dates=dates,  # type: ignore[arg-type]
        sheet=shared.sheet_of(sheet),
        encoding=encoding,
    )
    describe(conversion.notes)
    first, *record = conversion.write(out)
    say(f"Wrote {first}", colour="green")
    if record:
        say(f"Beside it: {', '.join(path.name for path in record)}")
