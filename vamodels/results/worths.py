"""How wrong each method is where no death was verified. ``benchmarks/method_error.py`` fits the constants."""

from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing
from vamodels.results.counted import death_values, level_of_each
from vamodels.results.kept import FROM_ANSWERS
from vamodels.results.layout import settings_of

MethodError: TypeAlias = bool | float | str

#: ``"all"`` is for the deaths whose age is not known.
AGES = ("neonate", "child", "adult", "all")
AGE_GROUPS = dict(zip(FROM_ANSWERS["age_band"], ["neonate", *["child"] * 3, *["adult"] * 3], strict=True))


class Worth(NamedTuple):
    """A method's fractions tell as much as ``deaths`` verified deaths would.

    ``spare`` more deaths are spread over the possible causes, so that one it never assigns may be real.
    """

    deaths: float
    spare: float


#: With the experts' grades, by age group.
BY_EXPERTS = {
    "interva": {"neonate": Worth(11, 1), "child": Worth(15, 2), "adult": Worth(28, 2)},
    "insilicova": {"neonate": Worth(6, 5), "child": Worth(8, 2), "adult": Worth(15, 5)},
}
#: Having learned from reference deaths elsewhere.
BY_REFERENCE = {
    "interva": Worth(15, 5),
    "insilicova": Worth(20, 8),
    "tariff": Worth(20, 8),
    "symptom-pattern": Worth(20, 5),
    "king-lu": Worth(20, 5),
    "king-lu-bayes": Worth(6, 3),
}
# For a worth that the user gives. With more spare deaths, no worth would ever near the sampling interval.
_SPARE_SHARE, _MOST_SPARE = 0.2, 4.0


def worths_of(idata: InferenceData, method_error: MethodError = True) -> dict[str, Worth]:
    """The worth of a result's causes in each age group that has deaths in doubt. It may have none."""
    asked = _asked(idata, method_error)
    if not asked or "assignments" not in groups_of(idata):
        return {"all": asked["all"]} if "all" in asked else {}
    found = np.unique(age_groups(idata)[death_values(idata, "verified_cause") == ""])
    return {AGES[at]: asked[AGES[at]] for at in found if AGES[at] in asked}


def age_groups(idata: InferenceData) -> np.ndarray:
    """Each analysed death's position in ``AGES``."""
    of_band = np.array([AGES.index(name) for name in (*AGE_GROUPS.values(), "all")])
    return of_band[level_of_each(idata, "age_band")]


def _asked(idata: InferenceData, method_error: MethodError) -> dict[str, Worth]:
    if isinstance(method_error, bool | np.bool_):
        return _own(idata) if method_error else {}
    if isinstance(method_error, Real) and 0 < method_error < np.inf:
        deaths = float(method_error)
        return dict.fromkeys(AGES, Worth(deaths, min(_SPARE_SHARE * deaths, _MOST_SPARE)))
    if isinstance(method_error, str) and (name := method_error.casefold()) in BY_REFERENCE:
        return _of_method(name, experts=name in BY_EXPERTS)
    raise InputError(
        f"method_error={method_error!r} cannot be used. Give true, false, a number of verified deaths that "
        f"the causes are worth, or the method that assigned them: {listing(BY_REFERENCE)}."
    )


def _own(idata: InferenceData) -> dict[str, Worth]:
    method, settings = idata.attrs["method"], settings_of(idata)
    if (
        method not in BY_REFERENCE
    ):  # stacking on the grades keeps some of InterVA's error while few are verified
        own, factors = BY_EXPERTS["interva"], settings.get("worth_factors", {})
        return {ages: Worth(factor * own[ages].deaths, own[ages].spare) for ages, factor in factors.items()}
    has_ages = "age_band" in groups_of(idata).get("assignments", ())
    return _of_method(method, experts=method in BY_EXPERTS and has_ages and not settings.get("conversion"))


def _of_method(method: str, *, experts: bool) -> dict[str, Worth]:
    if experts:
        return BY_EXPERTS[method] | {"all": BY_EXPERTS[method]["adult"]}
    return dict.fromkeys(AGES, BY_REFERENCE[method])
