"""Tariff and the simplified symptom pattern, which other methods are compared with."""

from vamodels.base.options import option, section
from vamodels.methods.method import MISSING_IS_NO, SAME_CAUSES, SAME_SYMPTOMS, Method
from vamodels.methods.options import Bootstrapped, Subsets


@section("tariff")
class TariffOptions(Bootstrapped):
    rank: bool | None = option("Compare ranks (the default) or raw scores.", negated=True)


@section("symptom-pattern")
class SymptomPatternOptions(Subsets):
    top_symptoms: int | None = option("Symptoms for each cause.")


TARIFF = Method(
    "tariff",
    "Tariff",
    "Tariff scores each symptom by how unusually common it is for a cause among the reference deaths, and "
    "gives each death the cause for which its summed score ranks best. The fractions count those "
    "assignments, with no correction for misclassification.",
    assumptions=(SAME_SYMPTOMS, SAME_CAUSES, MISSING_IS_NO),
    citations=(
        "James SL, Flaxman AD, Murray CJL. Performance of the Tariff Method: validation of a simple additive "
        "algorithm for analysis of verbal autopsies. Population Health Metrics 2011; 9: 31.",
    ),
    function="baselines.tariff:tariff",
    predictor="baselines.prediction:tariff",
    section=TariffOptions,
    needs_reference=True,
)
SYMPTOM_PATTERN = Method(
    "symptom-pattern",
    "simplified symptom pattern",
    "The method compares each death's pattern of symptoms with the patterns of each cause among the "
    "reference deaths. The fractions carry no correction for misclassification.",
    assumptions=(SAME_SYMPTOMS, SAME_CAUSES),
    citations=(
        "Murray CJL and others. Simplified Symptom Pattern Method for verbal autopsy analysis: multisite "
        "validation study using clinical diagnostic gold standards. Population Health Metrics 2011; 9: 30.",
    ),
    function="baselines.symptom_pattern:symptom_pattern",
    predictor="baselines.prediction:symptom_pattern",
    section=SymptomPatternOptions,
    needs_reference=True,
)
