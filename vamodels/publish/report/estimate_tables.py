"""Tables of fractions and rates, cut to what a page can hold. The workbook has them whole."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from vamodels.base.language import tr
from vamodels.publish.formats import amounts, capital, estimates, number
from vamodels.publish.publication import Publication, View
from vamodels.publish.report.blocks import Table

MOST_ACROSS = 6
_MOST_DOWN = 20
_RANKS = 3


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Largest first."""
    return table.sort_values("mean", ascending=False, kind="stable")


def occurring(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose estimate is above zero, if any is."""
    return table[table["mean"] > 0] if table["mean"].any() else table


def head(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows of a ranked table that are printed, and a note on any others."""
    if len(table) <= _MOST_DOWN + 5:
        return table, []
    return table[:_MOST_DOWN], [_largest(_MOST_DOWN, len(table))]


def totals(asked: Publication, table: pd.DataFrame, label: str, caption: str, share: str = "") -> Table:
    """Each cause's fraction and deaths."""
    table, notes = head(occurring(table))
    columns = [(label, asked.names.each(table["cause"], "cause"))]
    if "code" in table:
        columns.append((tr("WHO code"), list(table["code"])))
    labels = len(columns)
    columns.append((share or tr("Share of deaths"), estimates(table)))
    if shows_realised(asked):
        own = estimates(table, ["realised", "realised_lower", "realised_upper"])
        columns.append((tr("Among these deaths"), own))
    deaths = amounts(table, ["cause_deaths", "cause_deaths_lower", "cause_deaths_upper"], 0)
    columns.append((tr("Weighted deaths") if asked.weighted else tr("Deaths"), deaths))
    return Table(columns, caption, labels, notes)


def shows_realised(asked: Publication) -> bool:
    """Whether the fraction among these very deaths is of interest. A survey's only stand for others."""
    return "realised" in asked.fractions() and not asked.weighted


def leading(asked: Publication, view: View) -> Table:
    """Each group's own largest causes, which need not be the largest overall."""
    table, names = asked.leading(view, _RANKS), asked.names
    table = table[table["deaths"] > 0]
    tops = [top for _, top in table.groupby(view.variables, sort=False, dropna=False, observed=True)]
    groups = table.drop_duplicates(view.variables)
    columns = [(capital(asked.title(view)), asked.group_names(view, groups))]
    columns.append((tr("Deaths analysed"), [number(count) for count in groups["deaths"]]))
    cells = []
    for top in tops:
        shares = zip(estimates(top), top["rank"].duplicated(keep=False), strict=True)
        texts = [tr("{share}, tied", share=share) if tied else share for share, tied in shares]
        named = [f"{names.inline(cause, 'cause')}\n{x}" for cause, x in zip(top["cause"], texts, strict=True)]
        cells.append([*named, "–", "–"])
    for at, rank in enumerate([tr("First"), tr("Second"), tr("Third")]):
        columns.append((rank, [row[at] for row in cells]))
    caption = tr("The three leading causes by {variables}.", variables=asked.title(view))
    return Table(columns, caption, len(columns), asked.own_notes(table))


def two_way(
    asked: Publication,
    view: View,
    table: pd.DataFrame,
    whole: pd.DataFrame,
    caption: str,
    written: Callable[[pd.DataFrame], Sequence[str]] = estimates,
) -> Table:
    """Groups of deaths down the page, and the causes that are largest in ``whole`` across it."""
    causes = list(table["cause"].unique())
    table = table[table["mean"].notna().to_numpy().reshape(-1, len(causes)).any(axis=1).repeat(len(causes))]
    notes = [note for note in asked.own_notes(table) if note not in asked.notes(whole)]
    sizes = whole.set_index("cause")["mean"].reindex(causes).to_numpy()
    shown = np.argsort(-sizes, kind="stable")[: min(MOST_ACROSS, np.count_nonzero(sizes))]
    if len(shown) < np.count_nonzero(sizes):
        notes.append(_largest(len(shown), len(causes)))
    groups = table.iloc[:: len(causes)]
    columns: list[tuple[str, Sequence[str]]] = [(capital(asked.title(view)), asked.group_names(view, groups))]
    if "deaths" in groups:
        columns.append((tr("Deaths analysed"), [number(count) for count in groups["deaths"]]))
    names = asked.names.each(causes, "cause")
    columns += [(names[at], written(table.iloc[at :: len(causes)])) for at in shown]
    return Table(columns, caption, notes=notes)


def _largest(shown: int, total: int) -> str:
    return tr(
        "These are the {shown} largest of {total}. The workbook has them all.", shown=shown, total=total
    )
