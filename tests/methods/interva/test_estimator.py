import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.who.indicators import INDICATORS
from vamodels.methods.interva.probabilities import _stepwise_product, normalised_product
from vamodels.results.counted import likely_shares
from vamodels.results.layout import group, notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

LEVELS = {"hiv": "high", "malaria": "low"}
TABLE = pd.DataFrame(
    {
        "symptom": ["fever", "cough", "rash"],
        "flu": ["A+", "A", "N"],
        "tb": ["A-", "I", "B"],
        "pox": ["A", "b -", "I"],
    }
)


def overall(idata):
    return group(idata, "posterior")["csmf_overall"].squeeze(("chain", "draw")).to_series()


def probabilities(idata):
    return group(idata, "assignments")["cause_probability"].to_pandas()


def small(**columns):
    frame = pd.DataFrame({"fever": [1, 1, 0, 0], "cough": [1, None, 1, 0], "rash": [0, 1, 0, 0], **columns})
    roles = {"strata": "site" if "site" in columns else None, "weights": "w" if "w" in columns else None}
    return va.read_deaths(frame, **roles)


def test_products_by_hand():
    found = probabilities(va.estimators.interva(small(), grades=TABLE))
    products = np.array([[0.4, 0.2, 0.01], [0, 0.01, 0.5], [0.5, 1, 0.02], [1, 1, 1]])
    np.testing.assert_allclose(found[["flu", "tb", "pox"]], products / products.sum(axis=1, keepdims=True))


def test_the_interva_rule_by_hand():
    idata = va.estimators.interva(small(), grades=TABLE, csmf_rule="interva")
    counted = {"flu": 0.4 / 0.61 + 0.5 / 1.52, "tb": 0.2 / 0.61 + 1 / 1.52, "pox": 0.5 / 0.51}
    counted["Undetermined"] = 4 - sum(counted.values())
    assert overall(idata).to_dict() == pytest.approx({name: total / 4 for name, total in counted.items()})
    assert list(group(idata, "assignments")["interva_cause_1"]) == ["flu", "pox", "tb", "Undetermined"]
    assert any("'Undetermined' is not a cause" in note.text for note in notes_of(idata))


def test_strata_weights_and_verified_causes():
    deaths = small(site=["a", "a", "b", "b"], w=[3, 1, 1, 1], cause=["TB", None, None, None])
    csmf = group(va.estimators.interva(deaths, grades=TABLE), "posterior")["csmf"].to_numpy()[0, 0]
    np.testing.assert_allclose(csmf[0], [0, (3 + 0.01 / 0.51) / 4, 0.5 / 0.51 / 4])
    with pytest.raises(va.InputError, match="grade table lacks"):
        va.estimators.interva(small(cause=["covid", None, None, None]), grades=TABLE)


