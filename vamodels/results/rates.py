"""Cause-specific death rates."""

from numbers import Real

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import notice
from vamodels.data.deaths.survey import combinations
from vamodels.data.tables.reading import Source, read_table
from vamodels.results.aggregation import cells, extended
from vamodels.results.cause_groups import CauseGroups, Causes, Without, table_causes
from vamodels.results.counted import death_values
from vamodels.results.estimates import Estimate, Figures
from vamodels.results.intervals import total_summary
from vamodels.results.layout import analysed_rows
from vamodels.results.method_error import with_method_error
from vamodels.results.standards import LevelTable, Standard, StandardTable, age_variable, who_shares
from vamodels.results.uncertainty import annotated
from vamodels.results.variables import (
    By,
    Split,
    by_names,
    described,
    merged_levels,
    populations_of,
    split_by,
    table_variables,
)
from vamodels.results.worths import MethodError, worths_of


def rates(
    idata: InferenceData,
    population: Source,
    *,
    by: By = None,
    per: float = 100_000,
    standard: Standard = None,
    cause_groups: CauseGroups = None,
    without: Without = None,
    interval: float = 0.95,
    method_error: MethodError = True,
) -> pd.DataFrame:
    """Cause-specific death rates, crude or standardised.

    Parameters
    ----------
    idata
        Any method's result. Its deaths, with their survey weights, are taken to be all that occurred, unless
        ``population`` has ``deaths``.
    population
        A file or DataFrame with the ``by`` variables and ``population``, the person-years at risk. It may be
        split by more of the result's variables. With ``deaths``, the deaths from all causes, each row's
        fractions are scaled to them.
    by, cause_groups, interval, method_error
        As in :func:`vamodels.csmf`.
    per
        The person-years that a rate is given for.
    standard
        ``"who"`` standardises by age to WHO's world standard population. Or give a table of levels and their
        shares. ``population`` must be split by the standard's variables.
    without
        Causes or groups to leave out, such as stillbirths. ``deaths`` must then leave them out too.

    Returns
    -------
    pandas.DataFrame
        The ``by`` variables, ``cause``, and the rate's ``mean``, ``sd``, ``lower`` and ``upper``. With the
        method's error, ``sampling_lower`` and ``sampling_upper`` are the bounds without it.

    Examples
    --------
    >>> va.rates(idata, "population.csv", by="sex", standard="who")  # doctest: +SKIP
    """
    if not isinstance(per, Real) or not 0 < per < np.inf:
        raise InputError(f"per={per!r} cannot be used. Give a number of person-years, such as 100000.")
    names, variables = by_names(idata, by), table_variables(idata)
    given, years_column, deaths_column = _read(idata, population)
    own = None if standard is None or _is_who(standard) else StandardTable.read(standard, variables)
    if absent := [x for x in [*names, *(own.levels.headers if own else ())] if x not in given.headers]:
        raise InputError(f"The population table has no column {listing(absent)}. Split its rows by that too.")
    split = split_by(idata, [*names, *given.headers])
    merged = merged_levels(split, by)
    populations, row = populations_of(merged, names)
    line, lines = given.lines(split, merged, [years_column, *filter(None, [deaths_column])])

    level, shares, apart = np.zeros(len(row), dtype=int), np.ones(1), list(names)
    if own is not None:
        level, shares = own.shares(split, merged)
        apart += own.levels.headers
    elif standard is not None:
        age = age_variable({name: variables[name] for name in given.headers})
        level, shares = pd.factorize(split.table[age])[0], who_shares(variables[age])
        apart.append(age)

    # A part is a line of the population table, or a combination that it lacks. A band is a standard's level
    # within a row.
    part, first = combinations(line + 1, np.where(line < 0, np.arange(len(line)), 0))
    if (level != level[first][part]).any():
        raise InputError(
            "The standard has finer levels than the population table. Give both the same levels."
        )
    band, leading = combinations(row[first], level[first])
    years = np.append(np.bincount(lines, given.amounts(years_column)), 0)[line[first]]
    causes = table_causes(idata, cause_groups, without)
    plain = Estimate(idata, Figures.plain(split, part), causes)
    seen = plain.deaths
    deaths = seen
    if deaths_column is not None:
        deaths = np.append(np.bincount(lines, given.amounts(deaths_column)), 0)[line[first]]
    _check(given, split, first, line[first] < 0, years, deaths, seen)

    share = shares[level[first]]
    whole = np.bincount(row[first][leading], share[leading])[row[first]]
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = per * share / whole / np.bincount(band, years)[band]
    undefined = np.bincount(row[first], ~np.isfinite(factor) & ((share > 0) | (whole == 0))) > 0
    factor = np.where(np.isfinite(factor), factor, 0)

    notes = []
    if deaths_column is None:
        notes = _missed_deaths(idata)
        figures = Figures(split, part, row[first], factor, total=True, poisson=True)
        estimate = Estimate(idata, figures, Causes(causes.names, causes.membership))
        summary = total_summary(estimate, interval)
    else:
        apart += given.headers
        filled = plain.part_weight > 0
        deaths = _spread(split, first, band, deaths, filled)
        estimate = Estimate(idata, Figures(split, part, row[first], factor * deaths, scaled=True), causes)
        further = estimate.figures.by_row((factor**2 * deaths)[:, None] * np.nan_to_num(estimate.parts) ** 2)
        none = estimate.figures.by_row(factor * deaths) == 0
        unit = np.bincount(row[first], factor) / np.bincount(row[first])
        summary = total_summary(estimate, interval, further, np.where(none, unit, 0)[:, None])
    worths = worths_of(idata, method_error)
    summary = with_method_error(summary, estimate, worths, interval)
    columns = {name: np.where(undefined[:, None], np.nan, values).ravel() for name, values in summary.items()}
    return annotated(extended(cells(populations, causes.names), columns), estimate, worths, notes, apart)


