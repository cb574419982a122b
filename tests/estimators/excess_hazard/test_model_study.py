"""A model's means for the population, under the options of a study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table

import netsurv_nb as ns
from netsurv_nb.simulate.trial import simulate_trial

FLAT = make_table(0.1)
NONE = replace(FLAT, rates=1e-8 * FLAT.rates)
CONSTANT = {"baseline": "piecewise", "knots": 0}
OLD = {"15-64": 0.2, "65+": 0.8}


def staged(size=600, seed=1, **further):
    """Two stages with very different hazards, in two arms, followed for two years."""
    rng = np.random.default_rng(seed)
    stage, arm = rng.integers(2, size=(2, size))
    time = rng.exponential(1 / (np.where(stage, 2.5, 0.2) * np.where(arm, 0.5, 1)))
    columns = {
        "time": time.clip(max=2),
        "dead": time < 2,
        "age": 55.3 + 20 * stage,
        "stage": stage,
        "arm": arm,
    }
    return columns | {"cause": np.where(time < 2, "cancer", None), **further}


def jackknife(columns, estimates):
    """Standard errors from the estimates' derivatives in each kind of patient's weight."""
    frame = pd.DataFrame(columns)
    weight = frame.get("weight", pd.Series(1.0, frame.index)).to_numpy()
    kinds = frame.groupby(list(frame), dropna=False).ngroup().to_numpy()
    variance = 0
    for kind in np.unique(kinds):
        up, down = (
            estimates(make_cohort(**columns | {"weight": weight * (1 + nudge * (kinds == kind))}))
            for nudge in (0.02, -0.02)
        )
        variance += ((up - down) / 0.04) ** 2 / (kinds == kind).sum()
    return np.sqrt(variance)


@pytest.mark.parametrize(("late", "options"), [(True, {}), (False, {"standard": OLD})])
def test_every_mean_and_difference_has_the_jackknifes_error(late, options):
    columns = staged(4000)
    # Few kinds of patient keep the jackknife short. The weights depend on the outcome.
    columns |= {"time": np.where(columns["dead"], 0.9, 2.0), "weight": np.where(columns["dead"], 1.0, 4.0)}
    columns["age"] = 55.3 + 20 * (np.arange(4000) % 2) * bool(options)
    columns["entry"] = 0.7 * late * (np.arange(4000) % 4 > 1)

    def table(cohort, draws=100):
        fit = ns.excess_hazard(cohort, NONE, "arm + stage", by="arm", draws=draws, **CONSTANT, **options)
        compared = fit.compare("cause", "cancer")
        chosen = [*compared.series, *compared.difference_series()]
        return compared.tabulate([one for one in chosen if one.method in ("piecewise", "cox")], 2)

    expected = jackknife(columns, lambda cohort: table(cohort)["estimate"].to_numpy())
    assert table(make_cohort(**columns), 20_000)["se"].tolist() == pytest.approx(expected, rel=0.03)


def test_the_robust_variance_adds_that_of_the_patients_mix():
    columns = staged()
    robust, classic = (
        ns.excess_hazard(make_cohort(**columns), NONE, "stage", variance=name, draws=20_000, **CONSTANT)
        for name in ("robust", "classic")
    )
    early, late = robust.predict({"stage": [0, 1]}).summary(1)["estimate"]
    added = robust.summary(1)["se"].item() ** 2 - classic.summary(1)["se"].item() ** 2
    assert added == pytest.approx(np.where(columns["stage"], late, early).var() / 600, rel=0.05)
    assert robust.summary(1)["estimate"].item() == classic.summary(1)["estimate"].item()


def test_a_standard_weights_the_bands_means():
    cohort = make_cohort(**staged())
    fit = ns.excess_hazard(cohort, FLAT, "age", standard=OLD, **CONSTANT)
    young, old = fit.predict({"age": [55.3, 75.3]}).summary(1)["estimate"]
    rows = fit.compare().summary(1).set_index(["measure", "method"])["estimate"]
    assert rows["net_survival", "piecewise"] == pytest.approx(0.2 * young + 0.8 * old)
    assert rows["unstandardised_net_survival", "piecewise"] == pytest.approx(
        np.where(cohort.age < 65, young, old).mean()
    )
    assert (
        rows["net_survival", "pohar-perme"]
        == ns.net_survival(cohort, FLAT, standard=OLD).summary(1)["estimate"][0]
    )
    empty = ns.excess_hazard(cohort, FLAT, "age", standard="icss1", **CONSTANT).summary(1).iloc[0]
    assert np.isnan(empty["estimate"]) and empty["flag"] == "empty age band"


def test_conditional_net_survival_counts_those_whom_other_causes_took():
    table = replace(FLAT, rates=FLAT.rates * np.where(np.array(FLAT.ages) < 70, 1e-8, 5)[:, None])
    cohort = make_cohort(**staged(3000))
    fit = ns.excess_hazard(cohort, table, "age", conditional_on=1, **CONSTANT)
    young, old = fit.predict({"age": [55.3, 75.3]}).summary(2)["estimate"]
    alive = cohort.time > 1
    weights = [(alive & (cohort.age < 70)).sum(), (alive & (cohort.age > 70)).sum() * np.exp(0.5)]
    rows = fit.summary([0.5, 1, 2])
    assert rows["estimate"].tolist() == pytest.approx(
        [np.nan, 1, np.average([young, old], weights=weights)], nan_ok=True
    )
    assert rows["flag"][0] == "before the condition"
    followed = (cohort.time - 1)[alive & (cohort.age < 70)]
    assert young == pytest.approx(np.exp(-(followed < 1).sum() / followed.sum()), rel=1e-4)


def test_a_period_uses_its_own_deaths_and_the_mix_of_its_new_patients():
    columns = staged(2000)
    columns["year"] = np.where(np.arange(2000) % 2 | columns["stage"], 2001.5, 2000.5)
    cohort, period = make_cohort(**columns), ["2001-01-01", "2001-12-31"]
    fit = ns.excess_hazard(cohort, NONE, "stage", period=period, **CONSTANT)
    new, stage = columns["year"] > 2001, columns["stage"]
    opens, closes = np.where(new, 0, 0.5), np.where(new, 0.5, 1.5)
    years, deaths = cohort.time.clip(opens, closes) - opens, (cohort.time > opens) & (cohort.time < closes)
    rates = np.bincount(stage, deaths) / np.bincount(stage, years)
    assert fit.summary(1)["estimate"].item() == pytest.approx(np.exp(-rates[stage[new]]).mean(), abs=0.003)


def everything(fit):
    compared = fit.compare("cause", "cancer")
    tables = [
        compared.summary(1),
        compared.differences(1),
        compared.cox_ratios,
        fit.hazard_ratios(),
        fit.alpha,
    ]
    return [
        str(table)
        for table in [*(table.to_csv() for table in tables), fit.log_rank_test(), fit.aic, compared.notes]
    ]


@pytest.mark.parametrize("formula", ["C(arm) + stage", "I(arm == 1) + I(arm == 2) + stage"])
def test_nothing_of_a_suppressed_group_is_left(formula):
    columns, seen = staged(), []
    columns["arm"][:8] = 2
    for time in (0.3, 1.7):
        columns["time"][:8] = time
        fit = ns.excess_hazard(make_cohort(**columns), FLAT, formula, by="arm", min_patients=10, draws=100)
        seen.append(everything(fit))
    assert seen[0] == seen[1]
    assert fit.suppressed == fit.study.suppressed == fit.compare().suppressed == {"arm=2"}
    rows = fit.compare("cause", "cancer").summary(1)
    assert ((rows["flag"] == "suppressed") == (rows["group"] == "arm=2")).all()
    assert len(fit.hazard_ratios()) == 2


def test_no_difference_is_taken_from_a_suppressed_control_and_no_model_fitted_to_nobody():
    columns = staged()
    columns["arm"] = np.arange(600) >= 8
    options = {"by": "arm", "time_dependent": "arm", "draws": 100}
    fit = ns.excess_hazard(make_cohort(**columns), FLAT, "C(arm) + stage", min_patients=10, **options)
    rows = fit.compare().summary(1)
    assert set(rows.loc[rows["measure"] != "net_survival", "flag"]) == {"suppressed"}
    assert fit.hazard_ratios()["term"].tolist() == ["stage"]
    nobody = ns.excess_hazard(
        make_cohort(**columns), FLAT, "C(arm)", rescale=True, min_patients=999, **options
    )
    assert set(nobody.compare("cause", "cancer").summary(1)["flag"]) == {"suppressed"}
    assert nobody.hazard_ratios().empty and nobody.alpha.empty and "suppressed" in repr(nobody)
    with pytest.raises(ns.InputError, match="Every group is suppressed"):
        nobody.predict({"arm": True})


def test_differences_take_times_and_a_reference_as_those_of_any_result():
    fit = ns.excess_hazard(make_cohort(**staged()), FLAT, "arm + stage", by="arm", draws=100)
    forward, back = fit.differences([1]), fit.differences(reference=1).summary(1)
    assert back[["estimate", "upper"]].to_numpy() == pytest.approx(
        -forward[["estimate", "lower"]].to_numpy(), abs=0.02
    )
    assert back["group"].item() == "arm=0" and forward["group"].item() == "arm=1"
    adjusted = fit.differences([1], standardise=True)
    assert adjusted["measure"].item() == "standardised_difference"
    assert adjusted.equals(fit.differences(True).summary(1))
    assert adjusted.equals(fit.differences(standardise=True).summary(1))


def test_pohar_perme_on_the_rescaled_table_carries_the_error_of_alpha():
    trial = simulate_trial(2000)
    fit = ns.excess_hazard(trial.cohort, trial.life_table, "treatment + age", by="treatment", rescale=True)
    rows = fit.compare().summary(15).query("group == 'treatment=placebo'").set_index("method")["se"]
    alpha = fit.alpha.iloc[0]
    known = ns.net_survival(trial.cohort, fit.rescaled_table(), "treatment").summary(15).iloc[0]
    plain = ns.net_survival(trial.cohort, trial.life_table, "treatment").summary(15).iloc[0]
    slope = (known["estimate"] - plain["estimate"]) / (alpha["estimate"] - 1)
    expected = np.hypot(known["se"], slope * (alpha["upper"] - alpha["lower"]) / 3.92)
    assert rows["rescaled-pohar-perme"] == pytest.approx(expected, rel=0.1)
    assert expected > 1.3 * known["se"]


def test_a_spline_that_misses_an_early_peak_is_flagged_until_it_has_the_knots():
    rng = np.random.default_rng(1)
    time = np.where(rng.random(4000) < 0.12, rng.exponential(0.04, 4000), rng.exponential(6, 4000))
    cohort = make_cohort(time.clip(max=10), time < 10)
    with pytest.warns(ns.DataWarning, match=r"too stiff .* `knots` at \["):
        stiff = ns.excess_hazard(cohort, NONE, draws=200).summary(0.5).iloc[0]
    supple = ns.excess_hazard(cohort, NONE, draws=200, knots=[0.1, 0.3, 0.6, 2, 5]).summary(0.5).iloc[0]
    assert (
        abs(stiff["estimate"] - (time > 0.5).mean()) > 0.02
        and stiff["flag"] == "too few knots; model does not fit"
    )
    assert abs(supple["estimate"] - (time > 0.5).mean()) < 0.005 and supple["flag"] == ""
