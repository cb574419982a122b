"""A fitted excess hazard model, and what can be asked of it."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.table import as_list, as_text
from netsurv_nb.estimators.core.curves import Curve, Deferred
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.flags import FEW_EXCESS, MISFIT
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.core.study import BY_RATES, Study
from netsurv_nb.estimators.core.windows import Conditional
from netsurv_nb.estimators.excess_hazard.measures.comparators import ratio_table
from netsurv_nb.estimators.excess_hazard.measures.comparison import Comparators, SharedFitResult
from netsurv_nb.estimators.excess_hazard.measures.contrasts import STANDARDISED_DIFFERENCE, Contrast
from netsurv_nb.estimators.excess_hazard.measures.model_measures import EXCESS_HAZARD, ModelMeasures
from netsurv_nb.estimators.excess_hazard.measures.profiles import Profile, Profiles, check_year, profile_rows
from netsurv_nb.estimators.excess_hazard.measures.ratios import freedom_table, ratio_contrasts
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import (
    MeanHazard,
    MeanSurvival,
    ModelDifference,
    Subjects,
)
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest, log_rank_test
from netsurv_nb.messages import DataWarning, InputError, Note, announce, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["DIFFERENCE", "STANDARDISED_DIFFERENCE", "Comparison", "ExcessHazardResult", "OtherCurves"]

MOST_PREDICTIONS = 1000
PENALISED = "s(time) + s(age) + ti(time, age)"


class OtherCurves(SurvivalResult):
    """Hazards or differences, which do not suit an axis from 0 to 100%."""

    def _draw(self, ax: "Axes | None", labels: Any, colours: Any) -> "Axes":
        from netsurv_nb.display.excess_hazard import plot_other_curves

        return plot_other_curves(self, ax, labels, colours)

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)


class Comparison(SharedFitResult):
    """Net survival by several methods. ``cox_ratios`` has the Cox model's hazard ratios, if it was fitted, and
    ``penalised`` the model with penalised time and age."""

    cox_ratios: pd.DataFrame | None = None
    penalised: "ExcessHazardResult | None" = None


class ExcessHazardResult(SharedFitResult):
    """The summary and the plot show each group's mean net survival under the model.

    Attributes
    ----------
    alpha : DataFrame
        For each rescaled group: ``estimate``, the profile-likelihood limits ``lower`` and ``upper``, and the
        likelihood-ratio ``statistic`` and ``p_value`` for α = 1. Empty without ``rescale``.
    log_likelihood, aic : float
        Comparable between all models of the same patients and follow-up. NaN with case weights. A penalised
        model's AIC is corrected for the choice of smoothness.
    edf : float
        The effective degrees of freedom: the number of coefficients, less what penalties take away.
    cohort : Cohort
        The patients who have every covariate, with their categories as recoded.
    knots : list
        The interior knots, in years.
    """

    def __init__(
        self,
        study: Study,
        cohort: Cohort,
        method: str,
        fitted: Fitted | None,
        notes: Iterable[Note],
        confidence: float,
        refit: "Callable[..., ExcessHazardResult]",
    ) -> None:
        """There is no fit if every group is suppressed. ``refit`` is the function that made this result."""
        self._refit = refit
        self.cohort, self._fitted, self._method = cohort, fitted, method
        means = self._means = {group: fitted.mean(group) for group in fitted.groups} if fitted else {}
        self._joint = {method: lambda group, other: ModelDifference(means[group], means[other])}
        published = partial(study.series, life_table=BY_RATES, stepwise=False)
        series = [
            published(NET_SURVIVAL, method, group, partial(means.__getitem__, group))
            for group in study.groups
        ]
        series += [
            published(UNSTANDARDISED, method, group, partial(Deferred, partial(self._unstandardised, group)))
            for group in (study.groups if study.standard else ())
        ]
        super().__init__(series, notes, confidence, study=study)
        columns = ["group", "estimate", "lower", "upper", "statistic", "p_value"]
        self.alpha = pd.DataFrame(fitted.alphas if fitted else [], columns=columns)
        self.log_likelihood = (
            fitted.maximum.log_likelihood if fitted and not fitted.model.weighted else np.nan
        )
        self.aic = 2 * (fitted.maximum.spent - self.log_likelihood) if fitted else np.nan
        self.edf = float(fitted.maximum.freedom.sum()) if fitted else np.nan
        self.knots: list[float] = fitted.model.basis.knots.tolist() if fitted else []

    def hazard_ratios(self, times: Times | None = None) -> pd.DataFrame:
        """Excess hazard ratios with Wald intervals.

        A time-dependent one is given at each of ``times``, and is NaN where the follow-up cannot show it. A
        smoothed covariate's low and high values are set against its middle, with the others at their medians;
        at a time, that takes 30 patients at risk with the value or a more extreme one. ``flag`` marks the ratios
        of a covariate along which the model does not fit, and of a category with hardly any excess deaths.
        """
        fitted, at = self._fitted, reporting_times(self.default_times() if times is None else times)
        if fitted is None:
            return ratio_table(self._method, [], np.empty(0), np.empty(0), self._quantile).assign(flag="")
        terms, columns, contrasts = ratio_contrasts(fitted.model, at)
        se = np.sqrt(((contrasts @ fitted.covariance) * contrasts).sum(axis=1))
        table = ratio_table(
            self._method, terms, contrasts @ fitted.simulator.coefficients, se, self._quantile
        )
        return table.assign(flag=pd.Series([_ratio_flag(fitted, column) for column in columns], dtype=str))

    def terms(self) -> pd.DataFrame:
        """Each ``term`` with its number of ``coefficients`` and its effective degrees of freedom, ``edf``."""
        return freedom_table(self._fit().model, self._fit().maximum.freedom[: self._fit().model.size])

    def profile(self) -> pd.DataFrame:
        """For each ``group``, values of ``alpha`` and the ``deviance``: twice the log-likelihood lost there."""
        profiles = {group: self._fit().profiles[group] for group in self.alpha["group"]}
        rows = [
            (group, alpha, root**2)
            for group, profile in profiles.items()
            for alpha, root in zip(profile.alphas, profile.roots, strict=True)
        ]
        return pd.DataFrame(rows, columns=["group", "alpha", "deviance"])

    def rescaled_table(self, group: str = "all") -> LifeTable:
        """The life table times a group's α. Whatever is estimated with it takes α as known."""
        if not self._fit().profiles:
            raise InputError("This model has no α. Fit it with `rescale=True`.", "rescale")
        check_choice(group, list(self.alpha["group"]), "group")
        table, alpha = self.study.life_table, self._fit().profiles[group].estimate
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
        frame = profile_rows(covariates, "covariates", MOST_PREDICTIONS)
        fitted, origin = self._fit(), self.study.window.origin
        simulator, design = fitted.simulator, fitted.model.design
        everybody = np.arange(len(fitted.rows))
        named = [
            column for column in frame if column in {*design.columns, *design.columns.values()}
        ] or frame.columns
        series, notes = {}, list(self.notes)
        for (_, values), row in zip(
            frame[named].astype(object).iterrows(), design.matrix_for(frame), strict=True
        ):
            group = ", ".join(f"{name}={as_text(value)}" for name, value in values.items()) or "all"
            check_year(fitted, values.get("year"), "covariates")
            known = {
                name: value
                for name, value in values.items()
                if name in {*design.columns, *design.columns.values()}
            }
            support = fitted.support(everybody, doubts=Profile(fitted, known).doubts())
            subjects = Subjects(simulator, support, row[None], np.ones(1))
            curve = MeanHazard(subjects) if measure == EXCESS_HAZARD else MeanSurvival(subjects)
            series[group] = Series(
                measure, self._method, group, Conditional(curve, origin) if origin else curve
            )
            if ((row < design.matrix.min(axis=0) - 1e-9) | (row > design.matrix.max(axis=0) + 1e-9)).any():
                notes.append(Note(f"The prediction for {group} lies outside the patients' covariates.", True))
        announce(notes[len(self.notes) :])
        return (OtherCurves if measure == EXCESS_HAZARD else SurvivalResult)(
            series.values(), notes, self.confidence
        )

    def differences(
        self, times: Times | None = None, reference: Any = None, standardise: bool = False
    ) -> Any:
        """Each group's net survival less the ``reference`` group's, by default the first.

        With ``times`` this is a table, as for any other result. Without, it is a result that holds the curves.
        With ``standardise``, which may also come first, all patients are put in the one group and then in the
        other, so that the difference owes nothing to the other covariates.
        """
        if isinstance(times, bool | np.bool_):
            standardise, times = bool(times), None
        name = self.reference_group(reference)
        series = self._standardised_series(name) if standardise else self.difference_series(name)
        notes = [*self.notes, Note(f"Differences are from {name}.")]
        curves = OtherCurves(series, notes, self.confidence, study=self.study)
        curves.suppressed = self.suppressed
        return curves if times is None else curves.summary(times)

    @recorded
    def measures(
        self,
        contrast: str | None = None,
        *,
        reference: Any = None,
        profiles: Profiles | None = None,
        also: str | Sequence[str] = (),
        extrapolation: str = "log-time",
        interval: str = "log",
    ) -> ModelMeasures:
        """What the model says of each group, under the method "model", beside Pohar Perme's estimate.

        Parameters
        ----------
        contrast : str, optional
            A column of the model. Every patient is given each of its values in turn, for differences and hazard
            ratios that owe nothing to the other covariates. By default the columns of ``by``.
        reference
            The value of ``contrast`` that the others are set against; by default the first.
        profiles : list or dict, optional
            Patients to predict for, such as ``[{"age": 60}, {"age": 80, "sex": "male"}]`` or ``{"age": [60, 80]}``.
            What a profile leaves open is averaged over all patients.
        also : list
            Any of "life-expectancy", "cure" and "avoidable-deaths". The rows of the first two have no time.
        extrapolation : {"log-time", "constant", "cure"}
            After follow-up, the excess hazard goes on falling as a power of time, stays as it is, or ends. The
            loss in life expectancy is given under the other two as well.
        interval : {"log", "log-log", "plain"}
            The scale of Pohar Perme's intervals.
        """
        made = ModelMeasures.of(
            self, self._fitted, contrast, reference, profiles, as_list(also), extrapolation, interval
        )
        announce(made.notes[len(self.notes) :])
        return made

    def check_fit(self, times: Times | None = None) -> pd.DataFrame:
        """By subgroup and time, Pohar Perme's estimate and the ``model``'s for the same patients at risk.

        The subgroups are the groups of ``by``, each covariate's values, age groups and years of diagnosis. ``z`` is
        the difference in standard errors. ``strays`` marks one of over a point that chance, over all the comparisons,
        does not explain. Without ``times``, these are the comparisons that set the model's flags.
        """
        check = self._fit().check
        return check.table.copy() if times is None else check.at(reporting_times(times))

    def log_rank_test(self, strata: str | Sequence[str] | None = None) -> LogRankTest:
        """Grafféo's test that the groups have the same net survival. It uses neither the model nor α.

        With a standard it is stratified by age band too. Suppressed groups are left out.
        """
        if (fitted := self._fitted) is None:
            return LogRankTest(np.nan, 0, np.nan)
        within = list(fitted.cohort.groups(strata, "strata").values())
        if standard := self.study.standard:
            within = [rows[band] for rows in within for band in standard.members(fitted.cohort.age[rows])]
        return log_rank_test(fitted.model.patients, list(fitted.groups.values()), within)

    @recorded
    def compare(
        self,
        cause: str | None = None,
        cancer_death: Any = None,
        *,
        unknown_cause: Any = None,
        unknown_rule: str = "other",
        interval: str = "log",
        penalised: bool = False,
    ) -> Comparison:
        """The model's curves beside Pohar Perme's, on the life table as given and as rescaled.

        With a column of causes of death, also cause-specific Kaplan–Meier, weighted Nelson–Aalen and Cox. With
        ``penalised``, also this model with s(time), s(age) and ti(time, age) added.
        The summary also holds the model's `differences`. All follow the options that the model was given.
        """
        if cause is None and as_list(cancer_death):
            raise InputError("`cancer_death` needs `cause`, the column that holds it.", "cause")
        others = Comparators(self.study.with_interval(interval, self.confidence), self._fitted, self._means)
        others.add_pohar_perme(interval)
        if cause is not None:
            others.add_cause_specific(cause, cancer_death, unknown_cause, unknown_rule)
        twin = self._penalised(others.notes) if penalised and self._fitted else None
        series, (control, *arms) = (
            [*self.series, *(twin.series if twin else ()), *others.series],
            self.study.groups,
        )
        for model in filter(None, (self, twin)) if arms else ():
            series += model.difference_series(control)
            series += model._standardised_series(control) if Contrast.is_possible(self._fitted) else ()
        announce(others.notes)
        comparison = Comparison(series, [*self.notes, *others.notes], self.confidence, interval, self.study)
        comparison.cox_ratios, comparison._joint = (
            others.cox_ratios,
            {**self._joint, **others.joint, **(twin._joint if twin else {})},
        )
        comparison.penalised = twin
        # A difference from a suppressed group is withheld too, which does not make its own group a small one.
        comparison.suppressed = self.suppressed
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

    def _fit(self) -> Fitted:
        if self._fitted is None:
            raise InputError("Every group is suppressed, so no model was fitted.", "min_patients")
        return self._fitted

    def _penalised(self, notes: list[Note]) -> "ExcessHazardResult | None":
        """The same call with PENALISED added. What it has to say besides is added to ``notes``."""
        if self._fit().model.smooths:
            raise InputError(
                "The model has penalised terms already. Remove them, or `penalised`.", "penalised"
            )
        formula = " + ".join(filter(None, [self.call.arguments["covariates"].strip(" ~"), PENALISED]))
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                changed: dict[str, Any] = {"covariates": formula, "baseline": "spline", "knots": None}
                twin = self._refit(**{**self.call.arguments, **changed})
        except InputError as error:
            notes.append(Note(f"The penalised model is left out. {error}", warning=True))
            return None
        own = (note for note in twin.notes if note not in self.notes)
        notes += [note.introduced_by("In the penalised model: ") for note in own]
        return twin

    def _unstandardised(self, group: str) -> Curve:
        return self._fit().mean(group, standardised=False)

    def _standardised_series(self, reference: str) -> list[Series]:
        return Contrast(self.study, self._fitted, self._method, None, reference).differences()


def _ratio_flag(fitted: Fitted, column: int) -> str:
    """For the hazard ratios of one column of the design."""
    model, design = fitted.model, fitted.model.design
    term, name = design.terms[column], design.names[column]
    variables = (
        header
        for variable, header in design.columns.items()
        if re.search(rf"(?<!\w){re.escape(variable)}(?!\w)", term)
    )
    if any(fitted.check.misfits_along(header) for header in variables):
        return MISFIT
    # The reference is the category that has no column.
    compared = (
        one for one in model.sparse if one.term == term and (one.name == name or one.name not in design.names)
    )
    return FEW_EXCESS if model.smooth and any(compared) else ""
