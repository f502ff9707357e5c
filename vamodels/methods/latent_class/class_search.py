"""Finding good latent classes to start from.

A Gibbs sampler that starts with K classes often spends two on one cluster and one on two others, and stays
so for good. Starting with too many classes and merging the most alike rarely does. This is a search, not
MCMC, so it may run during tuning only.

The search favours what fits best, and so keeps small classes that fit well but are improbable, given how
exactly they must be placed. A chain would take thousands of iterations to lose one. So the search ends by
annealing. It draws the profiles as if from few of the deaths, which empties the small classes, and then from
more and more. Going straight back to all of them would give each empty class to whichever cluster reached it
first. Going slowly gives them to the best supported.
"""

import numpy as np
from scipy.special import expit, gammaln, xlogy

from vamodels.engine.ops.conjugate import beta_log_odds
from vamodels.engine.ops.labels import Labelling
from vamodels.engine.ops.patterns import Patterns

MOST_DEATHS = 50_000  # a sample of this size shows the classes well enough
_SPARE = 2.0
_PSEUDO_COUNT = 0.3
_SWEEPS = {"spread": 120, "merge": 8, "settle": 30}
#: The share of the answers from which the profiles are drawn, at each sweep of the annealing.
_ANNEALING = [0.25] * 100 + [*np.linspace(0.3, 0.7, 170)]


def search_classes(
    rng: np.random.Generator, labelling: Labelling, patterns: Patterns
) -> tuple[np.ndarray, np.ndarray]:
    """Every death's cause and class."""
    classes = labelling.shape[2]
    everyone = Labelling(labelling.stratum, labelling.known, patterns.rows, labelling.shape)
    # Verified deaths tie the classes to the causes, so the sample keeps them however rare they are.
    first = rng.permutation(everyone.verified)[: MOST_DEATHS // 2]
    others = rng.permutation(np.setdiff1d(np.arange(len(everyone.known)), first, assume_unique=True))
    some = np.sort(np.concatenate([first, others])[:MOST_DEATHS])
    fit = _Fit(rng, everyone.select(some), Patterns(patterns.rows[some], patterns.content))
    fit.scatter(int(_SPARE * classes))
    fit.sweep(_SWEEPS["spread"])
    while fit.counts.shape[2] > classes:
        fit.merge()
        fit.sweep(_SWEEPS["merge"])
    for share in _ANNEALING:
        fit.sweep(1, share)
    fit.reorder(fit.sweep(_SWEEPS["settle"], 1))
    return everyone.draw(rng, *fit.tables(1))


class _Fit:
    """Stochastic EM. Its state is the counts: deaths by stratum, cause and class, and yes and no answers."""

    counts: np.ndarray
    yes: np.ndarray
    no: np.ndarray

    def __init__(self, rng: np.random.Generator, labelling: Labelling, patterns: Patterns) -> None:
        self.rng, self.labelling, self.patterns = rng, labelling, patterns

    def scatter(self, classes: int) -> None:
        """Random classes, and for the unverified deaths the causes that one class each would give."""
        verified = self.labelling.verified
        some = _Fit(self.rng, self.labelling.select(verified), self.patterns)
        some.patterns = Patterns(some.labelling.rows, self.patterns.content)
        some._resize(1)
        some._count(some.labelling.known.astype(np.int16))
        self._resize(1)
        cause, _ = self.labelling.draw(self.rng, *some.tables())
        self._resize(classes)
        self._count((cause * classes + self.rng.integers(classes, size=len(cause))).astype(np.int16))

    def tables(self, share: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """With the profiles' means, or else a draw of them from this ``share`` of the answers."""
        within = self.counts + _PSEUDO_COUNT
        scale = (self.counts.sum(axis=2, keepdims=True) + 1) / within.sum(axis=2, keepdims=True)
        if share is None:
            chances = (self.yes + 1) / (self.yes + self.no + 2)
        else:
            chances = expit(beta_log_odds(self.rng, share * self.yes + 1, share * self.no + 1))
        return np.log(within * scale), self.patterns.log_table(chances.reshape(-1, chances.shape[-1]))

    def sweep(self, times: int, share: float | None = None) -> np.ndarray:
        """Run, and return the mean counts."""
        total = np.zeros(self.counts.shape)
        for _ in range(times):
            cause, member = self.labelling.draw(self.rng, *self.tables(share))
            self._count(cause * self.labelling.shape[2] + member)
            total += self.counts
        return total / times

    def merge(self) -> None:
        """In each cause, join the two classes whose answers lose the least likelihood by it."""
        causes, classes, _ = self.yes.shape
        kept = np.empty((causes, classes - 1), dtype=int)
        for c in range(causes):
            yes, no = self.yes[c], self.no[c]
            own = _fit(yes, no)
            loss = own[:, None] + own - _fit(yes[:, None] + yes, no[:, None] + no)
            np.fill_diagonal(loss, np.inf)
            a, b = np.unravel_index(loss.argmin(), loss.shape)
            for table in (yes, no, self.counts[:, c].T):
                table[a] += table[b]
            kept[c] = np.delete(np.arange(classes), b)
        self._take(kept)

    def reorder(self, counts: np.ndarray) -> None:
        self._take(np.array([_best_order(counts[:, c]) for c in range(counts.shape[1])]))

    def _take(self, order: np.ndarray) -> None:
        self.counts = np.take_along_axis(self.counts, order[None], axis=2)
        self.yes, self.no = (np.take_along_axis(x, order[..., None], axis=1) for x in (self.yes, self.no))
        self._resize(order.shape[1])

    def _resize(self, classes: int) -> None:
        old = self.labelling
        self.labelling = Labelling(old.stratum, old.known, old.rows, (*old.shape[:2], classes))

    def _count(self, component: np.ndarray) -> None:
        _, causes, classes = self.labelling.shape
        self.counts = self.labelling.count_classes(component)
        answers = self.patterns.count(component, components=causes * classes)
        self.yes, self.no = (x.reshape(causes, classes, -1).copy() for x in answers)


def _fit(yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    return (xlogy(yes, yes) + xlogy(no, no) - xlogy(yes + no, yes + no)).sum(axis=-1)


def _best_order(counts: np.ndarray, concentration: float = 2.5) -> np.ndarray:
    """The order of one cause's classes that the stick-breaking prior favours, by moving one at a time."""
    classes = counts.shape[1]
    as_last = (gammaln(concentration + counts) - gammaln(1 + counts) + np.log(concentration + counts)).sum(0)

    def score(order: list[int]) -> float:
        return as_last[order[-1]] - np.log(concentration + counts[:, order[::-1]].cumsum(axis=1)).sum()

    order = list(np.argsort(-counts.sum(axis=0), kind="stable"))
    best, improved = score(order), True
    while improved:
        improved = False
        for source in range(classes):
            for target in range(classes):
                trial = order.copy()
                trial.insert(target, trial.pop(source))
                if (value := score(trial)) > best + 1e-9:
                    order, best, improved = trial, value, True
    return np.array(order)
