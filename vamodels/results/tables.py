"""Tables of cause fractions and of each death's causes."""

from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.compat import InferenceData
from vamodels.errors import InputError, unknown, whole_number
from vamodels.results.aggregation import By, CauseGroups, csmf_draws, extended, grouping, variables_of
from vamodels.results.layout import group


def csmf(
    idata: InferenceData,
    *,
    by: By = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
    realised: bool = False,
    counts: bool = False,
    codes: bool = False,
) -> pd.DataFrame:
    """The cause-specific mortality fractions, overall or by stratum variables.

    Strata are weighted by their deaths, or by their survey weights, draw by draw.

    Parameters
    ----------
    idata
        Any method's result.
    by
        The stratum variables to keep apart. The default pools all deaths.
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
        from the realised fraction if the method has one. With survey weights they are weighted totals.
    codes
        Add ``code``, the WHO code of each cause.

    Returns
    -------
    pandas.DataFrame
        The ``by`` variables, ``cause``, ``mean``, ``sd``, ``lower``, ``upper`` and ``deaths``, which counts
        the deaths from all causes. A point estimate has no ``sd``, ``lower`` or ``upper``.

    Examples
    --------
    >>> va.csmf(idata, by=["month"], counts=True)  # doctest: +SKIP
    """
    draws = csmf_draws(idata, by=by, cause_groups=cause_groups)
    columns: dict[str, object] = {}
    if codes:
        columns["code"] = _codes(idata, draws.causes, cause_groups) * len(draws.populations)
    estimate = summarise(idata, draws.values, interval)
    columns |= estimate | {"deaths": draws.deaths.repeat(len(draws.causes))}

    if (realised or counts) and has_realised(idata):
        among = csmf_draws(idata, by=by, cause_groups=cause_groups, variable="csmf_realised")
        estimate = summarise(idata, among.values, interval)
    elif realised:
        raise InputError(
            f"This {idata.attrs['method']} result has no realised fraction, because the method does not "
            "draw each death's cause. Leave out realised=True."
        )
    parts = {"": estimate["mean"], "_lower": estimate["lower"], "_upper": estimate["upper"]}
    if realised:
        columns |= {f"realised{suffix}": part for suffix, part in parts.items()}
    if counts:
        total = draws.weight.repeat(len(draws.causes))
        columns |= {f"cause_deaths{suffix}": part * total for suffix, part in parts.items()}
        columns["cause_deaths"] = np.where(total > 0, estimate["mean"] * total, 0.0)
    return extended(draws.cells(), columns)


def csmf_change(
    idata: InferenceData,
    variable: str,
    *,
    before: object,
    after: object,
    by: By = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
) -> pd.DataFrame:
    """The change in each cause's fraction between two periods, or any two levels of a stratum variable.

    Parameters
    ----------
    variable
        The stratum variable, such as ``"year"``.
    before, after
        One of its levels each, or a list of levels to pool.
    by, cause_groups, interval
        As in :func:`csmf`.

    Returns
    -------
    pandas.DataFrame
        The ``by`` variables, ``cause``, the fractions ``before`` and ``after``, the ``mean``, ``sd``,
        ``lower`` and ``upper`` of their difference, and ``probability_increase``.

    Examples
    --------
    >>> va.csmf_change(idata, "month", before=[1, 2, 3], after=[4, 5, 6], by="sex")  # doctest: +SKIP
    """
    names = variables_of(idata, by)
    if variable in names:
        raise InputError(f"{variable!r} defines the two periods, so it cannot also be in by=.")
    draws = csmf_draws(idata, by=[*names, variable], cause_groups=cause_groups)
    levels = list(draws.populations[variable].unique())
    periods = [_positions(variable, period, levels) for period in (before, after)]
    if shared := set(periods[0]) & set(periods[1]):
        raise InputError(f"{variable}={levels[min(shared)]} is in both periods. Keep it in one.")

    values = draws.values.reshape(len(draws.values), -1, len(levels), len(draws.causes))
    weight = draws.weight.reshape(-1, len(levels))
    first, second = (_pooled(values[:, :, period], weight[:, period]) for period in periods)
    change = second - first
    increase = np.where(np.isnan(change[0]) | is_point(idata), np.nan, (change > 0).mean(axis=0))
    cells = draws.cells()
    table = cells[cells[variable] == levels[0]].drop(columns=variable).reset_index(drop=True)
    return extended(
        table,
        {"before": first.mean(axis=0).ravel(), "after": second.mean(axis=0).ravel()}
        | summarise(idata, change, interval)
        | {"probability_increase": increase.ravel()},
    )


