"""What `doubly_robust` returns: the curves, the two models with their checks, and the weights."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.result import Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust import weights
from netsurv_nb.estimators.doubly_robust.groups import GroupFit
from netsurv_nb.estimators.doubly_robust.models import CENSORING
from netsurv_nb.estimators.regression.cox_checks import ResidualCheck, check_cox
from netsurv_nb.messages import InputError, Note

SIMULATIONS = 1000
FEWEST_SIMULATIONS = 100


class DoublyRobustResult(SurvivalResult):
    """Net survival by four methods, and overall survival.

    Attributes
    ----------
    formulas : dict
        The covariates of the "censoring" and of the "outcome" model.
    """

    # Each request for times sweeps the whole follow-up again, so the median is interpolated from one.
    median_search = (36,)

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        study: Study,
        groups: Mapping[str, GroupFit],
        formulas: Mapping[str, str],
        times: Floats,
    ) -> None:
        super().__init__(series, notes, confidence, interval, study)
        self.groups, self.formulas, self._times = groups, dict(formulas), times
        self._checks: dict[tuple[int, int], dict[tuple[str, str], list[ResidualCheck]]] = {}

    def default_times(self) -> list[float]:
        return self._times.tolist()

    def coefficients(self) -> pd.DataFrame:
        """Both models' hazard ratios by group, with robust confidence limits."""
        lines = []
        for group, fitted in self.groups.items():
            for kind, model in fitted.models.items():
                logs = model.fit.coefficients
                margins = self._quantile * np.sqrt(np.diag(model.fit.robust_covariance))
                with np.errstate(over="ignore"):
                    ratios = np.exp([logs, logs - margins, logs + margins])
                lines += [(kind, group, *row) for row in zip(model.fit.names, *ratios, strict=True)]
        return pd.DataFrame(lines, columns=["model", "group", "term", "estimate", "lower", "upper"])

    def censoring_test(self) -> pd.DataFrame:
        """By group, the robust Wald test that the time to the closing date is unrelated to the covariates."""
        from scipy.special import chdtrc

        lines = []
        for group, fitted in self.groups.items():
            fit, statistic = fitted.models[CENSORING].fit, np.nan
            if fit.names:
                scale = np.sqrt(np.diag(fit.covariance))
                scores = fit.coefficients / scale
                statistic = scores @ np.linalg.pinv(fit.robust_covariance / np.outer(scale, scale)) @ scores
            lines.append((group, statistic, len(fit.names), chdtrc(len(fit.names), statistic)))
        return pd.DataFrame(lines, columns=["group", "statistic", "df", "p"])

    def weights(self, times: Times | None = None) -> pd.DataFrame:
        """By group and time, the censoring weights of the patients who could be followed that long."""
        lines = [
            (group, time, *fitted.weights.distribution(time))
            for group, fitted in self.groups.items()
            for time in reporting_times(self._times if times is None else times)
        ]
        return pd.DataFrame(lines, columns=["group", "time", *weights.COLUMNS])

    def residual_paths(
        self, simulations: int = SIMULATIONS, seed: int = 1
    ) -> dict[tuple[str, str], list[ResidualCheck]]:
        """By group and model, the observed and simulated paths behind `model_checks`."""
        if simulations < FEWEST_SIMULATIONS:
            raise InputError(f"`simulations` must be at least {FEWEST_SIMULATIONS}.", "simulations")
        if (simulations, seed) not in self._checks:
            self._checks[simulations, seed] = {
                (group, kind): check_cox(model.fit, model.variables, simulations, np.random.default_rng(seed))
                for group, fitted in self.groups.items()
                for kind, model in fitted.models.items()
            }
        return self._checks[simulations, seed]

    def model_checks(self, simulations: int = SIMULATIONS, seed: int = 1) -> pd.DataFrame:
        """Lin, Wei and Ying's supremum tests of both models. A small p speaks against the model."""
        lines = [
            (group, model, check.kind, check.term, check.supremum, check.p)
            for (group, model), checks in self.residual_paths(simulations, seed).items()
            for check in checks
        ]
        return pd.DataFrame(lines, columns=["group", "model", "check", "term", "supremum", "p"])
