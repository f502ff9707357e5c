"""Stacking, for partly verified deaths with many causes."""

from vamodels.base.options import option, section
from vamodels.base.spellings import NamedLists, Object
from vamodels.methods.method import Demo, Method
from vamodels.methods.options import Coded, Pooled, Referenced

#: What each value of ``verification=`` assumes, as the report words it.
ASSUMED = {
    "ignorable": (
        "This fit assumes that the choice of deaths to verify did not depend on their causes, beyond what "
        "their answers and strata show. If they were chosen by cause, as hospital deaths are, the fractions "
        "can be far off: fit again with verification='by-cause'."
    ),
    "by-cause": (
        "This fit assumes that the verified deaths were chosen by their causes, as hospital deaths are. They "
        "are counted, and they teach what each cause looks like, but their mix is not taken for the other "
        "deaths' mix."
    ),
}


@section("stacked")
class Options(Referenced, Coded, Pooled):
    verification: str | None = option("ignorable (the default), or by-cause if causes steered it.")
    impossible: NamedLists = option("Causes that a yes rules out, as male=Maternal.", "COL=CAUSE,...")
    # The key cause_groups is the tables'.
    fitted_groups: Object = option(argument="cause_groups")


STACKED = Method(
    "stacked",
    "stacking on partly verified deaths",
    "Each death is scored for each cause: by the verified deaths, by any reference or else by the experts' "
    "grades of WHO's questions, and by any narratives or other coders. A regression of the verified causes "
    "on those scores learns how far to trust each one, and gives the other deaths their causes. Verified "
    "deaths keep their own.",
    assumptions=(
        "The verified deaths were chosen as stated above. The data cannot test this.",
        "Verified causes are right, and every death is from a cause that they, the reference or the "
        "grades have.",
        "No coder saw the verified causes, and each coded verified and unverified deaths alike.",
    ),
    function="stacked.model:stacked",
    predictor="stacked.prediction:predict",
    sampled=True,
    likelihood_of="the verified causes given the answers",
    section=Options,
    needs_verified=True,
    takes_classifier=True,
    demo=Demo(
        "hospital_and_community",
        {
            "hospital": 2000,
            "community": 1500,
            "symptoms": 40,
            "causes": 12,
            "highest_rate": 0.5,
            "biased": 4,
            "verified": 0.2,
        },
        "Simulated {deaths} deaths at home, {verified} of them verified, and 2,000 in hospital whose "
        "symptoms are reported differently.",
    ),
)
