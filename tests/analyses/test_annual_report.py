"""The annual report as its reader sees it."""

import re

import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from figure_checks import figure_faults
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.words import years

SITES = ["Colon", "Lung", "Prostate"]


@pytest.fixture(scope="module")
def analysis():
    labels = {"sex": {"male": "Miehet"}, "site": {"Lung": "Keuhko <b>"}, "region": {"North": "$x^$"}}
    return run_analysis("annual-report", sites=SITES, labels=labels, reference="male", confidence=0.9)


def tables(analysis, section):
    return [block for block in analysis.blocks(section) if isinstance(block, TableBlock)]


def row_of(analysis, group, measure="net_survival", time=5):
    rows = analysis.rows(measure)
    return rows[(rows["group"] == group) & (rows["time"] == time)].iloc[0]


def test_the_front_page_has_the_last_periods_estimates_in_the_readers_words(analysis):
    [table], row = tables(analysis, "estimates"), row_of(analysis, "site=Lung, sex=all, period=2009-2013")
    printed = table.printed.frame.set_index("Site")
    assert printed.index.tolist() == ["Colon", "Keuhko <b>", "Prostate"]
    assert printed.loc["Keuhko <b>", "5 years"] == "{:.1f} ({:.1f}–{:.1f})".format(
        *100 * row[["estimate", "lower", "upper"]]
    )
    assert "(90% CI). All are period estimates" in table.printed.footnote
    assert f"ranged from {row['estimate']:.1%} (90% CI" in analysis.blocks("findings")[0].text
    assert analysis.blocks("curves")[0].chart.names == ["Prostate", "Colon", "Keuhko <b>"]


def test_the_workbook_has_every_cell_and_the_page_a_section_for_each_site(analysis):
    [table] = tables(analysis, "by_sex")
    cells = table.frame.query("Measure == 'Net survival' and By == ''")
    assert len(cells) == 7 * 3 * 3 and set(cells["Sex"]) == {"Miehet", "Women", "Both"}
    own = cells.query("Site == 'Colon' and Sex == 'Women' and Period == '1999–2003' and Years == 5")
    assert_allclose(
        own["Estimate (%)"], 100 * row_of(analysis, "site=Colon, sex=female, period=1999-2003")["estimate"]
    )
    page = all_sections_html(analysis)
    assert re.findall(r'page">([^<]*)</h2>', page) == ["Colon", "Keuhko &lt;b&gt;", "Prostate"]
    assert not re.search(r"\bnan\b|95% CI|identifier occurs", re.sub(r"base64,[^\"]*", "", page))


def test_figures_hold_their_text(analysis):
    blocks = [one for name in ("curves", "trends", "stages", "regions") for one in analysis.blocks(name)]
    assert sum(isinstance(block, FigureBlock) for block in blocks) == 4
    assert figure_faults(blocks) == []


def test_a_reference_adds_differences_which_the_script_gives_too(analysis):
    women, men = (row_of(analysis, f"site=Lung, sex={sex}, period=2004-2008") for sex in ("female", "male"))
    difference = row_of(analysis, women["group"], "net_survival_difference")
    assert difference["estimate"] == pytest.approx(women["estimate"] - men["estimate"])
    [table] = tables(analysis, "group_differences")
    own = table.frame.query(
        "Site == 'Keuhko <b>' and Sex == 'Women' and Period == '2004–2008' and Years == 5"
    )
    assert_allclose(own["Estimate (points)"], [100 * difference["estimate"]])
    assert table.caption.endswith("with Miehet as the reference")
    assert_frame_equal(script_results(analysis), analysis.results)
    since = (
        analysis.result.differences([10], "1999-2003")
        .set_index("group")
        .loc["site=Lung, sex=all, period=2009-2013"]
    )
    change = row_of(
        analysis, "site=Lung, sex=all, period=2009-2013, since=1999-2003", "net_survival_change", 10
    )
    assert_allclose([since["estimate"], since["se"]], [change["estimate"], change["se"]])
    with pytest.raises(ns.InputError, match="a sex, a period or a region"):
        analysis.result.differences(reference="Mars")


def test_counts_are_rounded_even_where_no_cell_is_small(tmp_path):
    frame = pd.read_csv(catalogue.locate("example:extract", "data")).query("basis > 0 and tumour_number == 1")
    lung, prostate = (frame[frame["icd10"] == code] for code in ("C34.9", "C61"))
    recent = prostate["diagnosis_date"] >= "2009"
    pd.concat([lung, prostate[~recent], prostate[recent][:7]]).to_csv(tmp_path / "tumours.csv", index=False)
    files = {"data": tmp_path / "tumours.csv", "life_table": "example:finland", "sites": SITES, "times": [1]}
    totals = [(~recent).sum() + 7, (~recent).sum() + 7 + len(lung)]
    for step, is_exact in ((1, True), (None, False)):
        analysis = run_analysis("annual-report", **files, min_patients=0, round_counts=step)
        page = "".join(
            one.html() for name in ("patients", "reading", "methods") for one in analysis.blocks(name)
        )
        assert [f"{total:,}" in page for total in totals] == [is_exact] * 2
        assert any("`round_counts` is 1" in note.text for note in analysis.notes()) == is_exact
    assert all(f"{5 * round(total / 5):,}" in page for total in totals)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "sex"}, "Name a column in `regions`"),
        ({"conditional_on": 1}, "count from diagnosis"),
        ({"regions": "county"}, "no column 'county'"),
        ({"data": "example:registry"}, "recognised as 'site'"),
        ({"sites": {"Eye": {"codes": "C69", "standard": "icss4"}}}, "cannot be 'icss4'"),
    ],
)
def test_what_cannot_be_done_is_refused_before_estimating(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.analyse("annual-report", options)


def test_a_mark_means_the_same_in_every_table(analysis):
    footnotes = " ".join(
        (table.printed or table).footnote
        for name in analysis.section_names()
        for table in tables(analysis, name)
    )
    marks = set(re.findall(r"(?<= )([*†‡§¶‖ʰ-ʷᵃ-ᶻ]+)([A-Z][\w ]+):", footnotes))
    assert len(marks) == len({mark for mark, _ in marks}) == len({meaning for _, meaning in marks}) > 4


def test_a_gap_says_why_and_an_interval_that_says_nothing_is_only_in_the_workbook():
    cervix = run_analysis("annual-report", sites="Cervix")
    (by_sex, by_part), [workbook] = tables(cervix, "sites"), tables(cervix, "by_sex")
    assert by_sex.frame["10 years"][1].startswith("–") and "Out of reach" in by_sex.footnote
    vague = workbook.frame[workbook.frame["Upper 95%"] - workbook.frame["Lower 95%"] > 100]
    printed = by_part.frame.set_index("Category")
    assert len(vague) and "Too imprecise" in by_part.footnote
    for category, time in zip(vague["Category"], vague["Years"], strict=True):
        assert printed.loc[category, years(time)].startswith("–")


def test_the_index_is_called_that_of_all_cancers_only_if_it_is(analysis):
    assert "The index for Colon, Keuhko <b> and Prostate together," in analysis.finding()
    assert "The index for all cancers," in run_analysis("annual-report", times=[1]).finding()
    kept = run_analysis("annual-report", times=[1], exclude={"Lung": {"site": "C34*"}})
    assert "The index for this report's cancers together," in kept.finding()
    assert any(
        "is not published, since `keep` or `exclude` leaves out Lung" in note.text
        for note in kept.notes()
        if note.warning
    )
