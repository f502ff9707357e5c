"""InSilicoVA, and the physicians' codes that it can use."""

from dataclasses import replace

from vamodels.base.options import option, section
from vamodels.base.spellings import NamedLists, Names, Source
from vamodels.methods.method import GRADED_DEMO, GRADES_HOLD, INDEPENDENT, MISSING_AT_RANDOM, Method
from vamodels.methods.options import Graded, Mixture


@section("insilicova")
class Options(Graded, Mixture):
    physician_codes: Names = option("The columns of physicians' codes.", argument="physician")
    physician_ids: Names = option("The columns of who gave each code.", argument="physician")
    cause_categories: Source = option("A table of each cause and its category among those codes.")
    impossible: NamedLists = option("Causes that a yes rules out, as male=Maternal.", "COL=CAUSE,...")
    level_strength: float | None = option("The weight of the grades' prior.")
    probability_interval: float | None = option("Intervals for each death's causes, as 0.95.")
    openva_compatible: bool | None = option("Reproduce the R package's numbers.")


INSILICOVA = Method(
    "insilicova",
    "InSilicoVA",
    "InSilicoVA weighs present and absent symptoms by graded probabilities, and estimates the fractions and "
    "each death's cause together.",
    assumptions=(GRADES_HOLD, INDEPENDENT, MISSING_AT_RANDOM),
    citations=(
        "McCormick TH, Li ZR, Calvert C, Crampin AC, Kahn K, Clark SJ. Probabilistic cause-of-death "
        "assignment using verbal autopsies. Journal of the American Statistical Association 2016; 111: "
        "1036–1049.",
    ),
    function="insilicova.model:insilicova",
    predictor="insilicova.prediction:predict",
    sampled=True,
    section=Options,
    fitter="insilicova.fitting:fit_with_physicians",
    demo=replace(GRADED_DEMO, by=("period:rw1",)),
)
