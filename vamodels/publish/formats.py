"""Numbers, estimates and lists as the current language writes them."""

from collections.abc import Iterable, Sequence
from functools import cache

import pandas as pd
from babel import Locale
from babel.lists import format_list
from babel.numbers import get_decimal_symbol, get_group_symbol

from vamodels.base.language import locale, tr

_BOUNDED = ("mean", "lower", "upper")


def number(value: float, form: str = ",.0f") -> str:
    """A number in one of Python's formats, with the language's decimal and thousands marks."""
    return "–" if pd.isna(value) else format(value, form).translate(_marks(locale()))


def percent(value: float, form: str = ".1f") -> str:
    """A fraction as ``12.3%``. One that would round to zero is ``<0.1%``."""
    if pd.isna(value):
        return "–"
    pattern, text = locale().percent_formats[None], number(100 * value, form)
    if value > 0 and float(rounded := format(100 * value, form)) == 0:
        text = "<" + number(float(rounded[:-1] + "1"), form)
    return pattern.prefix[0] + text + pattern.suffix[0]


def bounds(lower: float, upper: float, form: str = ".1f") -> str:
    """A fraction's interval as ``(10.1–14.8)``. One of no width would claim certainty, and is blank."""
    return f"({number(100 * lower, form)}–{number(100 * upper, form)})" if has_width(lower, upper) else ""


def estimate(mean: float, lower: float, upper: float, form: str = ".1f") -> str:
    """A fraction as ``12.3% (10.1–14.8)``."""
    return f"{percent(mean, form)} {bounds(lower, upper, form)}".strip()


def has_width(lower: float, upper: float) -> bool:
    """Whether bounds exist, and differ by more than rounding."""
    return upper - lower > 1e-9 * abs(upper)


def estimates(table: pd.DataFrame, columns: Sequence[str] = _BOUNDED, form: str = ".1f") -> list[str]:
    """:func:`estimate` for each row."""
    return [estimate(mean, lower, upper, form) for mean, lower, upper in table[list(columns)].to_numpy()]


def amounts(table: pd.DataFrame, columns: Sequence[str] = _BOUNDED, decimals: int = 1) -> list[str]:
    """Each row's count or rate, as ``1,204 (1,130–1,282)``. From 100 up it has no decimals."""
    cells = []
    for mean, lower, upper in table[list(columns)].to_numpy().tolist():
        form = f",.{decimals if mean < 100 else 0}f"
        interval = f" ({number(lower, form)}–{number(upper, form)})" if has_width(lower, upper) else ""
        cells.append(number(mean, form) + interval)
    return cells


def signed(mean: float, lower: float, upper: float, form: str = "+z.1f") -> str:
    """A figure that may be negative, as ``+1.2 (−0.3 to +2.7)``."""
    middle, low, high = (number(value, form) for value in (mean, lower, upper))
    return middle if pd.isna(lower) else f"{middle} ({span(low, high)})"


def span(first: str, last: str) -> str:
    return tr("{first} to {last}", first=first, last=last)


def joined(items: Iterable[str]) -> str:
    """``a, b and c``."""
    return format_list(list(items), locale=locale())


def listed(items: Iterable[str]) -> str:
    """Items that may hold commas themselves, as ``a; b; c``."""
    return tr("; ").join(items)


def capital(text: str) -> str:
    """Text that starts a heading. Unlike ``str.capitalize``, it leaves the other letters alone."""
    return text[:1].upper() + text[1:]


@cache
def _marks(rules: Locale) -> dict[int, str]:
    return {ord("."): get_decimal_symbol(rules), ord(","): get_group_symbol(rules), ord("-"): "−"}
