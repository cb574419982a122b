"""A whole raw extract's cells against popEpi's values, which `python -m benchmarks.popepi --daily --store` wrote."""

import pandas as pd
import pytest
from command_line import ROOT
from extracts import SEX_CODES

import netsurv_nb as ns
from netsurv_nb.display.sentences import reliable


@pytest.fixture(scope="module")
def rows(reference_file, finland):
    cohort = ns.read_cohort(
        reference_file("registry_extract.csv"), sex_codes=SEX_CODES, closing_date="2013-12-31"
    )
    fit = ns.annual_report(cohort, finland)
    ours = fit.table().dropna(subset="estimate")
    ours = ours[[key in fit.layout.trends for key in zip(ours["site"], ours["sex"], strict=True)]]
    return ours.merge(pd.read_csv(ROOT / "tests" / "peers" / "annual_report.csv"), how="outer")


def largest_gap(rows, method):
    assert len(rows) > 50
    return (rows["estimate"] - rows[method]).abs().max(skipna=False)


def test_every_cell_agrees_with_its_life_table_method_by_the_day(rows):
    # popEpi has no value once nobody has been at risk in some band for a while.
    assert rows.loc[rows["daily"].isna(), "flag"].str.contains("empty risk set").all()
    assert largest_gap(rows.dropna(subset="daily"), "daily") < 0.003
    assert largest_gap(reliable(rows).query("estimate <= 1"), "daily") < 0.0003


def test_large_cells_agree_with_its_default_by_the_month(rows):
    large = rows[rows["patients"] >= 1000]
    # This cell's youngest band has 12 patients, and among so few the default depends on the day of each death.
    is_thin = (large["group"] == "site=Lung, sex=all, period=2009-2013") & (large["time"] == 10)
    assert largest_gap(large[~is_thin], "monthly") < 0.003
