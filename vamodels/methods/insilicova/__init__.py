"""InSilicoVA, and the physicians' codes that it can use."""

from dataclasses import replace

from vamodels.methods.method import GRADED_DEMO, GRADES_HOLD, INDEPENDENT, MISSING_AT_RANDOM, Method

INSILICOVA = Method(
    "insilicova",
    "InSilicoVA",
    "InSilicoVA weighs present and absent symptoms by graded probabilities, and estimates the fractions and "
    "each death's cause together. The intervals do not allow for errors in the order of the grades.",
    assumptions=(GRADES_HOLD, INDEPENDENT, MISSING_AT_RANDOM),
    citations=(
        "McCormick TH, Li ZR, Calvert C, Crampin AC, Kahn K, Clark SJ. Probabilistic cause-of-death "
        "assignment using verbal autopsies. Journal of the American Statistical Association 2016; 111: "
        "1036–1049.",
    ),
    leaves_out=(
        "At a new site of the PHMRC study, whose adult deaths have gold-standard causes, InSilicoVA's 95% "
        "intervals held the true fraction only 41% to 43% of the time, with grades learned at the other "
        "sites."
    ),
    function="insilicova.model:insilicova",
    predictor="insilicova.prediction:predict",
    sampled=True,
    options=(
        *("reference", "grades", "conversion", "effects", "physician", "cause_categories", "impossible"),
        *(
            "prior_csmf",
            "level_strength",
            "probability_interval",
            "openva_compatible",
            "priors",
            "summed_out",
        ),
    ),
    fitter="insilicova.fitting:fit_with_physicians",
    demo=replace(GRADED_DEMO, by=("period:rw1",)),
)
