"""Every public name is documented."""

import inspect
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import vamodels as va

HERE = Path(__file__).parent


def public(module=va, prefix="va"):
    for name in module.__all__:
        found = getattr(module, name)
        if isinstance(found, ModuleType):
            yield from public(found, f"{prefix}.{name}")
        elif callable(found):
            yield f"{prefix}.{name}", found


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
