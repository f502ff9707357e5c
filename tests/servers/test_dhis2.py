"""DHIS2's events, against a stand-in that follows its documentation."""

import json

import pandas as pd
import pytest

import vamodels as va
from tests.fixtures.servers import TOKEN, Dhis2, Reply, StandIn
from vamodels.analysis.servers import tracker
from vamodels.analysis.servers.dhis2 import deliver
from vamodels.analysis.servers.program import UID, Program
from vamodels.base.compat import with_groups
from vamodels.data.who.cause_list import TITLES
from vamodels.results.layout import build_result, group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

COLUMNS = ["id", "region", "district", "sex", "age_years", "date_of_death", "top"]
DEATHS = [
    ("uuid:a", "North", "Centre", "female", "34", "2025-06-17", "Malaria"),
    ("b", "South", "Centre", "male", "0", "2025-01-02", "Neonatal tetanus"),
    ("c", "South", "Coast", "", "", "2025-03-04", "Undetermined"),
    ("=d", "South", "Coast", "male", "60", "", "Malaria"),
    ("e", "East", "Hills", "male", "60", "2025-03-04", "Malaria"),
    ("f", "North", "Centre", "male", "60", "2025-03-04", TITLES["01.13"]),
]
REGIONS = "Region;org_unit\nnorth;NorthUnit01\nSOUTH ;SouthUnit01\nWest;WestUnit001\n"


def fit_of(rows, without=()):
    frame = pd.DataFrame(rows, columns=COLUMNS)
    given = frame[["id", "region", "district"]].assign(fever="yes").drop(columns=without or [])
    deaths = va.read_deaths(given, symptoms=["fever"], strata=["region"], keep=["district"])
    probability = pd.get_dummies(frame["top"], dtype=float)
    return build_result(
        method="interva",
        kind="point",
        csmf=probability.mean().to_numpy()[None, None, None].repeat(len(deaths.strata), axis=2),
        causes=list(probability),
        deaths=deaths,
        cause_probability=probability.to_numpy(),
        assignments={name: (("death",), frame[name].to_numpy(dtype=object)) for name in COLUMNS[3:6]},
    )


@pytest.fixture(scope="module")
def fit():
    return fit_of(DEATHS)


@pytest.fixture
def server(serve):
    return serve(Dhis2())


@pytest.fixture
def export(fit, tmp_path):
    """Deliver a fit, and give the outcome and the file's events."""

    def run(idata=fit, places=REGIONS, mapping=None, to=None, **options):
        (tmp_path / "places.csv").write_text(places, encoding="utf-8")
        if mapping is not None:
            options["mapping"] = tmp_path / "mapping.toml"
            options["mapping"].write_text(mapping, encoding="utf-8")
        options = {"algorithm": Dhis2.ALGORITHM, "send": to and f"{to.url}/dhis"} | options
        done = deliver(idata, org_units=tmp_path / "places.csv", out=tmp_path / "events.json", **options)
        return done, json.loads((tmp_path / "events.json").read_text())["events"]

    return run


def values(event):
    return {value["dataElement"]: value["value"] for value in event["dataValues"]}


def reasons(done):
    return done.not_sent.set_index("id")["reason"].to_dict()


def test_the_file_has_the_programs_events_and_the_rest_are_listed(export, tmp_path):
    done, (first, second, third) = export()
    assert first | {"dataValues": values(first)} == {
        "event": "eIXfqbJx9jW",
        "program": "sv91bCroFFx",
        "programStage": "FwAlkJf16OE",
        "orgUnit": "NorthUnit01",
        "occurredAt": "2025-06-17",
        "status": "COMPLETED",
        "dataValues": {
            "htm6PixLJNy": "uuid:a",
            "hi7qRC4SMMk": "female",
            "oPAg4MA0880": "34",
            "F4XGdOBvWww": "1.05",
            "wiJviUqN1io": Dhis2.ALGORITHM,
            "LwXZ2dZmJb0": "uuid:a",
        },
    }
    assert list(values(second).values()) == ["b", "male", "0", "1.08 10.05", Dhis2.ALGORITHM, None]
    assert list(values(third).values())[:4] == ["c", "unknown", None, "99"]
    assert reasons(done)["=d"] == "no date of death"
    assert reasons(done)["e"] == "places.csv has no org unit for East"
    assert "no code for Coronavirus" in reasons(done)["f"]
    assert list(pd.read_csv(tmp_path / "events_not_sent.csv")["id"]) == ["'=d", "e", "f"]


