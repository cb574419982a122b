"""The doubly robust estimator within imputations, against that estimator on each completed data set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns

CLOSING, TIMES = "2013-12-31", [1, 4]


@pytest.fixture(scope="module")
def cohort(registry):
    return registry.take(np.arange(0, len(registry), 15))


def impute(cohort, table, **given):
    given = {"estimator": "doubly-robust", "end_of_follow_up": CLOSING, "imputations": 2, **given}
    return ns.impute_net_survival(cohort, table, interval="plain", **given)


def rows_of(fit, method):
    return fit.tabulate(fit.select("net_survival", method), TIMES)


@pytest.mark.parametrize(
    "options",
    [
        {"censoring_model": "age + stage", "outcome_model": "age + sex"},
        {"standard": {"0-69": 1, "70+": 1}, "conditional_on": 0.5},
    ],
)
def test_the_completed_data_sets_estimates_are_pooled(cohort, finland, options):
    fit = impute(cohort, finland, **options)

    def alone(patients):
        return rows_of(
            ns.doubly_robust(patients, finland, "stage", end_of_follow_up=CLOSING, **options), "doubly-robust"
        )

    each = [alone(one) for one in fit.imputed_cohorts()]
    estimates, errors = (np.array([one[name] for one in each]) for name in ("estimate", "se"))
    ours = rows_of(fit, "multiple-imputation")
    assert ours["estimate"].notna().sum() >= 6
    assert_allclose(ours["estimate"], estimates.mean(axis=0))
    assert_allclose(ours["se"] ** 2, (errors**2).mean(axis=0) + 1.5 * estimates.var(axis=0, ddof=1))
    staged = alone(cohort.take((cohort.table.frame["stage"] != "unknown").to_numpy()))
    assert_allclose(rows_of(fit, "complete-records")[["estimate", "se"]], staged[["estimate", "se"]])


def test_the_working_models_covariates_join_the_imputation_model(cohort, finland):
    plain = ns.impute_net_survival(cohort, finland, imputations=2).predictors
    assert impute(cohort, finland).predictors == plain
    fit = impute(
        cohort, finland, censoring_model="I(age > 80) + stage", outcome_model="age * sex + stage:age"
    )
    assert fit.predictors == [*plain, "I(age > 80)", "age:sex"]


@pytest.mark.parametrize(
    ("given", "parameter"),
    [
        ({"estimator": "ederer2"}, "estimator"),
        ({"end_of_follow_up": None}, "end_of_follow_up"),
        ({"estimator": "pohar-perme"}, "end_of_follow_up"),
        ({"period": ["2005-01-01", CLOSING]}, "period"),
        ({"outcome_model": "grade"}, "outcome_model"),
    ],
)
def test_what_the_estimator_cannot_take_is_refused(cohort, finland, given, parameter):
    with pytest.raises(ns.InputError) as error:
        impute(cohort, finland, **given)
    assert error.value.parameter == parameter
