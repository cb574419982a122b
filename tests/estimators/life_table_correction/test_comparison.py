"""Net survival with both tables under a study's options, and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns
from validation.calibration.life_table_correction import world
from validation.calibration.population import Population, as_recorded

POPULATION = Population("old", "poor")
TIMES, NUMBERS = [2, 5], ["estimate", "se", "lower", "upper", "at_risk"]
TWO_BANDS = {"0-69": 0.6, "70+": 0.4}


def corrected_for(recorded, size=1200, late=False, **further):
    cohort = as_recorded(POPULATION.draw(np.random.default_rng(1), size, late).assign(**further), recorded)
    return cohort, ns.correct_life_table(cohort, world(POPULATION).table, world(POPULATION).published)


def rows(fit, measure="net_survival", method=None):
    return fit.tabulate(fit.select(measure, method), TIMES)


@pytest.mark.parametrize(
    ("recorded", "late", "options"),
    [
        (
            "dates",
            False,
            {"standard": "icss1", "sparse_ages": "merge", "period": ["2005-01-01", "2014-12-31"]},
        ),
        ("months", False, {"standard": TWO_BANDS, "standardisation": "individual", "conditional_on": 1}),
        ("years", True, {"variance": "classic"}),
    ],
)
def test_the_curves_are_those_of_net_survival_with_each_table(recorded, late, options):
    cohort, corrected = corrected_for(recorded, late=late)
    fit = corrected.compare(cohort, "sex", **options)
    new, old = (
        ns.net_survival(cohort, one, "sex", **options) for one in (corrected, world(POPULATION).table)
    )
    for measure in ("net_survival", "unstandardised_net_survival"):
        for method, wanted in (("corrected", new), ("pohar-perme", old)):
            assert_allclose(rows(fit, measure, method)[NUMBERS], rows(wanted, measure)[NUMBERS])
    assert_allclose(
        rows(fit, "change_by_correction")["estimate"], rows(new)["estimate"] - rows(old)["estimate"]
    )
    assert_allclose(
        fit.differences(TIMES).query("method == 'corrected'")[NUMBERS], new.differences(TIMES)[NUMBERS]
    )
    assert fit.call.function == "compare"


def test_a_suppressed_group_leaves_no_number():
    cohort, corrected = corrected_for("dates", 300, area=["small"] * 8 + ["large"] * 292)
    fit = corrected.compare(cohort, "area", min_patients=10, sensitivity=True, bootstrap=20)
    hidden = pd.concat([fit.summary(1).query("group == 'area=small'"), fit.differences(1)])
    assert set(hidden["flag"]) == {"suppressed"}
    assert hidden[NUMBERS].isna().all(axis=None)
    assert fit.summary(1).query("group == 'area=large'")["se"].notna().all()


def test_with_nothing_to_correct_the_bootstrap_finds_the_usual_standard_errors():
    cohort = as_recorded(Population("young", "poor").draw(np.random.default_rng(1), 600), "years")
    unchanged = ns.correct_life_table(
        cohort, world(POPULATION).table, pd.DataFrame({"age": [0, 50], "rate": 0.0})
    )
    options = {"by": "sex", "standard": {"0-54": 1, "55+": 1}, "conditional_on": 1}
    fit = unchanged.compare(cohort, bootstrap=300, variance="classic", **options)
    both = pd.concat([rows(fit), fit.differences(TIMES)])
    drawn, usual = (both.loc[both["method"] == method, "se"] for method in ("corrected", "pohar-perme"))
    # Three standard errors of a spread from 300 replicates.
    assert_allclose(drawn, usual, rtol=0.125)
    assert (drawn.to_numpy() != usual.to_numpy()).all()
    fit = unchanged.compare(cohort, bootstrap=20, **options)
    assert_allclose(rows(fit, method="corrected")["se"], rows(fit, method="pohar-perme")["se"])


def test_an_interval_finer_than_the_correction_itself_is_flagged():
    cohort, known = as_recorded(POPULATION.draw(np.random.default_rng(1), 300), "years"), world(POPULATION)
    fit = ns.correct_life_table(cohort, known.table, known.published).compare(cohort, bootstrap=20)
    changes = fit.tabulate(fit.select("change_by_correction"), [1, 10])
    assert (
        (changes["se"] < 0.001).tolist()
        == changes["flag"].str.contains("interval too fine").tolist()
        == [True, False]
    )
