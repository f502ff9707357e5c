"""A result on at most two A4 pages, for a reader who is no statistician.

Its charts are made of HTML and SVG, so the browser wraps their text, in any script. Every part has a most
that it shows, which is what keeps the whole to two pages.
"""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.language import speaking, tr
from vamodels.data.tables.reading import Source
from vamodels.publish import headlines, pages, trust
from vamodels.publish.disclosure import FEWEST_DEATHS
from vamodels.publish.formats import amounts, bounds, has_width, number, percent
from vamodels.publish.naming import Labels
from vamodels.publish.publication import Publication, Tables, View
from vamodels.results.cause_groups import CauseGroups, Without
from vamodels.results.exports import death_counts
from vamodels.results.layout import notes_of
from vamodels.results.standards import Standard
from vamodels.results.tables import has_fractions
from vamodels.results.worths import MethodError

#: What the template is given for one part of the page.
Part: TypeAlias = dict[str, Any]

_MOST_CAUSES, _MOST_GROUPS, _MOST_AGES, _MOST_SEXES, _MOST_PLACES = 10, 6, 8, 3, 12
_RANKS = 3


def write_bulletin(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    cause_groups: CauseGroups = None,
    change: Mapping[str, Any] | None = None,
    tables: Tables = None,
    labels: Labels = None,
    population: "Source | None" = None,
    standard: Standard = None,
    without: Without = None,
    method_error: MethodError = True,
    language: str = "en",
) -> Path:
    """Write a result as a bulletin: one HTML file that prints on at most two A4 pages.

    It has the leading causes and their groups, how far to trust them, and whichever of age, sex, time and
    place the result has. It needs no network, and holds no death's ID, cell or text.

    Parameters
    ----------
    title, cause_groups, change, tables, labels, population, standard, without, method_error, language
        As in :func:`vamodels.write_report`.

    Returns
    -------
    pathlib.Path
        The page that was written.

    Examples
    --------
    >>> codes = pd.DataFrame({"cause": ["Malaria"] * 30 + ["Stroke"] * 10, "sex": ["female", "male"] * 20})
    >>> fit = va.fit(va.read_deaths(codes, symptoms=[], strata=["sex"]), model="assigned")
    >>> va.write_bulletin(fit, "bulletin.html", language="fr").name
    'bulletin.html'
    """
    asked = Publication(
        idata, cause_groups, change, tables, labels, population, standard, without, method_error, language
    )
    return write_pages(asked, path, title)


def write_pages(asked: Publication, path: str | os.PathLike[str], title: str | None = None) -> Path:
    """:func:`write_bulletin`, for tables that other files share."""
    if not has_fractions(asked.idata):
        raise InputError(f"This {asked.idata.attrs['method']} result has no cause fractions for a bulletin.")
    with speaking(asked.language):
        age, sex, time, place = headlines.variables(asked)
        by = _ranks if len(asked.fractions()) > headlines.COMPARED else _comparison
        parts = [
            time and _trend(asked, time),
            age and by(asked, age, _MOST_AGES),
            sex and by(asked, sex, _MOST_SEXES, headlines.sex_difference(asked, sex)),
            place and _comparison(asked, place, _MOST_PLACES),
        ]
        pages.write(
            "bulletin.html",
            path,
            asked,
            title,
            words=_words(),
            more=_pointer(asked),
            warnings=trust.grave_warnings(asked.idata),
            facts=_facts(asked, time),
            findings=headlines.main_findings(asked),
            causes=_causes(asked),
            groups=_groups(asked),
            trust=trust.in_plain_words(asked),
            parts=[part for part in parts if part and part["rows"]],
        )
    return Path(path)


def _words() -> dict[str, str]:
    return {
        "kind": tr("Mortality bulletin"),
        "causes": tr("Leading causes"),
        "groups": tr("Groups of causes"),
        "trust": tr("How far to trust these figures"),
        "share": tr("Share of deaths"),
        "rate": tr("Per 100,000 person-years"),
        "deaths": tr("Deaths"),
    }