def test_an_events_uid_depends_on_the_namespace_program_and_id_alone(export):
    changed = fit_of([DEATHS[1], (*DEATHS[0][:-1], "Stroke")])
    assert export(changed)[1][1]["event"] == export()[1][0]["event"]
    programs = [Program(), Program(namespace="pilot"), Program(program="HPrJOsYuM1K")]
    uids = {program.event_uid(str(death)) for program in programs for death in range(500)}
    assert len(uids) == 1500 and all(map(UID.fullmatch, uids))


def test_every_who_cause_has_its_options_code():
    codes = dict(zip(TITLES, Program().cause_codes(list(TITLES.values())).values(), strict=True))
    assert [code for code, option in codes.items() if not option] == ["01.13", "11.01 & 11.02"]
    chosen = ["01.10", "12.10", "09.99", "10.01", "98", "02.06", "01.08"]
    assert [codes[code] for code in chosen] == [
        "1.10",
        "12.1",
        "9.99",
        "10.01",
        "98",
        "2.05 2.06",
        "1.08 10.05",
    ]


def test_a_verified_cause_comes_first_and_then_intervas_own_finding(export, fit):
    assignments = group(fit, "assignments").assign(
        interva_cause_1=("death", ["Undetermined"] * 6), verified_cause=("death", ["", "Stroke", *[""] * 4])
    )
    events = export(with_groups(fit, assignments=assignments))[1]
    assert [values(event)["F4XGdOBvWww"] for event in events] == ["99", "4.02", "99", "99"]


def test_the_form_for_version_2_40(export, server):
    event = export(dhis2_version="2.40.12", to=server, commit=True)[1][0]
    assert event["eventDate"] == "2025-06-17" and "occurredAt" not in event
    assert len(server.events) == 3


def test_a_mapping_overrides_uids_and_codes(export):
    mapping = """
        program = "HPrJOsYuM1K"
        stage = "pQ8gaWKD3pi"
        sexes = { female = "F", male = "M" }
        causes = { "01.13" = "U07.1", malaria = "B54" }
        [elements]
        sex = "OwnSexUid01"
        cause = "OwnCauseUid"
        id = ""
        age = ""
        algorithm = ""
        instance = ""
    """
    events = export(mapping=mapping, algorithm=None)[1]
    assert (events[0]["program"], events[0]["programStage"]) == ("HPrJOsYuM1K", "pQ8gaWKD3pi")
    assert values(events[0]) == {"OwnSexUid01": "F", "OwnCauseUid": "B54"}
    assert [values(event)["OwnCauseUid"] for event in events[1:]] == ["1.08 10.05", "99", "U07.1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": None}, r"such as 'vamodels\|[^|]+\|interva(\|[^|]+){3}'"),
        ({"commit": True}, "needs the server's address"),
        ({"dhis2_version": "2.36"}, "Unknown version"),
        ({"mapping": "programme = 'x'"}, "Did you mean 'program'"),
        ({"mapping": "[elements]\nsex = 'short'"}, "elements.sex: 'short' is not a UID"),
        ({"places": "province,org_unit\nNorth,NorthUnit01\n"}, "'region', 'district'"),
        ({"places": "region,uid\nNorth,NorthUnit01\n"}, "Unknown column 'org_unit'"),
        ({"places": "region,org_unit\nNorth,NorthUnit01\nnorth,SouthUnit01\n"}, "line 3: North has a second"),
        ({"places": "region,org_unit\nNorth,OU_N\n"}, "not UIDs: 'OU_N'"),
        ({"places": "region,org_unit\nWest,WestUnit001\n"}, "None of the 6 deaths"),
    ],
)
def test_bad_input_writes_nothing(export, tmp_path, options, message):
    with pytest.raises(va.InputError, match=message):
        export(**options)
    assert not list(tmp_path.glob("events*"))


def test_results_that_cannot_be_sent(export, fit):
    assignments = group(fit, "assignments")
    for changed, message in [
        (assignments.drop_vars("date_of_death"), "no dates of death"),
        (assignments.drop_vars("cause_probability"), "no cause for each death"),
    ]:
        with pytest.raises(va.InputError, match=message):
            export(with_groups(fit, assignments=changed))
    with pytest.raises(va.InputError, match="only row numbers"):
        export(fit_of(DEATHS, without="id"))


