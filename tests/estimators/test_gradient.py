"""The fitted gap between ordered groups, against least squares by another program and simulated patients."""

import numpy as np
import pytest
from builders import make_cohort, make_table, run_analysis
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data.cohort.ordered import order_of, ranks_of
from netsurv_nb.display.figures import GREY, ordered_colours


def fitted_gap(rows):
    """And its standard error."""
    (slope, _), covariance = np.polyfit(
        range(len(rows)), rows["estimate"], 1, w=1 / rows["se"], cov="unscaled"
    )
    return (len(rows) - 1) * np.array([slope, np.sqrt(covariance[0, 0])])


def test_the_gap_is_the_weighted_slope_times_the_steps_and_its_change_a_difference(registry, finland):
    fit = ns.net_survival(registry, finland, gradient="age_group", trend=10).table([5]).set_index("measure")
    groups = ns.net_survival(registry, finland, by="age_group", trend=10).table([5]).set_index("measure")
    gaps = fit.loc["net_survival_gap", ["estimate", "se"]].to_numpy(float)
    periods = groups.loc["net_survival_by_period"].groupby("diagnosed")
    assert_allclose(gaps, [fitted_gap(groups.loc["net_survival"]), *(fitted_gap(own) for _, own in periods)])
    change = fit.loc["net_survival_gap_change", ["estimate", "se"]].to_numpy(float)
    assert_allclose(change, [gaps[-1, 0] - gaps[1, 0], np.hypot(gaps[-1, 1], gaps[1, 1])])


def test_each_group_of_the_other_columns_has_its_gap(registry, finland):
    rows = ns.net_survival(registry, finland, by=["sex", "age_group"], gradient="age_group").table([5])
    own = rows.query("measure == 'net_survival' and sex == 'male'")
    gaps = rows.query("measure == 'net_survival_gap'").set_index("group")["estimate"]
    assert list(gaps.index) == ["sex=female", "sex=male"]
    assert_allclose(gaps["sex=male"], fitted_gap(own)[0])


def test_the_annual_reports_gap_is_that_of_its_standardised_groups(finland):
    fit = ns.annual_report(
        ns.read_cohort("example:extract"), finland, sites="Lung", gradient="stage", times=1
    )
    by_stage, gaps = (
        fit.table("net_survival_by_stage").query("part != 'unknown'"),
        fit.table("net_survival_gap"),
    )
    assert_allclose(gaps[["estimate", "se"]].iloc[-1], fitted_gap(by_stage))
    assert_allclose(
        fit.table("net_survival_gap_change")["estimate"], gaps["estimate"].iloc[-1] - gaps["estimate"].iloc[0]
    )


@pytest.mark.parametrize(
    ("values", "order"),
    [
        (["10", "2", "1"], [2, 1, 0]),
        (["Q2", "Q1"], [1, 0]),
        (["5 most", "1 least", "3"], [1, 2, 0]),
        (["45-64", "<45", "65+"], [1, 0, 2]),
        (["IV", "II", "Stage I"], [2, 1, 0]),
        (["I", "II", "X"], None),
        (["low", "middle", "high"], None),
        (["T1", "N2"], None),
    ],
)
def test_an_order_is_taken_only_from_numbers_and_numerals(values, order):
    assert order_of(values) == order


def cohort_with(values):
    rng = np.random.default_rng(0)
    return make_cohort(rng.exponential(5, 600), np.ones(600), group=np.resize(values, 600))


@pytest.mark.parametrize("values", [["low", "middle", "high"], [1, 2, 3, 9], [-1, 1, 2], ["I", "II", "X"]])
def test_an_order_in_doubt_must_be_stated_and_other_values_are_counted(values):
    with pytest.raises(ns.InputError, match="not evident"):
        ranks_of(cohort_with(values), "group")
    ranks = ranks_of(cohort_with(values), {"group": values[1::-1]})
    assert ranks.names == [str(values[1]), str(values[0])]
    assert f"leaves out {600 - 1200 // len(values)} patients" in ranks.notes[-1].text


def test_a_gap_without_one_of_its_ends_is_flagged():
    cohort = cohort_with([1] * 199 + [2] * 200 + [3] * 198 + [4] * 3)
    rows = ns.net_survival(cohort, make_table(0.01), gradient="group", min_patients=5).summary([2])
    assert rows.query("measure == 'net_survival_gap'")["flag"].item() == "extrapolated"


def test_the_report_tells_the_gap_and_ordered_groups_get_ordered_colours():
    analysis = run_analysis("net-survival", by="stage", gradient="stage", trend=10)
    heading, said, figure, *_ = analysis.blocks("gradient")
    gap = analysis.rows("net_survival_gap").query("group == 'all' and time == 5")["estimate"].item()
    assert f"was −{-100 * gap:.1f} percentage points" in said.text
    assert "changed by" in said.text
    assert (heading.text, len(figure.figure.axes)) == ("The gap by stage", 1)
    colours = [analysis.labels.colour(f"stage={name}") for name in ("I", "II", "III", "IV", "unknown")]
    assert colours == [*ordered_colours(4), GREY]
