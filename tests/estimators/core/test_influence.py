"""The influence on Pohar Perme's estimate against finite differences in the case weights."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from netsurv_nb.estimators.core import influence
from netsurv_nb.estimators.core.study import Study
from validation.calibration.population import Population, as_recorded, life_table

TIMES = np.array([1.0, 5.0])


def sample_of(recorded, late, **options):
    cohort = as_recorded(Population("old", "poor").draw(np.random.default_rng(1), 600, late), recorded)
    [sample] = Study.of(cohort, life_table(), variance="classic", **options).samples("all")
    return sample


@pytest.mark.parametrize(
    ("recorded", "late", "options"),
    [
        ("dates", False, {}),
        ("dates", True, {}),
        ("months", False, {}),
        ("dates", False, {"standard": {"15-69": 1, "70+": 1}, "standardisation": "individual"}),
    ],
)
def test_it_is_the_derivative_in_the_log_of_a_case_weight(recorded, late, options):
    sample, step = sample_of(recorded, late, **options), 1e-5

    def estimate(patient, change):
        weight = np.where(np.arange(len(sample.rows)) == patient, np.exp(change), 1.0)
        return replace(sample, patients=replace(sample.patients, weight=weight)).pohar_perme().estimate(TIMES)

    slopes = np.transpose([(estimate(one, step) - estimate(one, 0)) / step for one in range(60)])
    # The intervals of follow-up make it an approximation, but a close one.
    errors = np.linalg.norm(sample.influence(TIMES)[:, :60] - slopes, axis=1)
    assert (errors < 0.05 * np.linalg.norm(slopes, axis=1)).all()


def test_its_squares_sum_to_the_classic_variance_however_it_is_split(monkeypatch):
    sample = sample_of("dates", False)
    whole = sample.influence(TIMES)
    assert_allclose(np.linalg.norm(whole, axis=1), sample.pohar_perme().at(TIMES).se, rtol=0.05)
    monkeypatch.setattr(influence, "CELLS", 1)
    assert_allclose(sample.influence(TIMES), whole, atol=1e-14)
