"""A result's tables as an Excel workbook, for people to read. The CSV files are for programs."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.language import marked, speaking, tr
from vamodels.base.staging import replacing
from vamodels.data.tables.reading import Source
from vamodels.methods import method_of
from vamodels.publish import disclosure, headlines, trust
from vamodels.publish.formats import capital
from vamodels.publish.naming import Labels
from vamodels.publish.publication import OVERALL, Publication, Tables, View
from vamodels.publish.sheets import AMOUNT, DECIMAL, PERCENT, Column, Sheet, sheet_names, workbook_of
from vamodels.results import exports
from vamodels.results.cause_groups import CauseGroups, Without
from vamodels.results.layout import notes_of
from vamodels.results.standards import Standard
from vamodels.results.worths import MethodError

#: A longer table takes minutes to write, and is better read from CSV.
MOST_ROWS = 30_000
_MOST_ACROSS = 250

_LOWER, _UPPER = marked("Lower 95% bound"), marked("Upper 95% bound")
# Each column's header and format. With no format it is in the unit of the estimate, as its bounds are.
_COLUMNS: dict[str, tuple[str, str | None]] = {
    "code": (marked("WHO code"), "General"),
    "before": (marked("Before"), PERCENT),
    "after": (marked("After"), PERCENT),
    "lower": (_LOWER, None),
    "upper": (_UPPER, None),
    "sampling_lower": (marked("Lower bound without the method's error"), None),
    "sampling_upper": (marked("Upper bound without the method's error"), None),
    "sd": (marked("Standard deviation"), None),
    "standardised": (marked("Standardised rate"), AMOUNT),
    "standardised_lower": (marked("Standardised rate, lower bound"), AMOUNT),
    "standardised_upper": (marked("Standardised rate, upper bound"), AMOUNT),
    "probability_increase": (marked("Probability of an increase"), PERCENT),
    "deaths": (marked("Deaths analysed"), "#,##0"),
    "cause_deaths": (marked("Deaths from the cause"), AMOUNT),
    "cause_deaths_lower": (marked("Deaths from the cause, lower bound"), AMOUNT),
    "cause_deaths_upper": (marked("Deaths from the cause, upper bound"), AMOUNT),
    "realised": (marked("Among these deaths"), PERCENT),
    "realised_lower": (marked("Among these deaths, lower bound"), PERCENT),
    "realised_upper": (marked("Among these deaths, upper bound"), PERCENT),
    "predicted": (marked("Predicted, with no deaths"), "General"),
    "design_effect": (marked("Design effect"), DECIMAL),
    "effective_deaths": (marked("Effective deaths"), AMOUNT),
    "odds_ratio": (marked("Odds ratio"), DECIMAL),
    "method": (marked("Method"), "General"),
    "csmf_accuracy": (marked("CSMF accuracy"), DECIMAL),
    "top_cause": (marked("Top cause right"), DECIMAL),
    "log_score": (marked("Log score"), DECIMAL),
    "symptom": (marked("Symptom"), "General"),
    "yes": (marked("yes"), "#,##0"),
    "no": (marked("no"), "#,##0"),
    "missing": (marked("no answer"), "#,##0"),
}


def write_workbook(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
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
    """Write a result's tables to an ``.xlsx`` file, which opens on the causes by the first variable.

    The last sheet describes the others, and gives the notes and settings. No sheet lists single deaths.

    Parameters
    ----------
    cause_groups, change, tables, labels, population, standard, without, method_error, language
        As in :func:`vamodels.write_report`.

    Returns
    -------
    pathlib.Path
        The workbook that was written.

    Examples
    --------
    >>> codes = pd.DataFrame({"cause": ["Malaria"] * 30 + ["Stroke"] * 10, "sex": ["female", "male"] * 20})
    >>> fit = va.fit(va.read_deaths(codes, symptoms=[], strata=["sex"]), model="assigned")
    >>> va.write_workbook(fit, "tables.xlsx", language="pt").name
    'tables.xlsx'
    """
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"Excel would not open a workbook named {Path(path).name}. End the name with .xlsx.")
    asked = Publication(
        idata, cause_groups, change, tables, labels, population, standard, without, method_error, language
    )
    content = workbook_maker(asked)()
    with replacing(path) as temporary:
        temporary.write_bytes(content)
    return Path(path)


def workbook_maker(asked: Publication) -> Callable[[], bytes]:
    """Make the workbook's tables, and give the function that turns them into the file's content."""
    with speaking(asked.language):
        every = [*_fractions(asked), *_rates(asked), *_others(asked)]
        sheets = [sheet for sheet in every if len(sheet.columns[0].cells) <= MOST_ROWS]
        names = sheet_names([*(sheet.title for sheet in sheets), tr("About")])
        contents = [(name, sheet.about) for name, sheet in zip(names, sheets, strict=False)]
        too_long = tr("Left out, as it has over {rows} rows. Use the CSV files.", rows=MOST_ROWS)
        contents += [(sheet.title, too_long) for sheet in every if sheet not in sheets]
        sheets.append(_about(asked, contents))
    return partial(speaking(asked.language)(workbook_of), sheets, names)


def _fractions(asked: Publication) -> Iterator[Sheet]:
    views, measure = headlines.views(asked), tr("Share of deaths")
    if views and len(asked.fractions(views[0])) <= _MOST_ACROSS * len(asked.fractions()):
        yield _across(asked, views[0])
    for view in [OVERALL, *views]:
        title = tr("By {variables}", variables=asked.title(view)) if view.variables else tr("Causes overall")
        about = tr("Each cause's share of the deaths, largest first, with its interval.")
        yield _sheet(asked, title, about, [(view, asked.fractions(view))], measure)
    # A CSV file has the groups and the causes shown apart for the crossed strata.
    views = [OVERALL, *(view for view in views if len(view.variables) == 1 or view in asked.asked_for)]
    if asked.groups is not None:
        made = [(view, asked.fractions(view, grouped=True)) for view in views]
        yield _sheet(asked, tr("Groups of causes"), tr("The same for groups of causes."), made, measure)
    if asked.without:
        about = tr("What the other sheets leave out, as a share of all records.")
        made = [(view, asked.apart(view)) for view in views]
        yield _sheet(asked, asked.apart_title(), about, made, tr("Share of all records"))
    if made := list(asked.standardised_fractions()):
        yield _sheet(asked, tr("Standardised fractions"), tr(trust.STANDARDISED), made, measure)


def _across(asked: Publication, view: View) -> Sheet:
    """The sheet that the workbook opens on: causes down, and levels across."""
    whole, table = asked.fractions(), asked.fractions(view)
    order = np.argsort(-whole["mean"].to_numpy(), kind="stable")
    columns = [
        Column(tr("Cause"), asked.names.each(whole["cause"].iloc[order], "cause")),
        Column(tr("All deaths"), whole["mean"].iloc[order].tolist(), PERCENT),
    ]
    shares = table["mean"].to_numpy().reshape(-1, len(whole))[:, order].tolist()
    for name, cells in zip(asked.group_names(view, table.iloc[:: len(whole)]), shares, strict=True):
        columns.append(Column(name, cells, PERCENT))
    about = tr("Each cause's share of the deaths. The sheets that follow have the intervals.")
    return Sheet(tr("Causes by {variables}", variables=asked.title(view)), columns, about)


def _rates(asked: Publication) -> Iterator[Sheet]:
    titles = {False: tr("Mortality rates"), True: tr("Rates of groups of causes")}
    for grouped in [False] if asked.groups is None else [False, True]:
        made = []
        # Rates are slow to make, so those of groups that nobody asked for are only given overall.
        for view, standardised in asked.rate_views[: 1 if grouped and asked.own_groups is None else None]:
            table = asked.rates(view, grouped=grouped)
            if standardised:
                other = asked.rates(view, standardised=True, grouped=grouped)
                ends = {f"standardised_{side}": other[side] for side in ("lower", "upper")}
                table = table.assign(standardised=other["mean"], **ends)
                table.attrs["notes"] = [*table.attrs["notes"], *other.attrs["notes"]]
            made.append((view, table))
        if made:
            about = tr("Rates are deaths per 100,000 person-years.")
            yield _sheet(asked, titles[grouped], about, made, tr("Crude rate"), AMOUNT)


def _others(asked: Publication) -> Iterator[Sheet]:
    if asked.change is not None:
        table = asked.changes()
        variables = list(table.loc[:, :"cause"].columns[:-1])
        view = View(variables, variables)
        yield _sheet(asked, tr("Change"), asked.periods(), [(view, table)], tr("Change in the share"))
    stored = {
        tr("Design effect"): asked.design_effects,
        tr("If verification depends on the cause"): exports.stored_table(asked.idata, "sensitivity"),
        tr("Cross-validation"): exports.stored_table(asked.idata, "cross_validation"),
    }
    for title, found in stored.items():
        if found is not None:
            columns = [_column(asked, found, name, tr("Share of deaths"), PERCENT) for name in found]
            yield Sheet(title, columns, tr("The report explains this table."))
    if (counts := disclosure.answer_counts(asked.idata)) is not None:
        counts["symptom"] = asked.names.each(counts["symptom"], "symptom")
        about = tr("The answers to each symptom among the analysed deaths, to the nearest five.")
        yield Sheet(tr("Answers"), [_column(asked, counts, name) for name in counts], about)


def _sheet(
    asked: Publication,
    title: str,
    about: str,
    made: Sequence[tuple[View, pd.DataFrame]],
    measure: str,
    unit: str = PERCENT,
) -> Sheet:
    """Tables one below another, each group's largest causes first. A pooled variable reads "All"."""
    made = list(made)
    while len(made) > 1 and sum(len(table) for _, table in made) > MOST_ROWS:
        view, _ = made.pop(int(np.argmax([len(table) for _, table in made])))
        about += " " + tr("The table by {variables} is too long for this sheet.", variables=asked.title(view))
    variables = list(dict.fromkeys(name for view, _ in made for name in view.variables))
    titles: list[str] = []
    levels: dict[str, list[Any]] = {name: [] for name in variables}
    parts = []
    for view, table in made:
        group = np.arange(len(table)) // table["cause"].nunique()
        table = table.iloc[np.lexsort((-table["mean"].abs(), group))]
        titles += [capital(asked.title(view)) or tr("All deaths")] * len(table)
        for name in variables:
            pooled = name not in view.variables
            levels[name] += [tr("All")] * len(table) if pooled else _levels(asked, table[name], name)
        parts.append(table.drop(columns=view.variables))
    figures = pd.concat(parts)
    columns = [Column(tr("Table"), titles)] if len(made) > 1 else []
    columns += [Column(capital(asked.names(name)), cells) for name, cells in levels.items()]
    labels = len(columns) + 1
    order = ["cause", "code", "before", "after", "mean", *_COLUMNS, *figures.columns]
    columns += [_column(asked, figures, x, measure, unit) for x in dict.fromkeys(order) if x in figures]
    notes = dict.fromkeys(note for _, table in made for note in asked.own_notes(table))
    return Sheet(title, columns, " ".join([about, *notes]), labels)


