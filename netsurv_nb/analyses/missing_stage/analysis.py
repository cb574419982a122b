"""The missing-stage template: net survival by stage, with the unknown stages imputed."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import Field

from netsurv_nb.analyses.base import Analysis, call, section
from netsurv_nb.analyses.common_sections import cohort_table
from netsurv_nb.analyses.fields import ColumnName, OneOrMore, Values, ValuesOf
from netsurv_nb.analyses.missing_stage import figures as display
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.data.life_table.matching import stratum_columns
from netsurv_nb.display.blocks import Block, Paragraph, TableBlock
from netsurv_nb.display.curves import Line, curves_block, lines_of
from netsurv_nb.display.figures import COLOURS
from netsurv_nb.display.sentences import estimate_sentences, headline_time, reliable
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.display.words import level, method_name, percent, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, Standard
from netsurv_nb.estimators.missing_stage import estimator
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED, ImputationResult
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN, read_stages
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.messages import count, listing

Shift = Annotated[float, Field(ge=-estimator.LARGEST_DELTA, le=estimator.LARGEST_DELTA)]
_NOTHING_MISSING = "Every patient's stage is known, so nothing was imputed."
_MODELS = {
    "compatible": "compatibly with an excess hazard model (Bartlett et al. 2015). A multinomial logistic model of "
    "stage and a piecewise-constant excess hazard model for each stage were fitted together to all patients, using",
    "multinomial": "from a multinomial logistic model (Falcaro and Carpenter 2017), which used",
}


class MissingStageParameters(StandardisedParameters):
    example: ClassVar[dict[str, Any]] = {"data": "example:registry", "unknown": ["unknown"]}
    required = ("stage",)

    stage: Annotated[str, ColumnName()] = Field("stage", description="The column that holds the stage.")
    unknown: Annotated[Values, ValuesOf("stage")] = Field(
        [],
        description="The values that mean an unknown stage; else words such as unknown. Empty cells always do.",
    )
    imputations: int | None = Field(
        None,
        ge=2,
        le=estimator.MOST_IMPUTATIONS,
        description="The number of imputations; else the percentage missing, and at least 20.",
    )
    imputation_method: Literal["compatible", "multinomial"] = Field(
        "compatible",
        description="Impute through an excess hazard model, or by Falcaro and Carpenter's logit.",
    )
    imputation_model: str | None = Field(
        None, description="A formula of further predictors of stage, such as C(site) + grade."
    )
    delta: Annotated[list[Shift], OneOrMore] = Field(
        [-1.0, -0.5, 0.5, 1.0],
        max_length=20,
        description="Shifts in the log odds of advanced stage where stage is unknown, for the sensitivity analysis.",
    )
    advanced: Annotated[Values, ValuesOf("stage")] = Field(
        [],
        description="The stages that delta favours; else the later half, by numeric code or by death rate.",
    )

    def check(self) -> None:
        super().check()
        check_formula(self.imputation_model or "", "imputation_model")


class MissingStageAnalysis(Analysis[MissingStageParameters, ImputationResult]):
    model = MissingStageParameters
    heading = "Net survival by stage, with missing stage imputed"
    purpose = "Net survival by stage when some stages are unknown, by multiple imputation."

    def prepare(self) -> None:
        parameters = self.parameters
        estimator.check_cohort(self.cohort)
        self._stages = read_stages(self.cohort, parameters.stage, parameters.unknown, parameters.advanced)
        self._further = estimator.further_groups(self.cohort, parameters.by, self._stages)
        self._unknown = self._stages.index == UNKNOWN

    def _keywords(self) -> dict[str, Any]:
        others = {*ReadingParameters.model_fields, "times", "title"}
        shown = self.parameters.model_dump(include={"stage", "delta", "seed"})
        return shown | self.parameters.model_dump(exclude=others, exclude_defaults=True)

    def estimate(self) -> ImputationResult:
        return estimator.impute_net_survival(self.cohort, self.life_table, **self._keywords())

    def code(self) -> list[str]:
        return [call("fit = ns.impute_net_survival", "cohort", "life_table", **self._keywords())]

    @property
    def _what(self) -> str:
        return "Age-standardised net survival" if self.parameters.standard else "Net survival"

    @property
    def _end(self) -> float:
        return max(self.parameters.times) or self.result.end

    @cached_property
    def _headline(self) -> pd.DataFrame:
        """The imputed estimates that are fit to be quoted, at the time that the text speaks of."""
        rows = self.rows(NET_SURVIVAL, IMPUTED)
        return reliable(rows[rows["time"] == headline_time(rows)])

    def finding(self) -> str:
        rows, what = self.rows(NET_SURVIVAL, IMPUTED), self._what.lower()
        estimates = estimate_sentences(rows, what, self.parameters.confidence)
        if not self._unknown.any():
            return f"{_NOTHING_MISSING} {estimates}"
        missing = f"{self._unknown.sum():,} of {count(len(self.cohort), 'patient')} ({percent(self._unknown.mean())})"
        gap = self._complete_records_reading()
        return f"Stage was unknown for {missing}, and was imputed. {estimates} {gap}".strip()

    def _complete_records_reading(self) -> str:
        complete = reliable(self.rows(NET_SURVIVAL, COMPLETE_RECORDS))
        both = self._headline.merge(complete, on=["group", "time"], suffixes=("", "_complete"))
        if not len(both):
            return ""
        gaps = 100 * (both["estimate_complete"] - both["estimate"])
        gap, widest = gaps.iloc[gaps.abs().argmax()], both.iloc[gaps.abs().argmax()]
        opening = f"At {years(widest['time'])}, leaving out the patients of unknown stage would"
        if abs(gap) < 0.05:
            return f"{opening} give the same estimates to one decimal."
        return (
            f"{opening} make most difference for {widest['group']}, putting it {abs(gap):.1f} percentage points "
            f"{'higher' if gap > 0 else 'lower'}."
        )

    def method_text(self) -> str:
        parameters, fit = self.parameters, self.result
        sentences = ["Net survival by stage was estimated by the Pohar Perme method."]
        if parameters.standard:
            sentences.append(Standard.of(parameters.standard).description(parameters.standardisation))
        if not fit.imputations:
            return " ".join([*sentences, _NOTHING_MISSING])
        sentences += [
            f"Stage was unknown for {percent(self._unknown.mean())} of patients, and was assumed missing at random. "
            f"It was imputed {fit.imputations} times {_MODELS[parameters.imputation_method]} "
            f"{listing(fit.predictors, most=30)}.",
            f"The completed data sets' estimates were pooled by Rubin's rules on the {parameters.interval} scale "
            f"where possible, with {level(parameters.confidence)} confidence intervals from the t distribution.",
        ]
        if shifts := sorted(set(parameters.delta) - {0}):
            sentences.append(
                f"In a sensitivity analysis, the log odds of stage {listing(self._stages.advanced_names, 20, 'or')} "
                f"among the unknown stages were shifted by {listing((_signed(shift) for shift in shifts), 20)}."
            )
        return " ".join(sentences)

    @section
    def patients(self) -> list[Block]:
        return [cohort_table(self.cohort, self.cohort.groups([*self._further, self.parameters.stage]), set())]

    @section
    def missingness(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(_NOTHING_MISSING)]
        strata = stratum_columns(self.cohort, self.life_table).values()
        columns = dict.fromkeys([*strata, *(self.cohort.column(name, "by") for name in self._further)])
        frame = display.who_is_missing(self.cohort, self._unknown, list(columns))
        table = TableBlock("unknown stage", "Patients of unknown stage", frame, keys=1)
        return [display.missingness_block(frame, self._unknown.mean()), table]

    @section
    def stage_mix(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(_NOTHING_MISSING)]
        mix = self.result.stage_mix()
        return [display.stage_mix_block(mix), display.stage_mix_table(mix)]

    def curves(self) -> list[Block]:
        lines = lines_of(self.result.select(NET_SURVIVAL, IMPUTED))
        caption = f"{self._what} by stage{', after imputation' if self._unknown.any() else ''}."
        return [curves_block("net_survival", caption, self.result, lines, self._end, self._what)]

    def estimates(self) -> list[Block]:
        confidence = self.parameters.confidence
        caption = f"{self._what} by stage{', after imputation' if self._unknown.any() else ''}"
        blocks: list[Block] = [
            estimates_table("net survival", caption, self.rows(NET_SURVIVAL, IMPUTED), confidence)
        ]
        if len(crude := self.rows(UNSTANDARDISED, IMPUTED)):
            blocks.append(estimates_table("unstandardised", "Without age standardisation", crude, confidence))
        if self._unknown.any():
            blocks.append(Paragraph("Numbers at risk are means over the imputations.", "small"))
        return blocks

    @section
    def complete_records(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(_NOTHING_MISSING)]
        styles = {IMPUTED: (True, COLOURS[0], "-"), COMPLETE_RECORDS: (False, COLOURS[1], "--")}
        lines = [
            Line(method_name(one.method), one, *styles[one.method])
            for one in self.result.select(NET_SURVIVAL)
        ]
        caption, rows = (
            f"{self._what} after imputation and from the complete records",
            self.rows(NET_SURVIVAL),
        )
        return [
            curves_block("complete_records", f"{caption}.", self.result, lines, self._end, self._what),
            comparison_table("complete records", caption, rows, rows["method"].map(method_name) + " (%)"),
        ]

    @section
    def pooling(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(_NOTHING_MISSING)]
        return [display.pooling_table(self.result.pooling(self.parameters.times), self.result.imputations)]

    @section
    def sensitivity(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(_NOTHING_MISSING)]
        if not any(self.parameters.delta):
            return [Paragraph("No sensitivity analysis was made, since delta holds no shift.")]
        rows = self.result.sensitivity(self.parameters.times)
        labels = rows["delta"].map(lambda shift: f"δ = {_signed(shift)}")
        table = comparison_table("sensitivity", f"{self._what} (%) under each shift δ", rows, labels)
        if not len(self._headline):
            return [table]
        time = self._headline["time"].iloc[0]
        return [
            Paragraph(self._sensitivity_reading(rows)),
            display.sensitivity_block(rows, time, self._what),
            table,
        ]

    def _sensitivity_reading(self, rows: pd.DataFrame) -> str:
        both = rows.merge(self._headline, on=["group", "time"], suffixes=("", "_main"))
        moves = (both["estimate"] - both["estimate_main"]).abs()
        widest = both.iloc[moves.argmax()]
        outside = ((both["estimate"] < both["lower_main"]) | (both["estimate"] > both["upper_main"])).any()
        verdict = (
            "Some estimates leave their confidence intervals, so the assumption matters more than chance does."
            if outside
            else "No estimate leaves its confidence interval."
        )
        return (
            f"Advanced stage here means {listing(self._stages.advanced_names, 20, 'or')}. With δ from "
            f"{_signed(rows['delta'].min())} to {_signed(rows['delta'].max())}, the estimates at "
            f"{years(widest['time'])} move by at most {100 * moves.max():.1f} percentage points, for "
            f"{widest['group']}. {verdict}"
        )


def _signed(shift: float) -> str:
    return f"{shift:+g}".replace("-", "−") if shift else "0"


ANALYSIS = MissingStageAnalysis
