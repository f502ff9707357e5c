"""A result's main findings in sentences, and the variables that they are about.

A sentence claims a difference only where the intervals support it.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vamodels.base.compat import groups_of
from vamodels.base.labels import UNDETERMINED, fold, label_key
from vamodels.base.language import tr
from vamodels.publish.disclosure import FEWEST_DEATHS
from vamodels.publish.formats import estimates, listed, percent
from vamodels.publish.publication import Publication, View
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import level_orders
from vamodels.results.uncertainty import BLURRED_CHANGE
from vamodels.results.variables import BLANK

#: Differences are looked for among this many leading causes. Among sixty, some would be found by chance.
COMPARED = 4

_WORDS = {
    "age": {"age", "agegroup", "ageband", "idade", "etaria", "etario", "edad", "umri"},
    "sex": {"sex", "sexe", "sexo", "gender", "genre", "genero", "jinsia"},
    "year": {"year", "annee", "ano", "mwaka"},
    "time": {
        "quarter",
        "month",
        "week",
        "period",
        "trimestre",
        "mois",
        "mes",
        "semaine",
        "semana",
        "periode",
    },
}
_NO_CAUSE = UNDETERMINED | {label_key(x) for x in ("other", "others", "Cause of death unknown")}
_MOST_BANDS = 20


class Variables(NamedTuple):
    """The variables that every reader asks about. ``place`` is the first that is none of the others."""

    age: View | None
    sex: View | None
    time: View | None
    place: View | None


def variables(asked: Publication) -> Variables:
    """Find them by their names and orders. Only age and sex are taken from columns that were merely kept."""
    levels, orders = asked.levels, level_orders(asked.idata)
    chosen = [*orders, *(name for view in asked.tables for name in view.variables)]
    classified = "cause_probability" in groups_of(asked.idata).get("assignments", ())
    kept = [name for name in levels if classified and len(levels[name]) <= _MOST_BANDS]

    def named(kind: str, among: list[str]) -> list[str]:
        return [name for name in among if _WORDS[kind] & set(re.split(r"[\W_]+", fold(name)))]

    ages, sexes = (named(kind, [*chosen, *kept]) for kind in ("age", "sex"))
    times = [*named("year", chosen), *(x for x in chosen if orders.get(x) == "date"), *named("time", chosen)]
    times = [name for name in times if name not in ages and orders.get(name) != "text"]
    places = [name for name in chosen if name not in (*ages, *sexes, *times)]
    found = (next((x for x in names if len(levels[x]) > 1), None) for names in (ages, sexes, times, places))
    return Variables(*(None if name is None else View([name], [name]) for name in found))


def views(asked: Publication) -> list[View]:
    """The report's and workbook's tables: those asked for, and by the age and sex in WHO answers."""
    found = [*asked.strata, *asked.tables]
    wanted = {name for view in found for name in view.variables}
    for view in filter(None, variables(asked)):
        (name,) = view.variables
        # The levels of a column that was merely kept are cells of the data, and may be a single death's.
        known = set(asked.levels[name]) <= {BLANK, *chain(*FROM_ANSWERS.values())}
        if view not in found and (name in wanted or known):
            found.append(view)
    return found


def leading_causes(asked: Publication) -> pd.DataFrame:
    """The overall fractions, largest first, without "other" and what is undetermined, which are no causes."""
    table = asked.fractions().sort_values("mean", ascending=False, kind="stable")
    causes = table[is_cause(table) & (table["mean"] > 0)]
    return table if causes.empty else causes


def is_cause(table: pd.DataFrame) -> pd.Series:
    return ~table["cause"].map(label_key).isin(_NO_CAUSE)


def compared(asked: Publication) -> list[str]:
    """The causes that are followed across groups and time. Of two, the second is the first upside down."""
    return list(leading_causes(asked)["cause"][: 1 if len(asked.fractions()) == 2 else COMPARED])


def main_findings(asked: Publication) -> list[str]:
    """The leading causes, and how they changed."""
    return [*_leading(asked), *_changes(asked)]


def sex_difference(asked: Publication, view: View) -> str:
    """The largest clear difference between two sexes among the leading causes, or that there is none."""
    levels = _levels_with_deaths(asked, view)
    if len(levels) < 2 or not asked.has_intervals:
        return ""
    (variable,) = view.variables
    if (clear := _clear(asked, variable, levels[:1], levels[1:2])).empty:
        return tr("None of the leading causes differs clearly between the sexes.")
    row = clear.iloc[0]
    sides = [(row["before"], levels[0]), (row["after"], levels[1])]
    (more, higher), (less, lower) = sorted(sides, key=lambda side: -side[0])
    return tr(
        "{cause} differs clearly by sex: {more} of deaths ({higher}) against {less} ({lower}).",
        cause=asked.names.inline(row["cause"], "cause"),
        more=percent(more),
        less=percent(less),
        higher=asked.names.inline(higher, variable),
        lower=asked.names.inline(lower, variable),
    )


def _leading(asked: Publication) -> Iterator[str]:
    causes = leading_causes(asked)
    names = [asked.names.inline(cause, "cause") for cause in causes["cause"][:3]]
    items = [f"{name} ({percent(share, '.0f')})" for name, share in zip(names, causes["mean"], strict=False)]
    first = {"cause": names[0], "share": estimates(causes[:1])[0]}
    if len(causes) == 1:
        yield tr("{cause} accounts for {share} of deaths.", **first)
    elif causes["lower"].iloc[0] > causes["upper"].iloc[1:].max():
        yield tr("{cause} is the leading cause, with {share} of deaths.", **first)
        yield tr("The next largest estimates are: {causes}.", causes=listed(items[1:]))
    else:
        yield tr("The largest estimates are: {causes}. Their order is uncertain.", causes=listed(items))
    table = asked.fractions()
    if (share := table["mean"][table["cause"].map(label_key).isin(UNDETERMINED)].sum()) >= 0.005:
        yield tr("{share} of deaths could not be given a cause.", share=percent(share))


def _changes(asked: Publication) -> Iterator[str]:
    if not asked.has_intervals:
        return
    if asked.change is not None:
        variable, sides = asked.change["variable"], asked.changes().attrs
        before, after = sides["before"], sides["after"]
    elif (time := variables(asked).time) and len(levels := _levels_with_deaths(asked, time)) > 1:
        variable, before, after = time.variables[0], levels[:1], levels[-1:]
        if wave := _wave(asked, time, levels):
            yield wave
            return
    else:
        return
    periods = {"before": _period(asked, variable, before), "after": _period(asked, variable, after)}
    if (clear := _clear(asked, variable, before, after)).empty:
        yield tr("Between {before} and {after}, no leading cause's share changed clearly.", **periods)
    for row in clear[:2].to_dict("records"):
        words = {"cause": asked.names.inline(row["cause"], "cause"), **periods}
        words |= {"first": percent(row["before"]), "last": percent(row["after"])}
        if row["mean"] > 0:
            yield tr("{cause} rose from {first} of deaths in {before} to {last} in {after}.", **words)
        else:
            yield tr("{cause} fell from {first} of deaths in {before} to {last} in {after}.", **words)
    if "sampling_lower" in clear:
        yield tr(BLURRED_CHANGE)


def _wave(asked: Publication, time: View, levels: list[Any]) -> str:
    """A leading cause that rose and fell again, as an outbreak does. Its two ends would hide that."""
    (variable,), table = time.variables, asked.fractions(time)
    for cause in compared(asked):
        own = table[(table["cause"] == cause) & table[variable].isin(levels)]
        rows = own.iloc[[0, int(own["mean"].argmax()), -1]]
        if rows["lower"].iloc[1] > rows["upper"].iloc[[0, 2]].max():
            before, during, after = (_period(asked, variable, [level]) for level in rows[variable])
            first, peak, last = map(percent, rows["mean"])
            return tr(
                "{cause} rose from {first} of deaths in {before} to {peak} in {during}, then fell to {last} "
                "in {after}.",
                cause=asked.names.inline(cause, "cause"),
                **{"first": first, "peak": peak, "last": last},
                **{"before": before, "during": during, "after": after},
            )
    return ""


def _period(asked: Publication, variable: str, levels: list[Any]) -> str:
    """A year or a date stands alone, but "3" needs its variable."""
    text = asked.period(variable, levels)
    return f"{asked.names.inline(variable)} {text}" if re.match(r"\d{1,3}\b(?! \w+\.? \d{4})", text) else text


def _levels_with_deaths(asked: Publication, view: View) -> list[Any]:
    groups = asked.fractions(view).drop_duplicates(view.variables)
    return groups[view.variables[0]][groups["deaths"] >= FEWEST_DEATHS].tolist()


def _clear(asked: Publication, variable: str, before: list[Any], after: list[Any]) -> pd.DataFrame:
    """The leading causes' differences whose intervals leave out zero, largest first."""
    table = asked.changes({"variable": variable, "before": before, "after": after})
    clear = table["cause"].isin(compared(asked)) & ((table["lower"] > 0) | (table["upper"] < 0))
    return table[clear].sort_values("mean", key=np.abs, ascending=False, kind="stable")
