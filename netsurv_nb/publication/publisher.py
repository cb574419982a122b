"""Who publishes an edition, and in what language and dress."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from PIL import Image

from netsurv_nb.messages import InputError
from netsurv_nb.publication.language import Language

_PICTURES = {"PNG": ".png", "JPEG": ".jpg"}


@dataclass(frozen=True, eq=False)
class Publisher:
    """``logo_name`` is the logo's name in the edition, which says nothing of where the file came from."""

    name: str
    contact: str
    day: date
    logo: Path | None
    logo_name: str
    language: Language
    word_template: Path | None

    @classmethod
    def of(cls, given: Mapping[Any, str] | str, language: str, word_template: str | None) -> "Publisher":
        """From the report's parameters, all of which are checked here."""
        entries = {"name": given} if isinstance(given, str) else given
        logo, template = (
            Path(one).expanduser() if one else None for one in (entries.get("logo"), word_template)
        )
        if template:
            from netsurv_nb.display.word.styles import opened_template

            opened_template(template)
        try:
            day = date.fromisoformat(entries["date"]) if entries.get("date") else date.today()
        except ValueError:
            raise InputError(
                f"'{entries['date']}' in `publisher` is no date. Write it as 2025-12-31.", "publisher"
            ) from None
        name, contact = entries.get("name", ""), entries.get("contact", "")
        return cls(
            name, contact, day, logo, f"logo{_suffix_of(logo)}" if logo else "", Language(language), template
        )


def _suffix_of(logo: Path) -> str:
    try:
        if logo.suffix.lower() == ".svg" and b"<svg" in logo.read_bytes():
            return ".svg"
        with Image.open(logo, formats=list(_PICTURES)) as picture:
            return _PICTURES.get(str(picture.format), ".jpg")
    except (OSError, Image.DecompressionBombError):
        raise InputError(
            f"The logo {logo} in `publisher` cannot be read. Give the path of a PNG, JPEG or SVG file.",
            "publisher",
        ) from None
