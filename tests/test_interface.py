"""What a Python user meets: docstrings, result classes, tables and plots."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table, run_analysis
from command_line import ROOT
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import netsurv_nb as ns
from netsurv_nb.analyses import own_rules

FUNCTIONS = [name for name in ns.__all__ if inspect.isfunction(getattr(ns, name))]


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(1)
    columns = {"site": np.tile(["Lip, oral cavity", "Lung"], 200), "method": np.repeat(["x", "y"], 200)}
    cohort = make_cohort(rng.uniform(0.1, 9, 400), rng.random(400) < 0.5, **columns)
    return ns.net_survival(cohort, make_table(0.03), by=["site", "method"])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_explains_each_parameter_and_what_is_returned(name):
    function = getattr(ns, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    assert re.findall(r"^\**(\w+) : .+\n    \S", section, re.M) == list(signature.parameters)
    assert ("Returns\n-------\n" in text) == (signature.return_annotation is not None)


def test_a_shared_parameter_shows_its_own_functions_default():
    entry = 'interval : {"score", "log", "log-log", "plain"}, default '
    assert f'{entry}"score"' in ns.net_survival.__doc__ and f'{entry}"log"' in ns.doubly_robust.__doc__


def test_the_class_of_every_estimators_result_is_public(fit):
    returned = {inspect.signature(getattr(ns, name)).return_annotation for name in FUNCTIONS}
    results = [kind for kind in returned if isinstance(kind, type) and issubclass(kind, ns.SurvivalResult)]
    assert len(results) == 7 and all(getattr(ns, kind.__name__) is kind for kind in results)
    assert isinstance(fit, ns.NetSurvivalResult) and fit.log_rank_test() == fit.test()


def test_a_table_has_a_column_for_each_of_by(fit):
    rows = fit.table(times=[5])
    assert rows[["site", "method_group"]].to_numpy().tolist() == [
        [site, method] for site in ("Lip, oral cavity", "Lung") for method in "xy"
    ]
    pd.testing.assert_frame_equal(rows.iloc[:, 2:], fit.summary(times=[5]))


def test_without_groups_the_table_is_the_summary():
    fit = ns.net_survival(make_cohort([1.5, 2.5], [True, False]), make_table(0.03))
    pd.testing.assert_frame_equal(fit.table(), fit.summary(), check_column_type=False)


def test_plot_takes_matplotlibs_keywords_and_leaves_earlier_lines_alone(fit):
    ax = Figure().add_subplot()
    [earlier] = ax.plot([0, 1], [1, 0], color="blue")
    style = {"color": "red", "lw": 3, "ls": "--", "label": "Mine"}
    assert fit.plot(ax, title="A title", ylim=(0.2, 1), figsize=(5, 3), legend=False, **style) is ax
    own = [line for line in ax.lines if line is not earlier and len(line.get_xdata()) > 2]
    assert {(line.get_color(), line.get_linewidth(), line.get_linestyle()) for line in own} == {
        ("red", 3, "--")
    }
    assert {tuple(band.get_facecolor()[0][:3]) for band in ax.collections} == {to_rgb("red")}
    assert earlier.get_color() == "blue" and "Mine" in ax.get_legend_handles_labels()[1]
    assert (ax.get_title(), ax.get_ylim(), ax.get_legend()) == ("A title", (0.2, 1), None)
    assert ax.figure.get_size_inches().tolist() == [5, 3]
    with pytest.raises(ns.InputError, match="no keyword `colr`"):
        fit.plot(ax, colr="red")


def test_each_of_our_own_rules_is_in_the_manual():
    page = (ROOT / "docs" / "own-rules.md").read_text(encoding="utf-8").casefold()
    rules = [text for name, text in vars(own_rules).items() if name.isupper()]
    assert len(rules) > 10 and [rule for rule in rules if f"| {rule.casefold()} |" not in page] == []


def test_the_methods_paragraph_names_just_the_rules_that_were_used():
    usual, references = run_analysis("net-survival", also=[]).blocks("methods")
    assert usual.text.endswith(f"{own_rules.AVERAGED_VARIANCE} and {own_rules.SCORE_LIMITS}.")
    assert "Zou GY" in references.html()
    published = run_analysis("net-survival", also=[], variance="classic", interval="log").blocks("methods")[0]
    assert "netsurv-nb's own" not in published.text and "score" not in published.text
