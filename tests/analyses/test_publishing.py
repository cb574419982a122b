"""Reports that go into a paper: words, differences, tables, figures that fit, and the study's options."""

import json
import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from builders import run_analysis
from command_line import small_registry
from figure_checks import all_blocks, figure_faults, misplaced_texts
from lxml import html
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.display.blocks import TableBlock, blocks_html
from netsurv_nb.display.charts import CurvesChart, DotsChart
from netsurv_nb.reports.page import page
from netsurv_nb.reports.templates import OF_PATIENTS, Template

LONG = "Adenocarcinoma of the ascending colon, hepatic flexure and appendix, WWWWWWWWWWWWWWWWWWWWWWWWWWWWWW"
PERIOD = ["2005-01-01", "2013-12-31"]
CAUSES = {"cause": "cause", "cancer_death": "cancer"}
OWN = {
    "net-survival": {"trend": 9},
    "doubly-robust": {"end_of_follow_up": "2013-12-31", "simulations": 100},
    "life-table-correction": {"incidence": "example:common-cancer-incidence"},
    "missing-stage": {"imputations": 2, "delta": [1]},
    "cause-of-death": {**CAUSES, "repetitions": 2, "reallocate": [0.1], "mortality_ratios": [1.1]},
}
TWO_BANDS = {"15-69": 0.5, "70+": 0.5}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    frame, path = small_registry(1500), tmp_path_factory.mktemp("publishing") / "patients.csv"
    frame["region"] = np.resize(["north", "south"], len(frame))
    frame.loc[frame.index[:12], "region"] = "islands"
    frame.assign(clinic=np.arange(len(frame)) % 30).to_csv(path, index=False)
    return {"data": path, "life_table": "example:finland"}


def words_of(blocks):
    tree = html.fromstring(f"<div>{blocks_html(blocks)}</div>")
    for code in tree.xpath("//pre | //style"):
        code.drop_tree()
    return " ".join([*tree.itertext(), *tree.xpath("//@alt")])


def test_the_check_finds_a_legend_that_is_cut_off_and_texts_that_collide():
    figure = Figure(figsize=(3, 2))
    for x, text in ((0.9, "Distant"), (0.2, "one"), (0.22, "other")):
        figure.text(x, 0.5, text)
    assert misplaced_texts(figure) == ["outside: 'Distant'", "overlap: 'one' and 'other'"]


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_the_finding_comes_first_and_the_reading_in_an_appendix(name):
    source = "\n".join(cell.source for cell in Template.find(name).notebook().cells)
    shown = re.findall(r'report\.show\("(\w+)"\)', source)
    # The bias check's finding is its figure, with the verdict below it.
    assert shown.index("findings") == (name == "bias-check") and shown[-3:] == [
        "methods",
        "reading",
        "provenance",
    ]
    assert source.index("## Appendix") < source.index('show("reading")')


@pytest.mark.parametrize("name", [name for name in OF_PATIENTS if name not in OWN])
def test_no_text_leaves_a_figure_of_the_example(name):
    assert figure_faults(all_blocks(run_analysis(name))) == []


@pytest.mark.parametrize("name", OWN)
def test_a_standardised_suppressed_period_report_with_long_labels(name, files):
    period = {} if name == "doubly-robust" else {"period": PERIOD}
    options = {"by": "region", "standard": TWO_BANDS, "min_patients": 20, "times": [1, 5], **period}
    labels = {"region": {"north": f"{LONG} north", "south": f"{LONG} south"}}
    analysis = run_analysis(name, **files, **OWN[name], **options, labels=labels)
    blocks, rows = all_blocks(analysis), analysis.rows("net_survival", analysis.main_method)
    assert figure_faults(blocks) == []
    said = words_of(blocks)
    assert not re.search(r"\b(region|sex|stage|diagnosed)=|\bnan\b", said) and f"{LONG} south" in said
    assert "age-standardised" in analysis.blocks("findings")[0].text
    assert ("period estimates" in said) == bool(period)
    hidden = rows["group"].str.contains("islands")
    assert hidden.any() and rows.loc[hidden, "estimate"].isna().all()
    assert rows.loc[~hidden, "estimate"].notna().any()
    assert len(analysis.rows("unstandardised_net_survival")) and len(analysis.rows("net_survival_difference"))
    if name not in ("doubly-robust", "missing-stage"):
        # Each has Pohar Perme's estimate with the published table among its own.
        plain = ns.net_survival(
            analysis.cohort, analysis.life_table, "region", standard=TWO_BANDS, period=PERIOD
        )
        expected = plain.summary([1, 5]).query("measure == 'net_survival' and group != 'region=islands'")
        assert_allclose(
            analysis.rows("net_survival", "pohar-perme")["estimate"].dropna(), expected["estimate"]
        )


