"""Smooth death rates by single year of age, from deaths that are counted in age groups.

The deaths of a group are Poisson. Their mean is the group's person-years times the mean of its single ages' rates,
which is a composite link (Thompson and Baker 1981). The logit of the rate is a penalised spline, so the rate levels
off at the oldest ages as in Kannisto's model. Within a group, people are spread as in a stable population.

Rachet B et al. (2015). Multivariable flexible modelling for estimating complete, smoothed life tables for sub-national
populations. BMC Public Health 15, 1240.
Wood SN, Fasiolo M (2017). A generalized Fellner-Schall method for smoothing parameter optimization. Biometrics 73,
1071–1081.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.progress import tell
from netsurv_nb.smoothing.splines import PenalisedSpline

OLDEST = 110
# Mortality bends most in childhood and youth. Past the last knot, its logit is a straight line.
_KNOTS = (1, 4, 10, 15, 20, 25, 32, 40, 50, 60, 70, 80, 90, 100)
MOST_ROUNDS = 200
# The fit has settled when a round moves no logit by more than this.
SETTLED = 1e-3
# The most that one round may move a logit, so that a poor start cannot throw the fit far away.
LONGEST_STEP = 2.0
# A slight ridge keeps a coefficient finite where there is no death at all, as among a small region's infants.
RIDGE = 1e-3
SMALLEST_PENALTY, LARGEST_PENALTY = 1e-6, 1e8


def age_terms(ages: Ints, last_group: float) -> tuple[Floats, Floats]:
    """A column for each function of age, from the plainest to the most wiggly, and the roughness of each.

    ``last_group`` is the age at which the last group starts. Its rate can bend the curve only that far.
    """

    def stretched(age: Floats) -> Floats:
        """One penalty can serve all ages on a scale that is wider in youth, and even in old age."""
        return age - 60 * np.exp(-age / 15)

    youngest = max(int(ages[0]), 1)
    inner = [knot for knot in _KNOTS if youngest + 2 < knot < last_group - 2]
    knots = np.array([youngest, *inner, min(last_group, _KNOTS[-1] + 3)], dtype=float)
    if len(knots) < 3:
        knots = np.linspace(knots[0], max(knots[-1], knots[0] + 2), 3)
    spline = PenalisedSpline(stretched(knots))
    return spline.at(stretched(ages.clip(min=1).astype(float))), spline.roughness / spline.roughness[2]


@dataclass(frozen=True, eq=False)
class GroupedDeaths:
    """``deaths`` and ``person_years`` go by population, age group and period. The ages run from ``first_age``.

    ``starts`` has the position of each group's first age, and then the position at which the last group ends.
    ``growth`` is each group's growth per year, by population. A group ``is_plain_mean`` if its rate is the mean of
    its ages' hazards, as that from a probability is, and not the rate of the people who live in it.
    """

    deaths: Floats
    person_years: Floats
    first_age: int
    starts: Ints
    growth: Floats
    is_plain_mean: Bools | None = None

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, max(OLDEST + 1, self.first_age + int(self.starts[-1])))

    @property
    def group_of_age(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def summed(self, by_age: Floats) -> Floats:
        """Over the ages of each group. The ages are the second axis."""
        return np.add.reduceat(by_age[:, : self.starts[-1]], self.starts[:-1], axis=1)

    def shares(self, rates: Floats) -> Floats:
        """Each age's share of its group's person-years: the survivors, times exp(-growth × age)."""
        group, rates = self.group_of_age, rates[:, : self.starts[-1]]
        thinning = rates + self.growth[:, group, None]
        if self.is_plain_mean is not None:
            thinning = thinning * ~self.is_plain_mean[group, None]
        before = thinning.cumsum(axis=1) - thinning
        people = np.exp(before[:, self.starts[group]] - before - thinning / 2)
        return people / self.summed(people)[:, group]

    def group_rates(self, rates: Floats) -> Floats:
        return self.summed(self.shares(rates) * rates[:, : self.starts[-1]])


@dataclass(frozen=True, eq=False)
class MortalityFit:
    """``logits`` go by population, age and period. ``dispersion`` is the deaths' variance over a Poisson's."""

    logits: Floats
    design: Floats
    covariance: Floats
    dispersion: float
    has_settled: bool

    @property
    def rates(self) -> Floats:
        return expit(self.logits)

    def variance(self, slopes: Floats) -> Floats:
        """By population and period, of a quantity that has these ``slopes`` in the period's logits."""
        gradient = np.einsum("bat,atp->btp", slopes, self.design)
        return ((gradient @ self.covariance) * gradient).sum(axis=2)


