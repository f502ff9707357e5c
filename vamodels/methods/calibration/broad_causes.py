"""The algorithms' specific causes, grouped into the broad causes of the CHAMPS matrices.

The grouping is that of the R package vacalibration 2.2 (MIT). WHO 2012's "Haemorrhagic fever" is added,
and stillbirths are kept apart.
"""

STILLBIRTHS = frozenset({"fresh stillbirth", "macerated stillbirth", "stillbirth"})

_PNEUMONIA = ("acute resp infect incl pneumonia", "neonatal pneumonia", "pneumonia")
_MALFORMATION = ("congenital malformation", "malformation")
_INTRAPARTUM = ("birth asphyxia", "intrapartum")
_PREMATURITY = ("prematurity", "preterm")
_INFECTIONS = (
    "dengue fever",
    "haemorrhagic fever",
    "haemorrhagic fever (non-dengue)",
    "measles",
    "meningitis and encephalitis",
    "neonatal sepsis",
    "other and unspecified infect dis",
    "pertussis",
    "pregnancy-related sepsis",
    "pulmonary tuberculosis",
    "sepsis (non-obstetric)",
    "tetanus",
)
_INJURIES = (
    "accid drowning and submersion",
    "accid expos to smoke fire & flame",
    "accid fall",
    "accid poisoning & noxious subs",
    "assault",
    "exposure to force of nature",
    "intentional self-harm",
    "other and unspecified external cod",
    "other transport accident",
    "road traffic accident",
)
_OTHER = (
    "abortion-related death",
    "acute abdomen",
    "acute cardiac disease",
    "anaemia of pregnancy",
    "asthma",
    "breast neoplasms",
    "chronic obstructive pulmonary dis",
    "contact with venomous plant/animal",
    "diabetes mellitus",
    "digestive neoplasms",
    "ectopic pregnancy",
    "epilepsy",
    "liver cirrhosis",
    "obstetric haemorrhage",
    "obstructed labour",
    "oral neoplasms",
    "other and unspecified cardiac dis",
    "other and unspecified maternal cod",
    "other and unspecified ncd",
    "other and unspecified neonatal cod",
    "other and unspecified neoplasms",
    "pregnancy-induced hypertension",
    "renal failure",
    "reproductive neoplasms mf",
    "respiratory neoplasms",
    "ruptured uterus",
    "severe anaemia",
    "sickle cell with crisis",
    "stroke",
)

_MEMBERS = {
    "neonate": {
        "congenital_malformation": _MALFORMATION,
        "pneumonia": _PNEUMONIA,
        "sepsis_meningitis_inf": (
            *_INFECTIONS,
            "diarrhea",
            "diarrhoeal diseases",
            "hiv/aids related death",
            "malaria",
            "meningitis",
            "nnt",
            "sepsis",
        ),
        "ipre": _INTRAPARTUM,
        "other": (*_OTHER, *_INJURIES, "other", "severe malnutrition"),
        "prematurity": _PREMATURITY,
    },
    "child": {
        "malaria": ("malaria",),
        "pneumonia": _PNEUMONIA,
        "diarrhea": ("diarrhea/dysentery", "diarrhoeal diseases"),
        "severe_malnutrition": ("malnutrition", "severe malnutrition"),
        "hiv": ("aids", "hiv/aids related death"),
        "injury": (*_INJURIES, "injury"),
        "other": _OTHER,
        "other_infections": (*_INFECTIONS, "meningitis/encephalitis", "other infections"),
        "nn_causes": (*_INTRAPARTUM, *_MALFORMATION, *_PREMATURITY),
    },
}

#: For each age group, the broad cause of each specific cause in lower case.
BROAD_CAUSE = {
    age: {specific: broad for broad, members in groups.items() for specific in members}
    for age, groups in _MEMBERS.items()
}

# For a WHO code, or its first two digits, a specific cause with the same broad cause.
_OF_CODE = {
    "01": "other and unspecified infect dis",
    "01.02": "acute resp infect incl pneumonia",
    "01.03": "hiv/aids related death",
    "01.04": "diarrhoeal diseases",
    "01.05": "malaria",
    "01.09": "pulmonary tuberculosis",
    "02": "digestive neoplasms",
    "02.99": "other and unspecified neoplasms",
    "03.02": "severe malnutrition",
    "03.03": "diabetes mellitus",
    "04.01": "acute cardiac disease",
    "04.02": "stroke",
    "05.01": "chronic obstructive pulmonary dis",
    "06.02": "liver cirrhosis",
    "09": "other and unspecified maternal cod",
    "09.06": "pregnancy-related sepsis",
    "10.01": "prematurity",
    "10.02": "birth asphyxia",
    "10.03": "neonatal pneumonia",
    "10.04": "neonatal sepsis",
    "10.05": "tetanus",
    "10.06": "congenital malformation",
    "10.99": "other and unspecified neonatal cod",
    "11": "stillbirth",
    "12": "other and unspecified external cod",
    "12.06": "contact with venomous plant/animal",
    "12.08": "intentional self-harm",
    "99": "undetermined",
}

_OF_ADULTS = (
    *(f"{site} neoplasms" for site in ("breast", "digestive", "oral", "respiratory")),
    "reproductive neoplasms mf",
    "chronic obstructive pulmonary dis",
    "abortion-related death",
    "anaemia of pregnancy",
    "ectopic pregnancy",
    "obstetric haemorrhage",
    "obstructed labour",
    "other and unspecified maternal cod",
    "pregnancy-induced hypertension",
    "pregnancy-related sepsis",
    "ruptured uterus",
)
#: For each age group, specific causes that the algorithms give only to deaths of other ages.
OF_OTHER_AGES = {
    "neonate": (
        *_OF_ADULTS,
        *("acute cardiac disease", "aids", "diabetes mellitus", "hiv/aids related death", "liver cirrhosis"),
        *("intentional self-harm", "other and unspecified neoplasms", "pulmonary tuberculosis", "stroke"),
    ),
    "child": (*_OF_ADULTS, "neonatal pneumonia", "neonatal sepsis", "other and unspecified neonatal cod"),
}


def specific_cause(code: str) -> str:
    """A specific cause that stands for a WHO code, such as ``"10.01"``."""
    return _OF_CODE.get(code) or _OF_CODE.get(code[:2], "other and unspecified ncd")
