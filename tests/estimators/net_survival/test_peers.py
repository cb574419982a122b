"""Agreement with relsurv, popEpi, survival and Stata. The R values come from peers/net_survival.R."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from direct import estimates
from numpy.testing import assert_allclose

import netsurv_nb as ns

PEERS = pd.read_csv(Path(__file__).parents[2] / "peers" / "net_survival.csv")
TABLES = {"registry": "finland", "colon": "popmort", "colrec": "slopop"}
PERIODS = {"registry": ["2009-01-01", "2012-12-31"], "colon": ["1990-01-01", "1994-12-31"]}
TIMES = [1, 5, 10]


def inputs(request, data, case):
    peer = PEERS[(PEERS["data"] == data) & (PEERS["case"] == case)]
    return request.getfixturevalue(data), request.getfixturevalue(TABLES[data]), peer


@pytest.mark.parametrize("data", ["registry", "colrec"])
@pytest.mark.parametrize("method", ["pohar-perme", "ederer1", "ederer2", "kaplan-meier"])
def test_estimates_and_standard_errors_equal_those_of_r(request, data, method):
    cohort, table, peer = inputs(request, data, method)
    rows = ns.net_survival(cohort, table, methods=method, variance="classic").summary(TIMES)
    assert_allclose(rows["estimate"], peer["estimate"], atol=0.0002 if data == "colrec" else 0.0005, rtol=0)
    assert_allclose(rows["se"], peer["se"], rtol=0.01)


@pytest.mark.parametrize("data", ["registry", "colrec"])
@pytest.mark.parametrize("measure", ["crude_cancer_death", "crude_other_death"])
def test_crude_probabilities_equal_relsurv(request, data, measure):
    cohort, table, peer = inputs(request, data, measure)
    rows = estimates(ns.net_survival(cohort, table, also="crude", variance="classic"), TIMES, measure)
    assert_allclose(rows["estimate"], peer["estimate"], atol=0.001, rtol=0)
    assert_allclose(rows["se"], peer["se"], rtol=0.01)


@pytest.mark.parametrize("data", ["registry", "colrec"])
def test_years_lost_equal_relsurv(request, data):
    cohort, table, peer = inputs(request, data, "life_years_lost")
    rows = estimates(ns.net_survival(cohort, table, also="years-lost"), [10], "life_years_lost")
    assert_allclose(rows["estimate"], peer["estimate"], rtol=0.001)


@pytest.mark.parametrize("data", ["registry", "colrec"])
@pytest.mark.parametrize(("case", "years_early"), [("survexp hakulinen", 0), ("hakulinen", 10)])
def test_hakulinen_equals_survexp_and_relsurv_reads_the_table_ten_years_early(
    request, data, case, years_early
):
    cohort, table, peer = inputs(request, data, case)
    table = replace(table, first_year=table.first_year + years_early)
    fit = ns.net_survival(cohort, table, methods="hakulinen", end_of_follow_up=peer["closing"].iloc[0])
    assert_allclose(fit.summary(TIMES)["estimate"], peer["estimate"], atol=0.001, rtol=0)


@pytest.mark.parametrize("data", PERIODS)
@pytest.mark.parametrize(("case", "standard"), [("period", None), ("standardised period", "icss1")])
def test_period_estimates_equal_popepi(request, data, case, standard):
    cohort, table, peer = inputs(request, data, case)
    rows = estimates(ns.net_survival(cohort, table, period=PERIODS[data], standard=standard), TIMES)
    assert_allclose(rows["estimate"], peer["estimate"], atol=0.003, rtol=0)


def test_colrec_is_flagged_at_fifteen_years_and_not_at_five(colrec, slopop):
    assert ns.net_survival(colrec, slopop).summary([5, 15])["flag"].tolist() == ["", "unstable weights"]


@pytest.mark.parametrize(
    ("run", "keywords", "times", "tolerance"),
    [
        ("A", {}, TIMES, 0.001),
        ("B", {"by": "sex"}, TIMES, 0.002),
        ("D", {"by": "sex", "standard": "icss1", "standardisation": "individual"}, TIMES, 0.002),
        ("H", {"conditional_on": 1}, [5], 0.005),
    ],
)
def test_estimates_and_limits_equal_stata(colon, popmort, reference_file, run, keywords, times, tolerance):
    stata = pd.read_csv(reference_file("stata_colon.csv"))
    stata = stata[(stata["run"] == run) & np.isin(stata["years"], times)]
    rows = estimates(ns.net_survival(colon, popmort, variance="classic", **keywords), times)
    ours, theirs = rows[["estimate", "lower", "upper"]], stata[["net_survival", "lower95", "upper95"]]
    assert_allclose(ours, theirs, atol=tolerance, rtol=0)
