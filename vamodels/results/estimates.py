"""The mean and variance of any table's figures, for any method. ``docs/tables.md`` gives the reasoning.

A figure is a sum of *parts*, each a fraction or a total among some of the deaths. A *cell* is the deaths of
one part in one stratum. Each death's influence on a figure has a term within its cell and a term between
cells. A model's draws already hold the first term's variance for independent deaths, so the survey's design
replaces that much of their variance, and the rest of it stays.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri, stdtrit

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.limits import check_memory
from vamodels.data.deaths.survey import FEW_CLUSTERS, Design, combinations, lines_by_group, sum_by
from vamodels.results.aggregation import period_of, pooled, predicts, stratum_draws, with_lent_weights
from vamodels.results.cause_groups import Causes
from vamodels.results.counted import counted_shares, death_values
from vamodels.results.figures import ClusterSums, Figures, Sums, of_denominator, ratio
from vamodels.results.layout import design_of, group, has_realised, strata_of
from vamodels.results.regrouping import Factors, Regrouped, regrouped

# The deaths' probabilities understate their influence on a mixture's fractions: with known symptom profiles,
# by the ratio of the causes' variance to theirs. The posterior's spread gives the factor, up to this many
# times that ratio, beyond which the spread is not from these deaths. A bootstrap has followed the design.
_MOST_GAIN = {"posterior": 2.0, "compatible": 2.0, "widened": 1.0, "bootstrap": 0.0, "point": 1.0}
_DOUBT_DRAWS = 500
# So many deaths' shares fit the processor's cache.
_BLOCK = 4096


class Estimate:
    """Some figures of a result. Arrays are rows × causes unless they say otherwise."""

    def __init__(self, idata: InferenceData, figures: Figures, causes: Causes) -> None:
        self.idata, self.figures, self.causes = idata, figures, causes
        self.whole_strata = figures.split.of_stratum is not None
        self.source = stratum_draws(idata)
        by_deaths = not self.whole_strata or (figures.total and has_realised(idata))
        if by_deaths and has_realised(idata):
            self.source = stratum_draws(idata, "csmf_realised")
        #: Whether the model's own draws are of these figures.
        self.drawn = len(self.source) > 1 and not by_deaths
        self.rows, parts = int(figures.row.max()) + 1, len(figures.row)
        fractions = self._stratum_cells() if self.whole_strata else self._split_cells()
        self.cell_row = figures.row[self.part]
        #: Each part's weighted deaths from each of the result's own causes.
        self.totals = sum_by(self.part, fractions, parts, self._weight)

        self._fractions, self._held = of_denominator(causes.summed(fractions), causes.partial)
        self._cell_weight = self._weight * self._held
        self.part_weight = np.bincount(self.part, self._cell_weight, parts)
        totals = sum_by(self.part, self._fractions, parts, self._cell_weight)
        #: Each part's fraction or total, as parts × causes.
        self.parts = totals if figures.total else ratio(totals, self.part_weight[:, None], np.nan)
        #: What a unit of weight in each cell adds to its row.
        self._slope = (figures.factor if figures.total else ratio(figures.factor, self.part_weight))[
            self.part
        ]

    @cached_property
    def mean(self) -> np.ndarray:
        return self.fixed_draws.mean(axis=0) if self.drawn else self.figures.combined(self.parts)

    @cached_property
    def part_deaths(self) -> np.ndarray:
        """The deaths analysed in each part."""
        return np.bincount(self.part, self._deaths, len(self.figures.row))

    @cached_property
    def deaths(self) -> np.ndarray:
        """The deaths analysed in each row, less those that are out of the denominator."""
        if not self.causes.partial or self.shares is None:
            return np.bincount(self.cell_row, self._deaths * self._held, self.rows).round().astype(np.int64)
        return np.bincount(self.cell_row[self._cell], self._death_held, self.rows).round().astype(np.int64)

    @property
    def part_of_death(self) -> np.ndarray:
        """Each analysed death's part."""
        return self.part[self._cell]

    @property
    def predicted(self) -> np.ndarray:
        """Whether each row has a figure that rests on a part with no deaths."""
        unseen = (self.part_deaths == 0) & (self.part_weight > 0) & (self.figures.factor != 0)
        return self.figures.by_row(unseen.astype(float)) > 0

    @cached_property
    def fixed_draws(self) -> np.ndarray:
        """The model's draws at the cells' observed shares, as ``(draw, row, cause)``."""
        return self._pooled(self.source, self._weight)

    def realised_draws(self) -> np.ndarray:
        """Draws of the figures among these very deaths, for whole strata."""
        weight = group(self.idata, "constant_data")["weight"].to_numpy()
        return self._pooled(stratum_draws(self.idata, "csmf_realised"), weight)

    @cached_property
    def draws(self) -> np.ndarray:
        """The model's draws of fractions with drawn shares, by the Bayesian bootstrap."""
        if not self._pools:
            return self.fixed_draws
        rng = np.random.default_rng([len(self.source), *self._deaths.astype(int).tolist()])
        scale = ratio(self._squares, self._weight)
        drawn = rng.gamma(ratio(self._weight, scale), scale, (len(self.source), len(scale)))
        return self._pooled(self.source, drawn)

    @cached_property
    def independent(self) -> np.ndarray:
        """The variance if deaths had been drawn one by one. It is NaN if the result has no measure of it."""
        between = self._by_row((self._squares * self._held**2)[:, None] * self._between**2)
        return np.where(np.isnan(self.mean), np.nan, self._within + between)

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance under the survey's design."""
        if self.drawn and group(self.idata, "constant_data").attrs.get("shared_error"):
            return self._with_shared_error()
        if self._needs_no_design:
            return self.independent
        own, doubt = self._sums.within, self._sums.doubt
        most = _MOST_GAIN[self.idata.attrs["draw_kind"]] * (1 + ratio(doubt, own))
        gain = np.minimum(np.sqrt(ratio(self._within, own)), most)
        # Stratifying narrows the sampling error, but not the model's doubt.
        gains = [gain, np.minimum(gain, 1)] if (gain > 1).any() else [gain]
        variance = np.max([self._design_variance(g) + self._within - g**2 * own for g in gains], axis=0)
        if (lent := (self._deaths == 0) & (self._weight > 0)).any():
            variance = variance + self._of_lent_shares(lent)
        floor = np.where(self.in_one_cluster[:, None], self.independent, 0)
        if self.figures.poisson:  # clusters of a set size hide the chance in the population's own deaths
            chance = self._by_row(self._cell_weight[:, None] * self._fractions)
            floor = np.maximum(floor, np.minimum(chance, self.independent))
        return np.where(np.isnan(self.independent), np.nan, np.maximum(variance, floor))

    def cautious_variance(self, interval: float) -> np.ndarray:
        """The variance for an interval, which allows for the few clusters that a row may rest on."""
        if self._needs_no_design or self._design.cluster is None:
            return self.variance
        clusters, freedom, most = self._clusters
        tail = (1 + interval) / 2
        student = np.where(clusters > 1, stdtrit(np.maximum(freedom, 1), tail) / ndtri(tail), 1)[:, None]
        cautious = np.minimum(self.variance * student**2, most[:, None] * self.independent)
        floor = np.where(freedom[:, None] < FEW_CLUSTERS, self.independent, 0)
        return np.maximum(np.maximum(cautious, floor), self.variance)

    @cached_property
    def in_one_cluster(self) -> np.ndarray:
        """Whether all of each row's deaths share a cluster, so that its design effect cannot be measured."""
        if self._needs_no_design or self._design.cluster is None:
            return np.zeros(self.rows, dtype=bool)
        return self._clusters[0] == 1

    @cached_property
    def one_death(self) -> np.ndarray:
        """What a typical death adds to each row's figure, as rows × 1."""
        squares = self._by_row(self._squares * self._held**2)
        own = ratio(squares, np.bincount(self.cell_row, np.abs(self._slope) * self._cell_weight, self.rows))
        factor = ratio(self.figures.by_row(self.figures.factor**2), self.figures.by_row(self.figures.factor))
        return np.where(own > 0, own, factor * self._squares.sum() / self._weight.sum())[:, None]

    @cached_property
    def doubt(self) -> np.ndarray:
        """The variance that comes from not knowing these deaths' causes, where ``drawn`` is false.

        A cell takes a share of each draw of its stratum, in proportion to its deaths' doubt.
        """
        if len(self.source) == 1:
            return np.zeros(self.mean.shape)
        spaced = self.source[:: -(-len(self.source) // _DOUBT_DRAWS)]
        source, held = of_denominator(self.causes.summed(np.nan_to_num(spaced)), self.causes.partial)
        weight = np.bincount(self.stratum, self._weight, source.shape[1]) * held.mean(axis=0)
        own = self._sums.cell_doubt
        share = ratio(own, sum_by(self.stratum, own, len(weight))[self.stratum])
        loading = share * (self._slope * weight[self.stratum])[:, None]
        pair, first = combinations(self.cell_row, self.stratum)
        loading, shared = sum_by(pair, loading, len(first)), np.zeros(self.mean.shape)
        by_cause = np.ascontiguousarray(source.T)
        for row, own_pairs in enumerate(lines_by_group(self.cell_row[first])):
            draws = loading[own_pairs].T[:, None] @ by_cause[:, self.stratum[first[own_pairs]]]
            shared[row] = draws[:, 0].var(axis=1)
        if not has_realised(self.idata):  # these draws hold chance in who died too, which is counted apart
            mean, squares = source.mean(axis=0), np.bincount(self.stratum, self._squares, len(weight))
            chance = (mean * (1 - mean) * squares[:, None])[self.stratum]
            shared = np.maximum(shared - self._by_row(share**2 * chance), 0)
        return shared + self._by_row(own * (1 - share)) + sum(map(self._of_factors, self._regrouped_factors))

    @property
    def _regrouped_factors(self) -> list[Factors]:
        return [] if self.whole_strata or self._counted is not None else self._regrouped.factors

    def _of_factors(self, factors: Factors) -> np.ndarray:
        """The variance from not knowing how groups differ. Their errors cancel in the whole."""
        membership = self.causes.summed(np.identity(factors.covariance.shape[1]))
        variance = ((factors.covariance @ membership) * membership).sum(axis=1).clip(0)
        group, own = np.zeros(len(self.part), dtype=int), self._sums.cell_doubt
        group[self._cell] = factors.of_death
        share = ratio(own, sum_by(group, own, len(variance))[group])
        pair, first = combinations(self.cell_row, group)
        loading, row = sum_by(pair, share, len(first), self._slope), self.cell_row[first]
        apart, together = (sum_by(row, x * variance[group[first]], self.rows) for x in (loading**2, loading))
        return np.maximum(apart - ratio(together**2, variance.sum(axis=0)), 0)

    def _stratum_cells(self) -> np.ndarray:
        figures, constant = self.figures, group(self.idata, "constant_data")
        self.part = figures.part[figures.split.of_stratum]
        self.stratum = np.arange(len(self.part))
        self._deaths, weight = constant["deaths"].to_numpy(), constant["weight"].to_numpy()
        squares = ratio(weight**2, self._deaths)
        if (stratum := death_values(self.idata, "stratum_index")) is not None:
            self._cell = stratum
            squares = np.bincount(stratum, self.weights**2, len(weight))
        both = np.column_stack([weight, squares])
        if predicts(self.idata) and not figures.total:
            names = list(figures.split.table.columns)
            both = with_lent_weights(
                strata_of(self.idata), both, self.part, names, period_of(self.idata, names)
            )
        self._weight, self._squares = both.T
        return np.nan_to_num(self.source.mean(axis=0))

    def _split_cells(self) -> np.ndarray:
        part, stratum = (
            self.figures.part[self.figures.split.of_death],
            death_values(self.idata, "stratum_index"),
        )
        if self.shares is None or stratum is None:
            raise InputError(
                f"This {self.idata.attrs['method']} result has no cause for each death, so it can be split "
                "only by its stratum variables. Fit again with this column as one."
            )
        self._cell, first = combinations(part, stratum)
        self.part, self.stratum = part[first], stratum[first]
        self._deaths, self._squares = np.bincount(self._cell), np.bincount(self._cell, self.weights**2)
        totals = sum_by(self._cell, self.shares, len(first), self.weights)
        counted = totals.sum(axis=1)
        self._weight = np.bincount(self._cell, self.weights) * (counted > 0)
        return ratio(totals, counted[:, None])

    @cached_property
    def weights(self) -> np.ndarray:
        """Each analysed death's survey weight, or 1."""
        weights = death_values(self.idata, "weight")
        return np.ones(len(self._design.stratum)) if weights is None else weights

    @cached_property
    def _design(self) -> Design:
        return design_of(self.idata)

    @cached_property
    def _counted(self) -> np.ndarray | None:
        return counted_shares(self.idata)

    @cached_property
    def shares(self) -> np.ndarray | None:
        """What each death adds to each of the result's causes."""
        if self._counted is not None:
            return self._counted
        probability = death_values(self.idata, "cause_probability")
        return probability if probability is None or self.whole_strata else self._regrouped.probability

    @cached_property
    def _regrouped(self) -> Regrouped:
        return regrouped(self.idata, self.figures.split, self.weights)

    @property
    def measured(self) -> bool:
        """Whether the result has any measure of these figures' error."""
        return len(self.source) > 1 or self._counted is not None

    @property
    def _pools(self) -> bool:
        return not self.figures.fixed and bool(np.bincount(self.part, self._weight > 0).max() > 1)

    @cached_property
    def _needs_no_design(self) -> bool:
        if not self.measured or self.shares is None:
            return True
        if self._design.declared:
            return False
        if self.figures.total:
            return self.figures.poisson and self.drawn
        return self.drawn and not (self._pools and np.ptp(self.weights) > 0)

    @cached_property
    def _between(self) -> np.ndarray:
        """What a cell's fractions add to its part as the cell grows, as cells × causes."""
        if self.figures.fixed:
            return np.zeros(self._fractions.shape)
        return self._fractions - (0 if self.figures.total else np.nan_to_num(self.parts)[self.part])

    @cached_property
    def _within(self) -> np.ndarray:
        """The variance at the observed shares, for independent deaths."""
        if not self.measured:
            return np.full(self.mean.shape, np.nan)
        if self.drawn:
            return self.fixed_draws.var(axis=0, ddof=1)
        return self._sums.within + self._sums.doubt + self.doubt

    @cached_property
    def _death_held(self) -> np.ndarray:
        """How much of each death is in the denominator."""
        assert self.shares is not None
        return self.causes.held(self.shares)

    @cached_property
    def _counted_weights(self) -> np.ndarray:
        """The weights, where a death that counts for no cause has passed its own to its cell's others."""
        weights = self.weights
        if self._counted is None:
            return weights
        if not self.causes.partial:
            weights = weights * (self._counted @ np.ones(self._counted.shape[1]))
        own = np.bincount(self._cell, weights * self._death_held, len(self.part))
        return weights * ratio(self._cell_weight, own)[self._cell]

    def _weighted_shares(self, member: np.ndarray, count: int, factor: np.ndarray | float = 1) -> np.ndarray:
        """Each group's sum of w y times a factor. Grouping the causes last spares an array of every death."""
        assert self.shares is not None
        return self.causes.summed(sum_by(member, self.shares, count, self._counted_weights * factor))

    def _squared_shares(self, member: np.ndarray, count: int) -> np.ndarray:
        """Each group's sum of w² y²."""
        assert self.shares is not None
        total, step = np.zeros((count, len(self.causes.names))), max(_BLOCK, count)
        for start in range(0, len(member), step):
            own = slice(start, start + step)
            squares = self.causes.summed(self.shares[own]) ** 2
            total += sum_by(member[own], squares, count, self._counted_weights[own] ** 2)
        return total

    @cached_property
    def _sums(self) -> Sums:
        weights, design = self._counted_weights * self._death_held, self._design
        unit, first = combinations(self._cell, design.stratum if design.cluster is None else self._cell)
        cell, count, parts = self._cell[first], len(first), len(self.figures.row)
        weight, squares = (np.bincount(unit, x, count)[:, None] for x in (weights, weights**2))
        totals, linear = self._weighted_shares(unit, count), self._weighted_shares(unit, count, weights)
        quadratic = self._squared_shares(unit, count)
        # A model's fractions are not quite the average of its probabilities, and influences must sum to zero.
        gap = sum_by(self.part[cell], totals - weight * self._fractions[cell], parts)
        centre = self._fractions + ratio(gap, sum_by(self.part[cell], weight, parts))[self.part]
        spread = quadratic - 2 * centre[cell] * linear + centre[cell] ** 2 * squares
        within, size, doubt = (sum_by(cell, x, len(self.part)) for x in (spread, squares, linear - quadratic))
        doubt = np.maximum(doubt, 0) * (self._counted is None)
        within = self._by_row(np.where(within > 1e-12 * size, within, 0))  # less is rounding error
        arrays = (weight, squares, totals, linear, quadratic, centre, within, self._by_row(doubt), doubt)
        return Sums(cell, design.select(first), *arrays)

    @cached_property
    def _cluster_sums(self) -> ClusterSums:
        assert self._design.cluster is not None
        row, slope = self.cell_row[self._cell], self._slope[self._cell]
        member, first = combinations(row, self._design.cluster)
        sloped = slope * self._counted_weights * self._death_held
        return ClusterSums(
            row[first],
            self._design.select(first),
            np.bincount(member, np.abs(sloped)),
            csr_array((sloped, (member, self._cell)), (len(first), len(self.part))),
            self._weighted_shares(member, len(first), slope),
        )

    def _with_shared_error(self) -> np.ndarray:
        """The variance where strata were fitted apart but err alike, so that a part's sds add up.

        A cause that no stratum's draws vary in was not estimated, and stays without an interval.
        """
        fractions, _ = of_denominator(self.causes.summed(self.source), self.causes.partial)
        own = self._cell_weight[:, None] * np.abs(self._slope[:, None]) * fractions.std(axis=0, ddof=1)
        together, apart = (sum_by(self.part, x, len(self.figures.row)) for x in (own, own**2))
        excess = self.figures.by_row(together**2 - apart)
        return np.where(self._within < 1e-24, 0 * self.independent, self.independent + excess)

    def _of_lent_shares(self, lent: np.ndarray) -> np.ndarray:
        """Chance in the shares of cells with no deaths, at the design effect of the others' shares."""
        weights = self.weights
        unequal = len(weights) * (weights**2).sum() / weights.sum() ** 2
        effect = max(self._design.effect(self._between[self._cell], weights) / unequal, 1)
        return effect * self._by_row((lent * self._squares * self._held**2)[:, None] * self._between**2)

    def _design_variance(self, gain: np.ndarray) -> np.ndarray:
        """The variance of the summed influences, with the term within cells multiplied by ``gain``."""
        sums = self._sums
        offset = self._between - gain[self.cell_row] * sums.centre
        if self._design.cluster is not None:
            own = self._cluster_sums
            return own.design.variance(own.row, self.rows, gain[own.row] * own.totals + own.by_cell @ offset)
        row, slope = self.cell_row[sums.cell], self._slope[sums.cell, None]
        rise, base = slope * gain[row], slope * offset[sums.cell]
        squares = rise**2 * sums.quadratic + 2 * rise * base * sums.linear + base**2 * sums.squares
        if self.figures.poisson:
            return sum_by(row, squares, self.rows)
        return sums.design.variance(row, self.rows, rise * sums.totals + base * sums.weight, squares)

    @cached_property
    def _clusters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's clusters, their degrees of freedom, and the design effect if each had but one cause."""
        sums, own = self._sums, self._cluster_sums
        row, size, stratum = own.row, own.size, own.design.stratum
        clusters = np.bincount(row, size > 0, self.rows)
        member, first = combinations(row, stratum)
        free = np.minimum(np.bincount(member, size > 0), own.design.sizes[stratum[first]] - 1)
        freedom = np.minimum(np.bincount(row[first], free, self.rows), clusters - 1)
        alone = self._by_row(np.bincount(sums.cell, sums.squares[:, 0], len(self.part)))
        return clusters, freedom, ratio(np.bincount(row, size**2, self.rows), alone)

    def _by_row(self, variances: np.ndarray) -> np.ndarray:
        """Add up the variances of cells' weighted totals."""
        return sum_by(self.cell_row, variances, self.rows, self._slope**2)

    def _pooled(self, source: np.ndarray, weight: np.ndarray) -> np.ndarray:
        parts = len(self.figures.row)
        check_memory(
            24.0 * len(source) * parts * source.shape[2], "This table", "Use fewer variables in by=."
        )
        values = self.causes.summed(pooled(source, weight, self.part, parts))
        if self.figures.total:
            values = np.nan_to_num(values) * np.bincount(self.part, weight, parts)[:, None]
        elif self.causes.partial:
            values = ratio(values, values.sum(axis=-1, keepdims=True), np.nan)
        return self.figures.combined(values)
