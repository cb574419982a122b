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


def recorded(form):
    """Patients aged 73 to 76 in completed years, diagnosed in 1983 to 1986, early and late in each."""
    years = np.repeat(np.arange(4), 2)
    frame = pd.DataFrame({"time_years": 1.3, "status": 1, "sex": ["male", "female"] * 4})
    if form == "dates":
        days = zip(1983 + years, ["01-01", "12-31"] * 4, strict=True)
        frame["diagnosis_date"] = [f"{year}-{day}" for year, day in days]
        frame["birth_date"] = ["1909-12-20", "1910-01-10"] * 4
    else:
        frame["diagnosis_year"], frame["age"] = 1983 + years, 73 + years
    return ns.read_cohort(frame, whole_numbers="exact" if form == "exact" else "midpoint"), frame, years


@pytest.mark.parametrize("form", ["whole", "exact", "dates"])
@pytest.mark.parametrize(
    ("condition", "years"),
    [
        ("age > 74", [2, 3]),
        ("age >= 74", [1, 2, 3]),
        ("age < 74", [0]),
        ("age <= 74", [0, 1]),
        ("74 < age", [2, 3]),
        ("74 >= age", [0, 1]),
        ("age == 74", [1]),
        ("74 != age", [0, 2, 3]),
        ("age in [73, 76]", [0, 3]),
        ("age not in (73, 76)", [1, 2]),
        ("age - 70 in [4]", [1]),
        ("age / 10 > 7.4", [2, 3]),
        ("age * 0.1 <= 7.4", [0, 1]),
        ("60 - age >= -14", [0, 1]),
        ("74 <= age <= 75", [1, 2]),
        ("(age > 73) & (year <= 1985)", [1, 2]),
        ("year > 1984", [2, 3]),
        ("year == 1984", [1]),
        ("year - age == 1910", [0, 1, 2, 3]),
    ],
)
def test_whole_ages_and_years_are_compared_as_completed(form, condition, years):
    cohort, _, completed = recorded(form)
    assert (
        Design(cohort, f"I({condition})", "model").matrix[:, 0].tolist() == np.isin(completed, years).tolist()
    )


@pytest.mark.parametrize("form", ["whole", "dates"])
@pytest.mark.parametrize("limit", [74, 74.3, 74.5, 74.8])
@pytest.mark.parametrize(("end", "operator"), [("min", ">="), ("max", "<=")])
def test_a_comparison_takes_in_those_whom_keep_keeps(form, limit, end, operator):
    cohort, frame, _ = recorded(form)
    inside = Design(cohort, f"I(age {operator} {limit})", "model").matrix[:, 0] == 1
    assert cohort.age[inside].tolist() == ns.read_cohort(frame, keep={"age": {end: limit}}).age.tolist()


def test_only_the_comparison_counts_in_completed_years():
    cohort = recorded("whole")[0]
    design = Design(cohort, "I((age - 74) * (age > 74)) + C(year, reference=1986)", "model")
    assert design.matrix[::2, 0].tolist() == [0, 0, 1.5, 2.5]
    assert design.names[1:] == ["year=1983", "year=1984", "year=1985"]
    assert design.matrix_for(pd.DataFrame({"age": [74.9, 75], "year": [1984, 1984.9]})).tolist() == [
        [0, 0, 1, 0],
        [1, 0, 1, 0],
    ]


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("age + age**2", "I(age ** 2)"),
        ("age + age^2", "I(age ** 2)"),
        ("log(age)**2", "I(log(age) ** 2)"),
        ("age + age*age", "I(age * age)"),
        ("age + age:age", "I(age * age)"),
        ("age/10", "I(age / 10)"),
        ("sex + age - 60", "I(age - 60)"),
        ("(age - 60)**2", "I(age - 60)"),
        ("year - age", "I(year - age)"),
        ("age + year - age", "I(year - age)"),
        ("sex + (-age)", "I(- age)"),
        ("`tumour size` / age", "I(a / b)"),
        ("I(age > 70 & grade)", "in brackets"),
        ("I(age > 70 & grade > 1)", "in brackets"),
    ],
)
def test_arithmetic_that_would_be_lost_is_refused_with_the_right_form(formula, remedy):
    with pytest.raises(ns.InputError) as error:
        Design(COHORT, formula, "model")
    assert remedy in str(error.value)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("(age + sex)**2", "age * sex"),
        ("(age + sex)^2 - age:sex", "age + sex"),
        ("sex / age", "sex + sex:age"),
        ("I(1 + age^2 / 10)", "I(1 + age * age / 10)"),
        ("I('male' == sex)", "sex"),
    ],
)
def test_the_algebra_of_terms_still_works(formula, same):
    assert_allclose(Design(COHORT, formula, "model").matrix, Design(COHORT, same, "model").matrix)
