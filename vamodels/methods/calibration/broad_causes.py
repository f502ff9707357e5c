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
