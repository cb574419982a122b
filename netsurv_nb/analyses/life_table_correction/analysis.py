"""The life-table-correction template: net survival against a life table without the cancer's own deaths."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from netsurv_nb.analyses.base import Analysis, call, section
from netsurv_nb.analyses.fields import InputFile, Value
from netsurv_nb.analyses.life_table_correction import figures as shown
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.analyses.reading_parameters import DecimalMark, Separator
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.incidence.reader import check_one_source, read_incidence
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import Line, curves_block
from netsurv_nb.display.sentences import estimate_sentences, headline_time
from netsurv_nb.display.words import level, percent
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.life_table_correction import check_tail, correct_life_table
from netsurv_nb.estimators.life_table_correction.checks import survival_text
from netsurv_nb.estimators.life_table_correction.comparison import CORRECTED
from netsurv_nb.estimators.life_table_correction.corrected_table import check_bootstrap
from netsurv_nb.estimators.life_table_correction.inspection import expected_deaths
from netsurv_nb.messages import InputError, Note, count

_FILES = ("incidence", "population")


class LifeTableCorrectionParameters(Parameters):
    example: ClassVar[Mapping[str, Any]] = {
        "data": "example:common-cancer",
        "incidence": "example:common-cancer-incidence",
    }

    incidence: Annotated[str | None, InputFile()] = Field(
        None, description="Published incidence rates by age or age band, year and sex. Or give population."
    )
    incidence_unit: Annotated[str | None, Field(pattern="^(person|1000|100000|1000000)$")] = Field(
        None,
        description="Rates are per person, 1000, 100000 or 1000000. If left empty, the header or size tells.",
    )
    incidence_columns: dict[str, str] = Field(
        {},
        description="Role to column in the incidence file: age, year, sex, and rate or cases and person_years.",
    )
    incidence_keep: dict[str, Any] = Field(
        {}, description="The rows of the incidence file to use, such as {site: colon}."
    )
    incidence_sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The incidence file's codes for sex, if they differ from the patients'."
    )
    incidence_sheet: str | None = Field(None, description="As sheet, for the incidence file.")
    incidence_header_row: int | None = Field(None, ge=1, description="As header_row, for the incidence file.")
    incidence_encoding: str | None = Field(None, description="As encoding, for the incidence file.")
    incidence_separator: Separator | None = Field(None, description="As separator, for the incidence file.")
    incidence_decimal: DecimalMark | None = Field(None, description="As decimal, for the incidence file.")
    population: Annotated[str | None, InputFile()] = Field(
        None,
        description="The population's person-years by age or age band, year and sex, to compute incidence.",
    )
    population_columns: dict[str, str] = Field(
        {}, description="Role to column in the population file: age, year, sex and person_years."
    )
    population_keep: dict[str, Any] = Field(
        {}, description="The rows of the population file to use, such as {country: Finland}."
    )
    population_sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The population file's codes for sex, if they differ from the patients'."
    )
    population_sheet: str | None = Field(None, description="As sheet, for the population file.")
    population_header_row: int | None = Field(
        None, ge=1, description="As header_row, for the population file."
    )
    population_encoding: str | None = Field(None, description="As encoding, for the population file.")
    population_separator: Separator | None = Field(None, description="As separator, for the population file.")
    population_decimal: DecimalMark | None = Field(None, description="As decimal, for the population file.")
    registry_keep: dict[str, Any] = Field(
        {}, description="The patients who inform the correction, such as {site: colon}. If left empty, all."
    )
    survival: Literal["pooled", "cell-wise"] = Field(
        "pooled",
        description="Patients' survival: pooled with an excess-hazard tail, or cell-wise as in the paper.",
    )
    tail_points: int = Field(
        4, ge=0, le=50, description="The years of follow-up to which the tail is fitted (H)."
    )
    bootstrap: int = Field(
        0,
        ge=0,
        le=5000,
        description="Replicates for intervals that include the correction's uncertainty; 0 for none.",
    )

    @classmethod
    def validated(cls, given: Mapping[str, Any]) -> Self:
        """The example's incidence goes with its patients, unless the user names a file."""
        if given.get("data") in (None, cls.example["data"]):
            named = any(given.get(name) is not None for name in _FILES)
            given = {**given, **({"data": cls.example["data"]} if named else cls.example)}
        return super().validated(given)

    @property
    def file(self) -> str:
        """The parameter from which incidence comes."""
        return "incidence" if self.incidence else "population"

    def check(self) -> None:
        check_one_source(self.incidence or None, self.population or None)
        unused = next(name for name in _FILES if name != self.file)
        for name in type(self).model_fields:
            if name.startswith(f"{unused}_") and getattr(self, name):
                raise InputError(f"`{name}` is set, and there is no `{unused}`. Remove it.", name)
        check_tail(self.survival, self.tail_points)
        check_bootstrap(self.bootstrap)

    def file_keywords(self) -> dict[str, Any]:
        prefix = f"{self.file}_"
        return {name.removeprefix(prefix): value for name, value in self if name.startswith(prefix) and value}


