"""The Pohar Perme estimator in exact product form; without a population hazard, Kaplan–Meier.

With weights w = exp(Λ_P) and W their sum over the risk set, dw = w dΛ_P. Between two knots the population
term of the estimator is therefore exactly the change in log W, and no time grid is needed.

Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113–120.
"""

from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.reliability import unstable_from
from netsurv_nb.estimators.core.risk_set import RiskSet


def ratio(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The quotient, and ``otherwise`` where nobody is at risk."""
    return np.divide(
        numerator, denominator, out=np.full(np.shape(numerator), otherwise), where=denominator > 0
    )


class WeightedProductLimit:
    """The product of (1 − weighted deaths / weight at risk) over the times of ``events``.

    ``events`` has one value per patient of ``risk``, in its order.
    """

    def __init__(self, risk: RiskSet, events: Bools, importance: float = 1.0) -> None:
        self.risk, self.end, self._importance = risk, risk.end, importance
        dying = risk.exit_weight * events
        surviving = risk.staying + risk.at_exits(risk.exit_weight - dying)
        self.factors = ratio(surviving, risk.before, 1.0)
        deaths, at_risk = risk.at_exits(events), risk.number_at_risk(risk.knots).astype(float)
        # Pohar Perme's variance, times n / (n − d) for ties: with equal weights it is then Greenwood's.
        self.variance_steps = ratio(
            risk.at_exits(dying**2) * at_risk, risk.before**2 * (at_risk - deaths), 0.0
        )
        self._log_variance = self.variance_steps.cumsum()
        self._survival = self.factors.cumprod()

    @cached_property
    def unstable_from(self) -> float:
        return unstable_from(self.risk, self._importance)

    def population_factor(self, times: Floats) -> float | Floats:
        """What the product is multiplied by for the population's mortality."""
        return 1.0

    def at(self, times: Floats) -> Estimates:
        risk = self.risk
        knot = risk.last_knot(times)
        estimate = self._survival[knot] * self.population_factor(times)
        variance, at_risk = self._log_variance[knot], risk.number_at_risk(times)
        all_died = self._survival[knot] == 0
        no_deaths = (variance == 0) & ~all_died & (times > risk.patients.origin)
        flags = {
            curves.UNSTABLE_WEIGHTS: times > self.unstable_from,
            curves.EMPTY_RISK_SET: times > risk.first_gap,
            curves.FEW_AT_RISK: at_risk < curves.FEWEST_AT_RISK,
            curves.ABOVE_ONE: estimate > 1,
            curves.NO_DEATHS: no_deaths,
            curves.ALL_DIED: all_died,
        }
        se = np.where(no_deaths | all_died, np.nan, estimate * np.sqrt(variance))
        return Estimates(estimate, se, at_risk, flags).withheld(risk.beyond(times), curves.BEYOND_FOLLOW_UP)


class WeightGrowth:
    """The factor by which the weight at risk has grown, leaving aside the steps at entries and exits."""

    def __init__(self, risk: RiskSet) -> None:
        self._risk = risk
        self._at_knots = np.append(1.0, ratio(risk.before[1:], risk.after[:-1], 1.0)).cumprod()

    def at(self, times: Floats) -> Floats:
        risk = self._risk
        knot = risk.last_knot(times)
        factor = self._at_knots[knot]
        # The weights keep growing between exits.
        between = times > risk.knots[knot]
        factor[between] *= ratio(risk.weight_staying(times[between]), risk.after[knot[between]], 1.0)
        return factor


class PoharPerme(WeightedProductLimit):
    """Net survival of the patients in ``risk``."""

    def __init__(self, risk: RiskSet, importance: float = 1.0) -> None:
        super().__init__(risk, risk.patients.dead, importance)
        self._growth = WeightGrowth(risk)

    def population_factor(self, times: Floats) -> Floats:
        return self._growth.at(times)
