"""The ICD-10 and ICD-11 codes that each of WHO's causes for verbal autopsy covers.

The ranges are those of WHO's 2022 cause list, as corrected in its 2026 manual for physician reviewers.
``docs/data.md`` lists the places where they needed interpreting.
"""

import re
from functools import cache

_TRAFFIC = " ".join(
    [f"V0{n}.1" for n in range(1, 7)]
    + [f"V{n}.{4 if n < 30 or n % 10 == 9 else 5}-V{n}.9" for n in range(10, 80)]
    + [f"V{n}.0-V{n}.3" for n in range(83, 87)]
    + ["V09.2-V09.3 V80 V81.1-V81.9 V82.1-V82.9 V87 V89.2-V89.3 Y85.0"]
)
_ICD10 = {
    "01.01": "A40-A41",
    "01.02": "J00-J22 J85",
    "01.03": "B20-B24",
    "01.04": "A00-A09",
    "01.05": "B50-B54",
    "01.06": "B05",
    "01.07": "A39 G00-G05",
    "01.08": "A34-A35",
    "01.09": "A15-A16",
    "01.10": "A37",
    "01.11": "A92-A96 A98-A99",
    "01.12": "A97 A90-A91",
    "01.13": "U07.1-U07.2",
    "01.99": "A17-A32 A36 A38 A42-A89 B00-B04 B06-B19 B25-B49 B55-B99",
    "02.01": "C00-C06",
    "02.02": "C15-C26",
    "02.03": "C30-C39",
    "02.04": "C50",
    "02.05": "C51-C58",
    "02.06": "C60-C63",
    "02.99": "C07-C14 C40-C49 C64-D48",
    "03.01": "D50-D64",
    "03.02": "E40-E46",
    "03.03": "E10-E14",
    "04.01": "I11.0 I20-I26 I46.1 I46.9 I50.1",
    "04.02": "I60-I69",
    "04.03": "D57",
    "04.99": "I00-I10 I11.9-I15 I27-I46.0 I47-I50.0 I50.9-I52 I70-I99",
    "05.01": "J40-J44",
    "05.02": "J45-J46",
    "06.01": "R10",
    "06.02": "K70.2-K70.3 K71.7 K74",
    "07.01": "N17-N19",
    "08.01": "G40-G41",
    "09.01": "O00",
    "09.02": "O03-O08",
    "09.03": "O10-O16",
    "09.04": "O46 O67 O72",
    "09.05": "O63-O66",
    "09.06": "O75.3 O85",
    "09.07": "O99.0",
    "09.08": "O71.0-O71.1",
    "09.99": "O01-O02 O20-O45 O47-O62 O68-O70 O71.3-O71.9 O73-O84 O86-O99",
    "10.01": "P05 P07",
    "10.02": "P20-P22",
    "10.03": "P23-P24",
    "10.04": "P36",
    "10.05": "A33",
    "10.06": "Q00-Q99",
    "10.99": "P00-P04 P08-P15 P25-P35 P37-P94 P96 R95",
    "11.01 & 11.02": "P95",
    "12.01": _TRAFFIC,
    "12.02": "V01-V99 Y85.9",
    "12.03": "W00-W19",
    "12.04": "W65-W74",
    "12.05": "X00-X19",
    "12.06": "X20-X29",
    "12.07": "X40-X49",
    "12.08": "X60-X84 Y87.0",
    "12.09": "X85-Y09 Y87.1",
    "12.10": "X30-X39",
    "12.99": "S00-T99 W20-W64 W75-W99 X50-X59 Y10-Y84 Y86 Y87.2 Y88-Y89",
    "98": (
        "D65-D89 E00-E07 E15-E35 E50-E90 F00-F99 G06-G37 G43-G47 G50-G99 H00-H95 J30-J39 J47-J84 J86-J99 "
        "K00-K31 K35-K38 K40-K93 L00-M99 N00-N16 N20-N99"
    ),
    "99": "R00-R09 R11-R94 R96-R99",
}
_ICD11 = {
    "01.01": "1G40-1G41",
    "01.02": "CA00-CA07.1 CA40-CA43 CA45 CA4Z 1E30-1E32",
    "01.03": "1C60-1C62",
    "01.04": "1A00-1A40.Z",
    "01.05": "1F40-1F4Z",
    "01.06": "1F03",
    "01.07": "1B53-1B54 1C1C 1C80-1C8F 1D00-1D02 8B41",
    "01.08": "1C13-1C14",
    "01.09": "1B10",
    "01.10": "1C12",
    "01.11": "1D40-1D4Z 1D60-1D6Z",
    "01.12": "1D20-1D2Z",
    "01.13": "RA01.0 RA01.1",
    "01.99": (
        "1A60-1A9Z 1B11-1B51 1B5Y-1B9Z 1C10-1C11.Y 1C16-1C1B 1C1D-1C62 1C8Y-1C8Z 1D03-1D0Z 1D80-1E1Z "
        "1E50-1E91.Z 1F00-1F02 1F04-1F2Z 1F50-1G2Z 1G60-1H0Z AA00-AA0Z AA3Y-AA3Z DB90 EA00-EA6Y EE12 EG61 "
        "FA90-FA91 FB30 GA00-GA02 GA05 GA07 GB02 GC08"
    ),
    "02.01": "2B60-2B66",
    "02.02": "2B56.3 2B70-2B72 2B80-2B81 2B90-2B9Y 2C00-2C1Z",
    "02.03": "2C20-2C2Z",
    "02.04": "2C60-2C6Z",
    "02.05": "2C70-2C7Z",
    "02.06": "2C80-2C8Z",
    "02.99": "2A00-2A0Z 2A20-2A90 2B00-2B56.2 2B56.Y-2B5Z 2B67-2B6Y 2C30-2C5Z 2C90-2E6Z 2E80-2F9Z",
    "03.01": "3A00-3A4Z 3A61-3A9Z",
    "03.02": "5B50-5B54 5B71-5B7Z",
    "03.03": "5A10-5A14",
    "04.01": "BA01 BA40-BA6Z BB00 BD11 MC82",
    "04.02": "8B00-8B23 8B25-8B2Z",
    "04.03": "3A51",
    "04.99": "BA00 BA02-BA2Z BA50-BA5Z BA81-BA8Z BB01-BC91 BC9Y-BC9Z BD10 BD12-BE2Z 1B40-1B42",
    "05.01": "CA20-CA22",
    "05.02": "CA23",
    "06.01": "MD81",
    "06.02": "DB93 DB94.2 DB94.3 DB95.5",
    "07.01": "GB60-GB6Z",
    "08.01": "8A60-8A6Z",
    "09.01": "JA01",
    "09.02": "JA00 JA05-JA0Z",
    "09.03": "JA20-JA2Z",
    "09.04": "JA40-JA4Z",
    "09.05": "JB03-JB06",
    "09.06": "JB0D.2 JB40",
    "09.07": "JB64.0",
    "09.08": "JB0A.0 JB0A.1",
    "09.99": (
        "JA02-JA04 JA60-JA6Z JA80-JA8Z JB00-JB02 JB07-JB09 JB0A.2-JB0D.1 JB0D.3-JB0Z JB20-JB2Z JB41-JB4Z "
        "JB60-JB63 JB64.1-JB6Z"
    ),
    "10.01": "KA20-KA21",
    "10.02": "KB20-KB23 KD30.0 KD30.1",
    "10.03": "KB24 KB26",
    "10.04": "KA60",
    "10.05": "1C15",
    "10.06": "9A00 EC10-EC7Y GB81-GB82 GB8Z LA00-LD9Z",
    "10.99": (
        "EH10-EH3Y KA00-KA0Z KA22-KA4Z KA61-KA8Z KB00-KB0Z KB25 KB27-KB8Z KC00-KC9Z KD10-KD1Z KD30.2-KD5Z "
        "MH11"
    ),
    "11.01": "KD3B.1",
    "11.01 & 11.02": "KD3B",
    "11.02": "KD3B.0",
    "12.01": "PA00-PA0Z PA20-PA2Z",
    "12.02": "PA00-PA5Z",
    "12.03": "PA60-PA6Z",
    "12.04": "PA90-PA9Z",
    "12.05": "PB10-PB15 PB1Y-PB1Z PB55",
    "12.06": "PA78 PA79",
    "12.07": "PB20-PB36",
    "12.08": "PB80-PD3Z",
    "12.09": "PD50-PF2Z PJ20-PJ2Z",
    "12.10": "PJ00-PJ0Z",
    "12.99": (
        "EL51-EL54 NA00-NF2Z PA70-PA77 PA7Y-PA8Z PB00-PB0Z PB16 PB50-PB54 PB56-PB6Z PF40-PH8Z PJ20-PJ2Z "
        "PJ40-PL2Z"
    ),
    "98": (
        "3A60 3B10-3C0Z 4A00-4B4Z 5A00-5A0Z 5A40-5B3Z 5B55-5C3Z 5C50-5C51 5C52.Y-5C52.Z 5C55 5C56.0-5C56.3 "
        "5C58 5C5A 5C61.6 5C64 5C70-5C77 5C80-5D46 6A20-6A8Z 6B00-6E8Z 7A00-7A6Z 7A80-7A81 7A83-7B2Z "
        "8A00-8A4Z 8A80-8A8Z 8B24 8B40 8B42-8D8Z 8E00-8E2Z 8E40-8E7Z 9A01-9E1Z AA10-AA1Z AA40-AC0Z "
        "CA08-CA0Z CA24-CA2Z CA60-CB7Z DA00-DB7Z DB91-DB92 DB96-DE2Z EA80-EB9Y EC90-ED00 ED02-ED9Y "
        "EE01-EE11 EE13-EE20 EE40-EG60 EG62-EG9Z EH40-EL50 EL60-EM0Z FA00-FA8Z FA92-FB1Z FB31-FC0Z "
        "GA03-GA04 GA06 GA0Z-GB01 GB03-GB5Z GB70-GB80 GB8Y GB90-GC07 GC0Y-GC8Z HA00-HA8Z MB43 MB50-MB5Z "
        "MC10-MC20 MC2Y-MC6Y ME82 ME84-ME85 ME93 MF3A MF54 MF56 MF80-MF8Z"
    ),
    "99": (
        "MA00-MB42 MB44-MB4D MB60-MB9Y MC21 MC80-MD80 MD82-ME81 ME83 ME86-ME92 ME9Y-MF39 MF3Y-MF53 MF55 "
        "MF57-MF7Z MF90-MH10 MH12-MH2Y"
    ),
}

