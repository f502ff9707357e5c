"""Cause-specific death rates."""

from numbers import Real

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import notice
from vamodels.data.deaths.survey import combinations
from vamodels.data.tables.reading import Source
from vamodels.results.aggregation import cells, extended
from vamodels.results.cause_groups import CauseGroups, Causes, Without, table_causes
from vamodels.results.counted import death_values
from vamodels.results.estimates import Estimate
from vamodels.results.figures import Figures, ratio
from vamodels.results.intervals import standardised_summary, total_summary
from vamodels.results.layout import analysed_rows
from vamodels.results.level_tables import LevelTable
from vamodels.results.method_error import with_method_error
from vamodels.results.populations import Population
from vamodels.results.standards import Standard, StandardTable, age_variable, who_shares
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
        A file or DataFrame with the ``by`` variables and ``person_years``, or a ``population`` for each year.
        It may be split by more of the result's variables. With ``deaths``, the deaths from all causes, each
        row's fractions are scaled to them.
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
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.rates(idata, pd.DataFrame({"person_years": [1000]})).set_index("cause")["mean"].to_dict()
    {'fall': 100.0, 'flu': 300.0}
    """
    if not isinstance(per, Real) or not 0 < per < np.inf:
        raise InputError(f"per={per!r} cannot be used. Give a number of person-years, such as 100000.")
    names, variables = by_names(idata, by), table_variables(idata)
    people = Population.read(idata, population)
    given = people.levels
    own = None if standard is None or _is_who(standard) else StandardTable.read(standard, variables)
    if absent := [x for x in [*names, *(own.levels.headers if own else ())] if x not in given.headers]:
        raise InputError(f"The population table has no column {listing(absent)}. Split its rows by that too.")
    split = split_by(idata, [*names, *given.headers])
    merged = merged_levels(split, by)
    line, lines = given.lines(split, merged, people.headers)
    for name in names:  # where the population's bands of age are wider, so are the table's
        merged[name] = _joined(merged[name], given.matched(name, split, merged)[0])
    populations, row = populations_of(merged, names)

    level, shares = np.zeros(len(row), dtype=int), np.ones(1)
    if own is not None:
        level, shares = own.shares(split, merged)
    elif standard is not None:
        age = age_variable({name: variables[name] for name in given.headers})
        level = given.matched(age, split, merged_levels(split, by))[0]
        first_of_level = np.unique(pd.factorize(split.table[age])[0], return_index=True)[1]
        shares = np.bincount(level[first_of_level], who_shares(variables[age]))

    # A part is a line of the population table, or a combination that it lacks. A band is a standard's level
    # within a row.
    part, first = combinations(line + 1, np.where(line < 0, np.arange(len(line)), 0))
    if (level != level[first][part]).any():
        raise InputError(
            "The standard has finer levels than the population table. Give both the same levels."
        )
    band, leading = combinations(row[first], level[first])
    years = np.append(np.bincount(lines, people.years), 0)[line[first]]
    causes = table_causes(idata, cause_groups, without)
    plain = Estimate(idata, Figures.plain(split, part), causes)
    seen = plain.deaths
    deaths = seen
    if people.deaths is not None:
        deaths = np.append(np.bincount(lines, people.deaths), 0)[line[first]]
    people.check_size(plain.part_weight.sum() if people.deaths is None else deaths.sum())
    _check(given, split, first, line[first] < 0, years, deaths, seen)

    share = shares[level[first]]
    whole = np.bincount(row[first][leading], share[leading])[row[first]]
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = per * share / whole / np.bincount(band, years)[band]
    undefined = np.bincount(row[first], ~np.isfinite(factor) & ((share > 0) | (whole == 0))) > 0
    factor = np.where(np.isfinite(factor), factor, 0)

    notes = []
    if people.deaths is None:
        notes = _missed_deaths(idata)
        figures = Figures(split, part, row[first], factor, total=True, poisson=True)
        estimate = Estimate(idata, figures, Causes(causes.names, causes.membership))
        further, least = 0, 0
    else:
        filled = plain.part_weight > 0
        deaths = _spread(split, first, band, deaths, filled)
        estimate = Estimate(idata, Figures(split, part, row[first], factor * deaths, scaled=True), causes)
        further = estimate.figures.by_row((factor**2 * deaths)[:, None] * np.nan_to_num(estimate.parts) ** 2)
        none = estimate.figures.by_row(factor * deaths) == 0
        unit = np.bincount(row[first], factor) / np.bincount(row[first])
        least = np.where(none, unit, 0)[:, None]
    if standard is None:
        summary = total_summary(estimate, interval, further, least)
    else:
        summary = standardised_summary(estimate, interval, further, _one_more_death(estimate, factor))
    worths = worths_of(idata, method_error)
    summary = with_method_error(summary, estimate, worths, interval)
    columns = {name: np.where(undefined[:, None], np.nan, values).ravel() for name, values in summary.items()}
    return annotated(extended(cells(populations, causes.names), columns), estimate, worths, notes)


def population_variables(idata: InferenceData, population: Source) -> list[str]:
    """The result's variables that a population table is split by."""
    return list(Population.read(idata, population).levels.headers)


def _is_who(standard: Standard) -> bool:
    return isinstance(standard, str) and standard.casefold() == "who"


def _joined(levels: pd.Series, bands: np.ndarray) -> pd.Series:
    """The levels, with one label for those that share a band."""
    codes, labels = pd.factorize(levels)
    members = csr_array((np.ones(len(codes)), (codes, bands)))
    count, joined = connected_components(members @ members.T)
    if count == len(labels):
        return levels
    names = pd.Series(labels).astype(str).groupby(joined).transform(" + ".join)
    return pd.Series(names.to_numpy()[codes])


def _one_more_death(estimate: Estimate, factor: np.ndarray) -> np.ndarray:
    """What an analysed death in each part adds to its row's rate. With a weight, or scaled, it is several."""
    figures, seen = estimate.figures, estimate.part_deaths
    deaths = estimate.part_weight if figures.total else ratio(figures.factor, factor)
    return factor * np.where(seen > 0, ratio(deaths, seen), deaths.sum() / seen.sum())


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
    if weights is not None and weights.mean() < 0.9:
        raise InputError(
            f"The survey weights average {weights.mean():.2g}, so they do not count the population's deaths. "
            "Use weights that do, or give the population table a 'deaths' column."
        )
    if weights is not None and weights.min() < 1 and weights.mean() < 1.1:
        texts.append("The survey weights average about 1, so they may be relative ones")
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
