"""Downloads from a server on loopback."""

import hashlib
import json
import socket
import sys
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import load_dataset
from ensemble_ga.cli import app
from ensemble_ga.data import TableWarning
from ensemble_ga.data.named import cache
from ensemble_ga.data.named.download import Download

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

LIVER_ID = 8
LIVER = (
    "@relation made-up\n"
    + "".join(f"@attribute x{index} real\n" for index in range(6))
    + "@attribute selector {1,2}\n@data\n"
    + "".join(f"{row * 7 % 11},1,2,3,4,{row % 5},{row % 2 + 1}\n" for row in range(345))
).encode()
OTHER = LIVER.replace(b",1,2,3,", b",1,9,3,")  # x2 tells the two apart
DESCRIPTION = """<oml:data_set_description xmlns:oml="http://openml.org/openml">
<oml:id>{id}</oml:id><oml:name>made-up</oml:name><oml:version>1</oml:version><oml:format>ARFF</oml:format>
{arff}<oml:parquet_url>{url}/sets/file.pq</oml:parquet_url>
<oml:default_target_attribute>{target}</oml:default_target_attribute>
<oml:row_id_attribute>x0</oml:row_id_attribute><oml:ignore_attribute>x1</oml:ignore_attribute>
<oml:md5_checksum>{md5}</oml:md5_checksum></oml:data_set_description>"""

UNKNOWN = b"""<oml:error xmlns:oml="http://openml.org/openml">
<oml:code>111</oml:code><oml:message>Unknown dataset</oml:message></oml:error>"""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, fault = self.server, self.server.fault
        server.requests.append(self.path)
        if fault == "silence":
            server.closing.wait(60)
        elif fault == "trickle":
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
                while not server.closing.wait(0.02):
                    self.wfile.write(b" ")
        elif fault == "unknown":
            self.reply(UNKNOWN, status=412)
        elif fault == "404":
            self.reply(b"Not found", status=404)
        elif "/data/" in self.path:
            md5 = hashlib.md5(b"other" if fault == "checksum" else server.body).hexdigest()
            arff = "" if fault == "no address" else f"<oml:url>{server.url}/file</oml:url>"
            facts = {"id": self.path.rpartition("/")[2], "url": server.url, "target": server.target}
            self.reply(DESCRIPTION.format(**facts, md5=md5, arff=arff).encode())
        elif self.path.endswith(".pq"):
            self.reply(server.parquet)
        elif fault == "no file":
            self.reply(b"Not found", status=404)
        else:
            self.reply(server.body, sent=100 if fault == "cut" else None)

    def reply(self, body, status=200, sent=None):
        self.send_response(status)
        self.send_header("Content-Type", "text/plain")  # without a charset, HTTP clients assume Latin-1
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:sent])

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(monkeypatch):
    """Start a server and choose it. Downloads are allowed only from then on."""

    def serve(body=LIVER):
        stub = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        stub.url, stub.target, stub.parquet = f"http://127.0.0.1:{stub.server_port}", "selector", b"PAR1 no"
        stub.body, stub.fault, stub.requests, stub.closing = body, None, [], threading.Event()
        stub.address = f"{stub.url}/api/v1/xml"
        monkeypatch.setenv("ENSEMBLE_GA_OPENML_SERVER", stub.address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "0")
        threading.Thread(target=stub.serve_forever, args=(0.05,), daemon=True).start()
        stack.callback(stub.shutdown)
        stack.callback(stub.closing.set)
        return stub

    with ExitStack() as stack:
        yield serve


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def go_offline(monkeypatch):
    def go_offline(address=""):
        monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "1")
        monkeypatch.setenv("ENSEMBLE_GA_OPENML_SERVER", address)

    return go_offline


def fetch(*arguments):
    return CliRunner().invoke(app, ["datasets", "fetch", *map(str, arguments)])


def x2(name="openml:8"):
    return load_dataset(name).X["x2"][0]


def test_a_download_is_cached_and_serves_every_use(server, tmp_path, monkeypatch):
    fetched = fetch("liver", "iris", "--to", tmp_path / "sets")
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

    cache.find_local(LIVER_ID).path.write_bytes(OTHER)
    monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "1")
    with pytest.raises(ValueError, match="ENSEMBLE_GA_OFFLINE"):  # the changed file is not trusted
        load_dataset("liver")


def test_the_folder_comes_before_the_server(server, tmp_path, monkeypatch, file_of):
    file_of(LIVER, "liver.arff")
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path))
    assert len(load_dataset("liver").y) == 345
    assert server.requests == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("404", "404"),
        ("checksum", "does not match its checksum"),
        ("cut", "ARFF file was cut off.*, and its Parquet file is damaged"),
        ("unknown", "the server says: Unknown dataset"),
    ],
)
def test_a_bad_reply_is_explained_and_not_kept(server, fault, message):
    server.fault = fault
    with pytest.raises(ValueError, match=f"Cannot get liver.*{message}.*ENSEMBLE_GA_DATA"):
        load_dataset("liver")
    assert not list(cache.cache_folder().glob("*"))


@pytest.mark.parametrize("fault", ["silence", "trickle"])
def test_a_slow_server_is_given_up_on_once_for_all_sets(server, monkeypatch, fault):
    server.fault = fault
    monkeypatch.setenv("ENSEMBLE_GA_TIMEOUT", "1")
    result = fetch("liver", "zoo", "iris")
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
    assert cache.find_local(LIVER_ID) is None


def test_each_server_has_its_own_cache(serve, go_offline):
    first = serve()
    assert x2() == 2
    serve(OTHER)
    assert x2() == x2("liver") == 9
    go_offline(f"{first.address}/")
    assert x2() == x2("liver") == 2
    go_offline()
    with pytest.raises(ValueError, match="from OpenML.*ENSEMBLE_GA_OFFLINE"):
        x2()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the file is in the user's home")
