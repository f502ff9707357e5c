import warnings

import pandas as pd
import pytest

import vamodels as va


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "grades":
            item.add_marker(pytest.mark.filterwarnings("ignore::vamodels.Notice"), append=False)


@pytest.fixture(scope="session")
def sample(data_dir):
    """Read one of openVA's sample files."""

    def read(name, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", va.Notice)
            return va.read_deaths(data_dir / f"{name}.csv", **options)

    return read


@pytest.fixture(scope="session")
def expected(reference_dir):
    """Read an output of the R packages."""

    def read(name, **options):
        return pd.read_csv(reference_dir / "insilicova" / f"{name}.csv", keep_default_na=False, **options)

    return read


@pytest.fixture(scope="session")
def who(data_dir):
    """Make WHO deaths from each one's answers, such as ``"i019a i022g -i104o"`` for yes, yes and no."""
    from vamodels.data.questionnaires import INDICATORS

    def make(questionnaire, *cases, strata=None, cause=None):
        frame = pd.DataFrame(".", index=range(len(cases)), columns=INDICATORS[questionnaire])
        for row, case in enumerate(cases):
            for word in case.split():
                assert word.lstrip("-") in frame
                frame.loc[row, word.lstrip("-")] = "no" if word.startswith("-") else "yes"
        extra = {**(strata or {}), **({"cause": cause} if cause else {})}
        frame = pd.concat(
            [pd.DataFrame({"id": [f"d{n}" for n in range(len(cases))], **extra}), frame], axis=1
        )
        return va.read_deaths(frame, strata=list(strata or []))

    return make
