"""What the report says of each method, for a reader who has not met it."""

from typing import NamedTuple

from vamodels.compat import InferenceData


class Method(NamedTuple):
    title: str
    summary: str = ""
    assumptions: tuple[str, ...] = ()


INTERVALS = {
    "posterior": "Ranges in brackets are 95% credible intervals.",
    "widened": (
        "Ranges in brackets are 95% intervals, widened by a tuned allowance for the difference between these "
        "deaths and the reference. They are not a posterior."
    ),
    "compatible": (
        "Ranges in brackets are 95% intervals computed as the openVA software computes them. They are not "
        "the posterior of a stated model."
    ),
    "bootstrap": "Ranges in brackets are 95% bootstrap intervals, which cover sampling error and not bias.",
    "point": "This method gives no measure of uncertainty, so no intervals are shown.",
}

_SAME_SYMPTOMS = (
    "Each cause shows the same symptoms here as among the reference deaths. Deaths in hospital often differ "
    "from deaths at home."
)
_SAME_CAUSES = "Every death is from one of the reference's causes, and the reference's causes are right."
_GRADES = (
    "The grades of each symptom given each cause, whether set by experts or learned from reference deaths, "
    "hold in this population."
)
_INDEPENDENT = "Symptoms are independent given the cause. They seldom are, so single deaths look too certain."
_MISSING = "Whether an answer is missing says nothing about the cause."

_METHODS = {
    "latent-class": Method(
        "latent class model for partly verified deaths",
        "The model learns each cause's patterns of symptoms from the verified and unverified deaths "
        "together, and infers the unverified causes. Strata may share information, so a small stratum's "
        "estimate leans on the others.",
        (
            "Whether a death was verified may depend on its symptoms and stratum, but not otherwise on its "
            "cause. The data cannot test this; a sensitivity analysis shows how much it matters.",
            "Verified causes are right, and every death is from one of the causes seen among them.",
            "Within a latent class symptoms are independent. A class has the same symptoms in every stratum, "
            "though its share may differ.",
            _MISSING,
        ),
    ),
    "insilicova": Method(
        "InSilicoVA",
        "InSilicoVA weighs present and absent symptoms by graded probabilities, and estimates the fractions "
        "and each death's cause together. The intervals do not allow for errors in the order of the grades.",
        (_GRADES, _INDEPENDENT, _MISSING),
    ),
    "interva": Method(
        "InterVA",
        "InterVA scores each death's causes from graded probabilities of the symptoms that were reported, "
        "and averages over deaths.",
        (
            _GRADES,
            "The prior frequency of each cause, including the levels chosen for HIV and malaria, suits this "
            "population.",
            _INDEPENDENT,
        ),
    ),
    "king-lu": Method(
        "King-Lu",
        "King and Lu's method finds the mix of causes that best reproduces the frequencies of symptom "
        "profiles among these deaths, on many small random subsets of symptoms. With few reference deaths "
        "the estimates are pulled toward the reference's own mix of causes.",
        (_SAME_SYMPTOMS, _SAME_CAUSES, "A missing answer means no."),
    ),
    "king-lu-bayes": Method(
        "Bayesian King-Lu",
        "Each cause has its own probabilities of symptom profiles, on blocks of symptoms. The reference and "
        "these deaths share them, and both inform them.",
        (_SAME_SYMPTOMS, _SAME_CAUSES, "Blocks of symptoms are independent given the cause.", _MISSING),
    ),
    "transfer": Method(
        "transfer from reference deaths",
        "A classifier trained on the reference scores each death, and the fractions are estimated from those "
        "scores. The misfit measures how badly any mix of the reference's causes explains the symptoms seen "
        "here. The larger it is, the more the estimates lean on the reference's mix and the wider the "
        "intervals are.",
        (
            "Each cause shows much the same symptoms here as in the reference.",
            _SAME_CAUSES,
            "The allowance for misfit was tuned on adult deaths in one study (PHMRC), and may be too small "
            "elsewhere.",
        ),
    ),
    "tariff": Method(
        "Tariff",
        "Tariff scores each symptom by how unusually common it is for a cause among the reference deaths, "
        "and gives each death the cause for which its summed score ranks best. The fractions count those "
        "assignments, with no correction for misclassification.",
        (_SAME_SYMPTOMS, _SAME_CAUSES, "A missing answer means no."),
    ),
    "symptom-pattern": Method(
        "simplified symptom pattern",
        "The method compares each death's pattern of symptoms with the patterns of each cause among the "
        "reference deaths. The fractions carry no correction for misclassification.",
        (_SAME_SYMPTOMS, _SAME_CAUSES),
    ),
    "misclassification": Method(
        "misclassification matrices",
        "The model learns how an algorithm assigns deaths whose true cause is known, for use in calibration.",
        ("The confirmed causes are right.",),
    ),
    "calibration": Method(
        "calibration for misclassification",
        "An algorithm confuses causes in systematic ways. Calibration learns that confusion from deaths with "
        "a confirmed cause, and removes it from the algorithm's fractions.",
        (
            "The algorithm confuses causes here as it did among the deaths with a confirmed cause.",
            "The causes were assigned by the same algorithm, with the same settings, as in those deaths.",
        ),
    ),
}


def method_of(idata: InferenceData) -> Method:
    """The description of a result's method. A user's own model has only its name."""
    name = idata.attrs["method"]
    return _METHODS.get(name, Method(name))
