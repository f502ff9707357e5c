"""``vamodels select``."""

from vamodels.analysis.folder import check_not_input
from vamodels.analysis.request import Verifying
from vamodels.base.errors import InputError
from vamodels.base.options import arguments, given, option, section
from vamodels.base.spellings import Names, NeededPlace, Sources
from vamodels.cli.terminal import say
from vamodels.methods.options import Seeded


@section()
class Selecting(Seeded):
    exports: Sources = option("The files of deaths, as for fit.", "FILE...", positional=True)
    deaths: int = option("How many deaths the physicians can review.")
    out: NeededPlace = option("The .xlsx or .csv file to write.")
    by: Names = option("Variables over which to spread the list, such as region.")


def select(own: Selecting, reading: Verifying) -> None:
    """Choose the deaths that physicians should review next, and write a list for them to fill in."""
    import vamodels as va
    from vamodels.analysis.selection import write_selection

    if not own.exports:
        raise InputError("Name the deaths, as in: vamodels select export.csv --deaths 100 --out review.xlsx")
    check_not_input(own.out, [*own.exports, *(reading.verified or ())])
    deaths = va.read_deaths(own.exports, strata=own.by, **given(reading))
    chosen = va.select(deaths, own.deaths, **arguments(own, Seeded))
    write_selection(chosen, own.out)
    say(
        f"Wrote {len(chosen):,} of the {(~deaths.verified).sum():,} unverified deaths to {own.out}",
        colour="green",
    )
    say(f"It is confidential. When its cause column is filled in, give it to fit as --verified {own.out}")
