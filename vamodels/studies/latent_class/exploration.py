"""The paper's Figures 1, 2, 4 and 5: what labelled deaths look like before any model."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.latent_class.figures import ordered_levels
from vamodels.studies.latent_class.population import Population
from vamodels.studies.study import Figures, Tables

_SYMPTOMS_DRAWN = 6
_GROUPS = 3
_FEWEST_ANSWERS = 10


def explore(population: Population, bootstrap: int, rng: np.random.Generator) -> Tables:
    """The strata's sizes and fractions, each symptom's prevalence, and the symptoms' correlations."""
    deaths = population.deaths
    followed = deaths.cause_codes == deaths.causes.index(population.cause)
    size, cases = (np.bincount(deaths.stratum_codes, w, len(deaths.strata)) for w in (None, followed))
    fraction = cases / np.where(size > 0, size, np.nan)
    return {
        "strata": deaths.strata.table().assign(cause=population.cause, deaths=size, fraction=fraction),
        "prevalence": _prevalence(deaths, followed, population.cause),
        "correlations": _correlations(deaths.select(followed), bootstrap, rng).assign(cause=population.cause),
    }


def _prevalence(deaths: Deaths, followed: np.ndarray, cause: str) -> pd.DataFrame:
    month, age = deaths.strata.variables["month"], deaths.strata.variables["age"]
    cells = pd.MultiIndex.from_product(
        [[cause, f"not {cause}"], month.levels, age.levels], names=["cause", "month", "age"]
    ).to_frame(index=False)
    codes = np.ravel_multi_index((~followed, month.codes, age.codes), (2, len(month.levels), len(age.levels)))
    parts = []
    for symptom, answers in zip(deaths.symptoms, deaths.answers.T, strict=True):
        asked, yes = (
            np.bincount(codes[rows], None, len(cells)) for rows in (answers != MISSING, answers == YES)
        )
        parts.append(
            cells.assign(symptom=symptom, answered=asked, prevalence=yes / np.where(asked, asked, np.nan))
        )
    return pd.concat(parts, ignore_index=True)


def _correlations(deaths: Deaths, bootstrap: int, rng: np.random.Generator) -> pd.DataFrame:
    """Matthews correlations of the most evenly split symptoms, in thirds of the months and of the ages."""
    yes, no = (deaths.answers == YES).sum(axis=0), (deaths.answers == NO).sum(axis=0)
    chosen = np.sort(np.argsort(-np.minimum(yes, no), kind="stable")[:_SYMPTOMS_DRAWN])
    rows = []
    for months, in_months in _thirds(deaths, "month").items():
        for ages, in_ages in _thirds(deaths, "age").items():
            answers = deaths.answers[in_months & in_ages]
            for first, second in combinations(chosen, 2):
                pair = answers[:, [first, second]]
                pair = pair[(pair != MISSING).all(axis=1)]
                counts = np.bincount(2 * pair[:, 0] + pair[:, 1], minlength=4)
                names = (months, ages, deaths.symptoms[first], deaths.symptoms[second])
                rows.append((*names, len(pair), *matthews_interval(counts, bootstrap, rng)))
    return pd.DataFrame(
        rows, columns=["months", "ages", "first", "second", "deaths", "correlation", "lower", "upper"]
    )


def matthews_interval(counts: np.ndarray, bootstrap: int, rng: np.random.Generator) -> tuple[float, ...]:
    """A flattened 2 × 2 table's correlation and 95% bootstrap interval, or blanks if a margin is empty."""

    def matthews(tables: np.ndarray) -> np.ndarray:
        a, b, c, d = tables.T.astype(float)
        with np.errstate(invalid="ignore"):
            return (a * d - b * c) / np.sqrt((a + b) * (c + d) * (a + c) * (b + d))

    if np.isnan(estimate := matthews(counts)):
        return np.nan, np.nan, np.nan
    # Resampling the deaths and drawing the four counts afresh are the same thing.
    redrawn = matthews(rng.multinomial(counts.sum(), counts / counts.sum(), bootstrap))
    return float(estimate), *pd.Series(redrawn).quantile([0.025, 0.975])


def _thirds(deaths: Deaths, name: str) -> dict[str, np.ndarray]:
    variable, thirds = deaths.strata.variables[name], {}
    for codes in np.array_split(np.arange(len(variable.levels)), min(_GROUPS, len(variable.levels))):
        ends = dict.fromkeys(str(variable.levels[code]) for code in codes[[0, -1]])
        thirds[" to ".join(ends)] = np.isin(variable.codes, codes)
    return thirds


