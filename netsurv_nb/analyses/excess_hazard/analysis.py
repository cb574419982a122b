"""The excess-hazard template: one smooth model of the excess hazard, and all that follows from it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.analyses import model_check
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.excess_hazard import figures, text
from netsurv_nb.analyses.excess_hazard.choice import default_model
from netsurv_nb.analyses.excess_hazard.parameters import ExcessHazardParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.display.blocks import Block, Heading, Paragraph
from netsurv_nb.display.curves import lines_of
from netsurv_nb.display.differences import difference_sentence
from netsurv_nb.display.excess_hazard import REFERENCES, forest_block, model_sentences, ratios_table
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.display.tables import comparison_table, estimates_table, unstandardised_tables
from netsurv_nb.display.words import capitalised
from netsurv_nb.estimators.core.differences import group_parts, is_unknown, reference_group
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.core.windows import follow_up_window
from netsurv_nb.estimators.excess_hazard.fitting.inputs import complete_cases
from netsurv_nb.estimators.excess_hazard.measures.contrasts import (
    ADJUSTED,
    AVOIDABLE,
    AVOIDABLE_A_YEAR,
    AVOIDABLE_SHARE,
    STANDARDISED_DIFFERENCE,
    STANDARDISED_RATIO,
    YEARS_GAINED,
)
from netsurv_nb.estimators.excess_hazard.measures.lifetime import CURE_FRACTION, LIFE_LOST
from netsurv_nb.estimators.excess_hazard.measures.model_measures import (
    EXCESS_HAZARD,
    MODEL,
    PREDICTED,
    ModelMeasures,
    profiles_of,
)
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.regression import excess_hazard
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import InputError, Note

PER_100 = "Excess deaths per 100 person-years"


def _renamed(message: str) -> str:
    """The estimator's `covariates` is this template's `model`."""
    return message.replace("`covariates`", "`model`")


@contextmanager
def _naming_the_model() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        parameter = "model" if error.parameter == "covariates" else error.parameter
        raise InputError(_renamed(str(error)), parameter) from None


class ExcessHazardAnalysis(Analysis[ExcessHazardParameters, ModelMeasures]):
    model = ExcessHazardParameters
    heading = "A model of the excess hazard"
    purpose = "Smooth hazards by time, age and year, adjusted contrasts, life expectancy lost and cure."
    made_by = ("excess_hazard", "measures")
    provides = ("formula", "compared_with")
    derives = ("reference",)
    references = (*REFERENCES, *text.REFERENCES)

    def prepare(self) -> None:
        given, cohort = self.parameters, self.cohort
        compared = [given.contrast] if given.contrast else given.by
        groups = list(cohort.groups(compared, "contrast"))
        self.compared_with = None
        if given.reference is not None and len(groups) > 1:
            try:
                named = Labels(groups, cohort, self.life_table, self._own_labels).find(given.reference)
                self.compared_with = reference_group(named, groups, cohort)
            except InputError:
                # It may be meant for the groups, which `reference` then checks.
                if given.by in ([], compared):
                    raise
        self.formula = (
            self._chosen_model(groups) if given.model is None or not given.model.strip() else given.model
        )
        with _naming_the_model():
            complete = complete_cases(cohort, self.formula, given.missing_covariates)[0]
            Design(complete, split_smooths(self.formula, "model")[0], "model")

    @property
    def _own_labels(self) -> Mapping[Any, Any]:
        return {
            name: words
            for name, words in (self.parameters.labels or {}).items()
            if isinstance(words, Mapping)
        }

    def _chosen_model(self, groups: list[str]) -> str:
        """``groups`` are those of the contrast. Its ratios get the same reference as its differences."""
        given = self.parameters
        window = follow_up_window(self.cohort, given.period, given.hybrid, given.conditional_on)
        followed = replace(window, closes=window.closes.clip(max=given.horizon or np.inf)).applied_to(
            self.cohort
        )
        counted = np.zeros(len(followed), dtype=bool)
        for rows in followed.groups(given.by).values():
            inside = rows[followed.entry[rows] < followed.time[rows]]
            counted[inside] = len(inside) >= given.min_patients
        named = [name for profile in profiles_of(given.profiles) for name in profile]
        compared = [*given.by, *filter(None, [given.contrast])]
        followed = followed.take(counted) if counted.any() else self.cohort
        references = dict(group_parts(self.compared_with or min(groups, key=is_unknown)))
        return default_model(followed, compared, named, references, with_year=not given.period)

    def estimate(self) -> ModelMeasures:
        with _naming_the_model():
            fitted = excess_hazard(self.cohort, self.life_table, self.formula, **self.keywords(excess_hazard))
            asked: dict[str, Any] = self.keywords(fitted.measures) | {"reference": self.compared_with}
            return fitted.measures(**asked)

    @property
    def fitted(self) -> ExcessHazardResult:
        return self.result.call.arguments["self"]

    @property
    def _workings(self) -> Fitted:
        return self.fitted._fit()

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        return self.fitted.cohort, self.study.members

    @cached_property
    def reference(self) -> str | None:
        try:
            return super().reference
        except InputError:
            if self.compared_with is None:
                raise
            return self.result.reference_group() if len(self.study.groups) > 1 else None

    @cached_property
    def _ratios(self) -> pd.DataFrame:
        return self.publishable(self.fitted.hazard_ratios(self.times), self.fitted.cohort).assign(model=MODEL)

    def coefficients(self) -> pd.DataFrame:
        return self._ratios[["model", "term", "estimate", "lower", "upper"]]

    def own_notes(self) -> list[Note]:
        chosen = not self.parameters.model and self.asked.covariates == self.formula
        return [Note(f"No `model` was given, so this one was chosen: {self.formula}.")] if chosen else []

    def notes(self) -> list[Note]:
        return [replace(note, text=_renamed(note.text)) for note in super().notes()]

    def finding(self) -> str:
        confidence, rows = self.result.confidence, self.rows(NET_SURVIVAL, MODEL)
        estimates = estimate_sentences(rows, f"{self.named()} under the model", confidence)
        return f"{estimates} {model_check.misfit_sentence(self.fitted)}".strip()

    def difference_finding(self) -> str:
        """With all else that follows the groups' own estimates."""
        confidence = self.result.confidence
        sentences = [
            super().difference_finding(),
            self._adjusted_difference(),
            text.avoidable_sentence(self.rows(AVOIDABLE), str(self.result.compared_with), confidence),
            self._lifetime_sentences(),
        ]
        return " ".join(filter(None, sentences))

    def _adjusted_difference(self) -> str:
        if self.result.compared_with is None:
            return ""
        rows, subject = (
            (self.rows(STANDARDISED_DIFFERENCE), self.rows(ADJUSTED)),
            "the difference adjusted for the model's other covariates",
        )
        return difference_sentence(*rows, self.result.compared_with, self.result.confidence, subject)

    def _lifetime_sentences(self) -> str:
        confidence, asked = self.result.confidence, self.asked
        lost = text.life_lost_sentence(
            self.rows(LIFE_LOST),
            self.rows(f"{LIFE_LOST}_share"),
            asked.extrapolation,
            confidence,
            bool(asked.standard),
        )
        return f"{lost} {text.cure_sentence(self.rows(CURE_FRACTION), confidence)}".strip()

    def rules_used(self) -> list[str]:
        return model_check.rules_used(self.fitted)

    def method_text(self) -> str:
        measures = text.measures_sentences(self.asked, self.result.compared_with)
        return " ".join([model_sentences(self.fitted), measures, *model_check.method_sentences(self.fitted)])

    def curves(self) -> list[Block]:
        lines, what = lines_of(self.drawable(NET_SURVIVAL, MODEL)), capitalised(self.named())
        return self.curves_figure("net_survival", f"{what}{self.by_groups}, from the model.", lines, what)

    def estimates(self) -> list[Block]:
        confidence, caption = (
            self.result.confidence,
            f"{capitalised(self.named())}{self.by_groups}, from the model",
        )
        return [
            estimates_table("net survival", caption, self.rows(NET_SURVIVAL, MODEL), confidence),
            *unstandardised_tables(self.rows(UNSTANDARDISED, MODEL), confidence),
            estimates_table(
                "excess hazard",
                f"Excess hazard{self.by_groups}",
                self.rows(EXCESS_HAZARD),
                confidence,
                PER_100,
            ),
        ]

    @section
    def by_age(self) -> list[Block]:
        if "age" not in self._workings.model.design.columns:
            return [Paragraph("The model has no effect of age.")]
        return [
            figures.by_age_block(self._workings, self.drawn_until, self._unstandardised_name, self.labels),
            figures.surface_block(self._workings, self.drawn_until),
        ]

    @property
    def _unstandardised_name(self) -> str:
        return self.named().removeprefix("age-standardised ")

    @section
    def trend(self) -> list[Block]:
        if "year" not in self._workings.model.design.columns:
            return [Paragraph("The model has no effect of the year of diagnosis.")]
        drawn = figures.trend_blocks(self._workings, self.times, self.named(), self.labels)
        return drawn or [
            Paragraph("A trend needs two years of diagnosis, and a time after the start of follow-up.")
        ]

    @section
    def hazard_ratios(self) -> list[Block]:
        if self._ratios["estimate"].isna().all():
            return [Paragraph("The model has no hazard ratio that can be published.")]
        confidence = self.result.confidence
        return [forest_block(self._ratios, confidence, self.labels), ratios_table(self._ratios, confidence)]

    @section
    def contrast(self) -> list[Block]:
        if (reference := self.result.compared_with) is None:
            return []
        confidence, what = self.result.confidence, self.named()
        drawn = [
            [one for one in self.result.select(measure) if not isinstance(one.curve, Suppressed)]
            for measure in (STANDARDISED_DIFFERENCE, STANDARDISED_RATIO)
        ]
        blocks: list[Block] = [
            Heading("Adjusted comparison"),
            Paragraph(f"{self._adjusted_difference()} {text.ADJUSTED}".strip()),
        ]
        if drawn[0]:
            blocks.append(
                figures.contrast_block(
                    self._workings, drawn[0], drawn[1], reference, self.drawn_until, self.labels
                )
            )
        tables = {
            ADJUSTED: (f"Adjusted {what}", "Estimate (%)", 100),
            STANDARDISED_DIFFERENCE: (
                f"Adjusted difference in {what}, compared with {reference}",
                "Percentage points",
                100,
            ),
            STANDARDISED_RATIO: (f"Adjusted excess hazard ratio, compared with {reference}", "Ratios", 1),
        }
        return blocks + [
            estimates_table(
                measure.replace("_", " "), caption, self.rows(measure), confidence, heading, scale
            )
            for measure, (caption, heading, scale) in tables.items()
        ]

    @section
    def avoidable_deaths(self) -> list[Block]:
        if (rows := self.rows(AVOIDABLE)).empty:
            return []
        confidence, reference = self.result.confidence, str(self.result.compared_with)
        caption = f"Deaths avoidable by each time, with the excess hazard of {reference}"
        said = (
            f"{text.avoidable_sentence(rows, reference, confidence)} Avoidable deaths are deaths postponed among "
            "these very patients, so the number falls in the end as other causes take them."
        )
        yearly = "The same deaths for each year of diagnosis"
        share = "The same deaths as a share of those patients' excess deaths"
        gained = "Years of life that those patients would gain, counted up to each time"
        shares = self.rows(AVOIDABLE_SHARE).replace({"group": {"all": figures.ALL_OTHERS}})
        return [
            Heading("Avoidable deaths"),
            Paragraph(said.strip()),
            figures.deaths_table("avoidable deaths", caption, rows, confidence),
            figures.deaths_table(
                "avoidable a year", yearly, self.rows(AVOIDABLE_A_YEAR), confidence, digits=1
            ),
            estimates_table("avoidable share", share, shares, confidence),
            figures.deaths_table(
                "years gained", gained, self.rows(YEARS_GAINED), confidence, "Years of life"
            ),
        ]

    @section
    def lifetime(self) -> list[Block]:
        rows = self.results[self.results["measure"].isin(list(figures.LIFETIME))]
        if rows.empty:
            return []
        caption = f"{'Age-standardised measures' if self.asked.standard else 'Measures'} of a lifetime{self.by_groups}"
        said = self._lifetime_sentences() or "No such measure is reliable; the table's notes say why."
        table = figures.lifetime_table("lifetime", caption, rows, self.result.confidence)
        return [Heading("Life expectancy and cure"), Paragraph(said), table]

    @section
    def profiles(self) -> list[Block]:
        if (rows := self.rows(PREDICTED + NET_SURVIVAL)).empty:
            return []
        confidence, what = self.result.confidence, self._unstandardised_name
        said = "What a profile leaves open is averaged over all patients" + (
            ", and without an age it is age-standardised." if self.asked.standard else "."
        )
        pairs = zip(
            *(self.result.select(PREDICTED + name) for name in (EXCESS_HAZARD, NET_SURVIVAL)), strict=True
        )
        curves = {
            self.labels.group(hazard.group): (hazard.curve, survival.curve) for hazard, survival in pairs
        }
        caption = f"Predicted excess hazard, on a logarithmic scale, and {what}."
        lifetime = self.results[self.results["measure"].isin([PREDICTED + name for name in figures.LIFETIME])]
        hazards = self.rows(PREDICTED + EXCESS_HAZARD)
        return [
            Heading("Predictions for given patients"),
            Paragraph(said),
            figures.profiles_block(
                "profiles", caption, self._workings, curves, self.drawn_until, self.labels
            ),
            estimates_table("predicted survival", f"Predicted {what}", rows, confidence),
            estimates_table("predicted hazard", "Predicted excess hazard", hazards, confidence, PER_100),
            *(
                [
                    figures.lifetime_table(
                        "predicted lifetime", "Predicted measures of a lifetime", lifetime, confidence
                    )
                ]
                if len(lifetime)
                else []
            ),
        ]

    @section
    def model_fit(self) -> list[Block]:
        caption = f"{capitalised(self.named())}{self.by_groups}, by both methods (%)"
        return [
            *model_check.check_blocks(self.fitted, self.times, self.labels, "model_fit"),
            comparison_table("both methods", caption, self.rows(NET_SURVIVAL)),
        ]

    @section
    def model_terms(self) -> list[Block]:
        fitted, terms = self.fitted, self.fitted.terms()
        shown = self.publishable(
            terms.assign(term=terms["term"].str.split(": ").str[-1]), fitted.cohort
        ).index
        formula = self.asked.covariates or "a baseline alone"
        said = f"The model is {formula}. It has {fitted.edf:.1f} effective degrees of freedom"
        said += (
            "."
            if np.isnan(fitted.aic)
            else f" and a corrected AIC of {fitted.aic:,.1f}. Of two models for the same patients and horizon, prefer "
            "the one with the lower AIC."
        )
        return [Paragraph(said), figures.terms_table(terms.loc[shown])]


ANALYSIS = ExcessHazardAnalysis