def test_the_server_is_ours_then_the_programs_then_that_of_openmls_file(monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "openml.config", raising=False)  # another test may have imported it
    assert Download().server == "openml.org"
    (tmp_path / "config/openml").mkdir(parents=True)
    (tmp_path / "config/openml/config").write_text("verbosity = 0\nserver = http://127.0.0.1/file\n")
    assert Download().server == "127.0.0.1/file"
    monkeypatch.setitem(sys.modules, "openml.config", type("config", (), {"server": "http://127.0.0.1/set"}))
    assert Download().server == "127.0.0.1/set"
    monkeypatch.setenv("ENSEMBLE_GA_OPENML_SERVER", "https://me:secret@127.0.0.1:8/ours")
    assert Download().server == "127.0.0.1:8/ours"
    monkeypatch.setenv("ENSEMBLE_GA_OPENML_SERVER", "127.0.0.1")
    with pytest.raises(ValueError, match="must be an address"):
        Download()


@pytest.mark.parametrize(("body", "value", "requests"), [(LIVER, 2, 1), (OTHER, 9, 2)])
def test_a_folder_from_another_server_is_checked(serve, tmp_path, monkeypatch, body, value, requests):
    serve()
    fetch("openml:8", "--to", tmp_path / "sets")
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path / "sets"))
    mirror = serve(body)
    assert x2() == x2() == value
    assert len(mirror.requests) == requests  # the file is not sent again if it is the same


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_an_intact_file_loads_in_any_encoding(serve, encoding):
    text = LIVER.decode().replace("selector {1,2}", "größe {1,très}").replace(",2\n", ",très\n")
    serve(text.encode(encoding)).target = "größe"
    labels = load_dataset("openml:8").y
    assert (labels.name, set(labels)) == ("größe", {"1", "très"})


@pytest.mark.parametrize("fault", ["no file", "no address"])
def test_parquet_stands_in_for_a_missing_arff(server, fault, go_offline, tmp_path, monkeypatch, file_of):
    rows = [line.split(",") for line in LIVER.decode().partition("@data\n")[2].split()]
    table = pd.DataFrame(rows, columns=[*(f"x{index}" for index in range(6)), "selector"])
    table = table.astype(dict.fromkeys(table.columns[:6], "uint8") | {"selector": "category"})
    server.fault, server.parquet = fault, table.to_parquet()
    assert fetch("liver", "openml:8", "--to", tmp_path / "sets").exit_code == 0

    go_offline()
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path / "sets"))
    assert list(load_dataset("openml:8").X) == ["x2", "x3", "x4", "x5"]
    from_parquet = load_dataset("liver")
    file_of(LIVER, "sets/liver.arff")
    assert from_parquet.checksum == load_dataset("liver").checksum


def test_a_set_with_several_targets_is_fetched_and_found_offline(server, go_offline, tmp_path, monkeypatch):
    server.target = "x5,selector"
    fetched = fetch("OpenML:077", "--to", tmp_path / "sets")
    assert (fetched.exit_code, fetched.stderr) == (0, "")
    assert "openml:77: 345 rows" in fetched.stdout

    go_offline()
    monkeypatch.setenv("ENSEMBLE_GA_CACHE", str(tmp_path / "another machine"))
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path / "sets"))
    assert list(load_dataset("openml:77", target="x5").X) == ["x2", "x3", "x4", "selector"]
    with pytest.raises(ValueError, match="no single target.*'x5', 'selector'"):
        load_dataset("openml:77")

    go_offline("http://127.0.0.1/another/api")
    with pytest.warns(TableWarning, match=f"came from 127.0.0.1:{server.server_port}"):
        load_dataset("openml:77", target="x5")


def test_a_file_in_the_folder_without_its_description(serve, tmp_path, monkeypatch, file_of):
    file_of(LIVER, "openml-8.arff")
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(tmp_path))
    assert load_dataset("openml:8", target="x5").X.shape == (345, 6)
    with pytest.warns(TableWarning, match="last column, 'selector', is the target"):
        assert load_dataset("openml:8").y.name == "selector"

    server = serve()
    server.target = "x5"
    assert fetch("openml:8", "--to", tmp_path).exit_code == 0  # as the warning advises
    assert server.requests == ["/api/v1/xml/data/8"]
    assert json.loads((tmp_path / "openml-8.json").read_text())["target"] == "x5"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the file is in the user's home")
def test_the_key_in_openmls_file_is_sent_but_never_shown(server, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "openml.config", raising=False)
    (tmp_path / "config/openml").mkdir(parents=True)
    (tmp_path / "config/openml/config").write_text("apikey = made-up\n")
    server.fault = "cut"
    assert "made-up" not in fetch("liver").output
    assert server.requests == ["/api/v1/xml/data/8?api_key=made-up", "/file?api_key=made-up", "/sets/file.pq"]


def test_a_senseless_timeout_is_refused(server, monkeypatch):
    monkeypatch.setenv("ENSEMBLE_GA_TIMEOUT", "soon")
    with pytest.raises(ValueError, match="positive number of seconds"):
        load_dataset("liver")


def test_a_set_whose_target_is_a_number(server):
    rows = "".join(f"{row},1,2,3,4,{row % 5},{row / 8}\n" for row in range(60))
    server.body = LIVER.partition(b"{1,2}")[0] + f"real\n@data\n{rows}".encode()
    assert load_dataset("openml:9999").y.tolist() == [row / 8 for row in range(60)]
    assert load_dataset("openml:9999", target="x5", task="regression").y.dtype == float
