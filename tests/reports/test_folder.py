"""A report takes its place in a folder without harm to anything else there."""

import errno
import os
import stat
from pathlib import Path

import pytest
from command_line import contents

import netsurv_nb as ns
from netsurv_nb.reports import folder as folders
from netsurv_nb.reports.manifest import read_manifest, write_manifest

FIRST = {"results.csv": "1", "figures/a.svg": "1", "old/b.svg": "1"}
SECOND = {"results.csv": "2", "figures/a.svg": "2", "new/c.svg": "2"}


def make(target, files):
    with folders.staged(target) as staging:
        assert os.name == "nt" or stat.S_IMODE(staging.stat().st_mode) == 0o700
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)
        write_manifest(staging, {"template": "net-survival", "inputs": [], "versions": {}})


def everything(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*")), contents(folder)


@pytest.fixture
def out(tmp_path):
    make(tmp_path / "out", FIRST)
    return tmp_path / "out"


def test_a_second_run_touches_only_the_reports_files(out):
    (out / ".git" / "refs").mkdir(parents=True)
    (out / "figures" / "mine.png").write_text("mine")
    for path, mode in ((out, 0o700), (out / "figures", 0o750), (out / "results.csv", 0o600)):
        path.chmod(mode)
    kept = [out, out / "figures", out / ".git" / "refs", out / "figures" / "mine.png"]
    before = [(path.stat().st_ino, path.stat().st_mode) for path in kept]
    mode = (out / "results.csv").stat().st_mode
    make(out, SECOND)
    assert [(path.stat().st_ino, path.stat().st_mode) for path in kept] == before
    assert (out / "results.csv").stat().st_mode == mode
    assert contents(out).keys() == {*SECOND, "manifest.json", "figures/mine.png"}
    assert not (out / "old").exists()
    assert os.listdir(out.parent) == ["out"]


def test_a_users_file_is_not_overwritten_by_a_file_new_to_the_report(out):
    (out / "report.docx").write_text("mine")
    before = everything(out.parent)
    with pytest.raises(ns.InputError, match="would be overwritten"):
        make(out, {"report.docx": "ours"})
    assert everything(out.parent) == before


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "lost+found"])
def test_a_folder_with_only_the_systems_clutter_is_empty(tmp_path, name):
    (tmp_path / name).touch()
    make(tmp_path, FIRST)
    assert contents(tmp_path).keys() == {*FIRST, "manifest.json", name}


@pytest.mark.parametrize("parent_is_writable", [True, False])
def test_a_mounted_volume_takes_a_report(out, monkeypatch, parent_is_writable):
    def within_the_volume(move):
        def checked(source, destination):
            if not (out in Path(source).parents and out in Path(destination).parents):
                raise OSError(errno.EXDEV, "Invalid cross-device link")
            move(source, destination)

        return checked

    def mkdir(path, *arguments, real=Path.mkdir, **options):
        if path.parent == out.parent and not path.exists() and not parent_is_writable:
            raise OSError(errno.EROFS, "Read-only file system")
        real(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", mkdir)
    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, within_the_volume(getattr(os, name)))
    make(out, SECOND)
    assert contents(out).keys() == {*SECOND, "manifest.json"}


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("step", range(8))
def test_a_run_that_stops_at_any_move_leaves_the_earlier_report(out, monkeypatch, step, killed):
    before, moves = everything(out.parent), iter(range(100))

    def replace(source, destination, real=os.replace):
        if Path(source).is_file() and next(moves) == step:
            raise PermissionError(errno.EACCES, "The file is open in another program")
        real(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        patch.setattr(folders, "PAUSES", ())
        if killed:
            patch.setattr(folders, "_settle", lambda *_: None)
        with pytest.raises(PermissionError):
            make(out, SECOND)
    if killed:
        assert step == 0 or read_manifest(out) is None
        monkeypatch.setattr(folders, "is_running", lambda _: False)
        folders.check_target(out)
    assert everything(out.parent) == before


def test_a_manifest_that_lists_a_file_outside_its_folder_is_no_reports(out):
    manifest = out / "manifest.json"
    manifest.write_text(manifest.read_text().replace("old/b.svg", "../mine.txt"))
    (out.parent / "mine.txt").write_text("mine")
    with pytest.raises(ns.InputError, match="is not a report"):
        make(out, SECOND)
    assert (out.parent / "mine.txt").exists()


def test_a_file_that_is_held_for_a_moment_is_waited_for(out, monkeypatch):
    seen = set()

    def replace(source, destination, real=os.replace):
        if source not in seen:
            seen.add(source)
            raise PermissionError(errno.EACCES, "A virus scanner has it open")
        real(source, destination)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(folders, "PAUSES", (0, *folders.PAUSES))
    make(out, SECOND)
    assert (out / "results.csv").read_text() == "2"


@pytest.mark.parametrize("reason", ["read-only", "open"])
def test_an_earlier_file_that_windows_cannot_delete_never_comes_back(out, monkeypatch, reason):
    def unlink(path, *, dir_fd=None, real=os.unlink):
        is_read_only = not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE
        if Path(path).name == "a.svg" and (is_read_only or reason == "open"):
            raise PermissionError(errno.EACCES, "Access is denied")
        real(path, dir_fd=dir_fd)

    (out / "figures" / "a.svg").chmod(stat.S_IREAD)
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", unlink)
        make(out, SECOND)
    assert bool(list(out.glob(".*"))) == (reason == "open")
    monkeypatch.setattr(folders, "is_running", lambda _: False)
    folders.check_target(out)
    assert {name: text.decode() for name, text in contents(out).items() if name != "manifest.json"} == SECOND


def test_the_files_that_macos_adds_are_no_part_of_a_report(out):
    make(out, SECOND | {"._results.csv": "", "figures/.DS_Store": ""})
    assert read_manifest(out)["files"].keys() == SECOND.keys()