def test_a_dry_run_changes_nothing_and_a_second_commit_updates(export, server, monkeypatch):
    monkeypatch.setattr(tracker, "_BATCH", 2)
    assert (export(to=server)[0].accepted, server.events) == (3, {})
    done, events = export(to=server, commit=True)
    assert (done.counts["created"], list(server.events.values())) == (3, events)
    server.once.append(("POST", Reply(status=503)))
    assert export(to=server, commit=True)[0].counts == {"created": 0, "updated": 3}
    assert len(server.events) == 3


@pytest.mark.parametrize("commit", [False, True])
def test_a_rejected_death_is_named_although_the_rest_are_saved(export, server, tmp_path, commit):
    server.deleted.add(Program().event_uid("b"))
    done, _ = export(to=server, commit=commit)
    assert list(done.not_sent.query("by_server")["id"]) == ["b"]
    assert "E1082" in reasons(done)["b"] and "cannot be sent again" in reasons(done)["b"]
    assert (done.accepted, len(server.events)) == (2, 2 * commit)
    assert "E1082" in (tmp_path / "events_not_sent.csv").read_text(encoding="utf-8")


def test_org_units_and_codes_are_checked_before_sending(export, server):
    server.options["cause"].remove("99")
    done, events = export(places="region,org_unit\nNorth,NORTH\nSouth,OU_S\nEast,Sou\n", to=server)
    assert [event["orgUnit"] for event in events] == ["NorthUnit01", "SouthUnit01"]
    assert reasons(done)["c"] == "the server has no cause with the code 99"
    assert reasons(done)["e"] == "the program has no org unit Sou"
    assert server.seen("POST")[0].body == {"events": events}


def test_a_shared_name_is_settled_by_its_parent_or_not_at_all(export, server):
    places = "region,district,org_unit\nNorth,Centre,Centre\nSouth,Centre,Centre\n"
    assert [event["orgUnit"] for event in export(places=places, to=server)[1]] == [
        "CentreUnit1",
        "CentreUnit2",
    ]
    with pytest.raises(va.InputError, match="'CentreUnit1 in Nórth', 'CentreUnit2 in South'"):
        export(places="district,org_unit\nCentre,Centre\n", to=server)


def test_a_program_whose_events_expire_gets_their_completion(export, server):
    server.described["completeEventsExpiryDays"] = 30
    export(to=server, commit=True)
    assert all(event["completedAt"] > event["occurredAt"] for event in server.events.values())


@pytest.mark.parametrize("page", ["/", "/api", "/dhis-web-dashboard/index.html#/", "/apps/capture?x=1"])
def test_the_address_may_be_that_of_a_page(export, server, page):
    assert export(send=f"{server.url}/dhis{page}")[0].accepted == 3


@pytest.mark.parametrize(
    ("pattern", "reply", "message"),
    [
        ("programs", Reply({}, 401), "did not accept the token"),
        ("POST", Reply({}, 403), "must allow GET and POST"),
        ("programs", Reply({}, 404), "has no program sv91bCroFFx"),
        ("programs", Reply(b"<html>Log in</html>"), "a page and not with data"),
        ("programs", Reply({"programType": "WITH_REGISTRATION"}), "single events"),
        ("programs", Reply({"organisationUnits": []}), "assigned to no org unit"),
        ("Joti2JHU4i6", Reply({"options": [{"code": "InterVA5"}]}), "no algorithm with the code"),
        ("POST", Reply({"message": f"Bad header {TOKEN}"}, 400), r"Bad header \[token\]"),
        ("POST", Reply({"response": {"id": "aJobToPoll1"}}), "no report"),
        ("POST", Reply({"status": "ERROR", "stats": {}, "message": "Out of memory"}, 409), "Out of memory"),
    ],
)
def test_a_servers_refusals(export, server, pattern, reply, message):
    server.once.append((pattern, reply))
    with pytest.raises(va.InputError, match=message):
        export(to=server, commit=True)
    assert not server.events


def test_a_failure_midway_says_what_was_saved(export, server, monkeypatch):
    monkeypatch.setattr(tracker, "_BATCH", 2)
    server.once += [("POST", Reply({"status": "OK", "stats": {"created": 2}})), ("POST", Reply(status=500))]
    with pytest.raises(va.InputError, match=r"answered 500.* 2 events were saved"):
        export(to=server, commit=True)


def test_no_redirect_is_followed(export, server, serve):
    other = serve(StandIn())
    server.once.append(("POST", Reply(status=307, headers={"Location": other.url})))
    with pytest.raises(va.InputError, match="sends this request elsewhere"):
        export(to=server, commit=True)
    assert not other.requests
