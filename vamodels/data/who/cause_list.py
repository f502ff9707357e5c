"""WHO's 2022 list of causes for verbal autopsy, and the ICD-10 codes that each one covers.

The codes, titles and ranges are those of WHO's "2022 cause of death list for verbal autopsy with
corresponding ICD-10 codes". ``docs/assigned.md`` lists the places where that table needed interpreting.
"""

import re
from functools import cache

from vamodels.base.labels import name_key

_TRAFFIC = " ".join(
    [f"V0{n}.1" for n in range(1, 7)]
    + [f"V{n}.{4 if n < 30 or n % 10 == 9 else 5}-V{n}.9" for n in range(10, 80)]
    + [f"V{n}.0-V{n}.3" for n in range(83, 87)]
    + ["V09.2-V09.3 V80 V81.1-V81.9 V82.1-V82.9 V87 V89.2-V89.3 Y85.0"]
)
_LIST = {
    "01.01": ("Sepsis", "A40-A41"),
    "01.02": ("Acute respiratory infection, including pneumonia", "J00-J22 J85"),
    "01.03": ("HIV/AIDS related death", "B20-B24"),
    "01.04": ("Diarrheal diseases", "A00-A09"),
    "01.05": ("Malaria", "B50-B54"),
    "01.06": ("Measles", "B05"),
    "01.07": ("Meningitis and encephalitis", "A39 G00-G05"),
    "01.08": ("Tetanus", "A34-A35"),
    "01.09": ("Pulmonary tuberculosis", "A15-A16"),
    "01.10": ("Pertussis", "A37"),
    "01.11": ("Haemorrhagic fever", "A92-A96 A98-A99"),
    "01.12": ("Dengue fever", "A97 A90-A91"),
    "01.13": ("Coronavirus disease (COVID-19)", "U07.1-U07.2"),
    "01.99": ("Unspecified infectious disease", "A17-A32 A36 A38 A42-A89 B00-B04 B06-B19 B25-B49 B55-B99"),
    "02.01": ("Oral neoplasms", "C00-C06"),
    "02.02": ("Digestive neoplasms", "C15-C26"),
    "02.03": ("Respiratory neoplasms", "C30-C39"),
    "02.04": ("Breast neoplasms", "C50"),
    "02.05": ("Female reproductive neoplasms", "C51-C58"),
    "02.06": ("Male reproductive neoplasms", "C60-C63"),
    "02.99": ("Other and unspecified neoplasms", "C07-C14 C40-C49 C64-D48"),
    "03.01": ("Severe anaemia", "D50-D64"),
    "03.02": ("Severe malnutrition", "E40-E46"),
    "03.03": ("Diabetes mellitus", "E10-E14"),
    "04.01": ("Acute cardiac disease", "I11.0 I20-I26 I46.1 I46.9 I50.1"),
    "04.02": ("Stroke", "I60-I69"),
    "04.03": ("Sickle cell with crisis", "D57"),
    "04.99": (
        "Other and unspecified cardiac disease",
        "I00-I10 I11.9-I15 I27-I46.0 I47-I50.0 I50.9-I52 I70-I99",
    ),
    "05.01": ("Chronic obstructive pulmonary disease (COPD)", "J40-J44"),
    "05.02": ("Asthma", "J45-J46"),
    "06.01": ("Acute abdomen", "R10"),
    "06.02": ("Liver cirrhosis", "K70.2-K70.3 K71.7 K74"),
    "07.01": ("Renal failure", "N17-N19"),
    "08.01": ("Epilepsy", "G40-G41"),
    "09.01": ("Ectopic pregnancy", "O00"),
    "09.02": ("Abortion-related death", "O03-O08"),
    "09.03": ("Pregnancy-induced hypertension", "O10-O16"),
    "09.04": ("Obstetric haemorrhage", "O46 O67 O72"),
    "09.05": ("Obstructed labour", "O63-O66"),
    "09.06": ("Pregnancy-related sepsis", "O75.3 O85"),
    "09.07": ("Anaemia of pregnancy", "O99.0"),
    "09.08": ("Ruptured uterus", "O71.0-O71.1"),
    "09.99": (
        "Other and unspecified maternal cause",
        "O01-O02 O20-O45 O47-O62 O68-O70 O71.3-O71.9 O73-O84 O86-O99",
    ),
    "10.01": ("Prematurity or low birth weight", "P05 P07"),
    "10.02": ("Birth asphyxia", "P20-P22"),
    "10.03": ("Neonatal pneumonia", "P23-P24"),
    "10.04": ("Neonatal sepsis", "P36"),
    "10.05": ("Neonatal tetanus", "A33"),
    "10.06": ("Congenital malformation", "Q00-Q99"),
    "10.99": ("Other and unspecified perinatal cause of death", "P00-P04 P08-P15 P25-P35 P37-P94 P96"),
    "11.01": ("Fresh stillbirth", ""),
    "11.02": ("Macerated stillbirth", ""),
    "11.01 & 11.02": ("Stillbirth", "P95"),
    "12.01": ("Road traffic accident", _TRAFFIC),
    "12.02": ("Other transport accident", "V01-V99 Y85.9"),
    "12.03": ("Accidental fall", "W00-W19"),
    "12.04": ("Accidental drowning and submersion", "W65-W74"),
    "12.05": ("Accidental exposure to smoke, fire and flames", "X00-X19"),
    "12.06": ("Contact with venomous animals and plants", "X20-X29"),
    "12.07": ("Accidental poisoning and exposure to noxious substance", "X40-X49"),
    "12.08": ("Intentional self-harm", "X60-X84 Y87.0"),
    "12.09": ("Assault", "X85-Y09 Y87.1"),
    "12.10": ("Exposure to force of nature", "X30-X39"),
    "12.99": (
        "Other and unspecified external cause of death",
        "S00-T99 W20-W64 W75-W99 X50-X59 Y10-Y84 Y86 Y87.2 Y88-Y89",
    ),
    "98": (
        "Other and unspecified non-communicable disease",
        "D65-D89 E00-E07 E15-E35 E50-E90 F00-F99 G06-G37 G50-G99 H00-H95 J30-J39 J47-J84 J86-J99 K00-K31 "
        "K35-K38 K40-K69 K77-K93 L00-M99 N00-N16 N20-N99",
    ),
    "99": ("Cause of death unknown", "R95-R99"),
}
TITLES = {code: title for code, (title, _) in _LIST.items()}
_BY_TITLE = {name_key(title): code for code, title in TITLES.items()}
_BROAD_GROUPS = {
    "01": "Communicable",
    "09": "Maternal",
    "10": "Neonatal",
    "11": "Stillbirth",
    "12": "External",
    "99": "Undetermined",
}
# Each may be followed by a title, but not by a second code.
_REST = r"[\])]?(?![\w.,&/+-]*\d)(?!.*\b(?:[A-Z]\d\d|\d\d\.\d\d))(?:\W.*)?"
_WHO = re.compile(rf"[\[(]?(?:VAS?[- ]?)?(\d\d?)(?:[.,](\d\d?))?{_REST}")
_ICD = re.compile(rf"[\[(]?([A-Z]\d\d)(?:[., ]?(\d)\d?|\.?[X-])?{_REST}")
_ICD_LAST = re.compile(r"\D+[\[(]([A-Z]\d\d[.\d]*)[\])]")