class LifeTableCorrectionAnalysis(Analysis[LifeTableCorrectionParameters, SurvivalResult]):
    model = LifeTableCorrectionParameters
    heading = "Net survival with a corrected life table"
    purpose = (
        "Takes the cancer's own patients and deaths out of the life table, and shows whether it matters."
    )

    def prepare(self) -> None:
        parameters = self.parameters
        informing = self._selected_registry() if parameters.registry_keep else self.cohort
        incidence = read_incidence(
            parameters.incidence or None,
            cohort=informing,
            population=parameters.population or None,
            **self._selection(),
            **parameters.file_keywords(),
        )
        self.corrected = correct_life_table(informing, self.life_table, incidence, **self._choices())

    def _registry_keywords(self) -> dict[str, Any]:
        return {**self.parameters.cohort_keywords(), "keep": self.parameters.registry_keep}

    def _selected_registry(self) -> Cohort:
        try:
            return read_cohort(self.parameters.data or "", **self._registry_keywords())
        except InputError as error:
            raise InputError(str(error).replace("`keep`", "`registry_keep`"), "registry_keep") from None

    def _selection(self) -> dict[str, Any]:
        return {"ignore_keep": False} if self.parameters.registry_keep else {}

    def _choices(self) -> dict[str, Any]:
        return self.parameters.model_dump(include={"survival", "tail_points"}) | self._selection()

    def _comparison(self) -> dict[str, Any]:
        names = {"by", "confidence", "interval"} | (
            {"bootstrap", "seed"} if self.parameters.bootstrap else set()
        )
        return {"sensitivity": True, **self.parameters.model_dump(include=names)}

    def estimate(self) -> SurvivalResult:
        return self.corrected.compare(self.cohort, **self._comparison())

    def code(self) -> list[str]:
        parameters, patients, statements = self.parameters, "cohort", []
        if parameters.registry_keep:
            patients = "registry"
            statements.append(
                call("registry = ns.read_cohort", repr(parameters.data), **self._registry_keywords())
            )
        source, keywords = repr(parameters.incidence), parameters.file_keywords()
        if parameters.population:
            source = f"cohort={patients}"
            keywords = {"population": parameters.population, **keywords, **self._selection()}
        return [
            *statements,
            call("incidence = ns.read_incidence", source, **keywords),
            call("corrected = ns.correct_life_table", patients, "life_table", "incidence", **self._choices()),
            call("fit = corrected.compare", "cohort", **self._comparison()),
        ]

    def notes(self) -> list[Note]:
        notes, registry = super().notes(), self.corrected.correction.registry
        if self.parameters.registry_keep:
            notes.append(
                Note(f"The correction uses the {count(len(registry), 'patient')} of `registry_keep`.")
            )
            if not np.isin(self.cohort.table.rows, registry.table.rows).all():
                text = (
                    "Some patients reported on are not among those of `registry_keep`. Narrow `keep` as well."
                )
                notes.append(Note(text, warning=True))
        if self.parameters.data == "example:registry":
            text = "The deaths of example:registry are in no life table, so there is nothing real to correct."
            notes.append(Note(text, warning=True))
        return notes

    def finding(self) -> str:
        rows, what = self.rows(NET_SURVIVAL, CORRECTED), "net survival with the corrected table"
        headline = estimate_sentences(
            rows[rows["time"] == headline_time(rows)], what, self.parameters.confidence
        )
        return f"{shown.verdict(self.results)} {headline}"

    def method_text(self) -> str:
        parameters = self.parameters
        source = (
            "published incidence rates" if parameters.incidence else "incidence computed from the registry"
        )
        intervals = (
            f"came from {parameters.bootstrap:,} bootstrap replicates that repeated the correction"
            if parameters.bootstrap
            else "took the corrected tables as known"
        )
        return (
            "We removed the patients with this cancer, and their deaths from it, from the life tables by the "
            f"method of Komukai, Hattori and Rachet (2023), with {source}. Unlike the printed equations, ours "
            "condition on survival since diagnosis, express prevalence as a share of the living, and put diagnosis "
            f"at mid-year. {survival_text(self.corrected.correction)} Net survival was estimated by the Pohar Perme "
            f"method; {level(parameters.confidence)} confidence intervals {intervals}."
        )

    def curves(self) -> list[Block]:
        lines = [
            Line(shown.CORRECTED_LABEL, series)
            if series.method == CORRECTED
            else Line(shown.PUBLISHED_LABEL, series, band=False, style="--")
            for series in self.result.select(NET_SURVIVAL)
        ]
        caption = "Net survival with the corrected and the published life table."
        return [curves_block("net_survival", caption, self.result, lines, max(self.parameters.times))]

    def estimates(self) -> list[Block]:
        return [shown.estimates_block(self.results, self.parameters.confidence)]

    @section
    def correction(self) -> list[Block]:
        published, corrected = (
            expected_deaths(self.cohort, one) for one in (self.life_table, self.corrected)
        )
        # Where nobody died there is nothing to remove, which is no sign of disagreement.
        bounded = self.corrected.bounded & (self.life_table.rates > 0)
        text = (
            f"The published table predicts {published:,.0f} deaths during these patients' follow-up, and the "
            f"corrected one {corrected:,.0f}, which is {percent(1 - corrected / published if published else 0)} "
            f"fewer. Of the table's {bounded.size:,} cells, {f'{bounded.sum():,}' if bounded.any() else 'none'} "
            "had to be bounded."
        )
        panels = shown.panels_block(self.corrected, self.cohort, max(self.parameters.times))
        return [Paragraph(text), panels, shown.removed_block(self.corrected, self.cohort)]

    @section
    def tail(self) -> list[Block]:
        return [shown.tails_block(self.results)]

    @section
    def carried(self) -> list[Block]:
        return [shown.carried_block(self.corrected, self.cohort, self.results)]

    def save_files(self, folder: Path) -> None:
        self.corrected.save(folder / "corrected_life_table.csv")
        self.corrected.save(folder / "corrected_popmort.dta")
        self.corrected.details().to_csv(folder / "correction_details.csv", index=False, lineterminator="\n")


ANALYSIS = LifeTableCorrectionAnalysis
