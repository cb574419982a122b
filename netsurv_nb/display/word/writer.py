"""A report's page as a Word document. It is made from the page itself, so the two cannot differ."""

import base64
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from docx.image.exceptions import InvalidImageStreamError, UnexpectedEndOfFileError, UnrecognizedImageError
from docx.oxml.ns import qn
from docx.shared import Cm, Emu, Pt
from docx.text.paragraph import Paragraph
from lxml import html
from lxml.html import HtmlElement

from netsurv_nb.display.word.formulas import formula
from netsurv_nb.display.word.styles import CODE_FONT, add_field, new_document, text_widths, turn
from netsurv_nb.display.word.tables import MOST_COLUMNS, Table

TALLEST_FIGURE = Cm(21.5)
_BY_CLASS = {"ns-lead": "Finding", "ns-warning": "Warning", "ns-small": "Note"}
_HEADINGS = {"h1": 1, "h2": 1, "h3": 2, "h4": 3, "h5": 3, "h6": 3}
_CONTAINERS = {"main", "div", "section", "article", "aside", "details", "summary", "blockquote", "figure"}
_BLOCKS = {
    *_CONTAINERS,
    *_HEADINGS,
    "p",
    "pre",
    "ul",
    "ol",
    "table",
    "figcaption",
    "center",
    "dl",
    "dt",
    "dd",
}
_FONTS = {
    "strong": "bold",
    "b": "bold",
    "em": "italic",
    "i": "italic",
    "sub": "subscript",
    "sup": "superscript",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_UNPRINTED = (
    "//body//style | //script | //svg | //details[@class='code']"
    " | //*[contains(concat(' ', @class, ' '), ' ns-screen-only ')]"
)
_BAD_PICTURE = (
    ValueError,
    OSError,
    InvalidImageStreamError,
    UnexpectedEndOfFileError,
    UnrecognizedImageError,
)


def write_word(path: Path, page: str, figures: Path) -> None:
    """``figures`` holds the page's figures as SVG, each with the PNG that Word gets in its place."""
    tree = printed_tree(page)
    header = tree.find(".//header")
    title, subtitle = (part.text_content() for part in header)
    header.drop_tree()
    writer = Writer(
        new_document(title), {svg.read_bytes(): svg.with_suffix(".png") for svg in figures.glob("*.svg")}
    )
    writer.paragraph("Title").add_run(title)
    writer.paragraph("Subtitle").add_run(subtitle)
    # Not just <main>, which a stray tag in a user's own cell can close early.
    writer.contents(tree.body, "Normal")
    writer.save(path)


def printed_tree(page: str) -> HtmlElement:
    """The page without what is only for the screen, and without the characters that XML cannot hold."""
    parser = html.HTMLParser(huge_tree=True, remove_comments=True)
    tree = html.document_fromstring(page.replace("\0", " "), parser)
    for node in tree.iter("*"):
        node.text, node.tail = (text and _NOT_IN_XML.sub(" ", text) for text in (node.text, node.tail))
    for unprinted in tree.xpath(_UNPRINTED):
        unprinted.drop_tree()
    return tree


class Writer:
    """Adds HTML to a ``document``. ``pictures`` maps an image's content to the file that takes its place."""

    def __init__(self, document: Any, pictures: dict[bytes, Path]) -> None:
        self.document, self._pictures, self._numbers = document, pictures, Counter[str]()
        self._is_wide, self.widths = False, text_widths(document.sections[0])
        # Looking a style up by its name takes a millisecond, and its identifier depends on Word's language.
        self._styles = {style.name: style.style_id for style in document.styles}

    def save(self, path: Path) -> None:
        saved = io.BytesIO()
        self.document.save(saved)
        # Packed again without the time of day, so that the file is the same from run to run.
        with zipfile.ZipFile(saved) as dated, zipfile.ZipFile(path, "w") as undated:
            for name in dated.namelist():
                undated.writestr(zipfile.ZipInfo(name), dated.read(name), zipfile.ZIP_DEFLATED)

    def paragraph(self, style: str, of_table: bool = False) -> Paragraph:
        if not of_table and style != "Note":
            self._turn_page(is_wide=False)
        paragraph: Paragraph = self.document.add_paragraph()
        paragraph._p.style = self._styles.get(style)
        return paragraph

    def _turn_page(self, is_wide: bool) -> None:
        if is_wide == self._is_wide:
            return
        self._is_wide = is_wide
        turn(self.document.add_section(), is_wide)
        # A heading goes with its table.
        ending = self.document.element.body[-2]
        while getattr(before := ending.getprevious(), "style", None) in ("Heading1", "Heading2", "Heading3"):
            before.addprevious(ending)

    def contents(self, parent: HtmlElement, style: str) -> None:
        """Blocks in their order; what stands between two makes a paragraph."""
        loose: list[HtmlElement | str] = []
        for node in [*parent.xpath("node()"), None]:
            if node is not None and (isinstance(node, str) or next(node.iter(*_BLOCKS), None) is None):
                loose.append(node)
                continue
            if any(not isinstance(one, str) or one.strip() for one in loose):
                self.fill(self.paragraph(style), loose)
            loose = []
            if node is not None:
                self._block(node, style)

    def _block(self, node: HtmlElement, style: str) -> None:
        if node.tag in _HEADINGS:
            heading = self.paragraph(f"Heading {_HEADINGS[node.tag]}")
            self.fill(heading, node.xpath("node()"))
            if re.search(r"break-before: *(page|always)", node.get("style", "")):
                heading.paragraph_format.page_break_before = True
        elif node.tag == "pre":
            self.paragraph("Code").add_run(node.text_content().rstrip())
        elif node.tag in ("ul", "ol"):
            self._list(node)
        elif node.tag == "figcaption":
            self._caption("Figure", node).paragraph_format.space_after = Pt(12)
        elif node.tag == "table":
            self._table(node)
        else:
            self.contents(node, next((_BY_CLASS[name] for name in node.classes if name in _BY_CLASS), style))

    def _table(self, node: HtmlElement) -> None:
        table = Table(node)
        fits = 0 < table.columns <= MOST_COLUMNS
        self._turn_page(is_wide=fits and table.least_width > self.widths[0])
        if (caption := node.find("caption")) is not None:
            self._caption("Table", caption).paragraph_format.keep_with_next = True
        has_note = node.getnext() is not None and "ns-small" in node.getnext().classes
        if fits:
            table.add_to(self.document, self.widths[self._is_wide], self.fill, has_note)
        elif table.columns:
            self.paragraph("Note").add_run("[This table is too wide for Word, and is only in report.html.]")
        if not has_note:
            # Word joins two tables that touch.
            self.paragraph("Table Text", of_table=True)

    def _list(self, node: HtmlElement) -> None:
        depth = min(3, len(node.xpath("ancestor::li")) + 1)
        for number, item in enumerate(node.findall("li"), 1):
            if node.tag == "ol":
                # Word's own numbering would run on from one list to the next.
                start = (
                    item[0] if len(item) and item[0].tag == "p" and not (item.text or "").strip() else item
                )
                start.text = f"{number}.\u2002{start.text or ''}"
            self.contents(item, f"List{' Bullet' * (node.tag == 'ul')}{f' {depth}' * (depth > 1)}")

    def _caption(self, kind: str, node: HtmlElement) -> Paragraph:
        paragraph = self.paragraph("Caption", of_table=kind == "Table")
        # The page numbers the report's own blocks, and not what a user's cell displays.
        if any("ns" in ancestor.classes for ancestor in node.iterancestors()):
            self._numbers[kind] += 1
            paragraph.add_run(f"{kind} ").bold = True
            add_field(paragraph, f"SEQ {kind} \\* ARABIC", str(self._numbers[kind]), bold=True)
            paragraph.add_run(". ").bold = True
        self.fill(paragraph, node.xpath("node()"))
        return paragraph

    def fill(
        self, paragraph: Paragraph, nodes: Iterable[HtmlElement | str], tags: tuple[str, ...] = ()
    ) -> None:
        """Add text, formulas and pictures. ``tags`` are those of the elements around them."""
        for node in nodes:
            if isinstance(node, str):
                text = re.sub(r"[ \t\r\n]+", " ", node)
                font = paragraph.add_run(text if len(paragraph._p) > 1 else text.lstrip(" ")).font
                for tag in tags:
                    if tag in _FONTS:
                        setattr(font, _FONTS[tag], True)
                    elif tag == "code":
                        font.name = CODE_FONT
            elif node.tag == "br":
                paragraph.add_run().add_break()
            elif node.tag == "math":
                paragraph._p.append(formula(node))
            elif node.tag == "img":
                self._picture(paragraph, node)
            else:
                if node.tag in (*_BLOCKS, "li", "tr") and paragraph.text.strip():
                    # In a table's cell.
                    paragraph.add_run().add_break()
                elif node.tag in ("th", "td"):
                    paragraph.add_run("\u2003")
                self.fill(paragraph, node.xpath("node()"), (*tags, node.tag))
                address = node.get("href", "")
                if address.startswith("http") and address.isprintable() and address != node.text_content():
                    paragraph.add_run(f" ({address})")

    def _picture(self, paragraph: Paragraph, node: HtmlElement) -> None:
        alt = _NOT_IN_XML.sub(" ", node.get("alt", ""))
        try:
            content = base64.b64decode(node.get("src", "").partition(";base64,")[2])
            if content in self._pictures:
                content = self._pictures[content].read_bytes()
            shape = paragraph.add_run().add_picture(io.BytesIO(content))
        except _BAD_PICTURE:
            paragraph.add_run(f"[This figure is only in report.html. {alt}]")
            return
        scale = min(1, self.widths[0] / shape.width, TALLEST_FIGURE / shape.height)
        shape.width, shape.height = Emu(int(scale * shape.width)), Emu(int(scale * shape.height))
        next(shape._inline.iter(qn("wp:docPr"))).set("descr", alt)
        paragraph.paragraph_format.keep_with_next = bool(node.xpath("ancestor::figure"))