def _pointer(asked: Publication) -> str:
    """Send the reader to the report, and say if it has doubts about the method or the rates."""
    doubts = any(x.warning and x.topic == "method" and not trust.is_grave(x) for x in notes_of(asked.idata))
    if doubts or (asked.rate_views and asked.own_notes(asked.rates())):
        return tr("The full report has warnings that should be read with these figures.")
    return tr("The full report gives the methods and the checks.")


def _facts(asked: Publication, time: View | None) -> list[tuple[str, str]]:
    """The few numbers under the title, each with its name."""
    counts = death_counts(asked.idata)
    facts = [(number(counts["analysed"]), tr("Deaths analysed"))]
    if asked.without:
        name = tr("Of which stillbirths") if asked.stillbirths_apart else asked.apart_title()
        facts.append((number(counts["analysed"] - asked.fractions()["deaths"].iloc[0]), name))
    if asked.idata.attrs["method"] not in ("assigned", "calibration"):
        facts.append((number(counts["verified"]), tr("With a verified cause")))
    if asked.rate_views:
        facts.append((number(asked.rates()["mean"].sum()), tr("Deaths per 100,000 person-years")))
    if time is not None:
        (name,) = time.variables
        levels = asked.names.each(asked.fractions(time)[name].unique(), name)
        facts.append(
            (f"{levels[0]} – {levels[-1]}", asked.names(name) if len(levels[-1]) < 4 else tr("Period"))
        )
    return facts


def _causes(asked: Publication) -> Part:
    table = asked.fractions().sort_values("mean", ascending=False, kind="stable")
    shown = table[table["mean"] > 0][:_MOST_CAUSES]
    rows = _bars(shown, asked.names.each(shown["cause"], "cause"), _reach(shown), ".1f")
    if asked.rate_views:
        rates = amounts(asked.rates().set_index("cause").loc[shown["cause"]], decimals=0)
        rows = [row | {"rate": rate.partition(" ")[::2]} for row, rate in zip(rows, rates, strict=True)]
    notes = trust.about_causes(asked.idata)
    if (rest := 1 - shown["mean"].sum()) > 1e-9:
        notes.insert(0, tr("All the other causes together: {share}.", share=percent(rest)))
    if asked.without:
        notes.append(asked.left_out())
    return {"rows": rows, "notes": notes}


def _groups(asked: Publication) -> list[Part]:
    if asked.groups is None:
        return []
    table = asked.fractions(grouped=True).sort_values("mean", ascending=False, kind="stable")
    shown = table[table["mean"] > 0][:_MOST_GROUPS]
    return _bars(shown, asked.names.each(shown["cause"], "cause"), 1, ".1f")


def _ranks(asked: Publication, view: View, most: int, remark: str = "") -> Part:
    """Each group's own leading causes."""
    groups, notes = _largest_groups(asked, view, most)
    rows = []
    for name, table in groups.items():
        top = table[headlines.is_cause(table) & (table["mean"] > 0)].nlargest(_RANKS, "mean")
        cells = _bars(top, asked.names.each(top["cause"], "cause"), 1)
        deaths = tr("{value} deaths", value=table["deaths"].iloc[0])
        rows.append({"name": name, "deaths": deaths, "cells": cells})
    title = tr("Leading causes by {variables}", variables=asked.title(view))
    return {"kind": "ranks", "title": title, "rows": rows, "notes": [remark, *notes]}


def _comparison(asked: Publication, view: View, most: int, remark: str = "") -> Part:
    """The same causes in every group, marked where a group's interval is clear of that of all deaths."""
    groups, notes = _largest_groups(asked, view, most)
    causes = headlines.compared(asked)
    whole = asked.fractions().set_index("cause", drop=False).loc[causes]
    own = {name: table.set_index("cause", drop=False).loc[causes] for name, table in groups.items()}
    names, reach = asked.names.each(causes, "cause"), _reach(pd.concat([whole, *own.values()]))
    rows: list[Part] = []
    for name, table in own.items():
        above, below = table["lower"] > whole["upper"], table["upper"] < whole["lower"]
        measured = has_width(table["lower"], table["upper"])
        marks = np.select([above & measured, below & measured], ["▲", "▼"], "")
        cells = [cell | {"mark": mark} for cell, mark in zip(_bars(table, names, reach), marks, strict=True)]
        rows.append({"name": name, "deaths": number(table["deaths"].iloc[0]), "cells": cells})
    if any(cell["mark"] for row in rows for cell in row["cells"]):
        notes.append(tr("▲ and ▼ mark an interval that lies wholly above or below that of all deaths."))
    elif whole["lower"].notna().any() and not remark:
        notes.append(tr("Every interval overlaps that of all deaths."))
    title = tr("By {variables}", variables=asked.title(view))
    return {"kind": "comparison", "title": title, "causes": names, "rows": rows, "notes": [remark, *notes]}


