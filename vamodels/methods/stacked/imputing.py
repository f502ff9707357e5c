"""From scores and the regression's draws to each death's cause, alike for a fit's deaths and for new ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.stacked.cause_list import AGES
from vamodels.methods.stacked.experts import Experts
from vamodels.methods.stacked.imputing_kernel import impute, in_lanes
from vamodels.methods.stacked.regression import RegressionDesign
from vamodels.methods.stacked.scorecard import REFERENCE, Scorecard

_RULED_OUT = -1e4
_DRAWS_AT_ONCE = 25  # so many draws' coefficients stay in the processor's cache
_BLOCK = 8000  # deaths that single precision can add up
_BASE_2 = 1 / np.log(2)
#: A cause is missed if the scores expect this many verified deaths of it, and there is none.
_EXPECTED = 3
#: The prior log odds that a missed cause could not be verified, and the bounds of its share of the draws.
_LOG_ODDS, _SHARES = -7, (0.1, 0.9)
_RAKINGS, _MOST_TILT = 20, 20
#: The scores' own error, as equally likely factors on a missed cause's odds. Their logs have an sd of 0.5.
_ERRORS = np.exp([-0.67, -0.22, 0.22, 0.67])


def design_of(
    deaths: Deaths,
    strata: np.ndarray,
    scores: Mapping[str, np.ndarray],
    covariates: Sequence[np.ndarray],
    card: Scorecard,
    experts: Experts | None,
    allowed: np.ndarray,
) -> RegressionDesign:
    """The regression's inputs. The first covariate is added: it is 1, and its slopes are the offsets."""
    base = None if allowed.all() else np.where(allowed, 0, _RULED_OUT)
    if experts is not None and card.age_mix is not None:
        base = np.where(allowed, (card.age_mix - card.log_mix)[experts.ages], _RULED_OUT)
    return RegressionDesign(
        np.array([x.T for x in scores.values()]),
        np.array([np.ones(len(deaths)), *covariates]),
        strata,
        None if base is None else np.ascontiguousarray(base.T),
    )


def age_covariates(card: Scorecard, experts: Experts | None) -> dict[str, np.ndarray]:
    """If several age groups have verified deaths: the variable of each one's offsets, and its deaths."""
    if experts is None or len(card.local) < 2:
        return {}
    return {f"{AGES[age]}_offset": (experts.ages == age).astype(float) for age in card.local}


@dataclass(frozen=True, eq=False)
class Fallback:
    """The reference's or the experts' own ``chances`` (causes × deaths), where verified deaths may not tell.

    ``shares`` and ``tilts`` are age groups × causes. In that share of the draws, the age group's deaths have
    their own chance of the cause, with its odds multiplied by the tilt and one of ``_ERRORS``. The regression
    divides what is left.
    """

    chances: np.ndarray
    ages: np.ndarray
    shares: np.ndarray
    tilts: np.ndarray

    @classmethod
    def learn(cls, deaths: Deaths, chances: np.ndarray, ages: np.ndarray, groups: int) -> "Fallback":
        """Fall back always for an age group with no verified death, and at times for a missed cause.

        Perhaps a missed cause could not be verified, as when injuries go to the police. Then a death's chance
        of being verified falls with its chance of that cause, and the share is the posterior probability of
        this. The tilt gives the unverified deaths all of the cause that the scores find.
        """
        shares, tilts = np.ones((2, groups, len(chances)))
        for age in np.unique(ages[deaths.verified]):
            own, checked = chances[:, ages == age], deaths.verified[ages == age]
            mix, count = own.mean(axis=1), checked.sum()
            seen = np.bincount(deaths.cause_codes[ages == age][checked], minlength=len(mix))
            missed = (seen == 0) & (count * mix >= _EXPECTED) & ~checked.all()
            evidence = _log_rest(own[:, checked]).sum(axis=1) - count * _log_rest(mix)
            shares[age] = np.where(missed, np.clip(expit(_LOG_ODDS + evidence), *_SHARES), 0)
            others, tilt = own[:, ~checked], tilts[age]
            for _ in range(_RAKINGS if missed.any() else 0):
                reached = others[missed] @ (1 / (tilt @ others)) + 1e-12
                tilt[missed] = np.minimum(mix[missed] * len(checked) / reached, _MOST_TILT)
        return cls(chances, ages, shares, tilts)

    def tilted(self) -> np.ndarray:
        """Errors × causes × deaths."""
        missed, tilted = (self.shares > 0) & (self.shares < 1), []
        for error in _ERRORS if missed.any() else [1]:
            own = self.chances * np.where(missed, error * self.tilts, 1).T[:, self.ages]
            tilted.append((own / own.sum(axis=0)).astype(np.float32))
        return np.array(tilted)


