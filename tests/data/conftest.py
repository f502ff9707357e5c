import warnings

import pandas as pd
import pytest

from vamodels.errors import Notice


@pytest.fixture(autouse=True)
def quiet_notices():
    """Most of these files are untidy on purpose. Tests look for the notices in the notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        yield


@pytest.fixture
def save(tmp_path):
    def write(content, name="deaths.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def mapping():
    """A small mapping table with the kinds of rule, and of fault, that the published ones have."""
    rules = """
        male | Id10019 | eq | male
        female | Id10019 | eq | female
        i022a | ageInYears | ge | 65
        i022a | age_adult | ge | 65
        i022b | ageInYears | between | 50 to 64
        i022c | ageInYears | between | 15 to 49
        i022c | age_adult | between | 15 to 49
        i022d | ageInYears | between | 5 to 14
        i022e | ageInYears | between | 1 to 4
        i022e | age_child_months | between | 12 to 48
        i022f | ageInDays | between | 28 to 365
        i022g | ageInDays | lt | 28
        i022i | ageInDays | eq | 1
        i022m | ageInYears | between | 20 to 34 | female
        i120a | Id10120 | lt | 21
        i120b | Id10120 | ge | 21
        fever | Id10147 | eq | yes
        i148a | Id10148 | lt | 7 | fever
        i148b | Id10148 | between | 7 to 14 | fever
        i148c | Id10148 | ge | 14 | fever
        severe | Id10150 | eq | severe | fever
        wheeze | Id10173 | eq | wheezing
        stridor | Id10173 | eq | stridor
        i201a | Id10201 | lt | 14
        i201a | Id10202 | eq | 0
        i201b | Id10201 | ge | 14
        face | Id10235 | eq | face
        trunk | Id10235 | eq | abdomen
        swollen | Id10250 | ge | 3
        first_birth | Id10319 | eq | 0
        many_births | Id10319 | ge | 4
        home | Id10337 | eq | home
        clinic | Id10337 | eq | other_health_facility
    """
    return pd.DataFrame(
        [[cell.strip() for cell in f"{line}|".split("|")[:5]] for line in rules.strip().splitlines()],
        columns=["New Column Name", "Source Column ID", "Relationship", "Condition", "Prerequisite"],
    )
