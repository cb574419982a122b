"""The excess-hazard template: the model that it chooses, its rows, its verdict and its figures."""

import numpy as np
import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from figure_checks import all_blocks, figure_faults
from pandas.testing import assert_frame_equal
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.display.excess_hazard import ratios_table

pytestmark = pytest.mark.filterwarnings("ignore::netsurv_nb.DataWarning")


@pytest.fixture(scope="module")
def run(registry, tmp_path_factory):
    path = tmp_path_factory.mktemp("patients") / "patients.csv"
    frame = registry.table.frame.iloc[::4].drop(columns=["age_group", "period"])
    frame.assign(**{"area + (code)": np.resize([2, 7, 9], len(frame))}).to_csv(path, index=False)
    given = {"data": path, "life_table": "example:finland", "draws": 100}
    return lambda **parameters: run_analysis("excess-hazard", **given | parameters)


def test_everything_at_once(run):
    analysis = run(
        by="sex",
        contrast="stage",
        reference="II",
        standard="icss1",
        profiles=[{"age": 60}, {"age": 80, "stage": "III"}],
        also=["life-expectancy", "cure", "avoidable-deaths"],
        labels={"sex": {"male": "Men"}},
    )
    assert analysis.formula == (
        "s(time) + s(age) + ti(time, age) + s(year) + sex + s(time, by=sex) + C(stage, reference='II') + "
        "s(time, by=stage)"
    )
    rows = analysis.results.set_index("measure")
    assert set(rows.loc["net_survival", "method"]) == {"model", "pohar-perme"}
    assert set(rows.loc["standardised_difference", "group"]) == {
        "stage=I",
        "stage=III",
        "stage=IV",
        "stage=unknown",
    }
    assert set(rows.loc["net_survival_difference", "group"]) == {"sex=male"}
    assert rows.loc[["life_expectancy_lost", "cure_fraction"], "time"].isna().all()
    assert (rows.loc["avoidable_deaths"].query("group == 'stage=I'")["estimate"] < 0).all()
    finding = analysis.blocks("findings")[0].text
    assert "Compared with stage II" in finding and "loss in life expectancy" in finding and "Men" in finding
    assert "It passes the check of fit" in analysis.blocks("model_fit")[0].text
    cited = [text.split()[0] for text in analysis.methods()[1].texts]
    assert cited == ["Andersson", "Andersson", "Boussari", "Corazziari", "Fauvernier", "Pohar"]
    assert figure_faults(all_blocks(analysis)) == []
    assert_frame_equal(script_results(analysis), analysis.results)


def test_a_model_that_lacks_age_is_told_so(run):
    analysis = run(model="s(time)", data="example:registry")
    assert any(note.text.startswith("The model does not fit") for note in analysis.notes() if note.warning)
    assert "no effect of age" in all_sections_html(analysis) and analysis.coefficients().empty


@pytest.mark.parametrize(
    ("parameters", "formula"),
    [
        ({"period": ["2010-01-01", "2013-12-31"]}, "s(time) + s(age) + ti(time, age) + sex"),
        ({"horizon": 0.01}, "age"),
        (
            {"contrast": "area + (code)", "keep": {"sex": "male"}},
            "s(time) + s(age) + ti(time, age) + s(year) + C(`area + (code)`) + s(time, by=`area + (code)`)",
        ),
    ],
)
def test_the_chosen_model_suits_the_data(run, parameters, formula):
    analysis = run(**parameters)
    assert analysis.formula == formula
    assert analysis.rows("net_survival", "model").shape[0] == 3
    assert (
        "contrast" not in parameters or analysis.rows("standardised_difference")["estimate"].abs().max() < 0.1
    )


def test_whole_years_and_a_condition_leave_every_section_standing(registry, tmp_path):
    columns = {
        "time_years": np.floor(registry.time),
        "status": registry.dead * 1,
        "age": registry.age.astype(int),
    }
    frame = pd.DataFrame(columns | {"diagnosis_year": registry.year.astype(int), "sex": "male"})
    frame.iloc[::4].to_csv(tmp_path / "years.csv", index=False)
    given = {
        "data": tmp_path / "years.csv",
        "life_table": "example:finland",
        "conditional_on": 1,
        "draws": 100,
    }
    page = all_sections_html(run_analysis("excess-hazard", **given))
    assert "conditional net survival under the model" in page and " nan" not in page


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"model": "s(age, k=1)"}, "`model` has 's"),
        ({"model": "s(agee)"}, "named in `model`"),
        ({"model": "s(time) + time"}, "no column 'time'|the outcome"),
        ({"model": "s(time)", "contrast": "stage"}, "must be a category in the model"),
        ({"contrast": "stage", "reference": "V"}, "does not name one group"),
        ({"also": "cure", "conditional_on": 1}, "count from diagnosis"),
    ],
)
def test_mistakes_name_the_templates_parameter(run, parameters, message):
    with pytest.raises(ns.InputError, match=message):
        all_sections_html(run(**parameters))


def test_a_ratio_whose_interval_spans_a_factor_of_a_hundred_gets_a_footnote():
    limits = {"estimate": [2.0, 40.0], "lower": [0.3, 3.0], "upper": [13.0, 533.0], "p_value": 0.1}
    table = ratios_table(
        pd.DataFrame({"model": "rbs", "term": ["stage=II", "stage=III"], **limits}), 0.95
    ).printed
    assert [cell.endswith("*") for cell in table.frame.iloc[:, 1]] == [False, True]
    assert "*Barely identified: " in table.footnote