def unaided_chances(
    scores: Mapping[str, np.ndarray], card: Scorecard, experts: Experts | None, allowed: np.ndarray
) -> np.ndarray | None:
    """Causes × deaths: the probabilities that the reference or the experts give with nothing verified."""
    if experts is not None:
        logs = np.log(experts.chances + 1e-300)
    elif REFERENCE in scores:
        logs = scores[REFERENCE] + card.log_mix
    else:
        return None
    return np.ascontiguousarray(softmax(np.where(allowed, logs, _RULED_OUT), axis=1).T)


def _log_rest(chances: np.ndarray) -> np.ndarray:
    return np.log1p(-np.minimum(chances, 0.999))


def batches(draws: Any) -> list[Any]:
    """A sequence of draws, in the parts that an ``Imputer`` takes fastest."""
    return [draws[at : at + _DRAWS_AT_ONCE] for at in range(0, len(draws), _DRAWS_AT_ONCE)]


class Imputed(NamedTuple):
    """What a batch of draws gives."""

    #: Draws × deaths.
    causes: np.ndarray
    #: Draws × strata × causes: the deaths' chances, weighted as by a Bayesian bootstrap.
    expected: np.ndarray
    #: Deaths × causes: the regression's chances, summed over the draws.
    totals: np.ndarray


class Imputer:
    """Draws the causes of deaths from the regression. ``weights`` are theirs within their strata."""

    def __init__(
        self, design: RegressionDesign, fallback: Fallback | None = None, weights: np.ndarray | None = None
    ) -> None:
        _, causes, deaths = design.scores.shape
        if fallback is None or not fallback.shares[fallback.ages].any():
            self._ages, self._shares = np.zeros(deaths, dtype=np.int64), np.zeros((1, causes))
            self._own = np.empty((deaths, 1, 0), dtype=np.float32)
        else:
            self._ages, self._shares = fallback.ages.astype(np.int64), fallback.shares
            self._own = in_lanes(fallback.tilted().transpose(2, 0, 1))
        self._stratum = design.stratum.astype(np.int64)
        base = np.zeros((causes, deaths)) if design.base is None else design.base
        self._scores = np.stack([in_lanes(x.T) for x in (*design.scores, base)], axis=1)
        self._covariates = np.ascontiguousarray(design.covariates.T, dtype=np.float32)
        self._weights = np.ones(deaths) if weights is None else weights.astype(float)

    def draw(self, rng: np.random.Generator, coefficients: np.ndarray, offsets: np.ndarray) -> Imputed:
        """``offsets`` is a batch's draws × strata × causes, where one stratum may stand for all."""
        (count, strata, causes), (deaths, terms, width) = offsets.shape, self._scores.shape
        weights, slopes = np.split(_BASE_2 * coefficients, [terms - 1], axis=1)
        fallen = rng.random((count, *self._shares.shape)) < self._shares
        draws = (
            np.column_stack([weights, np.full(count, _BASE_2)]).astype(
                np.float32, order="C"
            ),  # with the base's
            in_lanes(slopes.reshape(count, -1, causes)),
            in_lanes(_BASE_2 * offsets, -np.inf),
            in_lanes(fallen),
            fallen.any(axis=2),
            rng.integers(self._own.shape[1], size=count),
        )
        stratum = self._stratum if strata > 1 else np.zeros_like(self._stratum)
        arrays = self._scores, self._covariates, stratum, self._weights, self._ages, self._own
        drawn, totals = np.empty((count, deaths), dtype=np.int16), np.zeros((deaths, width), dtype=np.float32)
        expected = np.zeros((count, strata, width))
        for rows in (slice(start, start + _BLOCK) for start in range(0, deaths, _BLOCK)):
            part = np.zeros(expected.shape, dtype=np.float32)
            drawn[:, rows] = impute(rng, tuple(x[rows] for x in arrays), draws, totals[rows], part)
            expected += part
        return Imputed(drawn, expected[..., :causes], totals[:, :causes])

    def probabilities(self, totals: Iterable[np.ndarray]) -> np.ndarray:
        """Deaths × causes, from every batch's ``totals``."""
        chances = np.zeros((len(self._ages), self._shares.shape[1]))
        for total in totals:
            chances += total
        chances /= chances.sum(axis=1, keepdims=True)
        if self._shares.any():
            given = self._own.mean(axis=1)[:, : chances.shape[1]] * self._shares[self._ages]
            chances = chances * np.maximum(1 - given.sum(axis=1, keepdims=True), 0) + given
        return chances / chances.sum(axis=1, keepdims=True)
