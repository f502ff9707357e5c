"""Each death's cause and class: drawing them, counting them and summing them out.

A *component* is one class of one cause, numbered ``cause * classes + class``. Death ``i`` has log weight
``log_prior[stratum[i], m] + log_table[rows[i], m].sum()`` for component ``m``. Each column of ``rows`` is
one block of evidence, such as five symptoms, and points to the death's pattern in that block.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vamodels.engine.ops import lanes
from vamodels.engine.ops.doubts import Anchor
from vamodels.engine.ops.jit import helper, kernel
from vamodels.engine.ops.lanes import LANES, MOST_LANES
from vamodels.engine.ops.variates import STRIDE, scrambled

#: Stands for log 0 where arithmetic must stay finite.
IMPOSSIBLE = -1e30

_LOOKUPS_PER_PART = 100_000  # few enough to stay in the cache, and enough to be worth a thread
# With fewer blocks or causes, or less work in all, a bound saves too little.
_FEWEST_TO_BOUND, _LEAST_WORK_TO_BOUND = 8, 2_000_000


@dataclass(frozen=True, eq=False)
class Labelling:
    """The fixed arrays behind the labels.

    ``stratum`` and ``known`` (the verified cause, or -1) have one entry per death, and ``rows`` one row.
    All are ``int32``. ``shape`` counts the strata, causes and classes. The last ``unsteady`` blocks have
    few patterns, whose tables move as freely as the prior.
    """

    stratum: np.ndarray
    known: np.ndarray
    rows: np.ndarray
    shape: tuple[int, int, int]
    unsteady: int = 0

    @cached_property
    def unverified(self) -> np.ndarray:
        return np.flatnonzero(self.known < 0)

    @cached_property
    def verified(self) -> np.ndarray:
        return np.flatnonzero(self.known >= 0)

    def select(self, deaths: np.ndarray | slice) -> "Labelling":
        """The same for some of the deaths."""
        return replace(self, stratum=self.stratum[deaths], known=self.known[deaths], rows=self.rows[deaths])

    def draw(
        self, rng: np.random.Generator, log_prior: np.ndarray, log_table: np.ndarray, threads: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw every death's cause and class jointly. The draws do not depend on ``threads``."""
        strata, causes, classes = self.shape
        log_prior = log_prior.reshape(strata, -1)
        table = _packed(np.concatenate([log_prior, log_table.reshape(-1, causes * classes)]))
        cause, member = self.known.astype(np.int16), np.zeros(len(self.known), dtype=np.int16)
        seed = np.uint64(rng.bit_generator.random_raw())
        starts, parts = self._starts, self._parts
        if self._shortcut is not None:
            doubtful = self._shortcut.settle(seed, log_prior, log_table, cause)
            parts = [(part, part[:0]) for part in np.array_split(doubtful, threads)]

        def draw_part(part: tuple[np.ndarray, np.ndarray]) -> None:
            # The two kinds go separately, so that the processor can predict the loops' lengths.
            for deaths in part if classes > 1 else part[:1]:
                _draw(seed, deaths, starts, table, causes, classes, cause, member)

        if min(threads, len(parts)) == 1:
            for part in parts:
                draw_part(part)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(draw_part, parts))
        return cause, member

    @cached_property
    def _starts(self) -> np.ndarray:
        """Where the components open to each death start in each of its rows of the prior and the table."""
        strata, causes, classes = self.shape
        starts = np.column_stack([self.stratum, self.rows + strata]).astype(np.uint32, order="C")
        starts *= causes * classes
        starts += self._known_components.astype(np.uint32)[:, None]
        return starts

    @cached_property
    def _parts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Runs of neighbouring deaths, each as its unverified and its verified."""
        edges = np.linspace(0, len(self.known), self.rows.size // _LOOKUPS_PER_PART + 1)[1:-1]
        kinds = [
            np.split(x.astype(np.int32), x.searchsorted(edges)) for x in (self.unverified, self.verified)
        ]
        return list(zip(*kinds, strict=True))

    @cached_property
    def _shortcut(self) -> "_Shortcut | None":
        (_, causes, classes), blocks = self.shape, self.rows.shape[1] - self.unsteady
        large = len(self.unverified) * blocks * causes >= _LEAST_WORK_TO_BOUND
        return _Shortcut(self) if classes == 1 and min(blocks, causes) >= _FEWEST_TO_BOUND and large else None

    def all_causes(self, drawn: np.ndarray) -> np.ndarray:
        """Every death's cause, given those of the unverified."""
        return _add_at(self._known_causes.copy(), self.unverified, drawn, 1)

    def components(self, drawn: np.ndarray, member: np.ndarray) -> np.ndarray:
        """Every death's component, given the unverified deaths' causes and every death's class."""
        return _add_at(self._known_components + member, self.unverified, drawn, self.shape[2])

    @cached_property
    def _known_causes(self) -> np.ndarray:
        return np.maximum(self.known, 0).astype(np.int16)

    @cached_property
    def _known_components(self) -> np.ndarray:
        return self._known_causes * np.int16(self.shape[2])

    def of_unverified(self, cause: np.ndarray) -> np.ndarray:
        """The unverified deaths' part of every death's cause."""
        return cause.take(self.unverified)

    def count_causes(self, cause: np.ndarray) -> np.ndarray:
        """Deaths by stratum and cause."""
        return _count(self.stratum[:, None], cause, *self.shape[:2])

    def count_with_verified(self, drawn: np.ndarray) -> np.ndarray:
        """The same, given only the causes of the unverified."""
        stratum, verified = self._fixed_counts
        return _count(stratum, drawn, *self.shape[:2]) + verified

    @cached_property
    def _fixed_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The unverified deaths' strata, and the verified deaths by stratum and cause."""
        verified = self.select(self.verified)
        return self.stratum[self.unverified, None], verified.count_causes(verified.known.astype(np.int16))

    def count_classes(self, component: np.ndarray) -> np.ndarray:
        """Deaths by stratum, cause and class."""
        strata, causes, classes = self.shape
        return _count(self.stratum[:, None], component, strata, causes * classes).reshape(self.shape)

    def sum_out(self, log_prior: np.ndarray, log_table: np.ndarray, totals: np.ndarray | None) -> np.ndarray:
        """Each death's log-likelihood. Its cause probabilities are added to ``totals`` (deaths × causes)."""
        strata, causes, classes = self.shape
        logs = np.maximum(np.concatenate([log_prior.reshape(strata, -1), log_table]), IMPOSSIBLE)
        tops = logs.max(axis=1)
        logs -= tops[:, None]
        totals = np.empty((0, causes)) if totals is None else totals
        arrays = (self.stratum, self.known, self.rows, logs, np.exp(logs), tops)
        return _sum_out(*arrays, strata, causes, classes, totals)


