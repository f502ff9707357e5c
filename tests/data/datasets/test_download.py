import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import vamodels as va
from vamodels.data.datasets import download
from vamodels.data.datasets.sources import File, Source

BODY = b"id,fever\n" + b"d1,yes\n" * 500


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        fault = self.server.fault if self.server.requests <= self.server.faulty else None
        self.send_response({"gone": 404, "busy": 429}.get(fault, 200))
        self.send_header("Retry-After", "7")
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write({"cut": BODY[:100], "corrupt": BODY.upper()}.get(fault, BODY))

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback server that is the catalogue's only source, and an empty cache."""
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.fault, server.faulty, server.requests, server.waits = None, 100, 0, []
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    source = Source(f"http://127.0.0.1:{server.server_port}", "CC0", "the test")
    file = File(source, "A table", len(BODY), hashlib.sha256(BODY).hexdigest())
    monkeypatch.setattr(download, "FILES", {"table.csv": file})
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.setattr("urllib3.util.retry.time.sleep", server.waits.append)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("VAMODELS_DATA", raising=False)
    yield server
    server.shutdown()
    server.server_close()


def test_downloads_once_and_shows_the_terms(server):
    assert not va.datasets.catalogue()["present"].item()
    with pytest.warns(va.Notice, match="Licence: CC0. Credit: the test"):
        path = va.datasets.fetch("table.csv")
    assert va.datasets.fetch("table.csv") == path
    assert (path.read_bytes(), server.requests) == (BODY, 1)
    assert va.datasets.catalogue()["present"].item()


@pytest.mark.parametrize(("fault", "words"), [("cut", "cut off"), ("corrupt", "differs"), ("gone", "404")])
@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_a_bad_download_leaves_nothing_behind(server, tmp_path, fault, words):
    server.fault = fault
    with pytest.raises(va.InputError, match=words):
        va.datasets.fetch("table.csv")
    assert list((tmp_path / "cache").iterdir()) == []
    server.fault = None
    assert va.datasets.fetch("table.csv").read_bytes() == BODY


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_a_dropped_connection_is_tried_again(server):
    server.fault, server.faulty = "cut", 2
    assert (va.datasets.fetch("table.csv").read_bytes(), server.requests) == (BODY, 3)


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_a_busy_server_is_waited_for_and_a_missing_file_is_not(server):
    server.fault = "gone"
    with pytest.raises(va.InputError, match="404"):
        va.datasets.fetch("table.csv")
    assert server.requests == 1
    server.fault, server.faulty = "busy", 3
    assert (va.datasets.fetch("table.csv").read_bytes(), server.waits) == (BODY, [7, 7])


def test_a_failure_of_tls_is_called_that(server, monkeypatch):
    monkeypatch.setattr(
        Handler, "handle", lambda self: self.wfile.write(self.rfile.read1(9999) and b"plain text")
    )
    monkeypatch.setattr(download, "_url", lambda name: f"https://127.0.0.1:{server.server_port}/{name}")
    with pytest.raises(va.InputError, match="TLS"):
        va.datasets.fetch("table.csv")
    assert server.waits == []


@pytest.mark.skipif(os.name == "nt", reason="Windows has no umask")
@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_a_download_respects_the_umask(server):
    before = os.umask(0o027)
    try:
        assert va.datasets.fetch("table.csv").stat().st_mode & 0o777 == 0o640
    finally:
        os.umask(before)


def test_offline_error_says_what_to_get_and_where_to_put_it(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(va.InputError) as caught:
        va.datasets.fetch("table.csv")
    assert f"http://127.0.0.1:{server.server_port}/table.csv" in str(caught.value)
    assert str(tmp_path / "cache" / "table.csv") in str(caught.value)


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_a_damaged_cache_is_replaced(server):
    va.datasets.fetch("table.csv").write_bytes(b"damaged")
    assert va.datasets.fetch("table.csv").read_bytes() == BODY


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_the_named_folder_is_checked_and_never_downloaded_into(server, tmp_path, monkeypatch):
    folder = tmp_path / "mine"
    monkeypatch.setenv("VAMODELS_DATA", str(folder))
    with pytest.raises(va.InputError, match="is missing"):
        va.datasets.fetch("table.csv")
    assert server.requests == 0
    assert va.datasets.fetch("table.csv", folder=folder) == va.datasets.fetch("table.csv")
    (folder / "table.csv").write_bytes(b"edited")
    with pytest.raises(va.InputError, match="differs"):
        va.datasets.fetch("table.csv")
    assert (folder / "table.csv").read_bytes() == b"edited"


def test_unknown_name(server):
    with pytest.raises(va.InputError, match=r"Did you mean 'table\.csv'"):
        va.datasets.fetch("tabel.csv")


def test_catalogue_matches_the_files(data_dir):
    listed = va.datasets.catalogue()
    assert listed["present"].all()
    assert [(data_dir / name).stat().st_size for name in listed["name"]] == list(listed["bytes"])
