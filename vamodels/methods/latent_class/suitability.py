"""Which deaths the latent class model suits. It imports nothing heavy, so a method can be chosen by it.

``docs/some-verified.md`` has the fits that these limits were chosen from.
"""

import numpy as np

from vamodels.data.deaths.deaths import Deaths

#: The priors that no other model of partly verified deaths has.
OWN_PRIORS = ("symptom_profiles", "class_weights", "concentration")
#: A cause with fewer verified deaths than this cannot be learned.
FEWEST_VERIFIED = 5
_MOST_CAUSES, _MOST_SYMPTOMS, _VERIFIED_A_CAUSE, _VERIFIED_SHARE = 5, 30, 400, 0.3


def verified_by_cause(deaths: Deaths) -> np.ndarray:
    """How many deaths are verified as each cause."""
    return np.bincount(deaths.cause_codes[deaths.verified], minlength=len(deaths.causes))


def shortfall(deaths: Deaths) -> str | None:
    """What the model needs and these deaths lack, if the unverified ones could overrule the verified."""
    verified = int(deaths.verified.sum())
    if verified < _VERIFIED_A_CAUSE * len(deaths.causes):
        return f"{_VERIFIED_A_CAUSE} verified deaths a cause, and has {verified // len(deaths.causes):,}"
    if verified < _VERIFIED_SHARE * len(deaths):
        return f"{_VERIFIED_SHARE:.0%} of the deaths verified, and has {100 * verified // len(deaths)}%"
    if len(deaths.symptoms) > _MOST_SYMPTOMS:
        return f"at most {_MOST_SYMPTOMS} symptoms, and has {len(deaths.symptoms):,}"
    return None


def suits_latent_class(deaths: Deaths) -> bool:
    """Whether the causes are few, and enough deaths are verified for the model to be trusted."""
    return bool(
        deaths.symptoms
        and 2 <= len(deaths.causes) <= _MOST_CAUSES
        and verified_by_cause(deaths).min() >= FEWEST_VERIFIED
        and shortfall(deaths) is None
    )
