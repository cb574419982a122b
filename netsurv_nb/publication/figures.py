"""The published estimates with their names in a reader's language, as tables and charts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeAlias

from netsurv_nb.data.edition import Edition
from netsurv_nb.display.charts import Dot, DotsChart
from netsurv_nb.display.figures import COLOURS
from netsurv_nb.display.sentences import records
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH, REGION, STAGE
from netsurv_nb.estimators.annual_report.quality import UNKNOWN
from netsurv_nb.estimators.core.flags import ABOVE_ONE, BORROWED_YEARS, THIN_BAND
from netsurv_nb.publication.language import Language

# A row of data.csv.
Row: TypeAlias = dict[str, Any]
SEXES = ("male", "female", BOTH)
PERIOD_MARK, DOUBT_MARK = "*", "†"
# The fewest percentage points that a trend's axis spans, so that chance does not look like a change.
LEAST_SPAN = 20


@dataclass(frozen=True)
class Presentation:
    """What the report decides about its edition, beyond the data.

    ``labels`` has the user's own words by kind and value, such as ("site", "Colon"), and a column's under the empty
    value. ``lead`` has the sex that stands for each site, and ``pages`` the sites that get one.
    """

    title: str | None
    time: float
    lead: Mapping[str, str]
    pages: Sequence[str]
    is_of_all_cancers: bool
    min_patients: int
    count_step: int
    labels: Mapping[tuple[str, str], str] = field(default_factory=dict)
    colours: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Cell:
    value: str
    interval: str = ""
    link: str = ""


@dataclass(frozen=True)
class Table:
    """The first cell of a row is its heading."""

    caption: str
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""
    is_text: bool = False


class Figures:
    """Nothing can be shown through it that is not in data.csv."""

    def __init__(self, edition: Edition, shown: Presentation, language: Language) -> None:
        self.about, self.shown, self.language = edition.about, shown, language
        self._by_place: dict[tuple[str, str], list[Row]] = {}
        for row in records(edition.rows):
            self._by_place.setdefault((row["measure"], row["site"]), []).append(row)
        self.times = sorted({row["time"] for row in self.all_rows() if row["measure"] == "net_survival"})

    def all_rows(self) -> list[Row]:
        return [row for rows in self._by_place.values() for row in rows]

    def rows(self, measure: str, site: str, **wanted: object) -> list[Row]:
        """The index has no site, so its is empty."""
        own = self._by_place.get((measure, site), [])
        if self.lead(site) != BOTH:
            # The pages are about the sex that has nearly all the patients. The other's few are in the data.
            wanted = {"sex": self.lead(site)} | wanted
        return [row for row in own if all(row[name] == value for name, value in wanted.items())]

    def measures_of(self, site: str) -> list[str]:
        return [measure for measure, own in self._by_place if own == site]

    def latest(self, measure: str, site: str, **wanted: object) -> list[Row]:
        """Of the last period, which for a small site may be a longer one."""
        last_year = self.about.periods[-1][-4:]
        return [row for row in self.rows(measure, site, **wanted) if row["period"].endswith(last_year)]

    def site_name(self, site: str, with_sex: bool = False) -> str:
        """``with_sex`` adds the sex that stands for the site, where the other has the cancer too."""
        say = self.language.say
        if not site:
            return (
                say("All cancers together") if self.shown.is_of_all_cancers else say("These cancers together")
            )
        name, sex = self.shown.labels.get(("site", site)) or say(site), self.lead(site)
        return f"{name} ({self.sex_name(sex)})" if with_sex and sex != BOTH else name

    def lead(self, site: str) -> str:
        return self.shown.lead.get(site, BOTH)

    def sex_name(self, sex: str) -> str:
        say = self.language.say
        return (
            self.shown.labels.get(("sex", sex))
            or {"male": say("Men"), "female": say("Women"), BOTH: say("Both sexes")}[sex]
        )

    def kind_name(self, by: str) -> str:
        say = self.language.say
        usual = {AGE: say("Age at diagnosis"), STAGE: say("Stage at diagnosis"), REGION: say("Region")}
        return self.shown.labels.get((by, "")) or usual.get(by, by)

    def category_name(self, row: Row) -> str:
        by, category = row["by"], row["category"]
        usual = (
            self.language.say("Unknown")
            if category == UNKNOWN
            else dashed(category)
            if by == AGE
            else category
        )
        return self.shown.labels.get((by, category)) or usual

    def cell(self, row: Row | None, marks_period: bool = False) -> Cell:
        if row is None:
            return Cell("–")
        value, lower, upper = (
            self.language.number(100 * row[name], 1) for name in ("estimate", "lower", "upper")
        )
        if marks_period and row["approach"] == "period":
            value += PERIOD_MARK
        if _is_doubted(row):
            value += DOUBT_MARK
        return Cell(value, self.language.say("{lower} to {upper}", lower=lower, upper=upper))

    def table(
        self,
        caption: str,
        heading: str,
        lines: Sequence[tuple[Cell, list[Row]]],
        columns: Mapping[float, str] | None = None,
    ) -> Table:
        """A column for each time that some line has. ``columns`` maps the times to other headings than their own."""
        times_are_plain = columns is None
        columns = columns or {time: self.language.years(time) for time in self.times}
        lines = [(name, rows) for name, rows in lines if rows]
        rows = [row for _, own in lines for row in own]
        times = [time for time in columns if any(row["time"] == time for row in rows)]
        is_mixed = len({row["approach"] for row in rows}) > 1
        cells = [
            [
                name,
                *(
                    self.cell(next((row for row in own if row["time"] == time), None), is_mixed)
                    for time in times
                ),
            ]
            for name, own in lines
        ]
        say = self.language.say
        forecast = say(
            "Predicted from the latest death rates, since not all these patients have been followed that long."
        )
        notes = {
            say(
                "Values are percentages, each with its {level} confidence interval.",
                level=self.language.percent(self.about.confidence),
            ): True,
            f"{PERIOD_MARK} {forecast}" if is_mixed else forecast: any(
                row["approach"] == "period" for row in rows
            ),
            DOUBT_MARK + " " + say("Less certain than its interval suggests."): any(map(_is_doubted, rows)),
            say(
                "Where a later value is higher than an earlier one, chance is the usual reason."
            ): times_are_plain
            and any(
                before["estimate"] < after["estimate"] for _, own in lines for before, after in pairwise(own)
            ),
            say("A dash means that there is no reliable estimate."): len(rows) < len(lines) * len(times),
            say(
                "A value above 100 means that the patients died less often than the general population."
            ): any(ABOVE_ONE in row["flag"] for row in rows),
        }
        note = " ".join(text for text, holds in notes.items() if holds)
        return Table(caption, [heading, *(columns[time] for time in times)], cells, note)

    def dots(
        self, rows: Sequence[Row], name_of: Callable[[Row], str], by_sex: bool = False
    ) -> DotsChart | None:
        """A line for each name, at the main time. There is no chart of a single dot."""
        rows = [row for row in rows if row["time"] == self.shown.time]
        if len(rows) < 2:
            return None
        names = list(dict.fromkeys(map(name_of, rows)))
        sexes = [sex for sex in SEXES if any(row["sex"] == sex for row in rows)]
        colours = [self.shown.colours[sex] for sex in sexes] if by_sex else [COLOURS[0]]
        dots = [
            Dot(
                names.index(name_of(row)),
                sexes.index(row["sex"]),
                row["time"],
                colours[sexes.index(row["sex"])],
                round(100 * row["estimate"], 3),
                round(100 * row["lower"], 3),
                round(100 * row["upper"], 3),
                firm=True,
                at_risk=None,
            )
            for row in rows
        ]
        kinds = dict(zip(map(self.sex_name, sexes), colours, strict=True))
        title = self.language.say("{years} after diagnosis", years=self.language.years(self.shown.time))
        top = max(100.0, *(dot.estimate for dot in dots)) + 4
        return DotsChart(
            names,
            [self.shown.time],
            kinds,
            (-2, top),
            self.language.say("Net survival (%)"),
            False,
            dots,
            [title],
        )

    def trend(self, rows: Sequence[Row]) -> DotsChart | None:
        chart = self.dots(
            sorted(rows, key=lambda row: row["period"][-4:]), lambda row: dashed(row["period"]), True
        )
        if chart is None or len(chart.names) < 2:
            return None
        low, high = min(dot.lower or 0 for dot in chart.dots), max(dot.upper or 0 for dot in chart.dots)
        margin = max(LEAST_SPAN - (high - low), 4) / 2
        return replace(chart, limits=(max(low - margin, 0), high + margin), is_trend=True)


def dashed(text: str) -> str:
    return text.replace("-", "–")


def _is_doubted(row: Row) -> bool:
    return THIN_BAND in row["flag"] or BORROWED_YEARS in row["flag"]