# WHO's 2016 list has physicians write these without a fourth character.
_MEANT = {"V89": "V89.2", "O71": "O71.1"}
# ICD-11 has no I or O, and its extension codes, which follow an ampersand, only add detail.
_CODE = re.compile(
    r"(?<![\w.])(?:([A-Z]\d\d)(?:[., ]?(\d\d?)|\.?X|\.-)?"
    r"|([1-9A-HJ-NP-S][A-HJ-NP-Z]\d[\dA-HJ-NP-Z])(?:[.,]?([\dA-HYZ]{1,2}))?(?:\s*&\s*X\w{3,5})*)(?!\w|\.\d)"
)
# What looks like a code in ICD's own titles: a vitamin, and a reference to the other code of a pair.
_NOT_CODES = re.compile(r"VITAMIN[AE]?[ -]?B12|B12(?= DEF)|(?<=\w) ?\([^()]*[*†]\)")


def icd_codes(label: str) -> list[str]:
    """The ICD codes in a label that starts or ends with one, each as ``J18.9`` or ``CA40.Z``.

    Examples
    --------
    >>> [icd_codes(label) for label in ("j189", "Malaria (B54)", "CA40.Z&XK9J", "B54/I64", "Stroke")]
    [['J18.9'], ['B54'], ['CA40.Z'], ['B54', 'I64'], []]
    """
    # Brazil's registry writes an asterisk before a code, and typists put a space after its letter.
    text = _NOT_CODES.sub(" ", label.upper()).strip().removeprefix("*")
    text = re.sub(r"^([A-Z]) (?=\d\d[\d.]*$)", r"\1", text)
    found = list(_CODE.finditer(text))
    if not found or (text[: found[0].start()].strip("[( ") and text[found[-1].end() :] not in (")", "]")):
        return []
    # Of a dagger and an asterisk code, the dagger's is the underlying cause.
    found = [code for code in found if not text.startswith("*", code.end())] or found
    return [".".join(filter(None, code.groups())) for code in found]


