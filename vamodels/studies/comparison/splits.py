"""The ways of splitting labelled deaths into a reference and a target."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from vamodels.data.deaths.deaths import NO, UNVERIFIED, YES, Deaths
from vamodels.evaluation.simulate.simulation import Simulation
from vamodels.studies.latent_class.fits import true_fractions

SplitDesign = Literal[
    "random", "resampled", "all sites", "other sites", "same site", "one other site", "partly verified"
]
#: Their splits are drawn. In each of the other designs, every site is the target in turn.
DRAWN = ("random", "resampled")
_SELECTING_SYMPTOMS, _SELECTING_LOG_ODDS = 5, 1.5


def site_split(deaths: Deaths, target: np.ndarray, reference: np.ndarray) -> Simulation:
    """Two masks' deaths as a target and a reference. The paper lets them overlap in two designs."""
    chosen = deaths.select(target)
    truth = true_fractions(chosen).drop(columns="deaths")
    return Simulation(chosen.without_causes(), chosen.known_causes(), truth, deaths.select(reference))


def selectively_verified(split: Simulation, share: float, rng: np.random.Generator) -> Simulation:
    """Reveal the causes of about ``share`` of the target, chosen by their answers and not by their causes.

    Each of five common symptoms, drawn at random, multiplies or divides the odds of verification by 4.5.
    """
    deaths = split.deaths
    yes = deaths.answers == YES
    evenness = np.minimum(yes.sum(axis=0), (deaths.answers == NO).sum(axis=0))
    common = np.argsort(-evenness, kind="stable")[: 4 * _SELECTING_SYMPTOMS]
    chosen = rng.permutation(common)[:_SELECTING_SYMPTOMS]
    log_odds = yes[:, chosen] @ rng.choice([-_SELECTING_LOG_ODDS, _SELECTING_LOG_ODDS], len(chosen))
    offset = brentq(lambda offset: expit(log_odds + offset).mean() - share, -50, 50)
    codes = np.array([deaths.causes.index(cause) for cause in split.true_causes], dtype=np.int32)
    hidden = rng.random(len(deaths)) >= expit(log_odds + offset)
    return replace(split, deaths=replace(deaths, cause_codes=codes).without_causes(hidden))


def as_read(deaths: Deaths) -> Deaths:
    """Forget the causes that no death shows. A file would not name them, so no method may know of them."""
    seen = np.unique(deaths.cause_codes[deaths.verified])
    codes = np.where(deaths.verified, np.searchsorted(seen, deaths.cause_codes), UNVERIFIED)
    return replace(
        deaths, causes=tuple(deaths.causes[code] for code in seen), cause_codes=codes.astype(np.int32)
    )
