"""``vamodels study``."""

from pathlib import Path
from typing import Annotated

import typer

from vamodels.cli.options import option
from vamodels.cli.terminal import say, show_table


def study(
    config: Annotated[
        Path, typer.Argument(help="The study's TOML file.", metavar="CONFIG", show_default=False)
    ],
    out: Annotated[
        Path | None, option("The folder for tables and figures. Default: figures/ and CONFIG's name.", "DIR")
    ] = None,
    quick: Annotated[bool, option("A small run of about a minute, to try it.", flag="--quick")] = False,
    data: Annotated[Path | None, option("Labelled deaths, for a study that takes them.", "FILE")] = None,
    replicates: Annotated[int | None, option("In place of the config's number.", "N")] = None,
    workers: Annotated[int | None, option("Local processes. Default: one for each core.", "N")] = None,
    scheduler: Annotated[str | None, option("Run on this Dask scheduler's workers.", "ADDRESS")] = None,
    restart: Annotated[bool, option("Run the finished tasks again.", flag="--restart")] = False,
) -> None:
    """Run a seeded experiment and write its tables and figures. Repeat the command to resume it."""
    from vamodels.studies.runner import run

    out = out or Path("figures", config.stem)
    result = run(
        config,
        out=out,
        quick=quick,
        data=data,
        replicates=replicates,
        workers=workers,
        scheduler=scheduler,
        restart=restart,
    )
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