def population_variables(idata: InferenceData, population: Source) -> list[str]:
    """The result's variables that a population table is split by."""
    return list(_read(idata, population)[0].headers)


def _is_who(standard: Standard) -> bool:
    return isinstance(standard, str) and standard.casefold() == "who"


def _read(idata: InferenceData, population: Source) -> tuple[LevelTable, str, str | None]:
    """The table, and the headers of its person-years and its deaths."""
    table = read_table(population)
    years = table.find("population") or table.find("person-years")
    years = years or table.require("population", "column of the population table")
    deaths = table.find("deaths")
    variables = [name for name in table_variables(idata) if table.find(name) not in (years, deaths)]
    given = LevelTable.of(table, variables, "The population table")
    others = [
        x for x in table.columns if x not in (years, *given.headers.values()) and "death" in x.casefold()
    ]
    if deaths is None and others:
        notice(
            "data", f"{listing(others)} is not used. To scale to all-cause deaths, name the column 'deaths'."
        )
    return given, years, deaths


def _check(
    given: LevelTable,
    split: Split,
    first: np.ndarray,
    lacking: np.ndarray,
    years: np.ndarray,
    deaths: np.ndarray,
    seen: np.ndarray,
) -> None:
    def levels(parts: np.ndarray) -> pd.Series:
        return split.table.astype(object).iloc[first[parts.argmax()]]

    # A combination that is left out by mistake would take its person-years out of the denominator.
    if (bad := lacking & (seen > 0)).any():
        raise given.lacks(levels(bad))
    if lacking.any() and not given.is_nested():
        raise InputError(f"{given.lacks(levels(lacking))} Its population may be 0.")
    if deaths.sum() > years.sum():
        notice("data", "There are more deaths than person-years. Is the population given in thousands?")
    if (bad := (years == 0) & ((deaths > 0) | (seen > 0))).any():
        raise InputError(f"The population of {described(levels(bad))} is 0, but it has deaths. Correct it.")
    if (bad := deaths < seen).any():
        notice(
            "data",
            f"The population table gives {described(levels(bad))} {deaths[bad][0]:,.0f} deaths, fewer than "
            f"the {seen[bad][0]:,.0f} that were analysed. Check that both cover the same period.",
        )


def _missed_deaths(idata: InferenceData) -> list[str]:
    """Warn of signs that the analysed deaths do not stand for all deaths."""
    texts, weights = [], death_values(idata, "weight")
    if weights is not None and weights.min() < 1 and weights.mean() < 1.1:
        texts.append("The survey weights average about 1 or less, so they may be relative ones")
    if "assignments" in groups_of(idata) and (excluded := int((~analysed_rows(idata)).sum())):
        texts.append(f"The rates lack the {excluded:,} deaths that were excluded from the fit")
    remedy = "To scale the rates to all deaths, give the population table a 'deaths' column."
    return [notice("data", f"{text}. {remedy}").text for text in texts]


def _spread(
    split: Split, first: np.ndarray, band: np.ndarray, deaths: np.ndarray, filled: np.ndarray
) -> np.ndarray:
    """Each part's deaths, with those of parts that have no fractions spread over the rest of the band."""
    if not (unknown := ~filled & (deaths > 0)).any():
        return deaths
    where = described(split.table.astype(object).iloc[first[unknown.argmax()]])
    more = f" and {unknown.sum() - 1:,} more groups" if unknown.sum() > 1 else ""
    notice(
        "method",
        f"No death was analysed in {where}{more}, with {deaths[unknown].sum():,.0f} deaths in the population "
        "table. They take the fractions of the other deaths in their row, and with none the row is blank.",
    )
    known = np.bincount(band, deaths * filled)[band]
    return np.where(
        known > 0, deaths * filled * np.bincount(band, deaths)[band] / np.where(known, known, 1), deaths
    )
