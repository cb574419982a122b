"""Reading the stages, bad input, and the missing-stage report."""

import numpy as np
import pytest
from builders import all_sections_html, make_cohort, make_table, run_analysis
from matplotlib.figure import Figure
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.estimators.missing_stage.stages import read_stages
from netsurv_nb.simulate.registry import simulate_registry

TABLE = make_table(0.01)


def small(stages, size=120, **further):
    """The later a stage comes in ``stages``, the sooner its patients die."""
    position = np.arange(size) % len(stages)
    time = np.linspace(0.5, 9, size) / (1 + position)
    return make_cohort(time, np.arange(size) % 7 > 1, stage=[stages[n] for n in position], **further)


def warnings_of(fit):
    return " ".join(note.text for note in fit.notes if note.warning)


def test_empty_cells_and_named_values_are_unknown():
    fit = ns.impute_net_survival(small([1, 2, 3, 9, None]), TABLE, unknown=9)
    assert fit.stage_mix()["stage"].tolist() == ["1", "2", "3"]
    assert fit.stage_mix()[["observed", "imputed"]].sum().tolist() == pytest.approx([72, 48])
    assert fit.imputations == 40
    assert any("is '9' or empty: 48 patients, or 40.0%" in note.text for note in fit.notes)


def test_imputed_data_keep_the_known_stages():
    cohort = small(["early", "late", "Unknown"])
    original = cohort.table.frame.copy()
    frames, known = (
        list(ns.impute_net_survival(cohort, TABLE, imputations=3).imputed_data()),
        original["stage"] != "Unknown",
    )
    assert len(frames) == 3
    for frame in frames:
        assert set(frame["stage"]) == {"early", "late"}
        assert frame[known].equals(original[known])
    assert cohort.table.frame.equals(original)


def test_the_plot_pairs_each_stage_with_its_complete_records():
    ax = ns.impute_net_survival(small([1, 2, None]), TABLE, imputations=2).plot(Figure().add_subplot())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "Stage 1",
        "Stage 2",
        "Complete records",
    ]
    solid, dashed = (
        [line.get_color() for line in ax.lines if line.get_linestyle() == style] for style in ("-", "--")
    )
    assert solid == dashed
    assert len(set(solid)) == 2


def test_a_code_that_looks_unknown_draws_a_warning():
    assert "'99' is taken to be a stage" in warnings_of(ns.impute_net_survival(small([1, 2, 99]), TABLE))


def test_an_unknown_value_that_nobody_has_draws_a_warning():
    fit = ns.impute_net_survival(small([1, 2]), TABLE, unknown=[0])
    assert fit.imputations == 0
    assert "no row holds '0'" in warnings_of(fit)


@pytest.mark.parametrize(
    ("stages", "named", "advanced", "warns"),
    [
        ([1, 2, 3, 10], None, ["3", "10"], False),
        (["Localised", "Regional", "Distant"], None, ["Distant"], False),
        (["Localised", "Regional", "Distant"], ["regional", "Distant"], ["Distant", "Regional"], False),
        ([3, 2, 1], None, ["3"], True),
    ],
)
def test_which_stages_are_advanced(stages, named, advanced, warns):
    read = read_stages(small(stages), "stage", None, named)
    assert read.advanced_names == advanced
    assert any(note.warning for note in read.advanced_notes) == warns


def test_a_group_without_any_known_stage_gets_no_estimate():
    fit = ns.impute_net_survival(small([1, 2, None], area=["a", "a", "b"] * 40), TABLE, by=["stage", "area"])
    assert "No stage is known in area=b" in warnings_of(fit)
    assert fit.pooling(1).set_index("group")["estimate"].notna().to_dict() == {
        "area=a, stage=1": True,
        "area=a, stage=2": True,
        "area=b, stage=1": False,
        "area=b, stage=2": False,
    }