def cause_probabilities(idata: InferenceData, *, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Each death's probability of each cause.

    Returns
    -------
    pandas.DataFrame
        One row per death in input order, indexed by ID, and one column per cause. An excluded death's row
        is blank, and :func:`top_causes` gives the reason.

    Examples
    --------
    >>> va.cause_probabilities(idata).idxmax(axis=1)  # doctest: +SKIP
    """
    probability = _probabilities(idata)
    values, causes = probability.to_numpy(), [str(cause) for cause in probability["cause"].to_numpy()]
    if cause_groups is not None:
        causes, membership = grouping(idata, causes, cause_groups)
        values = values @ membership
    ids = pd.Index(probability["death"].to_numpy(), name="id")
    return pd.DataFrame(values, index=ids, columns=pd.Index(causes, name="cause"), copy=True)


def top_causes(idata: InferenceData, *, top: int = 3, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Each death's most probable causes.

    Returns
    -------
    pandas.DataFrame
        One row per death in input order, indexed by ID: ``cause_1``, ``probability_1`` and so on up to
        ``top``, then ``verified_cause`` and ``excluded``, the reason a death was left out. A cause with
        probability zero is not listed, and a tie goes to the earlier cause.

    Examples
    --------
    >>> va.top_causes(idata, top=1)["cause_1"].value_counts()  # doctest: +SKIP
    """
    probability = cause_probabilities(idata, cause_groups=cause_groups)
    values, causes = probability.to_numpy(), probability.columns.to_numpy(dtype=object)
    order = np.argsort(-values, axis=1, kind="stable")[:, : whole_number("top", top, 1)]
    columns = {}
    for rank, chosen in enumerate(order.T, start=1):
        share = values[np.arange(len(values)), chosen]
        columns[f"cause_{rank}"] = np.where(share > 0, causes[chosen], np.array(None))
        columns[f"probability_{rank}"] = np.where(share > 0, share, np.nan)
    assignments = group(idata, "assignments")
    for name in ("verified_cause", "excluded"):
        text = assignments[name].to_numpy().astype(object)
        columns[name] = np.where(text == "", np.array(None), text)
    return pd.DataFrame(columns, index=probability.index)


def is_point(idata: InferenceData) -> bool:
    """Whether a result is one estimate, with no measure of uncertainty."""
    return idata.attrs["draw_kind"] == "point"


def has_fractions(idata: InferenceData) -> bool:
    """Whether a result estimates cause fractions. One of misclassification matrices does not."""
    return "csmf" in group(idata, "posterior")


def has_realised(idata: InferenceData) -> bool:
    """Whether a result holds the fraction among its own deaths."""
    return "csmf_realised" in group(idata, "posterior")


def summarise(idata: InferenceData, values: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    """The mean, sd and central interval over the first axis, flattened."""
    if not isinstance(interval, Real) or not 0 < interval < 1:
        raise InputError(f"interval={interval!r} cannot be used. Give a probability, such as 0.95.")
    flat = values.reshape(len(values), -1)
    if is_point(idata) or len(flat) == 1:
        sd, lower, upper = np.full((3, flat.shape[1]), np.nan)
    else:
        sd = flat.std(axis=0, ddof=1)
        lower, upper = np.quantile(flat, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    return {"mean": flat.mean(axis=0), "sd": sd, "lower": lower, "upper": upper}


def _probabilities(idata: InferenceData) -> xr.DataArray:
    assignments = group(idata, "assignments")
    if "cause_probability" not in assignments:
        raise InputError(
            f"This {idata.attrs['method']} result estimates the fractions only, and has no cause for each "
            "death. Use a method or option that classifies deaths."
        )
    return assignments["cause_probability"].transpose("death", "cause")


def _codes(idata: InferenceData, causes: list[str], cause_groups: CauseGroups) -> list[str]:
    constant = group(idata, "constant_data")
    if cause_groups is not None:
        raise InputError("WHO codes belong to single causes. Leave out either codes=True or cause_groups=.")
    if "cause_code" not in constant:
        raise InputError("This result's causes are not the WHO list, so they have no codes.")
    return [str(code) for code in constant["cause_code"].sel(cause=causes).to_numpy()]


def _positions(variable: str, period: object, levels: list[object]) -> list[int]:
    wanted = list(np.atleast_1d(np.array(period, dtype=object)))
    if not wanted:
        raise InputError(f"A period is empty. Give at least one level of {variable!r} for each.")
    positions = set()
    for value in wanted:
        found = [i for i, level in enumerate(levels) if level == value or str(level) == str(value)]
        if not found:
            raise unknown(f"level of {variable}", value, levels)
        positions.add(found[0])
    return sorted(positions)


def _pooled(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Pool ``(draw, population, level, cause)`` over its levels, equally where none has a death."""
    share = np.where(weight.sum(axis=1, keepdims=True) > 0, weight, 1.0)
    share = share / share.sum(axis=1, keepdims=True)
    return np.einsum("dplc,pl->dpc", np.where(share[..., None] > 0, values, 0.0), share)
