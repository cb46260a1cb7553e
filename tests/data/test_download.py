"""The real openml package against a server on loopback."""

import hashlib
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from typer.testing import CliRunner

from ensemble_ga import load_dataset
from ensemble_ga.cli import app
from ensemble_ga.data.named import cache

LIVER_ID = 8
LIVER = (
    "@relation made-up\n"
    + "".join(f"@attribute x{index} real\n" for index in range(6))
    + "@attribute selector {1,2}\n@data\n"
    + "".join(f"{row * 7 % 11},1,2,3,4,{row % 5},{row % 2 + 1}\n" for row in range(345))
).encode()
DESCRIPTION = """<oml:data_set_description xmlns:oml="http://openml.org/openml">
<oml:id>{id}</oml:id><oml:name>made-up</oml:name><oml:version>1</oml:version><oml:format>ARFF</oml:format>
<oml:url>{url}/file</oml:url><oml:parquet_url>{url}/unchecked.pq</oml:parquet_url>
<oml:default_target_attribute>selector</oml:default_target_attribute>
<oml:row_id_attribute>x0</oml:row_id_attribute><oml:ignore_attribute>x1</oml:ignore_attribute>
<oml:md5_checksum>{md5}</oml:md5_checksum></oml:data_set_description>"""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, fault = self.server, self.server.fault
        server.requests.append(self.path)
        if fault == "silence":
            server.closing.wait(60)
        elif fault == "404":
            self.reply(b"Not found", status=404)
        elif "/data/" in self.path:
            md5 = hashlib.md5(b"other" if fault == "checksum" else server.body).hexdigest()
            self.reply(DESCRIPTION.format(id=self.path.rpartition("/")[2], url=server.url, md5=md5).encode())
        else:
            self.reply(server.body, sent=100 if fault == "cut" else None)

    def reply(self, body, status=200, sent=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:sent])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as stub:
        stub.url = f"http://127.0.0.1:{stub.server_port}"
        stub.body, stub.fault, stub.requests, stub.closing = LIVER, None, [], threading.Event()
        monkeypatch.setenv("ENSEMBLE_GA_OPENML_SERVER", f"{stub.url}/api/v1/xml")
        monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ENSEMBLE_GA_OFFLINE")
        threading.Thread(target=stub.serve_forever, args=(0.05,), daemon=True).start()
        yield stub
        stub.closing.set()
        stub.shutdown()


def test_a_download_is_cached_and_serves_every_use(server, tmp_path, monkeypatch):
    fetched = CliRunner().invoke(app, ["datasets", "fetch", "liver", "iris", "--to", str(tmp_path / "sets")])
    assert fetched.exit_code == 0, fetched.output
    assert (tmp_path / "sets" / "liver.arff").read_bytes() == LIVER

    assert load_dataset("liver").X.shape == (345, 6)
    by_id = load_dataset(f"openml:{LIVER_ID}")
    assert (list(by_id.X), by_id.y.name) == (["x2", "x3", "x4", "x5"], "selector")
    assert load_dataset(f"openml:{LIVER_ID}", target="x5").y.nunique() == 5
    listed = json.loads(CliRunner().invoke(app, ["datasets", "list", "--json"]).stdout)
    sources = {facts["name"]: facts["source"] for facts in listed}
    assert (sources["liver"], sources["iris"], sources["zoo"]) == ("cache", "bundled", "OpenML")
    assert server.requests == [f"/api/v1/xml/data/{LIVER_ID}", "/file"]

    cache.cached_path(LIVER_ID).write_bytes(LIVER.replace(b"1,2,3", b"9,2,3"))
    monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "1")
    with pytest.raises(ValueError, match="ENSEMBLE_GA_OFFLINE"):  # the changed file is not trusted
        load_dataset("liver")


def test_the_folder_comes_before_the_server(server, tmp_path, monkeypatch, file_of):
    file_of(LIVER, "liver.arff")
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path))
    assert len(load_dataset("liver").y) == 345
    assert server.requests == []


@pytest.mark.parametrize(
    ("fault", "message"), [("404", "404"), ("checksum", "does not match its checksum"), ("cut", "cut off")]
)
def test_a_bad_reply_is_explained_and_not_kept(server, fault, message):
    server.fault = fault
    with pytest.raises(ValueError, match=f"Cannot get liver.*{message}.*ENSEMBLE_GA_DATA"):
        load_dataset("liver")
    assert not list(cache.cache_folder().glob("*"))


def test_a_silent_server_is_given_up_on_once_for_all_sets(server, monkeypatch):
    server.fault = "silence"
    monkeypatch.setenv("ENSEMBLE_GA_TIMEOUT", "1")
    result = CliRunner().invoke(app, ["datasets", "fetch", "liver", "zoo", "iris"])
    assert result.exit_code == 2
    assert result.stderr.count("did not finish within 1 seconds") == len(server.requests) == 1
    assert "Not fetched: liver, zoo." in result.stderr
    assert "iris: 150 rows" in result.stdout


def test_a_refused_connection_is_explained(server, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv(
            "ENSEMBLE_GA_OPENML_SERVER", f"http://127.0.0.1:{closed.getsockname()[1]}/api/v1/xml"
        )
        with pytest.raises(ValueError, match="no connection"):
            load_dataset("liver")


def test_a_download_of_the_wrong_shape_is_refused(server):
    server.body = LIVER + b"1,1,1,1,1,1,1\n"
    with pytest.raises(ValueError, match="346 rows"):
        load_dataset("liver")
    assert cache.find_cached(LIVER_ID) is None


def test_a_cache_of_version_1_stays_readable():
    cache.cache_folder().mkdir()
    cache.cached_path(LIVER_ID).write_bytes(LIVER)
    facts = {"version": 1, "sha256": hashlib.sha256(LIVER).hexdigest(), "target": "selector", "ignored": []}
    (cache.cache_folder() / "openml-8.json").write_text(json.dumps(facts))
    assert load_dataset("openml:8").X.shape == (345, 6)


def test_a_senseless_timeout_is_refused(server, monkeypatch):
    monkeypatch.setenv("ENSEMBLE_GA_TIMEOUT", "soon")
    with pytest.raises(ValueError, match="positive number of seconds"):
        load_dataset("liver")


def test_a_set_whose_target_is_a_number(server):
    rows = "".join(f"{row},1,2,3,4,{row % 5},{row / 8}\n" for row in range(60))
    server.body = LIVER.partition(b"{1,2}")[0] + f"real\n@data\n{rows}".encode()
    assert load_dataset("openml:9999").y.tolist() == [row / 8 for row in range(60)]
    assert load_dataset("openml:9999", target="x5", task="regression").y.dtype == float
