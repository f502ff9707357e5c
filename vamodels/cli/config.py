"""TOML files that say what a command's flags say. The command's own signature is their schema."""

import csv
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_type_hints

from vamodels.base.errors import InputError
from vamodels.cli.options import STANDARDS, Items
from vamodels.methods.probbase.layouts import PRERELEASE

# These take NAME=VALUE (or NAME:VALUE) as flags, and so may be tables in a file.
_PAIRED = (
    "answers",
    "coders",
    "levels",
    "impossible",
    "pinned",
    "bounds",
    "prior_csmf",
    "symptom_weights",
    "verification_odds",
)
_SEPARATORS = {"by": ":"} | dict.fromkeys(_PAIRED, "=")
_TABLES = ("cause_groups", "cause_categories", "labels", "standard")
# These are a file, unless they are one of some words.
_WORDS = {"cause_groups": ("broad",), "standard": STANDARDS, "grades": (PRERELEASE,)}
_SINGULARS = {"table": "tables", "coder": "coders"}


def with_config(command: Callable[..., None], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags, with those that were not given taken from the file that ``--config`` names."""
    values = {name: None if value == [] else value for name, value in flags.items()}
    path = values.pop("config")
    if path is None:
        return values
    from pydantic import ConfigDict, Field, create_model

    from vamodels.analysis.settings import read_toml, validated

    given: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        if (name := _SINGULARS.get(key, key.replace("-", "_"))) in given:
            raise InputError(f"{path} sets {name!r} twice, under two spellings. Keep one.")
        given[name] = value
    kinds: dict[str, Any] = get_type_hints(command)
    del kinds["config"], kinds["return"]
    if "tables" in kinds and isinstance(given.get("tables"), list | dict):  # levels are merged only here
        kinds["tables"] = list[str | dict | list[str | dict]]
        given["tables"] = [given["tables"]] if isinstance(given["tables"], dict) else given["tables"]
    kinds |= {name: dict for name in _TABLES if name in kinds and isinstance(given.get(name), dict)}
    fields: dict[str, Any] = {
        name: (kind, Field(None, strict=True if kind in (int | None, float | None, bool | None) else None))
        for name, kind in (kinds | {"priors": dict}).items()
    }
    rules = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
    as_flags = {name: _as_flag(name, value, kinds.get(name)) for name, value in given.items()}
    checked = validated(create_model("Config", __config__=rules, **fields), as_flags, path)
    for name in given:
        value = getattr(checked, name)
        if isinstance(value, Path) or (name in _WORDS and isinstance(value, str)):
            if str(value).casefold() not in _WORDS.get(name, ()):
                value = type(value)(path.parent / Path(value).expanduser())
        elif name == "coders" and value:
            value = [_beside(path, coder) for coder in value]
        if values.get(name) is None:
            values[name] = Items(value) if isinstance(given[name], list) else value
    return values


def _beside(config: Path, coder: str) -> str:
    """A coder's file is found from the config's folder. Anything else is a column."""
    name, equals, source = coder.partition("=")
    file = config.parent / Path(source.strip() or name).expanduser()
    return f"{name if equals else file.name}={file}" if file.exists() else coder


def _as_flag(name: str, value: Any, kind: Any) -> Any:
    if isinstance(value, dict) and name in _SEPARATORS:
        return [f"{key}{_SEPARATORS[name]}{_joined(item)}" for key, item in value.items()]
    if kind == list[str] | None:
        return [_text(item) for item in value] if isinstance(value, list) else [_text(value)]
    return value


def _text(value: Any) -> Any:
    """TOML reads an unquoted 2021-03-01 as a date, and levels are matched as text."""
    return value.isoformat() if hasattr(value, "isoformat") else value


def _joined(value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(value)
    return line.getvalue()
