"""The lessons' exercises: right answers, usual mistakes and hints."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.course.basic_simulations import finland
from netsurv_nb.course.checks import Calculation, Question
from netsurv_nb.course.outcome import curve
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.cause_of_death import cause_of_death
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.doubly_robust import doubly_robust
from netsurv_nb.estimators.excess_hazard import excess_hazard
from netsurv_nb.estimators.life_table_correction import correct_life_table
from netsurv_nb.estimators.missing_stage import impute_net_survival
from netsurv_nb.estimators.net_survival import net_survival
from netsurv_nb.messages import DataWarning


def check(exercise: str, answer: object) -> None:
    """Say whether ``answer`` is right, and give a hint if it is not, or if it is still None."""
    if exercise not in EXERCISES:
        print(f'There is no exercise {exercise!r}. Give its number in quotation marks, such as "1.2".')
    elif answer is None or answer is ...:
        print(f"Not answered yet. Hint: {EXERCISES[exercise].hint}")
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            print(EXERCISES[exercise].verdict(answer))


@cache
def _example(name: str) -> Cohort:
    return read_cohort(f"example:{name}")


def _at(
    fit: SurvivalResult, time: float, method: str, group: str = "all", measure: str = NET_SURVIVAL
) -> float:
    return float(curve(fit, np.array([time], dtype=float), method, group, measure).estimate[0])


def _rates_of_man(ageing: int = 1, calendar: int = 1) -> Floats:
    rates = finland().to_frame().set_index(["sex", "year", "age"])["rate"]
    return np.array([rates["male", 1990 + calendar * k, 80 + ageing * k] for k in range(5)])


def _registry(time: float, method: str = "pohar-perme", **options: Any) -> float:
    return _at(net_survival(_example("registry"), finland(), methods=method, **options), time, method)


def _weighted_less_robust(censoring_model: str) -> float:
    fit = doubly_robust(
        _example("shifting-registry"),
        finland(),
        end_of_follow_up="2013-12-31",
        censoring_model=censoring_model,
        outcome_model="age + sex",
    )
    return _at(fit, 10, "weighted-pohar-perme") - _at(fit, 10, "doubly-robust")


def _common_cancer_in_men(corrected: bool) -> float:
    cohort, table = _example("common-cancer"), read_life_table("example:common-cancer-life-table")
    used = correct_life_table(cohort, table, "example:common-cancer-incidence") if corrected else table
    return _at(net_survival(cohort, used, by="sex"), 10, "pohar-perme", "sex=male")


def _stage_four(method: str) -> float:
    return _at(
        impute_net_survival(_example("registry"), finland(), "stage", "unknown"), 1, method, "stage=IV"
    )


def _treatment_ratio(rescale: bool) -> float:
    fit = excess_hazard(_example("trial"), read_life_table("example:usa"), "treatment + age", rescale=rescale)
    return float(fit.hazard_ratios()["estimate"].iloc[0])


def _kaplan_meier_less_weighted() -> float:
    fit = cause_of_death(
        _example("registry"), finland(), "cause", "cancer", mortality_ratios=[], reallocate=[]
    )
    return _at(fit, 15, "kaplan-meier") - _at(fit, 15, "weighted-nelson-aalen")


_TRY_IT = "Set the sliders to match, and look again."
EXERCISES: dict[str, Calculation | Question] = {
    "1.1": Calculation(
        lambda: np.exp(-_rates_of_man().sum()),
        "Add up five rates along his diagonal, then take exp of minus the sum.",
        {
            "He grows a year older each year.": lambda: np.exp(-_rates_of_man(ageing=0).sum()),
            "The calendar moves on too.": lambda: np.exp(-_rates_of_man(calendar=0).sum()),
            "That is the cumulative hazard. Turn it into survival.": lambda: _rates_of_man().sum(),
            "A rate is not a probability: use exp(-rate), not 1 - rate.": lambda: (
                1 - _rates_of_man()
            ).prod(),
        },
    ),
    "1.2": Calculation(
        lambda: 0.48 / 0.80,
        "Relative survival is a ratio.",
        {
            "Divide, do not subtract.": lambda: 0.80 - 0.48,
            "Observed survival goes on top.": lambda: 0.80 / 0.48,
        },
    ),
    "1.3": Question(
        "too high",
        "Mortality has fallen. What does an old table do to expected survival?",
        {"too low": "Expected survival is too low, but it is the denominator.", "right": _TRY_IT},
    ),
    "2.1": Calculation(
        lambda: (2 / 0.9 + 1 / 0.4) / 6,
        "Each survivor counts as 1 / expected survival. Divide their sum by all six patients.",
        {
            "That is Ederer I. Divide first, then average.": lambda: 3 / (3 * 0.9 + 3 * 0.4),
            "That is overall survival. Weight the survivors.": lambda: 3 / 6,
            "Divide by all patients, not only the survivors.": lambda: (2 / 0.9 + 1 / 0.4) / 3,
        },
    ),
    "2.2": Calculation(
        lambda: _registry(10, "ederer1"),
        'Pass methods="ederer1" to ns.net_survival, and ask its summary for time 10.',
        {"That is Pohar Perme's estimate, the default.": lambda: _registry(10)},
    ),
    "2.3": Question(
        "no",
        "Move the first slider to 1.",
        {"yes": "With one excess hazard for all, it does not matter which patients other causes remove."},
    ),
    "3.1": Calculation(
        lambda: np.dot([0.07, 0.12, 0.23, 0.29, 0.29], [0.80, 0.75, 0.70, 0.60, 0.40]),
        "Multiply each band's survival by its weight, and add up.",
        {"That gives each band the same weight.": lambda: sum([0.80, 0.75, 0.70, 0.60, 0.40]) / 5},
    ),
    "3.2": Calculation(
        lambda: _registry(5, standard="icss1", period=["2003-01-01", "2005-12-31"]),
        "ns.net_survival takes standard and period together.",
        {
            "The standard is missing.": lambda: _registry(5, period=["2003-01-01", "2005-12-31"]),
            "The period is missing.": lambda: _registry(5, standard="icss1"),
        },
    ),
    "3.3": Question(
        "wider",
        "Move the second slider of the last simulation, and watch the bar.",
        {"narrower": "A shorter period holds fewer deaths."},
    ),
    "4.1": Calculation(
        lambda: (80 + 10 / 0.25) / 200,
        "Each old patient who could be followed stands for 100 / 25 old patients.",
        {"That leaves the 75 recent patients with nobody to stand for them.": lambda: 90 / 125},
    ),
    "4.2": Calculation(
        lambda: _weighted_less_robust("sex"),
        'Fit again with censoring_model="sex", and compare two rows of the summary.',
        {"That is the difference with both models right.": lambda: _weighted_less_robust("age + sex")},
        tolerance=0.0015,
    ),
    "4.3": Question(
        "no",
        "Choose the model without age in both lists.",
        {"yes": "It needs one right model. With none, nothing accounts for age."},
    ),
    "5.1": Calculation(
        lambda: 0.050 - 0.08 * 0.15,
        "The cancer adds prevalence × excess hazard to the population's rate.",
        {
            "That is the cancer's part. Take it out of the published rate.": lambda: 0.08 * 0.15,
            "The cancer's deaths are in the table already: subtract them.": lambda: 0.050 + 0.08 * 0.15,
        },
        tolerance=0.0002,
    ),
    "5.2": Calculation(
        lambda: _common_cancer_in_men(corrected=True),
        'Give ns.net_survival the corrected table and by="sex".',
        {"That comes from the published table.": lambda: _common_cancer_in_men(corrected=False)},
    ),
    "5.3": Question(
        "no",
        "Make the cancer rare, and compare the two tables' dots.",
        {"yes": "So few people have the cancer that it adds almost nothing to the table."},
    ),
    "6.1": Calculation(
        lambda: np.sqrt(0.02**2 + (1 + 1 / 5) * np.var([0.50, 0.54, 0.47, 0.52, 0.57], ddof=1)),
        "Add the variance within imputations to (1 + 1/m) times that between them, then take the root.",
        {
            "That leaves out the variance between imputations.": lambda: 0.02,
            "That is the variance. Take its root.": lambda: (
                0.02**2 + (1 + 1 / 5) * np.var([0.50, 0.54, 0.47, 0.52, 0.57], ddof=1)
            ),
            "Use both the factor 1 + 1/m and ddof=1.": lambda: np.sqrt(
                0.02**2 + (1 + 1 / 5) * np.var([0.50, 0.54, 0.47, 0.52, 0.57])
            ),
        },
    ),
    "6.2": Calculation(
        lambda: _stage_four("multiple-imputation"),
        "Ask fit.summary for time 1, and find the row of stage=IV and multiple-imputation.",
        {"That is the estimate from the complete records.": lambda: _stage_four("complete-records")},
        # Another seed or number of imputations is no mistake.
        tolerance=0.005,
    ),
    "6.3": Question(
        "no",
        "What would you have to know about the unstaged patients?",
        {"yes": "δ describes the very stages that nobody recorded. It can only be assumed, and varied."},
    ),
    "7.1": Calculation(
        lambda: np.exp(-5 * (0.07 - 0.5 * 0.04)),
        "The excess hazard is the death rate less α times the table's. Survival is exp(-5 × hazard).",
        {
            "That takes the life table as it is, with α = 1.": lambda: np.exp(-5 * (0.07 - 0.04)),
            "That is overall survival.": lambda: np.exp(-5 * 0.07),
            "That is the excess hazard. Turn it into survival.": lambda: 0.07 - 0.5 * 0.04,
        },
    ),
    "7.2": Calculation(
        lambda: _treatment_ratio(rescale=False),
        "Fit again with rescale=False, and read the first row of hazard_ratios().",
        {"That is the rescaled model's ratio.": lambda: _treatment_ratio(rescale=True)},
    ),
    "7.3": Question(
        "too high",
        "Move α below 1.",
        {"too low": "The table subtracts more deaths than these patients have.", "right": _TRY_IT},
    ),
    "8.1": Calculation(
        lambda: np.exp(-10 * 0.05 * (1 - 0.2)),
        "The recorded hazard is the share of the true one that is not missed.",
        {
            "That is the true net survival.": lambda: np.exp(-10 * 0.05),
            "A fifth is missed, so four fifths are recorded.": lambda: np.exp(-10 * 0.05 * 0.2),
        },
    ),
    "8.2": Calculation(
        _kaplan_meier_less_weighted,
        "Ask fit.summary for time 15, and compare two rows of the measure net_survival.",
        {"Subtract the other way round.": lambda: -_kaplan_meier_less_weighted()},
        tolerance=0.0015,
    ),
    "8.3": Question(
        "no",
        "Try to open the same gap with the first slider, and then with the third alone.",
        {"yes": "Missed cancer deaths and too low a life table both put the cause-specific curve on top."},
    ),
}
