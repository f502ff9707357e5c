"""Whether the chains agree on the fractions.

R-hat and the bulk effective sample size (ESS) are the rank-normalised ones of Vehtari et al. (2021), as in
ArviZ. They are computed here for many cells at once, since ArviZ takes them one by one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, special

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.results.layout import CSMF_DIMS, group

HIGHEST_R_HAT = 1.05
LOWEST_ESS = 100
#: A fraction that is surely below this prints as zero wherever its chains wander.
NEGLIGIBLE = 0.001
_FEWEST_DRAWS = 8
_BLOCK = 500_000


def convergence(idata: InferenceData) -> pd.DataFrame:
    """R-hat and bulk effective sample size of the overall fractions and of each stratum's.

    Returns
    -------
    pandas.DataFrame
        ``stratum`` (``"overall"`` first), ``cause``, ``mean``, ``sd``, ``r_hat`` and ``ess_bulk``. The last
        two are blank for a fraction that never varies. With one chain, R-hat compares its two halves.
        For widened draws they judge the chains' own, ``csmf_unwidened``.

    Examples
    --------
    >>> deaths = va.simulate.outbreak(deaths_per_stratum=10, months=2, ages=2, random_seed=1).deaths
    >>> model = va.models.latent_class(deaths, classes=1)
    >>> idata = va.sample(model, draws=100, tune=50, cores=1, random_seed=1, progressbar=False)
    >>> worst = va.convergence(idata).nlargest(5, "r_hat")
    """
    posterior = group(idata, "posterior")
    if not has_chains(idata):
        raise InputError(f"This {idata.attrs['method']} result does not come from chains, so has no R-hat.")
    if "csmf" not in posterior:
        raise InputError(f"This {idata.attrs['method']} result holds no cause fractions. Use az.summary.")
    own = _chain_draws(idata)
    causes, strata, names = list(posterior["cause"].to_numpy()), ["overall"], ["csmf_overall"]
    if posterior.sizes["stratum"] > 1:
        strata += list(posterior["stratum"].to_numpy())
        names.append("csmf")
    parts = [diagnose(own[name].transpose(*CSMF_DIMS, missing_dims="ignore")) for name in names]
    if "csmf_unwidened" in posterior:
        for part, name in zip(parts, names, strict=True):
            part[:, 0], part[:, 1] = (
                f(posterior[name].to_numpy(), (0, 1)).ravel() for f in (np.mean, np.std)
            )
    table = pd.DataFrame(np.concatenate(parts), columns=["mean", "sd", "r_hat", "ess_bulk"])
    table.insert(0, "cause", causes * len(strata))
    table.insert(0, "stratum", np.array(strata, dtype=object).repeat(len(causes)))
    return table


def _chain_draws(idata: InferenceData) -> xr.Dataset:
    """``csmf`` and ``csmf_overall`` as the chains drew them. A widening's noise would hide poor mixing."""
    posterior = group(idata, "posterior")
    if "csmf_unwidened" not in posterior:
        return posterior[["csmf", "csmf_overall"]]
    csmf, weight = posterior["csmf_unwidened"], group(idata, "constant_data")["weight"]
    return xr.Dataset({"csmf": csmf, "csmf_overall": csmf.dot(weight / weight.sum())})


def has_chains(idata: InferenceData) -> bool:
    """Whether a result's draws come from Markov chains."""
    return idata.attrs["draw_kind"] not in ("point", "bootstrap")


