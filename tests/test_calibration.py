"""The calibration study holds every measure that a template prints, and its stored results meet the targets."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from builders import run_analysis
from command_line import ROOT

from netsurv_nb.reports.templates import NAMES, OF_PATIENTS
from validation.calibration import verdicts
from validation.calibration.cells import DESIGN, KEY, family

# What makes each template print all that it can, beyond its example.
EVERYTHING = {
    "net-survival": {
        "methods": ["pohar-perme", "ederer1", "ederer2", "hakulinen", "kaplan-meier"],
        "by": "sex",
        "standard": "icss1",
        "trend": 10,
        "gradient": "age_group",
        "reference_life_table": "example:usa",
    },
    "annual-report": {
        "sites": ["Colon", "Lung"],
        "reference": "male",
        "conditional": 1,
        "also": "overall",
        "gradient": "stage",
    },
    "bias-check": {"keep": {"age": {"max": 65}}, "imputations": 2, "bootstrap": 0},
    "excess-hazard": {
        "by": "sex",
        "standard": "icss1",
        "profiles": {"age": 70},
        "also": ["life-expectancy", "cure", "avoidable-deaths"],
        "draws": 100,
    },
    "rbs-trial": {"penalised": True, "standard": "icss1", "sparse_ages": "merge", "draws": 100},
    "doubly-robust": {"by": "sex", "standard": "icss1", "sparse_ages": "merge"},
    "life-table-correction": {"by": "sex", "standard": "icss1"},
    "missing-stage": {"standard": "icss1", "imputations": 5},
    "cause-of-death": {"by": "sex", "standard": "icss1"},
}


def module_of(template):
    return template.replace("-", "_")


def pairs(rows):
    """The study may add a condition to a method's name, after a comma."""
    return set(zip(rows["measure"].map(family), rows["method"].str.partition(", ")[0], strict=True))


@pytest.mark.parametrize("template", NAMES)
def test_every_measure_that_a_template_prints_is_in_the_study(template):
    analysis = run_analysis(template, **EVERYTHING.get(template, {}))
    studied = verdicts.stored(module_of(template))
    assert pairs(analysis.results) - pairs(studied) == set()
    assert analysis.coefficients() is None or "log_ratio" in set(studied["measure"])


def cells_of(template):
    return import_module(f"validation.calibration.{module_of(template)}").CELLS


@pytest.mark.parametrize("template", NAMES)
def test_every_cell_has_results_and_its_truth_is_unchanged(template):
    cells, studied = cells_of(template), verdicts.stored(module_of(template))
    assert set(studied[list(DESIGN)].itertuples(index=False, name=None)) == {
        tuple(cell.design.values()) for cell in cells
    }
    assert template not in OF_PATIENTS or set(studied["recorded"]) >= {"dates", "years"}
    smallest = min(cells, key=lambda cell: cell.patients)
    own, truth = studied[(studied[list(DESIGN)] == pd.Series(smallest.design)).all(axis=1)], smallest.truth()
    again = [truth[key] for key in own[KEY].itertuples(index=False, name=None)]
    assert len(again) and np.allclose(again, own["truth"], rtol=1e-3, atol=1e-6, equal_nan=True)


@pytest.mark.parametrize("template", NAMES)
def test_no_estimator_has_changed_since_its_cells_were_run(template):
    for position, cell in enumerate(cells_of(template)):
        changed = verdicts.changed_rows(module_of(template), cell, cell.seeded())
        remedy = f"python -m validation.calibration {template} --cells {position}"
        assert changed.empty, f"If this change is meant, run `{remedy}`.\n{changed.to_string()}"


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.assign(estimate=0.9 * rows["estimate"]),
        lambda rows: rows.assign(se=1.1 * rows["se"]),
        lambda rows: rows.assign(upper=np.nan),
        lambda rows: rows.assign(flag=""),
        lambda rows: rows[1:],
    ],
)
def test_a_changed_estimate_error_limit_or_flag_is_noticed(change):
    cell = cells_of("net-survival")[0]
    assert len(verdicts.changed_rows("net_survival", cell, change(cell.seeded())))


def departs(rows):
    """Whether a row's data were made to break the method's assumptions."""
    return rows["options"].str.match("curved|crossing|lasting|losses|boom|epidemic") | (
        rows["options"].str.match("trend") & rows["template"].isin(["bias-check", "excess-hazard"])
    )


def test_what_misses_a_target_is_rare_and_listed_in_the_manual():
    rows = verdicts.all_stored()
    meant = verdicts.judged(rows[rows["comparator"] == ""])
    misses = verdicts.misses(rows)
    page = (
        (ROOT / "docs" / "validation" / "calibration.md")
        .read_text(encoding="utf-8")
        .partition("## Off target")[2]
    )
    assert all(f"| {row.template} | {row.measure} | {row.method} |" in page for row in misses.itertuples())
    assert (~departs(misses)).sum() < 0.01 * (~departs(meant)).sum()
    assert departs(misses).sum() < 0.1 * departs(meant).sum()


def test_flagging_everything_is_no_way_out():
    rows = verdicts.all_stored().query("patients >= 2000 and comparator == '' and 0 < time <= 5")
    # Where the data break the model, a flag is the right answer.
    by_template = rows[~departs(rows)].groupby("template")[["unflagged", "replicates"]].sum()
    assert (by_template["unflagged"] > 0.8 * by_template["replicates"]).all()


@pytest.mark.parametrize(
    ("change", "missed"), [({}, 0), ({"bias": 0.01}, 1), ({"coverage": 0.88}, 1), ({"coverage": 1}, 1)]
)
def test_the_verdict_allows_for_monte_carlo_error_and_no_more(change, missed):
    row = {
        "patients": 2000,
        "unflagged": 400,
        "recorded": "dates",
        "family": "net_survival",
        "comparator": "",
    }
    row |= {"time": 5, "truth": 0.5, "bias": 0.007, "sd": 0.02, "coverage": 0.9}
    assert len(verdicts.misses(pd.DataFrame([row | change]))) == missed
