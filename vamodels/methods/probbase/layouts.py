"""Where things are in the expert tables, and what their letters stand for."""

from dataclasses import dataclass

#: Each grade's probability, from always to never.
SCALE = {"I": 1, "A+": 0.8, "A": 0.5, "A-": 0.2, "B+": 0.1, "B": 0.05, "B-": 0.02, "C+": 0.01, "C": 0.005}
SCALE |= {"C-": 0.002, "D+": 0.001, "D": 5e-4, "D-": 1e-4, "E": 1e-5, "N": 0}
_SCALE_2022 = {
    "I": 1,
    "A": 0.8,
    "B": 0.5,
    "C": 0.1,
    "D": 0.01,
    "E": 1e-3,
    "F": 1e-4,
    "G": 1e-5,
    "H": 1e-6,
    "N": 0,
}

#: What ``grades=`` calls the table for WHO 2022 as it was published, without our corrections.
PRERELEASE = "who2022-prerelease"


def _span(first: int, last: int) -> slice:
    """Positions as the tables' authors count them: from 1, both ends included."""
    return slice(first - 1, last)


@dataclass(frozen=True)
class Layout:
    """Where things are in one questionnaire's table."""

    interva_version: int
    table_file: str
    names_file: str
    scale: dict[str, float]  # of the causes' cells alone: the prior row and other columns are on SCALE
    # Columns of the file
    width: int
    name_column: int
    informative_column: int | None
    dont_ask_columns: slice | None
    ask_if_column: int | None
    neonate_column: int | None
    group_column: int | None
    pregnancy_columns: slice
    cause_columns: slice
    circumstance_columns: slice | None
    # Indicators
    age: slice
    sex: slice
    symptoms: slice
    injuries: slice
    demographics: slice
    can_be_pregnant: slice
    fertile_ages: slice
    stillborn: str
    term_birth: str | None
    not_maternal: str | None


LAYOUTS = {
    "who2012": Layout(
        interva_version=4,
        table_file="probbaseV3.csv",
        names_file="causetext.csv",
        scale=SCALE,
        width=81,
        name_column=1,
        informative_column=None,
        dont_ask_columns=_span(4, 11),
        ask_if_column=11,
        neonate_column=None,
        group_column=None,
        pregnancy_columns=_span(14, 16),
        cause_columns=_span(17, 76),
        circumstance_columns=None,
        age=_span(1, 7),
        sex=_span(8, 9),
        symptoms=_span(22, 222),
        injuries=_span(211, 222),
        demographics=_span(1, 16),
        can_be_pregnant=_span(9, 9),
        fertile_ages=_span(3, 4),
        stillborn="no_life",
        term_birth="born_38",
        not_maternal=None,
    ),
    "who2016": Layout(
        interva_version=5,
        table_file="probbaseV5.csv",
        names_file="causetextV5.csv",
        scale=SCALE,
        width=87,
        name_column=0,
        informative_column=5,
        dont_ask_columns=_span(8, 15),
        ask_if_column=15,
        neonate_column=16,
        group_column=None,
        pregnancy_columns=_span(18, 20),
        cause_columns=_span(21, 81),
        circumstance_columns=_span(82, 87),
        age=_span(5, 11),
        sex=_span(3, 4),
        symptoms=_span(20, 327),
        injuries=_span(20, 38),
        demographics=_span(3, 18),
        can_be_pregnant=_span(4, 4),
        fertile_ages=_span(16, 18),
        stillborn="i114o",
        term_birth="i367a",
        not_maternal="i310o",
    ),
    "who2022": Layout(
        interva_version=2022,
        table_file="probbase2022.rda",
        names_file="causetext2022.rda",
        scale=_SCALE_2022,
        width=71,
        name_column=0,
        informative_column=None,
        dont_ask_columns=None,
        ask_if_column=None,
        neonate_column=None,
        group_column=3,
        pregnancy_columns=_span(5, 7),
        cause_columns=_span(8, 71),
        circumstance_columns=None,
        age=_span(4, 10),
        sex=_span(2, 3),
        symptoms=_span(18, 342),
        injuries=_span(59, 82),
        demographics=_span(2, 17),
        can_be_pregnant=_span(2, 3),
        fertile_ages=_span(15, 17),
        stillborn="i114o",
        term_birth=None,
        not_maternal=None,
    ),
}
