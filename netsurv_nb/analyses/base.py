"""What the templates that start from patients share: their inputs, their rows, and the sections that all have."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, TypeVar

import pandas as pd

from netsurv_nb import counts
from netsurv_nb.analyses import common_sections, options
from netsurv_nb.analyses.comparisons import GroupComparison
from netsurv_nb.analyses.disclosure import EXACT_COUNTS, Published, tells_of_few
from netsurv_nb.analyses.methods import methods_blocks
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.analyses.patients import cohort_table, sizes_by_sex
from netsurv_nb.analyses.script import Script, calls_of
from netsurv_nb.analyses.template import TemplateAnalysis, section, warnings_as_notes
from netsurv_nb.arrays import Ints
from netsurv_nb.calls import record
from netsurv_nb.counts import EXACT, ROUNDED
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, match_strata
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.display.blocks import Block, Heading, Notes, Paragraph, TableBlock
from netsurv_nb.display.curves import Line, curves_blocks
from netsurv_nb.display.differences import median_blocks
from netsurv_nb.display.labels import Labels, groups_of
from netsurv_nb.display.sentences import doubts, records
from netsurv_nb.display.tables import NO_ROWS, rows_of
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.flags import EMPTY_BAND
from netsurv_nb.estimators.core.median import MEDIAN
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, reporting_times
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.core.windows import Window, follow_up_window
from netsurv_nb.messages import Note, listing

P = TypeVar("P", bound=StandardisedParameters)
R = TypeVar("R", bound=SurvivalResult)
# The sections that a report keeps when every group is suppressed.
_WITHOUT_ESTIMATES = ("findings", "reading", "patients", "methods", "provenance")


class Analysis(TemplateAnalysis[P, R]):
    """A template that starts from patients and a life table.

    ``parameters``, ``cohort`` and ``life_table`` serve `prepare` and `estimate`. A notebook may call the
    estimator with others, so whatever describes the result takes them from `asked`.
    """

    model: ClassVar[type[StandardisedParameters]]
    needs_life_table: ClassVar[bool] = True
    # References that `method_text` cites and `methods.REFERENCES` lacks, in the same form.
    references: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, parameters: P, cohort: Cohort | None = None, life_table: LifeTable | None = None
    ) -> None:
        """A caller who has already read the inputs with these parameters may pass them."""
        self.parameters = parameters
        options.refuse_invalid(parameters, self.refuses)
        with warnings_as_notes():
            self.cohort = _read(cohort, read_cohort, parameters.data, parameters.cohort_keywords())
            self.life_table = _read(
                life_table, read_life_table, parameters.life_table, parameters.life_table_keywords()
            )
            check_arguments(self.cohort, self.life_table, self.needs_life_table)
            match_strata(self.cohort, self.life_table)
            self.cohort.groups(parameters.by)
            follow_up_window(self.cohort, parameters.period, parameters.hybrid, parameters.conditional_on)
            self.prepare()

    @abstractmethod
    def finding(self) -> str:
        """The result in two or three plain sentences."""

    @abstractmethod
    def method_text(self) -> str:
        """The method in sentences fit for a paper. The data and the study's options are described around it."""

    def rules_used(self) -> list[str]:
        """Those of `own_rules` that this analysis used, besides the ones that every study has."""
        return []

    def check_fit(self, fit: object) -> None:
        options.refuse_untaken(self.parameters, fit)

    @cached_property
    def asked(self) -> SimpleNamespace:
        """The arguments of the calls that made the result."""
        values = {name: field.default for name, field in self.model.model_fields.items()}
        for call in calls_of(self.result):
            values |= call.arguments
        return SimpleNamespace(**values)

    @cached_property
    def times(self) -> list[float]:
        given = self.result.call.arguments.get("times")
        return self.parameters.times if given is None else reporting_times(given).tolist()

    @property
    def drawn_until(self) -> float:
        return min(max(self.times), self.result.end) or self.result.end

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv."""
        further = [self._tabulated(one) for one in (DIFFERENCE, MEDIAN) if not self.result.select(one)]
        rows = [self.result.summary(self.times), *filter(len, further)]
        return self._with_published_counts(pd.concat(rows, ignore_index=True))

    def _with_published_counts(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self.count_step == EXACT:
            return rows
        return rows.assign(at_risk=counts.published(rows["at_risk"], self.count_step))

    @cached_property
    def _by_measure(self) -> dict[str, pd.DataFrame]:
        """No `functools.cache`: its cycle would keep each of the explorer's earlier fits in memory."""
        return {}

    def _tabulated(self, measure: str) -> pd.DataFrame:
        """One measure's rows, so that a section pays only for what it shows."""
        if measure not in self._by_measure:
            self._by_measure[measure] = self._with_published_counts(self._tabulate(measure))
        return self._by_measure[measure]

    def _tabulate(self, measure: str) -> pd.DataFrame:
        chosen = self.result.select(measure)
        if measure == MEDIAN and not chosen:
            return self.median_rows()
        if measure == DIFFERENCE and not chosen and self.reference is not None:
            chosen = self.result.difference_series(self.reference)
        return self.result.tabulate(chosen, self.times) if chosen else NO_ROWS

    def median_rows(self) -> pd.DataFrame:
        return self.result.medians()

    @cached_property
    def labels(self) -> Labels:
        """`blocks` applies them to sentences and tables. A figure has to be given them."""
        given, cohort = self.parameters, self.analysed()[0]
        return Labels(
            groups_of(self.result),
            cohort,
            self.asked.life_table,
            given.labels,
            given.colours,
            self.result.ranks,
        )

    @property
    def main_method(self) -> str:
        """The method of net survival whose differences and medians are shown."""
        return next((series.method for series in self.result.select(NET_SURVIVAL)), "")

    @property
    def main_name(self) -> str:
        """What that method estimates, in words."""
        return self.named()

    @cached_property
    def reference(self) -> str | None:
        """The group that the others are compared with; None if there is nothing to compare."""
        given = self.parameters.reference
        if len({series.group for series in self.result.select(NET_SURVIVAL)}) < 2 and given is None:
            return None
        return self.result.reference_group(self.labels.find(given))

    @cached_property
    def group_comparison(self) -> GroupComparison | None:
        if self.reference is None or not self._has_estimates:
            return None
        differences, survival = (self.rows(one, self.main_method) for one in (DIFFERENCE, NET_SURVIVAL))
        return GroupComparison(
            self.result, differences, survival, self.reference, self.main_name, bool(self.asked.standard)
        )

    def curves_figure(self, name: str, caption: str, lines: Sequence[Line], ylabel: str) -> list[Block]:
        """The lines up to the last reporting time or, for many groups, a dot plot."""
        end = self.drawn_until
        return curves_blocks(name, caption, self.result, lines, end, ylabel, self.labels, self.times)

    def rows(self, measure: str, method: str | None = None) -> pd.DataFrame:
        return rows_of(self.results if "results" in vars(self) else self._tabulated(measure), measure, method)

    @property
    def study(self) -> Study:
        return self.result._study or Study.of(self.analysed()[0], self.asked.life_table)

    def drawable(self, measure: str, method: str | None = None) -> list[Series]:
        """The curves that have something to draw."""
        empty = {row["group"] for row in records(self.rows(measure)) if row["flag"] == EMPTY_BAND}
        blank = self.result.suppressed | empty
        return [series for series in self.result.select(measure, method) if series.group not in blank]

    def named(self, noun: str = "net survival") -> str:
        """A measure with the options that qualify it, such as "age-standardised conditional net survival"."""
        words = {"age-standardised": self.asked.standard, "conditional": self.asked.conditional_on}
        return " ".join([*(word for word, chosen in words.items() if chosen), noun])

    @property
    def by_groups(self) -> str:
        """To end a caption with, such as " by stage and sex"."""
        groups = {series.group for series in self.result.select(self.result.series[0].measure)}
        columns = dict.fromkeys(column for group in sorted(groups) for column, _ in self.labels.parts(group))
        return f" by {listing(map(self.labels.column, columns))}" if columns else ""

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        """The patients and groups that the estimates rest on."""
        return self.asked.cohort, self.asked.cohort.groups(self.asked.by)

    def window(self) -> Window:
        return self.study.window

    @cached_property
    def published(self) -> Published:
        """The only patients whom a section may describe."""
        cohort, groups = self.analysed()
        return Published.of(cohort, groups, self.window(), self.result.suppressed, self.asked.min_patients)

    def category_sizes(self) -> Iterable[int]:
        """The numbers of patients in the categories that the report's tables count, such as each group's men."""
        return sizes_by_sex(self.published)

    @cached_property
    def has_small_group(self) -> bool:
        """Whether exact counts would tell of fewer than `min_patients`, directly or by subtraction."""
        if self.published.hidden or any(isinstance(one.curve, Suppressed) for one in self.result.series):
            return True
        sizes = (*self.published.followed.reading.remainders, *self.category_sizes())
        return any(0 < size < self.asked.min_patients for size in sizes)

    @cached_property
    def count_step(self) -> int:
        """Every count in the report is rounded to a multiple of this."""
        return self.parameters.round_counts or (
            ROUNDED if self.always_rounds or self.has_small_group else EXACT
        )

    @cached_property
    def _has_estimates(self) -> bool:
        return not set(self.rows(self.result.series[0].measure)["group"]) <= self.result.suppressed

    def publishable(self, ratios: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
        """The rows of a table of coefficients that tell of no suppressed group and no handful of patients."""
        few = [
            tells_of_few(term, cohort, self.result.suppressed, self.asked.min_patients)
            for term in ratios["term"]
        ]
        return ratios.loc[[self._has_estimates and not one for one in few]]

    def own_notes(self) -> list[Note]:
        return []

    def notes(self) -> list[Note]:
        notes = [*self.asked.cohort.notes, *self.result.notes, *doubts(self.rows(NET_SURVIVAL))]
        notes += [*options.unpassed(self.parameters, self.result), *self.labels.notes]
        notes += self.own_notes() if self._has_estimates else []
        if self.count_step == EXACT and (self.always_rounds or self.has_small_group):
            notes.append(EXACT_COUNTS)
        return list(dict.fromkeys(note.rounded(self.count_step) for note in notes))

    def script(self) -> Script:
        tables = [f"fit.summary(times={self.times})"]
        if self.reference is not None and not self.result.select(DIFFERENCE):
            tables.append(f"fit.differences(times={self.times}, reference={self.reference!r})")
        return Script(self.result, [*tables, "fit.medians()"] if len(self.rows(MEDIAN)) else tables)

    def blocks_of(self, name: str) -> list[Block]:
        if name not in _WITHOUT_ESTIMATES and not self._has_estimates:
            return (
                []
                if name in ("group_differences", "medians")
                else [Paragraph(common_sections.TOO_FEW, "small")]
            )
        with counts.rounded_to(self.count_step):
            return list(map(self._rounded, super().blocks_of(name)))

    def _rounded(self, block: Block) -> Block:
        if self.count_step == EXACT or not isinstance(block, TableBlock):
            return block
        return block.with_rounded_counts(self.count_step)

    def difference_finding(self) -> str:
        """The sentence on the groups' differences that follows the `finding`."""
        subject = f"the difference in {self.main_name}"
        return self.group_comparison.sentence(subject) if self.group_comparison else ""

    @section
    def findings(self) -> list[Block]:
        sentences = []
        if self._has_estimates:
            sentences = [
                common_sections.selection(self.asked.cohort),
                self.finding(),
                self.difference_finding(),
                common_sections.scope(self.asked, self.study),
            ]
        text = " ".join(filter(None, sentences))
        return [
            Paragraph(text or common_sections.TOO_FEW, "lead"),
            *common_sections.simulated_notice(self.asked.cohort),
            *common_sections.rounding(self.count_step),
            Notes([note for note in self.notes() if note.warning]),
        ]

    @section
    def reading(self) -> list[Block]:
        assumptions = Notes([note for note in self.notes() if not note.warning])
        described = common_sections.reading(self.published, self.asked.life_table)
        return [*described, Paragraph("These assumptions were made:"), assumptions]

    @section
    def patients(self) -> list[Block]:
        return [cohort_table(self.published, self.labels, self.asked.min_patients)]

    @section
    def medians(self) -> list[Block]:
        groups = len(self.drawable(NET_SURVIVAL, self.main_method))
        rows = self.rows(MEDIAN, self.main_method)
        return median_blocks(rows, groups, self.main_name, self.result.confidence)

    @section
    def group_differences(self) -> list[Block]:
        compared = self.group_comparison
        return [Heading("Differences between the groups"), *compared.blocks(self.labels)] if compared else []

    @section
    def methods(self) -> list[Block]:
        sentences = [self.method_text()] if self._has_estimates else []
        sentences += [self.group_comparison.method_sentence()] if self.group_comparison else []
        if len(self.rows(MEDIAN, self.main_method)):
            sentences.append("Intervals for medians follow Brookmeyer and Crowley (1982).")
        return methods_blocks(
            self.published,
            self.asked,
            self.result,
            self.study,
            " ".join(sentences),
            self.references,
            self.rules_used(),
        )

    @section
    def provenance(self) -> list[Block]:
        script = self.script()
        seed = (
            self.asked.seed
            if any("seed" in call.arguments for call in calls_of(self.result))
            else self.parameters.seed
        )
        return common_sections.provenance(self.called_with, script, seed)


def _read(held: Any, reader: Callable[..., Any], source: Any, keywords: Mapping[str, Any]) -> Any:
    if held is None:
        return reader(source, **keywords)
    record(held, reader, source, **keywords)
    return held