def exploratory_figures(tables: Tables) -> Figures:
    strata = tables["strata"]
    yield "true_fractions", _by_stratum(strata, "fraction", f"{strata['cause'].iloc[0]} fraction")
    yield "deaths", _by_stratum(strata, "deaths", "Deaths")
    yield "symptom_prevalence", _prevalence_figure(tables["prevalence"])
    if len(tables.get("correlations", ())):
        yield "symptom_correlations", _correlation_figure(tables["correlations"])


def _age_colours(table: pd.DataFrame) -> dict[object, str]:
    ages = ordered_levels(table, "age")
    return dict(zip(ages, style.colours(len(ages), ordered=True), strict=True))


def _by_stratum(table: pd.DataFrame, column: str, label: str) -> Figure:
    months, colours = ordered_levels(table, "month"), _age_colours(table)
    sexes = list(table.groupby("sex", sort=False)) if "sex" in table else [("", table)]
    made, axes = style.panels(len(sexes), height=2.6, sharey=True)
    for ax, (sex, rows) in zip(axes, sexes, strict=True):
        for age, colour in colours.items():
            ax.plot(rows.loc[rows["age"] == age, column].to_numpy(), ".-", color=colour, linewidth=1.2)
        style.level_ticks(ax, months, room=80 // len(sexes))
        drawing.titled(ax, str(sex), "Month", label if ax is axes[0] else "")
    if column == "fraction":
        style.percent(axes[0])
    drawing.legend(made, colours, "Age")
    return made


def _prevalence_figure(table: pd.DataFrame) -> Figure:
    months, colours, causes = ordered_levels(table, "month"), _age_colours(table), table["cause"].unique()
    yes = table["answered"] * table["prevalence"]
    totals = (
        table.assign(yes=yes, no=table["answered"] - yes).groupby("symptom", sort=False)[["yes", "no"]].sum()
    )
    symptoms = totals.min(axis=1).nlargest(_SYMPTOMS_DRAWN).index
    made, axes = style.figure(len(causes), len(symptoms), width=11, height=4.8, sharex=True, sharey=True)
    for line, cause in zip(axes, causes, strict=True):
        for ax, symptom in zip(line, symptoms, strict=True):
            rows = table[(table["cause"] == cause) & (table["symptom"] == symptom)]
            for age, colour in colours.items():
                shares = rows["prevalence"].where(rows["answered"] >= _FEWEST_ANSWERS)[rows["age"] == age]
                ax.plot(shares.to_numpy(), ".-", color=colour, linewidth=1, ms=2.5)
            drawing.titled(ax, symptom if cause == causes[0] else "", y=cause if ax is line[0] else "")
            style.level_ticks(ax, months, room=16)
    style.percent(axes[0, 0])
    made.supxlabel(f"Month. The share of yes, where there are {_FEWEST_ANSWERS} answers or more.", fontsize=9)
    drawing.legend(made, colours, "Age")
    return made


def _correlation_figure(table: pd.DataFrame) -> Figure:
    table = table.assign(pair=table["first"] + " and " + table["second"])
    pairs, ages, periods = (list(table[name].unique()) for name in ("pair", "ages", "months"))
    colours = dict(zip(periods, style.colours(len(periods)), strict=True))
    size: dict[str, Any] = {"width": 11, "height": 1.4 + 0.3 * len(pairs)}
    made, axes = style.figure(1, len(ages), grid="x", sharex=True, sharey=True, **size)
    for ax, age in zip(axes.flat, ages, strict=True):
        for index, (period, colour) in enumerate(colours.items()):
            rows = table[(table["ages"] == age) & (table["months"] == period)]
            y = np.arange(len(pairs)) + 0.25 * (index - (len(periods) - 1) / 2)
            ax.hlines(y, rows["lower"], rows["upper"], color=colour, linewidth=1)
            ax.plot(rows["correlation"], y, "o", color=colour, ms=3)
        ax.axvline(0, color=style.INK, linewidth=0.8)
        drawing.titled(ax, f"Age {age}")
    axes[0, 0].set_yticks(range(len(pairs)), [style.literal(pair, most=40) for pair in pairs])
    axes[0, 0].set_ylim(len(pairs) - 0.5, -0.5)
    text = f"Matthews correlation among {table['cause'].iloc[0]} deaths, with 95% bootstrap intervals"
    made.supxlabel(style.literal(text, most=150), fontsize=9)
    drawing.legend(made, colours, "Months")
    return made
