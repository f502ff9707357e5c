"""Intervals for fractions, their differences and totals."""

from collections.abc import Callable
from numbers import Real
from typing import TypeAlias

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri

from vamodels.base.errors import InputError
from vamodels.results.estimates import Estimate
from vamodels.results.figures import ratio

Summary: TypeAlias = dict[str, np.ndarray]


def tails(interval: float) -> np.ndarray:
    """The quantiles that bound a central interval."""
    if not isinstance(interval, Real) or not 0 < interval < 1:
        raise InputError(f"interval={interval!r} cannot be used. Give a probability, such as 0.95.")
    return np.array([(1 - interval) / 2, (1 + interval) / 2])


def summary_of_draws(draws: np.ndarray, interval: float) -> Summary:
    """The mean, sd and central interval over the first axis."""
    quantiles = tails(interval)
    if len(draws) == 1:
        return _summary(draws[0], *np.full((3, *draws.shape[1:]), np.nan))
    return _summary(draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, quantiles, axis=0))


def fraction_summary(estimate: Estimate, interval: float) -> Summary:
    """From draws, stretched on the arcsine scale as the design requires; or else from a beta distribution."""
    if estimate.drawn:
        return _stretched(
            estimate,
            interval,
            lambda x: np.arcsin(np.sqrt(x.clip(0, 1))),
            lambda x: np.sin(x.clip(0, np.pi / 2)) ** 2,
        )
    bounds = _beta_bounds(estimate.mean, *_variance_and_unit(estimate, interval), interval)
    return _summary(estimate.mean, np.sqrt(estimate.variance), *bounds)


def realised_summary(estimate: Estimate, interval: float) -> Summary:
    """Fractions among these very deaths, which are uncertain only because their causes are."""
    if estimate.drawn:
        return summary_of_draws(estimate.realised_draws(), interval)
    mean, doubt = estimate.mean, estimate.doubt
    bounds = _beta_bounds(mean, doubt, np.full(mean.shape, 1e-9), interval)
    return _summary(mean, np.sqrt(doubt), *np.where(doubt > 1e-15, bounds, mean))


def total_summary(
    estimate: Estimate, interval: float, further: np.ndarray | float = 0, least: np.ndarray | float = 0
) -> Summary:
    """From a gamma distribution with half a death added, which for a Poisson count is Jeffreys's interval.

    ``further`` is variance from another source, and ``least`` the least that a death adds to a figure.
    """
    mean, (variance, unit) = estimate.mean, _variance_and_unit(estimate, interval)
    unit = np.maximum(unit, least)
    centre = mean + unit / 2
    with np.errstate(invalid="ignore"):
        scale = (variance + further + unit**2 / 2) / centre
        lower, upper = gammaincinv(centre / scale, tails(interval)[:, None, None]) * scale
    return _summary(
        mean, np.sqrt(estimate.variance + further), np.minimum(lower, mean), np.maximum(upper, mean)
    )


def standardised_summary(
    estimate: Estimate, interval: float, further: np.ndarray | float, added: np.ndarray
) -> Summary:
    """Tiwari's gamma interval for a standardised rate.

    The upper bound has one more death, as likely to be in any part. ``added`` is what it would add in each.
    """
    figures, variance = estimate.figures, estimate.cautious_variance(interval)
    parts = figures.by_row((added > 0).astype(float))
    unit, square = (ratio(figures.by_row(x), parts)[:, None] for x in (added, added**2))
    design, mean = np.maximum(_stretch(estimate, variance) ** 2, 1), estimate.mean
    centre = np.array([mean, mean + design * unit])
    spread = np.array([variance, variance + design**2 * square]) + further
    with np.errstate(invalid="ignore", divide="ignore"):
        bounds = gammaincinv(centre**2 / spread, tails(interval)[:, None, None]) * spread / centre
    lower, upper = np.where(centre * spread == 0, centre, bounds)
    return _summary(
        mean, np.sqrt(estimate.variance + further), np.minimum(lower, mean), np.maximum(upper, mean)
    )


