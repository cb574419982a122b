"""The public functions: their types for editors and mypy, wrong arguments, and where warnings point."""

import ast
import inspect
import pickle
import warnings
from pathlib import Path

import jedi
import numpy as np
import pytest
from builders import make_cohort, make_table

import netsurv_nb as ns

FUNCTIONS = [name for name in ns.__all__ if inspect.isfunction(getattr(ns, name))]


@pytest.fixture(scope="module")
def inputs():
    rng = np.random.default_rng(1)
    further = {"stage": rng.choice(["1", "2", "unknown"], 200), "cause": rng.choice(["cancer", "other"], 200)}
    cohort = make_cohort(rng.uniform(0, 5, 200), rng.random(200) < 0.6, rng.uniform(50, 80, 200), **further)
    return {"cohort": cohort, "life_table": make_table(0.02)}


def test_type_checkers_see_every_public_name_where_it_is_loaded_from():
    tree = ast.parse(Path(ns.__file__).read_text(encoding="utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    seen = {alias.asname: node.module for node in block.body for alias in node.names}
    assert seen == {name: f"netsurv_nb.{module}" for name, module in ns._MODULES.items()}


def test_an_editor_completes_the_public_names():
    project = jedi.Project(Path(ns.__file__).parents[1])
    offered = jedi.Script("import netsurv_nb as ns\nns.", project=project).complete()
    assert set(ns.__all__) <= {one.name for one in offered}


@pytest.mark.parametrize(
    ("function", "arguments", "wrong"),
    [
        ("net_survival", {}, {"confidence": "high"}),
        ("net_survival", {}, {"min_patients": "five"}),
        ("net_survival", {}, {"hybrid": "no"}),
        ("net_survival", {}, {"conditional_on": [1]}),
        ("net_survival", {}, {"by": [["sex"]]}),
        ("doubly_robust", {"end_of_follow_up": "2010-01-01"}, {"truncate_weights": "20"}),
        ("doubly_robust", {"end_of_follow_up": "2010-01-01"}, {"outcome_model": ["age"]}),
        ("excess_hazard", {}, {"horizon": "five"}),
        ("excess_hazard", {}, {"recode": ["stage"]}),
        ("impute_net_survival", {}, {"imputation_model": 3}),
        ("cause_of_death", {"cause": "cause", "cancer_death": "cancer"}, {"weights": ["internal"]}),
        ("correct_life_table", {}, {"incidence": 3}),
        ("read_cohort", {}, {"data": 3}),
        ("read_cohort", {"data": "example:trial"}, {"columns": ["age"]}),
        ("read_life_table", {}, {"source": 3}),
        ("read_incidence", {"source": "example:common-cancer-incidence"}, {"keep": "sex"}),
        ("render", {}, {"template": 3}),
        ("analyse", {"template": "net-survival"}, {"namespace": 3}),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(inputs, function, arguments, wrong):
    first = inputs if "life_table" in inspect.signature(getattr(ns, function)).parameters else {}
    with pytest.raises(ns.InputError) as caught:
        getattr(ns, function)(**first, **arguments, **wrong)
    assert caught.value.parameter in {*wrong, "life_table"}


def test_numpy_numbers_tuples_and_none_are_accepted(inputs):
    plain = ns.net_survival(**inputs, by=["stage"], confidence=0.5, min_patients=3)
    other = ns.net_survival(
        **inputs, by=("stage",), confidence=np.float32(0.5), min_patients=np.int8(3), hybrid=0, also=None
    )
    np.testing.assert_allclose(other.summary()["lower"], plain.summary()["lower"], rtol=1e-6)


def test_a_warning_points_at_the_caller(inputs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ns.net_survival(**inputs, end_of_follow_up="2010-01-01")
    assert {one.filename for one in caught} == {__file__}


def test_a_result_keeps_the_arguments_as_they_were(inputs):
    by = ["stage"]
    fit = ns.net_survival(**inputs, by=by)
    by.append("cause")
    assert (fit.call.function, fit.call.arguments["by"]) == ("net_survival", ["stage"])


def test_the_public_functions_can_be_sent_to_another_process():
    assert all(pickle.loads(pickle.dumps(getattr(ns, name))) is getattr(ns, name) for name in FUNCTIONS)
