"""A command's flags and ``--config``, made from the sections that its function takes."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from vamodels.analysis.request import Analysis, read_config
from vamodels.base.errors import InputError
from vamodels.base.options import Option, filled, option, options_in, read_values, section
from vamodels.base.spellings import NeededPlace, Place, Typed, result_file
from vamodels.cli.terminal import plain_messages

#: With more flags than this, ``--help`` shows only the common ones.
_MOST_SHOWN = 40


@section()
class Configured:
    config: Place = option("A TOML file with any of these options. Flags win.", common=True)


@section()
class Verbose:
    verbose: bool | None = option("Also print the notes that go to log.txt.")


@section()
class AfterFit:
    """A command that works on a saved fit. Its ``--config`` may be that fit's own."""

    fit: NeededPlace = option("A saved result, or the folder that has its fit.nc.", "FIT", positional=True)

    @property
    def result_file(self) -> Path:
        return result_file(self.fit)


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The function that Typer takes for a command."""
    sections = [parameter.annotation for parameter in inspect.signature(command).parameters.values()]
    options = options_in(*sections, Configured)
    flagged = [each for each in options.values() if each.help]
    flags = {
        key: each.flag for each in flagged[::-1] if not each.positional for key in (each.name, each.argument)
    }

    def run(**typed: Any) -> None:
        with plain_messages(flags):
            texts = {name: Typed(x) if isinstance(x, list) else x for name, x in typed.items() if x != []}
            values = read_values(options, {name: x for name, x in texts.items() if name in options})
            if options["config"] is options_in(Configured)["config"]:
                values = _config(values.get("config"), sections) | values
            _check_needed(options, values)
            command(*(filled(cls, values) for cls in sections))

    brief = len(flagged) > _MOST_SHOWN
    kinds = {each.name: _parameter(each, brief) for each in flagged}
    if brief:
        everything = typer.Option("--help-all", help="Show every flag.", callback=_help_all, is_eager=True)
        kinds["help_all"] = Annotated[bool | None, everything]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter(name, keyword, default=None, annotation=x) for name, x in kinds.items()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__name__, run.__doc__, run.__annotations__ = command.__name__, command.__doc__, kinds
    return run


def _config(path: Path | None, sections: list[type]) -> dict[str, Any]:
    if not any(issubclass(cls, AfterFit) for cls in sections):
        return read_config(path, *sections)
    own, fits = options_in(*sections), options_in(Analysis)
    values = read_config(path, Analysis, *sections)
    # The fit's own deaths and folder are not this command's.
    return {name: value for name, value in values.items() if own.get(name) is fits.get(name, own.get(name))}


def _check_needed(options: Mapping[str, Option], values: Mapping[str, Any]) -> None:
    for name, each in options.items():
        if each.needed and name not in values:
            wanted = each.metavar if each.positional else f"--{each.flag.replace('_', '-')}"
            raise InputError(f"{wanted} is missing. {each.help}")


def _parameter(each: Option, brief: bool) -> Any:
    """Every default is ``None``, which leaves it to the config and then to the library."""
    spelling, flag = each.spelling, each.flag.replace("_", "-")
    shown: dict[str, Any] = {
        "help": each.help,
        "metavar": each.metavar or spelling.metavar,
        "show_default": False,
    }
    if each.positional:
        return Annotated[spelling.flag_type | None, typer.Argument(**shown)]
    name = f"--{flag}/--no-{flag}" if each.negated else f"--{flag}"
    hidden = brief and not each.common
    panel = None if brief and each.common else each.heading
    return Annotated[
        spelling.flag_type | None, typer.Option(name, hidden=hidden, rich_help_panel=panel, **shown)
    ]


def _help_all(context: typer.Context, asked: bool) -> None:
    if asked:
        for parameter in context.command.params:
            parameter.hidden = False  # type: ignore[attr-defined]
        typer.echo(context.get_help())
        raise typer.Exit
