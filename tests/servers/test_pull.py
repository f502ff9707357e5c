"""Pulling from ODK Central, against a real server's recorded replies, and from a stand-in for Kobo."""

import getpass
import sys
import traceback
import zipfile

import pandas as pd
import pytest

import vamodels as va
from tests.fixtures.servers import PASSPHRASE, PASSWORD, TOKEN, Central, Kobo, RecordedCentral, Reply, StandIn
from vamodels.analysis.servers import kobo as kobo_module
from vamodels.analysis.servers.connection import address_of
from vamodels.analysis.servers.pulling import pull
from vamodels.data import network

FORM, SECRET_FORM, EXPORT = "/projects/1/forms/va_test", "/projects/2/forms/va_secret", r"csv\.zip"
KOBO_EXPORT = '"g/Id10019";"_id";"_uuid"\n"#sex";"";""\n"female";"7";"a"\n"male";"8";"b"\n'


@pytest.fixture
def central(serve, reference_dir):
    return serve(RecordedCentral(reference_dir / "odk_central"))


@pytest.fixture
def kobo(serve):
    return serve(Kobo(KOBO_EXPORT))


@pytest.fixture
def refused(tmp_path):
    """The message of a pull that fails. It must hold no secret, and leave the earlier file alone."""

    def run(url):
        earlier = tmp_path / "earlier.zip"
        earlier.write_bytes(b"last quarter")
        with pytest.raises(va.InputError) as raised:
            pull(url, earlier)
        assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"last quarter"]
        shown = "".join(traceback.format_exception(raised.value))
        assert not any(secret in shown for secret in (PASSWORD, PASSPHRASE, TOKEN))
        return str(raised.value)

    return run


@pytest.mark.parametrize(
    "place",
    [
        FORM,
        f"/#{FORM}/submissions?reviewState=null",
        f"{FORM}/submissions/",
        f"/v1{FORM}",
        f"/v1{FORM}.svc/Submissions",
    ],
)
def test_each_form_of_address_gives_the_whole_export(central, tmp_path, place):
    file = pull(central.url + place, tmp_path / "va.zip")
    assert file.read_bytes() == (central.folder / "submissions-all-fields.csv.zip").read_bytes()
    assert central.seen(EXPORT)[0].query == {"attachments": "false", "deletedFields": "true"}
    assert (central.requests[-1].method, central.requests[-1].path) == ("DELETE", "/v1/sessions/current")


def test_a_csv_name_gets_the_main_table_with_edits_reviews_and_removed_questions(central, tmp_path):
    table = pd.read_csv(pull(central.url + FORM, tmp_path / "va.csv"), dtype=str)
    table = table.set_axis(table["KEY"].str[-1])
    assert list(table.index) == list("765321")
    assert table.loc["3", "meta-instanceID"].endswith("103") and table.loc["2", "ReviewState"] == "rejected"
    assert table["consented-illhistory-Id10147"].count() == 4


def test_a_terminal_is_shown_how_much_has_arrived(central, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    pull(central.url + FORM, tmp_path / "va.zip")
    assert "Received 613 bytes" in capsys.readouterr().err


def test_a_forms_id_is_quoted(serve, tmp_path):
    server = serve(Central(pd.DataFrame({"KEY": ["a"]})))
    pull(f"{server.url}/#/projects/3/forms/autopsie%20verbale%231", tmp_path / "va.zip")
    assert server.seen(EXPORT)[0].path == "/v1/projects/3/forms/autopsie verbale#1/submissions.csv.zip"


def test_a_ready_token_is_used_and_not_ended(central, tmp_path, monkeypatch, refused):
    monkeypatch.delenv("VAMODELS_PASSWORD")
    central.once.append(("", central.recorded("error-401-ended-session.json")))
    assert "Renew VAMODELS_TOKEN" in refused(central.url + FORM)
    pull(central.url + FORM, tmp_path / "va.zip")
    assert not central.seen("sessions")


def test_a_missing_secret_is_asked_for_only_in_a_terminal(central, tmp_path, monkeypatch, refused):
    for name in ("PASSWORD", "TOKEN"):
        monkeypatch.delenv(f"VAMODELS_{name}")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: False)
    assert "environment variable VAMODELS_PASSWORD" in refused(central.url + FORM)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr(getpass, "getpass", lambda prompt: PASSWORD)
    assert zipfile.is_zipfile(pull(central.url + FORM, tmp_path / "va.zip"))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ("login-failed.json", "did not accept the email address and password"),
        (Reply({"code": 400.3, "message": f"Got password {PASSWORD}"}, 400), "did not accept the email"),
        (Reply({"code": 404.1}, 404), "single sign-on"),
        (Reply(b"<html>Busy</html>", 503), "answered 503"),
        (Reply(b"<html>Welcome</html>"), "a page and not with data"),
    ],
)
def test_a_failed_log_in_is_neither_repeated_nor_quoted(central, refused, reply, message):
    central.once.append(("sessions", central.recorded(reply) if isinstance(reply, str) else reply))
    assert message in refused(central.url + FORM)
    assert len(central.requests) == 1


