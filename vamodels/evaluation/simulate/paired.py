"""Deaths with both a true and an assigned cause, from groups whose matrices differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.errors import InputError, whole_number
from vamodels.base.limits import check_limits
from vamodels.base.runtime import Seed


@dataclass(frozen=True, eq=False, repr=False)
class PairedSimulation:
    """What :func:`paired_causes` returns.

    Attributes
    ----------
    deaths
        One row per death: ``group``, ``true_cause`` and ``assigned_cause``.
    counts, misclassification
        Those deaths counted, and the true matrices, as ``(group, true_cause, assigned_cause)``.
    pooled
        The matrix that the groups' matrices scatter around.
    accuracy, pull
        The base model that the pooled matrix scatters around, by cause.
    """

    deaths: pd.DataFrame
    counts: xr.DataArray
    misclassification: xr.DataArray
    pooled: xr.DataArray
    accuracy: pd.Series
    pull: pd.Series

    def __repr__(self) -> str:
        groups, causes, _ = self.counts.shape
        return (
            f"A simulation of {len(self.deaths):,} paired deaths from {causes} causes in {groups} groups, "
            f"with the attributes {', '.join(vars(self))}."
        )


def paired_causes(
    *,
    groups: int | Sequence[str] = 7,
    causes: int | Sequence[str] = 5,
    deaths: int | Sequence[int] = 150,
    accuracy: float | Sequence[float] | None = None,
    pull: Sequence[float] | None = None,
    csmf: Sequence[float] | None = None,
    pull_strength: float = 20.0,
    sensitivity_homogeneity: float = 5.0,
    error_homogeneity: float = 5.0,
    random_seed: Seed = None,
) -> PairedSimulation:
    """Simulate the paired deaths that :func:`vamodels.models.misclassification` learns from.

    Parameters
    ----------
    groups, causes
        How many there are, or their names.
    deaths
        The paired deaths in every group, or in each.
    accuracy, pull
        The base model. By default accuracies are uniform from 0.3 to 0.8 and the pull is Dirichlet(2).
    csmf
        The true causes' fractions. By default each group draws its own from Dirichlet(1), which leaves
        some rows nearly empty.
    pull_strength, sensitivity_homogeneity, error_homogeneity
        The effect sizes: how closely the pooled matrix follows the base model, and the groups' matrices
        the pooled one. 0 is not at all and ``math.inf`` is exactly.

    Returns
    -------
    PairedSimulation
        Each death's true and assigned cause, their ``counts``, and the true matrices.

    Examples
    --------
    >>> paired = va.simulate.paired_causes(groups=4, causes=3, random_seed=1)
    >>> paired.counts.sel(group="country 1").to_pandas()
    """
    rng = np.random.default_rng(random_seed)
    places, names = _names("groups", "country", groups, 1), _names("causes", "cause", causes, 2)
    size = len(names)
    sizes = [deaths] * len(places) if np.ndim(deaths) == 0 else list(np.asarray(deaths))
    if len(sizes) != len(places):
        raise InputError(
            f"deaths has {len(sizes)} numbers for {len(places)} groups. Give one, or one for each."
        )
    totals = [whole_number("deaths", total, 0) for total in sizes]
    check_limits(causes=size, strata=len(places), deaths=sum(totals))
    effects = {
        "pull_strength": pull_strength,
        "sensitivity_homogeneity": sensitivity_homogeneity,
        "error_homogeneity": error_homogeneity,
    }
    for name, effect in effects.items():
        if not isinstance(effect, Real) or not effect >= 0:
            raise InputError(f"{name}={effect!r} cannot be used. Give a number of 0 or more.")
    skill = rng.uniform(0.3, 0.8, size) if accuracy is None else _shares("accuracy", accuracy, size, False)
    drift = rng.dirichlet(np.full(size, 2.0)) if pull is None else _shares("pull", pull, size, True)

    pooled = _scatter(rng, np.diag(skill) + np.outer(1 - skill, drift), drift, pull_strength, pull_strength)
    matrices = np.array(
        [_scatter(rng, pooled, drift, sensitivity_homogeneity, error_homogeneity) for _ in places]
    )
    fractions = (
        rng.dirichlet(np.ones(size), len(places)) if csmf is None else _shares("csmf", csmf, size, True)
    )
    counts = rng.multinomial(rng.multinomial(totals, fractions), matrices)

    coords = {"group": places, "true_cause": names, "assigned_cause": names}
    cells = pd.MultiIndex.from_product(list(coords.values()), names=list(coords)).repeat(counts.ravel())
    return PairedSimulation(
        cells[rng.permutation(len(cells))].to_frame(index=False),
        xr.DataArray(counts, coords),
        xr.DataArray(matrices, coords),
        xr.DataArray(pooled, {"true_cause": names, "assigned_cause": names}),
        pd.Series(skill, names),
        pd.Series(drift, names),
    )


def _scatter(
    rng: np.random.Generator, centre: np.ndarray, pull: np.ndarray, on_diagonal: float, off_diagonal: float
) -> np.ndarray:
    def around(shares: np.ndarray, effect: float) -> np.ndarray:
        return shares if effect == np.inf else rng.dirichlet(0.5 + len(shares) * effect * shares)

    matrix = np.empty_like(centre)
    for cause, row in enumerate(centre):
        # A row with no errors still needs a direction for those that scattering gives it.
        errors = np.delete(row + 1e-100 * (pull + 1e-100), cause)
        right, wrong = around(np.array([row[cause], max(1 - row[cause], 0)]), on_diagonal)
        matrix[cause] = np.insert(wrong * around(errors / errors.sum(), off_diagonal), cause, right)
    return matrix


def _names(option: str, stem: str, given: int | Sequence[str], fewest: int) -> list[str]:
    if np.ndim(given) == 0:
        return [f"{stem} {number + 1}" for number in range(whole_number(option, given, fewest))]
    names = [str(name) for name in np.asarray(given)]
    if len(set(names)) < max(len(names), fewest):
        raise InputError(f"{option} needs at least {fewest} names, all different.")
    return names


def _shares(option: str, given: float | Sequence[float], size: int, simplex: bool) -> np.ndarray:
    values = np.full(size, given, dtype=float) if np.ndim(given) == 0 else np.asarray(given, dtype=float)
    valid = values.shape == (size,) and ((values >= 0) & (values <= 1)).all()
    if not valid or (simplex and abs(values.sum() - 1) > 1e-6):
        total = " that sum to 1" if simplex else ""
        raise InputError(f"{option}={given!r} cannot be used. Give {size} numbers from 0 to 1{total}.")
    return values / values.sum() if simplex else values
