import pandas as pd
import pytest

import vamodels as va
from vamodels.results.periods import periods_of


def falling(first, second):
    """Malaria falls from 60% to 30%."""
    causes = ["malaria"] * 6 + ["other"] * 4 + ["malaria"] * 3 + ["other"] * 7
    return pd.DataFrame({"period": [first] * 10 + [second] * 10, "cause": causes})


@pytest.mark.parametrize("role", ["strata", "keep"])
@pytest.mark.parametrize(
    "labels",
    [
        ("Before", "after"),
        ("pre_COVID", "Post-COVID"),
        ("avant", "après"),
        ("antes da vacina", "após vacina"),
        ("antes", "después"),
        ("kabla ya chanjo", "baada ya chanjo"),
        (9, 10),
        ("March", "April"),
    ],
)
def test_two_levels_in_a_known_order_need_no_periods(known_result, role, labels):
    table = va.csmf_change(known_result(falling(*labels), **{role: ["period"]}), "period")
    assert table["mean"][0] == pytest.approx(-0.3)
    assert (table.attrs["before"], table.attrs["after"]) == ([labels[0]], [labels[1]])


@pytest.mark.parametrize("role", ["strata", "keep"])
@pytest.mark.parametrize("labels", [("wet", "dry"), ("after floods", "before drought"), ("during", "post")])
def test_the_alphabet_gives_no_order_but_the_user_does(known_result, tmp_path, role, labels):
    options = {role: ["period"]}
    deaths = va.read_deaths(falling(*labels), cause="cause", symptoms=[], **options)
    saved = va.load(va.save(known_result(falling(*labels), **options), tmp_path / "fit.nc"))
    for source in (deaths, saved):
        with pytest.raises(va.InputError, match="order in time is not known"):
            periods_of(source, "period")
    ordered = known_result(falling(*labels), levels={"period": labels}, **options)
    assert va.csmf_change(ordered, "period")["mean"][0] == pytest.approx(-0.3)


def test_ranges_and_mistakes():
    frame = pd.DataFrame({"year": range(2018, 2023), "ward": list("abcde"), "cause": "x"})
    deaths = va.read_deaths(frame, cause="cause", symptoms=[], strata=["year", "ward"])
    assert periods_of(deaths, "year", "2018..2020", ["2021", 2022]) == ([2018, 2019, 2020], [2021, 2022])
    for arguments, message in [
        (("year",), "not just two levels"),
        (("year", 2018), "both before= and after="),
        (("year", "2018..2020", 2020), "2020 is in both"),
        (("year", "2017..2020", 2021), "Unknown level of year '2017'"),
        (("ward", "a..c", "e"), "no known order"),
        (("yaer",), "Did you mean 'year'"),
    ]:
        with pytest.raises(va.InputError, match=message):
            periods_of(deaths, *arguments)
