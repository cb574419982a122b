"""Influences against the change that repeating a patient makes, and the shifts' errors against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

from netsurv_nb.estimators.bias_check.influence import on_pohar_perme
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.missing_stage.completed import pohar_perme
from netsurv_nb.estimators.missing_stage.multinomial import normalised
from netsurv_nb.estimators.missing_stage.plan import Plan
from netsurv_nb.estimators.missing_stage.stages import read_stages

TABLE, TIMES = make_table(lambda age, year, male: np.exp(0.09 * (age - 108))), np.array([2.0, 4.0])
BANDS = {"0-69": 1, "70+": 2}


def patients(size=1500):
    rng = np.random.default_rng(2)
    stage, age = rng.integers(1, 3, size), rng.uniform(50, 88, size)
    death, closing = rng.exponential(12 / stage**2), rng.uniform(1, 9, size)
    unknown = rng.random(size) < 0.3
    return make_cohort(
        np.minimum(death, closing), death < closing, age, stage=np.where(unknown, np.nan, stage)
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"standard": BANDS, "conditional_on": 1}, {"standard": BANDS, "standardisation": "individual"}],
)
def test_pohar_permes_influences_are_its_derivatives_in_the_case_weights(options):
    cohort, chosen = patients(), np.arange(25)

    def estimate(row, factor):
        weight = np.where(np.arange(len(cohort)) == row, factor, 1.0)
        return (
            pohar_perme(Study.of(replace(cohort, weight=weight), TABLE, **options), "all", True)
            .at(TIMES)
            .estimate
        )

    slopes = np.array([estimate(row, 1.001) - estimate(-1, 1) for row in chosen]).T / 0.001
    ours = on_pohar_perme(Study.of(cohort, TABLE, **options), "all", TIMES)[:, chosen]
    assert_allclose(ours, slopes, atol=0.03 * np.abs(slopes).max())


@pytest.mark.parametrize("method", ["compatible", "multinomial"])
def test_the_influence_through_the_imputation_model_is_that_of_a_change_of_stage(method):
    cohort = patients(4000)
    stages = read_stages(cohort, "stage", None, None)

    def fitted(index):
        plan = Plan(replace(stages, index=index), [], method, None, 2, 1)
        model = plan.fit(Study.of(cohort, TABLE, variance="classic"), None)[0].model
        return model, normalised(model.log_odds_for(stages.unknown_rows)(model.posterior.mode))[0]

    # The estimate is the expected number in the second stage. Forty staged deaths then change their stage.
    model, before = fitted(stages.index)
    moved = np.flatnonzero((stages.index == 0) & cohort.dead)[:40]
    index = stages.index.copy()
    index[moved] = 1
    changed, after = fitted(index)
    slopes = (before * [[0], [1]])[None]
    predicted = changed.influence(slopes)[0, moved].sum() - model.influence(slopes)[0, moved].sum()
    assert predicted == pytest.approx(after[1].sum() - before[1].sum(), rel=0.1)
