"""The Tariff method of James et al. (2011)."""

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, whole_number
from vamodels.base.limits import check_memory
from vamodels.base.notes import notice
from vamodels.base.runtime import Seed, seeded
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.methods.reference.counts import CHUNK, counted_result, missing_as_no, sum_by_cause
from vamodels.methods.reference.matching import match_reference
from vamodels.methods.reference.possible import allowed_causes
from vamodels.methods.reference.stored import PREDICTOR, reference_hash
from vamodels.results.counted import top_shares


def tariff(
    deaths: Deaths,
    reference: Deaths,
    *,
    bootstrap: int = 500,
    rank: bool = True,
    random_seed: Seed = None,
) -> InferenceData:
    """Assign each death the cause for which its symptoms score best.

    A symptom's tariff for a cause says how far its rate in that cause stands out from its rate in the
    others. This is the original method as the R package Tariff has it, not SmartVA's Tariff 2.0.

    Parameters
    ----------
    deaths
        The deaths to explain. Verified ones keep their cause.
    reference
        Deaths with known causes, from elsewhere.
    bootstrap
        Resamples of the reference, used to zero the tariffs whose sign is in doubt. 0 keeps them all.
    rank
        Compare causes by the death's rank among reference deaths, and not by its raw scores.
        With ``bootstrap=0`` and ``rank=False`` nothing is random.
    random_seed
        Makes the result repeatable.

    Returns
    -------
    InferenceData
        A point estimate. Each death has probability 1 for its assigned cause. ``posterior.tariff``
        holds the tariffs and ``assignments.score`` each death's scores.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(random_seed=1)
    >>> va.csmf(va.estimators.tariff(study.deaths, study.reference, random_seed=1))
    """
    bootstrap = whole_number("bootstrap", bootstrap, 0)
    seed, rng = seeded(random_seed)
    deaths, reference = match_reference(deaths, reference)
    deaths = check_before_fit(deaths, sampled=False)
    notes = missing_as_no(deaths, reference, "Tariff")
    learned = learn(reference, bootstrap, rank, rng)
    tariffs, count = learned["tariff"].to_numpy(), len(reference.causes)
    scores, merit, assigned = assign(learned, deaths)
    if silent := int(((deaths.answers != YES).all(axis=1) & ~deaths.verified).sum()):
        notes.append(
            notice("method", f"{silent:,} deaths have no yes answer, so their causes are arbitrary.")
        )

    extra = len(deaths.causes) - count
    padded = np.pad(tariffs, [(0, extra), (0, 0)])[None, None]
    parameters = xr.Dataset(
        {"tariff": (("chain", "draw", "cause", "symptom"), padded)},
        coords={"symptom": np.array(deaths.symptoms, dtype=object)},
    )
    return counted_result(
        "tariff",
        deaths,
        assigned,
        assigned,
        settings={
            "bootstrap": bootstrap,
            "rank": bool(rank),
            "reference_deaths": len(reference),
            "reference_hash": reference_hash(reference),
        },
        rule="mean",
        groups={PREDICTOR: learned},
        seed=seed if bootstrap or rank else None,
        notes=notes,
        parameters=parameters,
        assignments={
            "score": (("death", "cause"), np.pad(scores, [(0, 0), (0, extra)], constant_values=np.nan)),
            "tied": (("death",), (top_shares(merit).max(axis=1) < 1) & ~deaths.verified),
        },
    )


def learn(reference: Deaths, bootstrap: int, rank: bool, rng: np.random.Generator) -> xr.Dataset:
    """The tariffs, the order that breaks ties, and how often each score occurs among reference deaths."""
    yes = (reference.answers == YES).astype(float)
    causes, count = reference.cause_codes, len(reference.causes)
    tariffs = _rounded_tariffs(yes, causes, count)
    if bootstrap:
        check_memory(8.0 * bootstrap * tariffs.size, "Tariff's bootstrap", "Lower bootstrap=.")
        tariffs[_sign_in_doubt(yes, causes, count, bootstrap, rng)] = 0
    if not tariffs.any():
        raise InputError(
            "Every tariff is zero: no symptom tells the reference's causes apart. "
            "Use more reference deaths or more symptoms."
        )
    by_first_death = np.argsort(np.unique(causes, return_index=True)[1])
    learned = xr.Dataset({"tariff": (("cause", "symptom"), tariffs), "tie_order": ("cause", by_first_death)})
    if not rank:
        return learned
    # Ranks are taken in a draw that has equally many reference deaths of each cause.
    rows = np.concatenate(
        [rng.choice(np.flatnonzero(causes == c), len(causes) // count) for c in range(count)]
    )
    pools = tariffs @ yes[rows].T
    scores = np.unique(pools)
    frequency = np.array([np.bincount(scores.searchsorted(pool), minlength=len(scores)) for pool in pools])
    learned["frequency"] = ("cause", "score"), frequency.astype(np.int32)
    return learned.assign_coords(score=scores)


def assign(learned: xr.Dataset, deaths: Deaths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each death's scores, what the causes are compared by, and a 1 for its cause, all as deaths × causes."""
    tariffs, order = learned["tariff"].to_numpy(), learned["tie_order"].to_numpy()
    scores = np.concatenate(
        [(deaths.answers[at : at + CHUNK] == YES) @ tariffs.T for at in range(0, len(deaths), CHUNK)]
    )
    merit = scores.copy()
    if "frequency" in learned:  # how many reference deaths score lower, plus how many score no higher
        for own, frequency in zip(merit.T, learned["frequency"].to_numpy(), strict=True):
            pool = learned["score"].to_numpy().repeat(frequency)
            own[:] = pool.searchsorted(own) + pool.searchsorted(own, "right")
    merit[~allowed_causes(deaths, deaths.causes[: len(order)])] = -np.inf
    return scores, merit, np.identity(len(order))[order[merit[:, order].argmax(axis=1)]]


def raw_tariffs(yes: np.ndarray, causes: np.ndarray, count: int) -> np.ndarray:
    """Each cause's rate of each symptom, less the median over causes, in units of their spread."""
    rates = sum_by_cause(yes, causes, count) / np.maximum(np.bincount(causes, minlength=count), 1)[:, None]
    ordered = np.sort(rates, axis=0)
    spread = _quantile(ordered, 0.75) - _quantile(ordered, 0.25)
    spread = np.where(spread > 0, spread, ordered[-1] - ordered[0])
    return (rates - _quantile(ordered, 0.5)) / np.where(spread > 0, spread, 0.05)


def _quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    # Many tariffs fall exactly between two halves, so the order of this arithmetic decides their rounding.
    below, part = divmod(level * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[int(np.ceil(below + part))]
    return np.where(low == high, low, (1 - part) * low + part * high)


def _rounded_tariffs(yes: np.ndarray, causes: np.ndarray, count: int) -> np.ndarray:
    return np.round(2 * raw_tariffs(yes, causes, count)) / 2


def _sign_in_doubt(
    yes: np.ndarray, causes: np.ndarray, count: int, resamples: int, rng: np.random.Generator
) -> np.ndarray:
    replicates = np.empty((resamples, count, yes.shape[1]), dtype=np.float32)
    for replicate in replicates:
        rows = rng.integers(len(causes), size=len(causes))
        replicate[:] = _rounded_tariffs(yes[rows], causes[rows], count)
    low, high = np.quantile(replicates, [0.025, 0.975], axis=0)
    return (low < 0) & (high > 0)
