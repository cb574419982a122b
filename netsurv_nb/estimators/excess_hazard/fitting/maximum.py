"""The model that was asked for, and the maximum of its likelihood."""

from dataclasses import dataclass

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.excess_hazard.fitting.inputs import Knots
from netsurv_nb.estimators.excess_hazard.fitting.model import Model
from netsurv_nb.estimators.excess_hazard.fitting.selection import (
    Profile,
    fit_with_profiles,
)
from netsurv_nb.estimators.regression.newton import Fit
from netsurv_nb.estimators.regression.smooth_syntax import TIME, Smooth
from netsurv_nb.estimators.regression.smoothness import choose_smoothness

_METHODS = {
    ("spline", True): "rbs",
    ("spline", False): "b-spline",
    ("piecewise", True): "rescaled-piecewise",
    ("piecewise", False): "piecewise",
    ("penalised", True): "rescaled-penalised",
    ("penalised", False): "penalised",
}


@dataclass(frozen=True, eq=False)
class Specification:
    """The model asked for. ``covariates`` has no penalised term. Without α, ``rescale_by`` is None."""

    covariates: str
    smooths: list[Smooth]
    by: list[str]
    rescale_by: list[str] | None
    baseline: str
    knots: Knots
    time_dependent: list[str]

    @property
    def method(self) -> str:
        return _METHODS["penalised" if self.smooths else self.baseline, self.rescale_by is not None]

    @property
    def smooth_in_time(self) -> bool:
        return any(TIME in smooth.variables for smooth in self.smooths)


@dataclass(frozen=True, eq=False)
class Maximum:
    """A checked ``fit``, whose information holds the ``penalty`` that intervals are made with.

    ``freedom`` has each coefficient's effective degrees of freedom, and ``spent`` their total with those of choosing
    the smoothness. The ``log_likelihood`` is without any penalty.
    """

    fit: Fit
    profiles: list[Profile]
    penalty: Floats
    log_likelihood: float
    freedom: Floats
    spent: float

    @classmethod
    def of(cls, model: Model, quantile: float) -> "Maximum":
        likelihood = model.likelihood
        smoothness = choose_smoothness(likelihood, model.penalties) if model.smooth else None
        if smoothness and not smoothness.fit.converged:
            model.check(smoothness.fit)
        if smoothness and likelihood.selection is not None:
            # α takes up whatever the model lacks, so here the estimates are cautious too.
            likelihood.penalty = smoothness.cautious
        fit, profiles = fit_with_profiles(
            likelihood, quantile, smoothness.fit.coefficients if smoothness else None
        )
        model.check(fit)
        penalty, plain = likelihood.penalty, fit.log_likelihood + likelihood.penalty_at(fit.coefficients)
        freedom = 1 - fit.covariance.diagonal() * penalty
        if smoothness is None:
            return cls(fit, profiles, penalty, plain, freedom, likelihood.size)
        spent = smoothness.corrected_freedom(fit, penalty)
        return cls(
            fit if profiles else smoothness.widened(fit, penalty),
            profiles,
            smoothness.cautious,
            plain,
            freedom,
            spent,
        )
