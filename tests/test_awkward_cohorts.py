"""Every template, on cohorts that are awkward but ordinary: it answers or explains, and no model misleads."""

import numpy as np
import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from hypothesis import example, given, settings
from hypothesis import strategies as st

import netsurv_nb as ns
from netsurv_nb.display.sentences import reliable
from netsurv_nb.reports.templates import OF_PATIENTS

CLOSING = pd.Timestamp("2013-12-31")
QUIRKS = (
    "short follow-up",
    "rare value",
    "partly labelled",
    "no deaths in a group",
    "one sex",
    "whole months",
    "losses",
)
CAUSES = {"cause": "cause", "cancer_death": ["cancer"]}
PARAMETERS = {
    "annual-report": {},
    "net-survival": {"by": "grade"},
    "bias-check": {"by": "sex", "imputations": 2, "unknown": ["unknown"], **CAUSES},
    "doubly-robust": {"by": "grade", "loss_model": "age + C(grade)", "simulations": 100},
    "life-table-correction": {"by": "grade", "population": "example:finland-population"},
    "missing-stage": {"imputations": 2, "unknown": ["unknown"], "delta": []},
    "excess-hazard": {"by": "grade", "also": ["life-expectancy", "cure", "avoidable-deaths"], "draws": 100},
    "rbs-trial": {"treatment": "grade", "draws": 100, **CAUSES},
    "cause-of-death": {"by": "grade", "reallocate": [], "mortality_ratios": [], **CAUSES},
}
# A model's method, and the estimate without a model that takes the same life table.
COMPARED = {"excess-hazard": ("model", "pohar-perme"), "rbs-trial": ("rbs", "rescaled-pohar-perme")}


def write_cohort(path, quirks, seed, size=700):
    rng, years = np.random.default_rng(seed), 3 if "short follow-up" in quirks else 14
    grade, age = rng.integers(3, size=size), rng.uniform(35, 88, size)
    if "rare value" in quirks:
        grade[:12] = 3
    # The grades' hazards are neither in order nor proportional.
    cancer = rng.weibull(np.array([1, 0.6, 1.3, 1])[grade]) * np.array([12, 1.5, 25, 5])[grade]
    other = np.log1p(0.09 * rng.exponential(size=size) / (0.01 * np.exp(0.09 * (age - 62)))) / 0.09
    death = np.ceil(365.25 * np.minimum(cancer, other))
    if "no deaths in a group" in quirks:
        death[grade == 0] = np.inf
    to_closing = leaves = rng.integers(1, 365 * years, size)
    if "losses" in quirks:
        leaves = np.minimum(to_closing, np.ceil(rng.exponential(np.where(grade == 1, 900, 9000))))
    days, dead = np.minimum(death, leaves), death <= leaves
    frame = pd.DataFrame(
        {
            "diagnosis_date": CLOSING - pd.to_timedelta(to_closing, "D"),
            "age": age.astype(int),
            "sex": "female" if "one sex" in quirks else rng.choice(["male", "female"], size),
            "site": rng.choice(["C18", "C20", "C34"], size),
            "grade": grade.astype("int8"),
            "stage": np.where(rng.random(size) < 0.2, "unknown", np.array(["I", "III", "II", "IV"])[grade]),
            "status": 1 * dead,
            "cause": np.where(dead, np.where(cancer < other, "cancer", "other"), ""),
        }
    )
    frame = (
        frame.assign(time_months=days // 30.4375)
        if "whole months" in quirks
        else frame.assign(time_days=days)
    )
    labels = {"grade": {0: "Low", 2: "High"}} if "partly labelled" in quirks else None
    frame.to_stata(path, write_index=False, convert_dates={"diagnosis_date": "td"}, value_labels=labels)


@pytest.mark.parametrize("template", OF_PATIENTS)
@settings(max_examples=3)
@given(quirks=st.sets(st.sampled_from(QUIRKS), min_size=1, max_size=4), seed=st.integers(0, 1000))
@example(quirks=set(QUIRKS), seed=1)
def test_a_report_or_a_clear_refusal_and_no_unflagged_model_far_from_pohar_perme(
    tmp_path, template, quirks, seed
):
    write_cohort(tmp_path / "patients.dta", quirks, seed)
    files = {
        "data": tmp_path / "patients.dta",
        "life_table": "example:finland",
        "closing_date": str(CLOSING.date()),
    }
    try:
        analysis = run_analysis(template, **files | PARAMETERS[template])
        results, page = analysis.results, all_sections_html(analysis)
    except ns.InputError as error:
        # Only the trial's model, which has no penalty, may find no maximum.
        assert template == "rbs-trial" and "Cannot fit the excess hazard model" in str(error), error
        return
    assert "nan%" not in page and results["estimate"].notna().any()
    if template in COMPARED:
        firm = reliable(results[results["measure"] == "net_survival"])
        model, plain = (firm[firm["method"] == method] for method in COMPARED[template])
        both = model.merge(plain, on=["group", "time"], suffixes=("", "_plain"))
        gap = (both["estimate"] - both["estimate_plain"]).abs()
        assert (gap < np.maximum(0.02, 4 * both["se_plain"])).all(), both
