"""The annual report's public edition: what it holds, what it must not hold, its languages and its Word file."""

import json
import re
import shutil
import zipfile

import docx
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from babel.messages.pofile import read_po, write_po
from builders import all_sections_html, run_analysis
from lxml import html
from numpy.testing import assert_allclose
from PIL import Image

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.display import fonts
from netsurv_nb.display.sentences import reliable
from netsurv_nb.publication.language import CATALOGUES, SHIPPED, Language

ODD = "<script>alert(1)</script> {period} & =1+1"
FURTHER = {"conditional": 1, "also": "overall", "gradient": "stage", "regions": "region"}


def written(analysis, folder, **changes):
    """The edition of an analysis, whose fit is kept while its publisher and language change."""
    fit, parameters = analysis.result, analysis.parameters.model_dump() | changes
    run_analysis("annual-report", **parameters).using(fit).save_files(folder)
    return folder / "public"


@pytest.fixture(scope="module")
def analysis():
    return run_analysis("annual-report", sites=["Colon", "Lung", "Breast", "Testis"], **FURTHER)


@pytest.fixture(scope="module")
def edition(analysis, tmp_path_factory):
    root = tmp_path_factory.mktemp("edition")
    Image.new("RGB", (80, 40), "navy").save(root / "secret-name.png")
    publisher = {
        "name": ODD,
        "logo": root / "secret-name.png",
        "contact": "press@example.org",
        "date": "2015-03-09",
    }
    return written(analysis, root, publisher=publisher, labels={"site": {"Lung": ODD}})


def text_of(path):
    tree = html.fromstring(path.read_text(encoding="utf-8"))
    for script in tree.xpath("//script"):
        script.drop_tree()
    return " ".join([*tree.itertext(), *tree.xpath("//@alt | //@aria-label")])


def word_text(path):
    return " ".join(docx.Document(path).element.xpath("//w:t/text()"))


def test_the_front_page_and_a_sites_page_say_what_the_results_do(analysis, edition):
    rows = analysis.results.set_index(["measure", "group", "time"])["estimate"]
    colon = rows["net_survival", "site=Colon, sex=all, period=2009-2013", 5]
    front, page = html.fromstring((edition / "index.html").read_bytes()), text_of(edition / "site-colon.html")
    assert len(front.xpath("//ul[@class='points']/li")) in (4, 5)
    assert f"{100 * colon:.1f}" in front.xpath("//tr[th/a='Colon']")[0].text_content()
    assert "Published on 9 March 2015" in front.text_content()
    assert f"about {100 * colon:.0f} in 100" in page
    for heading in (
        "Survival over time",
        "Age at diagnosis",
        "Stage at diagnosis",
        "Region",
        "already survived",
        "all causes",
    ):
        assert heading in page
    assert "These patients are simulated" in page


def test_the_data_are_the_estimates_that_are_fit_to_quote_and_no_others(analysis, edition):
    data = pd.read_csv(edition / "data.csv")
    firm = reliable(analysis.results).query("upper - lower <= 1 and se >= 0")
    assert len(firm) < analysis.results["estimate"].count()
    columns = ["estimate", "se", "lower", "upper"]
    data = data[data["upper"] - data["lower"] <= 1]
    assert_allclose(data[columns].sort_values(columns), firm[columns].sort_values(columns))
    assert "at_risk" not in data
    assert (data["patients"].dropna() % 5 == 0).all()
    about = json.loads((edition / "edition.json").read_bytes())
    assert (about["format_version"], about["protocol"], about["ages"]) == (1, "ICSS", [15, 99])
    assert list(about["sites"]["Testis"]["standard"].values()) == [0.6, 0.1, 0.1, 0.1, 0.1]


def test_it_holds_no_path_code_or_address_and_all_its_links_lead_within(edition):
    for path in edition.iterdir():
        content = path.read_bytes()
        if path.suffix == ".docx":
            content = word_text(path).encode()
        assert not re.search(rb"secret-name|example:|/tmp|import |netsurv_nb|https?://", content), path.name
    for page in edition.glob("*.html"):
        targets = html.fromstring(page.read_bytes()).xpath("//@href | //@src")
        assert [
            one for one in targets if not one.startswith(("#", "data:")) and not (edition / one).is_file()
        ] == []
        assert "at risk" not in text_of(page)


def test_exact_counts_never_reach_the_public(analysis, tmp_path):
    assert (
        pd.read_csv(written(analysis, tmp_path, round_counts=1) / "data.csv")["patients"].dropna() % 5 == 0
    ).all()


