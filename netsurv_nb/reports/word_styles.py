"""An empty Word document with a report's page and styles."""

from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from netsurv_nb.display.workbook import CREATED
from netsurv_nb.reports.word_tables import TEXT_POINTS, setting

PAGE, MARGIN = (Cm(21), Cm(29.7)), Cm(2.2)
# Windows and macOS have both, and LibreOffice brings fonts of the same widths.
FONT, CODE_FONT = "Arial", "Courier New"
NAVY, BLACK = RGBColor(0x12, 0x39, 0x5B), RGBColor(0, 0, 0)
# Each style's size in points, the space before and after it, and its colour.
_STYLES = {
    "Normal": (10, 0, 6, BLACK),
    "Title": (20, 0, 6, NAVY),
    "Subtitle": (10, 0, 12, NAVY),
    "Heading 1": (13, 16, 6, NAVY),
    "Heading 2": (11, 12, 4, NAVY),
    "Heading 3": (10, 10, 4, NAVY),
    "Caption": (9, 8, 4, BLACK),
    "Finding": (11, 0, 8, BLACK),
    "Warning": (10, 0, 6, BLACK),
    "Note": (8, 3, 8, BLACK),
    "Code": (8.5, 0, 6, BLACK),
    "Table Text": (TEXT_POINTS, 1.5, 1.5, BLACK),
}
_BARS = {"Finding": "0072B2", "Warning": "D55E00"}


def new_document(title: str) -> Any:
    document: Any = docx.Document()
    section = document.sections[0]
    turn(section, is_wide=False)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = MARGIN
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", "1")
    _set_styles(document.styles)
    properties = document.core_properties
    properties.title, properties.author, properties.comments = title[:255], "", ""
    properties.created = properties.modified = CREATED
    # python-docx starts from a file of Word 2010, with a picture of its empty page and a second set of styles.
    (mode,) = document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']")
    mode.set(qn("w:val"), "15")
    for relations in (document.part.package.rels, document.part.rels):
        for key, relation in list(relations.items()):
            if relation.reltype == RELATIONSHIP_TYPE.THUMBNAIL or "stylesWithEffects" in relation.reltype:
                del relations[key]
    return document


def turn(section: Any, is_wide: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = PAGE[::-1] if is_wide else PAGE


def text_width(is_wide: bool = False) -> int:
    return PAGE[is_wide] - 2 * MARGIN


def _set_styles(styles: Any) -> None:
    styles.element.xpath("w:docDefaults//w:lang")[0].set(qn("w:val"), "en-GB")
    for name, (size, before, after, colour) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        if name in _BARS:
            bar = setting("left", val="single", sz=18, space=8, color=_BARS[name])
            style.element.get_or_add_pPr().append(setting("pBdr", bar))
        # A theme's font would win over the named one.
        style.element.get_or_add_rPr()._remove_rFonts()
        style.font.name = CODE_FONT if name == "Code" else FONT
        style.font.size, style.font.color.rgb = Pt(size), colour
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.1
    styles["Caption"].font.bold = False


def add_field(paragraph: Paragraph, instruction: str, text: str, bold: bool | None = None) -> None:
    """A number that Word keeps up to date, and can refer to."""
    for part in ("begin", "instruction", "separate", "text", "end"):
        run = paragraph.add_run(text if part == "text" else None)
        run.bold = bold
        if part == "instruction":
            run._r.append(code := setting("instrText"))
            code.text = instruction
        elif part != "text":
            run._r.append(setting("fldChar", fldCharType=part))
