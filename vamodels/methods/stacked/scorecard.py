"""The scores that are stacked, and how they are learned. ``docs/some-verified.md`` numbers the steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp, softmax

from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.reference.classifier import Classifier, adapted, score_answers, score_deaths
from vamodels.methods.reference.counts import stratified_folds
from vamodels.methods.reference.leaning import leaning_toward
from vamodels.methods.reference.narratives import (
    Vocabulary,
    WordScorer,
    no_words_notice,
    telltale_notes,
    telltale_words,
    words_note,
)
from vamodels.methods.reference.scorers import SHRINKAGE, Discriminant, Linear, Scorer
from vamodels.methods.stacked.cause_list import AGES
from vamodels.methods.stacked.coders import Codebook, Opinion, coder_notes, learn_codebook
from vamodels.methods.stacked.experts import Experts
from vamodels.methods.stacked.local import (
    FOLDS,
    experts_start,
    learn_answers,
    learn_words,
    plain_start,
    reference_start,
)

REFERENCE, EXPERTS, LOCAL, NARRATIVES = OWN_SCORES = "reference", "experts", "local", "narratives"
_PASSES = 60
_MIX_FLOOR, _CHANCE_FLOOR = 0.001, 0.003


@dataclass(frozen=True, eq=False)
class Scorecard:
    """Turns deaths into scores. It holds coefficients, and no record.

    ``log_mix`` is the log of the fractions that the reference or the experts alone would give, and 0 with
    neither. With the experts, ``age_mix`` is the same for each of ``AGES``, and ``local`` has a scorer for
    each age group that has a verified death. Otherwise it has one, under 0.

    The reference knows the first ``len(offsets)`` causes, and ``scale`` and ``offsets`` are its τ and β. Its
    ``shared_words`` join both scores of the answers; ``local_words`` make a score of their own.
    """

    log_mix: np.ndarray
    local: Mapping[int, Linear] = field(default_factory=dict)
    age_mix: np.ndarray | None = None
    reference: Scorer | None = None
    scale: float = 1.0
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    shared_words: WordScorer | None = None
    local_words: WordScorer | None = None
    codebooks: Mapping[str, Codebook] = field(default_factory=dict)

    def scores(
        self,
        deaths: Deaths,
        opinions: Mapping[str, Opinion],
        experts: Experts | None,
        held_out: Mapping[str, np.ndarray],
    ) -> dict[str, np.ndarray]:
        """Each score as deaths × causes. ``held_out`` replaces the verified deaths' rows of some."""
        made, ages = {LOCAL: np.zeros((len(deaths), len(self.log_mix)))}, ages_of(deaths, experts)
        for age, scorer in self.local.items():
            if (rows := ages == age).any():
                made[LOCAL][rows] = score_answers(scorer, deaths.answers[rows])
        if self.local_words is not None:
            made[NARRATIVES] = _word_scores(self.local_words, deaths)
        for name, book in self.codebooks.items():
            made[name] = book.scores(book.shares(opinions[name]))
        for name, rows in held_out.items():
            made[name][deaths.verified] = rows
        if experts is not None and self.age_mix is not None:
            score = np.log(experts.tempered + _CHANCE_FLOOR) - self.age_mix[ages]
            return {EXPERTS: np.where(experts.graded, score, 0), **made}
        if self.reference is None:
            return made

        learned, local = len(self.offsets), made[LOCAL]
        shared = 0 if self.shared_words is None else _word_scores(self.shared_words, deaths)
        theirs = score_answers(self.reference, deaths.answers, self.scale, self.offsets) + shared
        local[:, :learned] += shared
        # A cause that the reference lacks keeps its local odds against all the others together.
        gap = logsumexp(theirs + self.log_mix[:learned], axis=1, keepdims=True)
        gap -= logsumexp((local + self.log_mix)[:, :learned], axis=1, keepdims=True)
        return {REFERENCE: np.hstack([theirs, local[:, learned:] + gap]), **made}


def ages_of(deaths: Deaths, experts: Experts | None) -> np.ndarray:
    """Each death's age group. Without the experts, all deaths are in one."""
    return np.zeros(len(deaths), dtype=int) if experts is None else experts.ages


