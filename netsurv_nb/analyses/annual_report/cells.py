"""The rows of results.csv with their places in the tables, in a reader's words."""

from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.data.sex import SEXES, sex_of
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH, REGION
from netsurv_nb.estimators.annual_report.quality import UNKNOWN
from netsurv_nb.estimators.annual_report.result import (
    BY,
    CONDITIONAL,
    INDEX,
    INDEX_CHANGE,
    AnnualReport,
    measure_by,
)
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.flags import BEYOND_FOLLOW_UP, PERIOD_ESTIMATE, TOO_SOON, TOO_VAGUE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.net_survival import OVERALL
from netsurv_nb.messages import InputError, listing

_SEXES = {"male": "Men", "female": "Women", BOTH: "Both"}
ALL, MOST_NAMED = "all cancers", 4
# A wider interval says nothing about a share of the patients.
WIDEST_INTERVAL = 1.0


def dashed(text: str) -> str:
    return text.replace("-", "–")


class Cells:
    """Capitalised columns hold the words. A site's ``lead`` sex is both, unless one has nearly all its patients."""

    def __init__(self, result: AnnualReport, results: pd.DataFrame, labels: Labels) -> None:
        self.result, self._results, self.labels, self.layout = result, results, labels, result.layout
        self.confidence, self.period = result.confidence, dashed(self.layout.periods[-1].name)
        leads = {one.site.name: self.layout.lead(one.site.name) for one in self.layout.cases.sites}
        self.lead = {site: cell.sex if cell else BOTH for site, cell in leads.items()}
        self.own_sexes = {sex: words for sex in _SEXES if (words := self._sex_label(sex))}
        self.sexes = _SEXES | self.own_sexes
        if len(set(self.sexes.values())) < len(_SEXES):
            raise InputError("`labels` gives two sexes the same word. Give each its own.", "labels")
        self.colours = {
            sex: labels.chosen_colour(f"sex={sex}") or colour
            for sex, colour in zip(_SEXES, (*labels.palette[:2], "#333333"), strict=True)
        }
        self._tables: dict[str, pd.DataFrame] = {}

    def _sex_label(self, sex: str) -> str | None:
        reading = self.layout.cases.cohort.reading
        own = [
            one.name
            for one in reading.sex_levels
            if sex_of(one, reading.sex_codes, reading.sex_levels) == sex
        ]
        return next(filter(None, (self.labels.given("sex", value) for value in (sex, *own))), None)

    def site_name(self, site: str, with_sex: bool = False) -> str:
        """``with_sex`` adds the lead sex, where the site also has the other."""
        name, sex = self.labels.value("site", site), self.lead.get(site, BOTH)
        has_both = all((site, one) in self.layout.trends for one in SEXES)
        return f"{name} ({self.sexes[sex].lower()})" if with_sex and has_both and sex != BOTH else name

    def __getitem__(self, measure: str) -> pd.DataFrame:
        if measure not in self._tables:
            published = self._results[self._results["measure"] == measure]
            self._tables[measure] = self.worded(
                self.result.table(measure).assign(flag=published["flag"].to_numpy()), measure
            )
        return self._tables[measure]

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each in the place of the cell that is compared with the reference."""
        places = pd.concat([self[NET_SURVIVAL], self[BY[REGION]]]).drop_duplicates("group")
        rows = self._results[self._results["measure"] == DIFFERENCE]
        places = places[["group", "period", "Site", "Sex", "Period", "Part"]]
        return rows.merge(places, on="group").assign(patients=np.nan, joined_bands="")

    @cached_property
    def breakdowns(self) -> dict[str, str]:
        """The measure of each kind of breakdown of the last period."""
        return {kind: measure_by(kind) for kind in (AGE, *self.layout.parts)}

    def own_words(self, kind: str, part: str) -> str | None:
        """The user's label. That of an unknown stage may have been given for any of the file's codes for it."""
        if (categories := self.layout.parts.get(kind)) is None:
            return None
        values = (part, *categories.unknown_values) if part == UNKNOWN else (part,)
        return next(filter(None, (self.labels.given(categories.column, value) for value in values)), None)

    def part_name(self, kind: str, part: str) -> str:
        return self.own_words(kind, part) or (part if kind in self.layout.parts else dashed(part))

    def kind_name(self, kind: str) -> str:
        if kind not in self.layout.parts:
            return kind
        column = self.layout.parts[kind].column
        return self.labels.given(column) or (kind if kind in BY else self.labels.column(column))

    def of_site(self, measure: str, site: str) -> pd.DataFrame:
        return self[measure][self[measure]["site"] == site]

    def worded(self, rows: pd.DataFrame, measure: str) -> pd.DataFrame:
        """Without the rows for both sexes that repeat those of a site's only sex."""
        keys = zip(rows["site"], rows["sex"], strict=True)
        rows = rows.loc[[not site or (site, sex) in self.layout.trends for site, sex in keys]]
        kind = next((kind for kind, own in self.breakdowns.items() if own == measure), "")
        words = {
            "Site": [self.site_name(site) for site in rows["site"]],
            "Sex": [self.sexes[sex] for sex in rows["sex"]],
            "Period": [dashed(period) for period in rows["period"]],
            "Part": [self.part_name(kind, part) for part in rows["part"]],
        }
        return rows.assign(**words).reset_index(drop=True)

    def printable(self, rows: pd.DataFrame, is_change: bool = False) -> pd.DataFrame:
        """Rows as they are printed: without values that say nothing, and with the reason for a gap."""
        starts = {period.first: period for period in self.layout.periods}
        ends = {period.last: period for period in self.layout.periods}
        periods = [starts[int(name[:4])].joined(ends[int(name[-4:])]) for name in rows["period"]]
        too_soon = [one.is_beyond(time) for one, time in zip(periods, rows["time"].to_numpy(), strict=True)]
        vague = (rows["upper"] - rows["lower"] > WIDEST_INTERVAL) & (not is_change)
        flags = rows["flag"].mask(
            (rows["flag"] == BEYOND_FOLLOW_UP) & np.array(too_soon, dtype=bool), TOO_SOON
        )
        return rows.assign(estimate=rows["estimate"].mask(vague), flag=flags.mask(vague, TOO_VAGUE))

    @cached_property
    def flags(self) -> list[str]:
        """Those that the report prints, so that each has one mark throughout. The commonest come first."""
        rows = [
            self.printable(self[measure])
            for measure in (NET_SURVIVAL, INDEX, OVERALL, CONDITIONAL, *self.breakdowns.values())
        ]
        rows += [self.printable(self[INDEX_CHANGE], True), self.printable(self.differences, True)]
        sizes = Counter(flag for own in rows for text in own["flag"] for flag in text.split("; ") if flag)
        return sorted(sizes, key=lambda flag: (flag != PERIOD_ESTIMATE, -sizes[flag], flag))

    def of_lead(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For each site, its lead sex."""
        shown = {site: sex for site, sex in self.layout.trends if self.lead[site] in (sex, BOTH)}
        rows = rows[rows["sex"] == rows["site"].map(shown)]
        return rows.assign(Site=[self.site_name(site, with_sex=True) for site in rows["site"]])

    @cached_property
    def latest(self) -> pd.DataFrame:
        """Each site and sex in its last period."""
        return self[NET_SURVIVAL].drop_duplicates(["site", "sex", "time"], keep="last")

    @cached_property
    def index_stands_for_all(self) -> bool:
        """The front page has one figure for all cancers: the index if it has a reliable one, since its mix is fixed."""
        return self.scope == ALL and not reliable(self.at_time(self.latest_index)).empty

    @cached_property
    def latest_index(self) -> pd.DataFrame:
        return self[INDEX][(self[INDEX]["sex"] == BOTH) & (self[INDEX]["Period"] == self.period)]

    @property
    def on_front_page(self) -> pd.DataFrame:
        return self.latest[self.latest["site"] != ALL_CANCERS] if self.index_stands_for_all else self.latest

    @cached_property
    def scope(self) -> str:
        """What the index is of: "all cancers", unless the report is of some sites only."""
        cases = self.layout.cases
        if cases.has_all_cancers:
            return ALL
        names = [self.site_name(one.site.name) for one in cases.sites if one.site.name != ALL_CANCERS]
        return f"{listing(names)} together" if len(names) <= MOST_NAMED else "this report's cancers together"

    @cached_property
    def time(self) -> float:
        """The time that the figures and sentences are about."""
        return headline_time(self.of_lead(self.latest))

    def at_time(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["time"] == self.time]
