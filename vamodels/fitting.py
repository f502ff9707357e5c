"""Any method by its name. The command line and the studies fit through this one place."""

import inspect
import secrets
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import vamodels
from vamodels.errors import ConvergenceWarning, InputError, notice, unknown

if TYPE_CHECKING:
    from vamodels.compat import InferenceData
    from vamodels.data.deaths import Deaths
    from vamodels.reference.classifier import Classifier


class _Method(NamedTuple):
    package: str
    function: str
    needs_reference: bool = False

    @property
    def sampled(self) -> bool:
        return self.package == "models"

    def load(self) -> Callable[..., Any]:
        return getattr(getattr(vamodels, self.package), self.function)


MODELS = {
    "latent-class": _Method("models", "latent_class"),
    "insilicova": _Method("models", "insilicova"),
    "interva": _Method("estimators", "interva"),
    "king-lu": _Method("estimators", "king_lu", needs_reference=True),
    "king-lu-bayes": _Method("models", "king_lu", needs_reference=True),
    "transfer": _Method("models", "transfer", needs_reference=True),
    "tariff": _Method("estimators", "tariff", needs_reference=True),
    "symptom-pattern": _Method("estimators", "symptom_pattern", needs_reference=True),
}
_SAMPLER_OPTIONS = ("draws", "tune", "chains", "thin", "log_likelihood", "nuts", "target_accept", "mp_ctx")
_SENSITIVITY_OPTIONS = ("sensitivity", "odds_ratios")


