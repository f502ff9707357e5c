"""Candidate designs, and one simulated study of a design."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vamodels.base.errors import InputError, unknown, whole_number
from vamodels.base.limits import LIMITS
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import UNVERIFIED, Deaths
from vamodels.studies.planning.fast_fits import king_lu_chain, latent_class_chain, run_chain, stacked_chain
from vamodels.studies.planning.population import Population

RANDOM, CASE_CONTROL = SELECTIONS = ("random", "case-control")
#: What can analyse a design whose verified deaths are chosen at random.
LATENT_CLASS, STACKED = ANALYSES = ("latent-class", "stacked")
Sizes = int | Sequence[int]


class StudyDesign(NamedTuple):
    """``deaths`` are interviewed with so many ``questions``, and ``verified`` of them have a known cause."""

    deaths: int
    verified: int
    selection: str
    questions: int

    def __str__(self) -> str:
        sizes = f"{self.deaths:,} deaths, {self.verified:,} verified"
        return f"{sizes} ({self.selection}), {self.questions} questions"


#: A design and the number of a replicate.
Task = tuple[StudyDesign, int]


def candidate_designs(
    population: Population,
    deaths: Sizes,
    verified: Sizes,
    selection: str | Sequence[str],
    questions: Sizes | None,
) -> tuple[list[StudyDesign], list[Note]]:
    """Every combination that can be carried out, and a notice for each one that cannot."""
    symptoms, causes = len(population.symptoms), len(population.causes)
    selections = [str(name).strip().lower().replace("_", "-") for name in _values("selection", selection)]
    for name in selections:
        if name not in SELECTIONS:
            raise unknown("selection", name, SELECTIONS)
    combinations = itertools.product(
        [whole_number("deaths", n, 2, LIMITS["deaths"]) for n in _values("deaths", deaths)],
        [whole_number("verified", n, causes) for n in _values("verified", verified)],
        selections,
        [symptoms]
        if questions is None
        else [whole_number("questions", n, 1, symptoms) for n in _values("questions", questions)],
    )
    designs = [StudyDesign(*values) for values in dict.fromkeys(combinations)]
    possible = [
        design for design in designs if design.verified + (design.selection != RANDOM) <= design.deaths
    ]
    reason = (
        "deaths= counts every interview, the verified ones too, and case-control selection needs some that "
        "are not verified."
    )
    if not possible:
        raise InputError(f"No design has fewer verified deaths than deaths: {reason}")
    impossible = "; ".join(str(design) for design in designs if design not in possible)
    return possible, [notice("method", f"Left out: {impossible}. The reason: {reason}")] if impossible else []


def _values(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{name}= is empty. Give one value or several.")
    return values


@dataclass(frozen=True, eq=False)
class Simulator:
    """Carries out studies in a population. ``ranking`` lists its symptoms, the first to be asked first."""

    population: Population
    ranking: np.ndarray
    classes: int
    block_size: int
    tails: np.ndarray
    seed: int
    model: str = LATENT_CLASS

    def analysis(self, design: StudyDesign) -> str:
        """The call that analyses a study of this design in the same way."""
        if design.selection != RANDOM:
            return f"king_lu(deaths, reference, block_size={self.block_size})"
        if self.model == STACKED:
            return "stacked(deaths)"
        return f"latent_class(deaths, classes={self.classes})"

    def study(self, task: Task) -> dict[str, Any]:
        """One study's results, by cause.

        Designs share a replicate's random numbers: a larger one has the deaths of a smaller one and more.
        So they differ less by luck, and none depends on which others are in the plan.
        """
        design, replicate = task
        population, causes = self.population, len(self.population.causes)
        streams = np.random.default_rng([self.seed, replicate]).spawn(5)
        for_rates, for_causes, for_answers, for_reference, for_chain = streams
        rates, asked = population.draw_rates(for_rates), np.sort(self.ranking[: design.questions])
        sampled = design.deaths - (0 if design.selection == RANDOM else design.verified)
        cause = for_causes.choice(causes, sampled, p=population.csmf)
        answers = population.interview(for_answers, rates, cause)[:, asked]
        known = np.full(sampled, UNVERIFIED)

        if design.selection == RANDOM:
            verified = np.bincount(cause[: design.verified], minlength=causes)
            # An analyst cannot know of a cause that no verified death has. It is estimated as exactly 0.
            seen, known[: design.verified] = np.unique(cause[: design.verified], return_inverse=True)
            deaths = _deaths(answers, known, len(seen))
            if self.model == STACKED:
                chain = stacked_chain(for_chain, deaths)
            else:
                chain = latent_class_chain(for_chain, deaths, self.classes)
            direct = verified / design.verified
        else:
            chosen = np.resize(np.argsort(-population.csmf, kind="stable"), design.verified)
            verified, seen = np.bincount(chosen), np.arange(causes)
            reference = _deaths(population.interview(for_reference, rates, chosen)[:, asked], chosen, causes)
            chain = king_lu_chain(for_chain, _deaths(answers, known, causes), reference, self.block_size)
            direct = np.full(causes, np.nan)

        draws, effective = run_chain(chain) if len(seen) > 1 else (np.ones((1, 1)), np.inf)
        mean, lower, upper = np.zeros((3, causes))
        mean[seen] = draws.mean(axis=0)
        lower[seen], upper[seen] = np.quantile(draws, self.tails, axis=0)
        return {
            **design._asdict(),
            "replicate": replicate + 1,
            "cause": population.causes,
            "csmf": population.csmf,
            "mean": mean,
            "lower": lower,
            "upper": upper,
            "direct": direct,
            "verified_of_cause": verified,
            "effective_draws": effective,
        }


def _deaths(answers: np.ndarray, known: np.ndarray, causes: int) -> Deaths:
    return Deaths(
        ids=np.arange(len(known)),
        symptoms=tuple(map(str, range(answers.shape[1]))),
        answers=answers,
        causes=tuple(map(str, range(causes))),
        cause_codes=known.astype(np.int32),
    )
