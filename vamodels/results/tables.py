"""Tables of cause fractions and of each death's causes."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, whole_number
from vamodels.base.labels import UNDETERMINED, label_key
from vamodels.data.deaths.survey import combinations
from vamodels.results import intervals
from vamodels.results.aggregation import cells, extended, stratum_draws
from vamodels.results.cause_groups import CauseGroups, Causes, Without, grouping, table_causes
from vamodels.results.counted import likeliest_first
from vamodels.results.estimates import Estimate
from vamodels.results.figures import Figures
from vamodels.results.layout import group, has_realised
from vamodels.results.method_error import with_method_error
from vamodels.results.periods import periods_of
from vamodels.results.standards import Standard, StandardTable
from vamodels.results.uncertainty import BLURRED_CHANGE, annotated, is_survey
from vamodels.results.variables import (
    By,
    Split,
    by_names,
    level_positions,
    merged_levels,
    populations_of,
    split_by,
    table_variables,
)
from vamodels.results.worths import MethodError, Worth, worths_of


def csmf(
    idata: InferenceData,
    *,
    by: By = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
    realised: bool = False,
    counts: bool = False,
    codes: bool = False,
    standard: Standard = None,
    without: Without = None,
    top: int | None = None,
    method_error: MethodError = True,
) -> pd.DataFrame:
    """The cause-specific mortality fractions, overall or by stratum variables and kept columns.

    Strata are weighted by their deaths, or by their survey weights. Intervals allow for chance in those
    shares, and for the survey's clusters and design strata.

    Parameters
    ----------
    idata
        Any method's result.
    by
        The stratum variables and kept columns to keep apart. The default pools all deaths. In place of a
        name, ``{"age_group": {"under 5": ["neonate", "child"]}}`` merges some of its levels.
    cause_groups
        ``"broad"`` for the WHO list's broad groups, ``{cause: group}`` or ``{group: [causes]}``.
        A cause that is in no group keeps its own row.
    interval
        The probability of the central interval from ``lower`` to ``upper``.
    realised
        Add ``realised``, ``realised_lower`` and ``realised_upper``: the fraction among these very deaths,
        where ``mean`` is that of the population they come from.
    counts
        Add ``cause_deaths``, ``cause_deaths_lower`` and ``cause_deaths_upper``: deaths from the cause,
        from the realised fraction if the method has one. For a survey they are weighted totals, and their
        interval includes the sampling error. They are never standardised.
    codes
        Add ``code``, the WHO code of each cause.
    standard
        ``"observed"`` takes the strata's shares as known. A table of levels and their shares, or
        ``{level: share}``, gives standardised fractions.
    without
        Causes or groups to leave out of the table and of the denominator, such as stillbirths.
    top
        Keep this many leading causes in each group, largest first, and add their ``rank``.
    method_error
        Whether the intervals include the method's own error, where no local death was verified. A number says
        how many verified deaths the causes are worth, and a method's name lends its error to assigned causes.

    Returns
    -------
    pandas.DataFrame
        The ``by`` variables, ``cause``, ``mean``, ``sd``, ``lower``, ``upper`` and ``deaths``, which counts
        the deaths in the denominator. With the method's error, ``sampling_lower`` and ``sampling_upper`` are
        the bounds without it. If a model predicts any row that has no deaths, ``predicted`` marks those rows.
        ``attrs["notes"]`` lists what a reader of the table should be told.

    Examples
    --------
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.csmf(idata, by="year").query("cause == 'flu'")["mean"].tolist()
    [0.5, 1.0]
    """
    stratum_draws(idata)
    names, causes = by_names(idata, by), table_causes(idata, cause_groups, without)
    split, table = _split(idata, names, standard)
    merged = merged_levels(split, by)
    populations, row = populations_of(merged, names)
    estimate = Estimate(idata, _figures(split, merged, row, table, _is_observed(standard)), causes)
    worths = worths_of(idata, method_error)

    columns: dict[str, object] = {}
    if codes:
        columns["code"] = _codes(idata, causes.names, cause_groups) * len(populations)
    columns |= _flat(_summary(intervals.fraction_summary, estimate, worths, interval))
    columns["deaths"] = estimate.deaths.repeat(len(causes.names))
    if realised and not has_realised(idata):
        raise InputError(
            f"This {idata.attrs['method']} result has no realised fraction, because the method does not "
            "draw each death's cause. Leave out realised=True."
        )
    if realised:
        columns |= _named("realised", _summary(intervals.realised_summary, estimate, worths, interval))
    if counts:
        columns |= _named("cause_deaths", _counts(estimate, row, worths, interval))
    made = annotated(extended(cells(populations, causes.names), columns), estimate, worths)
    return made if top is None else leading(made, len(causes.names), whole_number("top", top, 1))


def csmf_change(
    idata: InferenceData,
    variable: str,
    *,
    before: object = None,
    after: object = None,
    by: By = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
    standard: Standard = None,
    without: Without = None,
    method_error: MethodError = True,
) -> pd.DataFrame:
    """The change in each cause's fraction between two periods, or any two levels of a variable.

    Parameters
    ----------
    variable
        The stratum variable or kept column, such as ``"year"``.
    before, after
        One of its levels each, a range such as ``"2019..2021"``, or a list of those to pool. Both may be left
        out if there are two levels whose order is known: numbers, dates, levels that you ordered, or words
        such as before and after.
    by, cause_groups, interval, standard, without, method_error
        As in :func:`csmf`. The method is taken to err alike in both periods.

    Returns
    -------
    pandas.DataFrame
        The ``by`` variables, ``cause``, the fractions ``before`` and ``after``, the ``mean``, ``sd``,
        ``lower`` and ``upper`` of their difference, and ``probability_increase``. It has ``predicted`` and
        notes as :func:`csmf` does, and each period's levels in ``attrs["before"]`` and ``attrs["after"]``.

    Examples
    --------
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.csmf_change(idata, "year").set_index("cause")["mean"].to_dict()
    {'fall': -0.5, 'flu': 0.5}
    """
    stratum_draws(idata)
    names, causes = by_names(idata, by), table_causes(idata, cause_groups, without)
    if variable in names:
        raise InputError(f"{variable!r} defines the two periods, so it cannot also be in by=.")
    split, table = _split(idata, [*names, *by_names(idata, [variable])], standard)
    before, after = periods_of(idata, variable, before, after)
    periods = [level_positions(variable, period, split.levels(variable)) for period in (before, after)]
    merged = merged_levels(split, by)
    populations, row = populations_of(merged, names)

    # Each population has three rows: before, after, and the levels in neither.
    level = pd.factorize(split.table[variable])[0]
    side = np.select([np.isin(level, period) for period in periods], [0, 1], 2)
    figures = _figures(split, merged, 3 * row + side, table, _is_observed(standard))
    sides = intervals.side_summary(Estimate(idata, figures, causes), interval)
    first, second = ({name: values[start::3] for name, values in sides.items()} for start in (0, 1))
    factor = figures.factor * np.array([-1, 1, 0])[figures.row % 3]
    change = Estimate(idata, replace(figures, row=figures.row // 3, factor=factor), causes)
    worths = worths_of(idata, method_error)
    summary = intervals.change_summary(change, first, second, interval)
    summary = with_method_error(summary, change, worths, interval)
    columns = _flat({"before": first["mean"], "after": second["mean"]} | summary)
    blurred = [BLURRED_CHANGE] if worths else []
    made = annotated(extended(cells(populations, causes.names), columns), change, worths, blurred)
    made.attrs |= {"before": before, "after": after}
    return made


def cause_probabilities(idata: InferenceData, *, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Each death's probability of each cause.

    Returns
    -------
    pandas.DataFrame
        One row per death in input order, indexed by ID, and one column per cause. An excluded death's row
        is blank, and :func:`top_causes` gives the reason.

    Examples
    --------
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.cause_probabilities(idata)["flu"].tolist()
    [1.0, 0.0, 1.0, 1.0]
    """
    return _probability_table(idata, cause_groups).copy()