def broad_group(code: str) -> str:
    return _BROAD_GROUPS.get(code[:2], "Noncommunicable")


def who_code(label: str) -> str | None:
    """The code of the cause that a WHO code, a WHO title or an ICD-10 code stands for.

    Examples
    --------
    >>> [who_code(label) for label in ("B50.9", "VAs-01.05", "1.05", "malaria", "Z00")]
    ['01.05', '01.05', '01.05', '01.05', None]
    """
    if found := _WHO.fullmatch(label.strip().upper()):
        # A spreadsheet turns 01.10 into 1.1.
        code = f"{found[1]:0>2}" + (f".{found[2]:0<2}" if found[2] else "")
        return code if code in TITLES else None
    if icd := _icd(label):
        return _covering(icd if len(icd) == 4 else f"{icd}9")
    return _BY_TITLE.get(name_key(label))


def is_ambiguous(label: str) -> bool:
    """Whether an ICD-10 code lacks a fourth character that would decide between two causes."""
    icd = _icd(label)
    return len(icd) == 3 and len({_covering(f"{icd}{digit}") for digit in range(10)} - {None}) > 1


def _icd(label: str) -> str:
    text = label.strip().upper()
    found = _ICD.fullmatch(last[1] if (last := _ICD_LAST.fullmatch(text)) else text)
    return found[1] + (found[2] or "") if found else ""


@cache
def _covering(icd: str) -> str | None:
    """The cause with the narrowest range that holds a four-character code."""
    held = []
    for code, (_, ranges) in _LIST.items():
        for ends in (text.replace(".", "").split("-") for text in ranges.split()):
            first, last = ends[0].ljust(4, "0"), ends[-1].ljust(4, "9")
            if first <= icd <= last:
                held.append((int(last, 36) - int(first, 36), code))
    return min(held)[1] if held else None
