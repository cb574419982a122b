"""The exercises of lessons 12 and 13: right answers, usual mistakes and hints."""

from functools import cache
from typing import Any

import numpy as np

from netsurv_nb.course.checks import Analysis, Calculation, Exercise, Question
from netsurv_nb.course.deprivation import LEAST, MOST, deprived_patients, tables
from netsurv_nb.course.examples import estimate
from netsurv_nb.course.project_data import Project, project
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.excess_hazard import excess_hazard
from netsurv_nb.estimators.net_survival import net_survival
from netsurv_nb.messages import InputError


def _later_women(measure: str = NET_SURVIVAL, from_dates: bool = False) -> float:
    chosen = project()
    cohort, table = chosen.inputs
    if from_dates:
        columns = {role: column for role, column in cohort.reading.roles.items() if role != "time"}
        reading: dict[str, Any] = chosen.reading | {
            "columns": columns | {"exit_date": columns.get("exit_date", "exit")},
            "time_unit": None,
        }
        try:
            cohort = read_cohort(chosen.data, **reading)
        except InputError:
            return np.nan
    fit = net_survival(cohort, table, [chosen.sex, "period"], standard="icss1")
    return estimate(fit, 5, group=chosen.later_women, measure=measure)


@cache
def _period_ratio(chosen: Project, with_stage: bool) -> float:
    formula = "s(time) + s(age) + sex + period" + f" + C(`{chosen.stage}`)" * with_stage
    ratios = excess_hazard(*chosen.inputs, formula, horizon=5).hazard_ratios().set_index("term")
    return float(ratios["estimate"][f"period={chosen.periods[1]}"])


def _stage_explains_most() -> str:
    adjusted, crude = (_period_ratio(project(), with_stage) - 1 for with_stage in (True, False))
    return "yes" if adjusted / crude < 0.5 else "no"


@cache
def _survival(table: str, group: str) -> float:
    return estimate(net_survival(deprived_patients(), tables()[table], "deprivation"), 5, group=group)


def _gap(table: str) -> float:
    return _survival(table, LEAST) - _survival(table, MOST)


EXERCISES: dict[str, Exercise] = {
    "12.1": Calculation(
        lambda: 1 - 60 / (500 - 40 / 2),
        "Take half of the censored from those who start the year. Divide the deaths by that, and subtract from 1.",
        {
            "That keeps the censored at risk all year.": lambda: 1 - 60 / 500,
            "The censored were at risk for about half of the year.": lambda: 1 - 60 / (500 - 40),
        },
    ),
    "12.2": Calculation(
        _later_women,
        'Fit with `by=[project.sex, "period"], standard="icss1"`. From `summary(times=[5])`, take the row of '
        "`net_survival` for women in the later period.",
        {"That is not standardised.": lambda: _later_women(UNSTANDARDISED)},
        time=5,
        also_right=lambda: _later_women(from_dates=True),
    ),
    "12.3": Question(
        "too high",
        "Ask what he does to the number of deaths observed, and to the number that the life table expects.",
        {
            "too low": "Fewer deaths are counted, and as many are expected.",
            "right": "The life table takes out the other causes already.",
        },
    ),
    "12.4": Analysis(
        Calculation(
            lambda: _period_ratio(project(), True),
            'Fit `"s(time) + s(age) + sex + period"` with `horizon=5`, and with the stage added as categories. From '
            "`hazard_ratios()`, take the row of the later period.",
            {"That model has no stage in it.": lambda: _period_ratio(project(), False)},
            # Other sensible forms of age and time are no mistake.
            tolerance=0.006,
        ),
        Question(
            "no",
            "Fit the model without stage too. Does adding stage move the ratio over half of the way to 1?",
            {"yes": "Survival changed within the stages too."},
        ),
        _stage_explains_most,
    ),
    "13.1": Calculation(
        lambda: np.exp(-5 * 120 / 4000),
        "Divide the deaths by the person-years. Then take exp of minus five times that rate.",
        {
            "That is the rate. Turn it into survival over five years.": lambda: 120 / 4000,
            "That is the chance of surviving one year.": lambda: np.exp(-120 / 4000),
        },
    ),
    "13.2": Calculation(
        lambda: _survival("national", MOST),
        'Give ns.net_survival `patients, national, by="deprivation"`. From `summary(times=[5])`, take the row of '
        "`deprivation=5 most`.",
        {"That comes from the group's own table.": lambda: _survival("own", MOST)},
    ),
    "13.3": Question(
        "too high",
        "Choose the least deprived group in the simulation, and see on which side the national table's dot lies.",
        {
            "too low": "They die of other causes less often than the nation does.",
            "right": "The national table expects more deaths than they have.",
        },
    ),
    "13.4": Analysis(
        Calculation(
            lambda: _gap("national"),
            "With the national table, subtract the five-year estimate of `deprivation=5 most` from that of "
            "`deprivation=1 least`.",
            {
                "That comes from the groups' own tables.": lambda: _gap("own"),
                "Subtract the other way round.": lambda: -_gap("national"),
            },
            tolerance=0.0015,
        ),
        Question(
            "life table",
            "Find the gap with the groups' own tables too. Is over half of it gone?",
            {"cancer care": "Worse care would leave a gap with the right tables as well."},
        ),
    ),
}
