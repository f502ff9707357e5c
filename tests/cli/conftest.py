import pytest
from typer.testing import CliRunner

import vamodels as va
from vamodels.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command among example files. It must end with ``status``, and never with a traceback."""
    monkeypatch.chdir(tmp_path)
    outbreak = va.simulate.outbreak(deaths_per_stratum=15, months=3, ages=2, classes=2, random_seed=0)
    frame = outbreak.deaths.to_frame()
    frame.drop(columns="age").assign(month=frame["month"] + 4).to_csv("outbreak.csv", index=False)
    survey = va.simulate.hospital_and_community(
        hospital=300, community=120, symptoms=12, causes=3, highest_rate=0.8, random_seed=0
    )
    home = survey.deaths.to_frame().drop(columns="cause", errors="ignore")
    home.assign(year=[2019, 2020, 2021] * 40).to_csv("home.csv", index=False)
    survey.reference.to_frame().rename(columns={"cause": "gold"}).to_csv("hospital.csv", index=False)

    def invoke(line, status=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke
