"""The simulations of lessons 1 to 3: life tables, Pohar Perme, standardisation and period analysis."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.course.outcome import Outcome, curve, years
from netsurv_nb.course.settings import life_table
from netsurv_nb.course.sliders import Slider, with_sliders
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, Standard
from netsurv_nb.estimators.net_survival import OVERALL, net_survival
from netsurv_nb.simulate.dependent_censoring import TrueCurve
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

AGE_EFFECT = Slider("Excess hazard ratio per 10 years of age", 1, 2.4, 0.1)
_SIZE, _CLOSING = 20_000, 2014.0


def women(table: LifeTable, age: Floats, year: Floats) -> PopulationHazard:
    stratum = strata_by_sex(table, np.full(len(age), "female"))
    return PopulationHazard.from_arrays(table, stratum, age, year, _CLOSING - year.min())


def follow(
    table: LifeTable,
    age: Floats,
    year: Floats,
    cancer_death: Floats | float,
    rng: np.random.Generator,
    **covariates: np.ndarray,
) -> Cohort:
    """Women who die of the cancer at the given times, unless the table's causes or the closing date come first."""
    death = np.minimum(cancer_death, other_cause_times(women(table, age, year), rng))
    time = np.minimum(death, _CLOSING - year)
    columns = {"time": time, "status": 1 * (death == time), "age": age, "diagnosis_year": year, **covariates}
    return read_cohort(pd.DataFrame(columns), sex="female", time_unit="years", whole_numbers="exact")


@with_sliders(
    years_out_of_date=Slider("Years by which your life table is out of date", 0, 40, 2),
    age_error=Slider("Years added to every age by mistake", -5, 5, 0.5),
)
def wrong_life_table(years_out_of_date: int = 20, age_error: float = 0, sample: int = 1) -> Outcome:
    rng, times, table = np.random.default_rng(sample), years(10), life_table()
    age, year = rng.uniform(60, 85, _SIZE // 4), rng.uniform(2000, 2003, _SIZE // 4)
    fit = net_survival(follow(table, age, year, np.inf, rng), table, methods="kaplan-meier")
    truth, expected = (
        np.exp(-hazard.cumulative(times[:, None])).mean(axis=1)
        for hazard in (women(table, age, year), women(table, age + age_error, year - years_out_of_date))
    )
    observed = curve(fit, times, "kaplan-meier", measure=OVERALL)
    estimates = {
        "Observed survival": observed,
        "Expected by your table": Estimates(expected, np.zeros(len(times)), observed.at_risk),
    }
    ratio = f"Observed / expected: {observed.estimate[-1] / expected[-1]:.2f}. Nobody here has cancer."
    return Outcome("Survival of women without cancer", times, truth, estimates, ratio)


@with_sliders(
    age_effect=AGE_EFFECT,
    other_causes=Slider("Mortality from other causes, × the life table's", 0, 1.5, 0.25),
)
def informative_deaths(age_effect: float = 2.0, other_causes: float = 1.0, sample: int = 1) -> Outcome:
    rng, times = np.random.default_rng(sample), years(15)
    table = replace(life_table(), rates=other_causes * life_table().rates)
    age, year = rng.uniform(40, 80, _SIZE), rng.uniform(1980, 1985, _SIZE)
    rate = 0.03 * age_effect ** ((age - 60) / 10)
    cohort = follow(table, age, year, rng.exponential(1 / rate), rng)
    fit = net_survival(cohort, table, methods=["pohar-perme", "ederer1", "ederer2", "kaplan-meier"])
    estimates = {
        "Pohar Perme": curve(fit, times),
        "Ederer I": curve(fit, times, "ederer1"),
        "Ederer II": curve(fit, times, "ederer2"),
        "Kaplan–Meier, all deaths": curve(fit, times, "kaplan-meier", measure=OVERALL),
    }
    return Outcome("Net survival", times, TrueCurve(rate).at(times).estimate, estimates)


@with_sliders(age_gap=Slider("Years by which South's patients are older", 0, 16, 2), age_effect=AGE_EFFECT)
def two_regions(age_gap: int = 10, age_effect: float = 1.6, sample: int = 1) -> Outcome:
    rng, times, standard = np.random.default_rng(sample), years(5), Standard.of("icss1")
    # The hazard is the same throughout an age band, so standardising can remove all of the difference.
    band_rates = 0.08 * age_effect ** ((np.array([40, 50, 60, 70, 80]) - 66.1) / 10)
    estimates = {}
    for region, shift in (("North", -age_gap / 2), ("South", age_gap / 2)):
        age = rng.normal(67 + shift, 13.5, _SIZE // 2).clip(20, 89)
        rate = band_rates[np.digitize(age, standard.edges[1:-1])]
        cohort = follow(life_table(), age, rng.uniform(2003, 2008, len(age)), rng.exponential(1 / rate), rng)
        fit = net_survival(cohort, life_table(), standard="icss1")
        estimates[f"{region}, as it is"] = curve(fit, times, measure=UNSTANDARDISED)
        estimates[f"{region}, standardised"] = curve(fit, times)
    truth = TrueCurve(band_rates, standard.weights).at(times).estimate
    return Outcome("Net survival of the standard's age mix", times, truth, estimates)


@with_sliders(
    progress=Slider("Yearly fall in the excess hazard, %", 0, 6, 1),
    period_years=Slider("Length of the period, in years", 1, 10, 1),
)
def improving_survival(progress: int = 4, period_years: int = 1, sample: int = 1) -> Outcome:
    rng, times = np.random.default_rng(sample), years(10)
    age, year = rng.uniform(45, 75, 2 * _SIZE), rng.uniform(1994, _CLOSING, 2 * _SIZE)
    # Progress reaches all patients alive at the time, however long ago they were diagnosed.
    fall, latest = -np.log1p(-progress / 100), 0.06
    rate = latest * np.exp(fall * (_CLOSING - 0.5 - year))
    needed = rng.exponential(1 / rate)
    with np.errstate(divide="ignore"):
        death = -np.log1p(-np.minimum(needed * fall, 1)) / fall if fall else needed
    cohort = follow(life_table(), age, year, death, rng)
    period = [f"{_CLOSING - period_years:.0f}-01-01", "2013-12-31"]
    estimates = {
        "Period analysis": curve(net_survival(cohort, life_table(), period=period), times),
        "All patients, 1994–2013": curve(net_survival(cohort, life_table()), times),
        "Cohort of 1999–2003": curve(
            net_survival(cohort.take(abs(year - 2001.5) < 2.5), life_table()), times
        ),
    }
    return Outcome("Net survival at the hazard of 2013", times, np.exp(-latest * times), estimates)
