"""The Word file holds what the page holds, as Word's own tables, captions and equations."""

import zipfile

import docx
import nbformat
import pandas as pd
import pytest
from docx.enum.section import WD_ORIENT
from docx.shared import Pt
from file_texts import assert_word_matches_page, readable
from PIL import Image

from netsurv_nb.display.blocks import Heading, Notes, Paragraph, TableBlock, blocks_html
from netsurv_nb.display.figures import FigureBlock, new_figure
from netsurv_nb.display.word.writer import write_word
from netsurv_nb.messages import Note
from netsurv_nb.reports.page import notebook_page, page

LABELS = ["<b>bold</b>", "$x^$", "=1+1", "</w:t><w:br/>", "&amp;", "{ DATE }", "Łódź 東京", "a" * 300]


@pytest.fixture
def word(tmp_path):
    """Writes the page of some blocks or HTML, and opens its Word file."""

    def of(body, title="Title", is_page=False):
        text = body if is_page else page(title, body if isinstance(body, str) else blocks_html(body))
        (tmp_path / "report.html").write_text(text, encoding="utf-8")
        write_word(tmp_path / "report.docx", text, tmp_path / "figures")
        return docx.Document(tmp_path / "report.docx")

    return of


def cells(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def styled(document):
    return [(one.style.name, one.text) for one in document.paragraphs if one.text]


def drawn(label):
    figure = new_figure(1.5)
    figure.add_subplot().set_xlabel(label)
    return figure


def test_a_table_has_its_caption_its_rounded_numbers_a_repeated_head_and_its_footnote(word):
    frame = pd.DataFrame({"Group": ["Men", "Women"], "At risk": [1200, 31], "Estimate": [63.04, -0.26]})
    tables = [TableBlock(name, f"The {name}", frame, footnote="† Few left.") for name in ("first", "second")]
    document = word([Paragraph("Found.", "lead"), Notes([Note("Mind `by`.", True)]), *tables])
    assert styled(document) == [
        ("Title", "Title"),
        ("Finding", "Found."),
        ("Warning", "Warning. Mind by."),
        ("Caption", "Table 1. The first"),
        ("Note", "† Few left."),
        ("Caption", "Table 2. The second"),
        ("Note", "† Few left."),
    ]
    table = document.tables[0]
    assert cells(table) == [list(frame), ["Men", "1,200", "63.0"], ["Women", "31", "−0.3"]]
    assert [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in table.rows] == [True, False, False]
    assert table._tbl.xpath("w:tr[2]/w:tc//w:jc/@w:val") == ["right", "right"]


def test_labels_stay_text_in_every_place(word, tmp_path):
    table = TableBlock("labels", LABELS[0], pd.DataFrame({LABELS[3]: LABELS}), footnote=LABELS[4])
    document = word([Heading(LABELS[1]), *map(Paragraph, LABELS), table], title=LABELS[3])
    assert [text for _, text in styled(document)][:-2] == [LABELS[3], LABELS[1], *LABELS]
    assert cells(document.tables[0]) == [[label] for label in [LABELS[3], *LABELS]]
    assert document.element.xpath("//w:instrText/text()") == ["SEQ Table \\* ARABIC"]
    assert document.element.xpath("//m:oMath | //w:br") == []
    assert_word_matches_page(tmp_path)


def test_a_figure_is_described_and_comes_at_300_dpi_and_as_a_pdf_with_text(word, tmp_path):
    block = FigureBlock("curves", "The curves", "What it shows", lambda: drawn("Ålesund (old) $x^$"))
    block.save(tmp_path / "figures")
    document = word([block])
    assert styled(document)[-1] == ("Caption", "Figure 1. The curves")
    assert document.element.xpath("//wp:docPr/@descr") == ["What it shows"]
    section, (shape,) = document.sections[0], document.inline_shapes
    assert shape.width <= section.page_width - section.left_margin - section.right_margin
    with Image.open(tmp_path / "figures" / "curves.png") as image:
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
        assert shape.width / shape.height == pytest.approx(image.width / image.height, rel=1e-3)
    assert ">Ålesund (old) $x^$<" in readable(
        "curves.pdf", (tmp_path / "figures" / "curves.pdf").read_bytes()
    )
    assert_word_matches_page(tmp_path)


@pytest.mark.parametrize(("times", "pages"), [(5, 1), (9, 3)])
def test_a_table_too_wide_for_the_page_gets_a_page_on_its_side(word, times, pages):
    frame = pd.DataFrame({"Group": ["Men"]} | {f"{n} years": ["63.0 (57.3–69.3)"] for n in range(times)})
    document = word([Heading("Wide"), TableBlock("wide", "Wide", frame, footnote="Note."), Paragraph("On.")])
    sides = [WD_ORIENT.PORTRAIT, WD_ORIENT.LANDSCAPE, WD_ORIENT.PORTRAIT]
    assert [section.orientation for section in document.sections] == sides[:pages]
    section = document.sections[pages // 2]
    texts = [getattr(part, "text", "table") for part in section.iter_inner_content()]
    assert "|Wide|Table 1. Wide|table|Note.|" in f"|{'|'.join(texts)}|"
    widths = [column.width for column in document.tables[0].columns]
    assert sum(widths) <= section.page_width - section.left_margin - section.right_margin + Pt(1)
    # "(57.3–69.3)" takes 46 points in Arial, and the cell's margins 8.
    assert min(widths[1:]) > Pt(54)


def test_markdown_keeps_its_lists_links_and_formulas_and_code_is_left_out(word):
    source = (
        "## Head\n\n1. *one*\n2. two\n\nSee [it](https://example.org) and $S_i$.\n\n$$\\frac{a}{\\hat b}$$"
    )
    shown = nbformat.v4.new_output("stream", text="a  <b>\nc\n")
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_markdown_cell(source), nbformat.v4.new_code_cell("secret", outputs=[shown])]
    )
    document = word(notebook_page(notebook, "Title", ""), is_page=True)
    assert styled(document)[1:] == [
        ("Heading 1", "Head"),
        ("List", "1.\u2002one"),
        ("List", "2.\u2002two"),
        ("Normal", "See it (https://example.org) and ."),
        ("Code", "a  <b>\nc"),
    ]
    found = document.element.xpath
    assert found("//m:sSub/m:e//m:t/text()") + found("//m:sSub/m:sub//m:t/text()") == ["S", "i"]
    assert found("//m:oMathPara//m:f/m:den/m:acc//m:t/text()") == ["b"]


