"""TOML files that say what a command's flags say. The command's own signature is their schema."""

import csv
import io
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_type_hints

from vamodels.cli.options import Items
from vamodels.errors import InputError, unknown

# These take NAME=VALUE (or NAME:VALUE) as flags, and so may be tables in a file.
_PAIRED = ("levels", "impossible", "pinned", "bounds", "prior_csmf", "symptom_weights", "verification_odds")
_SEPARATORS = {"by": ":"} | dict.fromkeys(_PAIRED, "=")
_TABLES = ("priors", "cause_groups", "cause_categories")


def with_config(command: Callable[..., None], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags, with those that were not given taken from the file that ``--config`` names."""
    values = {name: None if value == [] else value for name, value in flags.items()}
    path = values.pop("config")
    if path is None:
        return values
    kinds = {name: kind for name, kind in get_type_hints(command).items() if name in values}
    known = list(dict.fromkeys([*kinds, "priors"]))
    seen = set()
    for key, value in _read(path).items():
        name = key.replace("-", "_")
        if name not in known:
            raise InputError(f"{path}: {unknown('key', key, known)}")
        if name in seen:
            raise InputError(f"{path} sets {name!r} twice, with a dash and with an underscore. Keep one.")
        seen.add(name)
        if name in _TABLES and isinstance(value, dict):
            checked = value
        elif name in kinds:
            checked = _checked(path, name, value, kinds[name])
        else:
            raise InputError(f"{path}: {key} must be a table, under the heading [{key}].")
        if values.get(name) is None:
            values[name] = checked
    return values


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f'{path} is not TOML in UTF-8: {error}. Text needs quotes, as in id = "ID".'
        ) from None


def _checked(path: Path, name: str, value: Any, kind: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    listed = kind == list[str] | None
    given = value
    if isinstance(value, dict) and name in _SEPARATORS:
        value = [f"{key}{_SEPARATORS[name]}{_joined(item)}" for key, item in value.items()]
    elif listed:
        value = [_text(item) for item in value] if isinstance(value, list) else [_text(value)]
    numeric = kind in (int | None, float | None, bool | None)
    try:
        value = TypeAdapter(kind, config=ConfigDict(coerce_numbers_to_str=True)).validate_python(
            value, strict=numeric
        )
    except ValidationError as error:
        raise InputError(f"{path}: {name} = {given!r} cannot be used. {error.errors()[0]['msg']}.") from None
    if isinstance(value, Path):
        return path.parent / value.expanduser()
    if name == "cause_groups" and value != "broad":
        return str(path.parent / value)
    return Items(value) if isinstance(given, list) else value


def _text(value: Any) -> Any:
    """TOML reads an unquoted 2021-03-01 as a date, and levels are matched as text."""
    return value.isoformat() if hasattr(value, "isoformat") else value


def _joined(value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(value)
    return line.getvalue()