def fit(
    deaths: "Deaths",
    *,
    model: str = "latent-class",
    reference: "Deaths | Classifier | None" = None,
    effects: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    random_seed: int | None = None,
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
        ``"latent-class"``, ``"insilicova"``, ``"interva"``, ``"king-lu"``, ``"king-lu-bayes"``,
        ``"transfer"``, ``"tariff"`` or ``"symptom-pattern"``.
    reference
        Labelled deaths from elsewhere, or for ``"transfer"`` a trained classifier.
    effects
        How strata share information, in the sampled models.
    draws, tune, chains, cores, random_seed, progressbar
        As in :func:`vamodels.sample`.
    **options
        Any other argument of the method's own function, or of :func:`vamodels.sample`. For
        ``"latent-class"``, ``sensitivity`` names a cause for :func:`vamodels.verification_sensitivity`,
        with optional ``odds_ratios``; its table joins the result as the group ``sensitivity``.

    Examples
    --------
    >>> idata = va.fit(deaths, model="tariff", reference=hospital, random_seed=1)  # doctest: +SKIP
    """
    named = {"reference": reference, "effects": effects, "draws": draws, "tune": tune, "chains": chains}
    given = {name: value for name, value in (named | options).items() if value is not None}
    model = check_options(model, given)
    _check_inputs(model, deaths, reference)
    method = MODELS[model]
    function = method.load()
    if "random_seed" in inspect.signature(function).parameters and random_seed is not None:
        given["random_seed"] = random_seed
    if not method.sampled:
        return function(deaths, **given)

    sampler = {name: given.pop(name) for name in _SAMPLER_OPTIONS if name in given}
    sampler |= {"cores": cores, "random_seed": random_seed, "progressbar": progressbar}
    cause, odds_ratios = (given.pop(name, None) for name in _SENSITIVITY_OPTIONS)
    built = function(deaths, **given)
    if cause is None:
        idata = vamodels.sample(built, **sampler)
    else:
        idata = _with_sensitivity(deaths, built, cause, odds_ratios, given, sampler)
    if hasattr(given.get("physician"), "bias"):
        idata = _with_group(idata, "physicians", _bias_matrices(given["physician"]))
    return idata


def check_options(model: str, given: Iterable[str]) -> str:
    """Refuse an unknown model, or options that it lacks or needs, before any work. Returns its usual name."""
    name, given = model_name(model), list(given)
    accepted = _options_of(name)
    for option in given:
        if option not in accepted:
            others = [other for other in MODELS if option in _options_of(other)]
            if not others:
                raise unknown(f"option of {name}", option, accepted)
            raise InputError(f"{option}= does not apply to {name}. Leave it out, or use {', '.join(others)}.")
    if MODELS[name].needs_reference and "reference" not in given:
        raise InputError(f"{name} learns from deaths with known causes. Give them with reference=.")
    if "odds_ratios" in given and "sensitivity" not in given:
        raise InputError(
            "odds_ratios= belongs to the sensitivity analysis. Name its cause with sensitivity=."
        )
    if "verification_odds" in given and "sensitivity" in given:
        raise InputError("sensitivity= tries several odds, and verification_odds= fixes them. Give only one.")
    return name


def model_name(model: str) -> str:
    """A model's name as ``MODELS`` spells it."""
    name = str(model).strip().lower().replace("_", "-")
    if name not in MODELS:
        raise unknown("model", model, MODELS)
    return name


def _options_of(model: str) -> list[str]:
    method = MODELS[model]
    own = list(inspect.signature(method.load()).parameters)[1:]
    return [*own, *_SAMPLER_OPTIONS * method.sampled, *_SENSITIVITY_OPTIONS * (model == "latent-class")]


def _check_inputs(model: str, deaths: object, reference: object) -> None:
    if not isinstance(deaths, vamodels.Deaths):
        raise InputError(f"The deaths are a {type(deaths).__name__}. Read them with vamodels.read_deaths.")
    if reference is None or isinstance(reference, vamodels.Deaths):
        return
    if not isinstance(reference, vamodels.Classifier):
        raise InputError(f"The reference is a {type(reference).__name__}. Read it with vamodels.read_deaths.")
    if model != "transfer":
        raise InputError(f"{model} needs the reference deaths themselves. Only transfer takes a classifier.")


def _with_sensitivity(
    deaths: "Deaths",
    built: Any,
    cause: str,
    odds_ratios: Sequence[float] | None,
    options: dict[str, Any],
    sampler: dict[str, Any],
) -> "InferenceData":
    """Sample the model, and keep with it the table from its refits under other odds of verification."""
    from vamodels.labels import matched
    from vamodels.results.layout import add_notes, table_group

    cause = matched([cause], deaths.causes)[0] or cause
    if sampler["random_seed"] is None:  # the one seed that the result records must repeat every fit
        sampler["random_seed"] = secrets.randbelow(2**31)
    refits = {n: v for n, v in (options | sampler).items() if n not in ("log_likelihood", "summed_out")}
    if odds_ratios is not None:
        refits["odds_ratios"] = odds_ratios
    # The refits go first, so that a mistake in their options is found before any sampling.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        table = vamodels.verification_sensitivity(deaths, cause=cause, **refits)
    idata = vamodels.sample(built, **sampler)
    if doubts := [warning.message for warning in caught if warning.category is ConvergenceWarning]:
        text = (
            f"In the sensitivity analysis, {len(doubts)} of the refits drew a warning. The first: {doubts[0]}"
        )
        add_notes(idata, [notice("sampling", text, ConvergenceWarning)])
    return _with_group(idata, "sensitivity", table_group(table, "row").assign_attrs(cause=cause))


def _bias_matrices(codes: Any) -> Any:
    """The physicians' habits, to keep with the fit that used their codes."""
    import xarray as xr

    physicians, categories = list(codes.coded.index), list(codes.bias.columns)
    bias = [codes.bias.loc[name].loc[categories].to_numpy() for name in physicians]
    return xr.Dataset(
        {
            "bias": (("physician", "true_category", "code"), bias),
            "coded": ("physician", codes.coded.to_numpy()),
        },
        coords={"physician": physicians, "true_category": categories, "code": categories},
    )


def _with_group(idata: "InferenceData", name: str, dataset: Any) -> "InferenceData":
    from vamodels.compat import from_groups, groups_of

    return from_groups({**groups_of(idata), name: dataset}, idata.attrs)
