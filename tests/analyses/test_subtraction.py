"""One to four hidden patients do not follow from any report's counts, nor from a batch's."""

from math import gcd

import numpy as np
import pandas as pd
import pytest
from builders import run_analysis
from command_line import small_registry
from published_counts import counts_in_folder, counts_in_frame, counts_in_text, no_counts_in_frame
from scipy.optimize import linprog

from netsurv_nb.cli import main
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.reports.templates import OF_PATIENTS

# By column, the two common values and the rare one.
VALUES = {
    "stage": ("I", "II", "IV"),
    "region": ("north", "south", "island"),
    "period": ("2000-2004", "2005-2009", "1995-1999"),
    "site": ("C18", "C34", "C73"),
}
CLOSED = {"end_of_follow_up": "2013-12-31"}
OWN = {
    "bias-check": CLOSED | {"imputations": 2},
    "excess-hazard": {"model": "s(time) + age", "draws": 100},
    "doubly-robust": CLOSED | {"simulations": 100},
    "life-table-correction": {"incidence": "example:common-cancer-incidence"},
    "missing-stage": {"imputations": 2, "delta": [], "stage": "extent"},
    "rbs-trial": {"covariates": "age", "draws": 100},
    "cause-of-death": {
        "cause": "cause",
        "cancer_death": "cancer",
        "repetitions": 2,
        "reallocate": [0.1],
        "mortality_ratios": [],
    },
}


def hide(column, rng, path):
    """Write a file in which one to four patients have the column's rare value, and give their number."""
    frame = small_registry(4000).query("'2000' <= diagnosis_date < '2010'").drop(columns="age_group")
    frame = frame.sample(rng.integers(400, 500), random_state=rng).reset_index(drop=True)
    frame = frame.assign(**{name: rng.choice(values[:2], len(frame)) for name, values in VALUES.items()})
    frame["period"] = np.where(frame["diagnosis_date"] < "2005", *VALUES["period"][:2])
    frame["extent"] = rng.choice(["local", "distant", None], len(frame))
    hidden = int(rng.integers(1, 5))
    frame.loc[: hidden - 1, [column, "extent"]] = VALUES[column][2], "local"
    if column == "period":
        frame.loc[: hidden - 1, ["birth_date", "diagnosis_date"]] = "1935-01-01", "1999-06-01"
    frame.to_csv(path, index=False)
    return hidden


def counts_of(analysis):
    """Those of every table, sentence and chart. `test_privacy` reads the files that are made of them."""
    found = counts_in_frame("results", analysis.results[["at_risk"]])
    for block in (block for name in analysis.section_names() for block in analysis.blocks(name)):
        if isinstance(block, TableBlock):
            found += counts_in_frame(block.name, block.frame)
            found += counts_in_text(block.name, block.html(), no_counts_in_frame(block.frame))
        elif not isinstance(block, FigureBlock):
            found += counts_in_text("page", block.html())
        elif rows := getattr(block.chart, "at_risk", ()):
            found += counts_in_frame(block.name, pd.DataFrame({row.label: row.numbers for row in rows}))
    return found


def possible_sizes(counts, total, parts):
    """The fewest and the most hidden patients that fit a total and its other parts, as they were published.

    A reader knows each count to within half of the step that all the ``counts`` share. One exact count among them
    makes that step 1.
    """
    error = gcd(*(found.number for found in counts)) // 2
    sets = np.vstack([np.ones(len(parts) + 1), np.eye(len(parts), len(parts) + 1)])
    told, hidden = np.array([total, *parts]), np.eye(len(parts) + 1)[-1]
    limits = {"A_ub": np.vstack([sets, -sets]), "b_ub": np.concatenate([told + error, error - told])}
    return round(linprog(hidden, **limits).fun), round(-linprog(-hidden, **limits).fun)


def sizes_from_report(template, column, path, **further):
    own = {"by": column}
    if template == "annual-report":
        own = {"regions": "region", "periods": [1995, 2000, 2005]}
    elif template == "rbs-trial":
        own = {"treatment": column, "control": VALUES[column][0]}
    values = {"data": path, "life_table": "example:finland", "times": [0, 1], **own, **OWN.get(template, {})}
    analysis = run_analysis(template, **values, **further)
    counts = counts_of(analysis)
    total = max(found.number for found in counts)
    frame = pd.read_csv(path)
    # The reader is given each common value's count as the report would print it, whether or not it does.
    step = gcd(*(found.number for found in counts))
    parts = [step * round((frame[column] == value).sum() / step) for value in VALUES[column][:2]]
    return counts, possible_sizes(counts, min(total, step * round(len(frame) / step)), parts)


@pytest.mark.parametrize("template", OF_PATIENTS)
def test_hidden_patients_do_not_follow_from_a_report(template, tmp_path):
    rng = np.random.default_rng(OF_PATIENTS.index(template))
    for column in VALUES:
        hidden = hide(column, rng, tmp_path / f"{column}.csv")
        counts, (fewest, most) = sizes_from_report(template, column, tmp_path / f"{column}.csv")
        assert len(counts) > 10 and {found[:2] for found in counts if found.number % 5} == set()
        assert fewest <= hidden <= most and fewest < most


def test_with_exact_counts_they_do_follow(tmp_path):
    hidden = hide("stage", np.random.default_rng(1), tmp_path / "p.csv")
    assert sizes_from_report("net-survival", "stage", tmp_path / "p.csv", round_counts=1)[1] == (
        hidden,
        hidden,
    )


@pytest.mark.parametrize("column", VALUES)
def test_hidden_patients_do_not_follow_from_a_batch(column, tmp_path, without_kernel):
    hidden = hide(column, np.random.default_rng(list(VALUES).index(column)), tmp_path / "p.csv")
    parts = ", ".join(
        f"{{name: part{n}, keep: {{{column}: {value}}}}}" for n, value in enumerate(VALUES[column][:2])
    )
    (tmp_path / "batch.yaml").write_text(
        f"template: net-survival\nout: out\nlist: [{{name: all}}, {parts}]\n"
        "parameters: {data: p.csv, life_table: 'example:finland', times: [0, 1], also: []}\n"
    )
    assert main(["batch", str(tmp_path / "batch.yaml"), "--jobs", "1"]) == 0
    counts = counts_in_folder(tmp_path / "out")
    assert [found for found in counts if found.number % 5] == []
    total, *others = pd.read_csv(tmp_path / "out" / "results.csv").query(
        "time == 0 and measure == 'net_survival'"
    )["at_risk"]
    fewest, most = possible_sizes(counts, total, others)
    assert fewest <= hidden <= most and fewest < most
