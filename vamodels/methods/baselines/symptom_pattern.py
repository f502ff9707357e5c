"""A simplified symptom pattern method, after Murray et al. (2011)."""

import numpy as np

from vamodels.base.compat import InferenceData
from vamodels.base.errors import whole_number
from vamodels.base.runtime import Seed, seeded
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.methods.baselines.tariff import raw_tariffs
from vamodels.methods.reference.counts import (
    LARGEST_SUBSET,
    counted_result,
    missing_as_no,
    number_profiles,
    varying_symptoms,
)
from vamodels.methods.reference.matching import match_reference
from vamodels.methods.reference.possible import allowed_causes
from vamodels.methods.reference.stored import reference_hash
from vamodels.results.counted import top_shares


def symptom_pattern(
    deaths: Deaths,
    reference: Deaths,
    *,
    top_symptoms: int = 40,
    subset_size: int = 10,
    subsets: int = 50,
    random_seed: Seed = None,
) -> InferenceData:
    """Assign causes by Bayes' rule on whole patterns of each cause's most telling symptoms.

    Each cause is set against all the others. On a random subset of its symptoms, a death's chance of
    the cause comes from how often the reference deaths of each cause show exactly that death's
    pattern, with every cause equally likely beforehand. The chances are averaged over subsets.

    Parameters
    ----------
    deaths
        The deaths to explain. Verified ones keep their cause.
    reference
        Deaths with known causes, from elsewhere.
    top_symptoms
        How many symptoms each cause draws from: those with its largest absolute tariffs.
    subset_size, subsets
        Symptoms in a pattern, and patterns drawn for each cause. Both ``top_symptoms`` and
        ``subset_size`` are cut to the number of symptoms there are.
    random_seed
        Makes the result repeatable.

    Returns
    -------
    InferenceData
        A point estimate: the share of deaths whose top cause is each cause. A death's probabilities
        are its averaged chances, scaled to sum to one.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(random_seed=1)
    >>> va.csmf(va.estimators.symptom_pattern(study.deaths, study.reference, random_seed=1))
    """
    top_symptoms = whole_number("top_symptoms", top_symptoms, 1)
    subset_size = whole_number("subset_size", subset_size, 1, LARGEST_SUBSET)
    subsets = whole_number("subsets", subsets, 1)
    seed, rng = seeded(random_seed)
    deaths, reference = match_reference(deaths, reference)
    deaths, reference, notes = varying_symptoms(check_before_fit(deaths, sampled=False), reference)
    notes += missing_as_no(deaths, reference, "The symptom pattern method")

    top_symptoms = min(top_symptoms, len(deaths.symptoms))
    subset_size = min(subset_size, top_symptoms)
    probability = pattern_chances(deaths, reference, top_symptoms, subset_size, subsets, rng)
    settings = {"top_symptoms": top_symptoms, "subset_size": subset_size, "subsets": subsets}
    return counted_result(
        "symptom-pattern",
        deaths,
        top_shares(probability),
        probability,
        settings=settings | {"reference_deaths": len(reference), "reference_hash": reference_hash(reference)},
        rule="top",
        seed=seed,
        notes=notes,
    )


def pattern_chances(
    deaths: Deaths,
    reference: Deaths,
    top_symptoms: int,
    subset_size: int,
    subsets: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Deaths × the reference's causes. The subsets depend on the reference alone."""
    yes, causes, count = reference.answers == YES, reference.cause_codes, len(reference.causes)
    telling = np.argsort(-np.abs(raw_tariffs(yes, causes, count)), axis=1, kind="stable")
    answers = np.ascontiguousarray(np.concatenate([yes, deaths.answers == YES]).T)
    shares = 1 / np.bincount(causes)[causes]

    chances = np.zeros((count, len(deaths)))
    for cause in range(count):
        own = np.flatnonzero(causes == cause)
        for _ in range(subsets):
            chosen = rng.choice(telling[cause, :top_symptoms], subset_size, replace=False)
            numbers, patterns = number_profiles(answers[chosen])
            under_cause = np.bincount(numbers[own], shares[own], patterns)
            under_any = np.bincount(numbers[: len(causes)], shares, patterns)
            # A pattern that no reference death has says nothing, and leaves the prior as it was.
            chance = np.divide(under_cause, under_any, out=np.full(patterns, 1 / count), where=under_any > 0)
            chances[cause] += chance[numbers[len(causes) :]]

    allowed = allowed_causes(deaths, reference.causes).T
    chances = np.where((chances * allowed).any(axis=0), chances, 1) * allowed
    return (chances / chances.sum(axis=0)).T