class _Shortcut:
    """Settles the deaths whose uniform variate leaves no doubt that they will draw their favourite cause.

    Each gets the cause that ``_draw`` would give it. So the anchor, which one process keeps for all its
    chains, changes the time and never the draws.
    """

    def __init__(self, labelling: Labelling) -> None:
        self.deaths, own = labelling.unverified.astype(np.int32), labelling.select(labelling.unverified)
        steady, unsteady = np.split(own.rows, [own.rows.shape[1] - own.unsteady], axis=1)
        self.steady = replace(own, rows=np.ascontiguousarray(steady), unsteady=0)
        self.cells, cell = np.unique(np.column_stack([own.stratum, unsteady]), axis=0, return_inverse=True)
        self.cell = cell.ravel()
        self.anchor: Anchor | None = None
        self.missed, self.patience = 0, len(self.deaths)

    def settle(
        self, seed: np.uint64, log_prior: np.ndarray, log_table: np.ndarray, cause: np.ndarray
    ) -> np.ndarray:
        """Set those deaths' ``cause``, and return the others."""
        log_table = np.maximum(log_table, IMPOSSIBLE)
        logs = np.maximum(log_prior, IMPOSSIBLE)[self.cells[:, 0]] + log_table[self.cells[:, 1:]].sum(axis=1)
        prior = np.exp(logs - logs.max(axis=1, keepdims=True))
        if self.anchor is None or self.missed > self.patience:
            likelihood = np.zeros((len(self.deaths), prior.shape[1]))
            self.steady.sum_out(np.zeros(log_prior.shape), log_table, likelihood)
            self.anchor = Anchor.of(log_table, self.steady.rows, likelihood, self.cell, prior)
            # An anchor costs several whole draws, so where none would help, they must soon become rare.
            self.missed, self.patience = 0, 2 * self.patience
        doubts = self.anchor.doubts(log_table, prior)
        doubtful = self.deaths[_settle(seed, self.deaths, doubts, self.anchor.favourite, cause)]
        self.missed += len(doubtful)
        return doubtful