def _levels(asked: Publication, levels: pd.Series, variable: str) -> list[Any]:
    """Levels by name. A number that has no other name stays a number."""
    shown = asked.names.each(levels, variable)
    return [old if new == str(old) else new for old, new in zip(levels.tolist(), shown, strict=True)]


def _column(asked: Publication, table: pd.DataFrame, name: str, measure: str = "", unit: str = "") -> Column:
    cells = table[name].tolist()
    if name == "cause":
        return Column(tr("Cause"), asked.names.each(cells, "cause"))
    if name == "mean":
        return Column(measure, cells, unit)
    if name.endswith("_se"):
        return Column(tr("Standard error"), cells, DECIMAL)
    if name not in _COLUMNS:
        return Column(capital(asked.names(name)), cells)
    header, form = _COLUMNS[name]
    return Column(capital(tr(header)), cells, form or unit)


def _about(asked: Publication, contents: list[tuple[str, str]]) -> Sheet:
    idata = asked.idata
    rows: list[tuple[str, Any]] = [(tr("Warning"), text) for text in trust.grave_warnings(idata)]
    rows += [(tr("Method"), capital(tr(method_of(idata).title))), *trust.counts(idata).items()]
    rows += [(tr("How far to trust these figures"), " ".join(trust.in_plain_words(asked)))]
    if asked.without:
        rows.append((asked.apart_title(), asked.left_out()))
    if "realised" in asked.fractions():
        rows.append((tr("Among these deaths"), tr(trust.REALISED)))
    if asked.weighted:
        rows.append((tr("Deaths from the cause"), tr(trust.WEIGHTED)))
    rows += contents
    rows += [(tr("Warning") if note.warning else tr("Note"), note.text) for note in notes_of(idata)]
    rows += disclosure.settings(idata).items()
    items, texts = zip(*rows, strict=True)
    return Sheet(tr("About"), [Column(tr("Item"), items), Column(tr("Description"), texts)], labels=0)
