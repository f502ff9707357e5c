"""Split labelled deaths into a reference and a target, to see how well a method does."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, whole_number
from vamodels.base.runtime import Seed
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.evaluation.simulate.simulation import Simulation, csmf_table
from vamodels.methods.reference.matching import column_labels, require_deaths


def split_random(deaths: Deaths, *, held_out: float = 0.25, random_seed: Seed = None) -> Simulation:
    """Hold out a random share of the deaths as the target. The rest are the reference.

    Both have nearly the same mix of causes, which flatters any method that leans on the reference's
    mix. Prefer :func:`split_resampled` and :func:`split_by_site`.

    Returns
    -------
    Simulation
        The target deaths with their causes hidden, the ``reference``, and the truth.

    Examples
    --------
    >>> split = va.simulate.split_random(va.datasets.phmrc_adults(), random_seed=1)
    >>> fit = va.estimators.tariff(split.deaths, split.reference, random_seed=1)
    """
    deaths = _labelled(deaths)
    _check_share(held_out)
    target = np.random.default_rng(random_seed).permutation(len(deaths)) < round(held_out * len(deaths))
    _check_sides(target, held_out)
    return _split(deaths.select(target), deaths.select(~target))


def split_resampled(
    deaths: Deaths,
    *,
    held_out: float = 0.25,
    concentration: float = 1.0,
    size: int | None = None,
    random_seed: Seed = None,
) -> Simulation:
    """Hold out a share of each cause, and redraw those deaths to a random mix of causes.

    Parameters
    ----------
    deaths
        Deaths with known causes.
    held_out
        The share of each cause to hold out. Every cause keeps at least one reference death.
    concentration
        Of the Dirichlet distribution that gives the mix. At 1 all mixes are equally likely.
    size
        Deaths in the target; by default as many as were held out. They are drawn with replacement, and a
        repeated death gets an ID such as ``17#2``.
    random_seed
        Makes the result repeatable.

    Returns
    -------
    Simulation
        The target deaths with their causes hidden, the ``reference``, and the truth.

    Examples
    --------
    >>> deaths = va.datasets.phmrc_adults()
    >>> splits = [va.simulate.split_resampled(deaths, random_seed=seed) for seed in range(30)]
    """
    deaths = _labelled(deaths)
    _check_share(held_out)
    if not isinstance(concentration, Real) or not 0 < float(concentration) < np.inf:
        raise InputError(f"concentration={concentration!r} cannot be used. Give a number above 0, such as 1.")
    rng = np.random.default_rng(random_seed)
    target = np.zeros(len(deaths), dtype=bool)
    for cause in np.unique(deaths.cause_codes):
        rows = rng.permutation(np.flatnonzero(deaths.cause_codes == cause))
        target[rows[: min(max(1, round(held_out * len(rows))), len(rows) - 1)]] = True
    _check_sides(target, held_out)
    size = int(target.sum()) if size is None else whole_number("size", size, 1)
    return _split(_redrawn(deaths.select(target), size, concentration, rng), deaths.select(~target))


def split_by_site(
    deaths: Deaths, *, site: str = "site", resample: bool = False, random_seed: Seed = None
) -> dict[str, Simulation]:
    """For each site, its deaths as the target and all the other sites' as the reference.

    Parameters
    ----------
    deaths
        Deaths with known causes.
    site
        The column that names the site: a stratum variable, or one that was set aside.
    resample
        Also redraw each target to a random mix of its causes, as :func:`split_resampled` does.
    random_seed
        Makes the redrawing repeatable.

    Returns
    -------
    dict of Simulation
        By site: its deaths with their causes hidden, the ``reference``, and the truth.

    Examples
    --------
    >>> for site, split in va.simulate.split_by_site(va.datasets.phmrc_adults()).items():
    ...     fit = va.estimators.tariff(split.deaths, split.reference, random_seed=1)
    """
    deaths = _labelled(deaths)
    sites = column_labels(deaths, site, "site column")
    names = sorted(set(sites))
    if len(names) < 2:
        raise InputError(f"Every death has {site}={names[0]!r}. Splitting by site needs two sites or more.")
    # A target has one site, so the other sites would only be empty strata.
    others = {name: variable for name, variable in deaths.strata.variables.items() if name != site}
    deaths = replace(deaths, strata=replace(deaths.strata, variables=others))
    rng, splits = np.random.default_rng(random_seed), {}
    for name in names:
        target = deaths.select(sites == name)
        target = _redrawn(target, len(target), 1.0, rng) if resample else target
        splits[name] = _split(target, deaths.select(sites != name))
    return splits


def _labelled(deaths: Deaths) -> Deaths:
    require_deaths(deaths, "deaths")
    if not deaths.verified.any():
        raise InputError("No death has a cause, so there is nothing to test against. Read them with cause=.")
    return deaths.exclude(~deaths.verified, "no cause to test against")


def _check_share(held_out: float) -> None:
    if not isinstance(held_out, Real) or not 0 < held_out < 1:
        raise InputError(f"held_out={held_out!r} cannot be used. Give a share between 0 and 1, such as 0.25.")


def _check_sides(target: np.ndarray, held_out: float) -> None:
    if target.all() or not target.any():
        raise InputError(
            f"held_out={held_out} of {len(target)} deaths leaves one side empty. Use more deaths."
        )


def _redrawn(deaths: Deaths, size: int, concentration: float, rng: np.random.Generator) -> Deaths:
    _, codes, sizes = np.unique(deaths.cause_codes, return_inverse=True, return_counts=True)
    mix = rng.dirichlet(np.full(len(sizes), concentration))
    drawn = deaths.select(rng.choice(len(deaths), size, p=(mix / sizes)[codes]))
    copies = pd.Series(drawn.ids).groupby(drawn.ids).cumcount() + 1
    ids = [name if copy == 1 else f"{name}#{copy}" for name, copy in zip(drawn.ids, copies, strict=True)]
    return replace(drawn, ids=np.array(ids, dtype=object), weights=None)


def _split(target: Deaths, reference: Deaths) -> Simulation:
    shares = weighted_shares(target, np.identity(len(target.causes))[target.cause_codes])
    truth = csmf_table(target, target.causes, shares)
    return Simulation(target.without_causes(), target.known_causes(), truth, reference)
