"""An HTML table as a Word table, ruled as journals print them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Pt
from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement

from netsurv_nb.display.blocks import MOST_ROWS_KEPT_TOGETHER

# The width of a digit or an average letter in a table, and that of a cell's two margins.
LETTER, PADDING = Pt(5.2), Pt(13)
LONGEST_WORD = 20
_Grid = list[list[HtmlElement | None]]


def setting(name: str, *children: Any, **attributes: object) -> Any:
    """An element of Word's XML for which python-docx has no property."""
    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def add_table(
    document: Any, source: HtmlElement, width: int, fill: Callable[..., None], has_note: bool
) -> None:
    """``fill`` puts a cell's content into a paragraph."""
    lines = source.xpath("tr | */tr")
    grid = _grid(lines)
    if not grid or not grid[0]:
        return
    table = document.add_table(0, len(grid[0]))
    table.autofit = False
    for column, share in zip(table.columns, _widths(grid, width), strict=True):
        column.width = Emu(share)
    heads = len(source.xpath("thead/tr"))
    for position, cells in enumerate(grid):
        row, is_last = table.add_row(), position == len(grid) - 1
        row._tr.get_or_add_trPr().extend(map(setting, ["cantSplit", *["tblHeader"] * (position < heads)]))
        sides = ["top"] * (position == 0) + ["bottom"] * (is_last or position == heads - 1)
        stays = has_note if is_last else position <= heads or len(grid) <= MOST_ROWS_KEPT_TOGETHER
        for cell, node in zip(row.cells, cells, strict=True):
            properties = cell._tc.get_or_add_tcPr()
            if sides:
                properties.append(
                    setting("tcBorders", *(setting(side, val="single", sz=6) for side in sides))
                )
            if position < heads:
                properties.append(setting("vAlign", val="bottom"))
            paragraph: Paragraph = cell.paragraphs[0]
            paragraph._p.style = "TableText"
            if stays:
                paragraph.paragraph_format.keep_with_next = True
            if node is not None:
                if "ns-number" in node.classes:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                fill(paragraph, node.xpath("node()"), ("b",) * (position < heads))


def _grid(lines: list[HtmlElement]) -> _Grid:
    """A cell that spans several, as pandas writes them, stands in the first and leaves the others empty."""
    placed: dict[tuple[int, int], HtmlElement | None] = {}
    for row, line in enumerate(lines):
        column = 0
        for cell in line.xpath("th | td"):
            while (row, column) in placed:
                column += 1
            down, across = (cell.get(span, "") for span in ("rowspan", "colspan"))
            for below, beside in np.ndindex(
                *(int(span) if span.isdecimal() else 1 for span in (down, across))
            ):
                placed[row + below, column + beside] = None
            placed[row, column] = cell
    columns = max((column + 1 for _, column in placed), default=0)
    return [[placed.get((row, column)) for column in range(columns)] for row in range(len(lines))]


def _widths(grid: _Grid, page: int) -> list[int]:
    """Each column gets room for its longest word, and a share of what is left for its longest text."""
    least, most = np.zeros((2, len(grid[0])))
    for cells in grid:
        for column, cell in enumerate(cells):
            text = "" if cell is None else cell.text_content().strip()
            least[column] = max(least[column], min(LONGEST_WORD, max(map(len, text.split()), default=1)))
            most[column] = max(most[column], least[column], len(text))
    least, most = LETTER * least + PADDING, LETTER * most + PADDING
    if most.sum() <= page:
        widths = most
    elif least.sum() >= page:
        widths = least * page / least.sum()
    else:
        widths = least + (most - least) * (page - least.sum()) / (most - least).sum()
    return [int(width) for width in widths]
