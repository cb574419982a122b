"""The terms of a life table's model: one surface of age and year for each sex, and each region's departure from it."""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.smoothing.mortality import GroupedDeaths, MortalityFit, age_terms, fit_mortality
from netsurv_nb.smoothing.splines import PenalisedSpline

YEARS_BETWEEN_KNOTS, MOST_YEAR_KNOTS = 5, 8
# How many of the plainest functions of age may change with the year, in one year alone, and by region.
CHANGING_SHAPES, SHOCKED_SHAPES, REGIONAL_SHAPES = 7, 2, 4
# A term has its values by age and by period, and its size under each penalty that it has.
Term = tuple[Floats, Floats, dict[str, float]]


def fit_whole(counts: GroupedDeaths, years: Floats) -> MortalityFit:
    """A tensor product of age and year, a trend of their own for infants, and a shock for each year."""
    ages, constant = counts.ages, np.ones(len(years))
    by_age, roughness = age_terms(ages, ages[counts.starts[-2]])
    terms: list[Term] = [
        (shape, constant, {"age": size}) for shape, size in zip(by_age.T, roughness, strict=True)
    ]
    trends = _trends(years)
    for trend, bend in trends:
        terms += [
            (shape, trend, {"year": bend, "age and year": size})
            for shape, size in zip(by_age.T[:CHANGING_SHAPES], roughness, strict=False)
        ]
    if ages[0] == 0:
        terms += [(1.0 * (ages == 0), trend, {"year": bend}) for trend, bend in [(constant, 0.0), *trends]]
    # An epidemic or a cold winter is no part of a smooth trend. Small counts shrink these terms to nothing.
    for one_year in np.eye(len(years)) if len(years) > 2 else ():
        terms += [(shape, one_year, {f"shock {n}": 1.0}) for n, shape in enumerate(by_age.T[:SHOCKED_SHAPES])]
    return fit_mortality(counts, *_matrices(terms))


def fit_regions(counts: GroupedDeaths, years: Floats, whole: MortalityFit) -> MortalityFit:
    """Each region departs from the ``whole`` in level, shape and trend, as far as its own deaths show it."""
    ages, constant = counts.ages, np.ones(len(years))
    by_age = age_terms(ages, ages[counts.starts[-2]])[0].T
    terms: list[Term] = [
        (shape, constant, {f"shape {n}": 1.0}) for n, shape in enumerate(by_age[:REGIONAL_SHAPES])
    ]
    terms += [(by_age[0], trend, {"trend": 1.0}) for trend, _ in _trends(years)[:1]]
    return fit_mortality(counts, *_matrices(terms), offset=whole.logits[0])


def _trends(years: Floats) -> list[tuple[Floats, float]]:
    """Functions of the year besides the constant, each with its roughness. The first is a straight line."""
    if len(years) < 3:
        return [(np.array([-1.0, 1.0]), 0.0)] if len(years) == 2 else []
    size = int(np.clip(np.ptp(years) // YEARS_BETWEEN_KNOTS + 1, 3, min(MOST_YEAR_KNOTS, len(years))))
    spline = PenalisedSpline(np.linspace(years[0], years[-1], size))
    return list(zip(spline.at(years).T[1:], spline.roughness[1:] / spline.roughness[2], strict=True))


def _matrices(terms: list[Term]) -> tuple[Floats, Floats]:
    design = np.stack([np.outer(by_age, by_period) for by_age, by_period, _ in terms], axis=2)
    names = dict.fromkeys(name for _, _, sizes in terms for name, size in sizes.items() if size)
    return design, np.array([[sizes.get(name, 0.0) for _, _, sizes in terms] for name in names])


def period_of_each_year(first_years: Ints, last_years: Ints) -> Ints:
    """For every year from the first to the last, the period that holds it or is nearest."""
    years = np.arange(first_years[0], last_years[-1] + 1)[:, None]
    return np.maximum(first_years - years, years - last_years).argmin(axis=1)
