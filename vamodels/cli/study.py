"""``vamodels study``."""

from pathlib import Path

import typer

from vamodels.base.errors import InputError
from vamodels.base.options import given, option, section
from vamodels.base.spellings import Place
from vamodels.cli.terminal import say, show_table


@section()
class Run:
    """The options of :func:`vamodels.studies.run`."""

    quick: bool | None = option("A small run of about a minute, to try it.")
    data: Place = option("Labelled deaths, for a study that takes them.")
    replicates: int | None = option("In place of the config's number.")
    workers: int | None = option("Local processes. Default: one for each core.")
    scheduler: str | None = option("Run on this Dask scheduler's workers.", "ADDRESS")
    restart: bool | None = option("Run the finished tasks again.")


@section()
class Files:
    study: Place = option("The study's TOML file.", "CONFIG", positional=True)
    config: Place = option("The same as CONFIG.")
    out: Place = option("The folder for tables and figures. Default: figures/ and CONFIG's name.", "DIR")


def study(files: Files, how: Run) -> None:
    """Run a seeded experiment and write its tables and figures. Repeat the command to resume it."""
    from vamodels.studies.runner import run

    if (config := files.study or files.config) is None:
        raise InputError("Name the study's TOML file, as in: vamodels study configs/king-lu-tanzania.toml")
    out = files.out or Path("figures", config.stem)
    result = run(config, out=out, **given(how))
    if result.reused == result.tasks:
        say(f"All {result.tasks:,} tasks were finished earlier. To run them again, add --restart.")
    if (summary := result.tables.get("summary")) is not None:
        summary = summary.loc[:, ~summary.columns.str.endswith("_se")]
        numbers = summary.select_dtypes("float")
        cells = summary.astype(str).assign(**numbers.map(lambda x: f"{x:.3g}" if x == x else ""))
        header = [name.replace("_", " ") for name in summary.columns]
        show_table(
            header, cells.to_numpy().tolist(), labels=len(summary.select_dtypes(exclude="number").columns)
        )
    say(f"Tables in {out}: {', '.join(f'{name}.csv' for name in result.tables) or 'none'}")
    say(f"Figures in {out}: {', '.join(path.name for path in result.figures.values()) or 'none'}")
    if len(result.failures):
        say(
            f"Error: {len(result.failures):,} of {result.tasks:,} tasks failed, and the results leave them "
            f"out. See {out / 'failures.csv'}. The same command tries them again.",
            colour="red",
            error=True,
        )
        raise typer.Exit(1)
