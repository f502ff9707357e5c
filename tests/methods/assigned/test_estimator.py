import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.who.cause_list import TITLES, who_code


def read(causes, **columns):
    frame = pd.DataFrame({"id": range(len(causes)), "cause": causes, **columns})
    return va.read_deaths(
        frame,
        symptoms=[],
        strata=["sex"] if "sex" in columns else [],
        weights="w" if "w" in columns else None,
    )


def test_fractions_are_the_weighted_counts_and_labels_stay_as_given():
    causes = ["Ill-defined", "Unknown", "malaria", "malaria", "", "stroke"]
    with pytest.warns(va.Notice, match="1 of 6 deaths have no cause"):
        idata = va.estimators.assigned(read(causes, sex=list("fffmmm"), w=[1, 1, 2, 3, 1, 2]))
    expected = {"Ill-defined": 0.1, "Unknown": 0.1, "malaria": 0.5, "stroke": 0.2, "Undetermined": 0.1}
    assert va.csmf(idata).set_index("cause")["mean"].to_dict() == pytest.approx(expected)
    assert va.csmf(idata, by="sex").set_index(["sex", "cause"]).loc[("m", "stroke"), "mean"] == pytest.approx(
        1 / 3
    )
    assert va.top_causes(idata)["verified_cause"].isna().all()


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        (
            "01.05",
            ["B54", "b50.9", "B509", "B50,9", "B54X", "B54 Malaria", "Malaria (B54)", "VAs-01.05", "1.05"],
        ),
        ("01.10", ["1.1", "01.10 Pertussis", "pertussis", "A37.0"]),
        ("01.01", ["1.01", "A41.9"]),
        ("01.13", ["U07.1", "U07.1 COVID-19"]),
        ("01.99", ["A17.0†"]),
        ("10.05", ["A33"]),
        ("04.03", ["D57.0"]),
        ("04.01", ["I50.1", "I11.0", "I46"]),
        ("04.99", ["I50.0", "I50", "I46.0"]),
        ("09.07", ["O99.0"]),
        ("09.99", ["O99.4", "O75.1"]),
        ("02.99", ["C99", "D48.9"]),
        ("12.01", ["V03.1", "V29.4", "V39.4", "V43.5", "V89.2", "Y85.0"]),
        ("12.02", ["V03.0", "V43.4", "V90", "V89.0"]),
        ("98", ["98", "F20", "M32.1"]),
        ("99", ["99", "R99"]),
        (None, ["Z99", "G45", "R50.9", "B54, I64", "B54/I64", "13.01", "1.055", "fever", "1F40", "CA40"]),
    ],
)
def test_codes_map_to_whos_causes(code, labels):
    assert {label: who_code(label) for label in labels} == dict.fromkeys(labels, code)


def test_every_code_and_title_maps_to_itself():
    assert all(who_code(title) == code for code, title in TITLES.items())
    assert all(who_code(code) == code for code in TITLES if "&" not in code)


def test_a_code_that_does_not_map_is_listed_and_counted(tmp_path):
    codes = [f"{letter}{n:02d}" for letter in "FLM" for n in range(100)] + [
        "Z99",
        "Z99",
        "I50",
        "1.1",
        "01.01",
    ]
    with pytest.warns(va.Notice) as caught:
        idata = va.estimators.assigned(read(codes), cause_list="WHO 2022")
    said = " ".join(str(warning.message) for warning in caught)
    assert "2 deaths have a code that is not in" in said and "'Z99'" in said and "'I50'" in said
    table = va.csmf(va.load(va.save(idata, tmp_path / "fit.nc")), codes=True)
    assert list(table["code"]) == ["01.01", "01.10", "04.99", "98", ""]
    np.testing.assert_allclose(table["mean"] * 305, [1, 1, 1, 300, 2])
    broad = va.csmf(idata, cause_groups="broad")
    assert list(broad["cause"]) == ["Communicable", "Noncommunicable", "Undetermined"]


def test_labels_that_are_no_codes_are_refused():
    with pytest.raises(va.InputError, match="None of the causes is an ICD-10"):
        va.estimators.assigned(read(["a", "b"]), cause_list="who2022")
    with pytest.raises(va.InputError, match="Choose from 'who2022'"):
        va.estimators.assigned(read(["a", "b"]), cause_list="icd11")
