"""Options that are declared once, and given as flags, as keys of a config file or as keywords.

A section is a frozen dataclass whose fields are made by :func:`option`, or are sections themselves. A field's
annotation is what the library takes. ``None`` means that the option was not given, so the default is the
library's. This module imports nothing heavy, as ``vamodels --help`` loads it.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, dataclass_transform, get_args, get_origin

from vamodels.base.errors import InputError, unknown

Section = TypeVar("Section")


@dataclass(frozen=True)
class Spelling:
    """How a kind of value is written: what its flag takes, and what turns any form into the library's.

    ``read`` is given the value, its option, and the folder that a file's name starts from.
    """

    flag_type: Any
    metavar: str | None
    read: Callable[[Any, "Option", Path], Any] = lambda value, option, folder: value


_PLAIN = {bool: None, int: "N", float: "X", str: "WORD", dict: None}


@dataclass(frozen=True, eq=False)
class Option:
    """One option.

    Attributes
    ----------
    help, metavar
        What ``--help`` shows. Without ``help`` there is no flag, and only a config or a keyword gives it.
    flag, argument
        The flag's name and the library's, where they are not the field's.
    words
        Words that stand in place of a file or a table.
    positional, common
        Whether it is given without a flag, and whether it is in the short help.
    negated
        Whether a switch also has a ``--no-`` flag.
    """

    help: str = ""
    metavar: str | None = None
    flag: str = ""
    argument: str = ""
    words: tuple[str, ...] = ()
    positional: bool = False
    common: bool = False
    negated: bool = False
    name: str = ""
    annotation: Any = None
    heading: str | None = None

    @property
    def spelling(self) -> Spelling:
        if get_origin(self.annotation) is Annotated:
            return get_args(self.annotation)[1]
        plain = (*get_args(self.annotation), self.annotation)[0]
        return Spelling(plain, _PLAIN[plain])

    @property
    def needed(self) -> bool:
        """Whether it must be given, as its type has no ``None``."""
        kind = get_args(self.annotation)[0] if get_origin(self.annotation) is Annotated else self.annotation
        return kind is not Any and type(None) not in get_args(kind)

    def read(self, value: Any, folder: Path) -> Any:
        """Any form of the option's value as the library takes it, checked."""
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        reason = "Give a number"
        if self.spelling.flag_type not in (int, float) or not isinstance(value, bool):
            adapter = TypeAdapter(self.annotation, config=ConfigDict(coerce_numbers_to_str=True))
            try:
                return adapter.validate_python(self.spelling.read(value, self, folder))
            except ValidationError as error:
                reason = error.errors()[0]["msg"]
        if self.spelling.flag_type is dict:
            reason = f"It must be a table, under the heading [{self.name}]"
        raise InputError(f"{self.name} = {value!r} cannot be used. {reason}.")


def option(help: str = "", metavar: str | None = None, **traits: Any) -> Any:
    """Declare a section's field. The arguments are :class:`Option`'s."""
    return dataclasses.field(default=None, metadata={Option: Option(help, metavar, **traits)})


@dataclass_transform(frozen_default=True, kw_only_default=True)
def section(heading: str | None = None) -> Callable[[type[Section]], type[Section]]:
    """Make a class a section. ``--help`` lists the options that it declares itself under ``heading``."""

    def declare(cls: Any) -> Any:
        cls = dataclass(frozen=True, kw_only=True)(cls)
        for field in fields(cls):
            if Option in field.metadata and not (blank := field.metadata[Option]).name:
                names = {"name": field.name, "flag": blank.flag or field.name}
                names["argument"] = blank.argument or field.name
                named = dataclasses.replace(blank, annotation=field.type, heading=heading, **names)
                field.metadata = {Option: named}  # type: ignore[assignment]
        return cls

    return declare


def options_in(*sections: Any) -> dict[str, Option]:
    """Every option of some sections, by name. Of two with one name, the first counts."""
    found: dict[str, Option] = {}
    for field in (field for cls in sections for field in fields(cls)):
        inner = options_in(field.type) if is_dataclass(field.type) else {field.name: field.metadata[Option]}
        found |= {name: declared for name, declared in inner.items() if name not in found}
    return found


def joined(name: str, *sections: type) -> type:
    """One section with the options of several."""
    declared = [
        (each.name, each.annotation, dataclasses.field(default=None, metadata={Option: each}))
        for each in options_in(*sections).values()
    ]
    return dataclasses.make_dataclass(name, declared, frozen=True, kw_only=True)


def read_values(
    options: Mapping[str, Option], keys: Mapping[str, Any], folder: Path = Path()
) -> dict[str, Any]:
    """Check what was given, under any name of each option. Files are found from ``folder``."""
    known = {key: each for each in options.values() for key in (each.argument, each.flag)} | dict(options)
    values: dict[str, Any] = {}
    for key, value in keys.items():
        if (declared := known.get(key.replace("-", "_"))) is None:
            raise unknown("key", key, options)
        if declared.name in values:
            raise InputError(f"{declared.name!r} is set twice, under two spellings. Keep one.")
        if value is not None:
            values[declared.name] = declared.read(value, folder)
    return values


def filled(cls: type[Section], values: Mapping[str, Any]) -> Section:
    """A section, with those of ``values`` that are its own."""
    inner: Any = cls
    return cls(
        **{
            field.name: filled(field.type, values)  # type: ignore[arg-type]
            if is_dataclass(field.type)
            else values.get(field.name)
            for field in fields(inner)
        }
    )


def given(values: Any, part: type | None = None) -> dict[str, Any]:
    """A section's options that were given, or those of a ``part`` that it inherits."""
    return {each.name: value for each, value in _given(values, part)}


def arguments(values: Any, part: type | None = None) -> dict[str, Any]:
    """The same under the library's names."""
    return {each.argument: value for each, value in _given(values, part)}


def _given(values: Any, part: type | None) -> Iterator[tuple[Option, Any]]:
    for name, declared in options_in(part or values).items():
        if (value := getattr(values, name)) is not None:
            yield declared, value
