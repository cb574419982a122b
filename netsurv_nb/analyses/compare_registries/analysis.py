"""The compare-registries template: a joint report from several registries' public editions."""

from functools import cached_property

import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.annual_report.text import REFERENCES as OF_ANNUAL_REPORTS
from netsurv_nb.analyses.compare_registries import figures, tables
from netsurv_nb.analyses.compare_registries.parameters import CompareRegistriesParameters
from netsurv_nb.analyses.methods import REFERENCES, software_sentence
from netsurv_nb.analyses.script import Script
from netsurv_nb.analyses.template import TemplateAnalysis, section
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.display.blocks import Advice, Block, Heading, Notes, Paragraph, References
from netsurv_nb.display.figures import COLOURS
from netsurv_nb.display.fonts import cover
from netsurv_nb.display.funnels import funnel_blocks, outside_sentence, with_verdicts
from netsurv_nb.display.words import level, with_interval, years
from netsurv_nb.estimators.annual_report.funnel import LEVELS
from netsurv_nb.estimators.annual_report.layout import BOTH
from netsurv_nb.estimators.annual_report.result import HEADLINE_TIME
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.flags import MIXED_APPROACHES
from netsurv_nb.estimators.registry_comparison import compare_registries
from netsurv_nb.estimators.registry_comparison.editions import POOL
from netsurv_nb.estimators.registry_comparison.result import RegistryComparison
from netsurv_nb.messages import Note, count, listing


