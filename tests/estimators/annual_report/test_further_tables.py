"""Conditional and observed survival, further breakdowns, and what is kept of last year's report."""

import numpy as np
import pandas as pd
import pytest
from builders import run_analysis
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data import catalogue

NUMBERS = ["estimate", "se", "lower", "upper"]
SITES = ["Colon", "Lung", "Testis", "Breast"]


@pytest.fixture(scope="module")
def tumours():
    """Without any row that the protocol leaves out."""
    rows = pd.read_csv(catalogue.locate("example:extract", "data")).query("tumour_number == 1 and basis != 0")
    age = (pd.to_datetime(rows["diagnosis_date"]) - pd.to_datetime(rows["birth_date"])).dt.days / 365.25
    return rows[age > 15.1].assign(Deprivation=lambda own: 1 + own["id"] % 3)


def test_each_further_estimate_is_that_of_net_survival_on_the_cells_rows(tumours, finland):
    further = {"conditional": [1, 5], "also": "overall", "breakdowns": ["Deprivation", "region"]}
    fit = ns.annual_report(ns.read_cohort(tumours), finland, sites="Colon", **further)
    rows, colon = (
        fit.summary().set_index(["measure", "group", "time"]).sort_index(),
        tumours[tumours["icd10"] == "C18.7"],
    )
    last = {"period": ["2009-01-01", "2013-12-31"]}
    cases = [
        (
            "conditional_net_survival",
            "1999-2003, survived=5",
            10,
            colon[colon["diagnosis_date"] < "2004"],
            {"conditional_on": 5},
        ),
        ("conditional_net_survival", "2009-2013, survived=1", 6, colon, last | {"conditional_on": 1}),
        ("overall_survival", "2009-2013", 5, colon, last | {"methods": "kaplan-meier"}),
        (
            "net_survival_by_deprivation",
            "2009-2013, deprivation=2",
            5,
            colon[colon["Deprivation"] == 2],
            last,
        ),
    ]
    for measure, group, time, patients, options in cases:
        direct = ns.net_survival(
            ns.read_cohort(patients), finland, standard="icss1", sparse_ages="merge", **options
        )
        own = rows.loc[(measure, f"site=Colon, sex=all, period={group}", time), NUMBERS]
        assert_allclose(own.astype(float), direct.summary([time]).iloc[0][NUMBERS].astype(float), rtol=1e-9)
    assert set(fit.table("conditional_net_survival")["time"]) == {6, 10}
    assert len(fit.funnel()) == 8


def test_survival_of_a_handful_of_survivors_is_suppressed(tumours, finland):
    few = tumours[tumours["icd10"] == "C34.9"][:150]
    rows = ns.annual_report(ns.read_cohort(few), finland, sites="Lung", conditional=5).table(
        "conditional_net_survival"
    )
    assert rows.query("period == '1999-2003' and sex == 'female'")["flag"].item() == "suppressed"
    assert rows["estimate"][rows["flag"] == "suppressed"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditional": [0]}, "above 0"),
        ({"also": "crude"}, "overall"),
        ({"breakdowns": "sex"}, "its own 'sex'"),
        ({"previous": "."}, "no edition.json"),
    ],
)
def test_a_bad_option_is_refused(tumours, finland, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.annual_report(ns.read_cohort(tumours), finland, **options)


@pytest.fixture(scope="module")
def years(tumours, tmp_path_factory):
    """Last year's report, of diagnoses up to 2012, and the parameters of this year's."""
    root = tmp_path_factory.mktemp("years")
    tumours[tumours["diagnosis_date"] < "2013"].to_csv(root / "then.csv", index=False)
    tumours.to_csv(root / "now.csv", index=False)
    common = {"life_table": "example:finland", "sites": SITES, "times": [1, 5]}
    last = run_analysis("annual-report", data=root / "then.csv", closing_date="2012-12-31", **common)
    last.save_files(root / "last")
    (root / "last" / "results.csv").write_text(csv_text(last.results), encoding="utf-8")
    return last, common | {"data": root / "now.csv", "previous": root / "last"}


def test_next_year_keeps_the_periods_and_the_index_so_that_old_figures_stay(years):
    last, given = years
    kept, afresh = (run_analysis("annual-report", **given | more) for more in ({}, {"previous": None}))
    assert [one.name for one in kept.result.layout.periods] == ["1999-2002", "2003-2007", "2008-2012", "2013"]
    assert afresh.result.layout.periods[-1].name == "2009-2013"
    pd.testing.assert_frame_equal(kept.result.mix, last.result.mix)
    both = last.results.merge(kept.results, on=["measure", "group", "time"])
    old = both[both["group"].str.contains("period=(?:1999-2002|2003-2007)")]
    assert set(old["measure"]) == {"net_survival", "net_survival_index"}
    assert_allclose(old["estimate_x"], old["estimate_y"], rtol=1e-12)
    assert not [note for note in kept.notes() if note.warning and "previous" in note.text]


def test_every_revised_estimate_and_count_is_listed(years, tumours, tmp_path):
    last, given = years
    late = tumours[(tumours["icd10"] == "C18.7") & (tumours["diagnosis_date"] < "2002")][:40]
    pd.concat([tumours, late.assign(id=late["id"] + 10**6)]).to_csv(tmp_path / "late.csv", index=False)
    now = run_analysis("annual-report", **given | {"data": tmp_path / "late.csv"})
    now.save_files(tmp_path)
    listed = pd.read_csv(tmp_path / "revisions.csv")
    sizes = listed.query("quantity == 'patients' and measure == 'net_survival'").set_index("group")
    assert (sizes["now"] - sizes["then"])["site=Colon, sex=all, period=1999-2002"] == 40
    assert sizes.index.str.contains("Colon.*1999-2002").all()
    both = last.results.merge(now.results, on=["measure", "group", "time"]).dropna(subset="estimate_x")
    moved = both[np.round(100 * both["estimate_x"], 1) != np.round(100 * both["estimate_y"], 1)]
    estimates = listed.query("quantity == 'estimate'")
    assert set(zip(moved["group"], moved["time"], strict=True)) == set(
        zip(estimates["group"], estimates["time"], strict=True)
    )
    assert "A cohort's estimate replaces a period estimate." in set(estimates["reason"])
    assert f"{len(estimates)} estimates" in now.blocks("revised")[1].text


def test_a_report_from_before_there_were_editions_gives_its_periods(years, tmp_path):
    last, given = years
    (tmp_path / "results.csv").write_text(csv_text(last.results), encoding="utf-8")
    now = run_analysis("annual-report", **given | {"previous": tmp_path})
    assert now.result.layout.periods[-1].name == "2013"
    assert any(note.warning and "it records none" in note.text for note in now.notes())
