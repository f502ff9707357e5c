"""Each death's causes under both forms of King and Lu's method, for the fit's own deaths or new ones."""

import numpy as np
import xarray as xr
from scipy.special import softmax

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.engine.mixture.new_deaths import NewDeaths, fixed_factor, with_symptoms_of
from vamodels.engine.mixture.new_strata import place
from vamodels.methods.reference.counts import CHUNK, sum_by_cause
from vamodels.methods.reference.possible import allowed_causes, log_allowed
from vamodels.methods.reference.stored import stored_or_learned
from vamodels.results.layout import group


def symptom_rates(reference: Deaths) -> xr.Dataset:
    """Each cause's share of yes. One added death at the overall rate keeps a 0 from ruling a cause out."""
    yes, sizes = reference.answers == YES, np.bincount(reference.cause_codes)[:, None]
    rates = (sum_by_cause(yes, reference.cause_codes, len(sizes)) + yes.mean(axis=0)) / (sizes + 1)
    return xr.Dataset({"rate": (("cause", "symptom"), rates)})


def classify(deaths: Deaths, learned: xr.Dataset, priors: np.ndarray) -> np.ndarray:
    """Bayes' rule, with independent symptoms as the likelihood. ``priors`` is deaths × causes."""
    rates = learned["rate"].to_numpy()
    allowed = allowed_causes(deaths, deaths.causes[: len(rates)])
    # Where the estimate gives none of a death's possible causes any share, its answers decide among them.
    priors = np.where((priors * allowed).any(axis=1, keepdims=True), priors, 1) * allowed
    with np.errstate(divide="ignore"):
        baseline = np.log(priors) + np.log1p(-rates).sum(axis=1)
    log_odds = np.log(rates / (1 - rates)).T
    chunks = (slice(at, at + CHUNK) for at in range(0, len(deaths), CHUNK))
    return np.concatenate(
        [softmax((deaths.answers[at] == YES) @ log_odds + baseline[at], axis=1) for at in chunks]
    )


def classic(
    idata: InferenceData, deaths: Deaths, *, reference: Deaths | None = None
) -> tuple[Deaths, np.ndarray]:
    """The prior is the estimate for the unverified deaths of the same stratum."""
    deaths, rates = with_symptoms_of(idata, deaths), stored_or_learned(idata, reference, symptom_rates)
    placement, priors = place(idata, deaths), _among_unverified(idata)[:, : rates.sizes["cause"]]
    priors[~priors.any(axis=1)] = 1
    return deaths, classify(deaths, rates, priors[placement.stratum[placement.codes]])


def bayesian(idata: InferenceData, deaths: Deaths) -> tuple[Deaths, np.ndarray]:
    """Bayes' rule at each draw, averaged."""
    from vamodels.methods.king_lu.kernels import BlockPatterns  # Numba, which the classic form does without

    deaths = with_symptoms_of(idata, deaths)
    new = NewDeaths(idata, deaths, "symptom_profiles")
    blocks = [_members(label, deaths.symptoms) for label in new.posterior["block"].to_numpy()]
    (patterns, rows), profiles = BlockPatterns.of(deaths.answers, blocks), new.draws("symptom_profiles")
    possible = fixed_factor(log_allowed(deaths, deaths.causes))
    return deaths, new.probabilities((rows, lambda sample: patterns.log_table(profiles[sample])), possible)


def _among_unverified(idata: InferenceData) -> np.ndarray:
    """Strata × causes: the fractions less the verified deaths' part, or all of them if that leaves none."""
    csmf, fitted = group(idata, "posterior")["csmf"].mean(["chain", "draw"]), group(idata, "assignments")
    known = fitted["verified_cause"].to_numpy()[:, None] == csmf["cause"].to_numpy()
    weights = fitted["weight"].to_numpy() if "weight" in fitted else np.ones(len(known))
    rows, totals = known.any(axis=1), group(idata, "constant_data")["weight"].to_numpy()[:, None]
    verified = np.zeros(csmf.shape)
    np.add.at(verified, fitted["stratum_index"].to_numpy()[rows], known[rows] * weights[rows, None])
    rest = csmf.to_numpy() - verified / np.where(totals > 0, totals, 1)
    rest[rest < 1e-8] = 0  # an estimate of exactly 0 rules a cause out, and must not return as rounding error
    return np.where(rest.any(axis=1, keepdims=True), rest, csmf)


def _members(label: str, symptoms: tuple[str, ...]) -> list[int]:
    members = [index for index, name in enumerate(symptoms) if f" + {name} + " in f" + {label} + "]
    if " + ".join(symptoms[index] for index in members) != label:
        raise InputError(
            f"The symptoms of the block {label!r} cannot be told apart. Fit again with no ' + ' in their "
            "names."
        )
    return members
