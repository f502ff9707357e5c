"""The report's estimates: overall, by group, by each variable, as rates, and over time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vamodels.base.language import tr
from vamodels.publish import headlines, trust
from vamodels.publish.formats import amounts, capital, estimates, percent, signed
from vamodels.publish.plot import fractions
from vamodels.publish.publication import OVERALL, Publication, View
from vamodels.publish.report import estimate_tables as tables
from vamodels.publish.report.blocks import Block, Bullets, Heading, Paragraph, Picture, Section, Table
from vamodels.results.layout import group

_MOST_BARS = 15
_MOST_GROUPS, _MOST_CROSSED = 60, 24
_FEW_DEATHS = 30


def sections(asked: Publication) -> list[Section]:
    """The estimates, which every method shares."""
    return [
        Section(tr("Leading causes"), list(_leading(asked))),
        Section(tr("All deaths"), [*_overall(asked), *_apart(asked)]),
        Section(tr("Groups of causes"), list(_grouped(asked))),
        Section(tr("Causes in each group of deaths"), list(_by_views(asked))),
        Section(tr("Standardised fractions"), list(_standardised(asked))),
        Section(tr("Mortality rates"), list(_rates(asked))),
        Section(tr("Change"), list(_change(asked))),
    ]


def _leading(asked: Publication) -> Iterator[Block]:
    yield Bullets(headlines.main_findings(asked))
    if len(table := tables.ranked(asked.fractions())) > 2:
        caption = tr("The largest cause-specific mortality fractions (CSMFs).")
        yield Picture(fractions.overall(table[:_MOST_BARS], asked.names), caption)
    yield from map(Paragraph, trust.in_plain_words(asked))


def _overall(asked: Publication) -> Iterator[Block]:
    table = tables.ranked(asked.fractions())
    yield tables.totals(asked, table, tr("Cause"), tr("All analysed deaths, by cause."))
    remarks = trust.about_causes(asked.idata)
    if tables.shows_realised(asked):
        remarks.append(tr(trust.REALISED))
    if asked.weighted:
        remarks.append(tr(trust.WEIGHTED))
    if remarks:
        yield Paragraph(" ".join(remarks))


def _apart(asked: Publication) -> Iterator[Block]:
    if not asked.without:
        return
    table = asked.apart()
    if len(table) > 1:
        table = pd.concat([table, asked.apart(total=tr("All of these"))], ignore_index=True)
    yield Heading(asked.apart_title())
    yield tables.totals(asked, table, tr("Cause"), asked.left_out(), tr("Share of all records"))


def _prints(asked: Publication, view: View, table: pd.DataFrame) -> bool:
    """Whether a table is short enough for the page. One that nobody asked for must be shorter."""
    wanted = len(view.variables) == 1 or view in asked.asked_for
    return len(table) // table["cause"].nunique() <= (_MOST_GROUPS if wanted else _MOST_CROSSED)


def _grouped(asked: Publication) -> Iterator[Block]:
    if asked.groups is None:
        return
    whole = tables.ranked(asked.fractions(grouped=True))
    yield tables.totals(asked, whole, tr("Group"), tr("All analysed deaths, by group of causes."))
    for view in headlines.views(asked):
        if len(view.variables) == 1 and _prints(asked, view, table := asked.fractions(view, grouped=True)):
            caption = tr("Groups of causes by {variables}.", variables=asked.title(view))
            yield tables.two_way(asked, view, table, whole, caption)


def _by_views(asked: Publication) -> Iterator[Block]:
    deaths = group(asked.idata, "constant_data")["deaths"].to_numpy()
    if asked.strata and (few := int((deaths < _FEW_DEATHS).sum())):
        yield Paragraph(
            tr(
                "There are fewer than {deaths} deaths in {few} of the {strata} strata. Read their estimates "
                "with care.",
                deaths=_FEW_DEATHS,
                few=few,
                strata=len(deaths),
            )
        )
    for view in headlines.views(asked):
        if blocks := list(_by(asked, view)):
            yield from [Heading(tr("By {variables}", variables=asked.title(view))), *blocks]
        else:
            yield Paragraph(
                tr("The table by {variables} is long, and is in the workbook.", variables=asked.title(view))
            )


def _by(asked: Publication, view: View) -> Iterator[Block]:
    table, whole = asked.fractions(view), asked.fractions()
    caption = tr("Fractions by {variables}.", variables=asked.title(view))
    groups, few = len(table) // len(whole), len(whole) <= tables.MOST_ACROSS
    # Of two causes the second is the first upside down, and three numbers need no figure.
    causes = list(
        whole["cause"][:1] if len(whole) == 2 else tables.ranked(whole)["cause"][: tables.MOST_ACROSS]
    )
    split = fractions.arrangement(table, view.variables)[2]
    panels = len(causes) * (len(table[split].drop_duplicates()) if split else 1)
    in_figure = few or (len(view.variables) == 1 and view in asked.strata)
    if in_figure and panels <= fractions.USUAL_PANELS and groups > 3:
        figure = fractions.by_levels(asked.idata, table, whole, view.variables, asked.names, causes)
        hollow = (
            [tr("A hollow point is a prediction, with no deaths behind it.")] if "predicted" in table else []
        )
        yield Picture(figure, " ".join([caption, *hollow]))
    if _prints(asked, view, table):
        yield tables.two_way(asked, view, table, whole, caption) if few else tables.leading(asked, view)


def _standardised(asked: Publication) -> Iterator[Block]:
    for view, table in asked.standardised_fractions():
        if view == OVERALL:
            yield Paragraph(tr(trust.STANDARDISED))
            shown, notes = tables.head(tables.ranked(table))
            columns = [(tr("Cause"), asked.names.each(shown["cause"], "cause"))]
            columns.append((tr("Share of deaths"), estimates(shown)))
            yield Table(columns, tr("Standardised fractions"), notes=[*asked.own_notes(table), *notes])
        elif _prints(asked, view, table):
            caption = tr("Standardised fractions by {variables}.", variables=asked.title(view))
            yield tables.two_way(asked, view, table, asked.fractions(), caption)


def _rates(asked: Publication) -> Iterator[Block]:
    if not asked.rate_views:
        return
    (_, standardised), *views = asked.rate_views
    sentences = [tr("Unlike a fraction, a cause's rate does not rise when other causes fall.")]
    if standardised:
        sentences.append(
            tr(
                "A standardised rate is the one that a standard population would have, so places and years "
                "with different ages can be compared."
            )
        )
    yield Paragraph(" ".join([*sentences, *asked.own_notes(asked.rates())]))
    for grouped in [False] if asked.groups is None else [False, True]:
        crude, notes = tables.head(tables.occurring(tables.ranked(asked.rates(grouped=grouped))))
        columns = [(tr("Group") if grouped else tr("Cause"), asked.names.each(crude["cause"], "cause"))]
        columns.append((tr("Crude rate"), amounts(crude)))
        if standardised:
            table = asked.rates(standardised=True, grouped=grouped).loc[crude.index]
            columns.append((tr("Standardised rate"), amounts(table)))
        yield Table(columns, tr("Deaths per 100,000 person-years."), notes=notes)
    for view, standardised in views:
        if len(view.variables) == 1 and _prints(
            asked, view, table := asked.rates(view, standardised=standardised)
        ):
            by = asked.title(view)
            if standardised:
                caption = tr("Standardised rates per 100,000 person-years, by {variables}.", variables=by)
            else:
                caption = tr("Crude rates per 100,000 person-years, by {variables}.", variables=by)
            yield tables.two_way(asked, view, table, asked.rates(), caption, amounts)


def _change(asked: Publication) -> Iterator[Block]:
    if asked.change is None:
        return
    table, notes = tables.head(
        asked.changes().sort_values("mean", key=np.abs, ascending=False, kind="stable")
    )
    yield Paragraph(asked.periods())
    names = asked.names
    columns = [(capital(names(x)), names.each(table[x], x)) for x in table.loc[:, :"cause"].columns[:-1]]
    columns.append((tr("Cause"), names.each(table["cause"], "cause")))
    labels = len(columns)
    columns.append((tr("Before"), [percent(share) for share in table["before"]]))
    columns.append((tr("After"), [percent(share) for share in table["after"]]))
    points = [signed(*row) for row in 100 * table[["mean", "lower", "upper"]].to_numpy()]
    columns.append((tr("Change, in points"), points))
    if asked.has_intervals:
        columns.append((tr("Probability of an increase"), list(map(_chance, table["probability_increase"]))))
    caption = tr("The change in each fraction, largest first. A fraction also rises when other causes fall.")
    yield Table(columns, caption, labels, [*asked.own_notes(table), *notes])


def _chance(probability: float) -> str:
    sign = ">" if probability > 0.99 else "<" if probability < 0.01 else ""
    return sign + percent(float(np.clip(probability, 0.01, 0.99)), ".0f")
