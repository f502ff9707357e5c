"""Facts about the WHO 2016 and 2022 forms that their mapping tables leave out."""

import math
from dataclasses import dataclass, replace


def _ids(numbers: str) -> frozenset[str]:
    return frozenset(f"Id10{number}" for number in numbers.split())


MAPPING_FILES = {
    "2016-1.4.1": "2016WHOv141_to_InterVA5.csv",
    "2016-1.5.1": "2016WHOv151_to_InterVA5.csv",
    "2022": "2022WHOv0101_to_InterVA_2022.csv",
}

# Questions that tell the versions apart.
ONLY_2016 = _ids(
    "090 108 152 168 169 187 193 210 211 215 218 219 221 225 228 241 263 264 270 283 285 290 295 297 298 "
    "315 316 318 326 335 336 338 347 355 356 357 360 361 362 364 368 394 412 415 427 428 450 451 452 453 "
    "454 455"
)
ONLY_2022 = _ids("077_a 077_b 189_1 262_c 304_a 322_a 322_b 329_a 329_b 413_a 413_b 413_d 414_a 414_b 414_d")
ONLY_141 = _ids("184 190 197b")
SINCE_151 = _ids("179_1 184_b 184_c 190_a 190_b 209_a 209_b 211_a 211_b 148_b 120_1") | {"ageInDaysNeonate"}

CONSENT, SEX, BIRTH, YEAR_OF_DEATH = "Id10013", "Id10019", "Id10021", "Id10024"
DEATH = ("Id10023_a", "Id10023_b", "Id10023")
NAME = ("Id10017", "Id10018")
AGE_NUMBERS = (
    *("ageInDays", "ageInYears", "ageInMonths", "ageInMonthsRemain", "ageInDaysNeonate", "ageInYears2"),
    *("age_neonate_days", "age_neonate_hours", "age_neonate_minutes"),
    *("age_child_days", "age_child_months", "age_child_years", "age_adult"),
)
AGE_GROUP = "age_group"
# The form's own verdict on the age group, which it calculates from the dates or from `age_group`.
AGE_FLAGS = {"isNeonatal": "neonate", "isChild": "child", "isAdult": "adult"}
INTERVIEWER, STARTED, INTERVIEWED, ENDED = "Id10010", "Id10011", "Id10012", "Id10481"

# The form copies one of these answers into the question that the tables read.
COPIED_FROM = {"Id10173": ("Id10173_a", "Id10173_nc"), "Id10315": ("Id10315_a",)}

CODES = {88: "refused", 99: "unknown"}


@dataclass(frozen=True)
class Quantity:
    """What the form allows in a numeric question.

    ``most`` is a number, or the question whose answer is the limit. Most limits only send the interviewer to
    a larger unit, so that an answer beyond them still has a meaning. A ``firm`` one is nature's. ``codes``
    are the numbers that are not quantities, with their meanings.
    """

    unit: str
    most: float | str = math.inf
    codes: tuple[tuple[int, str], ...] = ()
    firm: bool = False
    #: The question that says whether the answer is in ``unit``, where it may be in another.
    chooser: str | None = None


def _each(numbers: str, unit: str, most: float | str, *, coded: bool = False) -> dict[str, Quantity]:
    return dict.fromkeys(_ids(numbers), Quantity(unit, most, tuple(CODES.items()) * coded))


_FIRM = {
    name: replace(quantity, firm=True)
    for name, quantity in (
        _each("309 367", "months", 11, coded=True) | _each("319 394", "births", 20, coded=True)
    ).items()
}
_AGES = {
    "age_neonate_days": Quantity("days", 27, tuple(CODES.items())),
    "age_child_years": Quantity("years", 11),
}
_SINCE_151 = {
    **_FIRM,
    **_AGES,
    "age_neonate_hours": Quantity("hours", 23),
    "age_child_days": Quantity("days", 60),
    "age_child_months": Quantity("months", 59),
    **_each("106", "minutes", 60, coded=True),
    **_each("178", "minutes", 59),
    **_each("221", "minutes", 99, coded=True),
    **_each("179 216_a", "hours", 23),
    **_each("196", "hours", 23, coded=True),
    **_each("108 332 382", "hours", 99, coded=True),
    **_each("120_0 148_a 161_0 167_a 169_a 184_a 274_a 285 351", "days", "ageInDaysNeonate", coded=True),
    **_each("120_1 148_b 154_a 161_1 167_b 169_b 182_a 184_b 190_a 197_a 201_a 205_a", "days", 30),
    **_each("209_a 211_a 213_a 232_a 248_a 250_a 262_a 266_a 274_b", "days", 30),
    **_each("359", "days", 6),
    **_each("179_1", "days of one bout", "Id10176"),
    **_each("176 234", "days", 99, coded=True),
    **_each("216_b", "days", 99),  # where 99 is "99 or more"
    **_each("359_a", "weeks", 7),
    **_each("303", "weeks", 99, coded=True),
    **_each("121 162 274_c", "months", 11),
    **_each("148_c 154_b 167_c 169_c 182_b 184_c 190_b 198 202 206 209_b 211_b 213_b", "months", 60),
    **_each("232_b 248_b 250_b 262_b 266_b 358", "months", 60),
    **_each("122 163", "years", "ageInYears2"),
    **{f"Id10{n}_d": Quantity("years", "ageInYears2", chooser=f"Id10{n}_a") for n in (413, 414)},
    **_each("183", "stools", 20, coded=True),
    **_each("415", "cigarettes", 99, coded=True),
}
# Version 1.4.1 limits only the ages, and has few codes. The firm limits hold for it as well.
_IN_141 = {
    **_FIRM,
    **_AGES,
    "age_child_days": Quantity("days", 4017),
    "age_child_months": Quantity("months", 132),
    "Id10106": Quantity("minutes", codes=((999, "never"),)),
    "Id10183": Quantity("stools", codes=((999, "unknown"),)),
    "Id10184": Quantity("days", codes=((999, "unknown"),)),
    "Id10367": replace(_FIRM["Id10367"], codes=((88, "unknown"),)),
}


