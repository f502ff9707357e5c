"""The ``vamodels`` command.

Each command is the function of the same name in its own module, and its arguments are sections of options.
Those modules import the library inside the function, so that ``vamodels --help`` loads neither pandas nor
PyMC.
"""

import atexit
import gc
from typing import Annotated

import typer

from vamodels.base.version import __version__
from vamodels.cli import (
    calibrate,
    check,
    compare,
    convert,
    data,
    demo,
    dhis2,
    fit,
    plan,
    predict,
    pull,
    report,
    select,
    study,
    train,
)
from vamodels.cli.flags import with_flags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"vamodels {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Causes of death and cause-specific mortality fractions from verbal autopsies. Start with demo."""


for _command in (
    demo.demo,
    pull.pull,
    select.select,
    fit.fit,
    report.report,
    dhis2.dhis2,
    compare.compare,
    predict.predict,
    convert.convert,
    check.check,
    train.train,
    calibrate.calibrate,
    plan.plan,
    study.study,
    data.data,
):
    app.command()(with_flags(_command))


def main() -> None:
    """Run the command line."""
    # PyMC and Numba make a million objects that last. By default the collector walks them again and again,
    # and once more at exit, for a fifth of a short command's time.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    app(prog_name="vamodels")
