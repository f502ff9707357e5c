from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import vamodels as va
from vamodels.analysis.selection import select, write_selection
from vamodels.data.who.age_bands import age_bands

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def table(size, **columns):
    return pd.DataFrame({"id": [f"{n:04d}" for n in range(size)], "fever": np.arange(size) % 2, **columns})


def reviewed(deaths, known, rows, n, rng):
    """Who is verified after one more draw among some rows."""
    so_far = replace(deaths, causes=("x",), cause_codes=known.astype(int) - 1).select(rows)
    drawn = select(so_far, n, random_seed=rng)["id"]
    assert drawn.nunique() == n and not drawn.isin(deaths.ids[known]).any()
    return known | pd.Index(deaths.ids).isin(drawn)


def test_each_stratum_gets_its_share_and_each_death_its_chance():
    deaths = va.read_deaths(table(60, region=list("aabbbc") * 10), strata="region")
    rng, none, everyone = np.random.default_rng(0), np.zeros(60, dtype=bool), np.arange(60)
    first = np.array([reviewed(deaths, none, everyone, 12, rng) for _ in range(300)])
    assert (first @ np.eye(3)[deaths.stratum_codes] == [4, 6, 2]).all()
    both = np.array([reviewed(deaths, known, everyone, 18, rng) for known in first])
    for drawn, chance in ((first, 0.2), (both, 0.5)):
        assert np.abs(drawn.mean(axis=0) - chance).max() < 4 * np.sqrt(chance * (1 - chance) / 300)
    assert reviewed(deaths, both[0], everyone, 30, rng).all()


@pytest.mark.parametrize("known_by", ["month", "row", "newest first"])
def test_topping_up_each_quarter_keeps_every_deaths_chance_equal(known_by):
    quarter = np.repeat([0, 1, 2], [200, 100, 300])
    quarter = {"month": np.random.default_rng(0).permutation(quarter), "row": quarter}.get(
        known_by, quarter[::-1]
    )
    months = {"month": [f"2025-{3 * q + 1:02d}" for q in quarter]} if known_by == "month" else {}
    deaths, rng, shares = va.read_deaths(table(600, **months)), np.random.default_rng(1), []
    for _ in range(60):
        known = np.zeros(600, dtype=bool)
        for last, n in enumerate([20, 25, 75]):
            known = reviewed(deaths, known, quarter <= last, n, rng)
        shares.append(np.bincount(quarter, known) / np.bincount(quarter))
    # Equal chances among the unverified at each draw would give 0.29, 0.21 and 0.14.
    error = 4 * np.std(shares, axis=0) / np.sqrt(60) + 1e-9
    assert (np.abs(np.mean(shares, axis=0) - 0.2) <= error).all() and error.max() < 0.015


def test_a_small_new_month_catches_up():
    month, cause = ["2025-01"] * 500 + ["2025-02"] * 100, (["x"] + [""] * 49) * 10 + [""] * 100
    deaths = va.read_deaths(table(600, month=month, cause=cause))
    assert {(select(deaths, 14, random_seed=seed)["id"] >= "0500").sum() for seed in range(5)} == {4}


def test_a_list_too_short_to_catch_up_says_how_many_are_needed():
    deaths = va.read_deaths(table(400, year=[2024] * 100 + [2025] * 300, cause=["x", ""] * 50 + [""] * 300))
    with pytest.warns(va.Notice, match="300 deaths came after.*about 150"):
        assert (select(deaths, 20, random_seed=0)["id"] >= "0100").all()


def test_who_deaths_are_balanced_by_age_and_the_list_reveals_no_cause(sample):
    deaths = sample("randomva5")
    review = select(deaths, 50, random_seed=3)
    pd.testing.assert_frame_equal(review, select(deaths, 50, random_seed=3))
    chosen = pd.Index(deaths.ids).isin(review["id"])
    assert review.to_dict("list") == {"id": list(deaths.ids[chosen]), "cause": [""] * 50}
    adult = np.isin(age_bands(deaths), ["15-49 years", "50-64 years", "65+ years"])
    assert abs((adult & chosen).sum() - 50 * adult.mean()) < 1


@pytest.mark.parametrize("name", ["review.xlsx", "review.csv"])
def test_the_list_reads_back_and_is_not_written_over_once_filled(tmp_path, name):
    frame = pd.DataFrame({"id": ["007", "=1+1", "12345678901234567890", "1e5", "a,b"], "fever": 1})
    review = select(va.read_deaths(frame), 5)
    path = write_selection(review, write_selection(review, tmp_path / name))
    assert not va.read_deaths(frame, verified=path).verified.any()
    if name.endswith("xlsx"):
        book = openpyxl.load_workbook(path)
        assert {(cell.data_type, cell.number_format) for cell in book.active["A"][1:]} == {("s", "@")}
        for row in range(2, 6):
            book.active.cell(row, 2, "01.10")
        book.save(path)
    else:
        path.write_text(path.read_text().replace('""\n', "01.10\n", 4))
    assert va.read_deaths(frame, verified=path).verified.tolist() == [True] * 4 + [False]
    with pytest.raises(va.InputError, match="another name"):
        write_selection(review, path)


def test_what_cannot_be_drawn_is_refused(tmp_path):
    with pytest.raises(va.InputError, match="no IDs"):
        select(va.read_deaths(table(9).drop(columns="id")), 3)
    with pytest.raises(va.InputError, match="from 1 to 6"):
        select(va.read_deaths(table(9, cause=["x", "", ""] * 3)), 7)
    with pytest.raises(va.InputError, match="already has a cause"):
        select(va.read_deaths(table(9, cause="x")), 1)
    with pytest.raises(va.InputError, match="xlsx"):
        write_selection(table(2), tmp_path / "review.doc")
