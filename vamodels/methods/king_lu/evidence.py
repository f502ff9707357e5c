"""Symptoms in blocks, where each block's whole profile of answers has a probability under each cause."""

from functools import cached_property, partial
from itertools import product

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.engine.mixture.evidence import Answers
from vamodels.engine.ops.graph import Compute, Draw, Tensor, new_rng
from vamodels.engine.ops.labels import count_rows
from vamodels.engine.steps.gibbs import GibbsStep, prior_parameters
from vamodels.methods.king_lu.kernels import BlockPatterns
from vamodels.methods.reference.counts import answer_counts


def related_blocks(reference: Deaths, size: int) -> list[list[int]]:
    """Group symptoms, ``size`` at a time, so that those most correlated within causes share a block."""
    residuals = _residuals(reference)
    residuals /= np.maximum(np.linalg.norm(residuals, axis=0), 1e-12)
    strength = (residuals.T @ residuals) ** 2
    np.fill_diagonal(strength, 0)

    left, blocks = list(range(len(strength))), []
    while left:
        block = [left.pop(int(strength[np.ix_(left, left)].max(axis=1).argmax()))]
        while left and len(block) < size:
            block.append(left.pop(int(strength[np.ix_(block, left)].sum(axis=0).argmax())))
        blocks.append(sorted(block))
    return blocks


def dependence(reference: Deaths, blocks: list[list[int]]) -> float:
    """The mean z² of the covariances within causes, over symptoms in different blocks. 1 is independence."""
    residuals = _residuals(reference)
    squares = residuals**2
    variance = squares.T @ squares
    for block in blocks:
        variance[np.ix_(block, block)] = 0
    pairs = variance > 0
    return float(np.mean((residuals.T @ residuals)[pairs] ** 2 / variance[pairs])) if pairs.any() else 1.0


def _residuals(reference: Deaths) -> np.ndarray:
    """Each answer less its cause's rate, and 0 if it is missing."""
    yes, answered = answer_counts(reference)
    rates = (yes / np.maximum(answered, 1))[reference.cause_codes]
    return np.where(reference.answers == MISSING, 0, reference.answers - rates)


class BlockEvidence(Answers):
    """The deaths' answers, under the ``symptom_profiles`` that the reference deaths share."""

    def __init__(self, deaths: Deaths, reference: Deaths, blocks: list[list[int]]) -> None:
        self.answers, self.blocks = deaths.answers, blocks
        self.patterns, rows = BlockPatterns.of(np.concatenate([deaths.answers, reference.answers]), blocks)
        self.rows, self.height = rows[: len(deaths)], len(self.patterns.block)
        self.count = partial(count_rows, table_rows=self.height, components=len(deaths.causes))
        self.reference_counts = self.count(rows[len(deaths) :], reference.cause_codes.astype(np.int16))

    def log_table(self, model: pm.Model) -> Tensor:
        return Compute(self.patterns.log_table, pt.dmatrix)(model["symptom_profiles"])

    def log_likelihood(self, model: pm.Model) -> Tensor:
        return self._plain_table(model)[self.rows].sum(axis=1)

    def parameters(self, model: pm.Model) -> Tensor:
        return model["symptom_profiles"].reshape((len(model.coords["cause"]), -1))

    def generate(self, rng: np.random.Generator, parameters: np.ndarray, component: np.ndarray) -> np.ndarray:
        passed = parameters.reshape(len(parameters), len(self.blocks), -1).cumsum(axis=-1)[component, :, :-1]
        profile = (passed < rng.random((*passed.shape[:2], 1))).sum(axis=-1)
        block, power = self._places
        return profile[:, block] >> power & 1 == 1

    def logp(self, answers: Tensor, parameters: Tensor, component: Tensor) -> Tensor:
        (block, power), count, size = self._places, len(self.blocks), len(self.blocks[0])
        every, _ = BlockPatterns.of(np.array(list(product((-1, 0, 1), repeat=size))), [list(range(size))])
        chances = parameters.reshape((-1, count, 2**size)) @ every.fits.T.astype(float)
        pattern = (answers + 1) @ (np.identity(count)[block] * 3.0 ** power[:, None])
        return pt.log(chances[component[:, None], np.arange(count), pattern.astype("int32")]).sum(axis=-1)

    @cached_property
    def _places(self) -> np.ndarray:
        """Each symptom's block, and its digit in that block's profiles, counted from the right."""
        places = np.empty((2, self.answers.shape[1]), dtype=int)
        for index, block in enumerate(self.blocks):
            places[0, block], places[1, block] = index, len(self.blocks[0]) - 1 - np.arange(len(block))
        return places

    def observe_reference(self, model: pm.Model) -> None:
        """Add the reference deaths' answers. Their mix of causes is not modelled."""
        seen = np.nonzero(self.reference_counts)
        pm.Potential(
            "reference_answers", (self._plain_table(model)[seen] * self.reference_counts[seen]).sum()
        )

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        if (prior := prior_parameters(model, "symptom_profiles", "Dirichlet")) is None:
            return []
        counts = Compute(partial(self.count, self.rows), pt.dmatrix)(component) + self.reference_counts
        rng = new_rng()
        next_rng, drawn = Draw(self.patterns.draw, pt.dtensor3)(
            rng, model["symptom_profiles"], counts, prior[0]
        )
        return [GibbsStep("symptom_profiles", model, rng, next_rng, {"symptom_profiles": drawn})]

    def _plain_table(self, model: pm.Model) -> Tensor:
        """``log_table`` in plain PyTensor, which NUTS can follow."""
        profiles = model["symptom_profiles"][:, self.patterns.block]
        return pt.log((profiles * self.patterns.fits).sum(axis=-1)).T
