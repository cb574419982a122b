"""The exercises of lessons 9 to 11: right answers, usual mistakes and hints."""

from functools import cache

from netsurv_nb.course.checks import Analysis, Calculation, Exercise, Question
from netsurv_nb.course.examples import OLDEST, YOUNGEST, estimate, example, finland, registry_fit
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.estimators.excess_hazard import excess_hazard
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.estimators.net_survival import CANCER_DEATH, OTHER_DEATH


@cache
def _share_due_to_cancer(group: str, survived: float | None = 3) -> float:
    fit = registry_fit(by="age_group", also="crude", conditional_on=survived)
    cancer, other = (estimate(fit, 8, "cronin-feuer", group, cause) for cause in (CANCER_DEATH, OTHER_DEATH))
    return cancer / (cancer + other)


@cache
def _model(formula: str, horizon: float | None = 5, varying: str | None = None) -> ExcessHazardResult:
    return excess_hazard(example("registry"), finland(), formula, horizon=horizon, time_dependent=varying)


def _ratio(fit: ExcessHazardResult, term: str) -> float:
    return float(fit.hazard_ratios([0.5, 3]).set_index("term")["estimate"][term])


@cache
def _lifetimes(horizon: float | None) -> SurvivalResult:
    return _model("s(time) + age + sex", horizon).measures(
        also="life-expectancy", profiles={"age": [50, 65, 80]}
    )


def _predicted(measure: str, age: int, horizon: float | None = None) -> float:
    return estimate(_lifetimes(horizon), 0, "model", f"age={age}", f"predicted_{measure}")


def _doubt_in_loss(age: int, horizon: float | None = 5) -> float:
    most, least = (_predicted(f"life_expectancy_lost_if_{way}", age, horizon) for way in ("constant", "cure"))
    return most - least


