"""The exercises of lessons 1 to 3: right answers, usual mistakes and hints."""

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.course.checks import Analysis, Calculation, Exercise, Question
from netsurv_nb.course.examples import OLDEST, YOUNGEST, estimate, example, finland, registry_fit
from netsurv_nb.course.settings import life_table
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.net_survival import net_survival

_PERIOD = ["2003-01-01", "2005-12-31"]


def _rates_of_man(ageing: int = 1, calendar: int = 1) -> Floats:
    rates = life_table().to_frame().set_index(["sex", "year", "age"])["rate"]
    return np.array([rates["male", 1990 + calendar * k, 80 + ageing * k] for k in range(5)])


def _with_old_table(years: int, group: str = OLDEST) -> float:
    rates = finland().to_frame()
    table = read_life_table(rates.assign(year=rates["year"] + years))
    return estimate(
        net_survival(example("registry"), table, "age_group", methods="ederer1"), 5, "ederer1", group
    )


def _oldest_at_15_years(column: str) -> float:
    return float(registry_fit(by="age_group").diagnostics([15]).set_index("group")[column][OLDEST])


def _fall_in_survival(measure: str) -> float:
    cohort = read_cohort("example:shifting-registry", derive={"years": {"year": 5}})
    fit = net_survival(cohort, finland(), "years", standard="icss1")
    early, late = (
        estimate(fit, 5, group=f"years={one}", measure=measure) for one in ("1994-1998", "2004-2008")
    )
    return early - late


EXERCISES: dict[str, Exercise] = {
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
        "Relative survival is observed survival over expected survival.",
        {
            "Divide, do not subtract.": lambda: 0.80 - 0.48,
            "Observed survival goes on top.": lambda: 0.80 / 0.48,
        },
    ),
    "1.3": Question(
        "too high",
        "Put the simulation's table 24 years out of date, and divide observed by expected survival.",
        {
            "too low": "Expected survival is too low, but it is the denominator.",
            "right": "Mortality has fallen.",
        },
    ),
    "1.4": Analysis(
        Calculation(
            lambda: _with_old_table(20),
            'Give ns.net_survival `registry, old_table, by="age_group", methods="ederer1"`. From '
            "`summary(times=[5])`, take the row of `age_group=75+`.",
            {
                "That comes from the right table.": lambda: _with_old_table(0),
                "That is the youngest group's.": lambda: _with_old_table(20, YOUNGEST),
            },
        ),
        Question(
            "hides",
            "With each table, subtract the oldest group's estimate from the youngest's.",
            {"exaggerates": "The old table flatters every group, but not equally."},
        ),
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
        lambda: estimate(registry_fit(methods="ederer1"), 10, "ederer1"),
        'Pass `methods="ederer1"` to ns.net_survival, and ask for its `summary(times=[10])`.',
        {"That is Pohar Perme's estimate, the default.": lambda: estimate(registry_fit(), 10)},
        time=10,
    ),
    "2.3": Question(
        "no",
        "Move the first slider to 1, and see whether Ederer II's bar reaches the truth.",
        {"yes": "With one excess hazard for all, it does not matter which patients other causes remove."},
    ),
    "2.4": Analysis(
        Calculation(
            lambda: _oldest_at_15_years("effective_at_risk"),
            'Fit with `by="age_group"`. In `diagnostics(times=[15])`, read `effective_at_risk` for `age_group=75+`.',
            {
                "That many are at risk, but their weights are very unequal.": lambda: _oldest_at_15_years(
                    "at_risk"
                )
            },
            tolerance=0.5,
            column="effective_at_risk",
        ),
        Question(
            "noise",
            "See whether the oldest group's interval at 15 years holds its estimate at 10.",
            {"real": "A true net survival curve cannot rise."},
        ),
    ),
    "3.1": Calculation(
        lambda: np.dot([0.07, 0.12, 0.23, 0.29, 0.29], [0.80, 0.75, 0.70, 0.60, 0.40]),
        "Multiply each band's survival by its weight, and add up.",
        {"That gives each band the same weight.": lambda: sum([0.80, 0.75, 0.70, 0.60, 0.40]) / 5},
    ),
    "3.2": Calculation(
        lambda: estimate(registry_fit(standard="icss1", period=_PERIOD), 5),
        'Give ns.net_survival both `standard="icss1"` and `period=["2003-01-01", "2005-12-31"]`, and ask for its '
        "`summary(times=[5])`.",
        {
            "That is not standardised. With a standard, take the row of net_survival.": lambda: estimate(
                registry_fit(period=_PERIOD), 5
            ),
            "The period is missing.": lambda: estimate(registry_fit(standard="icss1"), 5),
        },
        time=5,
    ),
    "3.3": Question(
        "wider",
        "Move the second slider of the last simulation, and watch the period estimate's bar.",
        {"narrower": "A shorter period holds fewer deaths."},
    ),
    "3.4": Analysis(
        Calculation(
            lambda: _fall_in_survival(NET_SURVIVAL),
            'Fit `ageing` with `by="years", standard="icss1"`. Among the rows of `net_survival` at five years, '
            "subtract that of `years=2004-2008` from that of `years=1994-1998`.",
            {
                "That is the fall before standardisation.": lambda: _fall_in_survival(UNSTANDARDISED),
                "Subtract the other way round.": lambda: -_fall_in_survival(NET_SURVIVAL),
            },
            tolerance=0.0015,
        ),
        Question(
            "age",
            "Find the fall in `unstandardised_net_survival` too. Does standardising remove over half of it?",
            {"care": "Worse care would show at every age, and standardising would leave it."},
        ),
    ),
}
