"""The cumulative residual checks against timereg, numerical derivatives, and models known to be wrong."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from netsurv_nb.estimators.regression.cox import fit_cox
from netsurv_nb.estimators.regression.cox_checks import FORM, PROPORTIONALITY, _Paths, check_cox

PEERS = Path(__file__).parents[2] / "peers"
DATA = pd.read_csv(PEERS / "cox_cohort.csv")
VARIABLES = {name: DATA[name].to_numpy() for name in ("x", "z")}


def fitted(time, weight=None):
    return fit_cox(
        DATA[["x", "z"]].to_numpy(), ["x", "z"], DATA[time].to_numpy(), DATA["event"].to_numpy(), weight
    )


def test_equals_timereg():
    peer, fit = json.loads((PEERS / "cox_timereg.json").read_text()), fitted("time")
    checks = check_cox(fit, VARIABLES, 5000, np.random.default_rng(1))
    # timereg does not standardise its score processes.
    scales = [1, 1, *np.sqrt(np.diag(fit.covariance))]
    suprema = [check.supremum / scale for check, scale in zip(checks, scales, strict=True)]
    assert_allclose(suprema, peer["residual_supremum"] + peer["score_supremum"], rtol=1e-6)
    # Three standard errors of the two simulations.
    assert_allclose([check.p for check in checks], peer["residual_p"] + peer["score_p"], atol=0.026)


def test_a_simulated_path_is_the_derivative_of_the_observed_one():
    weight = DATA["w"].to_numpy()
    change, paths = (
        np.random.default_rng(1).normal(size=len(weight)),
        _Paths(fitted("tied", weight), VARIABLES),
    )
    up, down = (_Paths(fitted("tied", weight + step * change), VARIABLES) for step in (1e-5, -1e-5))
    # The scale of a score process is held still.
    up._terms, down._terms = (
        [(*moved[:2], still[2]) for moved, still in zip(one._terms, paths._terms, strict=True)]
        for one in (up, down)
    )
    for simulated, above, below in zip(paths.perturbed(change), up.observed(), down.observed(), strict=True):
        assert_allclose(simulated, (above - below) / 2e-5, atol=1e-4)


@pytest.mark.parametrize("fault", [FORM, PROPORTIONALITY])
def test_a_wrong_model_fails_the_right_check(fault):
    rng = np.random.default_rng(1)
    x, treated = rng.normal(size=1000), rng.integers(2, size=1000).astype(float)
    time = rng.exponential(np.exp(-0.4 * x**2)) if fault == FORM else rng.weibull(1 + treated)
    fit = fit_cox(np.column_stack([x, treated]), ["x", "treated"], time, np.ones(1000, dtype=bool))
    checks = {(one.kind, one.term): one.p for one in check_cox(fit, {"x": x, "treated": treated}, 200, rng)}
    assert checks[fault, "x" if fault == FORM else "treated"] < 0.01
    # A term with two values has only one form.
    assert (FORM, "treated") not in checks


def test_p_values_are_uniform_under_a_right_model():
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        x = rng.normal(size=200)
        fit = fit_cox(x[:, None], ["x"], rng.exponential(np.exp(-x / 2)), rng.random(200) < 0.7)
        found.append([check.p for check in check_cox(fit, {"x": x}, 60, rng)])
    assert_allclose(np.mean(found, axis=0), 0.5, atol=3 * (12 * 100) ** -0.5)
