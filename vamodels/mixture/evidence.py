"""What is seen of each death, and how likely that is under each cause and class."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.ops.graph import Compute, Tensor
from vamodels.ops.labels import IMPOSSIBLE
from vamodels.ops.patterns import Patterns
from vamodels.steps.conjugate import beta_step
from vamodels.steps.gibbs import GibbsStep


class Evidence(ABC):
    """One factor of the likelihood, independent of the others given a death's component.

    ``rows`` (deaths × blocks, ``int32``) points into a table with ``height`` rows and a column for each
    component, as ``ops.labels`` describes. The graphs of ``observe`` and ``log_likelihood`` use plain
    PyTensor, so NUTS can follow them and they check the kernels.
    """

    name: str
    rows: np.ndarray
    height: int

    @abstractmethod
    def log_table(self, model: pm.Model) -> Tensor:
        """The table of log-likelihoods, for the kernels."""

    def log_likelihood(self, model: pm.Model) -> Tensor:
        """Deaths × components, for the form with the labels summed out."""
        return self.log_table(model)[self.rows].sum(axis=1)

    def observe(self, model: pm.Model, component: Tensor) -> None:
        """Add this factor to the model, given each death's component."""
        pm.Potential(self.name, self.log_table(model)[self.rows, component[:, None]].sum(axis=1))

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        """The steps for this factor's parameters, given each death's component."""
        return []


class YesNoEvidence(Evidence):
    """Answers (1 yes, 0 no, -1 missing) that are independent given the component.

    ``chances`` names the variable that holds the probability of yes, as ``(cause, symptom)`` or
    ``(cause, class, symptom)``. If it has a Beta prior, it gets its conjugate step.
    """

    def __init__(self, answers: np.ndarray, chances: str, components: int, name: str = "answers") -> None:
        self.name, self.answers, self.chances, self.components = name, answers, chances, components
        self.patterns = Patterns.of(answers)
        self.rows, self.height = self.patterns.rows, self.patterns.content.shape[0]

    def log_table(self, model: pm.Model) -> Tensor:
        return Compute(self.patterns.log_table, pt.dmatrix)(self._chances(model))

    def log_likelihood(self, model: pm.Model) -> Tensor:
        chances = self._chances(model).T
        yes, no = (self.answers == 1).astype(float), (self.answers == 0).astype(float)
        return pt.dot(yes, pt.log(chances)) + pt.dot(no, pt.log1p(-chances))

    def observe(self, model: pm.Model, component: Tensor) -> None:
        pm.CustomDist(
            self.name,
            self._chances(model),
            component,
            logp=_answers_logp,
            random=_random_answers,
            signature="(m,j),(i)->(i,j)",
            dtype="int8",
            observed=self.answers,
        )

    def counts(self, component: Tensor) -> list[Tensor]:
        """The yes answers and the no answers, each by component and symptom."""
        count = partial(self.patterns.count, components=self.components)
        return Compute(count, pt.dmatrix, pt.dmatrix)(component)

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        causes, symptoms = len(model.coords["cause"]), self.answers.shape[1]
        shape = (causes, -1, symptoms) if model[self.chances].ndim == 3 else (causes, symptoms)
        return [beta_step(model, self.chances, *(x.reshape(shape) for x in self.counts(component)))]

    def _chances(self, model: pm.Model) -> Tensor:
        return model[self.chances].reshape((self.components, self.answers.shape[1]))


class FixedEvidence(Evidence):
    """A known deaths × components log-likelihood, such as a classifier's. Minus infinity rules one out."""

    def __init__(self, name: str, log_likelihood: np.ndarray) -> None:
        # Finite, so that PyMC accepts its own starting labels. The first label step leaves them.
        self.table, rows = np.unique(np.maximum(log_likelihood, IMPOSSIBLE), axis=0, return_inverse=True)
        self.name, self.rows, self.height = name, rows.astype(np.int32).reshape(-1, 1), len(self.table)

    def log_table(self, model: pm.Model) -> Tensor:
        return pt.constant(self.table)


def _answers_logp(answers: Tensor, chances: Tensor, component: Tensor) -> Tensor:
    # One gather from a small table: the missing (-1) answers take its last layer, of zeros.
    logs = pt.stack([pt.log1p(-chances), pt.log(chances), pt.zeros_like(chances)])
    return logs[answers, component[:, None], pt.arange(chances.shape[1])].sum(axis=-1)


def _random_answers(chances: np.ndarray, component: np.ndarray, rng: Any = None, size: Any = None) -> Any:
    return rng.random((len(component), chances.shape[1])) < chances[component]
