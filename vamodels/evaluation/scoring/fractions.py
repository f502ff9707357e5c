"""Scores of estimated cause fractions against the true ones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.accuracy import accuracy_of
from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.cause_list import line_up
from vamodels.evaluation.scoring.individual import true_causes
from vamodels.evaluation.simulate.simulation import Simulation
from vamodels.results.aggregation import Draws, csmf_draws, extended, period_of, with_lent_weights
from vamodels.results.layout import group, strata_of
from vamodels.results.tables import csmf
from vamodels.results.uncertainty import has_intervals
from vamodels.results.variables import populations_of

By: TypeAlias = str | Sequence[str] | None
Truth: TypeAlias = Simulation | Deaths | pd.DataFrame | pd.Series | Mapping[Any, Any]

#: The CSMF accuracy of random guessing, when there are many causes.
_CHANCE = 1 - math.exp(-1)


def crps(idata: InferenceData, truth: Truth, *, by: By = None, pointwise: bool = False) -> Any:
    """The continuous ranked probability score, averaged over strata and causes. Lower is better.

    It rewards draws that are both close to the truth and honestly spread. For a point estimate it is the
    absolute error.

    Parameters
    ----------
    idata
        Any method's result.
    truth
        A ``Simulation``; a table of stratum variables, ``cause`` and ``csmf``; a Series or mapping of
        fractions by cause; or each death's true cause, as a Series by ID or as ``Deaths``. Everything is
        matched by label or WHO code, and a cause that one side lacks has fraction zero there.
    by
        The stratum variables to score within; ``[]`` pools all deaths. The default is those of the true
        table, or none for the other forms. If the fit lacks one, its estimate stands for every level.
    pointwise
        Return a table with a row for each stratum and cause, in place of the average.

    Returns
    -------
    float or pandas.DataFrame
        The mean score, or with ``pointwise`` a row for each stratum and cause.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> va.scoring.crps(idata, {"flu": 0.5, "tb": 0.5})
    0.25
    """
    draws, true = _aligned(idata, truth, by)
    size = len(draws.values)
    half_spread = np.tensordot(2 * np.arange(size) - size + 1, np.sort(draws.values, axis=0), 1) / size**2
    score = np.abs(draws.values - true).mean(axis=0) - half_spread
    return _cells(draws, true, "crps", score) if pointwise else float(score.mean())


def bias(idata: InferenceData, truth: Truth, *, by: By = None, pointwise: bool = False) -> Any:
    """The estimate less the truth, averaged over strata: a Series by cause, since over causes it is zero.

    The arguments are those of :func:`crps`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        The bias of each cause, or with ``pointwise`` a row for each stratum and cause.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> va.scoring.bias(idata, {"flu": 0.5, "tb": 0.5}).to_dict()
    {'flu': 0.25, 'tb': -0.25}
    """
    draws, true = _aligned(idata, truth, by)
    error = draws.values.mean(axis=0) - true
    if pointwise:
        return _cells(draws, true, "bias", error)
    return pd.Series(error.mean(axis=0), index=pd.Index(draws.causes, name="cause"), name="bias")


def coverage(
    idata: InferenceData, truth: Truth, *, by: By = None, interval: float = 0.95, pointwise: bool = False
) -> Any:
    """The share of central intervals, over strata and causes, that contain the truth.

    The truth's strata have fixed shares, so the intervals are those of ``standard="observed"``. The other
    arguments are those of :func:`crps`. The pointwise table also has each interval's ``width``.

    Returns
    -------
    float or pandas.DataFrame
        The share, or with ``pointwise`` a row for each stratum and cause.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> va.scoring.coverage(idata, {"flu": 0.5, "tb": 0.5}, interval=0.9)
    1.0
    """
    draws, true = _aligned(idata, truth, by)
    if not has_intervals(idata):
        raise InputError(
            f"This {idata.attrs['method']} result is a point estimate, with no interval to score."
        )
    shared = [name for name in draws.populations.columns if name in strata_of(idata).columns]
    table = csmf(idata, by=shared, interval=interval, standard="observed")
    count = table["cause"].nunique()
    rows = _rows_in(draws.populations[shared], table[shared].iloc[::count])
    extra = [(0, 0), (0, len(draws.causes) - count)]
    summary = {
        x: np.pad(table[x].to_numpy().reshape(-1, count)[rows], extra).ravel() for x in ("lower", "upper")
    }
    # The margin keeps rounding from deciding when a bound equals the truth.
    covered = (summary["lower"] - 1e-12 <= true.ravel()) & (true.ravel() <= summary["upper"] + 1e-12)
    if pointwise:
        return extended(
            _cells(draws, true, "coverage", covered), {"width": summary["upper"] - summary["lower"]}
        )
    return float(covered.mean())


def csmf_accuracy(
    idata: InferenceData,
    truth: Truth,
    *,
    by: By = None,
    chance_corrected: bool = False,
    pointwise: bool = False,
) -> Any:
    """One less the total absolute error as a share of the largest possible, averaged over strata.

    ``chance_corrected`` rescales it so that 0.632 becomes zero. That is what random guessing scores in the
    limit of many causes. The other arguments are those of :func:`crps`, and the pointwise table has a row
    for each stratum.

    Returns
    -------
    float or pandas.DataFrame
        The mean accuracy, where 1 is perfect, or the pointwise table.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3, 4], "cause": ["flu", "flu", "flu", "tb"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]))
    >>> va.scoring.csmf_accuracy(idata, {"flu": 0.5, "tb": 0.5})
    0.5
    """
    draws, true = _aligned(idata, truth, by)
    score = accuracy_of(draws.values.mean(axis=0), true)
    if chance_corrected:
        score = (score - _CHANCE) / (1 - _CHANCE)
    return extended(draws.populations, {"csmf_accuracy": score}) if pointwise else float(score.mean())


def _cells(draws: Draws, true: np.ndarray, name: str, score: np.ndarray) -> pd.DataFrame:
    mean = draws.values.mean(axis=0)
    return extended(draws.cells(), {"truth": true.ravel(), "mean": mean.ravel(), name: score.ravel()})


def _aligned(idata: InferenceData, truth: Truth, by: By) -> tuple[Draws, np.ndarray]:
    """The draws and the populations × causes truth, for the same populations and causes."""
    causes = [str(cause) for cause in group(idata, "posterior")["cause"].to_numpy()]
    strata, fractions, weight, usual = _true_strata(idata, truth, causes)
    names = usual if by is None else [by] if isinstance(by, str) else list(dict.fromkeys(by))
    fitted = list(strata_of(idata).columns)
    for name in names:
        if name not in strata.columns:
            raise unknown("stratum variable of the truth", name, strata.columns)
        if by is None and name not in fitted:
            raise InputError(
                f"The truth is split by {name!r} and the fit is not. Say what to score with by=: "
                f"by={names!r} compares the fit with each of the truth's strata."
            )

    populations, members = populations_of(strata, names)
    true = _pooled_truth(idata, strata, fractions.to_numpy(), weight, members, names)
    labels = [known or str(label) for label, known in zip(fractions, line_up(fractions, causes), strict=True)]
    if not set(labels) & set(causes):
        raise InputError(
            f"The true causes ({listing(labels)}) and the fit's ({listing(causes)}) have no label in common. "
            "Use the same labels for both."
        )
    extra = [label for label in dict.fromkeys(labels) if label not in causes]
    if extra:
        text = f"The fit lacks {len(extra):,} of the true causes, so it is scored as estimating zero there."
        notice("method", text, kind="unshared-causes", count=len(extra), details=extra)
    true = true @ (np.array(labels, dtype=object)[:, None] == np.array(causes + extra, dtype=object))

    shared = [name for name in names if name in fitted]
    draws = csmf_draws(idata, by=shared)
    rows = _rows_in(populations[shared], draws.populations)
    scored = ~np.isnan(true[:, 0]) & ~np.isnan(draws.values[0, rows, 0])
    rows = rows[scored]
    aligned = replace(
        draws,
        values=np.pad(draws.values[:, rows], ((0, 0), (0, 0), (0, len(extra)))),
        populations=populations[scored].reset_index(drop=True),
        causes=causes + extra,
    )
    return aligned, true[scored]


def _true_strata(
    idata: InferenceData, truth: Truth, causes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray | None, list[str]]:
    """Any form of truth as its strata, their fractions by cause, their weights, and the default ``by``."""
    if isinstance(truth, Simulation):
        strata, fractions, _ = _from_table(truth.true_csmf)
        deaths = truth.deaths
        weight = np.bincount(deaths.stratum_codes, deaths.weights, len(deaths.strata))
        return strata, fractions, weight[_rows_in(strata, deaths.strata.table())], list(strata.columns)
    if isinstance(truth, pd.DataFrame):
        strata, fractions, counted = _from_table(truth)
        return strata, fractions, counted, list(strata.columns)
    if isinstance(truth, Deaths):
        return *_from_deaths(idata, truth.known_causes()), []
    if not isinstance(truth, pd.Series | Mapping):
        raise InputError(
            "The truth needs labels. Give fractions by cause, or true causes by ID, as a Series or mapping; "
            "or a table of stratum variables, 'cause' and 'csmf'."
        )
    series = pd.Series(truth)
    if series.index.nlevels > 1:
        return _true_strata(idata, series.rename("csmf").reset_index(), causes)
    numbered_causes = len(series) > len(causes) and all(line_up(series.unique(), causes))
    if not pd.api.types.is_numeric_dtype(series) or numbered_causes:
        return *_from_deaths(idata, series), []
    return *_from_table(pd.DataFrame({"cause": series.index, "csmf": series.to_numpy()})), []


def _from_table(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray | None]:
    if not {"cause", "csmf"} <= set(table.columns):
        raise InputError(
            f"A table of true fractions needs 'cause' and 'csmf' columns. This has {listing(table.columns)}."
        )
    names = [name for name in table.columns if name not in ("cause", "csmf", "deaths")]
    if table.duplicated([*names, "cause"]).any():
        cause = table["cause"][table.duplicated([*names, "cause"])].iloc[0]
        raise InputError(
            f"The truth gives {cause!r} twice for one stratum. Add the missing stratum variable."
        )
    strata, members = populations_of(table, names)
    columns, labels = pd.factorize(table["cause"].astype(str))
    fractions = np.zeros((len(strata), len(labels)))
    fractions[members, columns] = table["csmf"].to_numpy(dtype=float)
    totals = fractions.sum(axis=1)
    wrong = ~(np.abs(totals - 1) <= 0.011) | (fractions < 0).any(axis=1)
    if wrong.any():
        raise InputError(
            f"The true fractions of a stratum must be zero or more and sum to 1, but one sums to "
            f"{totals[wrong][0]:.4g}. Give every cause's fraction, not counts or percentages."
        )
    weight = table["deaths"].groupby(members).first().to_numpy(dtype=float) if "deaths" in table else None
    return strata, pd.DataFrame(fractions, columns=labels), weight


def _from_deaths(idata: InferenceData, causes: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    assignments = group(idata, "assignments")
    analysed = assignments["excluded"].to_numpy() == ""
    true = true_causes(idata, causes)[analysed]
    absent = assignments["death"].to_numpy()[analysed][true == ""]
    if len(absent):
        raise InputError(
            f"{len(absent):,} analysed deaths have no true cause: IDs {listing(absent, 3)}. "
            "Give a Series of every death's cause, indexed by its ID."
        )
    strata = strata_of(idata)
    columns, labels = pd.factorize(true)
    totals = np.zeros((len(strata), len(labels)))
    weights = assignments["weight"].to_numpy()[analysed] if "weight" in assignments else 1.0
    np.add.at(totals, (assignments["stratum_index"].to_numpy()[analysed], columns), weights)
    weight = totals.sum(axis=1)
    with np.errstate(invalid="ignore"):
        return strata, pd.DataFrame(totals / weight[:, None], columns=labels), weight


def _pooled_truth(
    idata: InferenceData,
    strata: pd.DataFrame,
    fractions: np.ndarray,
    weight: np.ndarray | None,
    members: np.ndarray,
    names: list[str],
) -> np.ndarray:
    """Pool the true strata as the fit's are pooled."""
    if members.max() + 1 == len(strata):
        return fractions[np.argsort(members)]
    if weight is None:
        if absent := [name for name in strata.columns if name not in strata_of(idata).columns]:
            raise InputError(
                f"Pooling the truth over {listing(absent)} needs each stratum's deaths, which the fit does "
                "not hold. Pass the Simulation itself, or add a 'deaths' column to the true table."
            )
        fit, within = populations_of(strata_of(idata), list(strata.columns))
        weight = np.bincount(within, group(idata, "constant_data")["weight"].to_numpy())[
            _rows_in(strata, fit)
        ]
    share = with_lent_weights(strata, weight[:, None], members, names, period_of(idata, names))[:, 0]
    share = np.where(np.bincount(members, share)[members] > 0, share, 1.0)
    pooled = np.zeros((members.max() + 1, fractions.shape[1]))
    np.add.at(pooled, members, np.where(share[:, None] > 0, fractions, 0.0) * share[:, None])
    return pooled / np.bincount(members, share)[:, None]


def _rows_in(wanted: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """The position in ``table`` of each row of ``wanted``, taking 3, 3.0 and "3" as the same level."""

    def keys(frame: pd.DataFrame) -> list[tuple[str, ...]]:
        rows = frame[list(wanted.columns)].to_numpy(dtype=object)
        return [tuple(str(level).removesuffix(".0") for level in row) for row in rows]

    position = {key: row for row, key in enumerate(keys(table))}
    for key in keys(wanted):
        if key not in position:
            name = ", ".join(f"{column}={level}" for column, level in zip(wanted.columns, key, strict=True))
            raise InputError(f"The truth has the stratum {name}, and the fit does not. Use the same levels.")
    return np.array([position[key] for key in keys(wanted)])