def material(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of :func:`convergence` whose fractions vary and are large enough to show in a table."""
    return table[table["r_hat"].notna() & (table["mean"] + 2 * table["sd"] >= NEGLIGIBLE)]


@dataclass(frozen=True)
class Verdict:
    """The highest R-hat and lowest ESS among all that is judged, NaN if nothing is, and the same in words."""

    r_hat: float = np.nan
    ess: float = np.nan
    notes: tuple[Note, ...] = ()


def judge(idata: InferenceData, min_ess: int = LOWEST_ESS) -> Verdict:
    """Whether a result's fractions have converged, or its matrices if it has no fractions."""
    if not has_chains(idata):
        return Verdict()
    posterior, lowest = group(idata, "posterior"), max(min_ess, LOWEST_ESS)
    if posterior.sizes["draw"] < _FEWEST_DRAWS:
        text = (
            f"With {posterior.sizes['draw']} draws a chain, convergence cannot be checked. Do not publish "
            "these estimates: run again with 1,000 draws or more."
        )
        return Verdict(ess=posterior.sizes["draw"], notes=(Note("sampling", text, warning=True),))
    if "csmf" not in posterior:
        return _judge_draws(posterior["misclassification"], "the matrices", lowest)
    own = _judge_fractions(material(convergence(idata)), posterior.sizes["chain"], lowest)
    if posterior.sizes.get("algorithm", 1) == 1:
        return own
    each = _judge_draws(posterior["csmf_by_algorithm"], "each algorithm's own fractions", lowest)
    return Verdict(np.fmax(own.r_hat, each.r_hat), np.fmin(own.ess, each.ess), each.notes + own.notes)


def _judge_fractions(table: pd.DataFrame, chains: int, lowest: int) -> Verdict:
    if table.empty:
        return Verdict()
    notes = []
    if chains == 1:
        text = "One chain was run, so R-hat compares only its two halves. Four chains are a better check."
        notes.append(Note("sampling", text))
    worst, fewest = table.loc[table["r_hat"].idxmax()], table.loc[table["ess_bulk"].idxmin()]
    r_hat, ess = worst["r_hat"], fewest["ess_bulk"]
    if r_hat > HIGHEST_R_HAT:
        text = (
            f"The estimates have not converged: the {'chains' if chains > 1 else 'two halves of the chain'} "
            f"disagree on {(table['r_hat'] > HIGHEST_R_HAT).sum():,} of {len(table):,} cause fractions, most "
            f"on {_cell(worst)} (R-hat {r_hat:.3f}; it should be at most {HIGHEST_R_HAT}). Do not "
            "publish them yet. Run again with more tuning and more draws, say four times as many of each. "
            "If that does not help, simplify the model, for example with fewer strata."
        )
    elif ess < lowest:
        text = (
            f"The chains are too short for reliable intervals: the draws of {_cell(fewest)} are worth "
            f"{int(ess):,} independent ones (effective sample size; it should be at least {lowest:,}). Run "
            f"again with about {np.ceil(2 * lowest / ess):.0f} times as many draws."
        )
    else:
        text = (
            f"The cause fractions pass the convergence checks: the highest R-hat is {r_hat:.3f} and "
            f"the lowest effective sample size is {int(ess):,}."
        )
    return Verdict(r_hat, ess, (*notes, Note("sampling", text, bool(r_hat > HIGHEST_R_HAT or ess < lowest))))


def _judge_draws(draws: xr.DataArray, what: str, lowest: int) -> Verdict:
    r_hats, sizes = diagnose(draws.transpose("chain", "draw", ...))[:, 2:].T
    if np.isnan(r_hats).all():
        return Verdict()
    r_hat, ess = np.nanmax(r_hats), np.nanmin(sizes)
    figures = f"the highest R-hat is {r_hat:.3f} and the lowest effective sample size is {int(ess):,}"
    if r_hat > HIGHEST_R_HAT or ess < lowest:
        text = (
            f"The chains have not converged on {what}: {figures} (they should be at most {HIGHEST_R_HAT} and "
            f"at least {lowest:,}). Run again with more tuning and more draws."
        )
        return Verdict(r_hat, ess, (Note("sampling", text, warning=True),))
    return Verdict(r_hat, ess, (Note("sampling", f"The chains agree on {what}: {figures}."),))


def _cell(row: pd.Series) -> str:
    return f"{row['cause']!r} " + ("overall" if row["stratum"] == "overall" else f"in {row['stratum']}")


def effective_sizes(draws: np.ndarray | xr.DataArray) -> np.ndarray:
    """The bulk ESS of each cell of ``(chain, draw, ...)``, flattened. It is NaN for one that never varies."""
    return diagnose(draws)[:, 3]


def diagnose(draws: np.ndarray | xr.DataArray) -> np.ndarray:
    """Mean, sd, R-hat and bulk ESS, with a row for each cell of ``(chain, draw, ...)``."""
    draws = np.asarray(draws).reshape(*draws.shape[:2], -1)
    chains, length, cells = draws.shape
    found = np.full((cells, 4), np.nan)
    half, step = length // 2, max(1, _BLOCK // (chains * length))
    for start in range(0, cells, step):
        block = np.ascontiguousarray(draws[:, :, start : start + step].transpose(2, 0, 1), dtype=float)
        rows = found[start : start + step]
        rows[:, 0], rows[:, 1] = block.mean(axis=(1, 2)), block.std(axis=(1, 2))
        # Rounding makes a fixed fraction vary in its last digits.
        varies = np.ptp(block, axis=(1, 2)) > 1e-12 * np.abs(rows[:, 0])
        if length < _FEWEST_DRAWS or not varies.any():
            continue
        split = np.concatenate([block[varies, :, :half], block[varies, :, -half:]], axis=1)
        bulk, median = _normal_scores(split)
        tails, _ = _normal_scores(np.abs(split - median[:, None, None]))
        rows[varies, 2] = np.fmax(_r_hat(bulk), _r_hat(tails))
        rows[varies, 3] = _ess(bulk)
    return found


def _normal_scores(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replace each cell's draws by the normal quantiles of their ranks. Also gives the cells' medians."""
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    order += size * np.arange(len(flat))[:, None]
    ordered = flat.ravel()[order]
    # Equal draws form a run, and share its average rank.
    first = np.ones(flat.shape, dtype=bool)
    first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=first.size)
    quantiles = special.ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.size)
    scores[order.ravel()] = quantiles[2 * (starts % size) + lengths - 1].repeat(lengths)
    return scores.reshape(draws.shape), (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2


def _r_hat(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(draws.mean(axis=2).var(axis=1, ddof=1) / within + (length - 1) / length)


def _ess(draws: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence estimate, for ``(cell, chain, draw)``."""
    _, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    count = (length - 1) // 2
    even = correlation[:, 0 : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    pairs[:, -1] = 0
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    last = np.maximum(even[np.arange(len(even)), kept.sum(axis=1)], 0)
    time = -1 + 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) + last
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