def test_the_doubly_robust_report_says_why_it_takes_no_period(files):
    with pytest.raises(ns.InputError, match="no period analysis: its weights need"):
        run_analysis("doubly-robust", **files, **OWN["doubly-robust"], period=PERIOD)


def test_an_option_that_a_notebooks_call_leaves_out_is_warned_of(files):
    analysis = run_analysis("net-survival", **files, standard="icss1", variance="classic")
    fit = ns.net_survival(analysis.cohort, analysis.life_table, variance="classic")
    warned = [note.text for note in analysis.using(fit).notes() if "does not pass" in note.text]
    assert len(warned) == 1 and "`standard`" in warned[0]
    assert not any("does not pass" in note.text for note in analysis.notes())


def test_thirty_groups_get_dot_plots_that_fit(files):
    labels = {"clinic": {number: f"{LONG} {number}" for number in range(30)}}
    analysis = run_analysis("net-survival", **files, by="clinic", labels=labels, also=[], times=[1, 5])
    figures, rows = analysis.blocks("curves"), analysis.rows("net_survival").query("time == 1")
    assert all(isinstance(figure.chart, DotsChart) for figure in figures)
    assert [name for figure in figures for name in figure.chart.names] == list(labels["clinic"].values())
    dots = [dot for figure in figures for dot in json.loads(json.dumps(asdict(figure.chart)))["dots"]]
    assert_allclose([dot["estimate"] for dot in dots if dot["time"] == 1], 100 * rows["estimate"])
    assert figure_faults([figures[0], analysis.blocks("group_differences")[2]]) == []


@pytest.fixture(scope="module")
def by_sex():
    words = {"labels": {"sex": {"male": "Men", "female": "Women"}}, "colours": {"male": "navy"}}
    selection = {"keep": {"stage": ["II", "III", "IV"]}, "exclude": {"Very old": {"age": {"min": 90}}}}
    return run_analysis("net-survival", by="sex", reference="Men", standard="icss1", **words, **selection)


def test_a_difference_is_in_the_results_a_sentence_a_figure_and_a_table(by_sex):
    women, men = (one for _, one in by_sex.rows("net_survival").query("time == 5").iterrows())
    [row] = by_sex.results.query("measure == 'net_survival_difference' and time == 5").to_dict("records")
    assert row["group"] == "sex=female"
    assert_allclose([row["estimate"], row["se"]], [women.estimate - men.estimate, np.hypot(women.se, men.se)])
    value, lower, upper = (
        f"{100 * row[name]:.1f}".replace("-", "−") for name in ("estimate", "lower", "upper")
    )
    _, sentence, figure, table = by_sex.blocks("group_differences")
    assert re.match(
        rf"Compared with Men, .* 5 years was \+?{value} percentage points .* for Women", sentence.text
    )
    assert sentence.text.partition(". ")[0] in by_sex.blocks("findings")[0].text
    assert figure.chart.names == ["Women"] and "from Men" in figure.chart.x_label
    assert f"{value} ({lower} to {upper})" in table.html()


def test_the_chart_holds_the_tables_numbers_as_plain_data(by_sex):
    chart = by_sex.blocks("curves")[0].chart
    assert isinstance(chart, CurvesChart) and chart.y_label == "Age-standardised net survival"
    men = json.loads(json.dumps(asdict(chart), allow_nan=False))["panels"][0]["traces"][1]
    row, at = (
        by_sex.rows("net_survival").query("group == 'sex=male' and time == 5").iloc[0],
        men["times"].index(5),
    )
    assert (men["label"], men["colour"]) == ("Men", "#000080")
    assert_allclose(
        [men[name][at] for name in ("estimate", "lower", "upper")],
        row[["estimate", "lower", "upper"]].tolist(),
    )
    assert chart.at_risk[1].numbers[chart.ticks.index(5)] == row["at_risk"]


