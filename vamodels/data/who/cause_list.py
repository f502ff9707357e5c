"""WHO's causes for verbal autopsy. A cause is its code, whatever a file or a program calls it.

A joint code, such as ``02.05 & 02.06``, is a cause of an older list that the 2022 list has as two.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

from vamodels.base.labels import label_key, name_key
from vamodels.data.vocabulary.answers import means_pending, means_unknown
from vamodels.data.who.icd import cause_of_icd, icd_codes

#: WHO's title for each code, in the order of its 2022 list.
TITLES = {
    "01.01": "Sepsis",
    "01.02": "Acute respiratory infection, including pneumonia",
    "01.03": "HIV/AIDS related death",
    "01.04": "Diarrheal diseases",
    "01.05": "Malaria",
    "01.06": "Measles",
    "01.07": "Meningitis and encephalitis",
    "01.08": "Tetanus",
    "01.08 & 10.05": "Tetanus, including neonatal",
    "01.09": "Pulmonary tuberculosis",
    "01.10": "Pertussis",
    "01.11": "Haemorrhagic fever",
    "01.12": "Dengue fever",
    "01.13": "Coronavirus disease (COVID-19)",
    "01.99": "Unspecified infectious disease",
    "02.01": "Oral neoplasms",
    "02.02": "Digestive neoplasms",
    "02.03": "Respiratory neoplasms",
    "02.04": "Breast neoplasms",
    "02.05": "Female reproductive neoplasms",
    "02.06": "Male reproductive neoplasms",
    "02.05 & 02.06": "Reproductive neoplasms",
    "02.99": "Other and unspecified neoplasms",
    "03.01": "Severe anaemia",
    "03.02": "Severe malnutrition",
    "03.03": "Diabetes mellitus",
    "04.01": "Acute cardiac disease",
    "04.02": "Stroke",
    "04.03": "Sickle cell with crisis",
    "04.99": "Other and unspecified cardiac disease",
    "05.01": "Chronic obstructive pulmonary disease (COPD)",
    "05.02": "Asthma",
    "06.01": "Acute abdomen",
    "06.02": "Liver cirrhosis",
    "07.01": "Renal failure",
    "08.01": "Epilepsy",
    "09.01": "Ectopic pregnancy",
    "09.02": "Abortion-related death",
    "09.03": "Pregnancy-induced hypertension",
    "09.04": "Obstetric haemorrhage",
    "09.05": "Obstructed labour",
    "09.06": "Pregnancy-related sepsis",
    "09.07": "Anaemia of pregnancy",
    "09.08": "Ruptured uterus",
    "09.99": "Other and unspecified maternal cause",
    "10.01": "Prematurity or low birth weight",
    "10.02": "Birth asphyxia",
    "10.03": "Neonatal pneumonia",
    "10.04": "Neonatal sepsis",
    "10.05": "Neonatal tetanus",
    "10.06": "Congenital malformation",
    "10.99": "Other and unspecified perinatal cause of death",
    "11.01": "Fresh stillbirth",
    "11.02": "Macerated stillbirth",
    "11.01 & 11.02": "Stillbirth",
    "12.01": "Road traffic accident",
    "12.02": "Other transport accident",
    "12.03": "Accidental fall",
    "12.04": "Accidental drowning and submersion",
    "12.05": "Accidental exposure to smoke, fire and flames",
    "12.06": "Contact with venomous animals and plants",
    "12.07": "Accidental poisoning and exposure to noxious substance",
    "12.08": "Intentional self-harm",
    "12.09": "Assault",
    "12.10": "Exposure to force of nature",
    "12.99": "Other and unspecified external cause of death",
    "98": "Other and unspecified non-communicable disease",
    "99": "Cause of death unknown",
}
# The names in InterVA's tables for 2012, 2016 and 2022, and in WHO's other documents, where they differ.
_OTHER_NAMES = {
    "01.01": ["Sepsis (non-obstetric)"],
    "01.02": [
        "Acute resp infect incl pneumonia",
        "Acute respiratory infection including (non-neonatal) pneumonia",
    ],
    "01.04": ["Diarrhoeal diseases"],
    "01.08": ["Tetanus (non-neonatal)"],
    "01.11": ["Haemorrhagic fever (non-dengue)"],
    "01.99": ["Other and unspecified infect dis", "Other and unspecified infectious disease"],
    "02.05": ["Reproductive neoplasms females"],
    "02.05 & 02.06": ["Reproductive neoplasms MF"],
    "02.06": ["Reproductive neoplasms males"],
    "04.99": ["Other and unspecified cardiac dis"],
    "05.01": ["Chronic obstructive pulmonary dis", "Chronic obstructive pulmonary disease"],
    "09.99": ["Other and unspecified maternal CoD"],
    "10.01": ["Prematurity"],
    "10.99": ["Other and unspecified neonatal CoD", "Other and unspecified perinatal CoD"],
    "12.03": ["Accid fall"],
    "12.04": ["Accid drowning and submersion"],
    "12.05": ["Accid expos to smoke fire & flame", "Accidental exposure to smoke fire & flame"],
    "12.06": ["Contact with venomous plant/animal"],
    "12.07": ["Accid poisoning & noxious subs", "Accidental poisoning & noxious substance"],
    "12.99": ["Other and unspecified external CoD"],
    "98": ["Other and unspecified NCD"],
    "99": ["Unknown and ill-defined cause of death", "Ill-defined", "Undetermined", "Indeterminate"],
}
# What physicians write for the causes that have a plain name.
_EVERYDAY_NAMES = {
    "01.02": ["Pneumonia"],
    "01.03": ["HIV/AIDS", "HIV", "AIDS"],
    "01.04": ["Diarrhoea", "Diarrhea"],
    "01.09": ["Tuberculosis", "TB"],
    "01.13": ["COVID-19", "COVID", "Coronavirus (COVID-19)"],
    "02.02": ["Digestive cancer"],
    "02.04": ["Breast cancer"],
    "03.03": ["Diabetes"],
    "04.01": ["Heart attack"],
    "05.01": ["COPD"],
    "06.02": ["Cirrhosis"],
    "12.04": ["Drowning"],
    "12.08": ["Suicide"],
    "12.09": ["Homicide"],
}
UNKNOWN = "99"
_BY_NAME = {
    name_key(name): code
    for code, title in TITLES.items()
    for name in (title, *_OTHER_NAMES.get(code, ()), *_EVERYDAY_NAMES.get(code, ()))
}
_BROAD_GROUPS = {
    "01": "Communicable",
    "09": "Maternal",
    "10": "Neonatal",
    "11": "Stillbirth",
    "12": "External",
    "99": "Undetermined",
}
_NUMBER = r"(?:VAS?[- ]?)?(\d\d?)(?:[.,](\d\d?))?"
_NUMBERED = re.compile(rf"[\[(]?{_NUMBER}(?:[ &/+]+{_NUMBER})?[\])]?(?![\w.,&/+-]*\d)(\W.*)?", re.DOTALL)
_SECOND_CODE = re.compile(r"\b(?:[A-Z]\d\d|\d\d\.\d\d)")
_BARE_NUMBER = re.compile(r"\d+([.,]\d+)?")


def broad_group(code: str) -> str:
    """The broad group of a WHO code, such as ``"Communicable"``."""
    return _BROAD_GROUPS.get(code[:2], "Noncommunicable")


@lru_cache(maxsize=2**14)
def who_code(label: str) -> str | None:
    """The code of the cause that a name, a WHO code, or an ICD-10 or ICD-11 code stands for.

    Examples
    --------
    >>> [who_code(label) for label in ("B50.9", "1F40", "VAs-01.05", "1.05", "malaria", "Z00")]
    ['01.05', '01.05', '01.05', '01.05', '01.05', None]
    >>> who_code("Reproductive neoplasms MF"), who_code("2.05 2.06")
    ('02.05 & 02.06', '02.05 & 02.06')
    """
    if code := _BY_NAME.get(name_key(label)):
        return code
    if found := _NUMBERED.fullmatch(label.strip().upper()):
        return _numbered(*found.groups(""))
    codes = icd_codes(label)
    if len(codes) > 1 and re.search(r"\d\s*[-–]\s*\w\w?\d", label):  # a range, whose ends say too little
        return None
    if not codes:
        return _translated().get(name_key(label))
    causes = set(map(cause_of_icd, codes))
    return causes.pop() if len(causes) == 1 else None


def who_codes(labels: Iterable[object]) -> list[str | None]:
    """The code of each label of one list, where the other labels show how to read it.

    A programme's own numbers, such as 1.1 to 1.12 or C01 to C20, are not codes. Among WHO's causes, any word
    for "unknown" is that cause. Before 2022, tetanus took in that of newborns, and in 2012 haemorrhagic fever
    took in dengue.

    Examples
    --------
    >>> who_codes(["Tetanus", "B54"]), who_codes(["Tetanus", "Neonatal tetanus"]), who_codes(["C01", "C02"])
    (['01.08 & 10.05', '01.05'], ['01.08', '10.05'], [None, None])
    """
    texts = [str(label).strip() for label in labels]
    own = _own_numbers(set(texts))
    codes = [None if text in own else who_code(text) for text in texts]
    if 2 * sum(code is not None for code in codes) >= len(codes):
        unknown = {text for text in texts if text and means_unknown(text) and not means_pending(text)}
        codes = [
            code or (UNKNOWN if text in unknown else None) for text, code in zip(texts, codes, strict=True)
        ]
    keys = [name_key(text) for text in texts]
    wider = {} if "10.05" in codes else {"tetanus": "01.08 & 10.05"}
    if "01.12" not in codes and "otherandunspecifiedinfectdis" in keys:
        wider["haemorrhagicfever"] = "01.11 & 01.12"
    return [wider.get(key, code) for key, code in zip(keys, codes, strict=True)]


def is_name(label: str) -> bool:
    """Whether a label is in words, and not a code."""
    return not icd_codes(label) and not _NUMBERED.fullmatch(label.strip().upper())


def cause_key(label: object) -> str:
    """What two spellings of one label or of one code share: ``J18.9``, ``j189`` and ``J18.9 Pneumonia``."""
    text = str(label)
    if len(codes := icd_codes(text)) == 1:
        return codes[0]
    if re.match(r"(?i)\W*vas?\W*\d|\d?\d[.,]\d\d", text) and (code := who_code(text)):
        return code
    return label_key(text)


def line_up(labels: Iterable[object], causes: Sequence[str]) -> list[str | None]:
    """Each label's cause among ``causes``, or ``None``: the one spelt like it, or else the one with its code.

    Several labels may have one cause. A part goes to the joint cause that holds it, but a joint cause goes
    to neither of its parts: :func:`parts_of` gives those. A cause that is itself an ICD code takes only
    that code.

    Examples
    --------
    >>> line_up(["J18.9", "malaria", "C53", "U07.1"], ["01.02", "Malaria", "Reproductive neoplasms MF"])
    ['01.02', 'Malaria', 'Reproductive neoplasms MF', None]
    """
    texts = [str(label) for label in labels]
    if set(texts) <= set(causes):
        return [*texts]
    spelt = {cause_key(cause): cause for cause in reversed(causes)}
    spelt |= {label_key(cause): cause for cause in causes}
    exact, covered = set(causes), _covered(causes)
    found = []
    for text, code in zip(texts, who_codes(texts), strict=True):
        cause = text if text in exact else spelt.get(label_key(text)) or spelt.get(cause_key(text))
        # Read alone, a label may be narrower than its list makes it.
        for reading in filter(None, (code, code and who_code(text))):
            holders = [name for name, held in covered.items() if _parts(reading) <= held]
            cause = cause or min(holders, key=lambda name: len(covered[name]), default=None)
        found.append(cause)
    return found


def parts_of(label: str, causes: Sequence[str]) -> list[str]:
    """The causes that a joint cause is made of, such as the two kinds of stillbirth for ``P95``."""
    whole = _parts(who_code(label))
    return [cause for cause, held in _covered(causes).items() if held <= whole]


@cache
def _translated() -> dict[str, str]:
    """The titles as pages in other languages show them."""
    from vamodels.base.language import in_every_language  # its catalogues take a while to load

    names = [*TITLES.items(), (UNKNOWN, "Undetermined")]
    return {name_key(text): code for code, name in names for text in in_every_language(name)}


def _parts(code: str | None) -> frozenset[str]:
    return frozenset(code.split(" & ") if code else ())


def _covered(causes: Sequence[str]) -> dict[str, frozenset[str]]:
    """The single codes under each cause that stands for the whole of one of WHO's."""
    pairs = zip(causes, who_codes(causes), strict=True)
    return {cause: _parts(code) for cause, code in pairs if code and not icd_codes(cause)}


