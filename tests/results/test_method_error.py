import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vamodels as va
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.data.deaths.weights import weighted_shares
from vamodels.data.who.age_bands import BANDS
from vamodels.results import uncertainty
from vamodels.results.layout import build_result
from vamodels.results.worths import BY_EXPERTS, BY_REFERENCE

CAUSES = ("Birth asphyxia", "Prematurity", "Malaria", "Stroke", "Obstetric haemorrhage")
NEONATE, ADULT = "i022g", "i022c"


def result(rows, method="interva", *, verified=0.0, rule="mean", settings=None):
    """A point estimate from lines of (age indicator, sex indicator, year, each cause's deaths)."""
    lines = [(*row[:3], cause) for row in rows for cause, n in enumerate(row[3]) for _ in range(n)]
    age, sex, year, cause = map(np.array, zip(*lines, strict=True))
    symptoms = (*BANDS, "i019a", "i019b")
    known = (np.arange(len(cause)) % 10) < 10 * verified
    deaths = Deaths(
        ids=np.arange(len(cause)).astype(str).astype(object),
        symptoms=symptoms,
        answers=np.array([(age == name) | (sex == name) for name in symptoms], dtype=np.int8).T,
        causes=CAUSES,
        cause_codes=np.where(known, cause, -1).astype(np.int32),
        strata=Strata({"year": StratumVariable((0, 1), year.astype(np.int32), "number")}),
        questionnaire="who2016",
    )
    shares = np.identity(len(CAUSES))[cause]
    made = {"causes": CAUSES, "deaths": deaths, "cause_probability": shares, "settings": settings}
    csmf = weighted_shares(deaths, shares)[None, None]
    return build_result(method=method, kind="point", rule=rule, csmf=csmf, **made)


ADULTS = [(ADULT, "i019b", year, [0, 0, 6000, 3000, 1000]) for year in (0, 1)]
MIXED = [*ADULTS, (NEONATE, "i019a", 0, [3000, 2000, 0, 0, 0])]


def beta_bounds(worth, fractions):
    shapes = worth.deaths * np.array(fractions) + worth.spare / len(fractions)
    return stats.beta(shapes, shapes.sum() - shapes).ppf([[0.025], [0.975]]).T


@pytest.mark.parametrize(
    ("method", "settings", "worth"),
    [
        ("interva", None, BY_EXPERTS["interva"]["adult"]),
        ("insilicova", {"conversion": "fixed"}, BY_REFERENCE["insilicova"]),
        ("tariff", None, BY_REFERENCE["tariff"]),
    ],
)
def test_many_deaths_have_the_dirichlet_interval_of_the_methods_worth(method, settings, worth):
    idata = result(ADULTS, method, settings=settings)
    table, plain = va.csmf(idata), va.csmf(idata, method_error=False)
    # The quantiles of 1,000 draws are good to about a tenth of a standard deviation, which is 0.1 here.
    assert table[["lower", "upper"]][2:].to_numpy() == pytest.approx(
        beta_bounds(worth, [0.6, 0.3, 0.1]), abs=0.02
    )
    assert table["mean"].equals(plain["mean"]) and table["sampling_upper"].equals(plain["upper"])
    assert "sampling_upper" not in plain and table.attrs["notes"] == [uncertainty.METHOD_ERROR]
    pd.testing.assert_frame_equal(table, va.csmf(idata))


def test_the_error_moves_no_death_to_another_age_or_sex():
    idata = result([*MIXED, (ADULT, "i019a", 1, [0, 0, 500, 500, 0])])
    groups = {"neonatal": CAUSES[:2], "adult": CAUSES[2:]}
    table = va.csmf(idata, cause_groups=groups)
    assert table["upper"].to_numpy() == pytest.approx(table["sampling_upper"], abs=1e-3)
    men = va.csmf(idata, by="sex").set_index(["sex", "cause"]).loc["male"]
    assert men.loc["Obstetric haemorrhage", "upper"] < 1e-3 < 0.1 < men.loc["Stroke", "upper"]


