"""An HTML table as a Word table, ruled as journals print them."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Pt
from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement

from netsurv_nb.display.blocks import MOST_ROWS_KEPT_TOGETHER

TEXT_POINTS, CELL_MARGIN, INDENT = 9, Pt(4), Pt(9)
# A longer word is broken. Prose is squeezed below the second width only when nothing else helps.
LONGEST_WORD, SHORT_LINE = Pt(110), Pt(130)
# Word opens no file with a wider table.
MOST_COLUMNS = 63


def setting(name: str, /, *children: Any, **attributes: object) -> Any:
    """An element of Word's XML for which python-docx has no property, or only a slow one."""
    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    element.extend(children)
    return element


@dataclass(frozen=True)
class _Cell:
    """Without a ``node`` it is empty, as are those below a cell that spans rows."""

    node: HtmlElement | None = None
    span: int = 1


class Table:
    def __init__(self, source: HtmlElement) -> None:
        self._rows = _rows(
            source.xpath("thead/tr") + source.xpath("tr | tbody/tr") + source.xpath("tfoot/tr")
        )
        self._heads = len(source.xpath("thead/tr"))
        self.columns = max((sum(cell.span for cell in row.values()) for row in self._rows), default=0)
        self._needs = self._measured()

    @property
    def least_width(self) -> float:
        """In less room, numbers would be broken across lines."""
        return float(self._needs[0].sum())

    def add_to(self, document: Any, room: int, fill: Callable[..., None], has_note: bool) -> None:
        """``fill`` puts a cell's content into a paragraph."""
        table, widths = document.add_table(0, self.columns), self._widths(room)
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Emu(int(width))
        margins = (setting(side, w=CELL_MARGIN.twips, type="dxa") for side in ("left", "right"))
        table._tbl.tblPr.find(qn("w:tblLook")).addprevious(setting("tblCellMar", *margins))
        for position, cells in enumerate(self._rows):
            is_head, is_last = position < self._heads, position == len(self._rows) - 1
            row = setting("tr", setting("trPr", *map(setting, ["cantSplit", *["tblHeader"] * is_head])))
            table._tbl.append(row)
            is_short = len(self._rows) <= MOST_ROWS_KEPT_TOGETHER
            stays = has_note if is_last else position <= self._heads or is_short
            for column, cell in cells.items():
                is_ruled = is_last or position == self._heads - 1 or (is_head and cell.span > 1)
                sides = ["top"] * (position == 0) + ["bottom"] * is_ruled
                width = Emu(int(widths[column : column + cell.span].sum()))
                paragraph = _paragraph(cell, is_head, stays)
                row.append(setting("tc", _properties(cell, width, sides, is_head), paragraph))
                if cell.node is not None:
                    is_bold = is_head or (cell.node.tag == "th" and cell.span > 1)
                    fill(Paragraph(paragraph, table), cell.node.xpath("node()"), ("b",) * is_bold)

    def _measured(self) -> Any:
        """Each column's width with every word whole, with its body's short texts on a line, and with all so."""
        needs = np.zeros((3, self.columns))
        for position, cells in enumerate(self._rows):
            for column, cell in cells.items():
                if cell.node is None or cell.span > 1:
                    continue
                text, is_head = cell.node.text_content().strip(), position < self._heads
                indent, weight = INDENT * ("ns-indent" in cell.node.classes), 1.08 if is_head else 1
                word = indent + min(LONGEST_WORD, weight * max(map(_width, text.split(" "))))
                line = indent + weight * _width(text)
                own = [word, word if is_head else max(word, min(line, SHORT_LINE)), line]
                needs[:, column] = np.maximum(needs[:, column], own)
        return needs + 2 * CELL_MARGIN + Pt(3)

    def _widths(self, room: int) -> Any:
        steps = np.vstack([np.zeros(self.columns), self._needs])
        return np.array([np.interp(room, steps.sum(axis=1), column) for column in steps.T])


def _width(text: str) -> float:
    """A little more than Arial needs."""
    ems = sum(
        0.35
        if letter in " .,:;()'ijl"
        else 1.0
        if letter in "%mwMW" or unicodedata.east_asian_width(letter) in "WF"
        else 0.78
        if letter.isupper()
        else 0.6
        for letter in text
    )
    return ems * Pt(TEXT_POINTS)


def _rows(lines: list[HtmlElement]) -> list[dict[int, _Cell]]:
    """Each row's cells by their first column. Short rows are filled up."""
    rows: list[dict[int, _Cell]] = [{} for _ in lines]
    for position, (line, cells) in enumerate(zip(lines, rows, strict=True)):
        column = 0
        for node in line.xpath("th | td"):
            while column in cells:
                column += cells[column].span
            down, across = (_span(node.get(name, "")) for name in ("rowspan", "colspan"))
            cells[column] = _Cell(node, min(across, MOST_COLUMNS))
            for below in rows[position + 1 : position + down]:
                below[column] = _Cell(None, cells[column].span)
    columns = max((column + cell.span for cells in rows for column, cell in cells.items()), default=0)
    filled: list[dict[int, _Cell]] = [{} for _ in rows]
    for cells, whole in zip(rows, filled, strict=True):
        column = 0
        while column < columns:
            whole[column] = cells.get(column, _Cell())
            column += whole[column].span
    return filled


def _span(text: str) -> int:
    return max(1, int(text)) if text.isdecimal() else 1


def _properties(cell: _Cell, width: Emu, sides: list[str], is_head: bool) -> Any:
    properties = setting("tcPr", setting("tcW", w=width.twips, type="dxa"))
    if cell.span > 1:
        properties.append(setting("gridSpan", val=cell.span))
    if sides:
        properties.append(setting("tcBorders", *(setting(side, val="single", sz=6) for side in sides)))
    if is_head:
        properties.append(setting("vAlign", val="bottom"))
    return properties


def _paragraph(cell: _Cell, is_head: bool, stays: bool) -> Any:
    classes = () if cell.node is None else cell.node.classes
    properties = setting("pPr", setting("pStyle", val="TableText"))
    if stays:
        properties.append(setting("keepNext"))
    if "ns-indent" in classes:
        properties.append(setting("ind", left=INDENT.twips))
    if is_head and cell.span > 1:
        properties.append(setting("jc", val="center"))
    elif "ns-number" in classes:
        properties.append(setting("jc", val="right"))
    return setting("p", properties)
