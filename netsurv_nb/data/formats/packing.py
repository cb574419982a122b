"""Unpacks gzip, bzip2, xz and zip files in memory, and tells a file's format by its first bytes."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Generator, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from netsurv_nb.data.formats import options as limits
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.messages import InputError

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_SIGNATURES = {
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
    b"RDX2\n": "r",
    b"RDX3\n": "r",
    b"RDA2\n": "r",
    b"RDA3\n": "r",
    b"X\n\0\0\0": "r",
}
# Formats that have no signature, or whose older versions have none.
_SUFFIXES = {".dta": "dta", ".por": "por", ".rds": "r"}
_CHUNK = 1 << 20


def format_of(content: bytes, name: str) -> str:
    kind = next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), None)
    if kind == "zip":
        members = set(zipfile.ZipFile(io.BytesIO(content)).namelist())
        return "workbook" if members & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} else kind
    suffixes = PurePosixPath(name.lower()).suffixes[-2:]
    return kind or next((_SUFFIXES[suffix] for suffix in suffixes if suffix in _SUFFIXES), "text")


def unpacked(content: bytes, name: str, options: FileOptions) -> bytes:
    """The content of a gzip, bzip2 or xz file. Any other is returned as it is."""
    for start, opener in _STREAMS.items():
        if content.startswith(start):
            whole = io.BytesIO()
            whole.writelines(_chunks_within(opener(io.BytesIO(content)), len(content), name, options))
            return whole.getvalue()
    return content


def chunks_of(path: Path, name: str, options: FileOptions) -> Generator[bytes, None, None]:
    """A file's content piece by piece, unpacked if it is gzip, bzip2 or xz."""
    with path.open("rb") as file:
        start = file.read(8)
        file.seek(0)
        opener = next((opener for signature, opener in _STREAMS.items() if start.startswith(signature)), None)
        yield from _chunks_within(opener(file) if opener else file, path.stat().st_size, name, options)


def opened_zip(content: bytes, name: str, options: FileOptions) -> zipfile.ZipFile:
    """The archive, once its stated sizes have passed. Reading a member never gives more than is stated."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    options.check_limit(name, size, _largest_unpacked(len(content)), "bytes when unpacked")
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError(f"{name} is protected by a password. Unpack it first.", options.parameter)
    return archive


def members_of(archive: zipfile.ZipFile) -> list[str]:
    """The files, without folders and without what macOS and Windows add."""
    names = [member.filename for member in archive.infolist() if not member.is_dir()]
    hidden = (".", "__MACOSX", "Thumbs.db", "desktop.ini")
    return [name for name in names if not any(part.startswith(hidden) for part in PurePosixPath(name).parts)]


def _largest_unpacked(packed: int) -> int:
    return min(limits.LARGEST_FILE, max(limits.HARMLESS_SIZE, limits.HIGHEST_PACKING_RATIO * packed))


def _chunks_within(stream: IO[bytes], packed: int, name: str, options: FileOptions) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        options.check_limit(name, size, _largest_unpacked(packed), "bytes when unpacked")
        yield chunk