def test_a_death_that_fits_no_cause_is_undetermined():
    with pytest.warns(va.Notice, match="1 deaths fit no cause"):
        idata = va.estimators.interva(small(), grades=TABLE.assign(tb=["A-", "I", "N"], pox=["N", "A", "I"]))
    assert list(probabilities(idata)["Undetermined"]) == [0, 1, 0, 0]
    assert overall(idata).drop("Undetermined").sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give labelled deaths as reference="),
        ({"grades": TABLE.replace("A+", "F")}, "'F' in row 'fever', column 'flu'"),
        ({"grades": TABLE.replace("A+", None)}, "'' in row 'fever'"),
        ({"grades": TABLE.replace("rash", "Fever")}, "repeats the symptoms"),
        ({"grades": TABLE.assign(symptom=list("xyz"))}, "share no symptom"),
        ({"grades": TABLE, "csmf_rule": "median"}, "Unknown csmf_rule"),
        ({"grades": TABLE, "prior_csmf": {"flu": 1}}, "no weight for 'tb'"),
        ({"grades": TABLE, "prior_csmf": [1, 2, 3]}, "Map each cause's name"),
        ({"grades": TABLE, "reference": small()}, "not both"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(va.InputError, match=words):
        va.estimators.interva(small(), **options)


def test_a_plain_table_of_2016_indicators_scores_2022_deaths_by_meaning(who):
    table = pd.DataFrame({"symptom": INDICATORS["who2016"], "early": "A", "other": "A"}).set_index("symptom")
    table.loc["i367c", "other"] = table.loc["i367a", "early"] = "N"
    fit = va.estimators.interva(who("who2022", "i367a", "i367c i147o"), grades=table.reset_index())
    assert va.cause_probabilities(fit)["early"].tolist() == [1, 0.5]


def test_both_levels_are_required(sample):
    with pytest.raises(va.InputError, match="needs malaria="):
        va.estimators.interva(sample("randomva5"), hiv="high")


def test_levels_scale_their_causes(who):
    deaths = who("who2016", "i019a i022c i147o")
    high, low = (
        probabilities(va.estimators.interva(deaths, hiv=x, malaria=x)).iloc[0] for x in ("high", "low")
    )
    ratio = (high / low)[low > 0]
    ratio = (ratio / ratio["Stroke"]).round(6)
    assert ratio[ratio != 1].to_dict() == {
        "HIV/AIDS related death": 10,
        "Malaria": 10,
        "Sickle cell with crisis": 5000,
    }


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("file", "prefix", "suffix"),
    [("randomva5", "interva5_randomva5", "probs"), ("randomva1", "interva4_randomva1", "probs_first100")],
)
def test_matches_r(data_dir, expected, file, prefix, suffix, shuffled):
    frame = pd.read_csv(data_dir / f"{file}.csv", dtype=str, keep_default_na=False)
    if shuffled:
        frame = frame.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    deaths = va.read_deaths(frame)
    idata = va.estimators.interva(deaths, **LEVELS)
    found = group(idata, "assignments")
    assert list(found["death"]) == list(frame["ID"])

    wanted = expected(f"{prefix}_{suffix}", index_col="ID")
    ours = pd.concat([found[name].to_pandas() for name in found if name.endswith("_probability")], axis=1)
    np.testing.assert_allclose(ours.loc[wanted.index, wanted.columns], wanted, rtol=0, atol=1e-10)

    csmf = expected(f"{prefix}_csmf", index_col="cause")
    np.testing.assert_allclose(overall(idata)[csmf.index], csmf["csmf_interva_rule"], rtol=0, atol=1e-10)
    mean = overall(va.estimators.interva(deaths, csmf_rule="mean", **LEVELS))
    np.testing.assert_allclose(mean, csmf["csmf_mean_prob"][mean.index].astype(float), rtol=0, atol=1e-10)

    top = expected(f"{prefix}_top3", index_col="ID", dtype=str).loc[frame["ID"]].map(str.strip)

    def same(variable, column, **words):
        values = found[variable].to_series()
        if values.dtype == float:
            values = values.map("{:.0f}".format).replace("nan", "")
        assert list(values.replace(words)) == list(column)

    for rank in "123":
        same(f"interva_cause_{rank}", top[f"CAUSE{rank}"], Undetermined="")
        same(f"interva_percent_{rank}", top[f"LIK{rank}"])
    if file == "randomva5":
        same("undetermined_percent", top["INDET"])
        same("circumstance", top["COMCAT"])
        same("circumstance_percent", top["COMNUM"])
        same("pregnancy_percent", top["PREGLIK"])
        # R's "indeterminate" are the deaths that it mistakes for women of reproductive age.
        same("pregnancy_status", top["PREGSTAT"].replace(["n/a", "indeterminate"], "Not applicable"))
    else:
        statuses = dict(zip(["nrp", "pr6w", "preg"], found["pregnancy"].to_numpy(), strict=True))
        same("pregnancy_status", top["PREGSTAT"].replace({**statuses, "Indet": "Not applicable"}))
        same("maternal_percent", top["PRMAT"])


@pytest.mark.parametrize(("file", "table"), [("randomva1", "probbaseV3"), ("randomva5", "probbaseV5")])
def test_an_edited_probbase(sample, data_dir, file, table):
    deaths = sample(file)
    published = probabilities(va.estimators.interva(deaths, **LEVELS))
    path = data_dir / f"{table}.csv"
    pd.testing.assert_frame_equal(
        probabilities(va.estimators.interva(deaths, grades=path, **LEVELS)), published
    )
    frame = pd.read_csv(path, encoding="latin-1", dtype=str)
    frame.loc[0, frame.filter(regex="B_STROKE|b_0402").columns] = "N"
    assert probabilities(va.estimators.interva(deaths, grades=frame, **LEVELS))["Stroke"].max() == 0
    with pytest.raises(va.InputError, match="looks like a probbase"):
        va.estimators.interva(deaths, grades=frame.iloc[:-1], **LEVELS)
    with pytest.raises(va.InputError, match="rows and their order"):
        va.estimators.interva(deaths, grades=frame.iloc[[0, *range(len(frame) - 1, 0, -1)]], **LEVELS)
    with pytest.raises(va.InputError, match="columns and their order"):
        swapped = [*range(30), 31, 30, *range(32, frame.shape[1])]
        va.estimators.interva(deaths, grades=frame.iloc[:, swapped], **LEVELS)


def test_who_codes_survive_saving(sample, tmp_path):
    va.save(va.estimators.interva(sample("randomva5"), **LEVELS), tmp_path / "fit.nc")
    constant = group(va.load(tmp_path / "fit.nc"), "constant_data").sel(cause=["Tetanus", "Assault"])
    assert list(constant["cause_code"]) == ["01.08 & 10.05", "12.09"]
    assert list(constant["cause_group"]) == ["Communicable", "External"]


def test_the_quick_product_decides_every_tie_as_the_stepwise_one_does():
    rng = np.random.default_rng(1)
    chances, prior = rng.choice([0, 0.05, 0.1, 0.2, 0.5, 0.8, 1], (12, 6)), np.full(6, 0.005)
    present = rng.random((3000, 12)) < 0.2
    quick = normalised_product(prior, chances, present)
    exact = _stepwise_product(np.tile(prior, (len(present), 1)), chances, present)
    np.testing.assert_allclose(quick, exact, rtol=1e-12)
    np.testing.assert_array_equal(likely_shares(quick) > 1e-9, likely_shares(exact) > 1e-9)
    np.testing.assert_array_equal(quick.argmax(axis=1), exact.argmax(axis=1))
    np.testing.assert_array_equal(np.round(100 * quick.max(axis=1)), np.round(100 * exact.max(axis=1)))
