"""Formulas are checked before they are evaluated, and give the matrix that they describe."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.regression.design import Design, complete_rows

COHORT = make_cohort(
    [1, 2, 3, 4], [1, 0, 1, 0], [50, 60, 70, 80], sex=["male", "female"] * 2,
    **{"tumour size": [1, 2, 4, 8], "site": ["a[1]", "<b>", "c:d", "<b>"], "grade": [1, np.nan, 2, 3]},
)  # fmt: skip


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("1", {}),
        ("age + sex", {"age": [50, 60, 70, 80], "sex=male": [1, 0, 1, 0]}),
        ("C(sex, reference='MALE')", {"sex=female": [0, 1, 0, 1]}),
        ("site", {"site=a[1]": [1, 0, 0, 0], "site=c:d": [0, 0, 1, 0]}),
        ("log(`tumour size`)", {"log(tumour size)": np.log([1, 2, 4, 8])}),
        ("center(age):I(age >= 70)", {"center(age):I(age >= 70)": [0, 0, 5, 15]}),
        ("I((age > 55) & (sex == 'female'))", {"I((age > 55) & (sex == 'female'))": [0, 1, 0, 1]}),
        ("I(age**2 / 100)", {"I(age ** 2 / 100)": [25, 36, 49, 64]}),
    ],
)
def test_columns_and_their_names(formula, columns):
    design = Design(COHORT, formula, "model")
    assert design.names == list(columns)
    assert_allclose(
        design.matrix.T.reshape(len(columns), 4), np.reshape(list(columns.values()), (len(columns), 4))
    )


def test_new_patients_get_the_fitted_knots_and_levels(registry):
    design = Design(registry, "cr(age, df=3) + stage + scale(age):sex", "model")
    frame = registry.table.frame.iloc[[5, 99]]
    new = pd.DataFrame(
        {"age": registry.age[[5, 99]], "stage": frame["stage"].tolist(), "sex": frame["sex"].tolist()}
    )
    assert_allclose(design.matrix_for(new), design.matrix[[5, 99]], atol=1e-12)
    with pytest.raises(ns.InputError, match="not a value that the model knows"):
        design.matrix_for(new.assign(stage="V"))


def test_a_code_and_its_label_mean_the_same(colon):
    for formula in ("I(stage == 3)", "I(stage == 'Distant')", "stage"):
        assert_allclose(Design(colon, formula, "model").matrix[:, -1], colon.table.frame["stage"] == 3)


@pytest.mark.parametrize(
    "formula",
    [
        "open('{file}', 'w')",
        "I(open('{file}', 'w'))",
        "{{open('{file}', 'w')}}",
        "C(sex, reference=open('{file}', 'w'))",
        "bs(age, **open('{file}', 'w'))",
        "I(age.to_csv('{file}'))",
        "I([open('{file}', 'w') for x in age])",
        "np.save('{file}', age)",
        "I(age + 9**9**9)",
        "I('a' * 10000000000)",
        "bs(age, df=100000)",
        "status ~ age",
        "age - 1",
        "age +",
    ],
)
def test_anything_off_the_list_is_refused_and_not_run(tmp_path, formula):
    with pytest.raises(ns.InputError, match="A formula may hold"):
        Design(COHORT, formula.format(file=tmp_path / "made"), "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("grade", "column 'grade', row 2: a covariate is missing"),
        ("log(age - 50)", "row 1: not a finite number"),
        ("log(site)", "column 'site'.*not a number"),
        ("I(site == 'z')", "no row holds 'z'"),
        ("sites", "Did you mean 'site'"),
    ],
)
def test_bad_data_is_located(formula, message):
    with pytest.raises(ns.InputError, match=message):
        Design(COHORT, formula, "model")


def test_complete_rows():
    assert complete_rows(COHORT, "age + C(grade)", "model").tolist() == [True, False, True, True]
