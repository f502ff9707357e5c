"""What a factory tells the sampler about its model."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph import ancestors
from threadpoolctl import threadpool_limits

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note
from vamodels.base.runtime import Seed, seeded
from vamodels.engine.ops.graph import CompiledGraph, Tensor
from vamodels.engine.sampling.predictive import REPLICATES, Draws, Replicated, judged
from vamodels.engine.steps.gibbs import GibbsStep, parents_of
from vamodels.results.layout import group, plain, settings_of

# Draws can be scored under any model that has their likelihood.
_NOT_IN_THE_LIKELIHOOD = {"priors", "summed_out", "probability_interval", "grades"}
_OF_THE_REFERENCE = {"reference_hash", "reference_deaths", "dependence", "misfit"}


@dataclass(frozen=True, eq=False)
class Run:
    """One run's settings and notes, which join the model's in the result."""

    settings: Mapping[str, Any]
    notes: tuple[Note, ...]
    seed: int | None
    rng: np.random.Generator
    cores: int = 1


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

    def first_lengths(self) -> tuple[int, int, int]:
        """The tuning, the draws and the thinning that chains of no given length start with."""
        return self.tune, self.draws, self.thin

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

    def input_hash(self) -> str | None:
        """The result's attribute of that name, by which its data are recognised."""
        deaths = getattr(self, "deaths", None)
        return None if deaths is None else deaths.fingerprint()

    def difference(self, model: pm.Model, idata: InferenceData) -> str | None:
        """What a result has that is not this model's, in a few words."""
        if idata.attrs["method"] != self.method:
            return "method"
        if self.input_hash() not in (None, idata.attrs["input_hash"]):
            return "deaths, or in what is known of them"
        if (deaths := getattr(self, "deaths", None)) is not None:
            stratum = group(idata, "assignments")["stratum_index"].to_numpy()
            if not np.array_equal(stratum[stratum >= 0], deaths.stratum_codes):
                return "strata"
        stored = settings_of(idata)
        shared = self.settings.keys() & stored.keys() - _NOT_IN_THE_LIKELIHOOD
        if changed := {name for name in shared if not _same(self.settings[name], stored[name])}:
            return (
                f"option {min(changed - _OF_THE_REFERENCE)}=" if changed - _OF_THE_REFERENCE else "reference"
            )
        if lacking := [name for name in stored.get("priors", ()) if name not in model.named_vars]:
            return f"variable {lacking[0]!r}"
        return other_labels(model, group(idata, "posterior"))

    def predictive_check(
        self, model: pm.Model, posterior: xr.Dataset, replicates: int = REPLICATES, random_seed: Seed = 0
    ) -> pd.DataFrame | None:
        """The table of :func:`vamodels.predictive_check`, if there is anything to check."""
        draws = Draws.spaced(posterior, replicates, seeded(random_seed)[1])
        with threadpool_limits(
            1
        ):  # its products are small, and on a busy machine threads wait for each other
            return judged(self.replicated(model, posterior, draws))

    def replicated(self, model: pm.Model, posterior: xr.Dataset, draws: Draws) -> list[Replicated]:
        """The predictive check's statistics, with one replicate for each of the ``draws``."""
        return []

    def observations(self) -> tuple[str, np.ndarray]:
        """The dimension and labels of the pointwise log-likelihood."""
        raise InputError(f"The {self.method} model has no pointwise log-likelihood, so no WAIC or LOO.")

    def log_likelihood(self, model: pm.Model, posterior: xr.Dataset, part: slice) -> np.ndarray:
        """The ``(chain, draw, observation)`` log-likelihood for a slice of ``observations()``."""
        raise NotImplementedError


def _same(setting: Any, stored: Any) -> bool:
    if isinstance(setting, float) and isinstance(stored, float):
        return math.isclose(setting, stored, rel_tol=1e-6)  # the result may be from another machine
    return json.loads(json.dumps(setting, default=plain)) == stored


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


def matching_blueprint(model: pm.Model, idata: InferenceData) -> Blueprint:
    """The blueprint of the model that a result was sampled from. Any other model is refused."""
    blueprint = blueprint_of(model)
    group(idata, "constant_data")  # refuses what is not a result
    if what := blueprint.difference(model, idata):
        raise InputError(
            f"This result was not sampled from this model: they differ in the {what}. Build the model from "
            "the same deaths, strata, reference and options."
        )
    return blueprint


def other_labels(model: pm.Model, draws: xr.Dataset) -> str | None:
    """A dimension whose labels in the draws are not the model's, in a few words."""
    for dim, labels in model.coords.items():
        if labels is not None and dim in draws.coords and list(labels) != draws[dim].to_numpy().tolist():
            return f"labels of {dim!r}, or their order"
    return None


def at_draws(
    model: pm.Model, posterior: xr.Dataset, graphs: Sequence[Tensor]
) -> Callable[[tuple[int, ...]], list[np.ndarray]]:
    """A function from (chain, draw) to the values that the graphs have at that draw."""
    named = {model[name] for name in posterior.data_vars if name in model.named_vars}
    used = list(ancestors(graphs, blockers=named))
    if absent := [x.name for x in used if x in model.free_RVs and x not in named]:
        raise InputError(f"These draws lack {listing(absent)}. Give the model that they came from.")
    arrays = {x: posterior[x.name].to_numpy() for x in used if x in named}
    function = CompiledGraph(list(arrays), graphs)

    def at(draw: tuple[int, ...]) -> list[np.ndarray]:
        with np.errstate(divide="ignore"):
            return function(*(np.asarray(array[draw], x.dtype) for x, array in arrays.items()))

    return at


def log_likelihood_blocks(model: pm.Model, idata: InferenceData) -> Iterator[np.ndarray]:
    """The pointwise log-likelihood, as ``(chain, draw, death)`` arrays of about 200 MB."""
    blueprint, posterior = blueprint_of(model), group(idata, "posterior")
    size = max(1, 25_000_000 // (posterior.sizes["chain"] * posterior.sizes["draw"]))
    for start in range(0, len(blueprint.observations()[1]), size):
        yield blueprint.log_likelihood(model, posterior, slice(start, start + size))
