"""manifest.json: what a report was made from, and with what."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError

MANIFEST = "manifest.json"
FORMAT_VERSION = 1


def file_hashes(folder: Path) -> dict[str, str]:
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and path != folder / MANIFEST)
    # macOS writes these of its own accord on network drives and memory sticks.
    own = (path for path in files if not path.name.startswith(("._", ".DS_Store")))
    return {path.relative_to(folder).as_posix(): catalogue.sha256(path) for path in own}


def altered_files(folder: Path, hashes: Mapping[str, str]) -> list[str]:
    """The files that are missing or differ from their recorded ``hashes``."""
    return [
        name
        for name, recorded in hashes.items()
        if not (folder / name).is_file() or catalogue.sha256(folder / name) != recorded
    ]


def write_manifest(folder: Path, content: dict[str, Any]) -> None:
    """Write it last: it lists the folder's other files."""
    manifest = {"format_version": FORMAT_VERSION, **content, "files": file_hashes(folder)}
    (folder / MANIFEST).write_text(
        json.dumps(manifest, indent=2, ensure_ascii=False) + "\n", encoding="utf-8", newline=""
    )


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if the folder holds no report."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    expected = {"format_version", "template", "inputs", "versions", "files"}
    if not isinstance(manifest, dict) or "format_version" not in manifest:
        return None
    if isinstance(manifest["format_version"], int) and manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"The report in {folder} was made by a later netsurv-nb. Upgrade to work with it.", "out"
        )
    if not expected <= manifest.keys() or not isinstance(manifest["files"], dict):
        return None
    # The listed files get replaced and deleted, so none may lie outside the folder.
    return (
        None if any(Path(name).anchor or ".." in Path(name).parts for name in manifest["files"]) else manifest
    )
