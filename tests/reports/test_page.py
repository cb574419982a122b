"""The page that is made of an executed notebook."""

from lxml import html
from nbformat.v4 import new_markdown_cell, new_notebook

from netsurv_nb.reports.page import MOST_SECTIONS_UNLISTED, notebook_page


def page_with(sections):
    cells = [new_markdown_cell(f"## Site {n} &lt;b&gt;") for n in range(sections)]
    return html.fromstring(notebook_page(new_notebook(cells=cells), "Title", ""))


def test_only_a_long_page_starts_with_links_to_its_sections():
    assert not page_with(MOST_SECTIONS_UNLISTED).xpath("//nav")
    page = page_with(MOST_SECTIONS_UNLISTED + 1)
    links = page.xpath("//nav//a")
    assert [page.get_element_by_id(link.get("href")[1:]) for link in links] == page.xpath("//h2")
    assert [link.text for link in links] == [f"Site {n} <b>" for n in range(MOST_SECTIONS_UNLISTED + 1)]
