"""Scores from the words of narratives. Narratives hold names, so only widely shared words are kept."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import bdtrc

from vamodels.base.labels import fold
from vamodels.base.notes import Note, notice
from vamodels.methods.reference.counts import sum_by_cause
from vamodels.methods.reference.scorers import SHRINKAGE

FEWEST_DEATHS = 10
_RIDGE, _STEPS = 3, 25
# Selection by symptoms makes some words a few times as common among verified deaths, and those are sound.
_TELLTALE_RATIO, _TELLTALE_LEVEL = 3, 0.01
# Letters, and the vowel signs of South and South-East Asian scripts, which Python does not count as letters.
_WORD = re.compile(r"(?:[^\W\d_]|[\u0900-\u0963\u0980-\u0dff\u0e31-\u0ecd\u102b-\u103e\u17b6-\u17d3]){2,}")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The words that ten or more deaths share, and each one's inverse document frequency."""

    words: tuple[str, ...]
    idf: np.ndarray

    @classmethod
    def of(cls, narratives: np.ndarray) -> "Vocabulary | None":
        """``None`` if there is no such word."""
        texts = [text for text in narratives if text]
        deaths = _deaths_by_word(texts)
        words = tuple(sorted(word for word, count in deaths.items() if count >= FEWEST_DEATHS))
        shared = np.array([deaths[word] for word in words])
        return cls(words, 1 + np.log((1 + len(texts)) / (1 + shared))) if words else None

    def without(self, words: Collection[str]) -> "Vocabulary":
        kept = [at for at, word in enumerate(self.words) if word not in words]
        return Vocabulary(tuple(self.words[at] for at in kept), self.idf[kept])

    def occurs_in(self, narratives: Iterable[str]) -> bool:
        words = set(self.words)
        return any(not words.isdisjoint(_words(text)) for text in narratives)

    def weights(self, narratives: Iterable[str]) -> sparse.csr_array:
        """TF-IDF with sublinear counts, as deaths × words. A row has length 1, or is empty."""
        position = {word: index for index, word in enumerate(self.words)}
        rows = [[position[word] for word in _words(text) if word in position] for text in narratives]
        columns = np.fromiter((index for row in rows for index in row), dtype=np.int32)
        starts = np.cumsum([0, *map(len, rows)])
        matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(rows), len(self.words)))
        matrix.sum_duplicates()
        matrix.data = (1 + np.log(matrix.data)) * self.idf[matrix.indices]
        matrix.data /= np.repeat(np.sqrt(matrix.power(2).sum(axis=1)), np.diff(matrix.indptr))
        return matrix


@dataclass(frozen=True, eq=False)
class WordScorer:
    """A linear discriminant on the words. ``slopes`` is causes × words."""

    vocabulary: Vocabulary
    slopes: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def fit(
        cls, vocabulary: Vocabulary, weights: sparse.csr_array, causes: np.ndarray, count: int
    ) -> "WordScorer":
        """The covariance is that of all the texts. A death with a negative cause adds to no cause's mean."""
        written = has_words(weights)
        weights, causes, deaths = weights[written], causes[written], max(1, written.sum())
        centre, known = weights.sum(axis=0) / deaths, causes >= 0
        sizes = np.bincount(causes[known], minlength=count)
        totals = sum_by_cause(weights[known], causes[known], count).toarray().T  # type: ignore[attr-defined]
        means = (totals - np.outer(centre, sizes)) / (sizes + SHRINKAGE)

        # Conjugate gradients, for all causes at once: the covariance of thousands of words is never formed.
        slopes, residual, direction = np.zeros(means.shape), means.copy(), means.copy()
        size = _dots(residual, residual)
        for _ in range(_STEPS):
            image = (weights.T @ (weights @ direction) + _RIDGE * direction) / deaths
            image -= np.outer(centre, centre @ direction)
            step = size / (_dots(direction, image) + 1e-300)
            slopes += step * direction
            residual -= step * image
            before, size = size, _dots(residual, residual)
            direction = residual + size / (before + 1e-300) * direction
        return cls(vocabulary, slopes.T, -centre @ slopes - 0.5 * _dots(means, slopes))

    def scores(self, weights: sparse.csr_array) -> np.ndarray:
        """Deaths × causes. A text with none of the words scores 0."""
        return weights @ self.slopes.T + has_words(weights)[:, None] * self.intercepts

    def without(self, words: Collection[str]) -> "WordScorer":
        kept = [word not in words for word in self.vocabulary.words]
        return WordScorer(self.vocabulary.without(words), self.slopes[:, kept], self.intercepts)

    def scaled(self, factor: float) -> "WordScorer":
        return replace(self, slopes=factor * self.slopes, intercepts=factor * self.intercepts)


@dataclass(frozen=True, eq=False)
class NarrativePart:
    """A classifier's calibrated score for narratives, and the τ and β that its answers have beside it."""

    scorer: WordScorer
    scale: float
    offsets: np.ndarray


def telltale_words(vocabulary: Vocabulary, narratives: np.ndarray, verified: np.ndarray) -> set[str]:
    """The words that verified deaths' narratives use and the others' hardly do, such as a noted diagnosis.

    They would earn the narratives a trust that the other deaths' do not deserve.
    """
    if verified.all():
        return set()
    ours, theirs = ([text for text in narratives[rows] if text] for rows in (verified, ~verified))
    if not theirs:
        return set(vocabulary.words)
    used, others = (
        np.array([counts[word] for word in vocabulary.words])
        for counts in map(_deaths_by_word, (ours, theirs))
    )
    share = _TELLTALE_RATIO * len(ours) / (_TELLTALE_RATIO * len(ours) + len(theirs))
    telltale = bdtrc(used - 1, used + others, share) < _TELLTALE_LEVEL
    telltale |= (used >= FEWEST_DEATHS) & (others == 0)
    return {vocabulary.words[at] for at in np.flatnonzero(telltale)}


def telltale_notes(words: Collection[str]) -> list[Note]:
    if not words:
        return []
    text = (
        f"{len(words):,} words of the narratives were not used, as the verified deaths have them far more "
        "often than the others do."
    )
    return [Note("method", text, kind="telltale-words", count=len(words), details=(*sorted(words),))]


def has_words(weights: sparse.csr_array) -> np.ndarray:
    return np.diff(weights.indptr) > 0


def words_note(vocabulary: Vocabulary, weights: sparse.csr_array) -> Note:
    """How many deaths the words reach. It is a warning if they are under half."""
    reached = has_words(weights)
    text = (
        f"Narratives are read through the {len(vocabulary.words):,} words that {FEWEST_DEATHS} or more "
        f"deaths share, and {reached.sum():,} of {len(reached):,} deaths have at least one. The result holds "
        "those words, and no narrative."
    )
    return notice("method", text) if reached.mean() < 0.5 else Note("method", text)


def no_words_notice(whose: str) -> Note:
    text = (
        f"The narratives of the {whose} were not used, as no word occurs in {FEWEST_DEATHS} or more of them."
    )
    return notice("method", text)


def _deaths_by_word(texts: Iterable[str]) -> Counter[str]:
    return Counter(word for text in texts for word in set(_words(text)))


def _words(text: str) -> list[str]:
    return _WORD.findall(fold(text))


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("wc,wc->c", first, second)
