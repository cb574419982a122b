"""The simulations of lessons 4 to 8, one for each advanced analysis."""

import numpy as np

from netsurv_nb.course.basic_simulations import AGE_EFFECT
from netsurv_nb.course.outcome import Outcome, curve, years
from netsurv_nb.course.settings import life_table
from netsurv_nb.course.sliders import Choice, Slider, with_sliders
from netsurv_nb.estimators.cause_of_death import cause_of_death
from netsurv_nb.estimators.doubly_robust import doubly_robust
from netsurv_nb.estimators.excess_hazard import excess_hazard
from netsurv_nb.estimators.life_table_correction import correct_life_table
from netsurv_nb.estimators.missing_stage import impute_net_survival
from netsurv_nb.estimators.missing_stage.result import scenario
from netsurv_nb.estimators.net_survival import net_survival
from netsurv_nb.simulate.birth_cohort import simulate_birth_cohort
from netsurv_nb.simulate.cause_of_death import simulate_causes
from netsurv_nb.simulate.dependent_censoring import simulate_shifting_registry
from netsurv_nb.simulate.missing_stage import simulate_missing_stage
from netsurv_nb.simulate.trial import simulate_trial

_MODELS = ("age + sex", "sex")


@with_sliders(
    shift=Slider("Censoring hazard ratio per 10 years of age", 1, 2, 0.1),
    age_effect=AGE_EFFECT,
    censoring_model=Choice("Censoring model", _MODELS),
    outcome_model=Choice("Outcome model", _MODELS),
)
def ageing_registry(
    shift: float = 1.9,
    age_effect: float = 2.2,
    censoring_model: str = _MODELS[0],
    outcome_model: str = _MODELS[0],
    sample: int = 1,
) -> Outcome:
    times = years(10)
    world = simulate_shifting_registry(
        8000, sample, shift=shift, age_effect=age_effect, life_table=life_table()
    )
    fit = doubly_robust(
        world.cohort(),
        life_table(),
        end_of_follow_up=world.end_of_follow_up,
        censoring_model=censoring_model,
        outcome_model=outcome_model,
    )
    methods = {
        "Doubly robust": "doubly-robust",
        "Pohar Perme": "pohar-perme",
        "Weighted Pohar Perme": "weighted-pohar-perme",
        "Outcome regression": "outcome-regression",
    }
    estimates = {label: curve(fit, times, method) for label, method in methods.items()}
    return Outcome("Net survival", times, world.true_net_survival(times), estimates)


@with_sliders(incidence=Slider("New cases per 1,000 people a year", 1, 20, 1))
def common_cancer(incidence: int = 15, sample: int = 1) -> Outcome:
    times = years(5)
    # The population is sized to give about 6,000 patients aged 60 to 74, however rare the cancer.
    rate = incidence / 1000
    size = round(640 / (rate * np.exp(-67 * rate)))
    world = simulate_birth_cohort(2, size, sample, incidence_ratio=incidence / 15)
    tables = {
        "Corrected table": correct_life_table(world.cohort, world.life_table, world.incidence),
        "Published table": world.life_table,
        "True other-cause table": world.other_cause_table,
    }
    estimates = {label: curve(net_survival(world.cohort, table), times) for label, table in tables.items()}
    return Outcome("Net survival, ages 60–74", times, world.true_net_survival(times), estimates)


@with_sliders(
    missing=Slider("Share of stages that are missing", 0, 0.5, 0.1),
    selection=Slider("How much age and early death hide the stage", 0, 1.5, 0.25),
    true_delta=Slider("True δ: how much advanced stage hides itself", 0, 2, 0.5),
    assumed_delta=Slider("The δ that you assume", 0, 2, 0.5),
)
def unknown_stages(
    missing: float = 0.4,
    selection: float = 1.0,
    true_delta: float = 0.0,
    assumed_delta: float = 0.0,
    sample: int = 1,
) -> Outcome:
    times = years(5)
    world = simulate_missing_stage(10_000, sample, missing=missing, selection=selection, delta=true_delta)
    fit = impute_net_survival(world.cohort, world.life_table, imputations=10, delta=assumed_delta or None)
    known = net_survival(world.cohort.take(world.true_stage == 2), world.life_table)
    estimates = {
        "Multiple imputation": curve(fit, times, "multiple-imputation", "stage=2", scenario(assumed_delta)),
        "Complete records": curve(fit, times, "complete-records", "stage=2"),
        "Had every stage been known": curve(known, times),
    }
    return Outcome("Net survival in stage 2", times, world.true_net_survival(times, 2), estimates)


@with_sliders(
    alpha=Slider("α: other-cause mortality, × the life table's", 0.5, 3, 0.25),
    misclassified=Slider("Share of late cancer deaths miscoded", 0, 0.5, 0.1),
)
def selected_patients(alpha: float = 2.0, misclassified: float = 0.3, sample: int = 1) -> Outcome:
    times, arm = years(15), "treatment=placebo"
    world = simulate_trial(8000, sample, alpha=alpha, misclassified=misclassified)
    fit = excess_hazard(
        world.cohort, world.life_table, "treatment + age", by="treatment", rescale=True, draws=200
    )
    compared = fit.compare("cause", "cancer")
    methods = {
        "Rescaled model": "rbs",
        "Pohar Perme": "pohar-perme",
        "Cause-specific": "weighted-nelson-aalen",
    }
    estimates = {label: curve(compared, times, method, arm) for label, method in methods.items()}
    found = fit.alpha.iloc[0]
    remark = f"Estimated α: {found['estimate']:.1f} ({found['lower']:.1f} to {found['upper']:.1f})"
    truth = world.true_net_survival(times, "placebo")
    return Outcome("Net survival in the placebo arm", times, truth, estimates, remark)


@with_sliders(
    missed=Slider("Share of cancer deaths recorded as other", 0, 0.4, 0.05),
    overcalled=Slider("Share of other deaths recorded as cancer", 0, 0.4, 0.05),
    mortality_ratio=Slider("Other-cause mortality, × the life table's", 0.5, 1.5, 0.1),
    age_effect=AGE_EFFECT,
)
def two_settings(
    missed: float = 0.2,
    overcalled: float = 0.0,
    mortality_ratio: float = 1.0,
    age_effect: float = 1.5,
    sample: int = 1,
) -> Outcome:
    times = years(15)
    world = simulate_causes(
        20_000,
        sample,
        age_effect=np.log(age_effect) / 10,
        missed=missed,
        overcalled=overcalled,
        mortality_ratio=mortality_ratio,
        life_table=life_table(),
    )
    fit = cause_of_death(world.cohort, life_table(), "cause", "cancer", mortality_ratios=[], reallocate=[])
    estimates = {
        "Pohar Perme": curve(fit, times),
        "Cause-specific, weighted": curve(fit, times, "weighted-nelson-aalen"),
        "Cause-specific Kaplan–Meier": curve(fit, times, "kaplan-meier"),
    }
    return Outcome("Net survival", times, world.true_net_survival(times), estimates)
