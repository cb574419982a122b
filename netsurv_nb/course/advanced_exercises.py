"""The exercises of lessons 4 to 8: right answers, usual mistakes and hints."""

from functools import cache

import numpy as np

from netsurv_nb.course.checks import Analysis, Calculation, Exercise, Question
from netsurv_nb.course.examples import OLDEST, estimate, example, finland
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.cause_of_death import cause_of_death
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.estimators.doubly_robust import doubly_robust
from netsurv_nb.estimators.excess_hazard import excess_hazard
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.estimators.life_table_correction import correct_life_table
from netsurv_nb.estimators.missing_stage import impute_net_survival
from netsurv_nb.estimators.missing_stage.result import scenario
from netsurv_nb.estimators.net_survival import net_survival

_IMPUTED = [0.50, 0.54, 0.47, 0.52, 0.57]


@cache
def _above_doubly_robust(name: str, method: str, censoring_model: str = "age + sex") -> float:
    fit = doubly_robust(
        example(name),
        finland(),
        end_of_follow_up="2013-12-31",
        censoring_model=censoring_model,
        outcome_model="age + sex",
    )
    return estimate(fit, 10, method) - estimate(fit, 10, "doubly-robust")


@cache
def _common_cancer_table(corrected: bool) -> LifeTable:
    table = read_life_table("example:common-cancer-life-table")
    if not corrected:
        return table
    return correct_life_table(example("common-cancer"), table, "example:common-cancer-incidence")


def _common_cancer_in_men(corrected: bool) -> float:
    fit = net_survival(example("common-cancer"), _common_cancer_table(corrected), by="sex")
    return estimate(fit, 10, group="sex=male")


@cache
def _overstatement(group: str) -> float:
    cohort = read_cohort("example:common-cancer", derive={"age_group": {"age": [15, 60, 75]}})
    published, corrected = (
        estimate(net_survival(cohort, _common_cancer_table(used), by="age_group"), 5, group=group)
        for used in (False, True)
    )
    return published - corrected


@cache
def _imputed() -> SurvivalResult:
    return impute_net_survival(example("registry"), finland(), "stage", "unknown", delta=[-1, 1])


def _stage_two(delta: float) -> float:
    return estimate(_imputed(), 5, "multiple-imputation", "stage=II", scenario(delta))


@cache
def _trial_model(formula: str, rescale: bool = True) -> ExcessHazardResult:
    return excess_hazard(example("trial"), read_life_table("example:usa"), formula, rescale=rescale)


@cache
def _both_settings(name: str, table: str) -> SurvivalResult:
    life_table = read_life_table(f"example:{table}")
    return cause_of_death(example(name), life_table, "cause", "cancer", mortality_ratios=[], reallocate=[])


def _kaplan_meier_less_weighted() -> float:
    fit = _both_settings("registry", "finland")
    return estimate(fit, 15, "kaplan-meier") - estimate(fit, 15, "weighted-nelson-aalen")


def _closing_ratio(time: float) -> float:
    return estimate(_both_settings("trial", "usa"), time, "solved", measure="closing_mortality_ratio")


