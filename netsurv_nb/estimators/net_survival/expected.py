"""Expected survival by the rules of Ederer I, Ederer II and Hakulinen, and relative survival from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import ABOVE_ONE, BEYOND_FOLLOW_UP
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit, WeightGrowth, ratio
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.net_survival.influence import SamplingVariance, on_log_survival, through_population


class Expected(Protocol):
    def survival(self, times: Floats) -> Floats: ...

    def influences(self, nodes: Floats) -> Iterator[Floats]:
        """At each node but the first, the influence on the expected cumulative hazard."""


class MatchedPopulation:
    """The survival of people like the patients, followed for as long as those could have been.

    With no end to follow-up this is Ederer I; with each patient's potential follow-up, Hakulinen.
    ``people`` carry the negative of the population hazard, so their weights are their expected survival.
    """

    def __init__(self, people: Patients) -> None:
        self._risk = RiskSet(people)
        self._growth = WeightGrowth(self._risk)

    def survival(self, times: Floats) -> Floats:
        return self._growth.at(times)

    def influences(self, nodes: Floats) -> Iterator[Floats]:
        risk, at_events, at_nodes = self._risk, self._growth.at_events, self.survival(nodes)
        survival = dict(zip(nodes, at_nodes, strict=True))

        def own(first: int, time: float) -> tuple[Floats, Floats]:
            people = risk.patients.take(slice(first, None))
            alive = people.weights_at(np.clip(time, people.entry, people.time))
            mean = np.clip(
                survival[time], at_events[risk.exit_index[first:]], at_events[risk.entry_index[first:]]
            )
            # Against the mean, a weight falls only by how far its hazard departs from the mean's.
            return -alive, -alive / mean

        return through_population(risk, nodes, -at_nodes, own)


class MeanHazardAtRisk:
    """Ederer II: the population hazard averaged over the patients still at risk.

    ``risk`` goes by case weights alone; ``hazard`` is that of the patients it was made from.
    """

    def __init__(self, risk: RiskSet, hazard: PopulationHazard) -> None:
        self._risk, self._patients = risk, replace(risk.patients, hazard=hazard.take(risk.order))
        self._deaths = self._expected_deaths(risk.event_times)
        self._cumulative = np.append(0.0, ratio(np.diff(self._deaths), risk.weight_at_risk[1:], 0.0).cumsum())

    def cumulative(self, times: Floats) -> Floats:
        index = self._risk.last_index(times)
        at_risk = np.append(self._risk.weight_at_risk[1:], 0.0)[index]
        return self._cumulative[index] + ratio(
            self._expected_deaths(times) - self._deaths[index], at_risk, 0.0
        )

    def survival(self, times: Floats) -> Floats:
        return np.exp(-self.cumulative(times))

    def influences(self, nodes: Floats, integral: Floats | None = None) -> Iterator[Floats]:
        """Or on an ``integral`` of something over that hazard, which has these values at the nodes."""
        risk, at_nodes = self._risk, self.cumulative(nodes)
        mean = dict(zip(nodes, at_nodes, strict=True))
        least, most = self._cumulative[risk.entry_index], self._cumulative[risk.exit_index]

        def own(first: int, time: float) -> tuple[Floats, Floats]:
            patients = self._patients.take(slice(first, None))
            assert patients.hazard is not None
            part = patients.hazard.cumulative(np.clip(time, patients.entry, patients.time))
            departure = part - np.clip(mean[time], least[first:], most[first:])
            return patients.weight * part, patients.weight * departure

        return through_population(risk, nodes, at_nodes if integral is None else integral, own)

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


class RelativeSurvival:
    """Observed over expected survival. Unless ``robust``, the expected survival is taken to be free of error."""

    def __init__(
        self, observed: WeightedProductLimit, expected: Expected, robust: bool, fixed_bands: Sequence[Ints]
    ) -> None:
        self.end, self.risk, self._observed, self._expected = observed.end, observed.risk, observed, expected
        sampling = SamplingVariance(observed.risk, self._influences, self._classic, fixed_bands)
        self._log_variance = sampling.at if robust else self._classic

    def _classic(self, times: Floats) -> Floats:
        return self._observed.variance_steps.cumsum()[None, self._observed.risk.last_index(times)]

    def _influences(self, nodes: Floats) -> Iterator[tuple[Floats, Floats]]:
        on_expected = self._expected.influences(nodes)
        for time, influence in zip(nodes[1:], on_expected, strict=True):
            yield on_log_survival(self._observed, time)[None], influence[None]

    def population_factor(self, times: Floats) -> Floats:
        return ratio(np.ones(len(times)), self._expected.survival(times), np.nan)

    def patients_behind_zero(self) -> float:
        return self._observed.patients_behind_zero()

    def at(self, times: Floats) -> Estimates:
        values = self._observed.at(times)
        estimate = np.where(values.estimate == 0, 0.0, values.estimate * self.population_factor(times))
        se = np.where(np.isnan(values.se), np.nan, estimate * np.sqrt(self._log_variance(times)[0]))
        return replace(values, estimate=estimate, se=se, flags=values.flags | {ABOVE_ONE: estimate > 1})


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
        return values.withheld(self.risk.beyond(times), BEYOND_FOLLOW_UP)
