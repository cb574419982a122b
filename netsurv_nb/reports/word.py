"""A report's page as a Word document. It is made from the page itself, so the two cannot differ."""

import base64
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.image.exceptions import UnrecognizedImageError
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from docx.text.paragraph import Paragraph
from lxml import html
from lxml.html import HtmlElement

from netsurv_nb.display.workbook import CREATED
from netsurv_nb.reports.word_formulas import formula
from netsurv_nb.reports.word_tables import add_table, setting

PAGE, MARGIN = (Cm(21), Cm(29.7)), Cm(2.2)
TEXT_WIDTH, TALLEST_FIGURE = PAGE[0] - 2 * MARGIN, Cm(21.5)
NAVY, BLACK = RGBColor(0x12, 0x39, 0x5B), RGBColor(0, 0, 0)
# Each style's size in points, the space before and after it, and its colour.
_STYLES = {
    "Normal": (10.5, 0, 6, BLACK),
    "Title": (22, 0, 6, NAVY),
    "Subtitle": (11, 0, 12, NAVY),
    "Heading 1": (14, 16, 6, NAVY),
    "Heading 2": (12, 12, 4, NAVY),
    "Heading 3": (10.5, 10, 4, NAVY),
    "Caption": (9.5, 8, 4, BLACK),
    "Finding": (11.5, 0, 8, BLACK),
    "Warning": (10.5, 0, 6, BLACK),
    "Note": (8.5, 3, 10, BLACK),
    "Code": (8.5, 0, 6, BLACK),
    "Table Text": (9, 1.5, 1.5, BLACK),
}
_BARS = {"Finding": "0072B2", "Warning": "D55E00"}
_BY_CLASS = {"ns-lead": "Finding", "ns-warning": "Warning", "ns-small": "Note"}
_HEADINGS = {"h1": 1, "h2": 1, "h3": 2, "h4": 3, "h5": 3, "h6": 3}
_CONTAINERS = {"div", "section", "blockquote", "figure", "center", "dl", "dt", "dd", "hr"}
_BLOCKS = {*_CONTAINERS, *_HEADINGS, "p", "pre", "ul", "ol", "table", "figcaption"}
_FONTS = {
    "strong": "bold",
    "b": "bold",
    "em": "italic",
    "i": "italic",
    "sub": "subscript",
    "sup": "superscript",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_word(path: Path, page: str, figures: Path) -> None:
    """``figures`` holds the page's figures as SVG, each with the PNG that Word gets in its place."""
    tree = html.document_fromstring(_NOT_IN_XML.sub(" ", page), html.HTMLParser(huge_tree=True))
    for unprinted in tree.xpath("//body//style | //script | //details | //svg | //body//comment()"):
        unprinted.drop_tree()
    writer = _Writer({svg.read_bytes(): svg.with_suffix(".png") for svg in figures.glob("*.svg")})
    title, subtitle = (part.text_content() for part in tree.find(".//header"))
    writer.paragraph("Title").add_run(title)
    writer.paragraph("Subtitle").add_run(subtitle)
    writer.contents(tree.find(".//main"), "Normal")
    properties = writer.document.core_properties
    properties.title, properties.author, properties.comments = title[:255], "", ""
    properties.created = properties.modified = CREATED
    saved = io.BytesIO()
    writer.document.save(saved)
    # Packed again without the time of day, so that the file is the same from run to run.
    with zipfile.ZipFile(saved) as dated, zipfile.ZipFile(path, "w") as undated:
        for name in dated.namelist():
            undated.writestr(zipfile.ZipInfo(name), dated.read(name), zipfile.ZIP_DEFLATED)


def _new_document() -> Any:
    document: Any = docx.Document()
    section = document.sections[0]
    section.page_width, section.page_height = PAGE
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = MARGIN
    for name, (size, before, after, colour) in _STYLES.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
        style = document.styles[name]
        if name in _BARS:
            bar = setting("left", val="single", sz=18, space=8, color=_BARS[name])
            style.element.get_or_add_pPr().append(setting("pBdr", bar))
        style.font.size, style.font.color.rgb = Pt(size), colour
        style.font.name = "Consolas" if name == "Code" else "Calibri"
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
    document.styles["Caption"].font.bold = False
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", "1")
    return document


def _add_field(paragraph: Paragraph, instruction: str, text: str, bold: bool | None = None) -> None:
    """A number that Word keeps up to date, and can refer to."""
    for part in ("begin", "instruction", "separate", "text", "end"):
        run = paragraph.add_run(text if part == "text" else None)
        run.bold = bold
        if part == "instruction":
            run._r.append(code := OxmlElement("w:instrText"))
            code.text = instruction
        elif part != "text":
            run._r.append(setting("fldChar", fldCharType=part))


class _Writer:
    def __init__(self, pictures: dict[bytes, Path]) -> None:
        self.document, self._pictures, self._numbers = _new_document(), pictures, Counter[str]()

    def paragraph(self, style: str) -> Paragraph:
        paragraph: Paragraph = self.document.add_paragraph()
        # Looking a style up by its name takes a millisecond.
        paragraph._p.style = style.replace(" ", "")
        return paragraph

    def contents(self, parent: HtmlElement, style: str) -> None:
        """Blocks in their order; what stands between two makes a paragraph."""
        loose: list[HtmlElement | str] = []
        for node in [*parent.xpath("node()"), None]:
            if node is not None and (isinstance(node, str) or node.tag not in _BLOCKS):
                loose.append(node)
                continue
            if any(not isinstance(one, str) or one.strip() for one in loose):
                self.fill(self.paragraph(style), loose)
            loose = []
            if node is not None:
                self._block(node, style)

    def _block(self, node: HtmlElement, style: str) -> None:
        if node.tag in _HEADINGS:
            self.contents(node, f"Heading {_HEADINGS[node.tag]}")
        elif node.tag == "pre":
            self.paragraph("Code").add_run(node.text_content().rstrip())
        elif node.tag in ("ul", "ol"):
            self._list(node)
        elif node.tag == "figcaption":
            self._caption("Figure", node).paragraph_format.space_after = Pt(12)
        elif node.tag == "table":
            if (caption := node.find("caption")) is not None:
                self._caption("Table", caption).paragraph_format.keep_with_next = True
            has_note = node.getnext() is not None and "ns-small" in node.getnext().classes
            add_table(self.document, node, TEXT_WIDTH, self.fill, has_note)
            if not has_note:
                # Word joins two tables that touch.
                self.paragraph("Table Text")
        else:
            self.contents(node, next((_BY_CLASS[name] for name in node.classes if name in _BY_CLASS), style))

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
        self._numbers[kind] += 1
        paragraph = self.paragraph("Caption")
        paragraph.add_run(f"{kind} ").bold = True
        _add_field(paragraph, f"SEQ {kind} \\* ARABIC", str(self._numbers[kind]), bold=True)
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
                        font.name = "Consolas"
            elif node.tag == "br":
                paragraph.add_run().add_break()
            elif node.tag == "math":
                paragraph._p.append(formula(node))
            elif node.tag == "img":
                self._picture(paragraph, node)
            else:
                self.fill(paragraph, node.xpath("node()"), (*tags, node.tag))
                address = node.get("href", "")
                if address.startswith("http") and address != node.text_content():
                    paragraph.add_run(f" ({address})")

    def _picture(self, paragraph: Paragraph, node: HtmlElement) -> None:
        alt = node.get("alt", "")
        try:
            content = base64.b64decode(node.get("src", "").partition(";base64,")[2])
            if content in self._pictures:
                content = self._pictures[content].read_bytes()
            shape = paragraph.add_run().add_picture(io.BytesIO(content))
        except (ValueError, OSError, UnrecognizedImageError):
            paragraph.add_run(f"[This figure is only in report.html. {alt}]")
            return
        scale = min(1, TEXT_WIDTH / shape.width, TALLEST_FIGURE / shape.height)
        shape.width, shape.height = int(scale * shape.width), int(scale * shape.height)
        next(shape._inline.iter(qn("wp:docPr"))).set("descr", alt)
        paragraph.paragraph_format.keep_with_next = bool(node.xpath("ancestor::figure"))
