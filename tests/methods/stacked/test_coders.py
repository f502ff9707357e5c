import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.methods.stacked.coders import learn_codebook, read_opinions

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

IDS = [f"{n:04d}" for n in range(1, 121)]
TRUE = pd.Series(["Malaria", "Acute resp infect incl pneumonia", "Injury"] * 40, IDS)
SAID = TRUE.mask(np.arange(120) % 7 == 0, "Injury")


@pytest.fixture(scope="module")
def deaths():
    return va.read_deaths(pd.DataFrame({"id": IDS, "cause": [*TRUE[:60], *[""] * 60], "fever": 1}))


def learned(deaths, labels):
    opinion = read_opinions({"p": labels}, deaths)["p"]
    return *learn_codebook(opinion, deaths, np.arange(60) % 5), opinion


def test_codes_of_one_cause_and_ids_without_their_zeros_teach_the_same(deaths):
    codes = SAID.replace("Malaria", "B54").set_axis(range(1, 121))
    pneumonia = codes.str.startswith("Acute")
    codes[pneumonia] = np.resize(["J18.9", "J189", "J15.9"], pneumonia.sum())
    (book, scores, _), (same, again, _) = learned(deaths, SAID), learned(deaths, codes)
    assert book.labels == same.labels
    np.testing.assert_allclose(scores, again)


def test_a_coder_of_new_deaths_must_use_the_labels_that_were_learned(deaths):
    book = learned(deaths, SAID)[0]
    book.check("p", learned(deaths, SAID.replace("Malaria", "B50.9").mask(SAID.index == "0001", "rare"))[2])
    with pytest.raises(va.InputError, match="did not learn: 'V89'"):
        book.check("p", learned(deaths, SAID.replace("Injury", "V89"))[2])


@pytest.mark.parametrize("labels", [TRUE, SAID[:60]], ids=["a copy", "only the verified"])
def test_a_coder_that_the_verified_deaths_cannot_test_does_not_score_them(deaths, labels):
    assert not learned(deaths, labels)[1].any()
    assert learned(deaths, SAID)[1].any(axis=1).all()
