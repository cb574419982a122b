"""The sliders show what the lessons say that they show."""

import warnings

import numpy as np
import pytest
from matplotlib import pyplot

import netsurv_nb as ns
from netsurv_nb.course import sliders
from netsurv_nb.widgets import course


def standard_errors(outcome, label):
    return outcome.error(label) / max(100 * outcome.estimates[label].se[-1], 0.01)


# The settings, and the estimates that are then too high (1) or too low (-1). All others are unbiased.
CLAIMS = [
    ("wrong_life_table", {}, {"Expected by your table": -1}),
    ("wrong_life_table", {"years_out_of_date": 0}, {}),
    ("wrong_life_table", {"years_out_of_date": 0, "age_error": -2}, {"Expected by your table": 1}),
    ("informative_deaths", {}, {"Ederer I": 1, "Ederer II": 1, "Kaplan–Meier, all deaths": -1}),
    ("informative_deaths", {"age_effect": 1}, {"Kaplan–Meier, all deaths": -1}),
    ("informative_deaths", {"other_causes": 0}, {}),
    ("two_regions", {}, {"North, as it is": 1, "South, as it is": -1}),
    ("two_regions", {"age_gap": 0}, {}),
    ("two_regions", {"age_effect": 1}, {}),
    ("improving_survival", {}, {"All patients, 1994–2013": -1, "Cohort of 1999–2003": -1}),
    ("improving_survival", {"progress": 0}, {}),
    ("ageing_registry", {}, {"Pohar Perme": 1}),
    ("ageing_registry", {"shift": 1}, {}),
    ("ageing_registry", {"censoring_model": "sex"}, {"Pohar Perme": 1, "Weighted Pohar Perme": 1}),
    ("ageing_registry", {"outcome_model": "sex"}, {"Pohar Perme": 1, "Outcome regression": 1}),
    ("common_cancer", {}, {"Published table": 1}),
    ("common_cancer", {"incidence": 1}, {}),
    ("unknown_stages", {}, {"Complete records": 1}),
    ("unknown_stages", {"selection": 0}, {}),
    ("unknown_stages", {"missing": 0}, {}),
    ("unknown_stages", {"true_delta": 2}, {"Complete records": 1, "Multiple imputation": -1}),
    ("unknown_stages", {"true_delta": 2, "assumed_delta": 2}, {"Complete records": 1}),
    ("selected_patients", {}, {"Pohar Perme": -1, "Cause-specific": 1}),
    ("selected_patients", {"alpha": 0.5, "misclassified": 0}, {"Pohar Perme": 1}),
    ("selected_patients", {"alpha": 1, "misclassified": 0}, {}),
    ("two_settings", {}, {"Cause-specific, weighted": 1, "Cause-specific Kaplan–Meier": 1}),
    ("two_settings", {"missed": 0, "age_effect": 1}, {}),
    ("two_settings", {"missed": 0, "age_effect": 1, "mortality_ratio": 1.3}, {"Pohar Perme": -1}),
    ("competing_causes", {}, {"1 − net survival": 1}),
    ("competing_causes", {"age": 40}, {}),
    ("fading_effect", {}, {"One ratio": 1}),
    ("fading_effect", {"late": 5}, {}),
    ("fading_effect", {"early": 1, "late": 5}, {"One ratio": -1}),
    ("short_follow_up", {}, {"Cured from then on": 1, "Hazard stays as it is": -1}),
    ("short_follow_up", {"follow_up": 16}, {}),
    ("short_follow_up", {"follow_up": 16, "lingering": 20}, {"Cured from then on": 1}),
]


@pytest.mark.parametrize(("name", "settings", "biased"), CLAIMS)
def test_the_sliders_make_the_bias_appear_and_vanish(name, settings, biased):
    outcome = getattr(course, name).run(**settings)
    scores = {label: standard_errors(outcome, label) for label in outcome.estimates}
    assert {label: np.sign(score) for label, score in scores.items() if not abs(score) < 3} == biased


@pytest.fixture
def panel(monkeypatch):
    shown = []
    monkeypatch.setattr(sliders, "somebody_is_there", lambda: True)
    monkeypatch.setattr(sliders, "display", lambda one, raw=False: shown.append(one))
    course.wrong_life_table(age_error=1)
    return shown[0]


def test_moving_a_slider_replaces_the_picture_and_the_numbers(panel):
    before, figures = bytes(panel.image.value), pyplot.get_fignums()
    panel.inputs["years_out_of_date"].value = 0
    assert bytes(panel.image.value) != before
    assert course.wrong_life_table.run(years_out_of_date=0, age_error=1).text() in panel.numbers.value
    assert pyplot.get_fignums() == figures


def test_a_failed_run_hides_the_old_picture_until_the_next_good_one(panel, monkeypatch):
    def fail(self, **settings):
        raise ns.InputError("The model did not converge.")

    with monkeypatch.context() as patch:
        patch.setattr(sliders.Simulation, "run", fail)
        panel.inputs["sample"].value = 2
    assert (panel.image.layout.visibility, "did not converge" in panel.numbers.value) == ("hidden", True)
    panel.inputs["sample"].value = 3
    assert (panel.image.layout.visibility, "Truth at" in panel.numbers.value) == ("visible", True)


@pytest.mark.parametrize("settings", [{"years_out_of_date": 99}, {"years": 2}])
def test_a_setting_beyond_the_sliders_is_refused(settings):
    with pytest.raises(ns.InputError, match="It takes years_out_of_date from 0 to 40"):
        course.wrong_life_table(**settings)


def test_a_warning_is_printed_without_a_path(capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        course.plain_warnings()
        warnings.warn("Few patients.", ns.DataWarning, stacklevel=1)
    assert capsys.readouterr().out == "Warning: Few patients.\n"
