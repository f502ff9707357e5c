"""``vamodels convert``."""

from vamodels.analysis.folder import check_not_input
from vamodels.analysis.request import Interviews
from vamodels.base.options import given, option, section
from vamodels.base.spellings import Names, NeededPlace, Place
from vamodels.cli.terminal import describe, say


@section()
class Conversion(Interviews):
    """The options of :func:`vamodels.convert`."""

    keep: Names = option("Other columns to carry along.")
    clean: bool | None = option("Without cleaning, the output is pyCrossVA's, errors included.", negated=True)
    version: str | None = option("2016-1.4.1, 2016-1.5.1 or 2022. Default: found from the questions.", "FORM")
    mapping: Place = option("A mapping table of your own.")


@section()
class Files:
    export: NeededPlace = option(
        "An ODK or Kobo export of the WHO 2016 or 2022 form.", "EXPORT", positional=True
    )
    out: NeededPlace = option("The CSV file of indicators. The record goes beside it.")


def convert(files: Files, how: Conversion) -> None:
    """Turn an ODK or Kobo export into WHO indicators, with a record of every change."""
    import vamodels as va

    check_not_input(files.out, [files.export, how.mapping])
    conversion = va.convert(files.export, **given(how))
    describe(conversion.notes)
    first, *record = conversion.write(files.out)
    say(f"Wrote {first}", colour="green")
    if record:
        say(f"Beside it: {', '.join(path.name for path in record)}")
