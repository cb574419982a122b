"""The Cox fit against a case worked by hand, statsmodels and R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.regression import cox
from netsurv_nb.estimators.regression.cox import fit_cox

PEERS = Path(__file__).parents[2] / "peers"
DATA = pd.read_csv(PEERS / "cox_cohort.csv")
X, Z, TIED, EVENT, WEIGHT, ENTRY = (
    DATA[name].to_numpy() for name in ("x", "z", "tied", "event", "w", "entry")
)
MATRIX = np.column_stack([X, Z])


def test_three_patients_worked_by_hand():
    # The likelihood r / (2r + 1) × 1 / (r + 1) peaks at r = 1 / √2.
    fit = fit_cox(np.array([[1.0], [0], [1]]), ["x"], np.array([1.0, 2, 3]), np.array([1, 1, 0]))
    ratio = 2**-0.5
    assert_allclose(np.exp(fit.coefficients), ratio)
    assert_allclose(fit.hazard_steps * fit.risk[1], [1 / (2 * ratio + 1), 1 / (ratio + 1)])


def test_equals_coxph_with_ties_weights_and_late_entry():
    peer = json.loads((PEERS / "cox_coxph.json").read_text())
    fit = fit_cox(MATRIX, ["x", "z"], TIED, EVENT, WEIGHT, ENTRY)
    for name in ("coefficients", "covariance", "robust_covariance", "log_likelihood"):
        assert_allclose(np.ravel(getattr(fit, name)), peer[name], rtol=1e-7)
    at_zero = fit.cumulative_hazard(np.array([1.0, 3, 5])) * np.exp(-fit.centre @ fit.coefficients)
    assert_allclose(at_zero, peer["baseline_at_1_3_5"], rtol=1e-7)


def test_equals_statsmodels():
    from statsmodels.duration.hazard_regression import PHReg

    peer = PHReg(TIED, MATRIX, EVENT, ties="breslow").fit()
    fit = fit_cox(MATRIX, ["x", "z"], TIED, EVENT)
    assert_allclose(fit.coefficients, peer.params, rtol=1e-7)
    assert_allclose(fit.covariance, peer.cov_params(), rtol=1e-6)


def test_without_covariates_the_baseline_is_nelson_aalen():
    fit = fit_cox(np.empty((4, 0)), [], np.array([2.0, 1, 2, 3]), np.array([1, 1, 1, 0]))
    assert_allclose(fit.hazard_steps, [1 / 4, 2 / 3])


def test_units_of_a_covariate_do_not_matter():
    fit = fit_cox(MATRIX, ["x", "z"], TIED, EVENT)
    rescaled = fit_cox(MATRIX * [1e6, 1e-6] + [1e7, 0], ["x", "z"], TIED, EVENT)
    assert_allclose(rescaled.coefficients * [1e6, 1e-6], fit.coefficients)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (2 * X + 1, "'bad' is collinear with 'x'\\."),
        (np.full(len(X), 0.1), "'bad' is the same for all patients"),
        ((EVENT == 0) & (Z > 0.5), "hazard ratio of 'bad' runs to zero or infinity"),
        (-TIED, "'bad'.* puts the times in order"),
    ],
)
def test_a_term_that_cannot_be_estimated_is_named(column, message):
    with pytest.raises(ns.InputError, match=message) as caught:
        fit_cox(np.column_stack([MATRIX, column]), ["x", "z", "bad"], TIED, EVENT, parameter="outcome_model")
    assert caught.value.parameter == "outcome_model"


def test_non_convergence_names_the_term(monkeypatch):
    monkeypatch.setattr(cox, "MOST_ITERATIONS", 1)
    with pytest.raises(ns.InputError, match="estimate for 'x' does not converge"):
        fit_cox(X[:, None], ["x"], TIED, EVENT)


def test_covariates_need_events():
    with pytest.raises(ns.InputError, match="no events"):
        fit_cox(MATRIX, ["x", "z"], TIED, EVENT * 0)
