"""The Pohar Perme estimator in exact product form; without a population hazard, Kaplan–Meier.

With weights w = exp(Λ_P) and W their sum over the risk set, dw = w dΛ_P. Between two event times the population
term of the estimator is therefore exactly the change in log W, and no time grid is needed.

Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113–120.
"""

from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import (
    ABOVE_ONE,
    ALL_DIED,
    BEYOND_FOLLOW_UP,
    COARSE_TIMES,
    EMPTY_RISK_SET,
    FEW_AT_RISK,
    FEWEST_AT_RISK,
    NO_DEATHS,
    UNSTABLE_WEIGHTS,
)
from netsurv_nb.estimators.core.grouped_times import earliness, matters
from netsurv_nb.estimators.core.reliability import unstable_from
from netsurv_nb.estimators.core.risk_set import RiskSet

# The weight taken off for parts of a unit may be wrong by this share of itself.
BIAS_IN_FIRST_UNIT, BIAS_LATER = 0.08, 0.02


def ratio(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The quotient, and ``otherwise`` where nobody is at risk."""
    quotient = np.full(np.shape(numerator), otherwise)
    return np.divide(numerator, denominator, out=quotient, where=denominator > 0)


class WeightedProductLimit:
    """The product of (1 − weighted deaths / weight at risk) over the times of ``events``.

    ``events`` has one value per patient of ``risk``, in its order.
    """

    def __init__(self, risk: RiskSet, events: Bools | Floats) -> None:
        self.risk, self.events, self.end = risk, events, risk.end
        self._dying = dying = risk.exit_weight * events
        leaving, deaths = risk.at_exits(risk.exit_weight - dying), risk.at_exits(dying)
        # The weight that the deaths at each event time are a share of, and what is left of it.
        self.exposed, self.surviving = risk.weight_at_risk, risk.weight_continuing + leaving
        if risk.patients.step:
            self._count_parts_of_units(leaving, deaths)
        self.factors = ratio(self.surviving, self.exposed, 1.0)
        self._survival = self.factors.cumprod()

    def _count_parts_of_units(self, leaving: Floats, deaths: Floats) -> None:
        """Who is censored or enters in a unit counts for about half of it, as in an actuarial table.

        Half is right only if few die, and at an even pace. So that rule gives a first estimate of q, the probability
        of death in the unit, from which better shares follow. Let b q be the probability of having died by a random
        moment of the unit; b is a half, plus the `earliness` of the deaths.

        Of n patients who are due to be censored at random moments, n b q die first, so they are worth n b patients at
        risk. Those deaths count in full, which leaves n b (1 − q) for the n (1 − b q) who are seen to be censored. So
        each of these counts for b (1 − q) / (1 − b q). Likewise, a patient who is alive to enter at a random moment
        dies with the probability q (1 − b) / (1 − b q), and so counts for (1 − b) / (1 − b q).
        """
        risk = self.risk
        dying = ratio(deaths, np.maximum(risk.weight_at_risk - risk.absent(self._dying), deaths)).clip(
            max=0.9
        )
        self.earliness = earliness(risk.event_times, dying, risk.patients.step)
        by_then = 0.5 + self.earliness
        alive_then = 1 - by_then * dying
        self.censored_share = by_then * (1 - dying) / alive_then
        entrant_share = (1 - by_then) / alive_then
        # `missed_by_entrants` holds a half for each entrant who survives the unit, and a sixth for each who dies in it.
        # A share entrant_share × q of them die, so dividing by the mean of the two gives the entrants' whole weight.
        missed = risk.missed_by_entrants * (1 - entrant_share) / (0.5 - entrant_share * dying / 3)
        self.surviving = (risk.weight_continuing + self.censored_share * leaving - missed).clip(min=0)
        self.exposed = self.surviving + deaths

    def among(self, inside: Bools) -> "WeightedProductLimit":
        """The same estimator in some of the patients of ``risk``."""
        risk = RiskSet(self.risk.patients.take(inside))
        return WeightedProductLimit(risk, self.events[inside][risk.order])

    @cached_property
    def per_squared_death(self) -> Floats:
        """Per event time, what a death adds to the variance of log survival for each unit of its squared weight.

        It holds n / (n − d) for ties: with equal weights the variance is then Greenwood's.
        """
        risk = self.risk
        at_risk = risk.number_at_events * ratio(self.exposed, risk.weight_at_risk)
        left = at_risk - risk.at_exits(self.events)
        return ratio(at_risk, self.exposed**2 * np.where(left > 1e-9, left, 0.0))

    @cached_property
    def observed_steps(self) -> Floats:
        """Pohar Perme's variance of log survival, per event time: that of the deaths that happened."""
        return self.risk.at_exits(self._dying**2) * self.per_squared_death

    @property
    def variance_steps(self) -> Floats:
        return self.observed_steps

    @cached_property
    def _log_variance(self) -> Floats:
        return self.variance_steps.cumsum()

    @cached_property
    def _first_death(self) -> int:
        return int(np.concatenate([self.observed_steps > 0, [True]]).argmax())

    @cached_property
    def bias_bound(self) -> Floats:
        """Per event time, about how far the log of survival may be off for the parts of units counted.

        The pace of deaths within a unit is only inferred, and matters most in the first.
        """
        risk = self.risk
        unsure = np.where(risk.event_times < risk.patients.step, BIAS_IN_FIRST_UNIT, BIAS_LATER)
        partial = ratio(risk.absent(self._dying) + risk.missed_by_entrants, self.exposed)
        return (-np.log(self.factors.clip(min=0.05)) * partial * unsure).cumsum()

    def estimate(self, times: Floats) -> Floats:
        """The curve alone, which is quicker than `at` and goes on unchanged past the last exit."""
        return self._survival[self.risk.last_index(times)] * self.population_factor(times)

    @cached_property
    def unstable_from(self) -> float:
        return unstable_from(self.risk)

    def population_factor(self, times: Floats) -> float | Floats:
        """What the product is multiplied by for the population's mortality."""
        return 1.0

    def patients_behind_zero(self) -> float:
        """Peto's effective number: those last at risk, over the product just before they died.

        If nobody was censored, that is the number of patients.
        """
        last = int((self._survival == 0).argmax())
        return float(self.risk.number_at_events[last] / self._survival[last - 1])

    def at(self, times: Floats) -> Estimates:
        risk = self.risk
        index = risk.last_index(times)
        estimate = self.estimate(times)
        variance, at_risk = self._log_variance[index], risk.number_at_risk(times)
        all_died = self._survival[index] == 0
        no_deaths = (index < self._first_death) & ~all_died & (times > risk.patients.origin)
        flags = {
            UNSTABLE_WEIGHTS: times > self.unstable_from,
            EMPTY_RISK_SET: times > risk.first_gap,
            FEW_AT_RISK: at_risk < FEWEST_AT_RISK,
            ABOVE_ONE: estimate > 1,
            NO_DEATHS: no_deaths,
            ALL_DIED: all_died,
        }
        se = np.where(no_deaths | all_died, np.nan, estimate * np.sqrt(variance))
        if risk.patients.step:
            flags[COARSE_TIMES] = matters(estimate * self.bias_bound[index], se)
        # If every patient died, survival is known to stay at 0.
        beyond = risk.beyond(times) & ~(all_died & np.all(self.events))
        return Estimates(estimate, se, at_risk, flags).withheld(beyond, BEYOND_FOLLOW_UP)


def _growth_steps(risk: RiskSet) -> Floats:
    return np.concatenate([[1.0], ratio(risk.weight_at_risk[1:], risk.weight_after[:-1], 1.0)])


class WeightGrowth:
    """The factor by which the weight at risk has grown, leaving aside the steps at entries and exits."""

    def __init__(self, risk: RiskSet) -> None:
        self._risk = risk
        self.steps = _growth_steps(risk)
        self.at_events = self.steps.cumprod()

    def at(self, times: Floats) -> Floats:
        risk = self._risk
        index = risk.last_index(times)
        factor = self.at_events[index]
        # The weights keep growing between exits.
        between = times > risk.event_times[index]
        if between.any():
            factor[between] *= ratio(
                risk.weight_continuing_at(times[between]), risk.weight_after[index[between]], 1.0
            )
        return factor


class PoharPerme(WeightedProductLimit):
    """Net survival of the patients in ``risk``.

    The classic variance counts a large weight only once its patient has died, so it is smallest just when the
    estimate is too high. The ``robust`` one is no sandwich, but its mean with the variance that the patients at risk
    predict. That is a rule of this package; validation/variances.py compares the two.
    """

    def __init__(self, risk: RiskSet, robust: bool = True) -> None:
        super().__init__(risk, risk.patients.dead)
        self._growth, self._robust = WeightGrowth(risk), robust

    def among(self, inside: Bools) -> "PoharPerme":
        return PoharPerme(RiskSet(self.risk.patients.take(inside)), robust=self._robust)

    def classic(self) -> "PoharPerme":
        return PoharPerme(self.risk, robust=False) if self._robust else self

    def population_factor(self, times: Floats) -> Floats:
        return self._growth.at(times)

    @cached_property
    def variance_steps(self) -> Floats:
        if not self._robust:
            return self.observed_steps
        return (self.observed_steps + self.predictable_steps()) / 2

    def predictable_steps(self) -> Floats:
        """Σ w² (dΛ_P + dΛ_E) / W², with dΛ_E the estimated excess hazard: all deaths less the population's.

        The squared weights grow by 2 w² dΛ_P, so their sum gives the first part without a time grid. Case
        weights may depend on the outcome, so the deaths keep their own.
        """
        risk, squares, case = self.risk, self.risk.squared, self.risk.patients.weight
        weighted_mean_weight = ratio(squares.weight_at_risk, risk.weight_at_risk)
        growth = _growth_steps(squares)
        # Σ w² (dΛ_P − its weighted mean) / W²: what the heavier patients' own population hazard adds, beyond the mean
        # that dΛ_E takes off. It counts only where it is positive, and is scaled by Σ c² / Σ c for case weights c.
        heavier = ratio(weighted_mean_weight, risk.weight_at_risk) * (
            np.log(growth) / 2 - np.log(self._growth.steps)
        )
        deaths = risk.at_exits(self._dying * case) * weighted_mean_weight * self.per_squared_death
        return deaths + heavier.clip(min=0) * ratio(case @ case, case.sum())
