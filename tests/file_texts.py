"""What a reader could find in a report's files, whatever their format."""

import base64
import io
import re
import zipfile
import zlib

import docx
from lxml import html


def readable(name, content):
    """A file's text, with that of its zipped parts and embedded figures, and without drawings' coordinates."""
    if zipfile.is_zipfile(io.BytesIO(content)):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return " ".join(readable(part, archive.read(part)) for part in archive.namelist())
    if content.startswith(b"%PDF"):
        return pdf_text(content)
    if content.startswith(b"\x89PNG"):
        return " ".join(text.decode("latin-1") for text in re.findall(rb"[ti][ET]Xt([ -~\0]*)", content))
    if name.endswith(".dta"):
        return ""
    text = content.decode(errors="ignore")
    if name.startswith("word/"):
        # Word may cut a sentence into several runs, and its attributes hold widths.
        paragraphs = (re.sub("<[^>]*>", "", part) for part in text.split("</w:p>"))
        return "".join(f">{one}<" for one in [*paragraphs, *re.findall(r'descr="([^"]*)"', text)])
    text = re.sub(r"base64,([\w+/=]+)", lambda found: readable("", base64.b64decode(found[1])), text)
    return re.sub(r'\b(d|x|y|id|transform|style|clip-path|xlink:href)="[^"]*"', "", text)


def pdf_text(content):
    """Each label that matplotlib drew, between > and <, and the properties. Only Latin-1 letters come out right."""
    streams = re.findall(rb"stream\n(.*?)\nendstream", content, re.S)
    drawn = b"".join(zlib.decompress(stream) for stream in streams if stream.startswith(b"x"))
    escaped = {b"n": b"\n", b"r": b"\r"}
    labels = []
    for label in re.findall(rb"\bBT\s(.*?)\sET\b", drawn, re.S):
        pieces = b"".join(re.findall(rb"\(((?:\\.|[^\\)])*)\)", label, re.S))
        plain = re.sub(rb"\\(.)", lambda found: escaped.get(found[1], found[1]), pieces, flags=re.S)
        labels.append(plain.decode("utf-16-be", errors="ignore"))
    properties = re.findall(rb"/(?:Title|Author|Subject|Keywords) \((.*?)\)", content)
    return "".join(f">{one}<" for one in [*labels, *(one.decode("latin-1") for one in properties)])


def assert_word_matches_page(folder):
    """The same sentences in the same order, the same cells in real tables, and each figure's own PNG."""

    def plain(text):
        return "".join(text.split())

    page = html.fromstring((folder / "report.html").read_text(encoding="utf-8"))
    for part in page.xpath("//style | //math | //*[@class='code' or contains(@class, 'ns-screen-only')]"):
        part.drop_tree()
    document = docx.Document(folder / "report.docx")
    text, start = plain("".join(document.element.xpath("//w:t/text()"))), 0
    for piece in page.xpath("//body//text()"):
        start = text.index(plain(piece), start) + len(plain(piece))
    assert [
        [[cell for tc in row.tc_lst if (cell := plain("".join(tc.xpath(".//w:t/text()"))))] for row in rows]
        for rows in (table._tbl.tr_lst for table in document.tables)
    ] == [
        [[cell for td in row if (cell := plain(td.text_content()))] for row in table.iter("tr")]
        for table in page.iter("table")
    ]
    pictures = {part.blob for part in document.part.package.image_parts}
    assert pictures == {path.read_bytes() for path in folder.glob("figures/*.png")}
    assert len(document.inline_shapes) == len(page.xpath("//img"))