def test_a_site_with_only_anothers_patients_gets_no_page(tmp_path):
    analysis = run_analysis(
        "annual-report", sites={"Bowel": "C17.9-C18", "Colon": None, "Eye": "C69"}, times=5
    )
    assert [path.name for path in written(analysis, tmp_path).glob("site-*")] == ["site-colon.html"]


@pytest.mark.parametrize("width", [390, 1100])
def test_every_page_opens_from_disk_fits_the_screen_and_has_no_serious_fault(edition, browser, width):
    page, asked = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: asked.append(str(error)))
    page.on("dialog", lambda dialog: asked.append(dialog.message))
    for name in ("index.html", "site-lung.html", "methods.html"):
        page.goto((edition / name).as_uri())
        assert ODD in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        assert [
            one["id"]
            for one in Axe().run(page).response["violations"]
            if one["impact"] in ("serious", "critical")
        ] == []
    assert [url for url in asked if not url.startswith(edition.as_uri())] == []


def test_a_figure_is_read_by_keyboard_pointer_and_touch_in_the_editions_language(analysis, tmp_path, browser):
    french = written(analysis, tmp_path, language="fr")
    row = (
        analysis.result.table(times=5)
        .query("site == 'Colon' and sex == 'male' and period == '1999-2003'")
        .iloc[0]
    )
    expected = (
        f"Hommes: {100 * row['estimate']:.1f}\u00a0% ({100 * row['lower']:.1f} à {100 * row['upper']:.1f})"
    ).replace(".", ",")
    page = browser.new_context(has_touch=True).new_page()
    page.goto((french / "site-colon.html").as_uri())
    plot, reading = page.locator(".ns-plot > svg").first, page.locator(".ns-reading").first
    for read in (
        lambda: plot.press("ArrowRight"),
        lambda: plot.hover(position={"x": 100, "y": 90}),
        lambda: plot.tap(position={"x": 100, "y": 90}),
    ):
        plot.press("Escape")
        assert not reading.inner_text()
        read()
        assert expected in reading.text_content()
    assert "n’a pas été relue" in page.inner_text("footer")


def catalogue_with(path, translate, language="fi"):
    with (CATALOGUES / "en.po").open("rb") as file:
        own = read_po(file)
    own.locale = language
    for message in filter(lambda one: one.id, own):
        message.string = tuple(map(translate, message.id)) if message.pluralizable else translate(message.id)
    with path.open("wb") as file:
        write_po(file, own)
    return path


def test_a_made_up_language_leaves_no_english(analysis, tmp_path):
    def made_up(text):
        return re.sub(r"\{\w+\}|[A-Za-z]", lambda found: found[0] if len(found[0]) > 1 else "ж", text)

    folder = written(
        analysis,
        tmp_path,
        language=catalogue_with(tmp_path / "xx.po", made_up, "bg"),
        publisher={"contact": "1"},
    )
    texts = [word_text(folder / "report.docx"), *map(text_of, folder.glob("*.html"))]
    for page in folder.glob("*.html"):
        for data in map(json.loads, html.fromstring(page.read_bytes()).xpath("//script[@type]/text()")):
            chart = data["chart"]
            texts += [
                data["alt"],
                *data["words"].values(),
                chart["x_label"],
                *chart["names"],
                *chart["kinds"],
                *chart["titles"],
            ]
    own = {*pd.read_csv(catalogue.locate("example:extract", "data"))["region"], "II", "III", "IV", "ICSS"}
    assert set(re.findall("[A-Za-z]{2,}", re.sub(r"\{\w+\}", "", " ".join(texts)))) - own == set()


@pytest.mark.parametrize("code", SHIPPED)
def test_a_shipped_catalogue_is_whole(code, tmp_path):
    assert Language(str(shutil.copy(CATALOGUES / f"{code}.po", tmp_path))).notes == []


def test_numbers_dates_and_plurals_follow_the_language():
    spanish, french = Language("es"), Language("fr")
    assert (spanish.number(12345.67, 1), spanish.years(1), french.years(5)) == ("12.345,7", "1 año", "5 ans")
    assert french.day(pd.Timestamp("2015-03-09").date()) == "9 mars 2015"
    assert Language("en").number(-0.04, 1) == "0.0"


