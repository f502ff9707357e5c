"""Numbers written with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Sequence

import numpy as np

_LAKHS = r"[1-9]\d?(,\d\d)+,\d{3}"
_POINT = re.compile(
    rf"[+-]?((\d+|[1-9]\d{{0,2}}(,\d{{3}})+|{_LAKHS})(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII
)
_GROUPED = re.compile(rf"[1-9]\d{{0,2}}([.,]\d{{3}})+|{_LAKHS}")
_DECIMAL = re.compile(r"\d+([.,])(\d\d?|\d{4,})")
_SWAP_MARKS = str.maketrans(",.", ".,")
_GROUPING = re.compile(r"(?<=\d)[ '’\u202f\u2009](?=\d{3}(?!\d))")


class AmbiguousNumber(ValueError):
    """The argument, such as ``1,234``, is one number with a decimal comma and another without."""


def parse_numbers(values: Sequence[str] | np.ndarray, *, decimal_comma: bool = False) -> np.ndarray:
    """A column's values as floats, NaN for those that are not numbers.

    The decimal mark is the one under which more of the values are numbers. If that does not settle it,
    a point is a decimal point, unless ``decimal_comma`` says that the file may use commas.
    """
    texts = [_GROUPING.sub("", value).replace("−", "-") for value in values]
    point = np.array([_number(text) for text in texts], dtype=float)
    if not decimal_comma and not any("," in text for text in texts):
        return point
    comma = np.array([_number(text.translate(_SWAP_MARKS)) for text in texts], dtype=float)
    lead = int(np.isnan(comma).sum() - np.isnan(point).sum())
    differ = np.abs(point - comma) > 0
    if lead == 0 and differ.any():
        raise AmbiguousNumber(values[int(np.argmax(differ))])
    chosen, other = (point, comma) if lead >= 0 else (comma, point)
    stray = np.isnan(chosen) & ~np.isnan(other)
    if stray.any() and differ.any():  # both marks are in use, so the column is no guide
        raise AmbiguousNumber(values[int(np.argmax(differ))])
    return np.where(stray, other, chosen)


def without_thousands_marks(values: Sequence[str] | np.ndarray, decimal_mark: str = "") -> list[str]:
    """Values that should be whole numbers, with ``1,200``, ``1.200`` and ``1 200`` as ``1200``.

    The file's own ``decimal_mark``, or the one that a value like ``3.5`` shows, is left alone. It groups
    thousands after all if a value has two, or ``1.200`` keeps its zeros beside a plain ``35``.
    """
    texts = [_GROUPING.sub("", value) for value in values]
    numbers = [text for text in texts if text[:1].isdigit()]
    if all(re.fullmatch(r"\d+[.,]000|.*(,\d{3}\.|\.\d{3},)000", text) for text in numbers):
        return texts  # whole numbers shown with three decimals
    shown = [found[1] for found in map(_DECIMAL.fullmatch, numbers) if found and decimal_mark]
    decimal_mark = shown[0] if shown else decimal_mark
    marked = [text for text in numbers if decimal_mark and decimal_mark in text and _GROUPED.fullmatch(text)]
    padded = [text for text in marked if text.endswith("0")]
    if shown and padded:
        raise AmbiguousNumber(values[texts.index(padded[0])])
    plain = any(text.isdigit() and int(text) for text in numbers)
    if (plain and padded) or any(text.count(decimal_mark) > 1 for text in marked):
        marked = []
    return [
        re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) and text not in marked else text for text in texts
    ]


def _number(text: str) -> float:
    number = float(text.replace(",", "")) if _POINT.fullmatch(text) else np.nan
    return number if abs(number) < np.inf else np.nan
