"""Priors as data: the defaults, and a user's changes to them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import Variable

from vamodels.base.errors import InputError, unknown
from vamodels.engine.ops.graph import MODE, Tensor
from vamodels.engine.steps.gibbs import parents_of


class Prior:
    """A PyMC distribution by name, with its parameters.

    Examples
    --------
    >>> priors = {"symptom_profiles": va.Prior("Beta", alpha=0.5, beta=0.5)}
    >>> model = va.models.latent_class(deaths, priors=priors)
    """

    def __init__(self, dist: str, **parameters: Any) -> None:
        families = [
            name
            for name in pm.distributions.__all__
            if isinstance(getattr(pm, name), type) and issubclass(getattr(pm, name), pm.Distribution)
        ]
        if dist not in families:
            raise unknown("distribution", dist, families)
        self.dist, self.parameters = dist, parameters

    def __call__(self, name: str, dims: Sequence[str]) -> Tensor:
        """Add a variable with this prior to the current model."""
        return getattr(pm, self.dist)(name, **self.parameters, dims=tuple(dims) or None)

    def __repr__(self) -> str:
        return f"{self.dist}({', '.join(f'{k}={_short(v)}' for k, v in self.parameters.items())})"


#: A ``Prior``; a mapping such as ``{"dist": "Beta", "alpha": 2, "beta": 2}``; a distribution such as
#: ``pm.Beta.dist(2, 2)``; or a function of ``(name, dims)`` that adds the variable to the model.
PriorLike: TypeAlias = Prior | Mapping[str, Any] | Variable | Callable[[str, Sequence[str]], Tensor]


class Priors:
    """Adds a factory's variables to the current model, each with the user's prior or else the default."""

    def __init__(self, chosen: Mapping[str, PriorLike] | None) -> None:
        self._chosen = dict(chosen or {})
        self._used: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        """Whether the user gave this variable's prior."""
        return name in self._chosen

    def add(self, name: str, default: PriorLike, dims: Sequence[str] = ()) -> Tensor:
        """Add one variable."""
        prior: Any = self._chosen.get(name, default)
        model = pm.modelcontext(None)
        shape = tuple(len(model.coords[dim]) for dim in dims)
        before = {*model.basic_RVs, *model.potentials}
        try:
            if isinstance(prior, Mapping):
                prior = Prior(**prior)
            if isinstance(prior, Variable):
                sized = change_dist_size(prior, shape[: len(shape) - prior.owner.op.ndim_supp])
                variable = model.register_rv(sized, name, dims=tuple(dims) or None)
            else:
                variable = prior(name, dims)
            if name in self:
                _check(variable, shape)
        except (TypeError, ValueError, AttributeError, AssertionError) as error:
            if name not in self:
                raise
            raise InputError(
                f"The prior for {name!r} cannot be used: {str(error).splitlines()[0].rstrip('.')}. It needs "
                f"shape {shape}, and its default is {default!r}."
            ) from error
        if name in self:
            made = [x for x in (*model.basic_RVs, *model.potentials) if x not in before]
            for x in [variable, *made]:
                for parent in parents_of(model, x):
                    parent.tag.in_users_prior = True
        self._used[name] = _described(prior, variable)
        return variable

    def used(self) -> dict[str, str]:
        """Each variable's prior in words, once all are added. Refuses a prior that no variable took."""
        for name in self._chosen.keys() - self._used.keys():
            raise unknown("variable in priors=", name, self._used)
        return dict(self._used)


def _check(variable: Tensor, shape: tuple[int, ...]) -> None:
    value = pm.draw(variable, random_seed=0, mode=MODE)
    if np.shape(value) != shape:
        raise ValueError(f"it has shape {np.shape(value)}")
    if np.isnan(value).any():
        raise ValueError("its parameters are out of range")


def _described(prior: Any, variable: Tensor) -> str:
    if isinstance(prior, Prior):
        return repr(prior)
    return pm.printing.str_for_dist(variable).partition("~ ")[2] if variable.owner else "a constant"


def _short(value: Any) -> str:
    if isinstance(value, Variable):
        return value.name or "..."
    values = np.unique(value)
    return f"{values[0]:g}" if len(values) == 1 else f"[{values[0]:g} to {values[-1]:g}]"