def _numbered(group: str, number: str, second_group: str, second_number: str, title: str) -> str | None:
    # A spreadsheet turns 01.10 into 1.1, and DHIS2 writes 12.10 as 12.1.
    pairs = [(group, number), (second_group, second_number)]
    code = " & ".join(f"{g:0>2}.{n:0<2}" if n else f"{g:0>2}" for g, n in pairs if g)
    named = _BY_NAME.get(name_key(title))
    if named and not _parts(named) & _parts(code):  # the number is from another list
        return named
    shortened = len(number) == 1 and name_key(title) and not named
    return code if code in TITLES and not shortened and not _SECOND_CODE.search(title) else None


def _own_numbers(labels: set[str]) -> set[str]:
    """Labels that only look like codes: numbers of which most are not WHO's, or a run such as C01, C02."""
    numbers = {label for label in labels if _BARE_NUMBER.fullmatch(label)}
    own = numbers if 2 * sum(who_code(number) is not None for number in numbers) <= len(numbers) else set()
    coded = {label: codes[0] for label in labels if (codes := icd_codes(label))}
    run = sorted(set(coded.values()))
    for first in (0, 1):
        if len(run) > 1 and run == [f"{run[0][0]}{n + first:02d}" for n in range(len(run))]:
            return own | set(coded)
    return own