def count_rows(rows: np.ndarray, component: np.ndarray, *, table_rows: int, components: int) -> np.ndarray:
    """Deaths by table row and component."""
    return _count(rows, component, table_rows, components)


@kernel
def _packed(logs: np.ndarray) -> np.ndarray:
    """Flat, padded, base 2 and ``float32``. Each row's maximum is taken off first, to keep the precision."""
    height, width = logs.shape
    packed = np.zeros(height * width + MOST_LANES, dtype=np.float32)
    for row in range(height):
        top = IMPOSSIBLE
        for column in range(width):
            top = max(top, logs[row, column])
        for column in range(width):
            gap = max(logs[row, column] - top, IMPOSSIBLE)
            packed[np.uint64(row * width + column)] = gap * (1 / math.log(2))
    return packed


@helper
def _uniform(seed: np.uint64, position: int) -> np.float32:
    """SplitMix64's output at ``position``, so that deaths can be drawn in any order."""
    z = scrambled(seed + np.uint64(position) * STRIDE)
    return (np.float32(np.int32(z >> np.uint64(41))) + np.float32(0.5)) * np.float32(2.0**-23)


@kernel
def _settle(
    seed: np.uint64, deaths: np.ndarray, doubts: np.ndarray, favourite: np.ndarray, cause: np.ndarray
) -> np.ndarray:
    """The causes before the favourite hold at most its doubt, and so do those after it."""
    doubtful = np.ones(len(deaths), dtype=np.bool_)
    for j in range(len(deaths)):
        if doubts[j] < _uniform(seed, np.uint64(deaths[j])) < 1 - doubts[j]:
            cause[deaths[j]], doubtful[j] = favourite[j], False
    return doubtful