def fit_mortality(
    counts: GroupedDeaths, design: Floats, penalties: Floats, offset: Floats | None = None
) -> MortalityFit:
    """Fit every population on its own, with one smoothness for them all.

    ``design`` goes by age, period and coefficient. Each row of ``penalties`` is the diagonal of one penalty, whose
    weight is estimated. ``offset`` holds logits to start from and to shrink towards, by age and period.
    """
    size, is_counted = design.shape[2], counts.person_years > 0
    weights, dispersion, moved = np.ones(len(penalties)), 1.0, np.inf
    coefficients = (
        np.zeros((len(counts.deaths), size)) if offset is not None else _start(counts, design, penalties)
    )
    logits = np.einsum("atp,bp->bat", design, coefficients) + (0.0 if offset is None else offset)
    end = counts.starts[-1]
    for _ in range(MOST_ROUNDS):
        tell("Fitting the life table")
        rates = expit(logits)
        parts = counts.shares(rates) * rates[:, :end]
        fitted = counts.summed(parts)
        # The derivatives of the logarithm of each group's rate, with the shares of its ages held fixed.
        slopes = counts.summed((parts * (1 - rates[:, :end]))[..., None] * design[:end]) / fitted[..., None]
        slopes = slopes.reshape(len(slopes), -1, size)
        expected = (counts.person_years * fitted).reshape(len(slopes), -1)
        surplus = (counts.deaths * is_counted).reshape(expected.shape) - expected
        penalty = weights @ penalties + RIDGE
        information = (slopes * expected[..., None]).swapaxes(1, 2) @ slopes / dispersion
        covariance = np.linalg.inv(information + np.diag(penalty))
        score = np.einsum("bnp,bn->bp", slopes, surplus) / dispersion - penalty * coefficients
        step = np.einsum("bpq,bq->bp", covariance, score)
        change = np.einsum("atp,bp->bat", design, step)
        longest = np.abs(change).max(axis=(1, 2))
        damping = LONGEST_STEP / longest.clip(min=LONGEST_STEP)
        coefficients, logits = (
            coefficients + damping[:, None] * step,
            logits + damping[:, None, None] * change,
        )
        before, moved = moved, longest.max()
        if max(before, moved) < SETTLED:
            break
        if moved < LONGEST_STEP / 2:
            variances = np.diagonal(covariance, axis1=1, axis2=2)
            weights = _fellner_schall(weights, penalties, coefficients, variances)
            dispersion = _dispersion(surplus, expected, (1 - variances * penalty).sum())
    return MortalityFit(logits, design, covariance, dispersion, bool(moved < SETTLED))


def _start(counts: GroupedDeaths, design: Floats, penalties: Floats) -> Floats:
    """Least squares on the logits of the groups' rates over all periods."""
    deaths, person_years = (one.sum(axis=2) for one in (counts.deaths, counts.person_years))
    observed = logit(((deaths + 0.5) / (person_years + 1)).clip(max=0.7))
    # An open group's people are mostly in its first years.
    middles = counts.starts[:-1] + np.minimum(np.diff(counts.starts), 10) // 2
    terms = design[middles].reshape(-1, design.shape[2])
    normal = terms.T @ terms + np.diag(0.01 * penalties.sum(axis=0) + RIDGE)
    return np.linalg.solve(normal, terms.T @ observed.repeat(design.shape[1], axis=1).T).T


def _fellner_schall(weights: Floats, penalties: Floats, coefficients: Floats, variances: Floats) -> Floats:
    """One step of each penalty's weight towards the maximum of the marginal likelihood."""
    prior_variances = 1 / (weights @ penalties + RIDGE)
    freedom = penalties @ (prior_variances - variances).sum(axis=0).clip(min=0)
    roughness = penalties @ (coefficients**2).sum(axis=0)
    return (weights * freedom / roughness.clip(min=1e-300)).clip(SMALLEST_PENALTY, LARGEST_PENALTY)


def _dispersion(surplus: Floats, expected: Floats, freedom_used: float) -> float:
    """Pearson's estimate, from the cells that expect a death or more. Deaths never vary less than a Poisson's."""
    cells = expected >= 1
    left = cells.sum() - freedom_used
    return max(float((surplus[cells] ** 2 / expected[cells]).sum() / left), 1.0) if left >= 1 else 1.0
