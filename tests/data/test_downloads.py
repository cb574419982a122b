"""The first download of a public table, from a local server that also fails, stalls and sends a wrong file."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import netsurv_nb as ns
from netsurv_nb.data import catalogue

TABLE = "age,year,sex,value\n" + "".join(
    f"{age},2000,{sex},{0.0001 * 1.08**age:.6f}\n" for sex in ("male", "female") for age in range(111)
)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """It answers in each of its ``ways`` in turn."""
    released = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            way, content = host.ways.pop(0), TABLE.encode()
            if way == "fails":
                self.send_error(503)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            if way in ("stalls", "breaks off"):
                self.wfile.write(content[:100])
                released.wait(60 * (way == "stalls"))
            else:
                self.wfile.write(content.replace(b"2000", b"1900") if way == "is wrong" else content)

        def log_message(self, *_):
            pass

    host = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
    entry = {
        "url": f"http://127.0.0.1:{host.server_port}/table",
        "sha256": hashlib.sha256(TABLE.encode()).hexdigest(),
    }
    monkeypatch.setitem(catalogue.downloads(), "hmd_JPN.csv", entry)
    monkeypatch.setenv(catalogue.CACHE_VARIABLE, str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield host
    released.set()
    host.shutdown()
    host.server_close()


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        ("fails", "error 503"),
        ("stalls", "connection"),
        ("breaks off", "connection"),
        ("is wrong", "damaged"),
    ],
)
def test_a_failed_download_leaves_nothing_and_the_next_is_kept(server, tmp_path, monkeypatch, way, cause):
    server.ways = [way, "works"]
    with monkeypatch.context() as impatient, pytest.raises(ns.InputError, match=f"{cause}.*by hand"):
        impatient.setattr(catalogue, "PATIENCE_SECONDS", 0.2 if way == "stalls" else 60)
        ns.read_life_table("public:JPN")
    assert not list(tmp_path.iterdir())
    for _ in range(2):
        assert ns.read_life_table("public:JPN").rates[0, 0, 0] == pytest.approx(0.0001, rel=1e-3)
    assert not server.ways


def test_without_a_network_the_message_says_where_to_put_the_file(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(ns.InputError, match=r"Fetch http://127\.0\.0\.1.* by hand") as caught:
        ns.read_life_table("public:JPN")
    assert f"save it as {tmp_path / 'hmd_JPN.csv'}" in str(caught.value)
    assert caught.value.parameter == "life_table"
    (tmp_path / "hmd_JPN.csv").write_bytes(TABLE.encode())
    assert ns.read_life_table("public:JPN").years == range(2000, 2001)


def test_another_file_of_the_same_name_is_not_overwritten(server, tmp_path):
    (tmp_path / "hmd_JPN.csv").write_text("mine")
    with pytest.raises(ns.InputError, match="its SHA-256 differs"):
        ns.read_life_table("public:JPN")
    assert (tmp_path / "hmd_JPN.csv").read_text() == "mine"
