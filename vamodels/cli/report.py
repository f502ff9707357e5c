"""``vamodels report``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from vamodels.cli import options as shared
from vamodels.cli.config import with_config
from vamodels.cli.fit import fit as fit_command
from vamodels.cli.folder import check_folder
from vamodels.cli.inputs import read_change
from vamodels.cli.outputs import write_outputs
from vamodels.cli.requests import files_of, read_requests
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
    tables: shared.Tables = None,
    population: shared.Population = None,
    standard: shared.Standard = None,
    without: shared.Without = None,
    labels: shared.Labels = None,
    config: Annotated[
        Path | None, shared.option("The fit's TOML file, whose keys for tables are used. Flags win.", "FILE")
    ] = None,
) -> None:
    """Write the tables and report of a saved fit again, with other tables, groups or periods."""
    flags = with_config(fit_command, {name: x for name, x in locals().items() if name not in ("fit", "out")})
    from vamodels.publish.report import write_report
    from vamodels.results.files import load
    from vamodels.results.tables import has_fractions
    from vamodels.results.variables import table_variables

    path = fit / "fit.nc" if fit.is_dir() else fit
    idata = load(path)
    asked: dict[str, Any] = read_requests(flags) | {
        "change": read_change(flags, table_variables(idata)),
        "title": flags["title"],
    }
    # A folder's files all describe its fit.nc, so a fit under another name gets a folder of its own.
    out = out or (path.parent if path.name == "fit.nc" else path.with_name(f"{path.stem}-report"))
    if not has_fractions(idata) and out.suffix.lower() != ".html":  # it has no tables to go beside the page
        out = out / "report.html"
    if out.suffix.lower() in (".html", ".htm"):
        write_report(idata, out, **asked)
        say(f"Open {out}", colour="green")
        return
    check_folder(out, files_of(flags))
    saved = (out / "fit.nc").exists() and path.samefile(out / "fit.nc")
    write_outputs(idata, out, saved=saved, **asked)
