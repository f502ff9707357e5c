"""What a factory tells the sampler about its model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr

from vamodels.compat import InferenceData
from vamodels.errors import InputError, Note
from vamodels.ops.graph import Tensor
from vamodels.results.layout import group
from vamodels.steps.gibbs import GibbsStep, parents_of


@dataclass(frozen=True, eq=False)
class Run:
    """One run's settings and notes, which join the model's in the result."""

    settings: Mapping[str, Any]
    notes: tuple[Note, ...]
    seed: int | None
    rng: np.random.Generator


@dataclass(kw_only=True, eq=False)
class Blueprint(ABC):
    """A model's steps, and the way from its draws to a result.

    It holds names and data but no graphs, and looks variables up in the model that it is given. So it stays
    right for ``model.copy()`` and ``pm.do``.
    """

    method: str
    settings: dict[str, Any]
    notes: tuple[Note, ...] = ()
    #: Variables that are too large or too dull to keep.
    unstored: tuple[str, ...] = ()
    #: For each variable that a step may draw, the factors that depend on it and that the step allows for.
    children: dict[str, set[str]] = field(init=False, default_factory=dict)

    #: The defaults of ``vamodels.sample``.
    draws: ClassVar[int] = 1000
    tune: ClassVar[int] = 1000
    thin: ClassVar[int] = 1  # for four chains, and only if no draws are given
    target_accept: ClassVar[float] = 0.9

    def attach(self, model: pm.Model) -> pm.Model:
        """Call last in a factory. Copies of a model lose its attributes, but keep its variables' tags."""
        self.children = {
            name: found
            for name, found in _children(model).items()
            if not hasattr(model[name].tag, "in_users_prior")
        }
        for variable in (*model.basic_RVs, *model.potentials):
            variable.tag.vamodels = self
        return model

    def altered(self, model: pm.Model) -> set[str]:
        """The free variables whose conditional is not what the factory's steps assume.

        A user's prior, an added likelihood or potential, and ``pm.do`` can each change what depends on one.
        """
        return {name for name, found in _children(model).items() if found != self.children.get(name)}

    def steps(self, model: pm.Model, threads: int) -> list[GibbsStep | None]:
        """The steps, in order. A variable that none of them draws goes to NUTS."""
        return []

    def start(self, model: pm.Model, rng: np.random.Generator) -> dict[str, np.ndarray] | None:
        """One chain's starting values by name, where PyMC's will not do."""
        return None

    def tracked(self, model: pm.Model) -> dict[str, tuple[tuple[str, ...], Tensor]]:
        """Dimensions and graph of what ``vamodels.sample`` records besides the model's variables.

        ``result`` must manage without them, for draws from a user's own ``pm.sample``.
        """
        return {}

    def derived_values(self) -> int:
        """How many numbers ``result`` adds to each draw."""
        return 0

    def fixed_bytes(self) -> float:
        """The size of the part of the result that does not grow with the draws."""
        return 0.0

    @abstractmethod
    def result(self, model: pm.Model, posterior: xr.Dataset, run: Run) -> InferenceData:
        """The result for these draws, by way of ``results.layout.build_result``."""

    def observations(self) -> tuple[str, np.ndarray]:
        """The dimension and labels of the pointwise log-likelihood."""
        raise InputError(f"The {self.method} model has no pointwise log-likelihood, so no WAIC or LOO.")

    def log_likelihood(self, model: pm.Model, posterior: xr.Dataset, part: slice) -> np.ndarray:
        """The ``(chain, draw, observation)`` log-likelihood for a slice of ``observations()``."""
        raise NotImplementedError


def _children(model: pm.Model) -> dict[str, set[str]]:
    children: dict[str, set[str]] = {rv.name: set() for rv in model.free_RVs}
    for factor in (*model.basic_RVs, *model.potentials):
        for parent in parents_of(model, factor):
            children.get(parent.name, set()).add(factor.name)
    return children


def blueprint_of(model: pm.Model) -> Blueprint:
    """The blueprint of a model that a factory made."""
    for variable in (*model.basic_RVs, *model.potentials) if isinstance(model, pm.Model) else ():
        if hasattr(variable.tag, "vamodels"):
            return variable.tag.vamodels
    raise InputError(
        f"This {type(model).__name__} is not a vamodels model. Make one with a function of vamodels.models, "
        "such as latent_class(deaths)."
    )


def log_likelihood_blocks(model: pm.Model, idata: InferenceData) -> Iterator[np.ndarray]:
    """The pointwise log-likelihood, as ``(chain, draw, death)`` arrays of about 200 MB."""
    blueprint, posterior = blueprint_of(model), group(idata, "posterior")
    size = max(1, 25_000_000 // (posterior.sizes["chain"] * posterior.sizes["draw"]))
    for start in range(0, len(blueprint.observations()[1]), size):
        yield blueprint.log_likelihood(model, posterior, slice(start, start + size))
