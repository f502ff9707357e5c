"""Tables of fractions and rates, laid out and worded for the report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vamodels.publish.publication import Publication, View
from vamodels.publish.report.blocks import Block, Paragraph, Table, amounts, estimates

_MOST_CELLS = 5_000
_IN_TEXT = 20
_RANKS = ("First", "Second", "Third")


def frame(columns: Sequence[tuple[str, Any]]) -> pd.DataFrame:
    """A table of named columns. A user's variable may share its name with another column."""
    table = pd.DataFrame({position: list(cells) for position, (_, cells) in enumerate(columns)}, dtype=object)
    return table.set_axis([name for name, _ in columns], axis=1)


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Largest first."""
    return table.sort_values("mean", ascending=False, kind="stable")


def cut(table: Table, what: str) -> Iterator[Table]:
    """The head of a ranked table, and its tail for the appendix."""
    rows = len(table.cells)
    shown = _IN_TEXT if rows > _IN_TEXT + 5 else rows
    yield replace(table, cells=table.cells[:shown], fold=False)
    if shown < rows:
        caption = f"{table.caption.split('. ')[0].removesuffix('.')}: the other {rows - shown:,} {what}."
        yield replace(table, cells=table.cells[shown:], caption=caption, fold=True)


def totals(asked: Publication, table: pd.DataFrame, label: str, caption: str) -> Table:
    """Each cause's fraction and deaths."""
    columns = [(label, asked.names.each(table["cause"], "cause"))]
    if "code" in table:
        columns.append(("WHO code", list(table["code"])))
    labels = len(columns)
    columns.append(("Fraction", estimates(table)))
    if "realised" in table:
        columns.append(
            ("Among these deaths", estimates(table, ["realised", "realised_lower", "realised_upper"]))
        )
    deaths = amounts(table, ["cause_deaths", "cause_deaths_lower", "cause_deaths_upper"], 0)
    columns.append(("Weighted deaths" if asked.weighted else "Deaths", deaths))
    return Table(frame(columns), caption, labels, notes=asked.notes(table))


def leading(asked: Publication, view: View) -> Table:
    """Each group's own largest causes, which need not be the largest overall."""
    table, names = asked.leading(view, len(_RANKS)), asked.names
    rows = []
    for _, top in table.groupby(view.variables, sort=False, dropna=False, observed=True):
        levels = [names(top[name].iloc[0], name) for name in view.variables]
        if "predicted" in top and top["predicted"].any():
            continue
        causes = [
            f"{names.inline(cause, 'cause')}\n{share}{', tied' * tied}"
            for cause, share, tied in zip(
                top["cause"], estimates(top), top["rank"].duplicated(keep=False), strict=True
            )
        ]
        rows.append([*levels, f"{top['deaths'].iloc[0]:,}", *[*causes, "–", "–"][: len(_RANKS)]])
    cells = pd.DataFrame(rows, columns=[*map(names, view.variables), "Deaths analysed", *_RANKS])
    caption = f"The three leading causes by {asked.title(view)}."
    return Table(cells, caption, cells.shape[1], len(cells) > _IN_TEXT, asked.notes(table))


def two_way(
    asked: Publication,
    view: View,
    table: pd.DataFrame,
    whole: pd.DataFrame,
    caption: str,
    label: str,
) -> Block:
    """Groups of deaths against causes, in the order of ``whole``. A few causes run across the page."""
    rates, notes = table.attrs.get("rates", False), asked.notes(table)
    if rates and len(whole) > _IN_TEXT + 5:
        table = table[table["cause"].isin(ranked(whole)["cause"][:_IN_TEXT])]
        notes.append(f"These are the {_IN_TEXT} largest of {len(whole)} causes. The workbook has them all.")
    if len(table) > _MOST_CELLS:
        return Paragraph(f"{caption} These {len(table):,} estimates are too many to print: see the workbook.")
    causes, names = list(table["cause"].unique()), asked.names
    values = amounts(table) if rates else estimates(table)
    cells = np.array(values, dtype=object).reshape(-1, len(causes))
    groups = table.iloc[:: len(causes)]
    levels = [names.each(groups[name], name) for name in view.variables]
    if levels and "predicted" in groups:
        levels[-1] = [
            level + " (predicted)" * mark for level, mark in zip(levels[-1], groups["predicted"], strict=True)
        ]
    deaths = [] if rates else [("Deaths analysed", [f"{count:,}" for count in groups["deaths"]])]
    shown = names.each(causes, "cause")
    if levels and len(causes) <= max(3, min(6, len(groups))):
        columns: list[tuple[str, Any]] = [
            *zip(map(names, view.variables), levels, strict=True),
            *deaths,
            *zip(shown, cells.T, strict=True),
        ]
        return Table(frame(columns), caption, len(levels), len(groups) > 12, notes)
    size = whole.set_index("cause")["mean"].reindex(causes) if levels else table["mean"]
    order = np.argsort(-size.to_numpy(), kind="stable")
    rows = [*([name, *counts] for name, counts in deaths), *([shown[i], *cells[:, i]] for i in order)]
    header = [", ".join(parts) for parts in zip(*levels, strict=True)] or ["Fraction"]
    long = len(causes) > 12 or len(table) > 100
    return Table(pd.DataFrame(rows, columns=[label, *header]), caption, 1, long, notes)
