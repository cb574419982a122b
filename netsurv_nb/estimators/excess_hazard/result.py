"""A fitted excess hazard model, and what can be asked of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.data.table import as_list, as_text
from netsurv_nb.estimators.core.pohar_perme import PoharPerme
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.excess_hazard.comparators import (
    RESCALED_POHAR_PERME,
    cause_specific_cox,
    cause_specific_series,
    ratio_table,
)
from netsurv_nb.estimators.excess_hazard.prediction import Difference, ExcessHazard, MeanSurvival, Predictor
from netsurv_nb.estimators.excess_hazard.selection import Profile
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest, log_rank_test
from netsurv_nb.messages import InputError, Note, announce, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EXCESS_HAZARD = "excess_hazard"
DIFFERENCE, STANDARDISED_DIFFERENCE = "net_survival_difference", "standardised_difference"
MOST_PREDICTIONS = 1000
_METHODS = {
    (2, True): "rbs",
    (2, False): "b-spline",
    (0, True): "rescaled-piecewise",
    (0, False): "piecewise",
}


@dataclass(frozen=True, eq=False)
class Fitted:
    """The workings of a result. ``cohort`` is recoded, and ``as_read`` is the same patients before that."""

    cohort: Cohort
    as_read: Cohort
    life_table: LifeTable
    by: list[str]
    predictor: Predictor
    covariance: Floats
    log_likelihood: float
    profiles: dict[str, Profile]


class OtherCurves(SurvivalResult):
    """Hazards or differences, which do not suit an axis from 0 to 100%."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from netsurv_nb.display.excess_hazard import plot_other_curves

        return plot_other_curves(self, ax)

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)


class Comparison(SurvivalResult):
    """Net survival by several methods. ``cox_ratios`` has the Cox model's hazard ratios, if it was fitted."""

    cox_ratios: pd.DataFrame | None = None


