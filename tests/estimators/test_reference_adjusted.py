"""Survival and the risk of cancer death under a common life table."""

import numpy as np
import pytest
from builders import all_sections_html, make_cohort, make_table, run_analysis
from numpy.testing import assert_allclose

import netsurv_nb as ns

NUMBERS = ["estimate", "se", "lower", "upper"]
SAME = {
    "reference_adjusted_survival": "overall_survival",
    "reference_adjusted_cancer_death": "crude_cancer_death",
}


@pytest.mark.parametrize(
    "options",
    [
        {"by": "sex"},
        {"standard": "icss1", "period": ["2003-01-01", "2005-12-31"]},
        {"standard": "icss1", "standardisation": "individual", "conditional_on": 1},
    ],
)
def test_under_the_patients_own_table_they_are_the_ordinary_measures(registry, finland, options):
    fit = ns.net_survival(
        registry, finland, also=["overall", "crude"], reference_life_table=finland, **options
    )
    rows = fit.summary([2, 5, 10]).set_index("measure")
    for adjusted, ordinary in SAME.items():
        assert_allclose(rows.loc[adjusted, NUMBERS], rows.loc[ordinary, NUMBERS], atol=1e-9)


def test_they_agree_with_a_direct_sum_over_short_steps():
    rng = np.random.default_rng(3)
    size, step = 400, 0.001
    is_male, time, dead = (
        rng.random(size) < 0.5,
        rng.exponential(4, size).round(3) + step,
        rng.random(size) < 0.8,
    )
    own, reference = np.where(is_male, 0.12, 0.02), np.where(is_male, 0.03, 0.06)
    tables = [
        make_table(lambda age, year, male, rates=rates: np.where(male, *rates))
        for rates in ((0.12, 0.02), (0.03, 0.06))
    ]
    cohort = make_cohort(time, dead, sex=np.where(is_male, "male", "female"))
    rows = (
        ns.net_survival(cohort, tables[0], reference_life_table=tables[1]).summary([5]).set_index("measure")
    )
    alive, of_cancer = 1.0, 0.0
    for end in np.arange(1, 5001) * step:
        weights = np.exp((own - reference) * end) * (time > end - step / 2)
        excess = weights @ (dead * np.isclose(time, end) - own * step) / weights.sum()
        of_cancer += alive * excess
        alive *= 1 - excess - weights @ reference * step / weights.sum()
    assert_allclose(rows.loc[list(SAME), "estimate"], [alive, of_cancer], atol=3e-4)


def test_the_reference_need_not_have_the_strata_of_the_patients_table(registry, finland):
    rates = finland.to_frame()
    by_stage = ns.read_life_table(rates.merge(registry.table.frame[["stage"]].drop_duplicates(), how="cross"))
    usa = ns.read_life_table("example:usa")
    fits = (
        ns.net_survival(registry, table, reference_life_table=usa).summary([5])
        for table in (by_stage, finland)
    )
    assert_allclose(*(fit["estimate"] for fit in fits))


def test_the_report_shows_them_and_names_the_table_at_fault():
    page = all_sections_html(run_analysis("net-survival", reference_life_table="example:usa"))
    assert "Under a common life table" in page
    assert "Rutherford MJ, Andersson" in page
    with pytest.raises(ns.InputError, match="In `reference_life_table`") as raised:
        run_analysis("net-survival", reference_life_table="absent.csv")
    assert raised.value.parameter == "reference_life_table"
