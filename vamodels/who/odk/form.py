"""Facts about the WHO 2016 and 2022 forms that their mapping tables leave out."""

from dataclasses import dataclass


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

# The form copies one of these answers, by the age of the deceased, into the question that the tables read.
COPIED_FROM = {"Id10173": ("Id10173_a", "Id10173_nc")}

# Where 88 and 99 cannot be quantities. A count of days beyond the first month of life can be genuine.
CODED_88_99 = {
    "minutes": _ids("106 178 221") | {"age_neonate_minutes"},
    "hours": _ids("108 179 196 216 216_a 332 382") | {"age_neonate_hours"},
    "days of a newborn's life": _ids("120_0 148_a 161_0 167_a 169_a 184_a 274_a 285 351")
    | {"age_neonate_days"},
    "days of one bout of chest pain": _ids("179_1"),
    "weeks": _ids("197b 303"),
    "months": _ids(
        "121 148_c 154_b 162 167_c 169_c 182_b 184_c 190_b 198 202 206 209_b 211_b 213 213_b 232_b 248_b "
        "250_b 262_b 266_b 274_c 309 358 367"
    )
    | {"age_child_months"},
    "years": _ids("122 163 413_d 414_d") | {"age_child_years"},
    "stools, births or cigarettes": _ids("183 319 394 415"),
}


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

# The questions whose choices are the same in every version, so that any other answer is a fault.
_PLACES = "hospital other_health_facility home on_route_to_hospital_or_facility other"
CHOICES = {
    "Id10004": "wet dry",
    "Id10058": _PLACES,
    "Id10150": "mild moderate severe",
    "Id10151": "continuous on_and_off nightly",
    "Id10165": "continuous on_and_off",
    "Id10173": "stridor grunting wheezing no",
    "Id10203": "rapidly slowly",
    "Id10235": "face trunk abdomen extremities everywhere",
    "Id10263": "solids liquids both",
    "Id10337": _PLACES,
    "Id10360": _PLACES,
}

# Other names for a choice: its label on the screen. Keys are `name_key`s.
CHOICE_ALIASES = {
    "Id10019": {
        **dict.fromkeys(("m", "man", "male", "masculino", "masculin", "homme", "hombre"), "male"),
        **dict.fromkeys(
            ("f", "woman", "female", "feminino", "femenino", "feminin", "femme", "mujer"), "female"
        ),
        **dict.fromkeys(("undetermined", "ambiguous", "intersex", "ambiguousintersex"), "undetermined"),
    },
    "Id10151": {"onlyatnight": "nightly"},
    "Id10173": {"noneoftheabove": "no"},
    "Id10199": {"upperandlowerabdomen": "upper_lower_abdomen"},
}


def questions_used() -> set[str]:
    """The questions that cleaning reads, whatever the mapping table."""
    used = {CONSENT, SEX, BIRTH, YEAR_OF_DEATH, AGE_GROUP, *DEATH, *AGE_NUMBERS}
    used.update(*COPIED_FROM.values())
    return used.union(*({duration.chooser, *duration.parts.values()} for duration in DURATIONS.values()))
