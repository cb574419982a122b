"""The two files of a public edition that programs read: data.csv and edition.json.

They may come from other people, so they are read as data alone, within limits of size, and checked in full.
"""

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.data import catalogue
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.formats.packing import members_of, opened_zip
from netsurv_nb.messages import InputError, listing, quoted

FOLDER, DATA, ABOUT, RESULTS = "public", "data.csv", "edition.json", "results.csv"
FORMAT_VERSION = 1
# An edition of sixty sites over fifty years has a few megabytes.
LARGEST_FILE = 100_000_000
KEYS = ("measure", "site", "sex", "period", "by", "category", "time")
NUMBERS = ("time", "estimate", "se", "lower", "upper", "patients")
COLUMNS = (*KEYS, *NUMBERS[1:], "approach", "joined_bands", "flag")
PERIOD = r"[12]\d{3}(?:-[12]\d{3})?"
# The package's CSV files put an apostrophe before text that a spreadsheet would take for a formula.
_GUARD = r"^'(?=\s*[=+@-])"


@dataclass(frozen=True)
class SiteEntry:
    """``standard`` maps age bands to weights. Counts are rounded, and a share is None where it is not published."""

    codes: str
    standard: dict[str, float]
    tumours: int
    patients: int
    certificate_only: float | None
    microscopic: float | None
    lost: float | None
    unknown_stage: float | None


@dataclass(frozen=True)
class IndexMix:
    """The rounded numbers of patients behind the index's weights: by sex and site, and by sex and pooled code."""

    sites: dict[str, dict[str, int]] = field(default_factory=dict)
    pooled: dict[str, dict[str, int]] = field(default_factory=dict)


@dataclass(frozen=True)
class About:
    """What edition.json holds. ``selection`` has the rules of `keep` and `exclude` that narrowed the patients."""

    publisher: str
    date: str
    simulated: bool
    protocol: str
    ages: tuple[float, float]
    selection: list[str]
    confidence: float
    periods: list[str]
    sites: dict[str, SiteEntry]
    index: IndexMix

    def to_json(self) -> str:
        return (
            json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=1, ensure_ascii=False)
            + "\n"
        )


@dataclass(frozen=True, eq=False)
class Edition:
    about: About
    rows: pd.DataFrame


def files_read_in(folder: Path) -> list[Path]:
    """Whatever may be read of a folder that is an input: an annual report, an edition, or a folder of such."""
    places = [
        f"{start}{name}" for start in ("", f"{FOLDER}/", "*/", f"*/{FOLDER}/") for name in (ABOUT, DATA)
    ]
    return sorted(
        {path for place in (*places, RESULTS, "*.zip") for path in folder.glob(place) if path.is_file()}
    )


def folder_of_edition(path: Path) -> Path | None:
    return next((one for one in (path, path / FOLDER) if (one / ABOUT).is_file()), None)


def read_edition(source: str | os.PathLike[str], parameter: str) -> Edition:
    """From the folder ``public``, from the report's folder around it, or from a zip file of either."""
    path = (
        catalogue.locate(str(source), parameter) if catalogue.is_name(source) else Path(source).expanduser()
    )
    try:
        about, data = _in_folder(path, parameter) if path.is_dir() else _in_archive(path, parameter)
    except FileNotFoundError as error:
        raise InputError(
            f"There is no {error.filename}. Check the path in `{parameter}`.", parameter
        ) from None
    except (OSError, zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError):
        raise _damaged(path, parameter, "it is no folder, or no zip file that can be unpacked") from None
    return Edition(_about(about, path, parameter), _rows(data, path, parameter))


def read_within_limit(path: Path, parameter: str) -> bytes:
    if path.exists() and not path.is_file():
        raise _damaged(path.parent, parameter, f"{path.name} is no file")
    FileOptions(parameter).check_limit(str(path), path.stat().st_size, LARGEST_FILE, "bytes")
    return path.read_bytes()