class ExcessHazardResult(SurvivalResult):
    """The summary and the plot show each group's mean net survival under the model.

    Attributes
    ----------
    alpha : DataFrame
        For each rescaled group: ``estimate``, the profile-likelihood limits ``lower`` and ``upper``, and the
        likelihood-ratio ``statistic`` and ``p_value`` for α = 1. Empty without ``rescale``.
    log_likelihood, aic : float
        Comparable between all models of the same patients and horizon. NaN with case weights.
    knots : list
        The interior knots, in years.
    """

    def __init__(self, fitted: Fitted, alpha: pd.DataFrame, notes: Iterable[Note]) -> None:
        self._fitted, self._model, self.alpha = fitted, fitted.predictor.model, alpha
        self._method = _METHODS[self._model.basis.degree, bool(fitted.profiles)]
        self._groups = fitted.cohort.groups(fitted.by)
        patients, matrix = self._patients(), self._model.design.matrix
        self._curves = {
            group: MeanSurvival(
                fitted.predictor, RiskSet(patients.take(rows)), matrix[rows], patients.weight[rows]
            )
            for group, rows in self._groups.items()
        }
        series = [Series(NET_SURVIVAL, self._method, group, curve) for group, curve in self._curves.items()]
        super().__init__(series, notes, fitted.predictor.confidence)
        self.log_likelihood = np.nan if self._model.weighted else fitted.log_likelihood
        self.aic = 2 * (self._model.likelihood.size - self.log_likelihood)
        self.knots: list[float] = self._model.basis.edges[1:-1].tolist()

    def hazard_ratios(self, times: Times | None = None) -> pd.DataFrame:
        """Excess hazard ratios with Wald intervals. A time-dependent one is given at each of ``times``."""
        model, at = self._model, reporting_times(self.default_times() if times is None else times)
        terms, rows = [], []
        for column, name in enumerate(model.design.names):
            for time in at if model.varies[column] else [0.0]:
                terms.append(f"{name} at year {time:g}" if model.varies[column] else name)
                rows.append(model.contrast(column, time) * (1 if time <= model.basis.end else np.nan))
        contrasts = np.reshape(rows, (len(terms), len(model.owners)))
        se = np.sqrt(((contrasts @ self._fitted.covariance) * contrasts).sum(axis=1))
        logs = contrasts @ self._fitted.predictor.coefficients
        return ratio_table(self._method, terms, logs, se, self._quantile)

    def profile(self) -> pd.DataFrame:
        """For each ``group``, values of ``alpha`` and the ``deviance``: twice the log-likelihood lost there."""
        rows = [
            (group, alpha, root**2)
            for group, profile in self._fitted.profiles.items()
            for alpha, root in zip(profile.alphas, profile.roots, strict=True)
        ]
        return pd.DataFrame(rows, columns=["group", "alpha", "deviance"])

    def rescaled_table(self, group: str = "all") -> LifeTable:
        """The life table times a group's α. Whatever is estimated with it takes α as known."""
        if not self._fitted.profiles:
            raise InputError("This model has no α. Fit it with `rescale=True`.", "rescale")
        check_choice(group, self._fitted.profiles, "group")
        table, alpha = self._fitted.life_table, self._fitted.profiles[group].estimate
        note = Note(f"The rates of {table.name} are multiplied by {alpha:.3g}, which is taken as known.")
        return replace(
            table, rates=alpha * table.rates, name=f"{table.name}, rescaled", notes=(*table.notes, note)
        )

    def predict(
        self, covariates: pd.DataFrame | Mapping[str, Any], measure: str = NET_SURVIVAL
    ) -> SurvivalResult:
        """A curve of ``"net_survival"`` or ``"excess_hazard"`` for each row of covariates.

        In ``{"age": [60, 75], "sex": "male"}`` the single value goes with both ages.
        """
        check_choice(measure, (NET_SURVIVAL, EXCESS_HAZARD), "measure")
        frame = _as_frame(covariates)
        predictor, design, risk = self._fitted.predictor, self._model.design, RiskSet(self._patients())
        named = [
            column for column in frame if column in {*design.columns, *design.columns.values()}
        ] or frame.columns
        series, notes = {}, list(self.notes)
        for (_, values), row in zip(
            frame[named].astype(object).iterrows(), design.matrix_for(frame), strict=True
        ):
            group = ", ".join(f"{name}={as_text(value)}" for name, value in values.items()) or "all"
            hazard = measure == EXCESS_HAZARD
            curve = (
                ExcessHazard(predictor, risk, row)
                if hazard
                else MeanSurvival(predictor, risk, row[None], np.ones(1))
            )
            series[group] = Series(measure, self._method, group, curve)
            if ((row < design.matrix.min(axis=0) - 1e-9) | (row > design.matrix.max(axis=0) + 1e-9)).any():
                notes.append(Note(f"The prediction for {group} lies outside the patients' covariates.", True))
        announce(notes[len(self.notes) :])
        return (OtherCurves if measure == EXCESS_HAZARD else SurvivalResult)(
            series.values(), notes, self.confidence
        )

    def differences(self, standardise: bool = False) -> SurvivalResult:
        """Each group's net survival less the first group's.

        With ``standardise``, all patients are put in the one group and then in the other, so that the
        difference owes nothing to the other covariates.
        """
        if len(self._groups) < 2:
            raise InputError("A difference needs two groups. Name their column in `by`.", "by")
        curves = {group: self._standardised(group) for group in self._groups} if standardise else self._curves
        (reference, first), *others = curves.items()
        measure = STANDARDISED_DIFFERENCE if standardise else DIFFERENCE
        series = [Series(measure, self._method, group, Difference(curve, first)) for group, curve in others]
        return OtherCurves(series, [*self.notes, Note(f"Differences are from {reference}.")], self.confidence)

    def log_rank_test(self, strata: str | Sequence[str] | None = None) -> LogRankTest:
        """Grafféo's test that the groups have the same net survival. It uses neither the model nor α."""
        within = list(self._fitted.cohort.groups(strata, "strata").values())
        return log_rank_test(self._patients(), list(self._groups.values()), within)

    def compare(
        self,
        cause: str | None = None,
        cancer_death: Any = None,
        *,
        unknown_cause: Any = None,
        unknown_rule: str = "other",
        interval: str = "log",
    ) -> Comparison:
        """The model's curves beside Pohar Perme's, on the life table as given and as rescaled.

        With a column of causes of death, also cause-specific Kaplan–Meier, weighted Nelson–Aalen and Cox.
        The summary also holds the model's `differences`.
        """
        patients, series, notes, ratios = self._patients(), list(self.series), list(self.notes), None
        hazards = {"pohar-perme": patients.hazard}
        if (selection := self._model.likelihood.selection) is not None:
            hazards[RESCALED_POHAR_PERME] = self._rescaled_hazard(selection)
        series += [
            Series(
                NET_SURVIVAL, method, group, PoharPerme(RiskSet(replace(patients, hazard=hazard).take(rows)))
            )
            for method, hazard in hazards.items()
            for group, rows in self._groups.items()
        ]
        if cause is None and as_list(cancer_death):
            raise InputError("`cancer_death` needs `cause`, the column that holds it.", "cause")
        if cause is not None:
            cancer, cause_notes = cancer_deaths(
                self._fitted.as_read, cause, cancer_death, unknown_cause, unknown_rule, self._model.basis.end
            )
            design = self._model.design
            series += cause_specific_series(patients, cancer, self._groups)
            notes += cause_notes
            try:
                cox, ratios = cause_specific_cox(
                    patients, cancer, self._groups, design.matrix, design.names, self._quantile
                )
                series += cox
            except InputError as error:
                notes.append(Note(f"The Cox model is left out. {error}", warning=True))
            if self._model.varies.any():
                notes.append(Note("The Cox model takes every effect as constant over time."))
        if len(self._groups) > 1:
            series += self.differences().series
            series += self.differences(standardise=True).series if self._can_standardise() else ()
        announce(notes[len(self.notes) :])
        comparison = Comparison(series, notes, self.confidence, interval)
        comparison.cox_ratios = ratios
        return comparison

    def __repr__(self) -> str:
        tables = (
            table.round(4).to_string(index=False)
            for table in (self.hazard_ratios(), self.alpha)
            if len(table)
        )
        return "\n\n".join([*tables, super().__repr__()])

    def _repr_html_(self) -> str:
        from netsurv_nb.display.excess_hazard import model_html

        return model_html(self) + super()._repr_html_()

    def _patients(self) -> Patients:
        return self._model.patients.censored_at(self._model.basis.end)

    def _can_standardise(self) -> bool:
        columns = {self._fitted.cohort.column(name, "by") for name in self._fitted.by}
        return columns <= set(self._model.design.columns.values()) - {"age"}

    def _standardised(self, group: str) -> MeanSurvival:
        cohort, design = self._fitted.cohort, self._model.design
        columns = {cohort.column(name, "by") for name in self._fitted.by}
        if not self._can_standardise():
            raise InputError("To standardise, the columns of `by` must be categories in `covariates`.", "by")
        derived = {"age": cohort.age, **({} if "year" in cohort.table.frame else {"year": cohort.year})}
        frame = cohort.table.frame.reset_index(drop=True).assign(**derived)
        member = frame.iloc[self._groups[group][0]]
        matrix = design.matrix_for(frame.assign(**{column: member[column] for column in columns}))
        return MeanSurvival(
            self._fitted.predictor, self._curves[group].risks[0], matrix, self._model.patients.weight
        )

    def _rescaled_hazard(self, selection: Ints) -> PopulationHazard:
        """A copy of the table's strata for each α."""
        cohort, table = self._fitted.as_read, self._fitted.life_table
        rates = np.concatenate([profile.estimate * table.rates for profile in self._fitted.profiles.values()])
        stratum = match_strata(cohort, table) + len(table.rates) * selection
        return PopulationHazard.from_arrays(
            replace(table, rates=rates), stratum, cohort.age, cohort.year, float(cohort.time.max())
        )


def _as_frame(covariates: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
    try:
        if isinstance(covariates, pd.DataFrame):
            frame = covariates
        else:
            frame = pd.DataFrame(
                dict(covariates), index=None if any(map(np.ndim, covariates.values())) else [0]
            )
    except (TypeError, ValueError, AttributeError):
        frame = pd.DataFrame()
    if not 0 < len(frame) <= MOST_PREDICTIONS:
        raise InputError(
            f"`covariates` must give from 1 to {MOST_PREDICTIONS:,} rows, as a DataFrame or as lists of one length, "
            "such as {'age': [60, 75], 'sex': 'male'}.",
            "covariates",
        )
    return frame