_MOST_SENSITIVE = "Another stage moves further."
EXERCISES: dict[str, Exercise] = {
    "4.1": Calculation(
        lambda: (80 + 10 / 0.25) / 200,
        "Count each old survivor 100 / 25 times, add the young survivors, and divide by all 200 patients.",
        {"That leaves the 75 recent patients with nobody to stand for them.": lambda: 90 / 125},
    ),
    "4.2": Calculation(
        lambda: _above_doubly_robust("shifting-registry", "weighted-pohar-perme", "sex"),
        'Fit again with `censoring_model="sex"`. In `summary(times=[10])`, subtract the estimate of `doubly-robust` '
        "from that of `weighted-pohar-perme`.",
        {
            "That is the difference with both models right.": lambda: _above_doubly_robust(
                "shifting-registry", "weighted-pohar-perme"
            )
        },
        tolerance=0.0015,
    ),
    "4.3": Question(
        "no",
        "Choose the model without age in both lists, and see whether its bar reaches the truth.",
        {"yes": "It needs one right model. With none, nothing accounts for age."},
    ),
    "4.4": Analysis(
        Calculation(
            lambda: _above_doubly_robust("registry", "outcome-regression"),
            'Fit `registry` with "age + sex" for both models. In `summary(times=[10])`, subtract the estimate of '
            "`doubly-robust` from that of `outcome-regression`.",
            {
                "Subtract the other way round.": lambda: (
                    -_above_doubly_robust("registry", "outcome-regression")
                ),
            },
            tolerance=0.0015,
        ),
        Question(
            "outcome",
            "`weighted-pohar-perme` rests on the censoring model alone, and `outcome-regression` on the other. Which "
            "is further from `doubly-robust`?",
            {"censoring": "The doubly robust estimate sides with the model that is right."},
        ),
    ),
    "5.1": Calculation(
        lambda: 0.050 - 0.08 * 0.15,
        "The cancer adds prevalence × excess hazard to the population's rate. Take that out again.",
        {
            "That is the cancer's part. Take it out of the published rate.": lambda: 0.08 * 0.15,
            "The cancer's deaths are in the table already: subtract them.": lambda: 0.050 + 0.08 * 0.15,
        },
        tolerance=0.0002,
    ),
    "5.2": Calculation(
        lambda: _common_cancer_in_men(corrected=True),
        'Give ns.net_survival `cohort, corrected, by="sex"`. From `summary(times=[10])`, take the row of `sex=male`.',
        {"That comes from the published table.": lambda: _common_cancer_in_men(corrected=False)},
        time=10,
    ),
    "5.3": Question(
        "no",
        "Make the cancer as rare as the slider allows. Are the two tables' dots even a point apart?",
        {"yes": "So few people have the cancer that it adds almost nothing to the table."},
    ),
    "5.4": Analysis(
        Calculation(
            lambda: _overstatement(OLDEST),
            'Fit `by_age` with `by="age_group"` twice, with `table` and with `corrected`. For `age_group=75+` at five '
            "years, subtract the second estimate from the first.",
            {"Subtract the other way round.": lambda: -_overstatement(OLDEST)},
            tolerance=0.0015,
        ),
        Question(
            "old",
            "Take the same difference in the youngest group, and compare.",
            {"young": "What counts is the share of the population that has the cancer."},
        ),
    ),
    "6.1": Calculation(
        lambda: np.sqrt(0.02**2 + (1 + 1 / 5) * np.var(_IMPUTED, ddof=1)),
        "Add the squared standard error to (1 + 1/m) times the estimates' variance with `ddof=1`, then take the root.",
        {
            "That leaves out the variance between imputations.": lambda: 0.02,
            "That is the variance. Take its root.": lambda: 0.02**2 + (1 + 1 / 5) * np.var(_IMPUTED, ddof=1),
            "Use both the factor 1 + 1/m and ddof=1.": lambda: np.sqrt(
                0.02**2 + (1 + 1 / 5) * np.var(_IMPUTED)
            ),
        },
    ),
    "6.2": Calculation(
        lambda: estimate(_imputed(), 1, "multiple-imputation", "stage=IV"),
        "From `fit.summary(times=[1])`, take the row of `stage=IV` and `multiple-imputation`.",
        {
            "That is the estimate from the complete records.": lambda: estimate(
                _imputed(), 1, "complete-records", "stage=IV"
            )
        },
        # Another seed or number of imputations is no mistake.
        tolerance=0.005,
    ),
    "6.3": Question(
        "no",
        'Suppose that all the unstaged of the twelve patients were truly "early", and then that all were "late". '
        "Would the registry's file differ?",
        {"yes": "δ describes the very stages that nobody recorded. It can only be assumed, and varied."},
    ),
    "6.4": Analysis(
        Calculation(
            lambda: _stage_two(1) - _stage_two(-1),
            "Impute again with `delta=[-1, 1]`. For `stage=II` at five years, subtract the estimate of the measure "
            "`net_survival_delta_-1` from that of `net_survival_delta_+1`.",
            {"Subtract the other way round.": lambda: _stage_two(-1) - _stage_two(1)},
            tolerance=0.005,
        ),
        Question(
            "II",
            "Take the same difference in every stage, and find the largest.",
            dict.fromkeys(["I", "III", "IV"], _MOST_SENSITIVE),
        ),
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
        lambda: _trial_model("treatment + age", rescale=False).hazard_ratios()["estimate"].iloc[0],
        "Fit again with `rescale=False`, and take the first row of `hazard_ratios()`.",
        {
            "That is the rescaled model's ratio.": lambda: (
                _trial_model("treatment + age").hazard_ratios()["estimate"].iloc[0]
            )
        },
    ),
    "7.3": Question(
        "too high",
        "Move α below 1, and see on which side Pohar Perme's dot lies.",
        {
            "too low": "The table subtracts more deaths than these patients have.",
            "right": "Pohar Perme takes the life table as it is.",
        },
    ),
    "7.4": Analysis(
        Calculation(
            lambda: _trial_model("treatment").alpha["estimate"].item(),
            'Fit the formula `"treatment"` with `rescale=True`, and read its `alpha`.',
            {"That model has age in it.": lambda: _trial_model("treatment + age").alpha["estimate"].item()},
            tolerance=0.01,
        ),
        Question(
            "with age",
            "Compare the two models' `aic`. The lower is the better.",
            {"without age": "An interval is only as good as the model behind it."},
        ),
    ),
    "8.1": Calculation(
        lambda: np.exp(-10 * 0.05 * (1 - 0.2)),
        "The recorded hazard is the share of the true one that is not missed. Survival is exp(-10 × hazard).",
        {
            "That is the true net survival.": lambda: np.exp(-10 * 0.05),
            "A fifth is missed, so four fifths are recorded.": lambda: np.exp(-10 * 0.05 * 0.2),
        },
    ),
    "8.2": Calculation(
        _kaplan_meier_less_weighted,
        "In `fit.summary(times=[15])`, keep the measure `net_survival`. Subtract the estimate of "
        "`weighted-nelson-aalen` from that of `kaplan-meier`.",
        {"Subtract the other way round.": lambda: -_kaplan_meier_less_weighted()},
        tolerance=0.0015,
    ),
    "8.3": Question(
        "no",
        "Put the first slider at 0 and the third at 1.3. Is there still a gap of five points?",
        {"yes": "Missed cancer deaths and too low a life table both put the cause-specific curve on top."},
    ),
    "8.4": Analysis(
        Calculation(
            lambda: _closing_ratio(5),
            'Give ns.cause_of_death `trial, usa, "cause", "cancer"`. From `summary(times=[5])`, take the row of '
            "`closing_mortality_ratio`.",
            {"That is the ratio at 15 years, when the causes may be wrong too.": lambda: _closing_ratio(15)},
            tolerance=0.01,
        ),
        Question(
            "both",
            "Pass your number, rounded, in `mortality_ratios`. Is there a gap at five years without it, and at 15 "
            "years with it?",
            {
                "table": "One ratio would then close the gap at every time.",
                "causes": "The gap is open at five years, when the causes are right.",
            },
        ),
    ),
}