def change_summary(change: Estimate, before: Summary, after: Summary, interval: float) -> Summary:
    """From draws, or else by Newcombe's rule from the two sides' intervals; with the chance of an increase.

    The sides are needed only where there are no draws, and are as :func:`side_summary` gives them.
    """
    mean = change.mean
    if change.drawn:
        summary = _stretched(change, interval, np.asarray, np.asarray)
        stretch = _stretch(change, change.cautious_variance(interval))
        increase = (change.draws * stretch > mean * (stretch - 1)).mean(axis=0)
        summary["probability_increase"] = np.where(np.isnan(mean), np.nan, increase)
        # A cause that is held out of calibration differs between strata by chance, which no draws show.
        unmeasured = (change.variance < 1e-24) & (np.abs(mean) > 1e-12)
        return {name: x if name == "mean" else np.where(unmeasured, np.nan, x) for name, x in summary.items()}
    stretch = _stretch(change, change.cautious_variance(interval))
    down = stretch * np.hypot(after["mean"] - after["lower"], before["upper"] - before["mean"])
    up = stretch * np.hypot(after["upper"] - after["mean"], before["mean"] - before["lower"])
    reach = np.maximum(np.where(mean > 0, down, up), 1e-12)
    summary = _summary(mean, np.sqrt(change.variance), np.maximum(mean - down, -1), np.minimum(mean + up, 1))
    return summary | {"probability_increase": ndtr(ndtri(tails(interval)[1]) * mean / reach)}


def side_summary(side: Estimate, interval: float) -> Summary:
    """One side of a change, as if its deaths were independent: the design applies to the change itself."""
    if side.drawn:
        return {"mean": side.mean}
    lower, upper = _beta_bounds(side.mean, side.independent, side.one_death, interval)
    return {"mean": side.mean, "lower": lower, "upper": upper}


def _stretched(
    estimate: Estimate,
    interval: float,
    forward: Callable[[np.ndarray], np.ndarray],
    back: Callable[[np.ndarray], np.ndarray],
) -> Summary:
    own, centre = summary_of_draws(estimate.draws, interval), forward(estimate.mean)
    stretch = _stretch(estimate, estimate.cautious_variance(interval))
    bounds = np.array([own["lower"], own["upper"]])
    bounds = np.where(stretch == 1, bounds, back(centre + stretch * (forward(bounds) - centre)))
    return _summary(estimate.mean, own["sd"] * _stretch(estimate, estimate.variance), *bounds)


def _stretch(estimate: Estimate, variance: np.ndarray) -> np.ndarray:
    independent = estimate.independent
    return np.sqrt(np.divide(variance, independent, out=np.ones(variance.shape), where=independent > 1e-24))


def _variance_and_unit(estimate: Estimate, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """The variance for an interval, and what one death of the effective sample adds to the figure."""
    tails(interval)
    variance = estimate.cautious_variance(interval)
    return variance, estimate.one_death * np.maximum(_stretch(estimate, variance) ** 2, 1)


def _beta_bounds(mean: np.ndarray, variance: np.ndarray, unit: np.ndarray, interval: float) -> np.ndarray:
    """Half a death is added to each side, so a binomial fraction gets Jeffreys's interval."""
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = (mean.clip(0, 1) + unit / 2) / (1 + unit)
        spread = (variance + unit**2 / 2 + unit**3 / 4) / ((1 + unit) ** 2 * (1 + 2 * unit))
        size = np.maximum(centre * (1 - centre) / spread - 1, 0.5)
        lower, upper = betaincinv(centre * size, (1 - centre) * size, tails(interval)[:, None, None])
    return np.array([np.minimum(lower, mean), np.maximum(upper, mean)])


def _summary(mean: np.ndarray, sd: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Summary:
    return {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