def test_a_faulty_catalogue_is_refused_and_a_gap_in_one_is_warned_of(tmp_path):
    with pytest.raises(
        ns.InputError, match=r"line \d+: the translation of '\{lower\} to \{upper\}' must hold"
    ):
        Language(str(catalogue_with(tmp_path / "a.po", lambda text: text.replace("{upper}", "{yla}"))))
    (tmp_path / "b.po").write_text('msgid "Men"\nmsgstr "Miehet"\nnonsense\n', encoding="utf-8")
    with pytest.raises(ns.InputError, match="line 3"):
        Language(str(tmp_path / "b.po"))
    gappy = Language(str(catalogue_with(tmp_path / "c.po", lambda text: "" if text == "Men" else text)))
    assert "no translation for 1 text, such as 'Men'" in gappy.notes[0].text
    assert gappy.say("Men") == "Men"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"language": "fi"}, "language.po"),
        ({"language": "absent.po"}, "no file"),
        ({"publisher": {"logo": __file__}}, "PNG, JPEG or SVG"),
        ({"publisher": {"date": "spring"}}, "no date"),
        ({"word_template": __file__}, "docx or .dotx"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(given, message):
    with pytest.raises(ns.InputError, match=message):
        run_analysis("annual-report", **given)


def test_the_word_file_has_a_cover_and_contents_that_lead_to_every_page(edition):
    document = docx.Document(edition / "report.docx")
    headings = [one.text for one in document.paragraphs if one.style.name == "Heading 1"]
    assert [one.text.strip() for one in document.paragraphs if one.style.name == "toc 1"] == headings
    assert len(headings) == len(list(edition.glob("*.html")))
    assert [one.text for one in document.paragraphs if one.style.name in ("Title", "Subtitle")] == [
        "Cancer survival, 2009–2013",
        ODD,
    ]
    fields = " ".join(document.element.xpath("//w:instrText/text()"))
    assert re.findall(r"PAGEREF (\S+)", fields) == document.element.xpath("//w:bookmarkStart/@w:name")
    assert len(document.inline_shapes) == 2


def test_the_word_file_follows_a_template_but_for_its_text(analysis, tmp_path):
    house = docx.Document()
    house.add_paragraph("Replace this text")
    house.sections[0].header.paragraphs[0].text = "Our letterhead"
    house.styles["Heading 1"].font.name, house.styles["Heading 1"].style_id = "Georgia", "Otsikko1"
    house.save(tmp_path / "house.docx")
    with (
        zipfile.ZipFile(tmp_path / "house.docx") as source,
        zipfile.ZipFile(tmp_path / "house.dotx", "w") as template,
    ):
        for name in source.namelist():
            template.writestr(name, source.read(name).replace(b"document.main", b"template.main"))
    path = written(analysis, tmp_path, word_template=tmp_path / "house.dotx") / "report.docx"
    document = docx.Document(path)
    assert (document.sections[0].header.paragraphs[0].text, document.sections[0].page_width) == (
        "Our letterhead",
        house.sections[0].page_width,
    )
    assert next(one for one in document.paragraphs if one.text == "Colon").style.font.name == "Georgia"
    assert "Replace this text" not in word_text(path)


def test_a_label_may_equal_a_heading_or_name_the_files_code_for_an_unknown_stage(tmp_path):
    pd.read_csv(catalogue.locate("example:extract", "data")).replace({"stage": {"unknown": "X"}}).to_csv(
        tmp_path / "x.csv", index=False
    )
    labels = {"sex": {"male": "Site"}, "stage": {"X": "Tuntematon"}}
    analysis = run_analysis(
        "annual-report", data=tmp_path / "x.csv", life_table="example:finland", sites="Lung", labels=labels
    )
    assert "Tuntematon" in all_sections_html(analysis)
    assert "Tuntematon" in text_of(written(analysis, tmp_path) / "site-lung.html")


@pytest.mark.parametrize(
    ("template", "given"), [("annual-report", {"sites": "Lung"}), ("net-survival", {"by": "sex"})]
)
def test_a_label_whose_letters_no_font_has_gets_a_warning(template, given, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)
    notes = run_analysis(
        template, **given, labels={"sex": {"male": "男性", "female": "Kvinnor på Åland"}}
    ).notes()
    assert [
        note.warning
        for note in notes
        if "No font on this computer has all the letters of '男性'," in note.text
    ] == [True]


def test_the_analysts_report_has_one_figure_for_all_cancers_and_one_sheet_of_estimates():
    analysis = run_analysis("annual-report", times=5)
    (table,) = analysis.blocks("estimates")
    assert [site for site in table.frame["Site"] if site.startswith("All")] == ["All cancers (the index)"]
    assert not any(getattr(block, "name", "") for block in analysis.blocks("sites"))
    assert set(analysis.blocks("by_sex")[0].frame["By"]) == {"", "Age", "Stage", "Region"}
