"""What `doubly_robust` returns: the curves, the two models with their checks, and the weights."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.result import Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust import weights
from netsurv_nb.estimators.doubly_robust.groups import GroupFit
from netsurv_nb.estimators.doubly_robust.models import CENSORING
from netsurv_nb.estimators.regression.cox_checks import ResidualCheck, check_cox
from netsurv_nb.messages import InputError, Note, listing

SIMULATIONS = 1000
FEWEST_SIMULATIONS = 100


class DoublyRobustResult(SurvivalResult):
    """Net survival by four methods, and overall survival.

    Attributes
    ----------
    formulas : dict
        The covariates of the "censoring" model, the "outcome" model and any "loss" model.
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
        self._timeless_notes = tuple(notes)
        super().__init__(
            series, (*self._timeless_notes, *_weight_notes(groups, times)), confidence, interval, study
        )
        self.groups, self.formulas, self._times = groups, dict(formulas), times
        self._checks: dict[tuple[int, int], dict[tuple[str, str], list[ResidualCheck]]] = {}

    def _with_times(self, times: Times) -> Self:
        """The same fits, with the weights checked at other times."""
        other = copy(self)
        other._times = reporting_times(times)
        other.notes = tuple(dict.fromkeys((*self._timeless_notes, *_weight_notes(self.groups, other._times))))
        other.call = replace(self.call, arguments={**self.call.arguments, "times": times})
        return other

    def default_times(self) -> list[float]:
        return self._times.tolist()

    def coefficients(self) -> pd.DataFrame:
        """Each model's hazard ratios by group, with robust confidence limits."""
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
        """Lin, Wei and Ying's supremum tests of each model. A small p speaks against the model."""
        lines = [
            (group, model, check.kind, check.term, check.supremum, check.p)
            for (group, model), checks in self.residual_paths(simulations, seed).items()
            for check in checks
        ]
        return pd.DataFrame(lines, columns=["group", "model", "check", "term", "supremum", "p"])


def _weight_notes(groups: Mapping[str, GroupFit], times: Floats) -> list[Note]:
    failed, extreme = [], []
    for group, fitted in groups.items():
        estimators, where = fitted.estimators, "" if group == "all" else f" for {group}"
        followed = times[times <= estimators.patients.time.max()]
        if (followed > estimators.positive_until).any():
            failed.append(f"after {estimators.positive_until:.3g} years{where}")
        doubtful = (time for time in followed if estimators.weights.extreme(time))
        if (first := next(doubtful, np.inf)) <= estimators.positive_until and first < np.inf:
            extreme.append(f"at {first:g} years{where}")
    notes = []
    if failed:
        text = (
            f"Positivity fails {listing(failed)}: some kinds of patient were all diagnosed too recently to be "
            "followed longer. There is no weighted or doubly robust estimate from then on. Report an earlier "
            "time, or leave those patients out with `keep`."
        )
        notes.append(Note(text, warning=True))
    if extreme:
        text = (
            f"Some censoring weights are more than {weights.EXTREME} times the mean {listing(extreme)}. A few patients "
            "then stand in for many, and a wrong censoring model does more harm. Compare with an analysis that "
            "sets `truncate_weights`."
        )
        notes.append(Note(text, warning=True))
    if (cap := min((fitted.weights.cap for fitted in groups.values()), default=np.inf)) < np.inf:
        text = (
            f"Censoring weights are truncated at {cap:g}, which moves the estimates towards unweighted ones."
        )
        notes.append(Note(text))
    return notes
