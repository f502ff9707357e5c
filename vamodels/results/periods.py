"""The two periods of a change, which never take their order from the alphabet."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold
from vamodels.data.deaths.deaths import Deaths
from vamodels.results.kept import FROM_ANSWERS, from_answers
from vamodels.results.layout import kept_of, level_orders
from vamodels.results.variables import BLANK, find_levels, level_positions, table_variables

# English, French, Portuguese, Spanish and Swahili, without accents.
_EARLIER = "before|pre|baseline|avant|antes|anterior|kabla"
_LATER = "after|post|endline|follow ?up|apres|depois|apos|pos|despues|posterior|baada"
_SIDES = [re.compile(rf"(.*?)\b(?:{words})\b(.*)") for words in (_EARLIER, _LATER)]
_LINKS = re.compile(r"\b(?:de|du|d[ao]s?|del)\b")


def periods_of(
    source: "InferenceData | Deaths", variable: str, before: object = None, after: object = None
) -> tuple[list[Any], list[Any]]:
    """The levels in each period of a change, for a result or for deaths that are yet to be fitted.

    A period is a level, a range ``"FIRST..LAST"``, or a list of those. With neither given, the variable must
    have two levels whose order is known.
    """
    variables = _of_deaths(source) if isinstance(source, Deaths) else _of_result(source)
    if variable not in variables:
        raise InputError(
            f"{unknown('variable', variable, variables)} A change needs a stratum or kept column."
        )
    levels, ordered = variables[variable]
    if before is None and after is None:
        return _default(variable, [level for level in levels if level != BLANK], ordered)
    if before is None or after is None:
        raise InputError(f"A change needs both before= and after=. {variable!r} has {listing(levels, 20)}.")
    first, second = (_positions(variable, period, levels, ordered) for period in (before, after))
    if shared := set(first) & set(second):
        raise InputError(f"{variable} {levels[min(shared)]} is in both periods. Keep it in one.")
    return [levels[at] for at in first], [levels[at] for at in second]


def _of_result(idata: InferenceData) -> dict[str, tuple[list[Any], bool]]:
    ordered = {name: column.cat.ordered for name, column in kept_of(idata).items()}
    ordered |= {name: order != "text" for name, order in level_orders(idata).items()}
    return {
        name: (levels, ordered.get(name, name == "age_band"))
        for name, levels in table_variables(idata).items()
    }


def _of_deaths(deaths: Deaths) -> dict[str, tuple[list[Any], bool]]:
    found = {name: (FROM_ANSWERS[name], name == "age_band") for name in from_answers(deaths)}
    for name, column in () if deaths.kept is None else deaths.kept.items():
        kept = pd.Categorical(column)
        found[str(name)] = kept.categories.tolist(), bool(kept.ordered)
    return found | {name: (list(x.levels), x.order != "text") for name, x in deaths.strata.variables.items()}


def _default(variable: str, levels: list[Any], ordered: bool) -> tuple[list[Any], list[Any]]:
    if len(levels) == 2:
        for first, second in (levels, levels[::-1]):
            if ordered or _precedes(str(first), str(second)):
                return [first], [second]
    raise InputError(
        f"Name the periods of the change with before= and after=. {variable!r} has {listing(levels, 20)}, "
        f"{'and their order in time is not known' if len(levels) == 2 else 'not just two levels'}."
    )


def _precedes(first: str, second: str) -> bool:
    """Whether two labels differ only in a word for before and one for after: pre-COVID and post-COVID."""
    rests = []
    for side, label in zip(_SIDES, (first, second), strict=True):
        if not (match := side.fullmatch(re.sub(r"[\W_]+", " ", fold(label)))):
            return False
        rests.append(_LINKS.sub("", " ".join(match.groups())).split())
    return rests[0] == rests[1]


def _positions(variable: str, period: object, levels: Sequence[Any], ordered: bool) -> list[int]:
    values = list(period) if isinstance(period, Iterable) and not isinstance(period, str) else [period]
    members = []
    for value in values:
        if not (isinstance(value, str) and ".." in value and find_levels([value], levels)[0] < 0):
            members.append(value)
            continue
        if not ordered:
            raise InputError(
                f"The levels of {variable!r} have no known order, so {value!r} is no range. List each level, "
                "or give their order with levels=."
            )
        ends = level_positions(variable, [end.strip() for end in value.split("..", 1)], levels)
        members += levels[ends[0] : ends[-1] + 1]
    return level_positions(variable, members, levels)