def test_pooling_strata_does_not_shrink_the_error_and_a_change_keeps_its_interval():
    idata = result(ADULTS)
    assert va.csmf(idata, by="year")["upper"][:5].to_numpy() == pytest.approx(
        va.csmf(idata)["upper"], abs=0.005
    )
    none = va.csmf_change(idata, "year")
    assert uncertainty.BLURRED_CHANGE in none.attrs["notes"]
    assert none["upper"].to_numpy() == pytest.approx(none["sampling_upper"], abs=0.002)
    rising = result([ADULTS[0], (ADULT, "i019b", 1, [0, 0, 5000, 3000, 2000])])
    row = va.csmf_change(rising, "year").iloc[4]
    assert 0 < row["lower"] < 0.06 < row["sampling_lower"] and row["upper"] > 0.14
    assert row["probability_increase"] > 0.99


def test_counts_and_rates_take_the_same_draws():
    idata = result(MIXED)
    table = va.csmf(idata, counts=True)
    assert table["cause_deaths_upper"].to_numpy() == pytest.approx(25_000 * table["upper"])
    for population in ({"population": [1e6]}, {"population": [1e6], "deaths": [25_000]}):
        rates = va.rates(idata, pd.DataFrame(population), per=1e6)
        for bound in ("lower", "upper"):
            assert rates[bound].to_numpy() == pytest.approx(table[f"cause_deaths_{bound}"], rel=0.02, abs=20)


def test_verified_deaths_are_not_in_doubt():
    none, half, whole = (va.csmf(result(ADULTS, verified=share)) for share in (0, 0.5, 1))
    assert (half["upper"] - half["mean"])[2:].to_numpy() == pytest.approx(
        (none["upper"] - none["mean"])[2:] / 2, rel=0.03
    )
    assert "sampling_upper" not in whole


def test_other_methods_have_none_unless_it_is_lent():
    assigned = result(MIXED, "assigned")
    assert "sampling_upper" not in va.csmf(assigned) and not uncertainty.interval_sources(assigned)["method"]
    assert va.csmf(assigned, method_error="InterVA")["upper"].equals(va.csmf(result(MIXED))["upper"])
    few, many = (va.csmf(assigned, method_error=worth)["sd"] for worth in (10, 1000))
    assert (few > 5 * many).all()
    exact = va.csmf(assigned, method_error=1e6)
    for bound in ("lower", "upper"):
        assert exact[bound].to_numpy() == pytest.approx(exact[f"sampling_{bound}"], abs=0.002)
    for wrong in (0, -3, "physicians", None):
        with pytest.raises(va.InputError, match="method_error="):
            va.csmf(assigned, method_error=wrong)


def test_stacking_has_it_only_at_the_ages_with_nothing_verified():
    table = va.csmf(result(MIXED, "stacked", settings={"worth_factors": {"neonate": 1}}))
    assert table["upper"][:2].to_numpy() == pytest.approx(va.csmf(result(MIXED))["upper"][:2])
    assert table["upper"][2:].to_numpy() == pytest.approx(table["sampling_upper"][2:], abs=1e-3)
    assert "method" not in uncertainty.interval_sources(result(MIXED, "stacked"))


def test_an_estimate_with_no_sampling_error_of_its_own_gets_that_of_a_count():
    few = [(ADULT, "i019b", 0, [0, 0, 60, 30, 10])]
    table = va.csmf(result(few, "king-lu", rule=None), method_error=1e6)
    assert table["sampling_upper"].isna().all()
    assert table["sd"][3] == pytest.approx(np.sqrt(30) / 100, rel=0.01)


@pytest.mark.parametrize("kind", ["posterior", "bootstrap"])
def test_every_interval_holds_its_mean_and_its_sampling_interval(make_result, kind):
    idata = make_result(kind=kind, weights=True, excluded=2, empty=1)
    options = {"by": "sex", "method_error": 5, "without": "flu"}
    tables = [
        va.csmf(idata, counts=True, **options),
        va.csmf_change(idata, "age", before="<5", after="50+", **options),
    ]
    for table in tables:
        assert table.eval("-1 <= lower <= sampling_lower <= mean <= sampling_upper <= upper <= 1").all()
    assert tables[0].eval("upper - lower > sampling_upper - sampling_lower").all()
