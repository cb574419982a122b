"""The bias-check template: how far seven known biases move one cohort's net survival."""

from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, cast

import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.bias_check import figures, text
from netsurv_nb.analyses.bias_check.parameters import BiasCheckParameters
from netsurv_nb.analyses.fields import InputFile, plain
from netsurv_nb.analyses.life_table_correction.analysis import LifeTableCorrectionAnalysis
from netsurv_nb.analyses.missing_stage.parameters import WORKING_MODELS
from netsurv_nb.analyses.template import section
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.incidence import Incidence
from netsurv_nb.data.table import as_list
from netsurv_nb.display.bias_check import shift_rows
from netsurv_nb.display.blocks import Block, Code, Notes, Paragraph
from netsurv_nb.display.sentences import headline_time
from netsurv_nb.display.tables import NO_ROWS
from netsurv_nb.display.words import capitalised
from netsurv_nb.estimators.bias_check import result as checks
from netsurv_nb.estimators.bias_check.checks import bias_check, stages_to_impute
from netsurv_nb.estimators.bias_check.corrections import PLAIN
from netsurv_nb.estimators.bias_check.result import CHECKS, MATTERS, BiasCheckResult, Check
from netsurv_nb.estimators.bias_check.shifts import SHIFT
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.doubly_robust.closing import potential_follow_up
from netsurv_nb.estimators.missing_stage.plan import further_groups
from netsurv_nb.messages import Note


class BiasCheckAnalysis(Analysis[BiasCheckParameters, BiasCheckResult]):
    model = BiasCheckParameters
    heading = "How far can this net survival be trusted?"
    purpose = "Runs every check that the data allow, and says which bias matters for these patients."
    made_by = ("bias_check",)
    derives = ("population",)
    provides = ("registry", "rates")
    refuses: ClassVar[Mapping[str, str]] = {"reference": "it compares methods, not groups"}

    registry: Cohort | None = None
    rates: Incidence | None = None

    def prepare(self) -> None:
        parameters = self.parameters
        stages_to_impute(self.cohort, parameters.stage, parameters.unknown)
        if parameters.end_of_follow_up:
            potential_follow_up(self.cohort, parameters.end_of_follow_up)
        if parameters.cause:
            self.cohort.column(parameters.cause, "cause")
        if parameters.incidence or parameters.population:
            LifeTableCorrectionAnalysis.prepare(cast(LifeTableCorrectionAnalysis, self))
            self.registry = self.registry if parameters.registry_keep else None

    def estimate(self) -> BiasCheckResult:
        given = self.keywords(bias_check)
        return bias_check(self.cohort, self.life_table, incidence=self.rates, registry=self.registry, **given)

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        asked = self.asked
        stages = stages_to_impute(asked.cohort, asked.stage, asked.unknown)[0]
        by = [*further_groups(asked.cohort, asked.by, stages), asked.stage or "stage"] if stages else asked.by
        return asked.cohort, asked.cohort.groups(by)

    @cached_property
    def reference(self) -> None:
        return None

    def median_rows(self) -> pd.DataFrame:
        return NO_ROWS

    @cached_property
    def _time(self) -> float:
        return headline_time(self.rows(NET_SURVIVAL, PLAIN))

    @cached_property
    def _found(self) -> dict[Check, dict[Any, Any]]:
        return text.gravest_rows(self.result.shifts(self.times), self.result, self._time)

    def finding(self) -> str:
        return text.finding(self._found, self.rows(NET_SURVIVAL), self._time, self.named(), self.result)

    def rules_used(self) -> list[str]:
        ran = {series.method for series in self.result.series}
        by_method = {
            "doubly-robust": own_rules.POSITIVITY,
            "corrected": own_rules.POOLED_SURVIVAL if self.asked.survival == "pooled" else "",
            "multiple-imputation": own_rules.IMPUTATION_PRIORS,
            "rescaled-pohar-perme": own_rules.CHECK_OF_ALPHA,
            "weighted-nelson-aalen": own_rules.GAP_VARIANCE,
        }
        return [*(rule for method, rule in by_method.items() if rule and method in ran), own_rules.VERDICTS]

    def method_text(self) -> str:
        return text.method_sentences(self.asked, self.result)

    def curves(self) -> list[Block]:
        rows = shift_rows(self.result, self.times)
        return figures.shifts_figure(rows, self.named(), self.result.confidence, self.labels)

    def estimates(self) -> list[Block]:
        confidence, shifts = self.result.confidence, self.rows(SHIFT)
        survival = figures.survival_table(self.rows(NET_SURVIVAL), capitalised(self.named()), confidence)
        return [survival, figures.shifts_table(shifts, confidence)] if len(shifts) else [survival]

    @section
    def verdicts(self) -> list[Block]:
        blocks: list[Block] = []
        commands = [check for check, row in self._found.items() if row["verdict"] == MATTERS]
        if not commands and (
            sized := {c: abs(row["estimate"]) for c, row in self._found.items() if "time" in row}
        ):
            commands = [max(sized, key=lambda check: (not check.is_scenario, sized[check]))]
        for check in CHECKS:
            if check not in self._found:
                reason = self.result.not_run[check.name]
                word = "not checked" if text.is_unchecked(check, self.result) else "none"
                blocks.append(Notes([Note(f"{capitalised(text.BIASES[check])}: {word}. {reason}")]))
                continue
            sentences = text.verdict(check, self._found[check], self.result)
            blocks.append(Notes([Note(sentences + " For the full report:" * (check in commands))]))
            blocks += [Code(self._command(check))] if check in commands else []
        return [*blocks, Paragraph(text.RULE, "small")]

    def _command(self, check: Check) -> str:
        """With each of that template's parameters that is not at its default here."""
        module = import_module(f"netsurv_nb.analyses.{check.template.replace('-', '_')}.analysis")
        theirs, own = module.ANALYSIS.model.model_fields, type(self.parameters).model_fields
        called = self.result.call.arguments
        files = self.parameters.marked(InputFile)
        values = {
            name: plain(value if name in files else called.get(name, value))
            for name, value in self.parameters
        }
        values = {
            name: value
            for name, value in values.items()
            if name in theirs and name != "title" and value not in (own[name].default, None, [])
        }
        if check is checks.STAGE:
            both = self._found.get(checks.CENSORING, {}).get("verdict") == MATTERS
            values = {name: value for name, value in values.items() if both or name not in WORKING_MODELS}
            values |= {"estimator": "doubly-robust"} if both else {}
        if check is checks.LOSSES and "loss" in self.result.formulas:
            values["loss_model"] = self.result.formulas["loss"]
        if check is checks.OTHER_CAUSES:
            # That template compares arms, so the first column of groups, or else sex, stands in for them.
            values["treatment"] = next(
                iter(as_list(values.pop("by", []))), self.cohort.reading.roles.get("sex", "COLUMN")
            )
        first = {name: values.pop(name) for name in ("data", "life_table") if name in values}
        return text.command(check.template, first | values)


ANALYSIS = BiasCheckAnalysis