class CompareRegistriesAnalysis(TemplateAnalysis[CompareRegistriesParameters, RegistryComparison]):
    model = CompareRegistriesParameters
    heading = "Registries compared"
    purpose = "Several registries side by side and pooled, from their public editions alone."
    made_by = ("compare_registries",)

    def estimate(self) -> RegistryComparison:
        """Reading the editions is most of the work, so there is no `prepare` that would read them beforehand."""
        return compare_registries(**self.keywords(compare_registries))

    @cached_property
    def results(self) -> pd.DataFrame:
        return self.result.summary()

    def script(self) -> Script:
        return Script(self.result, ["fit.summary()"])

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return self._of_leads(self.result.table())

    @cached_property
    def _leads(self) -> pd.DataFrame:
        """For each site, both sexes together or, where those have no estimates, the sex that has the most."""
        sizes = self.result.table().groupby(["site", "sex"], sort=False).size().reset_index(name="size")
        order = sizes.assign(is_both=sizes["sex"] == BOTH).sort_values(
            ["is_both", "size"], ascending=False, kind="stable"
        )
        leads = order.drop_duplicates("site").sort_index()
        sexes = leads["sex"].map({"male": " (men)", "female": " (women)", BOTH: ""})
        return leads[["site", "sex"]].assign(Site=leads["site"] + sexes)

    def _of_leads(self, rows: pd.DataFrame) -> pd.DataFrame:
        return self._leads.merge(rows, on=["site", "sex"])

    @cached_property
    def _time(self) -> float:
        return float(min(self._estimates["time"].unique(), key=lambda time: abs(time - HEADLINE_TIME)))

    @cached_property
    def _period(self) -> str:
        return str(self._estimates.loc[self._estimates["time"] == self._time, "period"].max())

    def _latest(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[(rows["period"] == self._period) & (rows["time"] == self._time)]

    @cached_property
    def _funnel(self) -> pd.DataFrame:
        rows = self._latest(self._of_leads(self.result.funnel(self._time))).dropna(subset="precision")
        return with_verdicts(rows.assign(Part=rows["registry"]))

    @property
    def _when(self) -> str:
        return f"at {years(self._time)}, {self._period.replace('-', '–')}"

    def notes(self) -> list[Note]:
        notes = [*self.result.notes, *cover([*self.result.registries, *self._leads["site"]])]
        if len(
            mixed := self._estimates.loc[self._estimates["flag"].str.contains(MIXED_APPROACHES), "period"]
        ):
            text = (
                f"In {listing(mixed.unique())}, some registries have period estimates and others a cohort's. "
                "Where survival improves, that puts the former a little low. The tables mark where."
            )
            notes.append(Note(text, warning=True))
        return notes

    @section
    def findings(self) -> list[Block]:
        result, latest = self.result, self._latest(self._estimates)
        single = latest[latest["site"] != ALL_CANCERS] if latest["site"].nunique() > 1 else latest
        pools = single[single["registry"] == POOL]
        largest = pools.loc[pools["patients"].idxmax()]
        own = single[(single["site"] == largest["site"]) & (single["registry"] != POOL)].sort_values(
            "estimate"
        )
        low, high = own.iloc[0], own.iloc[-1]
        sentences = [
            f"The report compares {len(result.registries):,} registries in {count(latest['site'].nunique(), 'site')}.",
            f"The site with the most patients is {largest['Site']}. Its pooled age-standardised net survival "
            f"{self._when}, was {with_interval(largest, result.confidence)}. The estimates ran from "
            f"{with_interval(low)} in {low['registry']} to {with_interval(high)} in {high['registry']}.",
            self._outliers(),
        ]
        blocks: list[Block] = [Paragraph(" ".join(sentences), "lead")]
        if any(about.simulated for about in result.registries.values()):
            blocks.append(
                Advice("These registries are simulated. To compare your own, set `reports`.", "small")
            )
        return [*blocks, Notes([note for note in self.notes() if note.warning])]

    def _outliers(self) -> str:
        far, limits = self._funnel[self._funnel["far"]], f"the {level(LEVELS[1])} limits of chance"
        if far.empty:
            return f"No registry lies outside {limits} in any site."
        sides = {"Above": far[far["estimate"] > far["target"]], "Below": far[far["estimate"] < far["target"]]}
        return " ".join(
            f"{side} {limits}: {listing(map(_in_sites, own['registry'].value_counts().items()), 3)}."
            for side, own in sides.items()
            if len(own)
        )

    def estimates(self) -> list[Block]:
        rows = self._estimates[
            (self._estimates["registry"] == POOL) & (self._estimates["period"] == self._period)
        ]
        return [tables.pooled_table(rows, self.result)]

    def curves(self) -> list[Block]:
        period = self._period.replace("-", "–")
        return (
            funnel_blocks(self._funnel, period, "registry", figures.POOLED, COLOURS)
            if len(self._funnel)
            else []
        )

    @section
    def outliers(self) -> list[Block]:
        if self._funnel.empty:
            return []
        outside = self._funnel[self._funnel["near"]]
        said = Paragraph(outside_sentence(self._funnel, "registry"))
        return [said, tables.outliers_table(outside, self._when)] if len(outside) else [said]

    @section
    def trends(self) -> list[Block]:
        rows = self._estimates[self._estimates["time"] == self._time]
        figure = figures.trends(rows, list(self.result.registries), self.result.periods)
        return [Heading("Trends"), *figure] if figure else []

    @section
    def quality(self) -> list[Block]:
        return [tables.quality_table(self.result)]

    @section
    def sites(self) -> list[Block]:
        result, latest = self.result, self._latest(self._estimates)
        if len(result.registries) > figures.MOST_NAMED:
            said = "There are too many registries to name in a figure. results.csv has every estimate and difference."
            return [
                Heading("The registries in order"),
                Paragraph(said),
                *figures.ranked_sites(latest, result.confidence),
            ]
        differences, blocks = self._latest(self._of_leads(result.table(DIFFERENCE))), list[Block]()
        for number, (site, own) in enumerate(latest.groupby("Site", sort=False), 1):
            table = tables.site_table(site, own, differences[differences["Site"] == site], result, self._when)
            blocks += [
                Heading(site),
                *figures.ranked_site(f"site_{number}", site, own, result.confidence),
                table,
            ]
        return blocks

    @section
    def methods(self) -> list[Block]:
        result, about = self.result, next(iter(self.result.registries.values()))
        weighted = (
            "fixed weights" if result.call.arguments["weights"] else "their numbers of patients as weights"
        )
        other = "the pool, of which it is a part" if result.reference == POOL else result.reference
        sentences = [
            f"Each of {len(result.registries):,} registries estimated age-standardised net survival (Pohar Perme "
            f"et al. 2012) from its own patients aged {about.ages[0]:g}–{about.ages[1]:g}, by the "
            f"{about.protocol} protocol, and shared only its published estimates.",
            f"We pooled the registries' estimates with {weighted}, and compared each with {other}.",
            f"The {level(result.confidence)} confidence intervals combine the registries' own limits (Zou and "
            "Donner 2008).",
            "Funnel plots are centred on the mean of all the patients, with limits on the square-root scale "
            "(Quaresma et al. 2014).",
            software_sentence(),
            own_rules.sentence([own_rules.FUNNEL_PRECISION]),
        ]
        cited = [one for one in REFERENCES if one.startswith(("Pohar Perme M, Stare", "Zou"))]
        return [Paragraph(" ".join(sentences), "quote"), References([*cited, OF_ANNUAL_REPORTS[0]])]

    @section
    def editions(self) -> list[Block]:
        return [
            tables.editions_table(self.result),
            Notes([note for note in self.notes() if not note.warning]),
        ]


def _in_sites(tally: tuple[object, int]) -> str:
    return f"{tally[0]} in {count(tally[1], 'site')}"


ANALYSIS = CompareRegistriesAnalysis
