"""Splits text whose columns are set apart by spaces."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise

_CELL = re.compile(r'"[^"]*"|[^ \t]+')
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
_RULE = re.compile(r"[-=_+ ]*")

Splitter = Callable[[str], list[str]]


def split_at_spaces(line: str) -> list[str]:
    return _CELL.findall(line)


def aligned_to_tabs(text: str) -> str:
    """Split at every space if that gives even rows under a header; else at wide gaps; else by position."""
    lines = ["" if _RULE.fullmatch(line) else line for line in re.split(r"\r\n|\r|\n", text)]
    split = next((one for one in _splitters(lines) if _fits(one, lines)), split_at_spaces)
    return "\n".join("\t".join(split(line)) for line in lines)


def _splitters(lines: list[str]) -> Iterator[Splitter]:
    yield split_at_spaces
    yield lambda line: _WIDE_GAP.split(line.strip()) if line else []
    yield _by_position(lines)


def _fits(split: Splitter, lines: list[str]) -> bool:
    widths = [(position, len(split(line))) for position, line in enumerate(lines) if line]
    usual = Counter(width for _, width in widths).most_common(1)[0][0] if widths else 0
    even = [rank for rank, (_, width) in enumerate(widths) if width == usual]
    if usual < 2 or even[-1] - even[0] + 1 != len(even):
        return False
    header = split(lines[widths[even[0]][0]])
    # Years may head columns, but no other number does.
    return all(header) and not any(re.fullmatch(r"\d{1,3}|\d*[.,]\d+|[\d/.-]{8,}", cell) for cell in header)


def _by_position(lines: list[str]) -> Splitter:
    """Cut where every line of the longest block has a space. Titles, which cross the cuts, stay whole."""
    blocks = [list(block) for filled, block in groupby(lines, key=bool) if filled]
    used = 0
    for shape in {re.sub(r"[^ ]", "1", line).replace(" ", "0") for line in max(blocks, key=len, default=[])}:
        used |= int(shape[::-1], 2)
    starts = [found.start() for found in re.finditer("1+", f"{used:b}"[::-1])][1:]

    def split(line: str) -> list[str]:
        if (
            len(line.rstrip()) < min(starts, default=0)
            or not line
            or any(line[start - 1 : start].strip() for start in starts)
        ):
            return [line] if line else []
        return [line[start:stop].strip() for start, stop in pairwise([0, *starts, None])]

    return split