def test_errors_say_what_to_do(central, refused):
    assert "Did you mean 'va_test'" in refused(f"{central.url}/projects/1/forms/va_tst")
    assert "'1: Made-up VA project'" in refused(f"{central.url}/projects/9/forms/va_test")
    central.once.append((EXPORT, central.recorded("error-403-collector.json")))
    assert "Project Viewer" in refused(central.url + FORM)
    assert len(central.seen("DELETE")) == 3


def test_managed_encryption(central, tmp_path, monkeypatch, refused):
    central.once.append((EXPORT, central.recorded("encrypted-no-passphrase.csv.zip")))
    assert "1 of 1 submissions ('secret') were not decrypted" in refused(central.url + SECRET_FORM)
    central.once.append(("keys", Reply([{"id": 1, "managed": False}])))
    assert "your own key" in refused(central.url + SECRET_FORM)
    monkeypatch.setenv("VAMODELS_PASSPHRASE", "another")
    assert "passphrase is wrong (hint: 'made up')" in refused(central.url + SECRET_FORM)
    monkeypatch.setenv("VAMODELS_PASSPHRASE", PASSPHRASE)
    central.once.append((EXPORT, Reply(status=502)))
    file = pull(central.url + SECRET_FORM, tmp_path / "va.zip")
    assert file.read_bytes() == (central.folder / "encrypted-decrypted.csv.zip").read_bytes()
    assert all(PASSPHRASE not in str(request.query) for request in central.requests)


def test_a_submission_without_its_encrypted_data_stops_the_pull(serve, refused):
    server = serve(Central(pd.DataFrame({"KEY": ["a", "b"], "Status": ["", "missing encrypted form data"]})))
    assert "1 of 2 submissions ('b') lack their encrypted answers" in refused(server.url + FORM)


def test_an_export_with_no_rows_is_right_only_for_a_form_with_none(central, tmp_path, refused):
    central.once.append((EXPORT, central.recorded("empty.csv.zip")))
    assert "has 0 of the form's 6 submissions" in refused(central.url + FORM)
    central.once += [("va_test$", Reply({"submissions": 0})), (EXPORT, central.recorded("empty.csv.zip"))]
    with pytest.warns(va.Notice, match="no submissions yet"):
        pull(central.url + FORM, tmp_path / "va.zip")


def test_a_deletion_during_the_export_is_no_fault(central, tmp_path):
    central.once.append(("va_test$", Reply({"submissions": 7})))
    assert len(pd.read_csv(pull(central.url + FORM, tmp_path / "va.csv"))) == 6


@pytest.mark.parametrize("ending", ["cut", "stall"])
def test_a_download_that_stops_is_started_again_and_never_replaces_a_file(
    central, tmp_path, monkeypatch, refused, ending
):
    monkeypatch.setattr(network, "TIMEOUT", (15, 0.2) if ending == "stall" else network.TIMEOUT)
    whole = central.recorded("submissions-all-fields.csv.zip").body
    central.once += [(EXPORT, Reply(whole, ending=ending))] * 5
    assert "cut off" in refused(central.url + FORM)
    monkeypatch.setattr(network, "TIMEOUT", (15, 2))
    central.once.append((EXPORT, Reply(status=429, headers={"Retry-After": "0"})))
    assert pull(central.url + FORM, tmp_path / "va.zip").read_bytes() == whole


