"""Which deaths the latent class model suits. It imports nothing heavy, so a method can be chosen by it."""

import numpy as np

from vamodels.data.deaths.deaths import Deaths

MOST_CAUSES = 5
#: A cause with fewer verified deaths than this cannot be learned.
FEWEST_VERIFIED = 5


def verified_by_cause(deaths: Deaths) -> np.ndarray:
    """How many deaths are verified as each cause."""
    return np.bincount(deaths.cause_codes[deaths.verified], minlength=len(deaths.causes))


def verified_needed(causes: int) -> int:
    """The verified deaths that the model needs for each cause, on average (``docs/latent-class.md``)."""
    return 100 * min(causes, MOST_CAUSES)


def suits_latent_class(deaths: Deaths) -> bool:
    """Whether the causes are few, and each has enough verified deaths for the model to be trusted."""
    verified = verified_by_cause(deaths)
    return bool(
        deaths.symptoms
        and 2 <= len(verified) <= MOST_CAUSES
        and verified.mean() >= verified_needed(len(verified))
        and verified.min() >= FEWEST_VERIFIED
    )
