"""TOML files that say what a command's flags say. The command's own signature is their schema."""

import csv
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_type_hints

from vamodels.cli.options import Items
from vamodels.errors import InputError
from vamodels.probbase.layouts import PRERELEASE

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
_TABLES = ("cause_groups", "cause_categories")


def with_config(command: Callable[..., None], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags, with those that were not given taken from the file that ``--config`` names."""
    values = {name: None if value == [] else value for name, value in flags.items()}
    path = values.pop("config")
    if path is None:
        return values
    from pydantic import ConfigDict, Field, create_model

    from vamodels.settings import read_toml, validated

    written = read_toml(path)
    given = {key.replace("-", "_"): value for key, value in written.items()}
    for name in {key.replace("-", "_") for key in written if "-" in key} & set(written):
        raise InputError(f"{path} sets {name!r} twice, with a dash and with an underscore. Keep one.")
    kinds: dict[str, Any] = {name: kind for name, kind in get_type_hints(command).items() if name in values}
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
        if isinstance(value, Path) and (name, str(value)) != ("grades", PRERELEASE):
            value = path.parent / value.expanduser()
        elif name == "cause_groups" and isinstance(value, str) and value != "broad":
            value = str(path.parent / value)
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
