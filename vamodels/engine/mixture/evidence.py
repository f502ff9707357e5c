"""What is seen of each death, and how likely that is under each cause and class."""

from abc import ABC, abstractmethod
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.engine.ops.graph import Compute, Tensor
from vamodels.engine.ops.labels import IMPOSSIBLE
from vamodels.engine.ops.patterns import Patterns
from vamodels.engine.steps.conjugate import beta_step
from vamodels.engine.steps.gibbs import GibbsStep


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

    def for_check(self, deaths: np.ndarray) -> "Evidence":
        """This factor's table for some of the deaths, as it would be if their causes were not known."""
        part = copy(self)
        part.rows = self.rows[deaths]
        return part


class Answers(Evidence):
    """Answers that the model generates. They are its observed variable, and the predictive check draws them.

    ``answers`` (1 yes, 0 no, -1 missing) has a column for each label of the model's dimension ``symptom``.
    Yes and no have changed places in the columns that are ``inverted``.
    """

    name = "answers"
    answers: np.ndarray
    inverted: np.ndarray | bool = False

    @abstractmethod
    def parameters(self, model: pm.Model) -> Tensor:
        """A row for each component: unless ``generate`` and ``logp`` are replaced, its chances of yes."""

    def generate(self, rng: np.random.Generator, parameters: np.ndarray, component: np.ndarray) -> np.ndarray:
        """Whether each of these deaths says yes to each symptom."""
        chances = parameters[component]
        return (rng.random(chances.shape) < chances) ^ self.inverted

    def logp(self, answers: Tensor, parameters: Tensor, component: Tensor) -> Tensor:
        """Each death's log-likelihood, for answers coded as ``self.answers`` is."""
        # One gather from a small table: the missing (-1) answers take its last layer, of zeros.
        logs = pt.stack([pt.log1p(-parameters), pt.log(parameters), pt.zeros_like(parameters)])
        return logs[answers, component[:, None], pt.arange(parameters.shape[1])].sum(axis=-1)

    def recorded(self, deaths: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The answers as they were given: 1 yes, 0 no and NaN missing."""
        answers = self.answers[deaths]
        return np.where(answers < 0, np.float32("nan"), (answers == 1) ^ self.inverted)

    def observe(self, model: pm.Model, component: Tensor) -> None:
        def logp(value: Tensor, parameters: Tensor, component: Tensor) -> Tensor:
            answers = pt.switch(pt.isnan(value), -1, pt.neq(value, np.array(self.inverted))).astype("int8")
            return self.logp(answers, parameters, component)

        def random(parameters: np.ndarray, component: np.ndarray, rng: Any = None, size: Any = None) -> Any:
            return np.where(self.answers < 0, np.float32("nan"), self.generate(rng, parameters, component))

        pm.CustomDist(
            self.name,
            self.parameters(model),
            component,
            logp=logp,
            random=random,
            signature=f"(m,k),(i)->(i,{self.answers.shape[1]})",
            dtype="float32",
            observed=pt.constant(self.recorded()),  # PyMC would impute the NaNs of a plain array
            dims=("death", "symptom"),
        )


class YesNoEvidence(Answers):
    """Answers that are independent given the component.

    ``chances`` names the variable that holds the probability of yes, as ``(cause, symptom)`` or
    ``(cause, class, symptom)``. If it has a Beta prior, it gets its conjugate step.
    """

    def __init__(self, answers: np.ndarray, chances: str, components: int) -> None:
        self.answers, self.chances, self.components = answers, chances, components
        self.patterns = Patterns.of(answers)
        self.rows, self.height = self.patterns.rows, self.patterns.content.shape[0]

    def log_table(self, model: pm.Model) -> Tensor:
        return Compute(self.patterns.log_table, pt.dmatrix)(self.parameters(model))

    def log_likelihood(self, model: pm.Model) -> Tensor:
        chances = self.parameters(model).T
        yes, no = (self.answers == 1).astype(float), (self.answers == 0).astype(float)
        return pt.dot(yes, pt.log(chances)) + pt.dot(no, pt.log1p(-chances))

    def counts(self, component: Tensor) -> list[Tensor]:
        """The yes answers and the no answers, each by component and symptom."""
        count = partial(self.patterns.count, components=self.components)
        return Compute(count, pt.dmatrix, pt.dmatrix)(component)

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        causes, symptoms = len(model.coords["cause"]), self.answers.shape[1]
        shape = (causes, -1, symptoms) if model[self.chances].ndim == 3 else (causes, symptoms)
        return [beta_step(model, self.chances, *(x.reshape(shape) for x in self.counts(component)))]

    def parameters(self, model: pm.Model) -> Tensor:
        return model[self.chances].reshape((self.components, self.answers.shape[1]))


class FixedEvidence(Evidence):
    """A known deaths × components log-likelihood, such as a classifier's. Minus infinity rules one out.

    If the verified deaths' rows make use of their causes, ``blind`` is the same array without that.
    """

    def __init__(self, name: str, log_likelihood: np.ndarray, blind: np.ndarray | None = None) -> None:
        # Finite, so that PyMC accepts its own starting labels. The first label step leaves them.
        self.table, rows = np.unique(np.maximum(log_likelihood, IMPOSSIBLE), axis=0, return_inverse=True)
        self.name, self.rows, self.height = name, rows.astype(np.int32).reshape(-1, 1), len(self.table)
        self.blind = blind

    def log_table(self, model: pm.Model) -> Tensor:
        return pt.constant(self.table)

    def for_check(self, deaths: np.ndarray) -> Evidence:
        own = self.table[self.rows[deaths, 0]] if self.blind is None else self.blind[deaths]
        return FixedEvidence(self.name, own)


class FixedAnswers(Answers, FixedEvidence):
    """Independent answers whose chances of yes (components × symptoms) are known."""

    def __init__(self, answers: np.ndarray, chances: np.ndarray) -> None:
        super().__init__(
            self.name, (answers == 1) @ np.log(chances.T) + (answers == 0) @ np.log1p(-chances.T)
        )
        self.answers, self.chances = answers, chances

    def parameters(self, model: pm.Model) -> Tensor:
        return pt.constant(self.chances)
