"""The population that a planned study would sample: assumed, or learned from a pilot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import betaln, entr, expit, ndtri, softmax

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import matched
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, YES, Deaths
from vamodels.data.tables.reading import Source, read_table
from vamodels.methods.reference.counts import sum_by_cause
from vamodels.methods.reference.matching import require_deaths

Fractions: TypeAlias = Mapping[str, float] | pd.Series

_FEW_PILOT_DEATHS = 10
# A symptom's rates under the causes are Beta draws, with a mean and a strength from this grid.
_MEANS, _STRENGTHS = expit(np.linspace(-7, 7, 101)), np.geomspace(0.5, 1000, 12)
_ALPHA, _BETA = (np.outer(_STRENGTHS, share).ravel() for share in (_MEANS, 1 - _MEANS))
_SERIES_TERMS = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """Causes with known fractions and symptom ``rates`` (causes × symptoms), all answered independently."""

    causes: tuple[str, ...]
    symptoms: tuple[str, ...]
    csmf: np.ndarray
    rates: np.ndarray
    notes: tuple[Note, ...]

    def draw_rates(self, rng: np.random.Generator) -> np.ndarray:
        """The rates that are true in one simulated study."""
        return self.rates

    def interview(self, rng: np.random.Generator, rates: np.ndarray, cause: np.ndarray) -> np.ndarray:
        """The answers for deaths of these causes. A longer list of deaths starts with the same answers."""
        return (rng.random((len(cause), len(self.symptoms))) < rates[cause]).astype(np.int8)

    def information(self) -> np.ndarray:
        """What each answer alone says about the cause: their mutual information, in bits."""
        overall = self.csmf @ self.rates
        left = self.csmf @ (entr(self.rates) + entr(1 - self.rates))
        return np.maximum(entr(overall) + entr(1 - overall) - left, 0) / math.log(2)


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotPopulation(Population):
    """A population that is known only through a pilot. Its ``rates`` are posterior means.

    ``grid`` is each symptom's posterior over the Beta priors, ``loadings`` a square root of the correlations
    of a Gaussian copula, and ``gaps`` the pilot deaths' missing answers, by cause.
    """

    yes: np.ndarray
    no: np.ndarray
    grid: np.ndarray
    loadings: np.ndarray
    gaps: list[np.ndarray]

    def draw_rates(self, rng: np.random.Generator) -> np.ndarray:
        chosen = rng.multinomial(1, self.grid).argmax(axis=1)
        return rng.beta(_ALPHA[chosen] + self.yes, _BETA[chosen] + self.no)

    def interview(self, rng: np.random.Generator, rates: np.ndarray, cause: np.ndarray) -> np.ndarray:
        for_answers, for_gaps = rng.spawn(2)
        latent = for_answers.standard_normal((len(cause), len(self.symptoms))) @ self.loadings.T
        answers, place = (latent < ndtri(rates)[cause]).astype(np.int8), for_gaps.random(len(cause))
        for code, gaps in enumerate(self.gaps):
            own = cause == code
            answers[own] = np.where(gaps[(place[own] * len(gaps)).astype(int)], MISSING, answers[own])
        return answers

    def information(self) -> np.ndarray:
        return super().information() * (self.csmf @ [1 - gaps.mean(axis=0) for gaps in self.gaps])


def assumed_population(profiles: Source, csmf: Fractions | None) -> Population:
    """From a table with a row for each symptom and a column for each cause."""
    if isinstance(profiles, pd.DataFrame) and all(map(pd.api.types.is_numeric_dtype, profiles.dtypes)):
        profiles = profiles.rename_axis("symptom").reset_index(allow_duplicates=True)
    elif isinstance(profiles, np.ndarray | Mapping | list):
        raise InputError(
            f"profiles= is a {type(profiles).__name__}. Give a DataFrame or a file, with a row for each "
            "symptom and a column for each cause."
        )
    table = read_table(profiles)
    first, *causes = table.columns
    if len(causes) < 2:
        raise InputError(
            "The profiles need the symptoms' names, followed by a column for each of two or more causes."
        )
    symptoms = pd.Series(table.columns[first].cells())
    check_limits(symptoms=len(symptoms), causes=len(causes))
    for row in np.flatnonzero(symptoms.duplicated() | (symptoms == "")):
        raise InputError(
            f"{table.place(int(row), first)}: {symptoms[row]!r} is blank or repeated. The first column must "
            "give each symptom a name of its own."
        )
    rates = np.array([table.numbers(cause) for cause in causes])
    for code, row in np.argwhere(~((rates >= 0) & (rates <= 1))):
        raise InputError(
            f"{table.place(row, causes[code])}: {table.frame[causes[code]][row]!r} is not a probability. "
            "Give the share of this cause's deaths that have the symptom, from 0 to 1."
        )
    if csmf is None:
        raise InputError(f"Give the expected fraction of each cause with csmf=: {listing(causes)}.")
    if isinstance(csmf, Mapping | pd.Series) and {*map(str, csmf.keys())} == {*symptoms} != {*causes}:
        raise InputError("The profiles have the causes in rows. Transpose them, so that causes are columns.")
    text = (
        "Assumed profiles make symptoms independent given the cause, and leave no answer missing. Real "
        "interviews say less, so expect larger errors. Pilot deaths give a more realistic plan."
    )
    return Population(
        causes=tuple(causes),
        symptoms=tuple(symptoms),
        csmf=_fractions(csmf, tuple(causes)),
        rates=rates,
        notes=(Note("method", text),),
    )


def pilot_population(pilot: Deaths, csmf: Fractions | None) -> PilotPopulation:
    """From the verified deaths of a pilot."""
    require_deaths(pilot, "pilot")
    present, codes, sizes = np.unique(
        pilot.cause_codes[pilot.verified], return_inverse=True, return_counts=True
    )
    causes = tuple(pilot.causes[code] for code in present)
    if len(causes) < 2:
        raise InputError(
            f"The pilot needs verified deaths of two or more causes, and has {listing(causes) or 'none'}. "
            "Name its cause column with cause=, or plan from profiles= instead."
        )
    answers = pilot.answers[pilot.verified]
    asked = (answers != MISSING).any(axis=0)
    if not asked.any():
        raise InputError("The pilot's verified deaths have no answers. Name their columns with symptoms=.")
    notes = _pilot_notes(pilot, causes, sizes, asked, own_fractions=csmf is None)
    answers = answers[:, asked]
    yes = sum_by_cause(answers == YES, codes, len(causes)).astype(float)
    no = sum_by_cause(answers != MISSING, codes, len(causes)) - yes
    grid, rates = _shrunken_rates(yes, no)
    return PilotPopulation(
        causes=causes,
        symptoms=tuple(name for name, kept in zip(pilot.symptoms, asked, strict=True) if kept),
        csmf=_pilot_fractions(pilot, codes) if csmf is None else _fractions(csmf, causes),
        rates=rates,
        notes=notes,
        yes=yes,
        no=no,
        grid=grid,
        loadings=_copula(answers, codes, yes / np.maximum(yes + no, 1)),
        gaps=[answers[codes == code] == MISSING for code in range(len(causes))],
    )


def _pilot_notes(
    pilot: Deaths, causes: tuple[str, ...], sizes: np.ndarray, asked: np.ndarray, *, own_fractions: bool
) -> tuple[Note, ...]:
    notes = []
    if unverified := int((~pilot.verified).sum()):
        text = f"{unverified:,} of {len(pilot):,} pilot deaths have no verified cause, and were not used."
        notes.append(notice("data", text))
    if absent := [cause for cause in pilot.causes if cause not in causes]:
        notes.append(
            notice("data", f"The plan leaves out causes that no pilot death has: {listing(absent)}.")
        )
    if blank := [name for name, kept in zip(pilot.symptoms, asked, strict=True) if not kept]:
        text = f"Symptoms that no verified pilot death answers were not used: {listing(blank)}."
        notes.append(notice("data", text))
    if few := [cause for cause, size in zip(causes, sizes, strict=True) if size < _FEW_PILOT_DEATHS]:
        text = (
            f"The pilot has fewer than {_FEW_PILOT_DEATHS} verified deaths of {listing(few)}, so their "
            "symptoms are largely guessed from the other causes'. Consider merging rare causes."
        )
        notes.append(notice("data", text))
    if len(pilot.strata) > 1 or pilot.weights is not None:
        text = "The plan is for a simple random sample and its overall fractions, without strata or weights."
        notes.append(notice("method", text))
    if own_fractions:
        text = (
            "The true fractions are taken to be those of the pilot's verified deaths. If they are not "
            "typical of the population, as hospital deaths are not, give the fractions that you expect."
        )
        notes.append(Note("method", text))
    return tuple(notes)


def _pilot_fractions(pilot: Deaths, codes: np.ndarray) -> np.ndarray:
    totals = np.bincount(codes, None if pilot.weights is None else pilot.weights[pilot.verified])
    return totals / totals.sum()


def _fractions(csmf: Fractions, causes: tuple[str, ...]) -> np.ndarray:
    if not isinstance(csmf, Mapping | pd.Series):
        raise InputError(f"csmf= maps each cause to its fraction, such as {{{causes[0]!r}: 0.3, ...}}.")
    given: dict[str, float] = {}
    for (label, value), cause in zip(csmf.items(), matched(csmf.keys(), causes), strict=True):
        if cause is None:
            raise unknown("cause", label, causes)
        if cause in given:
            raise InputError(f"csmf= names {cause!r} twice. Name it once.")
        if not (isinstance(value, Real) and 0 < float(value) < 1):
            raise InputError(f"csmf= has {value!r} for {cause!r}. Give a fraction above 0 and below 1.")
        given[cause] = float(value)
    if lacking := [cause for cause in causes if cause not in given]:
        raise InputError(f"csmf= has no fraction for {listing(lacking)}. Give one for every cause.")
    total = sum(given.values())
    if abs(total - 1) > 0.0101:  # thirds written as 0.33 pass
        raise InputError(f"The fractions in csmf= add up to {total:.3g}. Make them add up to 1.")
    return np.array([given[cause] for cause in causes]) / total


def _shrunken_rates(yes: np.ndarray, no: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each symptom's posterior over the grid of priors, and the posterior mean rates.

    A small pilot's rates differ between causes by chance alone, and over dozens of symptoms those chance
    differences would pass for a good classifier. So how much causes really differ is learned too.
    """
    shape = (len(_STRENGTHS), len(_MEANS))
    likelihood = np.empty((yes.shape[1], *shape))
    for symptom, (y, n) in enumerate(zip(yes.T[..., None], no.T[..., None], strict=True)):
        logs = (betaln(_ALPHA + y, _BETA + n) - betaln(_ALPHA, _BETA)).sum(axis=0).reshape(shape)
        likelihood[symptom] = softmax(logs + 0.5 * np.log(_MEANS * (1 - _MEANS)))  # Jeffreys's prior
    # The strengths' distribution over symptoms, by EM, with one imagined symptom to keep each possible.
    by_strength, weights = likelihood.sum(axis=2), np.ones(len(_STRENGTHS))
    for _ in range(200):
        weights = weights * (by_strength.T @ (1 / (by_strength @ weights))) + 1 / len(weights)
    grid = (likelihood * weights[:, None]).reshape(len(likelihood), -1)
    grid /= grid.sum(axis=1, keepdims=True)
    rates = [
        (grid * (_ALPHA + y) / (_ALPHA + _BETA + y + n)).sum(axis=1)
        for y, n in zip(yes[..., None], no[..., None], strict=True)
    ]
    return grid, np.array(rates)


