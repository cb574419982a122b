"""Data sets known by name, and their download from a server that the test starts."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from saving import assert_same_rates, rate_at, rates, written

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.data.formats.files import read_table

CONTENT = rates().rename(columns={"rate": "value"}).to_csv(index=False).encode()
EXAMPLES = {name: one for name, one in catalogue.data_sets().items() if name.startswith("example:")}


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Makes public:ATL point at a local port, with an empty cache, and returns the path in the cache."""
    monkeypatch.setenv(catalogue.CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def at(port):
        entry = {"url": f"http://127.0.0.1:{port}/table.csv", "sha256": hashlib.sha256(CONTENT).hexdigest()}
        monkeypatch.setattr(catalogue, "downloads", lambda: {"hmd_ATL.csv": entry})
        return tmp_path / "cache" / "hmd_ATL.csv"

    return at


@pytest.fixture
def port(tmp_path):
    """Serves the files in tmp_path."""
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server.server_port
        server.shutdown()
        thread.join()


def test_a_file_is_downloaded_once(tmp_path, publish, port):
    served, cached = written(tmp_path, CONTENT, "table.csv"), publish(port)
    assert_same_rates(ns.read_life_table("public:ATL"))
    assert cached.read_bytes() == CONTENT
    served.unlink()
    assert_same_rates(ns.read_life_table("public:ATL"))


@pytest.mark.parametrize(
    ("content", "cause"), [(CONTENT[:-9], "it arrived damaged"), (None, "HTTPError")], ids=["cut", "gone"]
)
def test_a_failed_download_leaves_nothing_behind(tmp_path, publish, port, content, cause):
    if content:
        written(tmp_path, content, "table.csv")
    cached = publish(port)
    with pytest.raises(ns.InputError, match=cause):
        ns.read_life_table("public:ATL")
    assert list(cached.parent.iterdir()) == []


def test_without_a_network_the_message_says_where_to_put_the_file(publish):
    # A port that is bound and not listened on refuses connections, and nothing else can take it.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cached = publish(closed.getsockname()[1])
        with pytest.raises(ns.InputError, match=r"Fetch http://127\.0\.0\.1.* by hand") as caught:
            ns.read_life_table("public:ATL")
        assert f"save it as {cached}" in str(caught.value)
        assert caught.value.parameter == "life_table"
        cached.write_bytes(CONTENT)
        assert_same_rates(ns.read_life_table("public:ATL"))


def test_another_file_of_the_same_name_is_not_overwritten(publish, port):
    cached = publish(port)
    cached.parent.mkdir()
    cached.write_text("mine")
    with pytest.raises(ns.InputError, match="its SHA-256 differs"):
        ns.read_life_table("public:ATL")
    assert cached.read_text() == "mine"


def test_a_misspelt_name():
    with pytest.raises(ns.InputError, match="Did you mean 'example:registry'"):
        ns.read_cohort("example:registy")


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_bundled_data_set_is_read(name):
    read = {"cohort": ns.read_cohort, "life table": ns.read_life_table}.get(EXAMPLES[name].kind)
    options = {"multiple_primaries": "first"} if name == "example:extract" else {}
    found = read(name, **options) if read else read_table(name, EXAMPLES[name].kind)
    assert not [note for note in found.notes if note.warning]


def test_the_catalogue_is_complete():
    sets = catalogue.data_sets()
    assert {one.file for one in sets.values()} >= {path.name for path in catalogue.BUNDLED.glob("*.gz")}
    for name, one in sets.items():
        assert one.credit
        assert one.kind != "cohort" or sets[one.life_table].kind == "life table"
        if name.startswith("public:"):
            assert catalogue.downloads()[one.file]["url"].startswith("https://")
            assert len(catalogue.downloads()[one.file]["sha256"]) == 64


def test_presets_give_way_to_the_user(public):
    public("colon")
    by_months, by_dates = (
        ns.read_cohort("public:colon"),
        ns.read_cohort("public:colon", columns={"exit_date": "exit"}),
    )
    assert (len(by_months), by_months.dead.sum(), by_months.time[0]) == (15564, 10918, 16.5 / 12)
    assert by_dates.time[0] == 503 / 365.25


def test_the_prostate_trial(public):
    public("prostate")
    cohort = ns.read_cohort("public:prostate")
    assert (len(cohort), cohort.dead.sum()) == (501, 354)
    assert cohort.reading.left_out == {"invalid age: empty or not a number": 1}
    assert (int(cohort.year.min()), int(cohort.year.max())) == (1967, 1969)


def test_a_national_table_has_no_old_age_without_mortality(public):
    public("JPN")
    table = ns.read_life_table("public:JPN")
    assert rate_at(table, 0, 1947, sex="male") == 0.095519
    assert [level.name for level in table.strata["sex"]] == ["female", "male"]
    assert table.rates[:, 90:].min() > 0
