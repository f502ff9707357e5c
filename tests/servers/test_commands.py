"""A programme's quarter, from ODK Central to DHIS2, through the commands."""

import copy
from pathlib import Path

import pandas as pd
import pytest

import vamodels as va
from tests.fixtures.servers import PASSWORD, TOKEN, Central, Dhis2, Kobo
from vamodels.analysis.servers.program import Program

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

FIT = "--model interva --hiv low --malaria high --by region --cores 1 --out fit"


@pytest.mark.long
def test_an_edited_interview_updates_its_event_and_doubles_none(run, serve, data_dir):
    export = va.simulate.who2016_export(30, refused=2, random_seed=1).assign(ReviewState="")
    central, dhis2, elements = serve(Central(export)), serve(Dhis2()), Program().elements
    regions = pd.DataFrame({"region": export["presets-region"].unique(), "org_unit": "OU_N"})
    regions.to_csv("regions.csv", index=False)
    send = f"dhis2 fit --org-units regions.csv --algorithm {dhis2.ALGORITHM} --out events.json"
    send += f" --send {dhis2.url}/dhis"

    def quarter():
        assert "Wrote 32 submissions" in run(f"pull {central.url}/#/projects/3/forms/va --out va.zip")
        run("select va.zip --deaths 4 --seed 1 --out review.csv")
        if not Path("reviewed.csv").exists():
            pd.read_csv("review.csv").assign(cause="B54").to_csv("reviewed.csv", index=False)
        run(f"fit va.zip --verified reviewed.csv {FIT}")
        before = copy.deepcopy(dhis2.events)
        assert "Dry run" in run(send) and dhis2.events == before
        said = run(f"{send} --commit")
        values = {
            uid: {x["dataElement"]: x["value"] for x in own["dataValues"]}
            for uid, own in dhis2.events.items()
        }
        return said, pd.DataFrame(values).T.set_index(elements.id)

    said, first = quarter()
    assert "created 30 events" in said and len(pd.read_csv("events_not_sent.csv")) == 2
    assert set(first.loc[pd.read_csv("reviewed.csv")["id"], elements.cause]) == {"1.05"}
    interviews = export.set_index("KEY").loc[first.index]
    sex, years = (interviews.filter(regex=f"-{name}$").columns[0] for name in ("Id10019", "ageInYears"))
    assert list(first[elements.sex]) == list(interviews[sex])
    dated = interviews[years] != ""
    assert dated.any() and list(first.loc[dated, elements.age]) == list(interviews.loc[dated, years])

    edited = interviews.index[interviews[sex] == "male"][0]
    changes = {sex: "female", "meta-instanceID": "uuid:edited", "ReviewState": "edited"}
    export.loc[export["KEY"] == edited, list(changes)] = list(changes.values())
    said, second = quarter()
    assert "created 0 events and updated 30" in said and list(second.index) == list(first.index)
    assert list(first.compare(second).index) == [edited]

    dhis2.deleted.add(Program().event_uid(edited))
    assert f"{edited}: rejected with E1082" in run(f"{send} --commit", status=1)
    written = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert TOKEN.encode() not in written and PASSWORD.encode() not in written


def test_a_pull_from_kobo_is_read_as_it_is(run, serve, data_dir):
    export = va.simulate.who2016_export(12, random_seed=1).drop(columns=["KEY", "SubmissionDate"])
    export = export.rename(columns=lambda name: name.replace("-", "/")).assign(_id=range(501, 513))
    export = export.assign(_uuid=export["meta/instanceID"], _validation_status="")
    export.loc[0, "_validation_status"] = "validation_status_not_approved"
    kobo = serve(Kobo(export.to_csv(sep=";", index=False)))
    assert "confidential" in run(f"pull {kobo.url}/#/forms/aB3dE --out va.zip")
    assert list(va.read_deaths("va.zip").ids) == [str(number) for number in range(502, 513)]
