"""Filling the gaps in a stratum variable, so that a random walk takes one step for each period."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.limits import LIMITS
from vamodels.data.deaths.periods import are_weeks, unknown_codes
from vamodels.data.deaths.strata import StratumVariable
from vamodels.data.tables.dates import MONTH_NAMES, month_number, to_iso


def fill_gaps(variable: StratumVariable, name: str) -> StratumVariable:
    """Insert the days, weeks, months, quarters, years or whole steps in which nobody died.

    Bands, orders given by the user, and numbers that follow no step (0, 1, 5, 15, 50) are left as they
    are. Text without an order is refused, and so is a fill that would be nearly all gaps.

    Examples
    --------
    >>> months = StratumVariable(("2020-11", "2021-01", "2021-02"), np.array([0, 2]), "date")
    >>> fill_gaps(months, "month").levels
    ('2020-11', '2020-12', '2021-01', '2021-02')
    """
    levels = variable.levels
    if variable.order == "text" and len(levels) > 1:
        raise InputError(
            f"A random walk (rw1) needs an order, and the values of {name!r} have none: {listing(levels)}. "
            f"Give their order with levels=, or use 'iid' or 'fixed'."
        )
    if variable.order != "given" and (codes := unknown_codes(levels)):
        raise InputError(
            f"{listing(codes)} in {name!r} is likely a code for unknown, which has no place in a random walk "
            "(rw1). Correct or remove those deaths, use 'iid', or list the steps with levels=."
        )
    if variable.order not in ("number", "date") or len(levels) < 2:
        return variable
    filled = _numbers(levels, name) if variable.order == "number" else _periods(levels, name)
    position = {level: index for index, level in enumerate(filled)}
    if len(filled) == len(levels) or not all(level in position for level in levels):
        return variable
    moved = np.array([position[level] for level in levels], dtype=np.int32)
    return replace(variable, levels=tuple(filled), codes=moved[variable.codes])


def _steps(points: Sequence[int], levels: Sequence[Any], name: str, step: int | None = None) -> range:
    """Every point from the first to the last, by the largest step that meets them all."""
    gaps = [after - before for before, after in pairwise(points)]
    steps = range(points[0], points[-1] + 1, step or math.gcd(*gaps))
    if len(steps) > min(max(10 * len(points), 60), LIMITS["strata"]):
        widest = int(np.argmax(gaps))
        raise InputError(
            f"A random walk (rw1) over {name!r} would need {len(steps):,} steps for its {len(points):,} "
            f"values. The widest gap is from {levels[widest]} to {levels[widest + 1]}. Correct that value "
            "if it is a slip, use longer periods, or list the steps with levels=."
        )
    return steps


def _numbers(levels: Sequence[Any], name: str) -> Sequence[Any]:
    if not all(isinstance(level, int | np.integer) for level in levels):
        return levels
    periods = [to_iso(str(level)) or "" for level in levels]
    pairs = [divmod(int(level), 100) for level in levels]
    if all(1900 <= year < 2100 and 1 <= number <= 53 for year, number in pairs):
        mark = "W" if are_weeks(pairs, name) else ""
        periods = [f"{year}-{mark}{number:02}" for year, number in pairs]
    if all(periods):
        return [int(re.sub(r"\D", "", period)) for period in _periods(periods, name)]
    gaps = np.diff(levels)
    years = levels[0] >= 1900 and levels[-1] < 2100
    step = math.gcd(*gaps.tolist())
    if step == 2 and len(levels) < 4:  # months 1, 3 and 5 are no evidence of a two-month step
        step = 1
    # Lower bounds of age bands (0, 1, 5, 15, 50) are not a count with most of its values absent.
    if not years and (levels[-1] - levels[0]) / step > 4 and np.median(gaps) > 2 * step:
        return levels
    return _steps(levels, levels, name, step)


def _periods(levels: Sequence[str], name: str) -> Sequence[str]:
    def are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, str(level)) for level in levels)

    if are(r"\d{4}-Q[1-4]"):
        return list(_every(pd.PeriodIndex(levels, freq="Q"), levels, name, 1).strftime("%Y-Q%q"))
    if are(r"\d{4}-W\d\d"):
        return _weeks(levels, name)
    if are(r"\d{4}-\d\d") and any(level.endswith("13") for level in levels):
        months = [13 * int(level[:4]) + int(level[5:]) - 1 for level in levels]
        return [f"{month // 13}-{month % 13 + 1:02}" for month in _steps(months, levels, name, 1)]
    if are(r"\d{4}-\d\d"):
        return list(_months(levels, name).strftime("%Y-%m"))
    if are(r"\d{4}-\d\d-\d\d"):
        return _days(levels, name)
    if are(r"\D+\d+"):
        prefix, digits = re.split(r"(?<=\D)(?=\d)", levels[0])
        known = {int(re.sub(r"\D", "", level)): level for level in levels}
        return [known.get(n, f"{prefix}{n:0{len(digits)}}") for n in _steps(list(known), levels, name, 1)]
    return _month_names(levels) if all(map(month_number, levels)) else levels


def _every(periods: pd.PeriodIndex, levels: Sequence[str], name: str, step: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(_steps(periods.asi8.tolist(), levels, name, step), freq=periods.freq)


def _months(levels: Sequence[str], name: str) -> pd.PeriodIndex:
    months = pd.PeriodIndex(levels, freq="M")
    step = math.gcd(*np.diff(months.asi8))
    # Quarters, half-years and years are often written as their first or last month.
    coarser = [n for n in (12, 6, 3) if step % n == 0 and (len(months) > 2 or n == 12)]
    return _every(months, levels, name, max(coarser, default=1))


def _days(levels: Sequence[str], name: str) -> list[str]:
    days = pd.PeriodIndex(levels, freq="D")
    if (days.day == days.days_in_month).all():
        return list(_months(levels, name).asfreq("D", "end").strftime("%Y-%m-%d"))
    if days.day.nunique() == 1 and days[0].day <= 28:
        return list(_months(levels, name).strftime(f"%Y-%m-{days[0].day:02}"))
    step = math.gcd(*np.diff(days.asi8))
    step = step if len(days) > 3 else 7 if step % 7 == 0 else 1
    return list(_every(days, levels, name, step).strftime("%Y-%m-%d"))


def _weeks(levels: Sequence[str], name: str) -> list[str]:
    # Epidemiological calendars differ on which years have a week 53, so the data has the last word.
    thursdays = pd.date_range(levels[0][:4], f"{levels[-1][:4]}-12-31", freq="W-THU")
    weeks = sorted({*thursdays.strftime("%G-W%V"), *levels})
    position = {week: index for index, week in enumerate(weeks)}
    return [weeks[index] for index in _steps([position[level] for level in levels], levels, name, 1)]


def _month_names(levels: Sequence[str]) -> list[str]:
    known = {month_number(level) or 0: level for level in levels}
    language = max(
        MONTH_NAMES, key=lambda names: sum(fold(names[n - 1]).startswith(fold(v)) for n, v in known.items())
    )
    length = 3 if all(len(level) == 3 for level in levels) else None
    case = str.upper if levels[0].isupper() else str.lower if levels[0].islower() else str.title
    return [known.get(n) or case(language[n - 1][:length]) for n in range(min(known), max(known) + 1)]
