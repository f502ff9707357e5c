"""The kinds of value that options take, and how each is written as a flag, in TOML and in Python."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from vamodels.base.errors import InputError
from vamodels.base.options import Option, Spelling

EFFECTS = ("fixed", "iid", "rw1")


class Typed(list[str]):
    """What a repeated flag was given. Unlike the items of a config's list, each may hold a list itself."""


def items(value: Any, *_: object) -> list[Any]:
    """A list. Typed text is split at its commas, which double quotes protect."""
    if isinstance(value, str | Typed):
        rows = csv.reader([text.replace("\n", " ") for text in _several(value)], skipinitialspace=True)
        return [item.strip() for row in rows for item in row if item.strip()]
    # TOML reads an unquoted 2021-03-01 as a date, and levels are matched as text.
    return [item.isoformat() if hasattr(item, "isoformat") else item for item in _several(value)]


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]


def _pairs(value: Any, option: Option) -> Mapping[Any, Any]:
    """A table, or its entries written as ``NAME=VALUE``."""
    if hasattr(value, "items"):
        return dict(value.items())
    found: dict[str, str] = {}
    for text in map(str, _several(value)):
        name, equals, rest = (part.strip() for part in text.partition("="))
        if not (name and equals and rest):
            forms = " or ".join([str(option.metavar or option.spelling.metavar), *option.words])
            raise InputError(f"{option.name}= cannot read {text!r}. Write it as {forms}.")
        if name in found:
            raise InputError(f"{option.name}= names {name!r} twice. Name it once.")
        found[name] = rest
    return found


def _named_lists(value: Any, option: Option, folder: Path) -> dict[Any, list[Any]]:
    return {name: items(members) for name, members in _pairs(value, option).items()}


def _named_numbers(value: Any, option: Option, folder: Path) -> Any:
    first, *others = _several(value) or [None]
    if isinstance(first, str) and first in option.words and not others:
        return first
    if isinstance(value, str | Typed):  # one flag may name several, and a name may hold a comma
        value = [part for text in _several(value) for part in re.split(r"(?<=\d),\s*(?=[^=]+=)", text)]
    return {name: _number(number, option) for name, number in _pairs(value, option).items()}


def _number(value: Any, option: Option) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{option.name}= has {value!r} where a number such as 0.5 is needed.") from None


def _sizes(value: Any, option: Option, folder: Path) -> list[Any]:
    # 1,200 would otherwise be read as the two sizes 1 and 200.
    if wrong := [text for text in map(str, items(value)) if not text.isdecimal() or text.startswith("0")]:
        raise InputError(
            f"{option.name}= has {wrong[0]!r}. Give positive whole numbers with no thousands separator."
        )
    return items(value)


def _answer_codes(value: Any, option: Option, folder: Path) -> dict[Any, list[Any]]:
    """``yes=1,no=2,missing=8,9``, in one piece or several."""
    if not isinstance(value, Mapping):
        value = [part for text in _several(value) for part in re.split(r"[,; ]+(?=\w+ ?=)", str(text))]
    return {answer: items(codes) or [""] for answer, codes in _pairs(value, option).items()}


def _strata(value: Any, option: Option, folder: Path) -> dict[Any, str | None]:
    """``month:rw1`` and ``sex``, as each variable's effect. A column's own name may hold a colon."""
    texts = [f"{k}:{effect}" for k, effect in value.items()] if isinstance(value, Mapping) else items(value)
    parts = ((text, *str(text).rpartition(":")) for text in texts)
    return dict(
        (name.strip(), effect.strip().lower()) if name and effect.strip().lower() in EFFECTS else (text, None)
        for text, name, _, effect in parts
    )


def _table_variables(value: Any, option: Option, folder: Path) -> list[Any]:
    return [items(by) if isinstance(by, str) else by for by in _several(value)]


def _names_or_none(value: Any, option: Option, folder: Path) -> list[Any]:
    return [] if (names := items(value)) == ["none"] else names


def _sheet(value: Any, option: Option, folder: Path) -> Any:
    """A sheet's name, or its number. Three digits or more make a name, such as a year."""
    return int(value) if str(value).isdecimal() and len(str(value)) < 3 else str(value)


def _switch_or_number(value: Any, option: Option, folder: Path) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return {"yes": True, "true": True, "no": False, "false": False}.get(value.casefold(), value)


