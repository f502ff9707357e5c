"""InterVA-4 and InterVA-5."""

from vamodels.base.options import option, section
from vamodels.methods.method import GRADED_DEMO, GRADES_HOLD, INDEPENDENT, Method
from vamodels.methods.options import Graded


@section("interva")
class Options(Graded):
    hiv: str | None = option("How common HIV is: high, low or very-low.", "LEVEL")
    malaria: str | None = option("How common malaria is: high, low or very-low.", "LEVEL")
    covid: str | None = option("For WHO 2022: high, low (the default) or very-low.", "LEVEL")
    csmf_rule: str | None = option("How deaths add up to fractions: interva or mean.")


INTERVA = Method(
    "interva",
    "InterVA",
    "InterVA scores each death's causes from graded probabilities of the symptoms that were reported, and "
    "averages over deaths.",
    assumptions=(
        GRADES_HOLD,
        "The prior frequency of each cause, including the levels chosen for HIV and malaria, suits this "
        "population.",
        INDEPENDENT,
    ),
    citations=(
        "Byass P and others. Strengthening standardised interpretation of verbal autopsy data: the new "
        "InterVA-4 tool. Global Health Action 2012; 5.",
        "Byass P and others. An integrated approach to processing WHO-2016 verbal autopsy data: the "
        "InterVA-5 model. BMC Medicine 2019; 17.",
    ),
    function="interva.estimator:interva",
    predictor="interva.prediction:predict",
    section=Options,
    extra_causes=("Undetermined",),
    demo=GRADED_DEMO,
)
