"""An empty Word document with a report's page and styles."""

import io
import zipfile
from pathlib import Path
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.formats.packing import opened_zip
from netsurv_nb.display.word.tables import TEXT_POINTS, setting
from netsurv_nb.display.workbook import CREATED
from netsurv_nb.messages import InputError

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
    "List Bullet": (10, 0, 4, BLACK),
    "toc 1": (10, 0, 3, BLACK),
    "Finding": (11, 0, 8, BLACK),
    "Warning": (10, 0, 6, BLACK),
    "Note": (8, 3, 8, BLACK),
    "Code": (8.5, 0, 6, BLACK),
    "Table Text": (TEXT_POINTS, 1.5, 1.5, BLACK),
}
_BUILT_IN = ("Normal", "Title", "Subtitle", "Heading", "Caption", "List", "toc")
_BARS = {"Finding": "0072B2", "Warning": "D55E00"}


def new_document(title: str, template: Path | None = None, language: str = "en-GB") -> Any:
    """With a ``template``, it has that file's page, headers, footers and styles, and none of its text."""
    document: Any = opened_template(template) if template else _plain_document()
    for setting_of_language in document.styles.element.xpath("w:docDefaults//w:lang"):
        setting_of_language.set(qn("w:val"), language)
    _set_styles(document.styles, keeps_own=template is not None)
    properties = document.core_properties
    properties.title, properties.author, properties.comments = title[:255], "", ""
    properties.last_modified_by, properties.created, properties.modified = "", CREATED, CREATED
    return document


def _plain_document() -> Any:
    document: Any = docx.Document()
    section = document.sections[0]
    section.page_width, section.page_height = PAGE
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = MARGIN
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", "1")
    # python-docx starts from a file of Word 2010, with a picture of its empty page and a second set of styles.
    (mode,) = document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']")
    mode.set(qn("w:val"), "15")
    for relations in (document.part.package.rels, document.part.rels):
        for key, relation in list(relations.items()):
            if relation.reltype == RELATIONSHIP_TYPE.THUMBNAIL or "stylesWithEffects" in relation.reltype:
                del relations[key]
    return document


def opened_template(path: Path) -> Any:
    """A .docx or .dotx file, emptied. python-docx opens only the first kind, and they differ in one word."""
    repacked = io.BytesIO()
    try:
        archive = opened_zip(path.read_bytes(), path.name, FileOptions("word_template"))
        with zipfile.ZipFile(repacked, "w") as copy:
            for name in archive.namelist():
                content = archive.read(name)
                is_types = name == "[Content_Types].xml"
                copy.writestr(
                    name, content.replace(b"template.main", b"document.main") if is_types else content
                )
        document: Any = docx.Document(repacked)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, SyntaxError, zipfile.BadZipFile):
        raise InputError(
            f"{path} cannot be opened as `word_template`. Give a .docx or .dotx file without macros.",
            "word_template",
        ) from None
    for node in document.element.body.xpath("*[not(self::w:sectPr)]"):
        document.element.body.remove(node)
    document.element.body.get_or_add_sectPr()
    section = document.sections[0]
    section.page_width, section.page_height = section.page_width or PAGE[0], section.page_height or PAGE[1]
    return document


def turn(section: Any, is_wide: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = sorted(
        (section.page_width, section.page_height), reverse=is_wide
    )


def text_widths(section: Any) -> tuple[int, int]:
    """On an upright page, and on one that is turned."""
    margins = sum(MARGIN if one is None else one for one in (section.left_margin, section.right_margin))
    upright, turned = sorted((section.page_width, section.page_height))
    return upright - margins, turned - margins


def _set_styles(styles: Any, keeps_own: bool) -> None:
    for name, (size, before, after, colour) in _STYLES.items():
        if name in styles and keeps_own:
            continue
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name.startswith(_BUILT_IN))
            styles[name].base_style = None if name == "Normal" else styles["Normal"]
        style = styles[name]
        if name in _BARS:
            bar = setting("left", val="single", sz=18, space=8, color=_BARS[name])
            style.element.get_or_add_pPr().append(setting("pBdr", bar))
        if not keeps_own:
            # A theme's font would win over the named one.
            style.element.get_or_add_rPr()._remove_rFonts()
            style.font.name = CODE_FONT if name == "Code" else FONT
        style.font.size, style.font.color.rgb = Pt(size), colour
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.1
        if name == "Caption":
            style.font.bold = False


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
