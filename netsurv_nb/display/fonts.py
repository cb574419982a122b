"""Finds installed fonts for the letters of users' labels, and says when there is none."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager

from netsurv_nb.messages import Note, quoted

# The fonts that figures are drawn in, in order of preference. `cover` adds those that labels turn out to need.
FAMILIES = ["DejaVu Sans"]
_PREFERRED = ("Noto Sans", "Hiragino Sans", "Yu Gothic", "Microsoft YaHei", "Malgun Gothic")


def cover(texts: Iterable[str]) -> list[Note]:
    """Let figures use fonts that have these texts' letters. A warning names the texts for which none has."""
    lacking = []
    for text in dict.fromkeys(text for text in texts if not text.isascii()):
        families = [_family_with(letter) for letter in text if letter.isprintable()]
        FAMILIES.extend(dict.fromkeys(one for one in families if one and one not in FAMILIES))
        if None in families:
            lacking.append(text)
    if not lacking:
        return []
    text = (
        f"No font on this computer has all the letters of {quoted(lacking, 3)}, so figures in PNG, PDF and Word "
        "show boxes in their place. Install a font that has them, such as Noto Sans for that script, and run "
        "the report again."
    )
    return [Note(text, warning=True)]


@cache
def _family_with(letter: str) -> str | None:
    if _has(font_manager.findfont(FAMILIES[0]), letter):
        return FAMILIES[0]
    # Matplotlib's own further fonts are for formulas, but for one that draws a box for every letter.
    fonts = (
        font
        for font in _installed()
        if "mpl-data" not in font.fname and "LastResort" not in font.name.replace(" ", "")
    )
    ordered = sorted(fonts, key=lambda font: (not font.name.startswith(_PREFERRED), font.name))
    return next((font.name for font in ordered if _has(font.fname, letter)), None)


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Matplotlib keeps its list from its first run, so a font that was installed since is added here."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        # It cannot read every font, such as those of coloured pictures.
        with suppress(OSError, RuntimeError):
            font_manager.fontManager.addfont(path)
    return font_manager.fontManager.ttflist


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    return False
