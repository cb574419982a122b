"""The simulations of lessons 9 to 11: crude probabilities, excess hazard models and extrapolation."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid

from netsurv_nb.arrays import Floats
from netsurv_nb.course.basic_simulations import follow, women
from netsurv_nb.course.outcome import Outcome, curve, years
from netsurv_nb.course.settings import life_table
from netsurv_nb.course.sliders import Slider, with_sliders
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.excess_hazard import excess_hazard
from netsurv_nb.estimators.net_survival import CANCER_DEATH, net_survival

_SIZE = 10_000
# In `short_follow_up`: the share cured if nothing lingers, the others' hazard, and the years that show the last hazard.
_CURED, _UNCURED_HAZARD, _LAST_YEARS = 0.5, 0.45, 2.0


@with_sliders(
    age=Slider("Age at diagnosis", 40, 85, 5), excess=Slider("Excess hazard, per year", 0.02, 0.2, 0.02)
)
def competing_causes(age: int = 80, excess: float = 0.06, sample: int = 1) -> Outcome:
    rng, times = np.random.default_rng(sample), years(10)
    ages, year = rng.uniform(age, age + 1, _SIZE // 2), rng.uniform(2000, 2003, _SIZE // 2)
    cohort = follow(life_table(), ages, year, rng.exponential(1 / excess, len(ages)), rng)
    fit = net_survival(cohort, life_table(), also="crude")
    net = curve(fit, times)
    estimates = {
        "Crude probability": curve(fit, times, "cronin-feuer", measure=CANCER_DEATH),
        "1 − net survival": replace(net, estimate=1 - net.estimate),
    }
    spared = np.exp(-women(life_table(), ages, year).cumulative(times[:, None])).mean(axis=1)
    truth = cumulative_trapezoid(spared, -np.expm1(-excess * times), initial=0)
    return Outcome("Share who die of the cancer", times, truth, estimates)


@with_sliders(
    early=Slider("Excess hazard ratio in the first year", 1, 6, 0.5),
    late=Slider("Excess hazard ratio after it", 1, 6, 0.5),
)
def fading_effect(early: float = 5.0, late: float = 1.0, sample: int = 1) -> Outcome:
    rng, times, rate = np.random.default_rng(sample), years(2), 0.08
    age, year = rng.uniform(55, 75, _SIZE), rng.uniform(2000, 2003, _SIZE)
    emergency, needed = rng.random(_SIZE) < 0.3, rng.exponential(1 / rate, _SIZE)
    sooner = np.where(needed < early, needed / early, 1 + (needed - early) / late)
    route = np.where(emergency, "emergency", "elective")
    cohort = follow(life_table(), age, year, np.where(emergency, sooner, needed), rng, route=route)
    fits = {
        label: excess_hazard(
            cohort,
            life_table(),
            "route",
            by="route",
            baseline="piecewise",
            knots=[1],
            horizon=8,
            time_dependent=varying,
            draws=200,
        )
        for label, varying in (("One ratio", None), ("A ratio for each band", "route"))
    }
    group = "route=emergency"
    estimates = {label: curve(fit, times, "piecewise", group) for label, fit in fits.items()}
    estimates["Pohar Perme"] = curve(net_survival(cohort, life_table(), by="route"), times, group=group)
    truth = np.exp(-rate * (early * np.minimum(times, 1) + late * np.maximum(times - 1, 0)))
    one, each = fits.values()
    ratio = one.hazard_ratios()["estimate"].item()
    remark = f"The one ratio is {ratio:.1f}. Its AIC less the other model's: {one.aic - each.aic:+z.0f}."
    return Outcome("Net survival of emergency patients", times, truth, estimates, remark)


@with_sliders(
    follow_up=Slider("Years of follow-up", 4, 16, 2),
    lingering=Slider("Excess deaths per 1,000 a year that never stop", 0, 30, 5),
)
def short_follow_up(follow_up: int = 6, lingering: int = 0, sample: int = 1) -> Outcome:
    rng, times, size = np.random.default_rng(sample), years(30), 2 * _SIZE
    age, year = rng.uniform(45, 60, size), rng.uniform(1980, 1984, size)
    rate = lingering / 1000 + _UNCURED_HAZARD * (rng.random(size) > _CURED)
    with np.errstate(divide="ignore"):
        cohort = follow(life_table(), age, year, rng.exponential(size=size) / rate, rng)
    fit = net_survival(cohort, life_table())
    seen = curve(fit, np.minimum(times, follow_up))
    earlier = curve(fit, np.array([follow_up - _LAST_YEARS]))
    estimates = {
        "Cured from then on": seen,
        "Hazard stays as it is": _continued(seen, earlier, np.maximum(times - follow_up, 0) / _LAST_YEARS),
    }
    truth = np.exp(-lingering / 1000 * times) * (_CURED + (1 - _CURED) * np.exp(-_UNCURED_HAZARD * times))
    expected = np.exp(-women(life_table(), age, year).cumulative(times[:, None])).mean(axis=1)
    true, cured, constant = (
        trapezoid(expected * (1 - net), times)
        for net in (truth, *(one.estimate for one in estimates.values()))
    )
    remark = (
        f"Years lost by then: {true:.1f} in truth, {cured:.1f} if cured, {constant:.1f} if the hazard stays."
    )
    return Outcome("Net survival, extrapolated", times, truth, estimates, remark)


def _continued(seen: Estimates, earlier: Estimates, repeats: Floats) -> Estimates:
    """``seen``, with its fall since ``earlier`` repeated. The fall's error is independent of the earlier one."""
    estimate = seen.estimate * (seen.estimate / earlier.estimate) ** repeats
    of_seen, of_earlier = ((one.se / one.estimate) ** 2 for one in (seen, earlier))
    variance = of_seen + ((1 + repeats) ** 2 - 1) * (of_seen - of_earlier)
    return replace(seen, estimate=estimate, se=estimate * np.sqrt(variance))