def learn_scores(
    deaths: Deaths,
    classifier: Classifier | None,
    opinions: Mapping[str, Opinion],
    experts: Experts | None = None,
) -> tuple[Scorecard, dict[str, np.ndarray], float, list[Note]]:
    """The scorecard, these deaths' scores, and their misfit to the reference (NaN if it is unknown).

    No verified death's score has seen its own cause.
    """
    if taken := [name for name in opinions if name in OWN_SCORES]:
        raise InputError(f"{taken[0]!r} names one of the model's own scores. Give the coder another name.")
    folds = stratified_folds(deaths.cause_codes[deaths.verified], FOLDS, np.random.default_rng(0))
    notes: list[Note] = []
    misfit = np.nan
    if classifier is not None:
        theirs, misfit, notes = score_deaths(classifier, deaths)
        card, held_out = _with_reference(deaths, folds, classifier, theirs, misfit)
    elif experts is not None:
        card, held_out = _with_experts(deaths, folds, experts)
    else:
        local, held_out = learn_answers(deaths, folds, plain_start(deaths))
        card = Scorecard(np.zeros(len(deaths.causes)), {0: local})
    held = {LOCAL: held_out}

    if deaths.narratives is not None:
        shared = card.shared_words
        vocabulary = Vocabulary.of(deaths.narratives) if shared is None else shared.vocabulary
        telltale = telltale_words(vocabulary, deaths.narratives, deaths.verified) if vocabulary else set()
        notes += telltale_notes(telltale)
        if shared is not None:
            card = replace(card, shared_words=shared.without(telltale))
        elif vocabulary is None:
            notes.append(no_words_notice("deaths"))
        elif (vocabulary := vocabulary.without(telltale)).words:
            words, held[NARRATIVES] = learn_words(deaths, folds, vocabulary)
            card = replace(card, local_words=words)
            notes.append(words_note(vocabulary, vocabulary.weights(deaths.narratives)))
    books = {}
    for name, opinion in opinions.items():
        notes += coder_notes(name, opinion, deaths)
        books[name], held[name] = learn_codebook(opinion, deaths, folds)
    card = replace(card, codebooks=books)
    return card, card.scores(deaths, opinions, experts, held), misfit, notes


def _with_reference(
    deaths: Deaths, folds: np.ndarray, classifier: Classifier, scores: np.ndarray, misfit: float
) -> tuple[Scorecard, np.ndarray]:
    """The scorecard of the answers, and the verified deaths' held-out local scores."""
    scorer, scale, offsets, words = adapted(classifier, deaths)
    learned = len(offsets)
    mix, chances = _reference_mix(
        scores, np.fmax(misfit, 1) * leaning_toward(classifier.cause_counts, learned)
    )
    unlearned = _counted_shares(deaths.cause_codes[deaths.verified], np.zeros(len(deaths.causes)))[learned:]
    log_mix = np.log(np.append(mix * (1 - unlearned.sum()), unlearned) + 1e-4)
    padded = np.pad(offsets, (0, len(unlearned)))
    if isinstance(scorer, Discriminant):
        start = reference_start(deaths, scorer, chances)
        local, held_out = learn_answers(deaths, folds, start, scale, padded, learned)
    else:
        local, held_out = learn_answers(deaths, folds, plain_start(deaths), 1, padded)
    return Scorecard(log_mix, {0: local}, None, scorer, scale, offsets, words), held_out


def _with_experts(deaths: Deaths, folds: np.ndarray, experts: Experts) -> tuple[Scorecard, np.ndarray]:
    """The same. Age groups are asked different questions and die of different causes, so each has its own."""
    codes, verified_ages = deaths.cause_codes[deaths.verified], experts.ages[deaths.verified]
    pooled = _counted_shares(codes, np.zeros(len(deaths.causes)))

    def log_mix(chances: np.ndarray, counted: np.ndarray) -> np.ndarray:
        ungraded = np.where(experts.graded, 0, counted)
        return np.log(chances.mean(axis=0) * (1 - ungraded.sum()) + ungraded + _MIX_FLOOR)

    overall = log_mix(experts.tempered, pooled)
    age_mix, local = np.tile(overall, (len(AGES), 1)), {}
    held_out = np.empty((len(folds), len(overall)))
    for age in np.unique(experts.ages).tolist():
        rows, checked = experts.ages == age, verified_ages == age
        age_mix[age] = log_mix(experts.tempered[rows], _counted_shares(codes[checked], pooled))
        if checked.any():
            own = deaths.select(rows)
            start = experts_start(own, experts.tempered[rows])
            local[age], held_out[checked] = learn_answers(own, folds[checked], start)
    return Scorecard(overall, local, age_mix), held_out


def _counted_shares(codes: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Each cause's share of some verified deaths, shrunk toward the ``usual`` one."""
    return (np.bincount(codes, minlength=len(usual)) + SHRINKAGE * usual) / (len(codes) + SHRINKAGE)


def _reference_mix(scores: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractions, and each death's probabilities, by EM from the reference's scores alone."""
    likelihood, mix = softmax(scores, axis=1), prior / prior.sum()
    for _ in range(_PASSES):
        mix = (mix * (1 / (likelihood @ mix) @ likelihood) + prior) / (len(scores) + prior.sum())
    return mix, likelihood * mix / (likelihood @ mix)[:, None]


def _word_scores(scorer: WordScorer, deaths: Deaths) -> np.ndarray:
    return scorer.scores(
        scorer.vocabulary.weights([""] * len(deaths) if deaths.narratives is None else deaths.narratives)
    )
