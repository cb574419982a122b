"""Gives each column one name, where the header has several rows or repeats itself."""

import re
from collections import Counter
from collections.abc import Sequence

Row = Sequence[str]
_HIGHEST_STACK = 12
_NUMBERED = re.compile(r" \(column \d+\)$")


def column_names(own: Row, above: Sequence[Row]) -> list[str]:
    """Headers that repeat, as with sexes side by side, are prefixed with the headings that span them."""
    headers = [" ".join(re.sub(r'^#\s*|^=?"(.*)"$', r"\1", cell).split()) for cell in own]
    times = Counter(filter(None, headers))
    repeated = [position for position, header in enumerate(headers) if times[header] > 1]

    def merit(names: list[str]) -> tuple[int, bool]:
        return len({names[n] for n in repeated}), all(names[n] != headers[n] for n in repeated)

    nearest = [row for row in above[-3:] if _spans_columns(row)][-1:]
    candidates = [_prefixed(headers, repeated, nearest)]
    if merit(candidates[0]) != (len(repeated), True):
        rows = [[" ".join(cell.split()) for cell in row] for row in above[-_HIGHEST_STACK:]]
        tops = [top for top in reversed(range(len(rows))) if _spans_columns(rows[top])]
        stacks = [_prefixed(headers, repeated, rows[top:]) for top in tops]
        # Names that are all different give way only to ones that leave no copy without its heading.
        candidates += [
            names for names in stacks if merit(candidates[0])[0] < len(repeated) or merit(names)[1]
        ]
    return max(candidates, key=merit)


def _spans_columns(row: Row) -> bool:
    return sum(map(bool, row)) > 1


def _prefixed(headers: list[str], repeated: list[int], rows: Sequence[Row]) -> list[str]:
    """A heading spans the columns up to the next one in its row or in a row above."""
    names, spanning = [], [""] * len(rows)
    for position, header in enumerate(headers):
        cells = [row[position] for row in rows]
        highest = next((level for level, cell in enumerate(cells) if cell), len(rows))
        spanning[highest:] = cells[highest:]
        parts = [*spanning, header] if position in repeated else [header] if header else cells
        names.append(" ".join(filter(None, parts)))
    return names


def numbered(names: Sequence[str]) -> list[str]:
    """Names that still clash, told apart by position. Neither keeps the name, so neither is taken by chance."""
    times = Counter(names)
    return [f"{name} (column {n})" if times[name] > 1 else name for n, name in enumerate(names, start=1)]


def unnumbered(name: str) -> str:
    return _NUMBERED.sub("", name)


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"column \d+", name))