def _copula(answers: np.ndarray, codes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """A square root of the normal correlations that give the answers' covariances within causes."""
    answered = (answers != MISSING).astype(float)
    residuals, variances = answered * (answers - rates[codes]), answered * (rates * (1 - rates))[codes]
    products = residuals.T @ residuals
    noise = np.maximum(variances.T @ variances, (residuals**2).T @ residuals**2)
    squared = np.divide(products**2, noise, out=np.zeros(noise.shape), where=noise > 0)
    pairs = squared[np.triu(noise > 0, 1)]
    # Keep as much weak dependence as there is beyond chance, and nearly all of any pair that stands out.
    beyond_chance = math.sqrt(1 - 1 / max(pairs.mean(), 1)) if len(pairs) else 0.0
    kept = np.maximum(beyond_chance, 1 - 9 / np.maximum(squared, 9))
    covariance = kept * products / np.maximum(answered.T @ answered, 1)

    # Pearson's tetrachoric series gives the covariance as a polynomial in the correlation.
    z = ndtri(np.clip(rates, 1e-9, 1 - 1e-9))
    before, hermite = np.zeros(z.shape), np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    shares, terms = np.bincount(codes)[:, None] / len(codes), []
    for order in range(1, _SERIES_TERMS + 1):
        terms.append(hermite.T @ (shares * hermite) / order)
        before, hermite = hermite, (z * hermite - math.sqrt(order - 1) * before) / math.sqrt(order)
    correlation = np.zeros(covariance.shape)
    for step in 0.5 ** np.arange(1, 9):
        implied = np.zeros(covariance.shape)
        for term in reversed(terms):
            implied = (implied + term) * correlation
        correlation += step * np.sign(covariance - implied) * (covariance != 0)
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root, since eigenvectors' signs differ between machines.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