@pytest.mark.parametrize(
    ("stages", "columns", "options", "message"),
    [
        ([9, None], {}, {"unknown": 9}, "unknown for every patient"),
        ([1, None], {}, {}, "the only known stage is 1"),
        (list(range(30)), {}, {}, "at most 20 stages"),
        ([1, 2, 99], {}, {"unknown": 9}, "no row holds '9'.*holds 1, 2 and 99"),
        ([1, 2, None], {}, {"stage": "stge"}, "Did you mean 'stage'"),
        (
            [1, 2, None],
            {"grade": [1, 2, None] * 40},
            {"imputation_model": "grade"},
            "'grade', rows .*is missing",
        ),
        ([1, 2, 9], {}, {"unknown": 9, "imputation_model": "C(stage)"}, "the column to be imputed"),
        ([1, 2, None], {}, {"imputation_model": "C(stage)"}, "the column to be imputed"),
        ([1, 2, None], {}, {"imputation_model": "open('x')"}, "not allowed"),
        ([1, 2, None], {"weight": 2.0}, {}, "case weights"),
        ([1, 2, None], {}, {"imputations": 1}, "whole number from 2"),
        ([1, 2, None], {}, {"seed": -1}, "whole number from 0"),
        ([1, 2, None], {}, {"delta": "much"}, "log odds ratios"),
        ([1, 2, None], {}, {"advanced": [1, 2]}, "some, but not all"),
        ([1, 2, None], {}, {"advanced": 4}, "some, but not all"),
        ([1, 2, None], {}, {"imputation_method": "compatibel"}, "Did you mean 'compatible'"),
    ],
)
def test_bad_input(stages, columns, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.impute_net_survival(small(stages, **columns), TABLE, **options)


def test_the_example_report_recovers_the_true_stages():
    analysis, truth = run_analysis("missing-stage", times=[1, 5], delta=[-1, 1]), simulate_registry()
    rows = analysis.rows("net_survival", "multiple-imputation")
    expected = [
        truth.true_net_survival([1, 5], truth.true_stage == stage) for stage in ("I", "II", "III", "IV")
    ]
    assert (np.abs(rows["estimate"] - np.concatenate(expected)) < 3 * rows["se"]).all()
    assert not analysis.results.duplicated(["measure", "method", "group", "time"]).any()
    assert set(analysis.results["measure"]) == {
        "net_survival",
        "net_survival_delta_-1",
        "net_survival_delta_+1",
        "net_survival_difference",
        "median_net_survival",
    }
    html = all_sections_html(analysis)
    for text in ("and was imputed", "Died within a year", "Advanced here means stage III or IV", "δ = −1"):
        assert text in html


def test_the_script_reproduces_a_standardised_report():
    options = {"standard": "icss1", "imputation_method": "multinomial", "imputation_model": "period"}
    analysis = run_analysis("missing-stage", times=1, imputations=2, delta=[], seed=4, **options)
    assert script_results(analysis).equals(analysis.results)
    assert "unstandardised_net_survival" in set(analysis.results["measure"])
    assert "age-standardised net survival" in analysis.finding()


def test_a_report_with_nothing_missing():
    analysis = run_analysis("missing-stage", keep={"stage": ["I", "IV"]}, times=1)
    assert analysis.finding().startswith("Every patient's stage is known")
    assert "δ" not in all_sections_html(analysis)


def test_labels_stay_text(tmp_path):
    frame = small(["<b>$x^$", "=late", None]).table.frame
    frame.to_csv(tmp_path / "patients.csv", index=False)
    reading = {"time_unit": "years", "columns": {"diagnosis_year": "yydx"}, "life_table": "example:finland"}
    analysis = run_analysis(
        "missing-stage", data=str(tmp_path / "patients.csv"), imputations=2, times=1, **reading
    )
    html = all_sections_html(analysis)
    assert "<b>" not in html
    assert "stage=&lt;b&gt;$x^$" in html


def test_the_report_on_colon(public):
    public("colon"), public("popmort")
    analysis = run_analysis("missing-stage", data="public:colon", unknown=0, times=5, delta=[])
    assert "unknown for 2,356 of 15,564 patients" in analysis.finding()
    assert set(analysis.results["group"]) == {"stage=Localised", "stage=Regional", "stage=Distant"}