def _path(value: Any, option: Option, folder: Path) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{option.name} = {value!r} cannot be used. Give the name of a file or folder.")
    return folder / Path(value).expanduser()


def _source(value: Any, option: Option, folder: Path) -> Any:
    """One of the option's words, a file, or an object that stands for one, such as a DataFrame."""
    if isinstance(value, str) and value.casefold() in option.words:
        return value.casefold()
    return (
        _path(value, option, folder) if isinstance(value, str | os.PathLike | int | float | list) else value
    )


def _sources(value: Any, option: Option, folder: Path) -> list[Any]:
    return [_source(each, option, folder) for each in (value if isinstance(value, list | tuple) else [value])]


def _named_files(value: Any, option: Option, folder: Path) -> list[tuple[str, Path]]:
    """``NAME=FILE``, or a file alone, whose name may hold an equals sign. A folder means its ``fit.nc``."""
    named = list(value.items()) if isinstance(value, Mapping) else []
    for text in () if named else map(str, _several(value)):
        name, equals, file = text.partition("=")
        named.append((name.strip(), file) if equals and not (folder / text).exists() else ("", text))
    return [(name, result_file(_path(file, option, folder))) for name, file in named]


def result_file(path: Path) -> Path:
    """A fit's folder stands for the result in it."""
    return path / "fit.nc" if path.is_dir() else path


def _coders(value: Any, option: Option, folder: Path) -> dict[Any, Any]:
    """Each coder's file, or else column. A column or file alone is its own name."""
    if not isinstance(value, Mapping):
        value = [text if "=" in text else f"{Path(text).name}={text}" for text in map(str, _several(value))]
    coders = dict(_pairs(value, option))
    for name, source in coders.items():
        if isinstance(source, str) and folder != Path() and (file := _path(source, option, folder)).exists():
            coders[name] = str(file)
    return coders


_MANY = list[str]
Names: TypeAlias = Annotated[list[str] | None, Spelling(_MANY, "COL,...", items)]
NamesOrNone: TypeAlias = Annotated[list[str] | None, Spelling(_MANY, "CAUSE,...", _names_or_none)]
Numbers: TypeAlias = Annotated[list[float] | None, Spelling(_MANY, "X,...", items)]
Sizes: TypeAlias = Annotated[list[int] | None, Spelling(_MANY, "N,...", _sizes)]
NamedLists: TypeAlias = Annotated[dict[str, list[str]] | None, Spelling(_MANY, "COL=A,B", _named_lists)]
NamedNumbers: TypeAlias = Annotated[dict[str, float] | str | None, Spelling(_MANY, "CAUSE=X", _named_numbers)]
NamedRanges: TypeAlias = Annotated[dict[str, list[float]] | None, Spelling(_MANY, "CAUSE=X,X", _named_lists)]
AnswerCodes: TypeAlias = Annotated[dict[str, list] | None, Spelling(_MANY, "yes=1,no=2", _answer_codes)]
Strata: TypeAlias = Annotated[dict[str, str | None] | None, Spelling(_MANY, "COL", _strata)]
TableVariables: TypeAlias = Annotated[
    list[dict | list[str | dict]] | None, Spelling(_MANY, "COL,...", _table_variables)
]
SwitchNumberOrWord: TypeAlias = Annotated[bool | float | str | None, Spelling(str, "WORD", _switch_or_number)]
Sheet: TypeAlias = Annotated[int | str | None, Spelling(str, "NAME", _sheet)]
Place: TypeAlias = Annotated[Path | None, Spelling(str, "FILE", _path)]
NeededPlace: TypeAlias = Annotated[Path, Spelling(str, "FILE", _path)]
Source: TypeAlias = Annotated[Any, Spelling(str, "FILE", _source)]
Sources: TypeAlias = Annotated[list[Any] | None, Spelling(_MANY, "FILE...", _sources)]
NamedFiles: TypeAlias = Annotated[list[tuple[str, Path]] | None, Spelling(_MANY, "[NAME=]FILE", _named_files)]
Coders: TypeAlias = Annotated[dict[str, Any] | None, Spelling(_MANY, "COL", _coders)]
#: Any Python object, which the library checks.
Object: TypeAlias = Annotated[Any, Spelling(str, None)]
