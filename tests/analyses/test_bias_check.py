"""The bias-check report: its verdict, its figure and the commands that it gives."""

import shlex

import pytest
import yaml
from builders import run_analysis
from command_line import small_registry
from figure_checks import figure_faults

from netsurv_nb import InputError
from netsurv_nb.display.blocks import Code
from netsurv_nb.estimators.bias_check.result import CHECKS
from netsurv_nb.reports.templates import analysis_class


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    """Half of those who die within a year lose their stage."""
    patients, path = small_registry(1500), tmp_path_factory.mktemp("bias") / "my patients.csv"
    days = (patients["exit_date"].astype("M8[s]") - patients["diagnosis_date"].astype("M8[s]")).dt.days
    patients.loc[(days < 365) & (patients["id"] % 2 == 0), "stage"] = "unknown"
    patients.to_csv(path, index=False)
    given = {"life_table": "example:finland", "imputations": 5, "keep": {"age": {"max": 89}}}
    return run_analysis("bias-check", data=str(path), times=[1, 5], **given)


def test_the_finding_names_the_bias_that_matters_with_its_shift(analysis):
    text = analysis.blocks("findings")[0].text
    rows = analysis.rows("net_survival_shift", "multiple-imputation").query("time == 5")
    assert "at most 89. One bias matters for these patients: missing stage. Imputing stage moves" in text
    assert any(f"by −{-100 * shift:.1f} points" in text for shift in rows["estimate"])
    verdicts = "".join(block.html() for block in analysis.blocks("verdicts"))
    assert verdicts.count("not checked") == 4
    assert "<code>end_of_follow_up</code>" in verdicts


def test_the_figure_is_legible(analysis):
    assert figure_faults(analysis.blocks("curves")) == []


def parsed(command):
    _, _, template, *words = shlex.split(command.replace("\\\n", ""))
    return template, {
        name: yaml.safe_load(value) for name, value in zip(words[1::3], words[2::3], strict=True)
    }


def test_the_command_gives_the_same_estimates_in_full(analysis):
    template, values = parsed(next(one.text for one in analysis.blocks("verdicts") if isinstance(one, Code)))
    full = run_analysis(template, **values).result
    theirs = full.tabulate(full.select("net_survival", "multiple-imputation"), [1, 5])["estimate"]
    assert theirs.tolist() == pytest.approx(
        analysis.rows("net_survival", "multiple-imputation")["estimate"].tolist()
    )


def test_every_checks_command_suits_its_template():
    example = run_analysis(
        "bias-check", end_of_follow_up="2013-12-31", keep={"age": {"min": 88}}, imputations=2, bootstrap=0
    )
    for check in CHECKS:
        template, values = parsed(example._command(check))
        assert analysis_class(template).model.validated(values).keep == {"age": {"min": 88}}


@pytest.mark.parametrize(
    ("given", "parameter"),
    [
        ({"cause": "cause"}, "cancer_death"),
        ({"reference": "I"}, "reference"),
        ({"incidence_unit": "1000"}, "incidence"),
    ],
)
def test_half_a_request_is_refused(given, parameter):
    with pytest.raises(InputError) as error:
        analysis_class("bias-check").model.validated({"data": "example:registry", **given})
    assert error.value.parameter == parameter
