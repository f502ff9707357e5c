"""Which step draws each variable."""

from collections.abc import Iterable
from typing import Any

import pymc as pm

from vamodels.base.errors import InputError, listing, unknown, whole_number
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.engine.steps.gibbs import GibbsStep


def gibbs_steps(
    model: pm.Model, *, nuts: Iterable[str] = (), target_accept: float | None = None, threads: int = 1
) -> list[Any]:
    """The step methods for a model, to pass to ``pm.sample(step=...)``.

    A variable goes to NUTS if no step recognises its prior, or if you changed what depends on it. A
    step that draws several variables together is then left out whole.

    Parameters
    ----------
    nuts
        Variables to give to NUTS in any case.
    target_accept
        NUTS's target acceptance rate.
    threads
        Threads for the label step. They do not change the draws.

    Returns
    -------
    list
        Step methods that between them draw every free variable.

    Examples
    --------
    >>> draws = pm.sample(200, tune=200, model=model, step=va.gibbs_steps(model))
    >>> idata = va.complete_result(draws, model)
    """
    steps, rest = assign_steps(model, nuts, whole_number("threads", threads, 1))
    return [*steps, nuts_step(model, rest, target_accept)] if rest else list(steps)


def assign_steps(model: pm.Model, nuts: Iterable[str], threads: int) -> tuple[list[GibbsStep], list[Any]]:
    """The Gibbs steps, and the variables that they leave to NUTS."""
    blueprint = blueprint_of(model)
    free = {rv.name: rv for rv in model.free_RVs}
    withheld = set()
    for name in [nuts] if isinstance(nuts, str) else nuts:
        if name not in free:
            raise unknown("variable in nuts=", name, free)
        withheld.add(free[name])
    withheld.update(free[name] for name in blueprint.altered(model))

    steps = [
        step
        for step in blueprint.steps(model, threads)
        if step is not None and withheld.isdisjoint(model.values_to_rvs[value] for value in step.vars)
    ]
    drawn = {value for step in steps if step.complete for value in step.vars}
    rest = [rv for rv in model.free_RVs if model.rvs_to_values[rv] not in drawn]
    if discrete := [rv.name for rv in rest if not rv.dtype.startswith("float")]:
        raise InputError(
            f"No step can draw {listing(discrete)}: NUTS needs continuous variables. Leave them out of "
            "nuts=, and do not change what depends on them."
        )
    return steps, rest


def nuts_step(model: pm.Model, variables: list[Any], target_accept: float | None) -> Any:
    """NUTS for some of the variables."""
    return pm.NUTS(variables, model=model, target_accept=target_accept or blueprint_of(model).target_accept)
