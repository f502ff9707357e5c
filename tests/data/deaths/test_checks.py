import warnings

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.deaths.causes import placeholders, split_code
from vamodels.data.deaths.checks import check_before_fit
from vamodels.results.cause_groups import cause_to_group
from vamodels.results.layout import notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

SYMPTOMS = [f"s{number}" for number in range(8)]


def survey(size=400, seed=0):
    """Deaths of two causes, half of them verified, and their true causes."""
    rng = np.random.default_rng(seed)
    truth = rng.choice(["malaria", "other"], size, p=[0.35, 0.65])
    rates = np.where(truth[:, None] == "malaria", [0.8, 0.2] * 4, [0.25, 0.7] * 4)
    table = pd.DataFrame((rng.random(rates.shape) < rates).astype(int), columns=SYMPTOMS)
    table.insert(0, "id", [f"d{number}" for number in range(size)])
    table.insert(1, "cause", np.where(rng.random(size) < 0.5, truth, ""))
    return table.assign(site=np.repeat(["north", "south"], size // 2)), truth


def warned(deaths):
    return " ".join(str(note) for note in deaths.notes if note.warning)


def test_clean_tables_raise_nothing():
    for seed in range(10):
        table = survey(seed=seed)[0].assign(w=np.random.default_rng(seed).lognormal(0, 0.7, 400).round(3))
        for order in (table, table.sort_values([*SYMPTOMS, "cause"]), table.sort_values("cause")):
            deaths = va.read_deaths(order, strata="site", weights="w")
            assert warned(check_before_fit(deaths, sampled=True)) == ""


@pytest.mark.parametrize(
    "word",
    [
        *(
            "Não sabe",
            "Sin información",
            "Non renseigné",
            "Cause inconnue",
            "Haijulikani",
        ),
        *(
            "Неизвестно",
            "死因不明",
            "Tidak diketahui",
            "99",
            "-9",
            "99 - Unknown",
            "Pending/Unknown",
            "???",
        ),
    ],
)
def test_a_placeholder_cause_is_named_and_can_be_listed(word):
    table, _ = survey(40)
    filled = table.assign(cause=table["cause"].replace("", word))
    with pytest.warns(va.Notice, match="unknown_causes=") as caught:
        va.read_deaths(filled)
    assert "in column 'cause'" in str(caught[0].message) and f"({word})" in str(caught[0].message)
    deaths = va.read_deaths(filled, unknown_causes=[word.lower()])
    assert (deaths.fingerprint(), warned(deaths)) == (va.read_deaths(table).fingerprint(), "")


@pytest.mark.parametrize("word", ["Not done", "NOT_TESTED", "Pendente"])
def test_a_word_for_work_not_done_is_no_cause(word):
    table, _ = survey(40)
    deaths = va.read_deaths(table.assign(cause=table["cause"].replace("", word)))
    assert (deaths.fingerprint(), warned(deaths)) == (va.read_deaths(table).fingerprint(), "")
    assert word in repr(deaths)


def test_real_causes_are_not_placeholders():
    assert (
        placeholders(
            [
                "Non-communicable",
                "Not COVID",
                "Other and unspecified NCD",
                "Não COVID",
                "Noma",
                "No rotavirus",
            ]
        )
        == []
    )
    assert placeholders([str(code) for code in range(11)]) == []
    assert placeholders(["1", "2", "9"]) == ["9"]
    assert placeholders(["01.01", "12.99", "98", "99"]) == ["99"]
    assert split_code("10.01 Prematurity") == ("10.01", "Prematurity")


def test_accents_and_leading_zeros_do_not_make_a_second_label():
    def causes(*labels):
        return va.read_deaths(pd.DataFrame({"cause": labels, "fever": "yes"})).causes

    with pytest.warns(va.Notice, match="'Malaria' as 'Malária'"):
        assert causes("Malaria", "Malária", "Malária") == ("Malária",)
    assert causes("01", "1", "10") == ("01", "10")
    assert causes("01.01", "01.10", "1.01") == ("01.01", "01.10")
    assert len(causes("ข้าว", "ขาว", "かき", "がき")) == 4
    towns = pd.DataFrame({"town": ["Pará", "Para"], "fever": "yes"})
    assert va.read_deaths(towns, strata="town", levels={"town": ["Para", "Pará"]}).stratum_codes.tolist() == [
        1,
        0,
    ]


def test_a_symptom_from_the_verification_is_named():
    table, truth = survey()
    verified, coin = table["cause"] != "", np.arange(400) % 2
    for column, finding in [
        ((table["cause"] == "malaria").astype(int), "often yes for verified"),
        ((table["cause"] != "malaria").astype(int), "often no for verified"),
        (np.where(verified, coin, np.nan), "answered for verified"),
        (truth == "malaria", "yes for every death verified as 'malaria'"),
    ]:
        assert f"Column 'lab' is {finding}" in warned(va.read_deaths(table.assign(lab=column)))


@pytest.mark.parametrize("label", ["Total deaths", "TOTAL GERAL", "Итого", "合计", "Yhteensä", ""])
@pytest.mark.parametrize("place", [0, 60])
def test_a_totals_row_is_skipped_in_any_language(save, label, place):
    table, _ = survey(60)
    total = pd.DataFrame([{"id": label, **table[SYMPTOMS].sum()}])
    both = pd.concat([table[:place], total, table[place:]])
    for source in (both, save(both.to_csv(index=False))):
        deaths = va.read_deaths(source, strata="site")
        assert deaths.fingerprint() == va.read_deaths(table).fingerprint()
        assert warned(deaths).startswith("Skipped")


def test_subtotals_and_a_sum_of_weights_are_skipped():
    table = survey(60)[0].assign(w=1.5)
    parts = [pd.concat([own, own[SYMPTOMS].sum().to_frame().T]) for _, own in table.groupby("site")]
    deaths = va.read_deaths(pd.concat([*parts, pd.DataFrame({"id": ["Paino"], "w": 90})]), weights="w")
    assert deaths.roster.index.tolist() == table["id"].tolist()


def test_a_count_of_deaths_and_blank_rows_are_skipped():
    table, _ = survey(60)
    for last in (
        {"id": "Kuolemat", "cause": "60"},
        {"id": "Antal", **dict.fromkeys(SYMPTOMS, 60)},
        {"id": None},
    ):
        assert len(va.read_deaths(pd.concat([table, pd.DataFrame([last])])).roster) == 60


def test_a_death_in_jumla_with_no_answers_is_not_a_total():
    table = survey(60)[0].replace({"south": "Jumla"})
    table.loc[59, SYMPTOMS] = np.nan
    assert len(va.read_deaths(table, strata="site")) == 60


def test_repeated_rows_are_noticed_whatever_their_ids():
    table, _ = survey()
    for rows, finding in [
        (np.tile(np.arange(400), 3), "800 of 1,200 rows repeat an earlier block"),
        (np.r_[:300, 100:130, 300:400], "of 430 rows repeat an earlier block"),
        (np.repeat(np.arange(400), 2), "repeated 2 times"),
    ]:
        assert finding in warned(va.read_deaths(table.iloc[rows].assign(id=range(len(rows)))))


def test_doubtful_weights():
    table, _ = survey(100)
    text = warned(va.read_deaths(table.assign(w=[1] * 99 + [999]), weights="w"))
    assert "'w' is 91%" in text and "row 100: '999'" in text and "only 1.2 of 100" in text
    text = warned(va.read_deaths(table.assign(w=["1.234", "987", "2.051", "640"] * 25), weights="w"))
    assert "row 1: '1.234'" in text and "thousands separator" in text


def test_rows_with_only_an_id_are_listed_exclusions():
    table = pd.concat([survey(20)[0], pd.DataFrame({"id": ["x", "y", "z"], "site": [None, "north", None]})])
    deaths = va.read_deaths(table, strata="site")
    assert deaths.roster[["x", "y", "z"]].tolist() == [reason := "no answers, cause or stratum", "", reason]
    assert deaths.ids[-1] == "y"
    assert va.read_deaths(table).roster.equals(deaths.roster)


@pytest.mark.parametrize("model", ["interva", "tariff", "king-lu", "symptom-pattern"])
def test_point_estimators_leave_out_deaths_with_no_answers(model):
    table, truth = survey(100)
    reference = va.read_deaths(table.assign(cause=truth, id=table["id"] + "r"))
    table = table.drop(columns="cause")
    padded = va.read_deaths(pd.concat([table, table[["id", "site"]].assign(id=range(100))]), strata="site")
    fits = [
        va.fit(d, model=model, reference=reference, random_seed=1)
        for d in (padded, va.read_deaths(table, strata="site"))
    ]
    np.testing.assert_allclose(*(fit["posterior"]["csmf"] for fit in fits))
    assert any(note.warning and "100 of 200 deaths excluded" in note.text for note in notes_of(fits[0]))
    assert len(check_before_fit(padded, sampled=True)) == 200


def test_a_cause_that_a_stratum_could_not_verify():
    table, truth = survey()
    there = (table["site"] == "south") & (truth == "malaria")
    hidden = va.read_deaths(table.assign(cause=table["cause"].mask(there, "")), strata="site")
    with pytest.warns(va.Notice, match="'site=south', no verified death has the cause 'malaria'"):
        va.models.latent_class(hidden, classes=1)
    # Where the unverified deaths lack its symptoms too, the cause is simply absent.
    with warnings.catch_warnings(action="error"):
        check_before_fit(va.read_deaths(table[~there], strata="site"), sampled=True)


def test_a_cause_for_every_death_may_be_an_earlier_algorithms():
    table, truth = survey(40)
    assert "--unverified" in warned(
        check_before_fit(va.read_deaths(table.assign(cause=truth)), sampled=False)
    )


def test_groups_may_list_more_causes_but_not_misspell_one():
    with pytest.warns(va.Notice, match="does not have.*Snakebite"):
        assert cause_to_group(["Malaria", "Stroke"], {"malaria": "a", "Snakebite": "b"}) == {"Malaria": "a"}
    with pytest.raises(va.InputError, match="Did you mean 'Stroke'"):
        cause_to_group(["Malaria", "Stroke"], {"malaria": "a", "Strok": "b"})