def quantities(version: str | None) -> dict[str, Quantity]:
    """The limits and codes of a version's numeric questions."""
    return _IN_141 if version == "2016-1.4.1" else _SINCE_151


@dataclass(frozen=True)
class Duration:
    """A duration that the form calculates, in ``unit``, from the part that ``chooser`` names."""

    chooser: str
    parts: dict[str, str]
    unit: str = "days"


def _duration(chooser: str, unit: str = "days", **parts: str) -> Duration:
    return Duration(f"Id10{chooser}", {name: f"Id10{number}" for name, number in parts.items()}, unit)


DAYS_IN = {"hours": 1 / 24, "newborn": 1, "days": 1, "months": 30, "years": 365}
DURATIONS = {
    "Id10120": _duration("120_unit", newborn="120_0", days="120_1", months="121", years="122"),
    "Id10148": _duration("148_units", newborn="148_a", days="148_b", months="148_c"),
    "Id10161": _duration("161_unit", newborn="161_0", days="161_1", months="162", years="163"),
    "Id10197": _duration("196_unit", hours="196", days="197_a", months="198"),
    "Id10201": _duration("201_unit", days="201_a", months="202"),
    "Id10205": _duration("205_unit", days="205_a", months="206"),
    "Id10213": _duration("213_units", "months", days="213_a", months="213_b"),
    "Id10216": _duration("216_units", "hours", hours="216_a", days="216_b"),
    **{
        f"Id10{n}": _duration(f"{n}_units", newborn=f"{n}_a", days=f"{n}_b", months=f"{n}_c")
        for n in (167, 169, 274)
    },
    **{
        f"Id10{n}": _duration(f"{n}_units", days=f"{n}_a", months=f"{n}_b")
        for n in (154, 182, 209, 211, 232, 248, 250, 262, 266)
    },
}
# Version 1.5.1 calculates these in months, and its table compares them with numbers of days.
CALCULATED_IN_MONTHS = _ids("232 248 250 262 266")

# Rules that put a boundary in two bands or in none, or can never be true: what they should be, and why.
RULE_CORRECTIONS = {
    ("i148b", "Id10148", "between", "7 to 14"): ("from", "7 to 14", "14 days is not under two weeks"),
    ("i182b", "Id10182", "between", "14 to 28"): ("from", "14 to 28", "28 days is not under four weeks"),
    ("i197b", "Id10197", "gt", "14"): ("ge", "14", "14 days is at least two weeks"),
    ("i197b", "Id10197b", "gt", "2"): ("ge", "2", "2 weeks is at least two weeks"),
    ("i184e", "Id10184_a", "le", "3"): ("lt", "3", "3 days is not under three days"),
    ("i184e", "Id10184_b", "le", "3"): ("lt", "3", "3 days is not under three days"),
    ("i262a", "Id10262", "eq", "yes"): ("ge", "7", "the answer is a number of days, not yes or no"),
    ("i266a", "Id10266", "le", "14"): ("lt", "14", "14 days is not under two weeks"),
    ("i367a", "Id10367", "eq", "9"): ("ge", "9", "10 or 11 months is also at least 37 weeks"),
}
# The form asks these in a unit, or of an age, that the table forgets. Beside the rule of an indicator and
# question goes another, with its question, relationship and condition.
RULES_FORGOTTEN = {
    ("i184a", "Id10184_b"): ("Id10184_a", "ge", "3"),
    ("i358a", "Id10359"): ("Id10359_a", "lt", "52"),
}
# Bands fed by several units, longest first. "0 months and 20 days" must not also be "under two weeks".
BANDS_OF_SEVERAL_UNITS = [
    ("i120b", "i120a"),
    ("i197b", "i197a"),
    ("i201b", "i201a"),
    ("i205b", "i205a"),
    ("i209b", "i209a"),
    ("i178c", "i178b", "i178a"),
    ("i184a", "i184b", "i184c", "i184d", "i184e"),
    ("i190a", "i190b", "i190c", "i190d", "i190e"),
]


def questions_used() -> set[str]:
    """The questions that cleaning reads, whatever the mapping table."""
    used = {CONSENT, SEX, BIRTH, YEAR_OF_DEATH, AGE_GROUP, *DEATH, *AGE_NUMBERS, *AGE_FLAGS}
    used.update(question for question, *_ in RULES_FORGOTTEN.values())
    used.update(*COPIED_FROM.values())
    return used.union(*({duration.chooser, *duration.parts.values()} for duration in DURATIONS.values()))
