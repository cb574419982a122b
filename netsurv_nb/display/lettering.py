"""Fits text into a figure by its measured width, since a count of letters says little of it."""

import re
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import LoadFlags

POINTS_PER_INCH = 72
# The width of an average letter, as a share of the font's size.
_AVERAGE = 0.55


@cache
def _letter_width(letter: str) -> float:
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        # Another font will draw it, and such letters are mostly square.
        return 1.15
    return float(font.load_char(ord(letter), LoadFlags.NO_SCALE).horiAdvance / font.units_per_EM * 1.03)


def text_width(text: str, size: float = 9) -> float:
    """In inches, of the longest line."""
    return max(sum(map(_letter_width, line)) for line in text.split("\n")) * size / POINTS_PER_INCH


def line_count(text: str) -> int:
    return text.count("\n") + 1


def fitted(text: str, inches: float, size: float = 9, most_lines: int = 8) -> str:
    """Broken into lines. A text too long for them loses its middle, since labels often differ only at the end."""
    lines = [""]
    for word in re.split(r"[ \t\r\n]+", text.strip()):
        if lines[-1] and text_width(f"{lines[-1]} {word}", size) <= inches:
            lines[-1] += f" {word}"
            continue
        lines += [""] * bool(lines[-1])
        for letter in word:
            lines += [""] * bool(text_width(lines[-1] + letter, size) > inches)
            lines[-1] += letter
    if len(lines) <= most_lines:
        return "\n".join(lines)
    ending = " ".join(lines[-2:])
    while ending and text_width(f"… {ending}", size) > inches:
        ending = ending.partition(" ")[2] or ending[1:]
    return "\n".join([*lines[: most_lines - 1], f"… {ending}"])


def wrapped(label: str, width: int = 36) -> str:
    """Fitted to the room of ``width`` average letters."""
    return fitted(label, width * _AVERAGE, POINTS_PER_INCH)
