"""What the cause-of-death report says and shows."""

import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.simulate.cause_of_death import simulate_causes


def analysis_of(frame, folder, **parameters):
    frame.to_csv(folder / "patients.csv", index=False)
    reading = {"life_table": "example:finland", "time_unit": "years", "columns": {"diagnosis_year": "year"}}
    causes = {"cause": "cause", "cancer_death": "cancer"}
    return run_analysis("cause-of-death", data=str(folder / "patients.csv"), **reading | causes | parameters)


def simulated(size=2489, **knobs):
    return simulate_causes(size, **knobs).cohort.table.frame


def test_the_example_has_the_papers_four_figures_and_no_gap_to_explain():
    analysis = run_analysis("cause-of-death")
    blocks = [block for name in analysis.section_names() for block in analysis.blocks(name)]
    figures = {block.name for block in blocks if isinstance(block, FigureBlock) and block.svg}
    assert figures == {"net_survival", "mortality_rates", "gap_scaled_tables", "gap_reassigned_deaths"}
    assert "within what chance would give" in analysis.finding()
    assert set(analysis.rows("net_survival")["method"]) == {
        "weighted-nelson-aalen",
        "pohar-perme",
        "kaplan-meier",
    }
    assert not analysis.results.duplicated(["measure", "method", "group", "time"]).any()
    assert analysis.coefficients().set_index("term").loc["sex=male", "lower"] > 1


def test_colon_has_too_few_other_deaths_for_its_life_table(colon, popmort):
    analysis = run_analysis(
        "cause-of-death", data="public:colon", cause="status", cancer_death=1, times=5, reallocate=0.1
    )
    assert "48.0%" in analysis.finding()
    assert "of the deaths put down to the cancer were really due to other causes" in analysis.finding()
    assert "the cause-specific estimate is the lower" in all_sections_html(analysis)


def test_missed_cancer_deaths_are_read_as_such(tmp_path):
    analysis = analysis_of(simulated(missed=0.25), tmp_path, times=10, reallocate=[], mortality_ratios=[])
    share = analysis.rows("closing_share")["estimate"].item()
    assert (
        f"{share:.1%} of the deaths put down to other causes were really due to the cancer"
        in analysis.finding()
    )
    assert "the cause-specific estimate is the higher" in analysis.blocks("closing")[2].text


@pytest.mark.parametrize(
    "parameters",
    [
        {"reallocate": [], "mortality_ratios": []},
        {
            "weights": "life-table",
            "mortality_ratios": {"age": {"65+": 1.2}},
            "direction": "to-other",
            "seed": 4,
        },
    ],
)
def test_the_script_gives_the_same_numbers(tmp_path, parameters):
    analysis = analysis_of(simulated(400), tmp_path, times=5, **parameters)
    pd.testing.assert_frame_equal(script_results(analysis), analysis.results)


def test_tiny_groups_and_odd_labels_leave_a_whole_report(tmp_path):
    frame = simulated(60).assign(area=["<b>$x^$</b>"] * 58 + ["b", None])
    ratios = {"area": {"<b>$x^$</b>": 1.2}}
    analysis = analysis_of(
        frame, tmp_path, by="area", times=[0, 1, 50], mortality_ratios=ratios, reallocate=1
    )
    html = all_sections_html(analysis)
    assert "&lt;b&gt;$x^$" in html
    assert "<b>" not in html
    assert "Beyond follow-up" in html


def test_bad_causes_stop_the_report_before_any_estimate(tmp_path):
    frame = simulated(60)
    with pytest.raises(ns.InputError, match="`cause` is needed"):
        analysis_of(frame, tmp_path, cause=None)
    with pytest.raises(ns.InputError, match="a cause of death for a living patient"):
        analysis_of(frame.fillna({"cause": "other"}), tmp_path)
