"""Writes a public edition's folder."""

import shutil
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from netsurv_nb.csv_files import csv_text
from netsurv_nb.data import edition
from netsurv_nb.data.edition import Edition
from netsurv_nb.display.charts import chart_html, chart_source
from netsurv_nb.publication import pages
from netsurv_nb.publication.figures import Figures, Presentation, dashed
from netsurv_nb.publication.methods_page import methods_page
from netsurv_nb.publication.publisher import Publisher
from netsurv_nb.publication.word_file import write_word_edition


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@cache
def _layout() -> Any:
    return Environment(autoescape=True, undefined=StrictUndefined).from_string(_source("layout.html")).module


def write_edition(folder: Path, published: Edition, shown: Presentation, publisher: Publisher) -> None:
    language, figures = publisher.language, Figures(published, shown, publisher.language)
    title = shown.title or language.say(
        "Cancer survival, {period}", period=dashed(published.about.periods[-1])
    )
    files = pages.files_of_sites(figures)
    every = [
        pages.front_page(figures, title, files),
        *(pages.site_page(figures, site, file) for site, file in files.items()),
        methods_page(figures),
    ]
    words = _fixed_words(publisher, published.about.simulated)

    def chart(section: pages.Section) -> Markup:
        assert section.chart is not None
        alt = f"{section.heading}. {section.chart.x_label}. {section.chart.titles[0]}."
        return Markup(chart_html(section.chart, alt, words=language.chart_words(), keepsRows=True))

    texts = {page.file: str(_layout().web_page(page, every, publisher, words, chart)) for page in every} | {
        "edition.css": _source("edition.css") + chart_source(".css"),
        "edition.js": chart_source(".js") + _source("edition.js"),
        edition.DATA: csv_text(published.rows),
        edition.ABOUT: published.about.to_json(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="")
    if publisher.logo:
        shutil.copyfile(publisher.logo, folder / publisher.logo_name)
    write_word_edition(folder / "report.docx", every, publisher, words, _layout().for_word)


def _fixed_words(publisher: Publisher, is_simulated: bool) -> dict[str, str]:
    language, say = publisher.language, publisher.language.say
    unreviewed = say(
        "This text was translated by a language model, and the translation has not been reviewed."
    )
    return {
        "contents": say("Contents"),
        "front": say("Main points"),
        "cancers": say("Types of cancer"),
        "methods": say("Methods"),
        "downloads": say("Downloads"),
        "data": say("All the estimates, for a spreadsheet (CSV)"),
        "word": say("The whole report (Word)"),
        "as_table": say("Show the numbers"),
        "published": say("Published on {date}", date=language.day(publisher.day)),
        "contact": publisher.contact and say("Contact: {contact}", contact=publisher.contact),
        "simulated": say("These patients are simulated. The figures describe no real population.")
        if is_simulated
        else "",
        "translation": unreviewed if language.is_unreviewed else "",
    }
