"""The life-table template."""

import pandas as pd
from builders import all_sections_html, run_analysis
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.reports.check import check_file
from netsurv_nb.simulate.deprivation import simulate_counts, simulate_deprived_patients


def test_the_reports_table_takes_away_the_gap_that_a_national_table_makes(tmp_path, without_kernel):
    folder = ns.render("life-table", {}, tmp_path / "table")
    patients = ns.read_cohort(simulate_deprived_patients(100_000))
    own, national = (
        ns.net_survival(patients, table, by="deprivation").summary([5])["estimate"].to_numpy()
        for table in (ns.read_life_table(folder / "life_table.csv"), ns.build_life_table("example:counts"))
    )
    assert_allclose(own, 0.6, atol=0.015)
    assert national[0] - national[-1] > 0.04


def test_life_expectancy_stands_beside_the_nations_and_a_long_lead_is_doubted(tmp_path):
    counts = simulate_counts().groupby(["sex", "year", "age"], as_index=False)[["deaths", "population"]].sum()
    warned = []
    for share in (1, 0.55):
        counts.assign(deaths=share * counts["deaths"]).to_csv(tmp_path / "counts.csv", index=False)
        analysis = run_analysis("life-table", deaths=tmp_path / "counts.csv", nation="example:finland")
        assert "(the nation: 77." in analysis.blocks("findings")[0].text
        warned.append(any("outlive the nation" in note.text for note in analysis.notes()))
    assert warned == [False, True]


def test_a_regions_name_stays_text(tmp_path):
    counts = simulate_counts().replace({"deprivation": {"2": "<script>$x^$"}})
    counts.to_csv(tmp_path / "counts.csv", index=False)
    page = all_sections_html(run_analysis("life-table", deaths=tmp_path / "counts.csv", by="deprivation"))
    assert "&lt;script&gt;$x^$" in page
    assert "<script>" not in page


def test_check_knows_a_file_of_counts(tmp_path):
    pd.DataFrame(simulate_counts()).to_csv(tmp_path / "counts.csv", index=False)
    text, is_usable = check_file(str(tmp_path / "counts.csv"), {})
    assert is_usable
    assert "For the template life-table." in text
