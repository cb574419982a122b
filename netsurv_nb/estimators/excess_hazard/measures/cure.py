"""The cure fraction and the time to cure from a cure model, flagged unless the data bear its assumption out.

Boussari O et al. (2018). A new approach to estimate time-to-cure from cancer registries data. Cancer Epidemiology
53, 72–80.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import BEYOND_FOLLOW_UP, NO_FIT, NO_PLATEAU
from netsurv_nb.estimators.core.intervals import confidence_limits, normal_quantile
from netsurv_nb.estimators.excess_hazard.fitting.cure_model import CureModel, fit_cure_model
from netsurv_nb.estimators.excess_hazard.fitting.late_hazard import LATE_HAZARD, LateHazard
from netsurv_nb.estimators.excess_hazard.measures.lifetime import CURE_FRACTION, TIME_TO_CURE, last_trusted
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import MeanSurvival, Subjects

# An excess hazard of at most this a year counts as none.
LEVEL_HAZARD = 0.005
# Cure is reached when this share of those whom the cancer has spared so far are cured.
CURED_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class Cure:
    """The mean over some ``subjects``, from a cure model of the patients in ``rows`` with the same covariates."""

    fitted: Fitted
    subjects: Subjects
    rows: Ints
    measures = (CURE_FRACTION, TIME_TO_CURE, LATE_HAZARD)

    @cached_property
    def curve(self) -> MeanSurvival:
        return MeanSurvival(self.subjects)

    @cached_property
    def late(self) -> LateHazard:
        patients = self.fitted.patients.take(self.rows)
        return LateHazard.of(patients, last_trusted(patients, self.curve.end), self._quantile)

    @property
    def has_plateau(self) -> bool:
        """The late hazard's interval must hold zero, and rule out any hazard that would count."""
        return self.late.lower <= 0 and self.late.upper <= LEVEL_HAZARD

    @cached_property
    def model(self) -> CureModel | None:
        main = self.fitted.model
        patients = self.fitted.patients.take(self.rows).censored_at(main.basis.end)
        terms = main.design.terms
        curved = [n for n, term in enumerate(terms) if main.is_smoothed(term)]
        # Age matters most just after diagnosis, and the old are the first to leave through other deaths.
        changing = [n for n, term in enumerate(terms) if term == "age"]
        return fit_cure_model(patients, main.design.matrix[self.rows], curved, changing)

    def value(self, measure: str) -> Estimates:
        """One of ``measures``, as a single estimate."""
        if measure == LATE_HAZARD:
            late = self.late
            values = _single(late.estimate, late.se, (late.lower, late.upper))
            return values.withheld(np.isnan(values.estimate), BEYOND_FOLLOW_UP)
        if self.model is None:
            return _single(np.nan, np.nan, (np.nan, np.nan)).withheld(np.array([True]), NO_FIT)
        estimate, se = self._fraction() if measure == CURE_FRACTION else self._time_to_cure()
        scale = "log-log" if measure == CURE_FRACTION else "log"
        limits = confidence_limits(np.array(estimate), np.array(se), self._quantile, scale)
        values = _single(estimate, se, (float(limits[0]), float(limits[1])))
        return replace(values, flags={NO_PLATEAU: np.array([not self.has_plateau])})

    @property
    def _quantile(self) -> float:
        return normal_quantile(self.fitted.simulator.confidence)

    def _mean(self, time: float) -> tuple[float, Floats]:
        """The subjects' mean net survival, and every patient's influence on it."""
        assert self.model is not None and self.subjects.mix is not None
        shares, mix = self.subjects.shares, self.subjects.mix
        survival, slopes = self.model.survival(self.subjects.matrix, time)
        influence = np.zeros(len(self.fitted.rows))
        influence[self.rows] = self.model.influence @ (shares @ slopes)
        if self.fitted.study.robust:
            influence[mix.rows] += mix.influence(shares, survival[:, None])[:, 0]
        return float(shares @ survival), influence

    def _fraction(self) -> tuple[float, float]:
        assert self.model is not None
        fraction, influence = self._mean(self.model.terms.knots[-1])
        return fraction, float(np.linalg.norm(influence))

    def _time_to_cure(self) -> tuple[float, float]:
        """When the cured make up CURED_SHARE of net survival. Its standard error is by the delta method."""
        from scipy.optimize import brentq

        assert self.model is not None
        first, last = self.model.terms.knots[0] / 1000, self.model.terms.knots[-1]
        fraction, on_fraction = self._mean(last)

        def surplus(time: float) -> float:
            return CURED_SHARE * self._mean(time)[0] - fraction

        if not fraction > 0:
            return last, np.nan
        if surplus(first) <= 0:
            return 0.0, np.nan
        time = float(brentq(surplus, first, last, rtol=1e-6))
        slope = (surplus(1.001 * time) - surplus(0.999 * time)) / (0.002 * time)
        return time, float(np.linalg.norm(CURED_SHARE * self._mean(time)[1] - on_fraction) / abs(slope))


def _single(estimate: float, se: float, limits: tuple[float, float]) -> Estimates:
    lower, upper = np.array(limits)[:, None]
    return Estimates(np.array([estimate]), np.array([se]), np.zeros(1, dtype=np.intp), {}, (lower, upper))