def test_the_methods_name_exclusions_sources_and_references(by_sex):
    paragraph, references = by_sex.blocks("methods")
    stage, old = by_sex.cohort.reading.left_out.values()
    read = by_sex.cohort.reading.rows_read
    assert f"Of {read:,} records we excluded {stage + old:,}" in paragraph.text
    assert f"IV ({stage:,}); Very old ({old:,})" in paragraph.text
    assert "Statistics Finland" in paragraph.text and f"netsurv-nb {ns.__version__}" in paragraph.text
    authors = [text.split()[0] for text in references.texts]
    assert authors == ["Brookmeyer", "Corazziari", "Cronin", "Grafféo", "Pohar", "Wilson", "Zou"]


def test_table_1_counts_the_patients_and_no_small_count_follows_from_it(tmp_path):
    ages = [50] * 2 + [60] * 8 + [70] * 20 + [50] * 9 + [60] * 10 + [70] * 11
    frame = pd.DataFrame({"age": ages, "arm": ["a"] * 30 + ["b"] * 30, "status": [1, 0, 0] * 20})
    frame.assign(sex="male", yydx=2000, time=2.5).to_csv(tmp_path / "few.csv", index=False)
    reading = {"columns": {"diagnosis_year": "yydx"}, "time_unit": "years", "whole_numbers": "exact"}
    analysis = run_analysis(
        "net-survival", data=tmp_path / "few.csv", life_table="example:finland", by="arm", **reading
    )
    lines = {
        label or heading: cells
        for heading, label, *cells in analysis.blocks("patients")[0].printed.frame.values
    }
    assert "Under 55" not in lines and lines["Under 65"] == ["10 (33%)", "19 (63%)", "29 (48%)"]
    assert lines["65–74"] == ["20 (67%)", "11 (37%)", "31 (52%)"]
    assert lines["Deaths"][2] == "20 (33%)" and lines["Person-years"][2] == "150"


def test_on_a_phone_every_cell_is_on_the_screen_and_the_main_figure_whole(by_sex, browser, tmp_path):
    blocks = [
        one
        for name in ("curves", "patients", "estimates", "group_differences")
        for one in by_sex.blocks(name)
    ]
    (tmp_path / "page.html").write_text(page("Title", blocks_html(blocks)), encoding="utf-8")
    phone = browser.new_page(viewport={"width": 360, "height": 700})
    phone.goto((tmp_path / "page.html").as_uri())
    assert (
        phone.eval_on_selector_all(
            "td, img", "all => Math.max(...all.map(one => one.getBoundingClientRect().right))"
        )
        <= 360
    )
    # Text of 8 points is then over 9 pixels high.
    assert phone.eval_on_selector("img", "image => image.width / image.naturalWidth") * 8 * 96 / 72 > 9


def test_on_a_phone_a_cell_stays_under_its_heading_beside_empty_ones(browser):
    cells = {"Site": ["Cervix"], "Men": [""], "Women": ["66.1 (57.9–75.5)"], "Both": [""]}
    phone = browser.new_page(viewport={"width": 360, "height": 700})
    phone.set_content(page("Title", blocks_html([TableBlock("sex", "By sex", pd.DataFrame(cells), keys=1)])))
    heading, cell = (phone.get_by_text(text).bounding_box() for text in ("Women", "66.1"))
    assert cell["x"] == pytest.approx(heading["x"])


def test_the_sheet_of_patients_links_each_groups_name_to_its_label():
    table = run_analysis("net-survival", by="sex", labels={"sex": {"male": "Men"}}).blocks("patients")[0]
    assert dict(table.frame[["Group", "Label"]].to_numpy())["sex=male"] == "Men"
    assert "sex=" not in table.html()
