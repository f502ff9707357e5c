"""The simulation of King, Lu and Shibuya (2010): a hospital sample and a community sample."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from vamodels.base.errors import InputError, whole_number
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.runtime import Seed
from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.evaluation.simulate.simulation import Simulation, csmf_table

#: The paper's Table 2: a symptom's number, and its prevalence in the community less that in the hospital.
MISREPORTED = {1: 0.3, 5: -0.3, 10: -0.5, 11: 0.3, 15: -0.3, 20: 0.3, 21: -0.3, 25: -0.5, 30: 0.3, 31: -0.3}


def hospital_and_community(
    *,
    hospital: int = 3000,
    community: int = 3000,
    symptoms: int = 50,
    causes: int = 10,
    biased: int = 0,
    sensitive_symptom: bool = False,
    highest_rate: float = 0.3,
    missing: float = 0.0,
    verified: float = 0.0,
    hospital_csmf: Sequence[float] | None = None,
    community_csmf: Sequence[float] | None = None,
    population_seed: int | None = None,
    random_seed: Seed = None,
) -> Simulation:
    """Simulate community deaths, and hospital deaths with another mix of the same causes.

    Symptoms are independent given the cause. The paper says of their rates only that none is above 30%,
    so each is drawn evenly from 0 to ``highest_rate``.

    Parameters
    ----------
    hospital, community, symptoms, causes
        How many of each.
    biased
        How many symptoms are reported differently in the community, up to 10. They are numbers 1, 5, 10,
        11, 15, 20, 21, 25, 30 and 31, and differ by 30 or 50 points, as in the paper's Table 2.
    sensitive_symptom
        Make the last symptom present in every death of the first cause and in no other, as in Table 1.
        Nothing else changes.
    highest_rate
        The largest chance of a symptom under a cause, before any bias. Higher makes causes more distinct.
    missing
        The share of answers that are missing, at random.
    verified
        The share of community deaths, chosen at random, whose cause is known.
    hospital_csmf, community_csmf
        The mixes of causes. The hospital's default is equal numbers of each. The community's has common
        and rare causes: for ten, three at 0.2, one at 0.1 and six at 0.05.
    population_seed
        Fixes the symptoms' rates, so that different ``random_seed`` values sample one population.
    random_seed
        Makes the result repeatable.

    Returns
    -------
    Simulation
        The community ``deaths``, and the hospital as ``reference``. ``true_csmf`` is the population's
        mix, not the sample's.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(hospital=500, community=1000, random_seed=1)
    >>> fit = va.estimators.king_lu(study.deaths, study.reference, random_seed=1)
    """
    causes, symptoms = whole_number("causes", causes, 2), whole_number("symptoms", symptoms, 1)
    hospital, community = whole_number("hospital", hospital, causes), whole_number("community", community, 1)
    check_limits(deaths=max(hospital, community), symptoms=symptoms, causes=causes)
    check_memory(20.0 * max(hospital, community) * symptoms, "The simulation", "Simulate fewer deaths.")
    biased = whole_number("biased", biased, 0, sum(n <= symptoms - sensitive_symptom for n in MISREPORTED))
    shifts = dict(list(MISREPORTED.items())[:biased])
    _check_share("highest_rate", highest_rate, 1 - max(map(abs, shifts.values()), default=0))
    _check_share("missing", missing, 0.95)
    _check_share("verified", verified, 1)
    place = (np.arange(causes) + 0.5) / causes
    community_mix = _mix(
        "community_csmf", community_csmf, np.select([place < 0.3 + 1e-9, place < 0.4], [4, 2], 1)
    )
    hospital_mix = _mix("hospital_csmf", hospital_csmf, np.ones(causes))

    population, rng = np.random.default_rng(random_seed).spawn(2)
    if population_seed is not None:
        population = np.random.default_rng(population_seed)
    rates = population.uniform(0, highest_rate, (symptoms, causes)).T
    if sensitive_symptom:
        rates[:, -1] = np.arange(causes) == 0
    shift = np.array([shifts.get(number + 1, 0.0) for number in range(symptoms)])

    def sample(prefix: str, codes: np.ndarray, chances: np.ndarray) -> Deaths:
        answers = (rng.random((len(codes), symptoms)) < chances[codes]).astype(np.int8)
        answers[rng.random(answers.shape) < missing] = MISSING
        return Deaths(
            ids=np.array(_numbered(prefix, len(codes)), dtype=object),
            symptoms=_numbered("symptom_", symptoms),
            answers=answers,
            causes=_numbered("cause_", causes),
            cause_codes=codes.astype(np.int32),
        )

    # Case-control selection: the hospital's numbers of each cause are set, not drawn.
    quota = np.searchsorted(np.cumsum(hospital_mix), (np.arange(hospital) + 0.5) / hospital)
    reference = sample("h", rng.permutation(quota), rates - np.minimum(shift, 0))
    deaths = sample("c", rng.choice(causes, community, p=community_mix), rates + np.maximum(shift, 0))
    truth = csmf_table(deaths, deaths.causes, community_mix)
    hidden = rng.permutation(community) >= round(verified * community)
    return Simulation(deaths.without_causes(hidden), deaths.known_causes(), truth, reference)


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    digits = max(2, len(str(count)))
    return tuple(f"{prefix}{number:0{digits}}" for number in range(1, count + 1))


def _check_share(name: str, value: float, highest: float) -> None:
    if not isinstance(value, Real) or not 0 <= value <= highest:
        raise InputError(f"{name}={value!r} cannot be used here. Give a number from 0 to {highest:g}.")


def _mix(name: str, given: Sequence[float] | None, default: np.ndarray) -> np.ndarray:
    if given is None:
        return default / default.sum()
    mix = np.asarray(given, dtype=float)
    if mix.shape != default.shape or not (mix >= 0).all() or abs(mix.sum() - 1) > 1e-6:
        raise InputError(f"{name}= needs {len(default)} fractions, one for each cause, that add up to 1.")
    return mix / mix.sum()