def without_guards(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.apply(lambda cells: cells.str.replace(_GUARD, "", regex=True))


def _damaged(path: Path, parameter: str, fault: str) -> InputError:
    return InputError(
        f"{path} (in `{parameter}`) cannot be read as a public edition: {fault}. Give the folder '{FOLDER}' of an "
        "annual report, or its zip file, unchanged.",
        parameter,
    )


def _in_folder(path: Path, parameter: str) -> tuple[bytes, bytes]:
    if (folder := folder_of_edition(path)) is None:
        raise _damaged(path, parameter, f"it holds no {ABOUT}")
    if any((folder / name).is_symlink() for name in (ABOUT, DATA)):
        raise _damaged(path, parameter, "its files are links to other files")
    return read_within_limit(folder / ABOUT, parameter), read_within_limit(folder / DATA, parameter)


def _in_archive(path: Path, parameter: str) -> tuple[bytes, bytes]:
    options = FileOptions(parameter)
    archive = opened_zip(read_within_limit(path, parameter), path.name, options)
    members = {PurePosixPath(name.replace("\\", "/")): name for name in members_of(archive)}
    found = [one for one in members if one.name == ABOUT and one.with_name(DATA) in members]
    if len(found) != 1:
        raise _damaged(path, parameter, f"it holds {len(found)} pairs of {ABOUT} and {DATA}, and needs one")
    about, data = (archive.getinfo(members[found[0].with_name(name)]) for name in (ABOUT, DATA))
    options.check_limit(path.name, max(about.file_size, data.file_size), LARGEST_FILE, "bytes when unpacked")
    return archive.read(about), archive.read(data)


@cache
def _validator() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(About)


def _about(content: bytes, path: Path, parameter: str) -> About:
    def refuse(constant: str) -> None:
        raise ValueError(constant)

    try:
        given = json.loads(content, parse_constant=refuse)
        is_later = given["format_version"] > FORMAT_VERSION
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _damaged(path, parameter, f"{ABOUT} is not JSON with a format_version") from None
    if is_later:
        raise InputError(f"{path} was made by a later netsurv-nb. Upgrade to read it.", parameter)
    try:
        about: About = _validator().validate_python(given)
    except ValueError as error:
        entries = quoted(dict.fromkeys(".".join(map(str, one["loc"])) for one in error.errors()), 3)  # type: ignore[attr-defined]
        raise _damaged(path, parameter, f"{ABOUT} has no valid {entries}") from None
    sizes = [
        size
        for part in (about.index.sites, about.index.pooled)
        for own in part.values()
        for size in own.values()
    ]
    are_periods = about.periods and pd.Series(about.periods).str.fullmatch(PERIOD).all()
    if not are_periods or not 0 < about.confidence < 1 or min(sizes, default=1) < 1:
        raise _damaged(path, parameter, f"{ABOUT} has impossible periods, weights or a confidence level")
    return about


def _rows(content: bytes, path: Path, parameter: str) -> pd.DataFrame:
    try:
        texts = pd.read_csv(
            io.BytesIO(content), dtype=str, keep_default_na=False, encoding="utf-8-sig", index_col=False
        )
    except (ValueError, pd.errors.ParserWarning):
        raise _damaged(path, parameter, f"{DATA} is no CSV file in UTF-8") from None
    if lacking := [name for name in COLUMNS if name not in texts]:
        raise _damaged(path, parameter, f"{DATA} has no column {quoted(lacking, 3, 'or')}")
    numbers = {name: pd.to_numeric(texts[name], errors="coerce").astype(float) for name in NUMBERS}
    words = [name for name in COLUMNS if name not in NUMBERS]
    rows = (without_guards(texts[words]) if b"'" in content else texts[words]).fillna("").assign(**numbers)
    is_cell = rows["measure"] == "net_survival"
    faults = {(name, "no number"): ~np.isfinite(rows[name]) for name in NUMBERS[:-1]} | {
        ("se", "a negative error"): rows["se"] < 0,
        ("estimate", "outside its own limits"): ~rows["estimate"].between(rows["lower"], rows["upper"]),
        ("estimate", "no proportion"): rows["estimate"].abs() > 2,
        ("patients", "no count"): is_cell & ~rows["patients"].between(0, 1e10),
        ("period", "no period such as 2009-2013"): ~rows["period"].str.fullmatch(PERIOD),
        ("sex", "not male, female or all"): ~rows["sex"].isin(["male", "female", "all"]),
        ("time", "an estimate that is given twice"): rows.duplicated(list(KEYS)),
    }
    for (column, fault), bad in faults.items():
        if bad.any():
            where = f"row{'s' if bad.sum() > 1 else ''} {listing(np.flatnonzero(bad) + 2, 4)}"
            raise _damaged(path, parameter, f"{DATA}, column '{column}', {where}: {fault}")
    return rows[list(COLUMNS)]