def _largest_groups(asked: Publication, view: View, most: int) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables of the groups with most deaths, by name and in their own order, and a note on any others."""
    (variable,) = view.variables
    groups = dict(list(asked.fractions(view).groupby(variable, sort=False, observed=True)))
    deaths = pd.Series({level: table["deaths"].iloc[0] for level, table in groups.items()})
    largest = deaths[deaths >= FEWEST_DEATHS].nlargest(most).index
    shown = [level for level in groups if level in largest]
    notes = []
    if len(shown) < (total := int((deaths > 0).sum())):
        notes.append(tr("These are the {shown} of {total} with most deaths.", shown=len(shown), total=total))
    names = asked.names.each(shown, variable)
    return {name: groups[level] for name, level in zip(names, shown, strict=True)}, notes


def _trend(asked: Publication, view: View) -> Part:
    """A chart for each leading cause, on one scale. Positions are in percent of a chart's sides."""
    (variable,) = view.variables
    table, causes = asked.fractions(view), headlines.compared(asked)
    levels = asked.names.each(table[variable].unique(), variable)
    table = table.assign(x=100 * (pd.factorize(table[variable])[0] + 0.5) / len(levels))
    table = table[table["cause"].isin(causes) & (table["deaths"] >= FEWEST_DEATHS)]
    if table[variable].nunique() < 2:
        return {"rows": []}
    step = next(
        step for step in (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5) if 2 * step >= _reach(table)
    )
    rows = []
    for cause, name in zip(causes, asked.names.each(causes, "cause"), strict=True):
        own = table[table["cause"] == cause]
        x, (mean, lower, upper) = (
            own["x"].tolist(),
            100 - 50 * own[["mean", "lower", "upper"]].to_numpy().T / step,
        )
        band = [*zip(x, upper, strict=True), *zip(x[::-1], lower[::-1], strict=True)]
        line = list(zip(x, mean, strict=True))
        rows.append({"name": name, "line": line, "band": band if np.isfinite(lower).all() else []})
    room = max(2, 100 // len(causes) // (max(map(len, levels)) + 2))  # for the levels' names
    named = range(0, len(levels), math.ceil(len(levels) / room)) if room > 2 else (0, len(levels) - 1)
    return {
        "kind": "trend",
        "title": tr("Trend by {variables}", variables=asked.title(view)),
        "rows": rows,
        "scale": [percent(share, ".0f") for share in (2 * step, step, 0)],
        "levels": [(100 * (at + 0.5) / len(levels), levels[at]) for at in named],
        "notes": [
            tr("Each cause's share of deaths. The band is its 95% interval.") if rows[0]["band"] else ""
        ],
    }


def _reach(table: pd.DataFrame) -> float:
    """The largest value that a chart must hold."""
    return min(1.0, max(float(np.nanmax(table[["mean", "upper"]].to_numpy())), 0.01))


def _bars(table: pd.DataFrame, names: list[str], reach: float, form: str = ".0f") -> list[Part]:
    """Each row's figures as text, and its bar and interval in percent of ``reach``."""
    rows = []
    for name, (mean, lower, upper) in zip(names, table[["mean", "lower", "upper"]].to_numpy(), strict=True):
        text = {"name": name, "share": percent(mean, form), "bounds": bounds(lower, upper, form)}
        rows.append(
            text | {"bar": 100 * mean / reach, "from": 100 * lower / reach, "to": 100 * upper / reach}
        )
    return rows
