"""Where the explorer keeps uploads and exports. It overwrites no file of the user's."""

import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

# Set by `netsurv-nb lab` and `app`, whose notebooks do not lie among the user's own files.
HOME_VARIABLE = "NETSURV_NB_HOME"
UPLOAD_LIMIT_MEGABYTES = 200
UPLOADS, EXPORTS = "uploads", "exports"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *", re.IGNORECASE)


def home_folder() -> Path:
    return Path(os.environ.get(HOME_VARIABLE) or ".").resolve()


def keep_upload(home: Path, name: str, content: bytes | bytearray | memoryview) -> Path:
    """Save an upload under a harmless form of its ``name``. The same file sent again is kept once."""
    for path in _numbered(private_folder(home / UPLOADS), *_harmless(name)):
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            if not path.is_file() or path.stat().st_size != len(content) or path.read_bytes() != content:
                continue
        except OSError:
            if not path.is_dir():
                # Half a file would be read as fewer patients.
                path.unlink(missing_ok=True)
            raise
        break
    return path


def name_as_sent(path: Path) -> str:
    """A file's name, without the number that tells it from an earlier upload of that name."""
    stem, ending = _harmless(path.name)
    first = re.sub(r"-\d+$", "", stem) + ending
    return first if path.parent.name == UPLOADS and path.with_name(first).is_file() else path.name


def private_folder(folder: Path) -> Path:
    if not folder.exists():
        folder.mkdir(parents=True)
        # Patients' records must not slip into a repository.
        (folder / ".gitignore").write_text("*\n", encoding="utf-8")
    return folder


def new_export_folder(home: Path, template: str) -> Path:
    folder = next(path for path in _numbered(home / EXPORTS, template, "") if not path.exists())
    folder.mkdir(parents=True)
    return folder


def _harmless(name: str) -> tuple[str, str]:
    """The stem, and the suffixes that tell the format, in a form that every file system takes."""
    last = re.split(r"[/\\]", name)[-1]
    plain = re.sub(r"[^\w .()+-]", "_", last).strip(" .")
    suffixes = re.search(r"(\.[A-Za-z][A-Za-z0-9]{0,9}){0,2}$", plain)
    ending = suffixes[0] if suffixes else ""
    stem = plain.removesuffix(ending)[:50] or "upload"
    return f"_{stem}" if _WINDOWS_DEVICE.fullmatch(stem.split(".")[0]) else stem, ending


def _numbered(folder: Path, stem: str, ending: str) -> Iterator[Path]:
    yield folder / f"{stem}{ending}"
    for number in count(2):
        yield folder / f"{stem}-{number}{ending}"
