"""King and Lu's estimator of cause fractions, in its classic form."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, unknown, whole_number
from vamodels.base.labels import label_key
from vamodels.base.limits import check_memory
from vamodels.base.notes import Note, notice
from vamodels.base.runtime import Seed, seeded
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.deaths.survey import Design
from vamodels.methods.king_lu.bounds import fraction_bounds
from vamodels.methods.king_lu.prediction import classify, symptom_rates
from vamodels.methods.king_lu.reweighting import covariate_groups
from vamodels.methods.king_lu.screening import screen_matched
from vamodels.methods.king_lu.stratified import StratifiedFit, centred_on, split_strata
from vamodels.methods.king_lu.subsets import Samples, smallest_subset, validate_sizes, variance_weights
from vamodels.methods.reference import counts as counting
from vamodels.methods.reference.counts import LARGEST_SUBSET
from vamodels.methods.reference.matching import keep_symptoms, match_reference, require_deaths
from vamodels.methods.reference.stored import predictor_group, reference_hash
from vamodels.results.layout import build_result, table_group

_PULL = (
    "King-Lu's estimates lean toward the reference's own mix of causes, or toward equal fractions, the more "
    "so with few deaths or large subsets."
)


def king_lu(
    deaths: Deaths,
    reference: Deaths,
    *,
    subset_size: int | Literal["auto"] = "auto",
    subsets: int = 300,
    symptom_weights: Literal["variance", "equal"] | Mapping[str, float] = "variance",
    pinned: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    adjust_for: str | Sequence[str] = (),
    drop_symptoms: str | Sequence[str] = (),
    screen: bool = False,
    rule: str | None = None,
    bootstrap: int = 0,
    random_seed: Seed = None,
) -> InferenceData:
    """Estimate cause fractions directly from symptom profiles (King and Lu 2008).

    The method assumes only that a cause shows the same profiles of symptoms, P(S | D), in the deaths
    as in the reference. It solves P(S) = P(S | D) P(D) on random subsets of symptoms, and averages.

    Parameters
    ----------
    deaths
        The community deaths. Each stratum is estimated on its own. Verified deaths keep their cause.
    reference
        The hospital deaths, with known causes.
    subset_size
        Symptoms in a subset. ``"auto"`` takes the size that does best on held-out reference deaths.
    subsets
        How many subsets to average.
    symptom_weights
        How likely each symptom is to be drawn: by its variance, equally, or by a weight for each name.
    pinned, bounds
        Fractions known from elsewhere, as ``{cause: value}`` and ``{cause: (lowest, highest)}``.
        They hold in every stratum.
    adjust_for
        Columns of both data sets, such as an age band. Each cause's reference deaths are reweighted
        to the deaths' distribution of them.
    drop_symptoms
        Symptoms to leave out.
    screen, rule
        Also leave out those that :func:`screen_symptoms` finds biased, by its ``rule`` (``"esd"`` unless
        given) and its defaults.
    bootstrap
        Replicates, for intervals; 300 is usual. Each costs as much as the estimate. A survey's clusters are
        resampled whole, within its design strata.
    random_seed
        Makes the result repeatable.

    Returns
    -------
    InferenceData
        One draw, or the bootstrap replicates moved so that their mean is the estimate. The
        ``bootstrap`` group has them unmoved. Each death's probabilities combine the estimate with
        the further assumption that symptoms are independent given the cause.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(random_seed=1)
    >>> va.csmf(va.estimators.king_lu(study.deaths, study.reference, random_seed=1))
    """
    subsets, bootstrap = whole_number("subsets", subsets, 1), whole_number("bootstrap", bootstrap, 0)
    if bootstrap == 1:
        raise InputError("bootstrap= is the number of replicates. Give 0 for none, or many, such as 300.")
    if subset_size != "auto":
        subset_size = whole_number("subset_size", subset_size, 1, LARGEST_SUBSET)
    if rule is not None and not screen:
        raise InputError(f"rule={rule!r} is a rule for screening. Give screen=True as well, or leave it out.")
    rule = "esd" if rule is None else rule
    adjust_for, drop_symptoms = _names(adjust_for), _names(drop_symptoms)
    seed, rng = seeded(random_seed)
    deaths, reference, groups, notes = _prepare(deaths, reference, adjust_for, drop_symptoms)
    lower, upper = fraction_bounds(deaths.causes, pinned, bounds)
    check_memory(
        64.0 * bootstrap * len(deaths.strata) * len(deaths.causes), "The bootstrap", "Lower bootstrap=."
    )

    extra: dict[str, xr.Dataset] = {}
    if screen:
        screening = screen_matched(deaths, reference, rng, rule)
        deaths, reference = keep_symptoms(deaths, screening.kept), keep_symptoms(reference, screening.kept)
        found = (
            f"dropped {listing(screening.dropped, 50)}" if screening.dropped else "found no biased symptom"
        )
        notes += [Note("method", f"Screening {found}."), *screening.notes]
        extra["screening"] = table_group(screening.rounds, "round").merge(
            table_group(screening.prevalence.reset_index(names="name"), "screened")
        )

    pooled = Samples.of((reference.answers == YES).T, reference.cause_codes, (deaths.answers == YES).T)
    weights = _symptom_weights(symptom_weights, deaths.symptoms, pooled)
    strata = split_strata(deaths, pooled.on_symptoms(weights > 0), groups, lower, upper)
    weights = weights[weights > 0]
    free = int((upper > lower)[: len(reference.causes)].sum())
    _check_size(subset_size, len(weights), free)
    if subset_size == "auto":
        sizes = [len(s.samples.community_shares) for s in strata.values() if s.samples] or [len(deaths)]
        typical = int(np.average(sizes, weights=sizes))
        usable = next((s.samples for s in strata.values() if s.samples), None)
        errors = validate_sizes(usable, weights, typical, rng) if usable else {len(weights): np.nan}
        size = min(errors, key=errors.__getitem__)
        extra["subset_sizes"] = table_group(
            pd.DataFrame(errors.items(), columns=["size", "error"]), "candidate"
        )
        if len(errors) > 1:
            notes.append(Note("method", f"Subsets of {size} symptoms did best on held-out reference deaths."))
    else:
        size = subset_size

    fit = StratifiedFit(deaths, strata, weights, size, subsets, rng)
    estimate, undetermined = fit.estimate(notes)
    notes += [*_fit_notes(deaths, undetermined, free), *counting.verified_notes(deaths)]
    draws = fit.combine(estimate)[None]
    if bootstrap:
        design = Design.of(deaths)
        replicates = np.array([fit.replicate(estimate, design) for _ in range(bootstrap)])
        dims = ("replicate", "stratum", "cause")
        extra["bootstrap"] = xr.Dataset(
            {"csmf": (dims, replicates), "standard_error": (dims[1:], replicates.std(axis=0, ddof=1))},
            coords={
                "stratum": np.array(deaths.strata.labels(), object),
                "cause": np.array(deaths.causes, object),
            },
        )
        draws = centred_on(replicates, draws[0], lower, upper)

    rates, priors = symptom_rates(reference), np.ones((len(deaths.strata), len(reference.causes)))
    priors[list(estimate)] = np.reshape(list(estimate.values()), (-1, priors.shape[1]))
    return build_result(
        method="king-lu",
        kind="bootstrap" if bootstrap else "point",
        csmf=draws[None],
        causes=deaths.causes,
        deaths=deaths,
        cause_probability=counting.with_verified(
            deaths, classify(deaths, rates, priors[deaths.stratum_codes])
        ),
        groups=extra | predictor_group(rates, np.bincount(reference.cause_codes)),
        settings={
            "subset_size": size,
            "subsets": subsets,
            "symptom_weights": symptom_weights if isinstance(symptom_weights, str) else dict(symptom_weights),
            "pinned": dict(pinned or {}),
            "bounds": dict(bounds or {}),
            "adjust_for": adjust_for,
            "drop_symptoms": drop_symptoms,
            "screen": bool(screen),
            **({"rule": rule} if screen else {}),
            "bootstrap": bootstrap,
            "reference_deaths": len(reference),
            "reference_hash": reference_hash(reference),
        },
        seed=seed,
        notes=notes,
    )


def _names(value: str | Sequence[str]) -> list[str]:
    return [value] if isinstance(value, str) else list(value or ())


def _prepare(
    deaths: Deaths, reference: Deaths, adjust_for: list[str], drop_symptoms: list[str]
) -> tuple[Deaths, Deaths, tuple[np.ndarray, np.ndarray] | None, list[Note]]:
    require_deaths(deaths, "deaths")
    require_deaths(reference, "reference")
    for name in drop_symptoms:
        if name not in (*deaths.symptoms, *reference.symptoms):
            raise unknown("symptom", name, reference.symptoms)
    deaths, reference = match_reference(deaths, reference)
    deaths = check_before_fit(deaths, sampled=False)
    groups, notes = None, list[Note]()
    if adjust_for:
        community, hospital, notes = covariate_groups(deaths, reference, adjust_for)
        groups = (community, hospital)
    unwanted = {label_key(name) for name in (*drop_symptoms, *adjust_for)}
    kept = [name for name in deaths.symptoms if label_key(name) not in unwanted]
    if not kept:
        raise InputError("No symptom is left after drop_symptoms= and adjust_for=. Drop fewer.")
    deaths, reference, constant = counting.varying_symptoms(
        keep_symptoms(deaths, kept), keep_symptoms(reference, kept)
    )
    notes += [*constant, *counting.missing_as_no(deaths, reference, "King-Lu")]
    return deaths, reference, groups, notes


def _symptom_weights(
    choice: str | Mapping[str, float], symptoms: Sequence[str], samples: Samples
) -> np.ndarray:
    if not isinstance(choice, Mapping):
        if not isinstance(choice, str) or choice not in ("variance", "equal"):
            raise unknown("symptom_weights", choice, ["variance", "equal"])
        return variance_weights(samples) if choice == "variance" else np.ones(len(symptoms))
    given = {name: choice.get(name) for name in symptoms}
    if bad := [
        name for name, value in given.items() if not (isinstance(value, Real) and 0 <= float(value) < np.inf)
    ]:
        raise InputError(
            f"symptom_weights= needs a number, 0 or more, for every symptom. Check {listing(bad)}."
        )
    return np.array(list(given.values()), dtype=float)


def _check_size(size: int | str, symptoms: int, causes: int) -> None:
    smallest = smallest_subset(causes)
    if symptoms < smallest:
        raise InputError(
            f"{symptoms} usable symptoms have too few profiles to tell {causes} causes apart. "
            f"Use at least {smallest} symptoms, or merge causes."
        )
    if isinstance(size, int) and not smallest <= size <= symptoms:
        raise InputError(
            f"subset_size={size} cannot be used with {symptoms} usable symptoms and {causes} free causes. "
            f"Give a size from {smallest} to {min(symptoms, LARGEST_SUBSET)}."
        )


def _fit_notes(deaths: Deaths, undetermined: dict[int, float], causes: int) -> list[Note]:
    notes = [Note("method", _PULL), *counting.empty_strata_notes(deaths)]
    if len(deaths.strata) > 1:
        text = "Each stratum was estimated alone, so the overall fractions differ from an unstratified fit."
        notes.append(Note("method", text))
    if poor := [index for index, share in undetermined.items() if share > 0.05]:
        labels = deaths.strata.labels()
        where = f" in the strata {listing([labels[index] for index in poor])}" if len(labels) > 1 else ""
        text = (
            f"In up to {max(undetermined.values()):.0%} of subsets{where}, the deaths shared too few "
            f"profiles with the reference to determine all {causes} fractions, and causes with no shared "
            "profile got none. Lower subset_size=, merge rare causes or strata, or use the Bayesian form."
        )
        notes.append(notice("method", text))
    return notes
