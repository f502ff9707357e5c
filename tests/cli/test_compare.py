from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.long
def test_a_fit_is_compared_with_two_columns_of_one_file(run):
    rows = [f"{n};{'B54' if n < 30 else 'I64'};{'B50.9' if n < 20 else 'I61'};Stroke" for n in range(1, 51)]
    Path("reviews.csv").write_text("\n".join(["Reviews of 2024", "", "ID;First;Second;Third", *rows]))
    run("fit reviews.csv --model assigned --cause First --cause-list who2022 --out panel")
    assert "01.05" in Path("panel/csmf.csv").read_text()
    for _ in range(2):
        assert "It is kept as" not in run("compare panel second=reviews.csv third=reviews.csv --out panel")
    table = pd.read_csv("panel/agreement.csv")
    assert table["agreement"].tolist() == [0.8, 0.42, 0.62]
    crossed = pd.read_csv("panel/agreement_cross_tables.csv").set_index(["first", "second", "cause"])
    assert crossed.loc[("panel", "second", "Malaria")].tolist() == [19, 10]
    assert Path("panel/agreement.png").exists() and Path("panel/fit.nc").exists()
