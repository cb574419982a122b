"""The files that `netsurv-nb lab` and the explorer write."""

import pytest

from netsurv_nb.cli import main
from netsurv_nb.reports.templates import NAMES
from netsurv_nb.widgets.lab import EXPLORER, copy_notebooks
from netsurv_nb.widgets.storage import keep_upload, new_export_folder


def test_working_copies_are_made_once_and_edits_are_left_alone(tmp_path):
    copy_notebooks(tmp_path)
    assert len(list(tmp_path.glob("templates/*.ipynb"))) == len(NAMES)
    (tmp_path / EXPLORER).write_text("edited")
    (tmp_path / "templates/net_survival.ipynb").unlink()
    assert copy_notebooks(tmp_path) == [tmp_path / "templates/net_survival.ipynb"]
    assert (tmp_path / EXPLORER).read_text() == "edited"


def test_a_file_is_no_folder_to_work_in(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["lab", "--folder", str(tmp_path / "file")]) == 2
    assert "is a file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("Kolon Ø (2020).csv.gz", "Kolon Ø (2020).csv.gz"),
        ("../../up.csv", "up.csv"),
        ("C:\\data\\colon.dta", "colon.dta"),
        ("..", "upload"),
        (".gitignore", "gitignore"),
        ("a<b>:\0\n.csv", "a_b____.csv"),
        ("NUL.csv", "_NUL.csv"),
        ("癌" * 300 + ".xlsx", "癌" * 50 + ".xlsx"),
    ],
)
def test_an_upload_stays_in_its_folder_and_keeps_its_format(tmp_path, name, kept):
    assert keep_upload(tmp_path, name, b"rows") == tmp_path / "uploads" / kept
    assert (tmp_path / "uploads" / kept).read_bytes() == b"rows"


def test_nothing_is_overwritten(tmp_path):
    paths = [keep_upload(tmp_path, "a.csv.gz", memoryview(content)) for content in (b"one", b"two", b"one")]
    assert [path.name for path in paths] == ["a.csv.gz", "a-2.csv.gz", "a.csv.gz"]
    assert [path.read_bytes() for path in paths] == [b"one", b"two", b"one"]
    assert new_export_folder(tmp_path, "rbs-trial") != new_export_folder(tmp_path, "rbs-trial")