_STAGE_MODEL = "age + sex + stage"
EXERCISES: dict[str, Exercise] = {
    "9.1": Calculation(
        lambda: 0.54 / 0.72,
        "Divide net survival at the later time by that at the time already survived.",
        {
            "Divide, do not subtract.": lambda: 0.72 - 0.54,
            "The later time goes on top.": lambda: 0.72 / 0.54,
            "Surviving the first year is given, so it must not count again.": lambda: 0.72 * 0.54,
        },
    ),
    "9.2": Calculation(
        lambda: estimate(registry_fit(conditional_on=2), 7),
        "Give ns.net_survival `conditional_on=2`, and ask for its `summary(times=[7])`.",
        {
            "Times count from diagnosis, so five more years end at 7.": lambda: estimate(
                registry_fit(conditional_on=2), 5
            ),
            "The condition is missing.": lambda: estimate(registry_fit(), 7),
        },
        time=7,
    ),
    "9.3": Question(
        "lower",
        "Keep the excess hazard, move the age from 40 to 85, and watch the truth.",
        {
            "higher": "The old die more often, but not of the cancer.",
            "the same": "Their net survival is the same, but other causes can come first.",
        },
    ),
    "9.4": Analysis(
        Calculation(
            lambda: _share_due_to_cancer(OLDEST),
            'Fit with `by="age_group", also="crude", conditional_on=3`. For `age_group=75+` in `summary(times=[8])`, '
            "divide `crude_cancer_death` by its sum with `crude_other_death`.",
            {
                "That counts from diagnosis. These patients have survived three years.": lambda: (
                    _share_due_to_cancer(OLDEST, None)
                ),
                "That is the youngest group's.": lambda: _share_due_to_cancer(YOUNGEST),
            },
            tolerance=0.003,
        ),
        Question(
            "no",
            "Find the same share in the youngest group. Is it over a half in both?",
            {"yes": "The cancer's risk is much the same at all ages, but that of other causes is not."},
        ),
    ),
    "10.1": Calculation(
        lambda: ((90 - 30) / 500) / ((70 - 30) / 1000),
        "In each group, divide deaths less expected deaths by person-years. Then divide the first by the second.",
        {
            "That is the ratio of all deaths. Take away the expected ones.": lambda: (90 / 500) / (70 / 1000),
            "The groups have different person-years.": lambda: (90 - 30) / (70 - 30),
        },
        tolerance=0.01,
    ),
    "10.2": Calculation(
        lambda: _ratio(_model(_STAGE_MODEL), "age") ** 10,
        "Take the estimate of `age` from `spline.hazard_ratios()`, unrounded, and raise it to the power of 10.",
        {
            "That is for one year of age.": lambda: _ratio(_model(_STAGE_MODEL), "age"),
            "Ratios multiply: they do not add up.": lambda: (
                1 + 10 * (_ratio(_model(_STAGE_MODEL), "age") - 1)
            ),
        },
        tolerance=0.006,
    ),
    "10.3": Question(
        "no",
        "With the ratios at 5 and 1, see whether the bar of the model with one ratio reaches the truth.",
        {"yes": "A narrow interval says that the model is sure, not that it is right."},
    ),
    "10.4": Analysis(
        Calculation(
            lambda: _ratio(_model(_STAGE_MODEL, varying="stage"), "stage=unknown at year 3"),
            'Fit `"age + sex + stage"` with `horizon=5, time_dependent="stage"`. From `hazard_ratios(times=[0.5, 3])`, '
            "take the row of `stage=unknown at year 3`.",
            {
                "That is the one ratio for all five years.": lambda: _ratio(
                    _model(_STAGE_MODEL), "stage=unknown"
                ),
                "That is the ratio at six months.": lambda: _ratio(
                    _model(_STAGE_MODEL, varying="stage"), "stage=unknown at year 0.5"
                ),
            },
            tolerance=0.02,
        ),
        Question(
            "unknown",
            "Divide each stage's ratio at three years by that at six months. Which is furthest from 1?",
            dict.fromkeys(
                ["II", "III", "IV"], "That stage's two ratios lie well within each other's intervals."
            ),
        ),
    ),
    "11.1": Calculation(
        lambda: 0.4 / (0.4 + 0.6 * 0.2),
        "Net survival is the cured share plus the others' share times their survival. Divide the cured share by it.",
        {
            "That is net survival. What share of it is the cured?": lambda: 0.4 + 0.6 * 0.2,
            "That was the chance at diagnosis. Most of the uncured have died since.": lambda: 0.4,
        },
    ),
    "11.2": Calculation(
        lambda: _predicted("life_expectancy_lost", 65),
        'Ask for `fit.measures(also="life-expectancy", profiles={"age": 65})`. From its summary, take the row of '
        "`predicted_life_expectancy_lost`.",
        {
            "That is what such patients can expect, not what they lose.": lambda: _predicted(
                "life_expectancy", 65
            )
        },
        tolerance=0.06,
    ),
    "11.3": Question(
        "too high",
        "Take 16 years of follow-up and 20 deaths that never stop. On which side is the dot of those taken as cured?",
        {
            "too low": "The deaths after follow-up are left out.",
            "right": "The curve is still falling when follow-up ends.",
        },
    ),
    "11.4": Analysis(
        Calculation(
            lambda: _doubt_in_loss(50),
            'Fit again with `horizon=5`, and ask for its measures with `profiles={"age": [50, 80]}`. For `age=50`, '
            "subtract `predicted_life_expectancy_lost_if_cure` from `predicted_life_expectancy_lost_if_constant`.",
            {
                "That uses the whole follow-up. Cut it at five years.": lambda: _doubt_in_loss(50, None),
                "That is the older patient's.": lambda: _doubt_in_loss(80),
            },
            tolerance=0.06,
        ),
        Question(
            "80",
            "Take the same difference for `age=80`. For whom is it under a year?",
            dict.fromkeys(
                ["50", "both", "neither"], "Think of how much of each one's life lies beyond five years."
            ),
        ),
    ),
}
