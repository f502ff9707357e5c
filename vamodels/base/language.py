"""The language that pages, sheets and figures are written in. Each has one catalogue in ``locales/``."""

import gettext
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np
from babel import Locale
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import format_decimal

from vamodels.base.errors import unknown

CATALOGUES = Path(__file__).parent / "locales"

_spoken: ContextVar[str] = ContextVar("language", default="en")
P = ParamSpec("P")
T = TypeVar("T")


@cache
def languages() -> list[str]:
    """The codes that ``language=`` takes."""
    return ["en", *sorted(file.stem for file in CATALOGUES.glob("*.po"))]


def checked_language(language: str | None) -> str:
    """A language's code. ``None`` is the one that is being written, which is English unless a page is."""
    if language is None:
        return _spoken.get()
    if (code := str(language).strip().lower()) not in languages():
        raise unknown("language", language, languages())
    return code


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """Write a block's words, numbers and dates in a language."""
    token = _spoken.set(checked_language(language))
    try:
        yield
    finally:
        _spoken.reset(token)


def in_language(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function in the language of its own ``language=``."""

    @wraps(function)
    def spoken(*args: P.args, **options: P.kwargs) -> T:
        with speaking(options.get("language")):  # type: ignore[arg-type]
            return function(*args, **options)

    return spoken


def is_english() -> bool:
    return _spoken.get() == "en"


def locale() -> Locale:
    """The current language's rules for numbers, dates and lists."""
    return _loaded(_spoken.get())[0]


def tr(message: str, /, **values: object) -> str:
    """A message in the current language, with its placeholders filled. Whole numbers get separators."""
    return _filled(_loaded(_spoken.get())[1].gettext(message) if message else "", values)


def trn(one: str, many: str, count: int, /, **values: object) -> str:
    """:func:`tr` for a message whose words depend on ``{count}``."""
    return _filled(_loaded(_spoken.get())[1].ngettext(one, many, int(count)), values | {"count": count})


def in_every_language(message: str) -> list[str]:
    """A message's translations, so that what a page shows can be read back."""
    return [_loaded(language)[1].gettext(message) for language in languages()[1:]]


def marked(message: str) -> str:
    """A constant that belongs in the catalogues, and goes through :func:`tr` where it is used."""
    return message


def _filled(text: str, values: dict[str, object]) -> str:
    counts = {name: x for name, x in values.items() if isinstance(x, int | np.integer)}
    values = values | {name: format_decimal(int(x), locale=locale()) for name, x in counts.items()}
    return text.format_map(values) if values else text


@cache
def _loaded(language: str) -> tuple[Locale, gettext.NullTranslations]:
    if language == "en":
        return Locale("en", "GB"), gettext.NullTranslations()
    compiled = io.BytesIO()
    with open(CATALOGUES / f"{language}.po", "rb") as file:
        write_mo(compiled, read_po(file))
    compiled.seek(0)
    return Locale.parse(language), gettext.GNUTranslations(compiled)