def top_causes(idata: InferenceData, *, top: int = 3, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Each death's most probable causes.

    Returns
    -------
    pandas.DataFrame
        One row per death in input order, indexed by ID: ``cause_1``, ``probability_1`` and so on up to
        ``top``, then ``verified_cause``, ``excluded``, the reason a death was left out, and ``tied``. A
        cause with probability zero is not listed. Where the top causes are ``tied``, the earlier is first.

    Examples
    --------
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.top_causes(idata, top=1)["cause_1"].tolist()
    ['flu', 'fall', 'flu', 'flu']
    """
    probability = _probability_table(idata, cause_groups)
    values, causes = probability.to_numpy(), probability.columns.to_numpy(dtype=object)
    order = likeliest_first(values, whole_number("top", top, 1))
    columns = {}
    for rank, chosen in enumerate(order.T, start=1):
        share = values[np.arange(len(values)), chosen]
        columns[f"cause_{rank}"] = np.where(share > 0, causes[chosen], np.array(None))
        columns[f"probability_{rank}"] = np.where(share > 0, share, np.nan)
    assignments = group(idata, "assignments")
    for name in ("verified_cause", "excluded"):
        text = assignments[name].to_numpy().astype(object)
        columns[name] = np.where(text == "", np.array(None), text)
    columns["tied"] = _tied(idata, values, cause_groups is None)
    return pd.DataFrame(columns, index=probability.index)


def is_point(idata: InferenceData) -> bool:
    """Whether a result is one estimate, with no measure of uncertainty."""
    return idata.attrs["draw_kind"] == "point"


def has_fractions(idata: InferenceData) -> bool:
    """Whether a result estimates cause fractions. One of misclassification matrices does not."""
    return "csmf" in group(idata, "posterior")


def summarise(idata: InferenceData, values: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    """The mean, sd and central interval of some of a result's draws, over the first axis and flattened."""
    return _flat(intervals.summary_of_draws(values[:1] if is_point(idata) else values, interval))


def _is_observed(standard: Standard) -> bool:
    return isinstance(standard, str) and standard.casefold() == "observed"


def _split(idata: InferenceData, names: list[str], standard: Standard) -> tuple[Split, StandardTable | None]:
    if standard is None or _is_observed(standard):
        return split_by(idata, names), None
    table = StandardTable.read(standard, table_variables(idata))
    return split_by(idata, [*names, *table.levels.headers]), table


def _figures(
    split: Split, merged: pd.DataFrame, row: np.ndarray, standard: StandardTable | None, fixed: bool
) -> Figures:
    """The fractions of each row: plain, or an average over the standard's levels."""
    if standard is None:
        return Figures.plain(split, row, fixed=fixed)
    level, shares = standard.shares(split, merged)
    part, first = combinations(row, level)
    share = shares[level[first]]
    whole = np.bincount(row[first], share)[row[first]]
    if not whole.all():
        raise InputError("The standard's shares are all zero for a row of this table. Give its levels some.")
    return Figures(split, part, row[first], share / whole)


def _summary(
    summarised: Callable[[Estimate, float], intervals.Summary],
    estimate: Estimate,
    worths: Mapping[str, Worth],
    interval: float,
) -> intervals.Summary:
    return with_method_error(summarised(estimate, interval), estimate, worths, interval)


def _counts(
    fractions: Estimate, row: np.ndarray, worths: Mapping[str, Worth], interval: float
) -> intervals.Summary:
    """Deaths from each cause: a survey's totals, or else those among these very deaths."""
    idata, split, fixed = fractions.idata, fractions.figures.split, fractions.figures.fixed
    causes = Causes(fractions.causes.names, fractions.causes.membership)
    survey = "design" in groups_of(idata) or (is_survey(idata) and not fixed)
    estimate = Estimate(idata, Figures.plain(split, row, total=survey, fixed=fixed and not survey), causes)
    total = estimate.part_weight * (estimate.part_deaths > 0)
    among_these = intervals.realised_summary if has_realised(idata) else intervals.fraction_summary
    summary = _summary(intervals.total_summary if survey else among_these, estimate, worths, interval)
    scale = np.where(total > 0, 1 if survey else total, np.nan)[:, None]
    summary = {name: values * scale for name, values in summary.items()}
    return summary | {"mean": np.where(total[:, None] > 0, summary["mean"], 0.0)}


def leading(table: pd.DataFrame, causes: int, top: int) -> pd.DataFrame:
    """The ``top`` causes of each group in a table that has ``causes`` rows for each, with their ranks.

    Equal fractions share a rank. What is undetermined is no cause, and has none.
    """
    population = np.arange(len(table)) // causes
    ranked = (table["mean"] > 0) & ~table["cause"].map(label_key).isin(UNDETERMINED)
    rank = table["mean"].round(12).where(ranked).groupby(population).rank(method="min", ascending=False)
    order = np.lexsort((rank, population))
    order = order[rank.to_numpy()[order] <= top]
    made = extended(table.iloc[order].reset_index(drop=True), {"rank": rank.to_numpy()[order].astype(int)})
    made.insert(list(made.columns).index("cause"), "rank", made.pop("rank"))
    return made


def _flat(summary: intervals.Summary) -> dict[str, np.ndarray]:
    return {name: values.ravel() for name, values in summary.items()}


def _named(stem: str, summary: intervals.Summary) -> dict[str, np.ndarray]:
    return _flat(
        {stem: summary["mean"], f"{stem}_lower": summary["lower"], f"{stem}_upper": summary["upper"]}
    )


def _tied(idata: InferenceData, probability: np.ndarray, single: bool) -> np.ndarray:
    """Whether each death's top cause has an equal. A method that settles ties itself may record them."""
    tied = (probability >= probability.max(axis=1, keepdims=True) * (1 - 1e-9)).sum(axis=1) > 1
    recorded = group(idata, "assignments").get("tied")
    return tied | recorded.to_numpy().astype(bool) if single and recorded is not None else tied


def _probability_table(idata: InferenceData, cause_groups: CauseGroups) -> pd.DataFrame:
    """It may share the result's own array."""
    assignments = group(idata, "assignments")
    if "cause_probability" not in assignments:
        raise InputError(
            f"This {idata.attrs['method']} result estimates the fractions only, and has no cause for each "
            "death. Use a method or option that classifies deaths."
        )
    probability = assignments["cause_probability"].transpose("death", "cause")
    values, causes = probability.to_numpy(), [str(cause) for cause in probability["cause"].to_numpy()]
    if cause_groups is not None:
        causes, membership = grouping(idata, causes, cause_groups)
        values = values @ membership
    ids = pd.Index(probability["death"].to_numpy(), name="id")
    return pd.DataFrame(values, index=ids, columns=pd.Index(causes, name="cause"), copy=False)


def _codes(idata: InferenceData, causes: list[str], cause_groups: CauseGroups) -> list[str]:
    constant = group(idata, "constant_data")
    if cause_groups is not None:
        raise InputError("WHO codes belong to single causes. Leave out either codes=True or cause_groups=.")
    if "cause_code" not in constant:
        raise InputError("This result's causes are not the WHO list, so they have no codes.")
    return [str(code) for code in constant["cause_code"].sel(cause=causes).to_numpy()]
