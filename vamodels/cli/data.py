"""``vamodels data``."""

from pathlib import Path

from vamodels.base.errors import unknown
from vamodels.base.options import option, section
from vamodels.base.spellings import Names, Place
from vamodels.cli.terminal import say


@section()
class Downloading:
    names: Names = option("Files to download.", "[NAME]...", positional=True)
    everything: bool | None = option("Download every file.", flag="all")
    out: Place = option("Download into this folder, to take to a machine with no network.", "DIR")


def data(own: Downloading) -> None:
    """List the public data files with their licences and credits, or download them."""
    from vamodels.data import datasets

    files, names, out = datasets.catalogue().set_index("name"), own.names, own.out
    for name in names or ():
        if name not in files.index:
            raise unknown("data file", name, files.index)
    wanted = list(files.index) if own.everything or (out and not names) else list(dict.fromkeys(names or ()))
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
