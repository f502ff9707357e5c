"""The transfer method's allowance for causes that look different from the reference's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.survey_weights import relative_weights
from vamodels.engine.ops.conjugate import log_gamma

#: At a misfit of 1, this many imputed causes count as one known cause. Tuned on PHMRC adults.
_DISCOUNT = 5
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class Widening:
    """Turns the model's draws into the reported ones.

    The unverified deaths' overall mix is drawn from Dirichlet(imputed counts / (5 √misfit) + 1 / C). An error
    of the classifier is the same in every stratum, so all strata are tilted alike to add up to that mix. The
    part of each fraction that verified deaths account for is not widened. More deaths do not average away
    what the classifier learned wrongly, so the mix gets no surer once they outnumber ``reference_deaths``.

    Only the first ``learned`` causes can be imputed. ``anchors`` are the imagined deaths of each cause
    in a model with effects, and ``None`` for independent strata.
    """

    deaths: Deaths
    misfit: float
    reference_deaths: int
    learned: int
    anchors: np.ndarray | None

    def draw(self, rng: np.random.Generator, csmf: np.ndarray, realised: np.ndarray) -> np.ndarray:
        """From the model's fractions and those among the deaths, all as draws × strata × causes."""
        deaths, (strata, causes) = self.deaths, csmf.shape[1:]
        codes, known = deaths.stratum_codes, deaths.verified
        weights = np.ones(len(deaths)) if deaths.weights is None else deaths.weights
        if (relative := relative_weights(deaths)) is None:
            relative = np.ones(len(deaths))
        sizes, population = np.bincount(codes, relative, strata), np.bincount(codes, weights, strata)
        population, realised = population / population.sum(), np.nan_to_num(realised)

        # The model's fractions lean on the reference. That steadies the imputed causes, but it is those that
        # are reported, so the model only smooths the differences between strata.
        if self.anchors is not None:
            csmf = _unanchored(csmf, realised * sizes[:, None], self.anchors)
            counts = np.einsum("dsc,s->dc", _effective(weights) * realised + csmf, population)
            csmf = raked(csmf, population, _dirichlet(rng, counts))
        else:
            effective = sizes**2 / np.maximum(np.bincount(codes, relative**2, strata), _TINY)
            csmf = _dirichlet(rng, effective[:, None] * realised + csmf)
        if not weights[~known].any():
            return csmf

        cells = (codes * causes + deaths.cause_codes)[known]
        verified = np.bincount(cells, relative[known], strata * causes).reshape(strata, causes)
        verified = verified[:, : self.learned]
        imputed = np.maximum(realised[..., : self.learned] * sizes[:, None] - verified, 0)
        # One more death, as likely to be unverified as its stratum's are, settles the cells that have none.
        unknown = np.bincount(codes[~known], relative[~known], strata)
        share = np.divide(unknown, sizes, out=np.full(strata, unknown.sum() / sizes.sum()), where=sizes > 0)
        open_part = csmf[..., : self.learned] * (imputed + share[:, None]) / (imputed + verified + 1)

        counts = np.einsum("dsc,s->dc", imputed, population / np.maximum(sizes, _TINY))
        unverified = _effective(weights[~known])
        counts *= unverified / counts.sum(axis=-1, keepdims=True)
        concentration = counts / (_DISCOUNT * np.sqrt(self.misfit)) + 1 / self.learned
        mix = _dirichlet(rng, concentration * min(1, self.reference_deaths / unverified))
        closed_part = np.maximum(csmf[..., : self.learned] - open_part, 0)
        csmf[..., : self.learned] = closed_part + raked(open_part, population, mix)
        return csmf


def _unanchored(csmf: np.ndarray, counts: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Undo the anchors' dilution of each stratum, which would hide real differences between strata."""
    overall = counts.sum(axis=1, keepdims=True)
    deaths, causes = overall[0].sum(), len(anchors)
    # One death for each cause, at the overall mix, steadies a small stratum's own mix.
    own = counts + causes * (overall + 1 / causes) / (deaths + 1)
    own /= own.sum(axis=-1, keepdims=True)
    undone = csmf * own / (deaths * own + anchors)
    return undone / undone.sum(axis=-1, keepdims=True)


def _effective(weights: np.ndarray) -> float:
    """Kish's effective number of deaths."""
    return weights.sum() ** 2 / (weights @ weights)


def _dirichlet(rng: np.random.Generator, concentration: np.ndarray) -> np.ndarray:
    return softmax(log_gamma(rng, concentration + 1e-12), axis=-1)


def raked(parts: np.ndarray, weights: np.ndarray, mix: np.ndarray) -> np.ndarray:
    """Scale each cause, alike in all strata, until together they have this mix. Strata keep their sums."""
    sums = parts.sum(axis=-1)
    parts, mass, mix = parts + _TINY, sums * weights, mix + _TINY
    target, tilt = mix * mass.sum(axis=-1, keepdims=True), np.ones(mix.shape)
    for _ in range(200):
        reached = np.einsum("dsc,ds->dc", parts, mass / np.einsum("dsc,dc->ds", parts, tilt))
        done = np.abs(reached * tilt - target).max() < 1e-4
        tilt = target / reached
        tilt /= tilt.max(axis=-1, keepdims=True)
        if done:
            break
    parts *= tilt[:, None, :]
    return parts * (sums / parts.sum(axis=-1))[..., None]
