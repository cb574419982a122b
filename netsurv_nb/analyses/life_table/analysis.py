"""The life-table template: a smooth table from counts, and whether to trust it."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.life_table import figures
from netsurv_nb.analyses.life_table.parameters import LifeTableParameters
from netsurv_nb.analyses.methods import software_sentence
from netsurv_nb.analyses.script import Script
from netsurv_nb.analyses.template import TemplateAnalysis, section
from netsurv_nb.arrays import Floats
from netsurv_nb.data import catalogue
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import life_expectancy, read_life_table
from netsurv_nb.display.blocks import Advice, Block, Notes, Paragraph, References, TableBlock
from netsurv_nb.display.fonts import cover
from netsurv_nb.display.tables import interval_cell
from netsurv_nb.display.words import capitalised, level
from netsurv_nb.estimators.life_table_building import build_life_table, checks, read_counts
from netsurv_nb.estimators.life_table_building.result import BuiltLifeTable
from netsurv_nb.messages import InputError, Note, listing

FILE = "life_table.csv"
# Most patients with cancer are older than this, so life expectancy at this age matters more than that at birth.
OLD_AGE = 65
# A whole population that outlives its nation by this many years at that age has probably lost some deaths.
IMPLAUSIBLE_LEAD = 2.5
REFERENCES = (
    "Rachet B, Maringe C, Woods LM, Ellis L, Spika D, Allemani C (2015). Multivariable flexible modelling for "
    "estimating complete, smoothed life tables for sub-national populations. BMC Public Health 15, 1240.",
    "Thompson R, Baker RJ (1981). Composite link functions in generalized linear models. Applied Statistics 30, "
    "125–131.",
    "Wood SN, Fasiolo M (2017). A generalized Fellner-Schall method for smoothing parameter optimization with "
    "application to Tweedie location, scale and shape models. Biometrics 73, 1071–1081.",
)


class LifeTableAnalysis(TemplateAnalysis[LifeTableParameters, BuiltLifeTable]):
    model = LifeTableParameters
    heading = "A life table from counts"
    purpose = "A smooth life table for any population, from its deaths and its numbers of people."
    made_by = ("build_life_table",)
    provides = ("reading",)

    def prepare(self) -> None:
        given = self.parameters
        self.reading = given.reading()
        read_counts(given.deaths or "", given.population, given.by, given.sex_codes, self.reading)
        self.nation: LifeTable | None = None
        if given.nation:
            try:
                self.nation = read_life_table(given.nation)
            except InputError as error:
                raise InputError(
                    f"`nation` must be a life table that needs no settings. {error}", "nation"
                ) from None

    def estimate(self) -> BuiltLifeTable:
        given = self.parameters
        return build_life_table(
            given.deaths or "", given.population, given.by, sex_codes=given.sex_codes, reading=self.reading
        )

    @cached_property
    def results(self) -> pd.DataFrame:
        return self.result.summary((0, OLD_AGE), self.parameters.confidence)

    def script(self) -> Script:
        return Script(
            self.result, [f"fit.summary(confidence={self.parameters.confidence})"], [f"fit.save({FILE!r})"]
        )

    def save_files(self, folder: Path) -> None:
        self.result.save(folder / FILE)

    @property
    def _ages(self) -> list[int]:
        return sorted(set(self.results["time"].astype(int)))

    def _expectancy(self, age: int, column: str = "estimate") -> Floats:
        """By stratum and period."""
        return (
            self.results.loc[self.results["time"] == age, column]
            .to_numpy()
            .reshape(len(self.result.rates), -1)
        )

    def _of_nation(self, age: int) -> Floats | None:
        """The nation's life expectancy for each of the table's strata and periods; NaN where it has none."""
        table, nation = self.result, self.nation
        if nation is None or set(nation.strata) != {"sex"} & set(table.strata) or age not in nation.ages:
            return None
        sexes, years = [one.name for one in nation.strata.get("sex", ())], table.counts.middles.astype(int)
        values = life_expectancy(nation, age).take(years - nation.first_year, axis=1, mode="clip")
        values = np.vstack(
            [np.where(np.isin(years, nation.years), values, np.nan), np.full(len(years), np.nan)]
        )
        own = [sexes.index(one.name) if one.name in sexes else -1 for one in table.strata.get("sex", ())]
        values = values[own or [0] * len(table.rates)]
        return values if np.isfinite(values).any() else None

    def notes(self) -> list[Note]:
        names = (level.name for levels in self.result.strata.values() for level in levels)
        notes, age = [*self.result.notes, *cover(names)], self._ages[-1]
        if self.nation is None:
            return notes
        if (nation := self._of_nation(age)) is None:
            text = f"{self.nation.name} does not have the same sexes and years as the counts, so it is not compared."
            return [*notes, Note(text, warning=True)]
        if (lead := np.nanmean(self._expectancy(age) - nation)) > IMPLAUSIBLE_LEAD:
            text = (
                f"At age {age}, these people outlive the nation by {lead:.1f} years. That is rare: check that "
                "every death is registered, and that deaths and population are of the same people."
            )
            notes.append(Note(text, warning=True))
        return notes

    @section
    def findings(self) -> list[Block]:
        table, age = self.result, self._ages[0]
        latest, nation = self._expectancy(age)[:, -1], self._of_nation(age)
        said = []
        for fit in table.fits:
            ends = dict.fromkeys(
                f"{value:.1f}" for value in (latest[fit.strata].min(), latest[fit.strata].max())
            )
            beside = (
                f" (the nation: {nation[fit.strata[0], -1]:.1f})"
                if nation is not None and np.isfinite(nation[fit.strata[0], -1])
                else ""
            )
            said.append(
                f"{' to '.join(ends)} years for {figures.sex_name(table, fit.strata).lower()}{beside}"
            )
        text = (
            f"The table covers {table.extent()}. It rests on {table.counts.grouped.deaths.sum():,.0f} deaths. In "
            f"{table.counts.period_labels[-1]}, life expectancy at {f'age {age}' if age else 'birth'} was "
            f"{listing(said)}."
        )
        blocks: list[Block] = [
            Paragraph(text, "lead"),
            Paragraph(
                f"The table is {FILE} in this report's folder. Give that file as the life table of any other report."
            ),
        ]
        if table.name.startswith("example:"):
            blocks.append(Advice("These counts are simulated. To use your own, set `deaths`.", "small"))
        return [*blocks, Notes([note for note in self.notes() if note.warning])]

    def curves(self) -> list[Block]:
        return [figures.rates_block(self.result)]

    def estimates(self) -> list[Block]:
        table, confidence = self.result, self.parameters.confidence
        keys = {
            capitalised(column): [capitalised(one.name) if column == "sex" else one.name for one in levels]
            for column, levels in table.strata.items()
        }
        numbers: dict[str, Floats] = {}
        cells: dict[str, list[str]] = {}
        for age in self._ages:
            heading = f"At age {age}" if age else "At birth"
            values = [self._expectancy(age, column)[:, -1] for column in ("estimate", "lower", "upper")]
            numbers |= dict(zip((heading, f"{heading}, lower", f"{heading}, upper"), values, strict=True))
            cells[heading] = [interval_cell(*one) for one in zip(*values, strict=True)]
            if (nation := self._of_nation(age)) is not None:
                numbers[f"{heading}, the nation"] = nation[:, -1]
                cells[f"{heading}, the nation"] = [
                    interval_cell(one, np.nan, np.nan) for one in nation[:, -1]
                ]
        caption, footnote = (
            f"Life expectancy in {table.counts.period_labels[-1]}",
            f"Data are years ({level(confidence)} CI).",
        )
        printed = TableBlock(
            "life expectancy", caption, pd.DataFrame(keys | cells), footnote=footnote, keys=len(keys)
        )
        return [
            TableBlock(
                "life expectancy", caption, pd.DataFrame(keys | numbers), keys=len(keys), printed=printed
            )
        ]

    @section
    def life_expectancy(self) -> list[Block]:
        age = self._ages[-1]
        return [
            figures.expectancy_block(
                self.result, self.results[self.results["time"] == age], age, self._of_nation(age)
            )
        ]

    @section
    def residuals(self) -> list[Block]:
        table, lines = self.result, []
        for fit in table.fits:
            residuals = figures.pooled_residuals(table, fit.strata)
            lines.append(
                {
                    "Sex": figures.sex_name(table, fit.strata),
                    "Deaths": table.counts.grouped.deaths[fit.strata].sum(),
                    "Fitted deaths": table.fitted_deaths[fit.strata].sum(),
                    "Residuals beyond ±2 (%)": 100 * (np.abs(residuals[np.isfinite(residuals)]) > 2).mean(),
                    "Dispersion": fit.whole.dispersion,
                }
            )
        footnote = (
            "By chance alone, 5% of residuals lie beyond ±2, and the dispersion is 1. Real counts are "
            "usually somewhat above both, the more so the larger they are, and the intervals allow for that. Look at "
            "the figure for where the differences lie."
        )
        digits = {"Deaths": 0, "Fitted deaths": 0}
        return [
            figures.residuals_block(table),
            TableBlock("fit", "How well the table fits", pd.DataFrame(lines), digits, footnote, 1),
        ]

    @section
    def quality(self) -> list[Block]:
        """What was checked, and what could not be."""
        counts = self.result.counts
        has_ages = np.isfinite(checks.whipple_index(counts.grouped.deaths.sum(axis=(0, 2)), counts)[0])
        has_balance = any(np.isfinite(checks.completeness(counts, strata)) for strata in counts.sexes())
        heaping = "Heaped ages were not checked, since that needs single years of age."
        if has_ages:
            heaping = "The counts were checked for ages heaped on 0 and 5, by Whipple's index."
        balance = (
            "Unregistered deaths could not be sought by the growth balance, which needs the population of "
            "several years."
        )
        if has_balance:
            balance = (
                "The growth balance of the population (Hill 1987) was used to look for unregistered deaths."
            )
        sentences = [
            heaping,
            balance,
            "Old-age rates were compared with the lowest of any nation.",
            "Whatever these checks found is among the warnings at the top.",
        ]
        return [Paragraph(" ".join(sentences))]

    @section
    def methods(self) -> list[Block]:
        table = self.result
        regions = [column for column in table.strata if column != "sex"]
        sentences = [
            f"Life tables by single year of age were built from the deaths and the population of {table.years[0]}–"
            f"{table.years[-1]}, with a flexible Poisson model for each sex (Rachet et al. 2015).",
            "The logit of the rate was a penalised spline of age and year, with terms for infants and for "
            "single years. Grouped ages were fitted by a composite link (Thompson and Baker 1981), and "
            "smoothness was chosen by marginal likelihood (Wood and Fasiolo 2017).",
            f"The tables by {listing(regions)} were shrunk towards that of the whole population."
            if regions
            else "",
            software_sentence(),
            own_rules.sentence([own_rules.STABLE_GROUPS]),
        ]
        return [Paragraph(" ".join(filter(None, sentences)), "quote"), References(REFERENCES)]

    @section
    def assumptions(self) -> list[Block]:
        notes = [note for note in self.notes() if not note.warning]
        if data_set := catalogue.look_up(self.parameters.nation):
            notes.append(
                Note(f"The nation's life table is {self.parameters.nation}. Source: {data_set.credit}")
            )
        return [Notes(notes)]


ANALYSIS = LifeTableAnalysis
