"""From scores and the regression's draws to each death's cause, alike for a fit's deaths and for new ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, softmax

from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.stacked.cause_list import AGES
from vamodels.methods.stacked.experts import Experts
from vamodels.methods.stacked.regression import RegressionDesign
from vamodels.methods.stacked.scorecard import REFERENCE, Scorecard

_RULED_OUT = -1e4
_BLOCK = 100_000  # deaths × causes that stay in the processor's cache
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


def _mixed(chances: np.ndarray, own: np.ndarray, ages: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The regression's ``chances``, after falling back on the deaths' ``own`` by these shares."""
    causes = np.flatnonzero(shares.any(axis=0))
    given = own[causes] * shares[:, causes].T.take(ages, axis=1)
    chances = chances * np.maximum(1 - given.sum(axis=0), 0).astype(chances.dtype)
    chances[causes] += given
    return chances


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


class Imputer:
    """Draws the causes of deaths from the regression, and keeps the mean of their probabilities.

    It works in single precision, which is several times as fast.
    """

    def __init__(self, design: RegressionDesign, fallback: Fallback | None = None) -> None:
        _, causes, deaths = design.scores.shape
        scores, covariates = design.scores.astype(np.float32), design.covariates.astype(np.float32)
        base = None if design.base is None else design.base.astype(np.float32)
        design, size = RegressionDesign(scores, covariates, design.stratum, base), _BLOCK // causes
        self._rows = [slice(at, at + size) for at in range(0, max(deaths, 1), size)]
        self._blocks = [design.select(rows) for rows in self._rows]
        self._members = [_members(block.stratum) for block in self._blocks]
        self._totals = [np.zeros(block.scores.shape[1:]) for block in self._blocks]
        self._running_sum = np.tri(causes, dtype=np.float32)
        self._latest: list[np.ndarray] = []
        self._fallback = fallback if fallback is not None and fallback.shares[fallback.ages].any() else None
        self._ages = np.unique([] if fallback is None else fallback.ages).astype(int)
        self._own = np.empty(0) if self._fallback is None else self._fallback.tilted()

    def add(self, coefficients: np.ndarray, offsets: np.ndarray) -> None:
        """Add one draw's probabilities to the mean."""
        coefficients, offsets = coefficients.astype(np.float32), offsets.astype(np.float32)
        self._latest = [block.chances(coefficients, block.fixed(offsets)) for block in self._blocks]
        for total, chances in zip(self._totals, self._latest, strict=True):
            total += chances

    def draw(self, rng: np.random.Generator, coefficients: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The same, and draw each death's cause."""
        self.add(coefficients, offsets)
        if (fallback := self._fallback) is not None:
            chosen = rng.random(fallback.shares.shape) < fallback.shares
            if chosen[self._ages].any():
                own, pairs = (
                    self._own[rng.integers(len(self._own))],
                    zip(self._latest, self._rows, strict=True),
                )
                self._latest = [_mixed(x, own[:, rows], fallback.ages[rows], chosen) for x, rows in pairs]
        causes = []
        for chances in self._latest:
            sums = self._running_sum @ chances
            # The margins keep rounding from ever choosing a cause whose chance is 0.
            point = sums[-1] * rng.uniform(1e-6, 1 - 1e-6, sums.shape[1]).astype(np.float32)
            causes.append((sums < point).sum(axis=0, dtype=np.int16))
        return np.concatenate(causes)

    def expected(self, masses: np.ndarray, strata: int) -> np.ndarray:
        """The latest draw's probabilities, times each death's mass, summed by stratum and cause."""
        totals = np.zeros((strata, len(self._running_sum)))
        for rows, members, chances in zip(self._rows, self._members, self._latest, strict=True):
            totals[: members.shape[0]] += members @ (chances * masses[rows].astype(np.float32)).T
        return totals

    def probabilities(self) -> np.ndarray:
        """Deaths × causes."""
        totals = np.hstack(self._totals)
        if (fallback := self._fallback) is not None:
            totals = _mixed(
                totals / totals.sum(axis=0), self._own.mean(axis=0), fallback.ages, fallback.shares
            )
        return (totals / totals.sum(axis=0)).T


def _members(stratum: np.ndarray) -> sparse.csr_array:
    """Strata × deaths, up to the last stratum that has one."""
    ones, shape = np.ones(len(stratum), dtype=np.float32), (stratum.max(initial=0) + 1, len(stratum))
    return sparse.csr_array((ones, (stratum, np.arange(len(stratum)))), shape)
