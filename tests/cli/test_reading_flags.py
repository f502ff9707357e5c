from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.long
def test_reading_options_as_flags_and_as_config_keys(run):
    for name in ("home", "hospital"):
        table = pd.read_csv(f"{name}.csv")
        symptoms = [column for column in table if table[column].isin([0, 1]).all()]
        table[symptoms] = table[symptoms].replace(0, 2)
        table.assign(story="Amina fell", village=table.index % 9, zone="a").to_csv(
            f"coded_{name}.csv", index=False
        )
    Path("fit.toml").write_text(
        'answers = {yes = [1], no = [2], missing = [8, 9]}\nnarrative = "story"\ncluster = "village"\n'
        'design_strata = "zone"\nkeep = ["year"]\nunknown_causes = [99]\n'
    )
    flags = "--narrative story --cluster village --design-strata zone --keep year --unknown-causes 99"
    method = "--model tariff --reference-cause gold --seed 1"
    run(f"fit home.csv --reference hospital.csv {method} --out plain")
    for out, options in {"a": f"{flags} --answers yes=1,no=2,missing=8,9", "b": "--config fit.toml"}.items():
        said = run(
            f"fit coded_home.csv --reference coded_hospital.csv {method} {options} --out {out} --verbose"
        )
        for part in (
            "column 'story'",
            "'village', with 9 values",
            "column 'zone'",
            "tables: 'year'",
            "unknown_causes=. (99)",
        ):
            assert part in said
        assert pd.read_csv(f"{out}/csmf.csv")["mean"].equals(pd.read_csv("plain/csmf.csv")["mean"])
        assert not any(b"Amina" in file.read_bytes() for file in Path(out).iterdir() if file.is_file())
