"""Transfer from reference deaths to a population with none verified."""

from vamodels.base.options import section
from vamodels.methods.method import SAME_CAUSES, Method
from vamodels.methods.options import Mixture, Referenced


@section("transfer")
class Options(Referenced, Mixture):
    """Transfer has none of its own."""


TRANSFER = Method(
    "transfer",
    "transfer from reference deaths",
    "A classifier trained on the reference scores each death, and the fractions are estimated from those "
    "scores. The misfit measures how badly any mix of the reference's causes explains the symptoms seen "
    "here. The larger it is, the more the estimates lean on the reference's mix and the wider the intervals "
    "are.",
    assumptions=(
        "Each cause shows much the same symptoms here as in the reference.",
        SAME_CAUSES,
        "The allowance for misfit was tuned on adult deaths in one study (PHMRC), and may be too small "
        "elsewhere.",
    ),
    function="transfer.model:transfer",
    predictor="transfer.prediction:predict",
    sampled=True,
    section=Options,
    needs_reference=True,
    takes_classifier=True,
)
