"""Puts a report into its folder whole or not at all, and touches no file but the report's."""

import atexit
import os
import re
import shutil
import stat
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netsurv_nb.messages import InputError
from netsurv_nb.reports.kernel import is_running
from netsurv_nb.reports.manifest import MANIFEST, read_manifest

# What systems and tools put in a folder that its owner would call empty.
_CLUTTER = re.compile(
    r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|lost\+found|\.ipynb_checkpoints|\.git(keep|ignore)?", re.I
)
_TEMPORARY = r"\.(\d+)-[0-9a-f]{8}\.(partial|previous|exchange)"
_INSIDE = ".netsurv-nb"
# On Windows a virus scanner, the indexer or OneDrive opens each new file, and for that moment it cannot be moved.
PAUSES = (0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()


def check_target(target: Path) -> None:
    """Only an empty folder or an earlier report may be written to. What a killed run left is undone first."""
    clear_leftovers(target.resolve())
    if target.exists() and not (target.is_dir() and (_is_empty(target) or read_manifest(target))):
        raise InputError(
            f"{target} exists and is not a report. Choose a new or empty folder for the output.", "out"
        )


def _is_empty(folder: Path) -> bool:
    return all(_CLUTTER.fullmatch(path.name) or path.name.startswith(_INSIDE) for path in folder.iterdir())


def _temporary(start: str, kind: str) -> str:
    return f"{start}.{os.getpid()}-{uuid.uuid4().hex[:8]}.{kind}"


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A private folder, whose files replace the report in ``target`` if the block ends without an error.

    It lies beside ``target``, so that a relative path means the same from both; where that is not allowed, inside.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    check_target(target)
    staging = target.parent / _temporary(f".{target.name}", "partial")

    def discard() -> None:
        _remove(staging)

    # After Ctrl-C a batch's threads end with the process, without leaving this block.
    atexit.register(discard)
    try:
        try:
            staging.mkdir(mode=0o700)
        except OSError:
            if not target.is_dir():
                raise
            staging = target / _temporary(_INSIDE, "partial")
            staging.mkdir(mode=0o700)
        yield staging
        check_target(target)
        _exchange(staging, target)
    finally:
        discard()
        atexit.unregister(discard)


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8", newline="")
        if path.exists():
            _keep_mode(path, partial)
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def clear_leftovers(target: Path) -> None:
    """Undo what a killed run left in ``target`` and beside it."""
    for folder, start in ((target.parent, f".{target.name}"), (target, _INSIDE)):
        for path in list(folder.iterdir()) if folder.is_dir() and os.access(folder, os.R_OK) else []:
            found = re.fullmatch(re.escape(start) + _TEMPORARY, path.name)
            if not found or is_running(int(found[1])):
                continue
            if found[2] == "exchange":
                _settle(path, target)
            elif found[2] == "previous" and not target.exists():
                # Version 0.1.0 set the whole folder aside.
                _replace(path, target)
            else:
                _remove(path)


def _report_files(folder: Path) -> list[str]:
    """The manifest comes last, so that a folder is a report only while it has all the others."""
    manifest = read_manifest(folder)
    return [*manifest["files"], MANIFEST] if manifest else []


def _exchange(staging: Path, target: Path) -> None:
    """The folder itself stays: it may be private, mounted, or somebody's working directory."""
    earlier, names = _report_files(target), _report_files(staging)
    for name in names:
        if name not in earlier and os.path.lexists(target / name):
            raise InputError(
                f"{target / name} is not part of the earlier report, and would be overwritten. Move it.",
                "out",
            )
    is_new, exchange = not target.exists(), target / _temporary(_INSIDE, "exchange")
    try:
        # Copies, unlike moves, take on the folder's group and access rules.
        for name in names:
            copy = exchange / "new" / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(staging / name, copy)
            if (target / name).is_file():
                _keep_mode(target / name, copy)
        _move([name for name in reversed(earlier) if (target / name).is_file()], target, exchange / "old")
        _replace(exchange / "new", exchange / "arriving")
        _move(names, exchange / "arriving", target)
    finally:
        _settle(exchange, target)
        if is_new:
            with suppress(OSError):
                target.rmdir()
    _prune(target, set(earlier) - set(names))


def _settle(exchange: Path, target: Path) -> None:
    """Put the earlier report back, unless all of the new one has arrived. It can be stopped and repeated."""
    old, arriving = exchange / "old", exchange / "arriving"
    if waiting := _report_files(arriving):
        arrived = [name for name in waiting if not (arriving / name).exists()]
        _move(arrived, target, arriving)
        _prune(target, waiting)
        _replace(arriving, exchange / "new")
    if not arriving.exists():
        names = [path.relative_to(old).as_posix() for path in old.rglob("*") if not path.is_dir()]
        _move(sorted(names, key=lambda name: name == MANIFEST), old, target)
    _remove(old)
    # An earlier file that is left without the empty `arriving` beside it would later be put back.
    if not old.exists():
        _remove(exchange)


def _move(names: Iterable[str], source: Path, destination: Path) -> None:
    for name in names:
        (destination / name).parent.mkdir(parents=True, exist_ok=True)
        _replace(source / name, destination / name)


def _replace(source: Path, destination: Path) -> None:
    for pause in PAUSES:
        try:
            return os.replace(source, destination)
        except PermissionError:
            time.sleep(pause)
    os.replace(source, destination)


def _remove(folder: Path) -> None:
    """As far as it can be removed. Windows deletes no file that is marked read-only."""
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        for path in folder.rglob("*"):
            if path.is_file() and not path.is_symlink():
                path.chmod(stat.S_IREAD | stat.S_IWRITE)
    shutil.rmtree(folder, ignore_errors=True)


def _prune(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders that held nothing but these files."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _keep_mode(earlier: Path, path: Path) -> None:
    # Some mounted file systems have no modes to set.
    with suppress(OSError):
        shutil.copymode(earlier, path)
