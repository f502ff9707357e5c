"""WHO's causes, grouped into the broad causes of the CHAMPS matrices.

The grouping is that of the R package vacalibration 2.2 (MIT), which lists InterVA's names where this has
their codes. Stillbirths are kept apart.
"""

from collections.abc import Sequence

from vamodels.base.labels import fold
from vamodels.data.deaths.causes import split_code
from vamodels.data.who.cause_list import who_codes

STILLBIRTHS = "11"

# The causes of EAVA that WHO's list lacks, each with a code that is grouped as it is.
_OTHER_NAMES = {
    "diarrhea/dysentery": "01.04",
    "injury": "12.99",
    "intrapartum": "10.02",
    "malformation": "10.06",
    "malnutrition": "03.02",
    "meningitis": "01.07",
    "meningitis/encephalitis": "01.07",
    "nnt": "10.05",
    "other": "98",
    "other infections": "01.99",
    "preterm": "10.01",
}
_INFECTIONS = ("01", "09.06", "10.04", "10.05")
#: For each age group, the codes or their first two digits in each broad cause. The rest are ``other``.
MEMBERS = {
    "neonate": {
        "congenital_malformation": ("10.06",),
        "pneumonia": ("01.02", "10.03"),
        "sepsis_meningitis_inf": _INFECTIONS,
        "ipre": ("10.02",),
        "other": (),
        "prematurity": ("10.01",),
    },
    "child": {
        "malaria": ("01.05",),
        "pneumonia": ("01.02", "10.03"),
        "diarrhea": ("01.04",),
        "severe_malnutrition": ("03.02",),
        "hiv": ("01.03",),
        "injury": ("12",),
        "other": ("12.06",),
        "other_infections": _INFECTIONS,
        "nn_causes": ("10.01", "10.02", "10.06"),
    },
}

_OF_ADULTS = ("02.0", "05.01", "09")
#: For each age group, how the codes begin of causes that the algorithms give only to deaths of other ages.
OF_OTHER_AGES = {
    "neonate": (*_OF_ADULTS, "01.03", "01.09", "02.99", "03.03", "04.01", "04.02", "06.02", "12.08"),
    "child": (*_OF_ADULTS, "10.03", "10.04", "10.99"),
}


def codes_of(labels: Sequence[str]) -> list[str]:
    """The WHO code by which each of one algorithm's labels is grouped, or ``""``."""
    titles = [split_code(label)[1] for label in labels]
    return [
        code or of_title or _OTHER_NAMES.get(fold(title), "")
        for title, code, of_title in zip(titles, who_codes(labels), who_codes(titles), strict=True)
    ]


def broad_cause(code: str, age_group: str) -> str:
    """The broad cause of a WHO code. The parts of a joint code always have the same one."""
    groups = MEMBERS[age_group].items()
    return next((broad for part in (code[:5], code[:2]) for broad, codes in groups if part in codes), "other")