def cause_of_icd(icd: str) -> str | None:
    """WHO's code for an ICD code. One that stops short is read as unspecified: ``.9`` or ``.Z``."""
    stem, _, detail = _MEANT.get(icd, icd).partition(".")
    if len(stem) == 3:
        return _narrowest(stem + (detail or "9")[0], 10)
    if cause := _narrowest((stem + (detail or "Z")).ljust(6, "0"), 11):
        return cause
    # WHO's ranges skip the residual codes of some stems.
    return next(iter(causes)) if len(causes := _causes_under(stem)) == 1 else None


def is_ambiguous(label: str) -> bool:
    """Whether an ICD code lacks a last character that would decide between two causes."""
    stems = [icd for icd in icd_codes(label) if "." not in icd and icd not in _MEANT]
    return any(len(_causes_under(stem)) > 1 for stem in stems)


def _causes_under(stem: str) -> set[str]:
    codes = (stem + digit for digit in "0123456789")
    causes = (_narrowest(code, 10) if len(stem) == 3 else _narrowest(f"{code}0", 11) for code in codes)
    return set(filter(None, causes))


def _narrowest(code: str, revision: int) -> str | None:
    return next((cause for first, last, cause in _ranges(revision) if first <= code <= last), None)


@cache
def _ranges(revision: int) -> list[tuple[str, str, str]]:
    """Each range's ends, as codes of full length without the point, and its cause. The narrowest is first."""
    table, length, highest = (_ICD10, 4, "9") if revision == 10 else (_ICD11, 6, "Z")
    ranges = []
    for cause, text in table.items():
        for ends in (span.replace(".", "").split("-") for span in text.split()):
            ranges.append((ends[0].ljust(length, "0"), ends[-1].ljust(length, highest), cause))
    return sorted(ranges, key=lambda span: (int(span[1], 36) - int(span[0], 36), span[2]))
