"""The hierarchical latent class model for partly verified deaths."""

from collections.abc import Collection

from vamodels.base.errors import InputError
from vamodels.base.options import option, section
from vamodels.base.spellings import NamedNumbers, Numbers
from vamodels.methods.method import MISSING_AT_RANDOM, Demo, Method
from vamodels.methods.options import Mixture


def _check(given: Collection[str]) -> None:
    if "odds_ratios" in given and "sensitivity" not in given:
        raise InputError(
            "odds_ratios= belongs to the sensitivity analysis. Name its cause with sensitivity=."
        )
    if "verification_odds" in given and "sensitivity" in given:
        raise InputError("sensitivity= tries several odds, and verification_odds= fixes them. Give only one.")


@section("latent-class")
class Options(Mixture):
    classes: int | None = option("Latent classes in each cause. Default: 10.")
    sensitivity: str | None = option(
        "Also show the estimates if verification depends on this cause.", "CAUSE"
    )
    odds_ratios: Numbers = option("The odds ratios for --sensitivity.")
    verification_odds: NamedNumbers = option("Fit at one known odds ratio of verification, as covid=2.")


LATENT_CLASS = Method(
    "latent-class",
    "latent class model for partly verified deaths",
    "The model learns each cause's patterns of symptoms from the verified and unverified deaths together, "
    "and infers the unverified causes. Strata may share information, so a small stratum's estimate leans on "
    "the others.",
    assumptions=(
        "Whether a death was verified may depend on its symptoms and stratum, but not otherwise on its "
        "cause. The data cannot test this; a sensitivity analysis shows how much it matters.",
        "Verified causes are right, and every death is from one of the causes seen among them.",
        "Within a latent class symptoms are independent. A class has the same symptoms in every stratum, "
        "though its share may differ.",
        MISSING_AT_RANDOM,
    ),
    citations=(
        "Zhu Y, Li ZR. Hierarchical latent class models for mortality surveillance using partially verified "
        "verbal autopsies.",
    ),
    function="latent_class.model:latent_class",
    predictor="latent_class.prediction:predict",
    sampled=True,
    section=Options,
    needs_verified=True,
    fitter="latent_class.sensitivity:fit_with_sensitivity",
    check=_check,
    demo=Demo(
        "outbreak",
        {"deaths_per_stratum": 80, "months": 8, "ages": 3},
        "Simulated an outbreak of {deaths} deaths. Only {verified} have a verified cause, and they are not a "
        "random sample.",
        by=("sex:fixed", "month:rw1", "age:rw1"),
        options={"draws": 500, "tune": 500},
        levels={"month": tuple(f"2021-0{month}" for month in range(1, 9)), "age": ("0-39", "40-64", "65+")},
    ),
)
