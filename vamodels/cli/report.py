"""``vamodels report``."""

from pathlib import Path
from typing import Annotated

import typer

from vamodels.cli import options as shared
from vamodels.cli.folder import check_folder
from vamodels.cli.inputs import read_change, read_groups
from vamodels.cli.outputs import write_outputs
from vamodels.cli.terminal import say


def report(
    fit: Annotated[
        Path, typer.Argument(help="A saved result, or the folder that has its fit.nc.", metavar="FIT")
    ],
    out: Annotated[
        Path | None,
        shared.option("A folder, or a .html file for the report alone. Default: beside FIT.", "DIR"),
    ] = None,
    title: shared.Title = None,
    cause_groups: shared.CauseGroups = None,
    change: shared.Change = None,
    before: shared.Before = None,
    after: shared.After = None,
) -> None:
    """Write the tables and report of a saved fit again, with other groups or periods."""
    from vamodels.report import write_report
    from vamodels.results.files import load
    from vamodels.results.layout import strata_of
    from vamodels.results.tables import has_fractions

    path = fit / "fit.nc" if fit.is_dir() else fit
    idata = load(path)
    levels = {str(name): list(column.unique()) for name, column in strata_of(idata).items()}
    groups = read_groups(cause_groups)
    periods = read_change({"change": change, "before": before, "after": after}, levels)
    # A folder's files all describe its fit.nc, so a fit under another name gets a folder of its own.
    out = out or (path.parent if path.name == "fit.nc" else path.with_name(f"{path.stem}-report"))
    if not has_fractions(idata) and out.suffix.lower() != ".html":  # it has no tables to go beside the page
        out = out / "report.html"
    if out.suffix.lower() in (".html", ".htm"):
        write_report(idata, out, cause_groups=groups, change=periods, **({"title": title} if title else {}))
        say(f"Open {out}", colour="green")
        return
    check_folder(out, [Path(cause_groups)] if cause_groups else [])
    saved = (out / "fit.nc").exists() and path.samefile(out / "fit.nc")
    write_outputs(idata, out, title=title, cause_groups=groups, change=periods, saved=saved)
