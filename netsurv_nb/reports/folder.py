"""Makes a report folder appear whole or not at all."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netsurv_nb.messages import InputError
from netsurv_nb.reports.kernel import is_running
from netsurv_nb.reports.manifest import MANIFEST, read_manifest


def check_target(target: Path) -> None:
    """Only an empty folder or an earlier report may be replaced."""
    if target.exists() and (not target.is_dir() or (any(target.iterdir()) and read_manifest(target) is None)):
        raise InputError(
            f"{target} exists and is not a report. Choose a new or empty folder for the output.", "out"
        )


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A hidden folder beside ``target``, which takes its place if the block ends without an error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers(target)
    check_target(target)
    stem = f".{target.name}.{os.getpid()}-{uuid.uuid4().hex[:8]}"
    staging, previous = target.with_name(f"{stem}.partial"), target.with_name(f"{stem}.previous")
    staging.mkdir()
    try:
        yield staging
        check_target(target)
        if target.exists():
            _carry_over(target, staging)
            target.rename(previous)
        staging.rename(target)
    finally:
        _settle(previous, target)
        shutil.rmtree(staging, ignore_errors=True)


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8", newline="")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def clear_leftovers(target: Path) -> None:
    """Undo what a killed run left beside ``target``."""
    pattern = re.compile(rf"\.{re.escape(target.name)}\.(\d+)-[0-9a-f]{{8}}\.(partial|previous)")
    for path in list(target.parent.iterdir()) if target.parent.is_dir() else []:
        if (found := pattern.fullmatch(path.name)) and not is_running(int(found[1])):
            if found[2] == "previous":
                _settle(path, target)
            else:
                shutil.rmtree(path, ignore_errors=True)


def _settle(previous: Path, target: Path) -> None:
    """Put the earlier report back if nothing took its place."""
    if previous.exists() and not target.exists():
        previous.rename(target)
    shutil.rmtree(previous, ignore_errors=True)


def _carry_over(target: Path, staging: Path) -> None:
    """Files that the user put beside the earlier report are not ours to delete."""
    ours = {MANIFEST, *(read_manifest(target) or {}).get("files", {})}
    for path in target.rglob("*"):
        name = path.relative_to(target)
        if (path.is_symlink() or path.is_file()) and name.as_posix() not in ours:
            if (staging / name).exists():
                raise InputError(
                    f"{path} is not part of the earlier report, and would be overwritten. Move it.", "out"
                )
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, staging / name, follow_symlinks=False)
