"""Knows a file by its content, whatever its path."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from netsurv_nb.data import catalogue
from netsurv_nb.data.edition import files_read_in
from netsurv_nb.widgets.storage import name_as_sent


def versions(sources: Iterable[str]) -> tuple[object, ...]:
    """Changes when a file is saved again, so that a corrected file is read."""
    found: list[object] = []
    for source in sources:
        found.append(source)
        with suppress(OSError, ValueError):
            path = Path(source).expanduser()
            for status in map(Path.stat, files_read_in(path) if path.is_dir() else [path]):
                found += [status.st_mtime_ns, status.st_size]
    return tuple(found)


def digest(source: str) -> str:
    """The SHA-256 of a user's file; empty for anything else."""
    return _digest(source, versions([source]))


@lru_cache(256)
def _digest(source: str, _version: object) -> str:
    with suppress(OSError, ValueError):
        return "" if catalogue.is_name(source) else catalogue.sha256(Path(source))
    return ""


def is_version_of(source: str, other: str) -> bool:
    """Whether two files have the same content, or one was uploaded under the other's name."""
    if source == other or catalogue.is_name(source) or catalogue.is_name(other):
        return source == other
    path, other_path = Path(source), Path(other)
    with suppress(OSError, ValueError):
        if path.parent == other_path.parent and name_as_sent(path) == name_as_sent(other_path):
            return True
        return path.stat().st_size == other_path.stat().st_size and digest(source) == digest(other) != ""
    return False
