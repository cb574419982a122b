"""The fetch command, against a server that the test starts."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from command_line import contents

from netsurv_nb.cli import main
from netsurv_nb.data import catalogue


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder from which every public file now comes. Each holds its own name."""
    folder = tmp_path / "served"
    folder.mkdir()
    monkeypatch.setenv(catalogue.CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        entries = {}
        for file in catalogue.downloads():
            (folder / file).write_text(file)
            address = f"http://127.0.0.1:{server.server_port}/{file}"
            entries[file] = {"url": address, "sha256": catalogue.sha256(folder / file)}
        monkeypatch.setattr(catalogue, "downloads", lambda: entries)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield folder
        server.shutdown()
        thread.join()


def test_every_public_file_is_fetched_once_to_where_the_tests_look(served, public):
    assert main(["fetch"]) == 0
    assert contents(catalogue.cache_folder()) == contents(served)
    assert public("colon").read_text() == "colon.dta"
    (served / "colon.dta").unlink()
    assert main(["fetch"]) == 0


def test_named_files_are_fetched_alone_and_a_misspelt_name_fetches_nothing(served, capsys):
    assert main(["fetch", "colon", "public:colrek"]) == 2
    assert "Did you mean 'public:colrec'?" in capsys.readouterr().err
    assert not catalogue.cache_folder().exists()
    assert main(["fetch", "colon", "public:JPN"]) == 0
    assert contents(catalogue.cache_folder()).keys() == {"colon.dta", "hmd_JPN.csv"}
    assert str(catalogue.cache_folder() / "hmd_JPN.csv") in capsys.readouterr().out


def test_a_damaged_file_stops_it_and_is_not_kept(served, capsys):
    (served / "popmort.dta").write_text("damaged")
    assert main(["fetch", "colon", "popmort", "colrec"]) == 2
    assert "public:popmort could not be downloaded (it arrived damaged)" in capsys.readouterr().err
    assert contents(catalogue.cache_folder()).keys() == {"colon.dta"}
