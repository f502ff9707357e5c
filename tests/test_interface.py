"""What users' programs rely on: every public name, argument and flag."""

import inspect
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import typer

import vamodels as va
from vamodels.cli import app

HERE = Path(__file__).parent


def public(module=va, prefix="va"):
    for name in module.__all__:
        found = getattr(module, name)
        if isinstance(found, ModuleType):
            yield from public(found, f"{prefix}.{name}")
        elif callable(found):
            yield f"{prefix}.{name}", found


def interface():
    """Each name's arguments in order, with a * before those that must be named; and each command's flags."""
    found = {}
    for name, thing in public():
        found[name] = []
        if inspect.isfunction(thing):
            arguments = inspect.signature(thing).parameters.values()
            found[name] = [("*" if a.kind == a.KEYWORD_ONLY else "") + a.name for a in arguments]
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        found[f"vamodels-{name}"] = [flag for flag in flags if flag.startswith("--")]
    return found


def test_the_interface_is_the_recorded_one():
    recorded = {
        name: rest for name, *rest in map(str.split, (HERE / "interface.txt").read_text().splitlines())
    }
    assert interface() == recorded


def test_the_reference_lists_every_name():
    page = (HERE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name, _ in public() if f"`{name}" not in page] == []


def test_every_name_has_a_docstring():
    assert [name for name, thing in public() if not thing.__doc__] == []


def test_every_function_says_what_it_returns():
    functions = {name: thing for name, thing in public() if inspect.isfunction(thing)}
    assert [name for name, thing in functions.items() if "Returns\n---" not in inspect.getdoc(thing)] == []


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, vamodels.cli; print(sorted({'numpy', 'pandas', 'pymc'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
