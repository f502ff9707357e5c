"""Where things are in the expert tables."""

from dataclasses import dataclass


def _span(first: int, last: int) -> slice:
    """Positions as the tables' authors count them: from 1, both ends included."""
    return slice(first - 1, last)


@dataclass(frozen=True)
class Layout:
    """Where things are in one questionnaire's table."""

    interva_version: int
    table_file: str
    names_file: str
    # Columns of the file
    width: int
    name_column: int
    informative_column: int | None
    dont_ask_columns: slice
    ask_if_column: int
    neonate_column: int | None
    pregnancy_columns: slice
    cause_columns: slice
    circumstance_columns: slice | None
    # Indicators
    age: slice
    sex: slice
    symptoms: slice
    injuries: slice
    demographics: slice
    female: int
    fertile_ages: slice
    stillborn: str
    term_birth: str
    not_maternal: str | None
    # Causes
    external: slice


LAYOUTS = {
    "who2012": Layout(
        interva_version=4,
        table_file="probbaseV3.csv",
        names_file="causetext.csv",
        width=81,
        name_column=1,
        informative_column=None,
        dont_ask_columns=_span(4, 11),
        ask_if_column=11,
        neonate_column=None,
        pregnancy_columns=_span(14, 16),
        cause_columns=_span(17, 76),
        circumstance_columns=None,
        age=_span(1, 7),
        sex=_span(8, 9),
        symptoms=_span(22, 222),
        injuries=_span(211, 222),
        demographics=_span(1, 16),
        female=8,
        fertile_ages=_span(3, 4),
        stillborn="no_life",
        term_birth="born_38",
        not_maternal=None,
        external=_span(41, 51),
    ),
    "who2016": Layout(
        interva_version=5,
        table_file="probbaseV5.csv",
        names_file="causetextV5.csv",
        width=87,
        name_column=0,
        informative_column=5,
        dont_ask_columns=_span(8, 15),
        ask_if_column=15,
        neonate_column=16,
        pregnancy_columns=_span(18, 20),
        cause_columns=_span(21, 81),
        circumstance_columns=_span(82, 87),
        age=_span(5, 11),
        sex=_span(3, 4),
        symptoms=_span(20, 327),
        injuries=_span(20, 38),
        demographics=_span(3, 18),
        female=3,
        fertile_ages=_span(16, 18),
        stillborn="i114o",
        term_birth="i367a",
        not_maternal="i310o",
        external=_span(50, 60),
    ),
}
