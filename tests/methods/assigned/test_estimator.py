import numpy as np
import pandas as pd
import pytest

import vamodels as va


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
    assert "2 deaths have a code that is not in" in said and "(Z99)" in said and "(I50)" in said
    table = va.csmf(va.load(va.save(idata, tmp_path / "fit.nc")), codes=True)
    assert list(table["code"]) == ["01.01", "01.10", "04.99", "98", ""]
    np.testing.assert_allclose(table["mean"] * 305, [1, 1, 1, 300, 2])
    broad = va.csmf(idata, cause_groups="broad")
    assert list(broad["cause"]) == ["Communicable", "Noncommunicable", "Undetermined"]


def test_labels_that_are_no_codes_are_refused():
    with pytest.raises(va.InputError, match="None of the causes is an ICD"):
        va.estimators.assigned(read(["a", "b"]), cause_list="who2022")
    with pytest.raises(va.InputError, match="Choose from 'who2022'"):
        va.estimators.assigned(read(["a", "b"]), cause_list="icd11")
