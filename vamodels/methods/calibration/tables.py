"""A calibrated result as a table, with whole numbers of deaths."""

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of, with_groups
from vamodels.results.aggregation import extended
from vamodels.results.layout import group, strata_of
from vamodels.results.tables import csmf, summarise

_COUNTED = ("deaths", "calibrated_deaths", "ensemble_deaths")


def before_and_after(idata: InferenceData, *, interval: float = 0.95) -> pd.DataFrame:
    """Each algorithm's fractions and deaths before and after calibration, and last the ensemble's.

    Returns
    -------
    pandas.DataFrame
        The variables of ``by``, if any; ``algorithm``, ``cause``, ``deaths`` and ``uncalibrated``, which is
        weighted in a survey; the calibrated ``mean``, ``sd``, ``lower`` and ``upper``; ``held_out``, which
        marks the intervals of zero width; ``percent``, rounded to total 100; and ``calibrated_deaths``,
        rounded to keep the total. With several algorithms, ``ensemble_deaths`` shares each one's deaths by
        the ensemble's fractions. The ensemble pools the algorithms' counts, and has none itself. A saved
        result with an ``unshrunk`` group adds ``unshrunk_mean``, ``unshrunk_lower`` and ``unshrunk_upper``.

    Examples
    --------
    >>> matrix = pd.DataFrame([[0.8, 0.2], [0.3, 0.7]], ["sepsis", "other"], ["sepsis", "other"])
    >>> idata = va.calibrate({"sepsis": 60, "other": 40}, matrices=matrix, matrix="fixed", chains=1)
    >>> va.calibrating.before_and_after(idata)
    """
    record, groups = group(idata, "calibration"), groups_of(idata)
    posteriors = [groups[name] for name in ("posterior", "unshrunk") if name in groups]
    if "stratum" not in record.dims:
        return _of_stratum(idata, record, [own.isel(stratum=0) for own in posteriors], interval)
    levels, tables = strata_of(idata).set_axis(groups["constant_data"]["stratum"].to_numpy()), []
    for label in record["stratum"].to_numpy():
        own = [part.sel(stratum=label) for part in (record, *posteriors)]
        table = _of_stratum(idata, own[0], own[1:], interval)
        tables.append(extended(levels.loc[[label] * len(table)].reset_index(drop=True), dict(table.items())))
    return pd.concat(tables, ignore_index=True)


def unshrunk_fractions(idata: InferenceData) -> pd.DataFrame:
    """:func:`vamodels.csmf` of the ``unshrunk`` group, in a saved result that has one."""
    return csmf(with_groups(idata, posterior=group(idata, "unshrunk")))


def _of_stratum(
    idata: InferenceData, record: xr.Dataset, posteriors: list[xr.Dataset], interval: float
) -> pd.DataFrame:
    names, held = record["algorithm"].to_numpy(), record["held_out"].to_numpy() != ""
    deaths, tables = record.get("effective_deaths", record["deaths"]).to_numpy(), []
    for k, name in enumerate(names):
        draws = [own["csmf_by_algorithm"].isel(algorithm=k) for own in posteriors]
        counted = {x: pd.array(record[x].to_numpy()[k], dtype="Int64") for x in _COUNTED if x in record}
        tables.append(_estimate(idata, name, deaths[k], held[k], draws, interval).assign(**counted))
    if len(names) > 1:
        draws = [own["csmf"] for own in posteriors]
        tables.append(_estimate(idata, "ensemble", deaths.sum(axis=0), held.all(axis=0), draws, interval))
    table = pd.concat(tables, ignore_index=True)
    table.insert(2, "deaths", table.pop("deaths"))
    return table[sorted(table.columns, key=lambda column: column.startswith("unshrunk"))]


def _estimate(
    idata: InferenceData,
    name: str,
    counts: np.ndarray,
    held: np.ndarray,
    draws: list[xr.DataArray],
    interval: float,
) -> pd.DataFrame:
    uncalibrated, causes = counts / counts.sum(), draws[0]["cause"].to_numpy()
    summary, *unshrunk = (
        summarise(idata, own.transpose(..., "cause").to_numpy().reshape(-1, len(counts)), interval)
        for own in draws
    )
    summary["mean"][held], summary["sd"][held] = uncalibrated[held], 0.0
    columns = {"algorithm": name, "cause": causes, "uncalibrated": uncalibrated, **summary, "held_out": held}
    columns["percent"] = calibrated_deaths(apportion(100, uncalibrated), ~held, summary["mean"])
    columns |= {f"unshrunk_{part}": own[part] for own in unshrunk for part in ("mean", "lower", "upper")}
    return pd.DataFrame(columns)


def with_calibrated_deaths(record: xr.Dataset, alone: np.ndarray, together: np.ndarray) -> xr.Dataset:
    """One stratum's record, with each algorithm's deaths shared out by its own and the ensemble's means."""
    dims, free = ("algorithm", "cause"), record["held_out"].to_numpy() == ""
    # A survey's deaths are shared out by the weighted fractions.
    weighted = record.get("effective_deaths", record["deaths"]).to_numpy()
    counts = list(map(apportion, record["deaths"].to_numpy().sum(axis=1), weighted))
    record = record.assign(calibrated_deaths=(dims, list(map(calibrated_deaths, counts, free, alone))))
    if len(counts) == 1:
        return record
    return record.assign(
        ensemble_deaths=(dims, [calibrated_deaths(n, free.any(axis=0), together) for n in counts])
    )


def apportion(total: int, shares: np.ndarray) -> np.ndarray:
    """Split ``total`` in proportion to ``shares`` by largest remainder, the earlier first on ties."""
    exact = total * shares / shares.sum() if total else np.zeros(len(shares))
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(-np.round(exact - whole, 9), kind="stable")[: total - whole.sum()]] += 1
    return whole


def calibrated_deaths(counts: np.ndarray, free: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Held-out causes keep their counts, and the free ones share the rest."""
    deaths = counts.copy()
    deaths[free] = apportion(int(counts[free].sum()), fractions[free])
    return deaths