def test_a_heading_that_starts_a_printed_page_starts_one_in_word(word):
    headings = word('<h2>Colon</h2><h2 style="break-before: page">Lung</h2>').paragraphs[-2:]
    assert [one.paragraph_format.page_break_before for one in headings] == [None, True]


def test_a_users_own_table_keeps_each_number_under_its_head(word):
    columns = pd.MultiIndex.from_product([["a", "b"], ["x", "y"]])
    index = pd.MultiIndex.from_product([["p"], ["q", "r"]])
    document = word(pd.DataFrame([[1, 2, 3, 4], [5, 6, 7, 8]], index, columns).to_html())
    assert cells(document.tables[0]) == [
        ["", "", "a", "a", "b", "b"],
        ["", "", "x", "y", "x", "y"],
        ["p", "q", "1", "2", "3", "4"],
        ["", "r", "5", "6", "7", "8"],
    ]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("a\x00b\x1b[0m&#1;c<!-- \x01 -->", "a b [0m c"),
        ("</main></div>after", "after"),
        ("<details><summary>More</summary>inside</details>", ">More<>inside<"),
        ("<font><table><tr><td>12</td><td>34</td></tr></table></font>", ">12<>34<"),
        ("<table><tr><td><table><tr><td>12</td><td>34</td></tr></table></td></tr></table>", "12\u200334"),
        ("<table></table><table><tr><td colspan=9999999 rowspan=0>x</td></tr><tr></tr></table>", ">x<"),
        (f"<table><tr>{'<td>1</td>' * 64}</tr></table>", "too wide for Word"),
        ('<img src="photo.jpg" alt="A\x01photo">', "only in report.html. A photo"),
        ('<img src="data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAAB">', "only in report.html"),
    ],
    ids=range(9),
)
def test_whatever_a_users_cell_displays_gives_a_word_file(word, tmp_path, body, expected):
    word(body)
    assert expected in readable("report.docx", (tmp_path / "report.docx").read_bytes())


def test_the_file_names_no_author_and_no_time_and_links_to_nothing(word, tmp_path):
    properties = word(
        '<a href="https://example.org">link</a><img src="https://example.org/a.png">'
    ).core_properties
    assert (properties.author, properties.last_modified_by, properties.modified.year) == ("", "", 2000)
    with zipfile.ZipFile(tmp_path / "report.docx") as archive:
        assert {part.date_time[0] for part in archive.infolist()} == {1980}
        assert not any(b'"External"' in archive.read(name) for name in archive.namelist())
