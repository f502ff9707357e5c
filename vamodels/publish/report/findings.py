"""The report's estimates: overall, by group, by stratum, as rates, and over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from vamodels.methods import method_of
from vamodels.publish.plot import fractions
from vamodels.publish.publication import Publication, View
from vamodels.publish.report import estimate_tables as tables
from vamodels.publish.report.blocks import (
    Block,
    Heading,
    Paragraph,
    Picture,
    Section,
    Table,
    amounts,
    estimates,
    joined,
    percent,
)
from vamodels.publish.report.intervals import meaning
from vamodels.results.layout import group, strata_of
from vamodels.results.uncertainty import has_intervals

_MOST_BARS = 20
_FEW_DEATHS = 30


def sections(asked: Publication) -> list[Section]:
    """The estimates that follow the overall ones. Every method shares them."""
    further = [block for view in asked.tables for block in _by(asked, view)]
    return [
        Section("By cause group", list(_grouped(asked))),
        Section("By stratum", list(_by_stratum(asked))),
        Section("Further tables", further),
        Section("Standardised fractions", list(_standardised(asked))),
        Section("Mortality rates", list(_rates(asked))),
        Section("Change", list(_change(asked))),
    ]


def overall(asked: Publication) -> Section:
    """The fractions among all deaths."""
    return Section("Estimates", [*_overall(asked), *_apart(asked)])


def _overall(asked: Publication) -> Iterator[Block]:
    table = tables.ranked(asked.fractions())
    name = asked.names.inline
    shares = dict(zip(table["cause"], estimates(table), strict=True))
    extra = {cause: shares.pop(cause) for cause in method_of(asked.idata).extra_causes if cause in shares}
    leading = [f"{name(cause, 'cause')}, {share}" for cause, share in shares.items() if share != "0.0%"]
    sentences = [
        f"The {'causes' if len(leading) <= 3 else 'leading causes'} are: {'; '.join(leading[:3]) or 'none'}.",
        *(f"A further {extra[c]} is given to no cause, and shown as {name(c, 'cause')}." for c in extra),
        meaning(asked.idata),
    ]
    yield Paragraph(" ".join(sentences))
    if len(table) > 2:
        which = f"The {_MOST_BARS} largest of {len(table)}" if len(table) > _MOST_BARS else "The"
        figure = fractions.overall(table[:_MOST_BARS], asked.names)
        yield Picture(figure, f"{which} cause-specific mortality fractions (CSMFs).")
    yield from tables.cut(tables.totals(asked, table, "Cause", "All analysed deaths, by cause."), "causes")
    if "realised" in table:
        yield Paragraph(
            "“Fraction” describes the population from which these deaths come, so its interval also allows "
            "for chance in who died. “Among these deaths” describes these very deaths, and is uncertain only "
            "because their causes are."
        )
    if asked.weighted:
        yield Paragraph("Fractions use the survey weights, and deaths by cause are weighted totals.")


def _apart(asked: Publication) -> Iterator[Block]:
    if not asked.without:
        return
    yield Heading("Stillbirths" if asked.stillbirths_apart else "Causes shown apart")
    yield Paragraph(f"{asked.left_out()} Only the table below counts them among the deaths.")
    caption = f"{'Stillbirths' if asked.stillbirths_apart else 'The causes shown apart'}, among all records."
    yield tables.totals(asked, asked.apart(), "Cause", caption)


def _grouped(asked: Publication) -> Iterator[Block]:
    if asked.groups is None:
        return
    table = tables.ranked(asked.fractions(grouped=True))
    yield tables.totals(asked, table, "Group", "All analysed deaths, by group of causes.")
    for view in [view for view in asked.strata if len(view.variables) == 1] + asked.tables:
        caption = f"Fractions of each group of causes, by {asked.title(view)}."
        yield tables.two_way(asked, view, asked.fractions(view, grouped=True), table, caption, "Group")


def _by_stratum(asked: Publication) -> Iterator[Block]:
    if not asked.strata:
        return
    deaths = group(asked.idata, "constant_data")["deaths"].to_numpy()
    if few := int((deaths < _FEW_DEATHS).sum()):
        empty = f", and none in {(deaths == 0).sum():,}" if (deaths == 0).any() else ""
        yield Paragraph(
            f"There are fewer than {_FEW_DEATHS} deaths in {few:,} of the {len(deaths):,} strata{empty}. "
            "Read their estimates with care."
        )
    for view in asked.strata:
        yield from _by(asked, view)


def _by(asked: Publication, view: View) -> Iterator[Block]:
    table, whole, title = asked.fractions(view), asked.fractions(), asked.title(view)
    yield Heading(f"By {title}")
    groups = len(table) // len(whole)
    if len(whole) > 2 and groups <= 100:
        yield tables.leading(asked, view)
    _, _, split = fractions.arrangement(table, view.variables)
    # Of two causes the second is the first upside down, and three numbers need no figure.
    causes = list(whole["cause"][:1]) if len(whole) == 2 else None
    panels = len(table[split].drop_duplicates()) if split else 1
    if panels <= fractions.MOST_PANELS // 2 and (groups > 3 or not causes):
        figure = fractions.by_levels(asked.idata, table, whole, view.variables, asked.names, causes)
        hollow = " A hollow point is a prediction, with no deaths behind it." * ("predicted" in table)
        yield Picture(figure, f"Fractions by {title}.{hollow}")
    yield tables.two_way(asked, view, table, whole, f"Fractions by {title}.", "Cause")


def _standardised(asked: Publication) -> Iterator[Block]:
    for view, table in asked.standardised_fractions():
        if not view.variables:
            yield Paragraph(
                "These fractions give each level the share of deaths that the standard gives it, so groups "
                "with different mixes of deaths can be compared. They describe no real population."
            )
        by = f" by {asked.title(view)}" if view.variables else ""
        yield tables.two_way(asked, view, table, asked.fractions(), f"Standardised fractions{by}.", "Cause")


def _rates(asked: Publication) -> Iterator[Block]:
    if asked.population is None:
        return
    yield Paragraph(
        "A rate is the deaths from a cause for each 100,000 person-years. Unlike a fraction, it does not "
        "rise when other causes fall."
        + " A standardised rate is the one that a standard population would have, so places and years "
        "with different ages can be compared." * asked.standardises_rates
    )
    for grouped in [False, True][: 1 + (asked.groups is not None)]:
        label, what = ("Group", "group of causes") if grouped else ("Cause", "cause")
        made = list(asked.rates(grouped))
        crude, *standard = [table for view, _, table in made if not view.variables]
        order = tables.ranked(crude).index
        columns = [(label, asked.names.each(crude["cause"][order], "cause"))]
        columns += zip(
            ["Crude rate", "Standardised rate"],
            [amounts(t.loc[order]) for t in (crude, *standard)],
            strict=False,
        )
        caption = f"Deaths per 100,000 person-years from each {what}."
        yield from tables.cut(Table(tables.frame(columns), caption, notes=asked.notes(crude)), "causes")
        for view, standardised, table in made:
            if view.variables:
                kind = "Standardised" if standardised else "Crude"
                caption = f"{kind} rates per 100,000 person-years for each {what}, by {asked.title(view)}."
                yield tables.two_way(asked, view, table, crude, caption, label)


def _change(asked: Publication) -> Iterator[Block]:
    if asked.change is None:
        return
    table = asked.changes().sort_values("mean", key=np.abs, ascending=False, kind="stable")
    variable, names = asked.change["variable"], asked.names
    before, after = (_period(asked, variable, asked.change[side]) for side in ("before", "after"))
    yield Paragraph(
        f"Before is {names.inline(variable)} {before}. After is {names.inline(variable)} {after}."
    )
    variables = list(table.loc[:, :"cause"].columns[:-1])
    columns = [*((names(v), names.each(table[v], v)) for v in variables)]
    columns.append(("Cause", names.each(table["cause"], "cause")))
    columns += [
        (side.capitalize(), [percent(share) for share in table[side]]) for side in ("before", "after")
    ]
    points = [
        _points(mean) + ("" if np.isnan(lower) else f" ({_points(lower)} to {_points(upper)})")
        for mean, lower, upper in table[["mean", "lower", "upper"]].to_numpy()
    ]
    columns.append(("Change, in points", points))
    if has_intervals(asked.idata):
        chances = [
            "–" if np.isnan(p) else ">99%" if p > 0.99 else "<1%" if p < 0.01 else f"{p:.0%}"
            for p in table["probability_increase"]
        ]
        columns.append(("Probability of an increase", chances))
    caption = "The change in each fraction, largest first. A fraction also rises when other causes fall."
    block = Table(tables.frame(columns), caption, len(variables) + 1, notes=asked.notes(table))
    yield from tables.cut(block, "changes")


def _points(change: float) -> str:
    return "–" if np.isnan(change) else f"{100 * change:+z.1f}".replace("-", "−")


def _period(asked: Publication, variable: str, period: Any) -> str:
    levels = [str(level) for level in strata_of(asked.idata).get(variable, pd.Series()).unique()]
    chosen = [str(level) for level in np.atleast_1d(np.array(period, dtype=object))]
    unbroken = any(levels[start : start + len(chosen)] == chosen for start in range(len(levels)))
    named = [asked.names.inline(level, variable) for level in chosen]
    return f"{named[0]} to {named[-1]}" if unbroken and len(named) > 2 else joined(named)
