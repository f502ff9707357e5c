"""King and Lu's estimator, and its Bayesian form."""

from dataclasses import replace

from vamodels.base.options import option, section
from vamodels.base.spellings import NamedNumbers, NamedRanges, Names
from vamodels.methods.method import (
    HOSPITAL_DEMO,
    MISSING_AT_RANDOM,
    MISSING_IS_NO,
    SAME_CAUSES,
    SAME_SYMPTOMS,
    Method,
)
from vamodels.methods.options import Bootstrapped, Mixture, Referenced, Subsets


@section("king-lu")
class Options(Subsets, Bootstrapped):
    symptom_weights: NamedNumbers = option(
        "variance, equal, or each symptom's weight.", "SYMPTOM=X", words=("variance", "equal")
    )
    pinned: NamedNumbers = option("A known fraction, as injury=0.1.")
    bounds: NamedRanges = option("A known range, as hiv=0.05,0.2.")
    adjust_for: Names = option("Columns to reweight the reference by.")
    drop_symptoms: Names = option("Symptoms to leave out.")
    screen: bool | None = option("Drop symptoms found biased.")
    rule: str | None = option("How to screen: esd (the default), which holds the error rate, or paper.")


@section("king-lu-bayes")
class BayesOptions(Referenced, Mixture):
    block_size: int | None = option("Symptoms in a block.")


KING_LU = Method(
    "king-lu",
    "King-Lu",
    "King and Lu's method finds the mix of causes that best reproduces the frequencies of symptom profiles "
    "among these deaths, on many small random subsets of symptoms. With few reference deaths the estimates "
    "are pulled toward the reference's own mix of causes.",
    assumptions=(SAME_SYMPTOMS, SAME_CAUSES, MISSING_IS_NO),
    citations=(
        "King G, Lu Y. Verbal autopsy methods with multiple causes of death. Statistical Science 2008.",
        "King G, Lu Y, Shibuya K. Designing verbal autopsy studies. Population Health Metrics 2010; 8.",
    ),
    function="king_lu.estimator:king_lu",
    predictor="king_lu.prediction:classic",
    section=Options,
    needs_reference=True,
    demo=replace(HOSPITAL_DEMO, options={"subset_size": 6, "subsets": 100, "bootstrap": 50}),
)
KING_LU_BAYES = Method(
    "king-lu-bayes",
    "Bayesian King-Lu",
    "Each cause has its own probabilities of symptom profiles, on blocks of symptoms. The reference and "
    "these deaths share them, and both inform them.",
    assumptions=(
        SAME_SYMPTOMS,
        SAME_CAUSES,
        "Blocks of symptoms are independent given the cause.",
        MISSING_AT_RANDOM,
    ),
    citations=KING_LU.citations[:1],
    function="king_lu.model:king_lu",
    predictor="king_lu.prediction:bayesian",
    sampled=True,
    section=BayesOptions,
    needs_reference=True,
)
