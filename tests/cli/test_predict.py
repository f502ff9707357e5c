from pathlib import Path

import pandas as pd
import pytest

import vamodels as va


@pytest.mark.long
def test_predict_gives_the_table_of_causes_that_fit_gave(run):
    run("fit outbreak.csv --by month:rw1 --classes 2 --draws 30 --tune 30 --chains 1 --out results")
    run("predict results outbreak.csv --out again")
    fitted = pd.read_csv("results/causes.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again/predictions.csv"), fitted, atol=1e-5)

    pd.read_csv("outbreak.csv").head(3).assign(month=9).to_csv("next.csv", sep=";", index=False)
    assert "carried on for 2 steps" in run("predict results/fit.nc next.csv --unverified --out new.csv")
    new = pd.read_csv("new.csv")
    assert list(new["month"]) == [9] * 3 and new["verified_cause"].isna().all()
    assert "would be overwritten" in run("predict results next.csv --out next.csv", 1)
    assert "'month'" in run("predict results home.csv --out new.csv", 1)


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_predict_asks_for_the_reference_by_its_flag(run):
    hospital = va.read_deaths("hospital.csv", cause="gold")
    idata = va.estimators.symptom_pattern(va.read_deaths("home.csv"), hospital, subsets=3)
    va.save(idata, "fit.nc")
    assert "with --reference" in run("predict fit.nc home.csv --out new.csv", 1)
    assert not Path("new.csv").exists()
    run("predict fit.nc home.csv --reference hospital.csv --reference-cause gold --out new.csv")
    expected = va.cause_probabilities(idata)
    assert pd.read_csv("new.csv")[expected.columns].to_numpy() == pytest.approx(expected.to_numpy())
