"""``vamodels data``."""

from pathlib import Path
from typing import Annotated

import typer

from vamodels.base.errors import unknown
from vamodels.cli.options import option
from vamodels.cli.terminal import say


def data(
    names: Annotated[
        list[str] | None, typer.Argument(help="Files to download.", metavar="[NAME]...", show_default=False)
    ] = None,
    everything: Annotated[bool, option("Download every file.", flag="--all")] = False,
    out: Annotated[
        Path | None, option("Download into this folder, to take to a machine with no network.", "DIR")
    ] = None,
) -> None:
    """List the public data files with their licences and credits, or download them."""
    from vamodels.data import datasets

    files = datasets.catalogue().set_index("name")
    for name in names or ():
        if name not in files.index:
            raise unknown("data file", name, files.index)
    wanted = list(files.index) if everything or (out and not names) else list(dict.fromkeys(names or ()))
    shown = files.loc[wanted] if wanted else files
    for (licence, credit), members in shown.groupby(["licence", "credit"], sort=False):
        say(f"{credit}\nLicence: {licence}", colour="cyan")
        for name, file in members.iterrows():
            state = "here" if file["present"] else "not downloaded"
            place = datasets.fetch(str(name), folder=out) if wanted else state
            say(f"  {name}: {file['content']} ({file['bytes'] / 1e3:,.0f} kB; {place})")
        say()
    if out:
        say(f"To use these with no network, set the environment variable VAMODELS_DATA to {out.absolute()}.")
    elif not wanted:
        say(f"Files are kept in {Path(files['path'].iloc[0]).parent}.")
        say("Each is downloaded when first needed, or now with: vamodels data NAME, or vamodels data --all")