@kernel
def _draw(
    seed: np.uint64,
    deaths: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    causes: int,
    classes: int,
    cause: np.ndarray,
    member: np.ndarray,
) -> None:
    """Draw for ``deaths``, which are all verified (``cause`` is set) or all unverified (it is -1)."""
    if len(deaths) == 0:
        return
    width = causes * classes
    count = width if cause[deaths[0]] < 0 else classes
    cause_of, class_of = np.empty(width, dtype=np.int16), np.empty(width, dtype=np.int16)
    for m in range(width):
        cause_of[m], class_of[m] = divmod(m, classes)
    scores = np.empty(-(-count // LANES) * LANES * LANES, dtype=np.float32)
    batch = np.empty(LANES, dtype=np.int64)
    drawn = np.zeros(len(deaths) + LANES, dtype=np.float32)  # each death's variate, and then its component
    for j in range(len(deaths)):
        drawn[j] = _uniform(seed, np.uint64(deaths[j]))
    for begin in range(0, len(deaths), LANES):
        for j in range(LANES):  # the last death fills up the last batch
            batch[j] = deaths[np.uint64(min(begin + j, len(deaths) - 1))]
        # The table's rows are added with a lane for each component.
        for start in range(0, count, LANES):
            lanes.store_sums(scores, start * LANES, table, start, starts, batch)
        # From here on there is a lane for each death, so no sum or search has to cross lanes.
        top = lanes.filled(-np.inf)
        for m in range(count):
            top = lanes.maximum(top, lanes.load(scores, m * LANES))
        total = chosen = lanes.filled(0.0)
        for m in range(count):
            total = lanes.add(total, lanes.exp2(lanes.subtract(lanes.load(scores, m * LANES), top)))
            lanes.store(scores, m * LANES, total)
        threshold = lanes.multiply(total, lanes.load(drawn, begin))
        for m in range(count - 1):
            chosen = lanes.add(chosen, lanes.below(lanes.load(scores, m * LANES), threshold))
        lanes.store(drawn, begin, chosen)
    for j in range(len(deaths)):
        i, component = np.uint64(deaths[j]), np.uint64(np.int32(drawn[j]))
        member[i] = class_of[component]
        cause[i] = max(cause[i], 0) + cause_of[component]


@kernel
def _add_at(labels: np.ndarray, deaths: np.ndarray, drawn: np.ndarray, factor: int) -> np.ndarray:
    for j in range(len(deaths)):
        labels[np.uint64(deaths[j])] += factor * drawn[j]
    return labels


def _count(rows: np.ndarray, label: np.ndarray, height: int, width: int) -> np.ndarray:
    counts = np.zeros((height, width), dtype=np.int32)
    _tally(rows, label, counts)
    return counts.astype(np.float64)


@kernel
def _tally(rows: np.ndarray, label: np.ndarray, counts: np.ndarray) -> None:
    """Neighbours often share a count, and would wait for each other. So the two halves go side by side."""
    half = len(label) // 2
    for block in range(rows.shape[1]):
        for i in range(half):
            other = np.uint64(half + i)
            counts[np.uint64(rows[i, block]), np.uint64(label[i])] += 1
            counts[np.uint64(rows[other, block]), np.uint64(label[other])] += 1
        if len(label) % 2:
            counts[rows[-1, block], label[-1]] += 1


@kernel
def _sum_out(
    stratum: np.ndarray,
    known: np.ndarray,
    rows: np.ndarray,
    logs: np.ndarray,
    factors: np.ndarray,
    tops: np.ndarray,
    strata: int,
    causes: int,
    classes: int,
    totals: np.ndarray,
) -> np.ndarray:
    """``logs``, ``factors`` and ``tops`` hold the prior's rows, then the table's."""
    log_likelihood = np.empty(len(stratum))
    weight = np.empty(causes * classes)
    for i in range(len(stratum)):
        low, high = (0, causes) if known[i] < 0 else (known[i], known[i] + 1)
        first, last = np.uint64(low * classes), np.uint64(high * classes)
        scale = tops[stratum[i]]
        for m in range(first, last):
            weight[m] = factors[stratum[i], m]
        for block in range(rows.shape[1]):
            row = strata + rows[i, block]
            scale += tops[row]
            for m in range(first, last):
                weight[m] *= factors[row, m]
        total = 0.0
        for m in range(first, last):
            total += weight[m]
        if total < 1e-200:  # a long questionnaire: start again with logs
            top = -np.inf
            for m in range(first, last):
                weight[m] = logs[stratum[i], m]
                for block in range(rows.shape[1]):
                    weight[m] += logs[strata + rows[i, block], m]
                top = max(top, weight[m])
            scale, total = scale + top, 0.0
            for m in range(first, last):
                weight[m] = math.exp(weight[m] - top)
                total += weight[m]
        log_likelihood[i] = scale + math.log(total)
        if len(totals):
            for c in range(low, high):
                part = 0.0
                for m in range(np.uint64(c * classes), np.uint64((c + 1) * classes)):
                    part += weight[m]
                totals[i, c] += part / total
    return log_likelihood
