"""Any method by its name. The command line and the studies fit through this one place."""

import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import vamodels
from vamodels.base.errors import InputError, unknown, whole_number
from vamodels.base.notes import Note
from vamodels.base.options import options_in
from vamodels.methods import METHODS
from vamodels.methods.method import Method
from vamodels.methods.options import Sampling

if TYPE_CHECKING:
    from vamodels.base.compat import InferenceData
    from vamodels.base.runtime import Seed
    from vamodels.data.deaths.deaths import Deaths
    from vamodels.methods.reference.classifier import Classifier

AUTO = "auto"
MODELS = {name: method for name, method in METHODS.items() if method.function}
_LOWEST = {"draws": 1, "tune": 0, "chains": 1, "thin": 1, "min_ess": 1, "cores": 1}
_SAMPLER_OPTIONS = tuple(options_in(Sampling))


def fit(
    deaths: "Deaths",
    *,
    model: str = AUTO,
    reference: "Deaths | Classifier | None" = None,
    effects: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    random_seed: "Seed" = None,
    progressbar: bool = True,
    **options: Any,
) -> "InferenceData":
    """Fit any method by name: build its model and sample it, or run its estimator.

    An option that the method does not have is an error, and ``None`` means the method's default. Every
    method accepts ``random_seed``, ``cores`` and ``progressbar``, whether or not it has a use for them.

    Parameters
    ----------
    deaths
        The deaths to explain.
    model
        ``"latent-class"``, ``"stacked"``, ``"insilicova"``, ``"interva"``, ``"king-lu"``,
        ``"king-lu-bayes"``, ``"transfer"``, ``"tariff"``, ``"symptom-pattern"`` or ``"assigned"``.
        ``"auto"`` chooses by what is known of the causes, among the methods that take the options given. It
        says which it chose, unless ``progressbar`` is off.
    reference
        Labelled deaths from elsewhere, or for transfer and stacking a trained classifier.
    effects
        How strata share information, in the sampled models.
    draws, tune, chains, cores, random_seed, progressbar
        As in :func:`vamodels.sample`.
    **options
        Any other argument of the method's own function, or of :func:`vamodels.sample`. For
        ``"latent-class"``, ``sensitivity`` names a cause for :func:`vamodels.verification_sensitivity`,
        with optional ``odds_ratios``; its table joins the result as the group ``sensitivity``.

    Returns
    -------
    InferenceData
        The result, for :func:`vamodels.csmf` and the other tables, plots and scores.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(hospital=300, community=100, random_seed=1)
    >>> idata = va.fit(study.deaths, model="tariff", reference=study.reference, random_seed=1)
    >>> idata.attrs["method"]
    'tariff'
    """
    named = {"reference": reference, "effects": effects, "draws": draws, "tune": tune, "chains": chains}
    given = {name: value for name, value in (named | options).items() if value is not None}
    if not isinstance(deaths, vamodels.Deaths):
        raise InputError(f"The deaths are a {type(deaths).__name__}. Read them with vamodels.read_deaths.")
    if (method := settled_method(model, given)) is None:
        method, deaths = chosen_method(deaths, given)
        if progressbar:
            print(deaths.notes[-1], file=sys.stderr)
    _check_inputs(method, deaths, reference)
    if "random_seed" in method.options:
        given["random_seed"] = random_seed
    for name, value in (given | {"cores": cores}).items():
        if name in _LOWEST and value is not None:  # found here, a mistake does not wait for PyMC to load
            whole_number(name, value, _LOWEST[name])
    if not method.sampled:
        return method.load()(deaths, **given)
    sampler = {name: given.pop(name) for name in _SAMPLER_OPTIONS if name in given}
    sampler |= {"cores": cores, "random_seed": random_seed, "progressbar": progressbar}
    if method.fitter:
        return method.load("fitter")(deaths, given, sampler)
    return vamodels.sample(method.load()(deaths, **given), **sampler)


def settled_method(model: str | None, given: Collection[str]) -> Method | None:
    """The method, checked, if its name or its options settle it before any death is read."""
    if _spelt(model or AUTO) != AUTO:
        return check_options(str(model), given)
    if able := _able(given):
        return check_options(able[0], given) if len(able) == 1 else None
    known = {option for method in MODELS.values() for option in options_of(method)}
    if misspelt := [option for option in given if option not in known]:
        raise unknown("option", misspelt[0], sorted(known))
    raise InputError(f"No method takes all of {', '.join(f'{x}=' for x in given)}. Name yours with model=.")


def chosen_method(deaths: "Deaths", given: Mapping[str, Any]) -> "tuple[Method, Deaths]":
    """The method that suits the deaths, and those deaths with a last note that says why."""
    from vamodels.methods.choosing import choose

    name, reason = choose(deaths, given, _able(given))
    note = Note("method", f"The method is {name}, as {reason}.", kind="chosen")
    return check_options(name, given), replace(deaths, notes=(*deaths.notes, note))


def _able(given: Collection[str]) -> list[str]:
    return [name for name, method in MODELS.items() if set(given) <= set(options_of(method))]


def _spelt(model: str) -> str:
    return str(model).strip().lower().replace("_", "-")


def method_named(model: str) -> Method:
    """The method that ``model=`` names, however it is spelt."""
    name = _spelt(model)
    if name not in MODELS:
        raise unknown("model", model, MODELS)
    return MODELS[name]


def options_of(method: Method) -> tuple[str, ...]:
    """The options that :func:`fit` takes for a method: its own, and any sampler's."""
    return (*method.options, *_SAMPLER_OPTIONS) if method.sampled else method.options


def check_options(model: str, given: Collection[str]) -> Method:
    """Refuse an unknown model, or options that it lacks or needs, before any work."""
    method = method_named(model)
    accepted = {name: options_of(m) for name, m in MODELS.items()}
    for option in given:
        takers = [name for name in MODELS if option in accepted[name]]
        if not takers:
            raise unknown(f"option of {method.name}", option, accepted[method.name])
        if method.name not in takers:
            others = ", ".join(takers)
            raise InputError(f"{option}= does not apply to {method.name}. Leave it out, or use {others}.")
    if method.needs_reference and "reference" not in given:
        raise InputError(f"{method.name} learns from deaths with known causes. Give them with reference=.")
    method.check(given)
    return method


def _check_inputs(method: Method, deaths: "Deaths", reference: object) -> None:
    if method.needs_verified and not deaths.verified.any():
        raise InputError(
            f"No death has a verified cause, and {method.name} needs some. Name their column with cause=. "
            "With none, use transfer and reference deaths, or insilicova."
        )
    if reference is None or isinstance(reference, vamodels.Deaths):
        return
    if not isinstance(reference, vamodels.Classifier):
        raise InputError(f"The reference is a {type(reference).__name__}. Read it with vamodels.read_deaths.")
    if not method.takes_classifier:
        others = " or ".join(name for name, other in MODELS.items() if other.takes_classifier)
        raise InputError(
            f"{method.name} needs the reference deaths themselves. Only {others} takes a classifier."
        )