def test_a_damaged_export_is_refused(central, refused):
    whole = central.recorded("submissions-all-fields.csv.zip").body
    for body in (whole[:300], whole[:200] + bytes(8) + whole[208:], b"<html>Log in</html>"):
        central.once.append((EXPORT, Reply(body)))
        assert "not a whole export" in refused(central.url + FORM)


def test_a_password_or_passphrase_follows_no_redirect(central, serve, refused):
    other = serve(StandIn())
    for pattern in ("POST /v1/sessions", EXPORT):
        central.once.append((pattern, Reply(status=307, headers={"Location": f"{other.url}/taken"})))
        refused(central.url + SECRET_FORM)
    assert not other.requests


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("http://central.example.invalid/projects/1/forms/va", "without encryption"),
        ("http://127.0.0.1.example.invalid/projects/1/forms/va", "without encryption"),
        ("https://me:hunter2@central.example.invalid/projects/1/forms/va", "user's name or password"),
        ("ftp://central.example.invalid", "not a web address"),
        ("https://central.example.invalid:port", "not a web address"),
    ],
)
def test_addresses_that_no_secret_may_go_to(url, message):
    with pytest.raises(va.InputError, match=message) as raised:
        address_of(url)
    assert "hunter2" not in str(raised.value)


def test_bad_arguments_reach_no_server(kobo, refused, tmp_path, monkeypatch):
    for place in ("/#/projects/1", f"/v1/key/{TOKEN}{FORM}"):
        assert "not a form's address" in refused(kobo.url + place)
    with pytest.raises(va.InputError, match=r"ends in \.zip or \.csv"):
        pull(kobo.url + FORM, tmp_path / "va.xlsx")
    monkeypatch.setenv("VAMODELS_TOKEN", f"Token\n{TOKEN}")
    assert "Copy it again" in refused(f"{kobo.url}/#/forms/aB3dE")
    assert not kobo.requests


@pytest.mark.parametrize(
    "place", ["/#/forms/aB3dE/summary", "/api/v2/assets/aB3dE/", "/api/v2/assets/aB3dE.json"]
)
def test_kobos_export_is_made_fetched_and_removed(kobo, tmp_path, place):
    assert pull(kobo.url + place, tmp_path / "va.csv").read_text() == KOBO_EXPORT
    asked = kobo.requests[0].body
    assert (asked["lang"], asked["fields_from_all_versions"]) == ("_xml", True)
    assert [request.method for request in kobo.requests] == ["POST", "GET", "GET", "GET", "DELETE"]


@pytest.mark.parametrize("by_redirect", [True, False])
def test_kobos_token_does_not_go_to_its_storage(kobo, serve, tmp_path, by_redirect):
    storage = serve(StandIn())
    storage.once.append(("", Reply(KOBO_EXPORT.encode())))
    if by_redirect:
        kobo.storage = f"{storage.url}/va.csv"
    else:
        kobo.once.append(("GET .*/e1/", Reply({"status": "complete", "result": f"{storage.url}/va.csv"})))
    with zipfile.ZipFile(pull(f"{kobo.url}/#/forms/aB3dE", tmp_path / "va.zip")) as export:
        assert export.read("va.csv").decode() == KOBO_EXPORT
    assert "Authorization" not in storage.requests[0].headers


def test_kobos_failures(kobo, refused, monkeypatch):
    url = f"{kobo.url}/#/forms/aB3dE"
    assert "You can see 'aB3dE: VA 2022'." in refused(f"{kobo.url}/#/forms/aOther")
    kobo.once.append(("GET .*/e1/", Reply({"status": "error", "messages": {"error": f"No room, {TOKEN}"}})))
    assert "No room" in refused(url)
    kobo.once.append(("POST", Reply({"lang": "Not a language"}, 400)))
    assert "Not a language" in refused(url)
    kobo.export = b'"g/Id10019";"meta/instanceID";"_id"\n"";"uuid:a";"7"\n'
    assert "may be encrypted" in refused(url)
    kobo.export = b"<html>Log in</html>"
    assert "not a whole export" in refused(url)
    monkeypatch.setattr(kobo_module, "_MOST_SECONDS", -1)
    assert "had no export after" in refused(url)
    assert len(kobo.seen("DELETE")) == 4
    monkeypatch.setenv("VAMODELS_TOKEN", "wrong")
    assert "did not accept the API key" in refused(url)
