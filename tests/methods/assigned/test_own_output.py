from pathlib import Path

import pandas as pd
import pytest

import vamodels as va


@pytest.mark.parametrize("verified", ["malaria", ""])
def test_a_fits_own_causes_are_counted_only_from_a_named_column(run, verified):
    rows = [f"1,malaria,{verified}", "2,stroke,", "3,stroke,", "4,stroke,"]
    Path("causes.csv").write_text("\n".join(["id,cause_1,verified_cause", *rows]))
    with pytest.raises(va.InputError, match="Say which to count: cause='cause_1'"):
        va.estimators.assigned(va.read_deaths("causes.csv", symptoms=[]))
    run("fit causes.csv --model assigned --cause cause_1 --out counted")
    table = pd.read_csv("counted/csmf.csv").set_index("cause")
    assert table["mean"].to_dict() == {"malaria": 0.25, "stroke": 0.75}
