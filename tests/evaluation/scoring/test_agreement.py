import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

import vamodels as va
from vamodels.results.layout import build_result

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def result(causes, **options):
    frame = pd.DataFrame({"id": list(causes), "cause": list(causes.values())})
    return va.estimators.assigned(va.read_deaths(frame, symptoms=[]), **options)


def test_the_scores_match_their_definitions_whatever_the_order_and_spelling():
    rng = np.random.default_rng(0)
    first = pd.Series(rng.choice(["hiv/aids", "stroke", "tb"], 300, p=[0.5, 0.3, 0.2]), index=range(5, 305))
    second = first.where(rng.random(300) < 0.6, rng.choice(["stroke", "tb"], 300))
    shuffled = second.replace("hiv/aids", "HIV / AIDS").sample(frac=1, random_state=0)
    coders = {"a": first, "b": shuffled, "c": result(shuffled.to_dict())}
    table = va.agreement(coders)
    one, two = first.value_counts(normalize=True), second.value_counts(normalize=True)
    accuracy = 1 - (one - two).abs().sum() / (2 * (1 - one.min()))
    expected = [300, (first == second).mean(), cohen_kappa_score(first, second), accuracy]
    np.testing.assert_allclose(table.iloc[:, 2:].to_numpy(float), [expected, expected, [300, 1, 1, 1]])
    crossed = va.cross_table({"a": first, "b": shuffled}).sort_index().sort_index(axis=1)
    np.testing.assert_array_equal(crossed, pd.crosstab(first, second))
    assert len(va.plot.agreement(coders).axes[0].lines) == 3


def test_deaths_that_one_coder_lacks_are_left_out_with_a_notice():
    with pytest.warns(va.Notice, match="1 of the 3 deaths that 'a' coded have no cause from 'b'"):
        table = va.agreement({"a": {"x": "tb", "y": "flu", "z": "tb"}, "b": {"x": "tb", "y": "flu", "z": ""}})
    assert table.loc[0, ["deaths", "agreement"]].tolist() == [2, 1]


def test_icd_codes_meet_whos_causes_and_groups_apply():
    fit = result({"x": "Malaria", "y": "Stroke", "z": "Measles"}, cause_list="who2022")
    coders = {"fit": fit, "physician": {"x": "B50.9", "y": "I64", "z": "B54"}}
    assert va.agreement(coders)["agreement"].item() == pytest.approx(2 / 3)
    assert va.agreement(coders, cause_groups="broad")["agreement"].item() == 1
    assert va.agreement(coders, cause_groups={"infection": ["malaria", "measles"]})["agreement"].item() == 1


def test_causes_that_a_fit_was_told_earn_no_agreement_and_fractions_alone_get_one_score():
    study = va.simulate.hospital_and_community(
        hospital=300, community=100, symptoms=12, causes=3, random_seed=0
    )
    frame = study.deaths.to_frame().assign(cause=[*study.true_causes[:30], *[None] * 70])
    fit = va.fit(va.read_deaths(frame), model="tariff", reference=study.reference, bootstrap=0)
    shares = np.array([[[[0.2, 0.3, 0.5]]]])
    direct = build_result(method="own", kind="point", csmf=shares, causes=study.reference.causes, deaths=100)
    table = va.agreement({"truth": study.true_causes, "tariff": fit, "fractions": direct})
    assert table["deaths"][0] == 70
    assert table["agreement"][0] == pytest.approx(va.scoring.top_k_accuracy(fit, study.true_causes))
    assert np.isnan(table["kappa"][1])
    truth = study.true_causes.value_counts(normalize=True)
    error = (va.csmf(direct).set_index("cause")["mean"] - truth).abs().sum()
    assert table["csmf_accuracy"][1] == pytest.approx(1 - error / (2 * (1 - truth.min())))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (pd.Series(["a", "b", "a"]), "do not have the same IDs"),
        ({7: "a"}, "do not have the same IDs"),
        (["a", "b", "a"], "does not say which death"),
        ({1: "x", 2: "y"}, "shares no cause"),
        (pd.Series(["a", "b"], index=[1, 1]), "more than once"),
    ],
)
def test_coders_that_cannot_be_matched_are_refused(second, message):
    with pytest.raises(va.InputError, match=message):
        va.agreement({"first": {1: "a", 2: "b", 3: "a"}, "second": second})
