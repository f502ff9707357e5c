"""``vamodels report``."""

from pathlib import Path

from vamodels.analysis.folder import check_folder
from vamodels.analysis.request import Tables
from vamodels.base.options import given, option, section
from vamodels.base.spellings import Place
from vamodels.cli.flags import AfterFit, Verbose
from vamodels.cli.terminal import say


@section()
class Reporting(Verbose, AfterFit):
    out: Place = option("A folder, or a .html file for the report alone. Default: beside FIT.", "DIR")
    afresh: bool | None = option("Forget the tables that the fit asked for.")


def report(own: Reporting, tables: Tables) -> None:
    """Write the tables and report of a saved fit again, with other tables, groups or periods."""
    import vamodels as va
    from vamodels.analysis.pipeline import publish
    from vamodels.analysis.tables import read_tables, remembered, report_arguments
    from vamodels.cli.summary import summarise
    from vamodels.results.tables import has_fractions

    idata = va.load(path := own.result_file)
    asked = read_tables(tables if own.afresh else remembered(idata, tables))
    # A folder's files all describe its fit.nc, so a fit under another name gets a folder of its own.
    out = own.out or (path.parent if path.name == "fit.nc" else path.with_name(f"{path.stem}-report"))
    if not has_fractions(idata) and out.suffix.lower() != ".html":  # it has no tables to go beside the page
        out = out / "report.html"
    if out.suffix.lower() in (".html", ".htm"):
        va.write_report(idata, out, title=asked.title, **report_arguments(idata, asked))
        return say(f"Open {out}", colour="green")
    check_folder(out, [value for value in given(tables).values() if isinstance(value, Path)])
    saved = (out / "fit.nc").exists() and path.samefile(out / "fit.nc")
    summarise(publish(idata, asked, out, saved=saved), out, own.verbose)
