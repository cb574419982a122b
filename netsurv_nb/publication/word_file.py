"""The public edition as one Word file, with a cover and contents."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from docx.enum.text import WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml.ns import qn
from docx.shared import Cm, Emu, Pt

from netsurv_nb.display.dots import draw_dots
from netsurv_nb.display.figures import WIDTH, house_style
from netsurv_nb.display.word.styles import add_field, new_document
from netsurv_nb.display.word.tables import setting
from netsurv_nb.display.word.writer import TALLEST_FIGURE, Writer, printed_tree
from netsurv_nb.publication.pages import Page, Section
from netsurv_nb.publication.publisher import Publisher

LOGO_BOX, PICTURE_DPI = (Cm(7), Cm(3)), 200


def write_word_edition(
    path: Path,
    pages: Sequence[Page],
    publisher: Publisher,
    words: Mapping[str, str],
    html_of: Callable[[Section], str],
) -> None:
    """A chart that has no table is drawn. The others are left to their tables."""
    titles = [words["front"], *(page.title for page in pages[1:])]
    title = _plain(pages[0].title)
    writer = Writer(new_document(title, publisher.word_template, publisher.language.code), {})
    _cover(writer, title, publisher, words)
    _contents(writer, words["contents"], list(map(_plain, titles)))
    for number, (page, heading) in enumerate(zip(pages, titles, strict=True)):
        paragraph = writer.paragraph("Heading 1")
        paragraph.paragraph_format.page_break_before = True
        paragraph._p.append(setting("bookmarkStart", id=number, name=_bookmark(number)))
        paragraph.add_run(_plain(heading))
        paragraph._p.append(setting("bookmarkEnd", id=number))
        if page.lead:
            writer.paragraph("Finding").add_run(_plain(page.lead))
        for section in page.sections:
            html = html_of(replace(section, heading="") if section.heading == heading else section)
            writer.contents(printed_tree(f"<body>{html}</body>").body, "Normal")
            if section.chart and not section.table:
                _figure(writer, section)
    writer.save(path)


def _plain(text: str) -> str:
    return "".join(letter if letter >= " " else " " for letter in text)


def _bookmark(number: int) -> str:
    return f"_Toc{number + 1:09}"


def _cover(writer: Writer, title: str, publisher: Publisher, words: Mapping[str, str]) -> None:
    top = writer.paragraph("Normal")
    top.paragraph_format.space_after = Cm(5)
    # Word's own format has no place for an SVG picture without a second, drawn one.
    if publisher.logo and not publisher.logo_name.endswith(".svg"):
        _picture(top, publisher.logo.read_bytes(), LOGO_BOX, publisher.name, enlarges=True)
    writer.paragraph("Title").add_run(title)
    for style, text in (
        ("Subtitle", publisher.name),
        ("Normal", words["published"]),
        ("Normal", words["contact"]),
        ("Warning", words["simulated"]),
        ("Note", words["translation"]),
    ):
        if text:
            writer.paragraph(style).add_run(_plain(text))


def _contents(writer: Writer, heading: str, titles: Sequence[str]) -> None:
    """Each entry refers to its page. LibreOffice fills such a field in, and leaves a table of contents as it is."""
    head = writer.paragraph("Normal")
    head.paragraph_format.page_break_before = True
    font = head.add_run(heading).font
    font.bold, font.size = True, Pt(13)
    for number, title in enumerate(titles):
        entry = writer.paragraph("toc 1")
        entry.paragraph_format.tab_stops.add_tab_stop(
            Emu(writer.widths[0]), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS
        )
        link = setting("hyperlink", entry.add_run(title)._r, anchor=_bookmark(number))
        entry._p.append(link)
        entry.add_run("\t")
        add_field(entry, f"PAGEREF {_bookmark(number)} \\h", "")
    settings = writer.document.settings.element
    later = settings.xpath("w:hdrShapeDefaults | w:footnotePr | w:endnotePr | w:compat | w:rsids")
    if not settings.xpath("w:updateFields"):
        (later[0].addprevious if later else settings.append)(setting("updateFields", val="true"))


def _figure(writer: Writer, section: Section) -> None:
    assert section.chart is not None
    drawn = io.BytesIO()
    with house_style():
        draw_dots(section.chart, WIDTH).savefig(
            drawn,
            format="png",
            dpi=PICTURE_DPI,
            metadata={"Software": None},
            pil_kwargs={"compress_level": 3},
        )
    paragraph = writer.paragraph("Normal")
    paragraph.paragraph_format.keep_with_next = True
    _picture(paragraph, drawn.getvalue(), (writer.widths[0], TALLEST_FIGURE), section.heading, enlarges=False)
    writer.paragraph("Caption").add_run(section.caption)


def _picture(paragraph: Any, content: bytes, box: tuple[int, int], alt: str, enlarges: bool) -> None:
    shape = paragraph.add_run().add_picture(io.BytesIO(content))
    scale = min(box[0] / shape.width, box[1] / shape.height)
    scale = scale if enlarges else min(scale, 1)
    shape.width, shape.height = Emu(int(scale * shape.width)), Emu(int(scale * shape.height))
    next(shape._inline.iter(qn("wp:docPr"))).set("descr", _plain(alt))
