"""Stacking on real deaths. ``benchmarks/stacking.py`` has the full figures."""

import numpy as np
import pandas as pd
import pytest

import vamodels as va

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

RUN = {"model": "stacked", "draws": 400, "tune": 150, "chains": 1, "random_seed": 1, "progressbar": False}


@pytest.mark.long
def test_it_corrects_selective_verification_in_brazil(data_dir):
    path = data_dir / "samples" / "sivep_partly_verified.csv"
    deaths = va.read_deaths(path, id="id", cause="causa", strata=["mes", "faixa_etaria"])
    fit = va.fit(deaths, effects={"mes": "rw1", "faixa_etaria": "fixed"}, **RUN)
    covid = va.csmf(fit).set_index("cause").loc["covid"]
    assert 0.759 < covid["lower"] < 0.821 < covid["upper"]  # the verified deaths' share, then the true one


@pytest.mark.long
def test_it_beats_counting_at_a_phmrc_site(reference_dir):
    adults = va.datasets.phmrc_adults(narratives=True)
    splits = pd.read_csv(reference_dir / "stacked" / "splits.csv")
    assert "cirrhosis" in adults.narratives[0] and np.count_nonzero(adults.narratives) == 6896
    here = (splits["site"] == "Dar").to_numpy()
    truth = adults.select(here)
    deaths = truth.without_causes(splits["verified_30_a"].to_numpy()[here] == 0)
    true, counted = (np.bincount(x.cause_codes[x.verified], minlength=34) for x in (truth, deaths))
    counting = 1 - np.abs(true / true.sum() - counted / counted.sum()).sum() / 2
    fit = va.fit(
        deaths, reference=va.datasets.phmrc_adults().select(~here), **RUN | {"draws": 100, "tune": 30}
    )
    assert va.scoring.csmf_accuracy(fit, truth) > counting
    assert va.scoring.top_k_accuracy(fit, truth) > 0.4
