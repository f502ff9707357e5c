"""Config files: TOML, checked against a pydantic model."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from vamodels.base.errors import InputError, unknown

Schema = TypeVar("Schema", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, IsADirectoryError):
        raise InputError(f"There is no config file {path}. Check its name and folder.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f'{path} is not TOML in UTF-8: {error}. Text needs quotes, as in id = "ID".'
        ) from None


def validated(schema: type[Schema], settings: dict[str, Any], place: object) -> Schema:
    """The settings as ``schema``, or an error that names ``place`` and the first mistake."""
    try:
        return schema.model_validate(settings)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the useful half.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    names = [part for part in first["loc"] if isinstance(part, str)]
    key, reason = ".".join(names), first["msg"].removeprefix("Value error, ").rstrip(".")
    if first["type"] == "extra_forbidden":
        raise InputError(f"{place}: {unknown('key', key, _keys_beside(schema, names))}")
    if first["type"] == "missing":
        raise InputError(f"{place}: {key} is missing. Give it a value.")
    if first["type"] == "dict_type":
        raise InputError(f"{place}: {key} must be a table, under the heading [{key}].")
    if first["type"] == "value_error":
        raise InputError(f"{place}: {key}{': ' if key else ''}{reason}.")
    raise InputError(f"{place}: {key} = {first['input']!r} cannot be used. {reason}.")


def _keys_beside(section: Any, names: list[str]) -> list[str]:
    for name in names[:-1]:
        annotation = section.model_fields[name].annotation
        section = next(x for x in (*get_args(annotation), annotation) if issubclass(x, BaseModel))
    return [".".join([*names[:-1], name]) for name in section.model_fields]
