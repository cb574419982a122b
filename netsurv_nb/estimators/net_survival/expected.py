"""Expected survival by the rules of Ederer I, Ederer II and Hakulinen, and relative survival from it."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.pohar_perme import WeightGrowth, ratio
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet


class Expected(Protocol):
    def survival(self, times: Floats) -> Floats: ...


class MatchedPopulation:
    """The survival of people like the patients, followed for as long as those could have been.

    With no end to follow-up this is Ederer I; with each patient's potential follow-up, Hakulinen.
    ``people`` carry the negative of the population hazard, so their weights are their expected survival.
    """

    def __init__(self, people: Patients) -> None:
        self._growth = WeightGrowth(RiskSet(people))

    def survival(self, times: Floats) -> Floats:
        return self._growth.at(times)


class MeanHazardAtRisk:
    """Ederer II: the population hazard averaged over the patients still at risk.

    ``risk`` goes by case weights alone; ``patients`` are the same people with their population hazard.
    """

    def __init__(self, risk: RiskSet, patients: Patients) -> None:
        self._risk, self._patients = risk, patients.take(risk.order)
        self._deaths = self._expected_deaths(risk.knots)
        self._cumulative = np.append(0.0, ratio(np.diff(self._deaths), risk.before[1:], 0.0).cumsum())

    def cumulative(self, times: Floats) -> Floats:
        knot = self._risk.last_knot(times)
        at_risk = np.append(self._risk.before[1:], 0.0)[knot]
        return self._cumulative[knot] + ratio(self._expected_deaths(times) - self._deaths[knot], at_risk, 0.0)

    def survival(self, times: Floats) -> Floats:
        return np.exp(-self.cumulative(times))

    def _expected_deaths(self, times: Floats) -> Floats:
        """Their sum is piecewise linear in time: its slope changes at entries, exits, birthdays and new years."""
        patients, hazard = self._patients, self._patients.hazard
        assert hazard is not None
        slope, offset = np.zeros((2, len(times) + 1))

        def change_slope(when: Floats, by: Floats) -> None:
            position = times.searchsorted(when)
            slope[:] += np.bincount(position, by, len(slope))
            offset[:] += np.bincount(position, by * when, len(slope))

        change_slope(patients.entry, patients.weight * hazard.rate(patients.entry))
        change_slope(patients.time, -patients.weight * hazard.rate(patients.time))
        for year in range(int(min(self._risk.end, times.max(initial=0))) + 1):
            followed = slice(int(patients.time.searchsorted(year)), None)
            part = hazard.take(followed)
            entry, exit = patients.entry[followed] - year, patients.time[followed] - year
            early, middle, late = part.piece_rates(year)
            for moment, change in ((part.first, middle - early), (part.second, late - middle)):
                inside = (entry < moment) & (moment <= exit)
                change_slope(year + moment, patients.weight[followed] * change * inside)
        return slope.cumsum()[:-1] * times - offset.cumsum()[:-1]


@dataclass(frozen=True, eq=False)
class RelativeSurvival:
    """Observed over expected survival. As is usual, the expected survival is taken to be free of error."""

    observed: Curve
    expected: Expected

    @property
    def end(self) -> float:
        return self.observed.end

    def at(self, times: Floats) -> Estimates:
        values = self.observed.at(times)
        expected = self.expected.survival(times)
        estimate, se = ratio(values.estimate, expected, np.nan), ratio(values.se, expected, np.nan)
        return replace(
            values, estimate=estimate, se=se, flags=values.flags | {curves.ABOVE_ONE: estimate > 1}
        )


@dataclass(frozen=True, eq=False)
class ExpectedSurvival:
    """Expected survival as a curve, for as long as the patients of ``risk`` were followed."""

    risk: RiskSet
    expected: Expected

    @property
    def end(self) -> float:
        return self.risk.end

    def at(self, times: Floats) -> Estimates:
        values = Estimates(
            self.expected.survival(times), np.full(len(times), np.nan), self.risk.number_at_risk(times)
        )
        return values.withheld(self.risk.beyond(times), curves.BEYOND_FOLLOW_UP)
