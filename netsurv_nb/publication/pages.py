"""What stands on each page of a public edition, before it is laid out for the web or for Word."""

import re
import unicodedata
from dataclasses import dataclass, field

from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.display.charts import DotsChart
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH
from netsurv_nb.estimators.annual_report.result import CONDITIONAL, FURTHER_YEARS, INDEX, measure_by
from netsurv_nb.estimators.core.gradient import BY_GRADIENT
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.net_survival import OVERALL
from netsurv_nb.publication import sentences
from netsurv_nb.publication.figures import SEXES, Cell, Figures, Row, Table, dashed

FRONT, METHODS = "index.html", "methods.html"


@dataclass(frozen=True)
class Section:
    """On the web, a table that has a chart is folded away below it."""

    heading: str
    paragraphs: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    chart: DotsChart | None = None
    caption: str = ""
    table: Table | None = None


@dataclass(frozen=True)
class Page:
    file: str
    title: str
    lead: str
    sections: list[Section]


def files_of_sites(figures: Figures) -> dict[str, str]:
    """Each page's file. The names are the same in every language and every year, so that links to them last."""
    has_index = sentences.main_row(figures, "") is not None
    sites = [site for site in figures.shown.pages if not (has_index and site == ALL_CANCERS)]
    files: dict[str, str] = {"": "all-cancers.html"} if has_index else {}
    for site in sites:
        plain = unicodedata.normalize("NFKD", site).encode("ascii", "ignore").decode().lower()
        stem = "site-" + "-".join(re.findall(r"[a-z0-9]+", plain))[:60]
        files[site] = (
            f"{stem}.html"
            if plain.strip() and f"{stem}.html" not in files.values()
            else f"{stem}{len(files)}.html"
        )
    return files


def front_page(figures: Figures, title: str, files: dict[str, str]) -> Page:
    say, period = figures.language.say, dashed(figures.about.periods[-1])
    lines = []
    for site, file in files.items():
        rows = figures.latest(NET_SURVIVAL if site else INDEX, site, sex=figures.lead(site))
        name = figures.site_name(site, True)
        if rows and dashed(rows[0]["period"]) != period:
            name = f"{name}, {dashed(rows[0]['period'])}"
        lines.append((Cell(name, link=file), rows))
    table = figures.table(
        say("Net survival of the patients diagnosed in {period}", period=period), say("Cancer"), lines
    )
    ranked = [row for site in files.keys() - {"", ALL_CANCERS} if (row := sentences.main_row(figures, site))]
    ranked.sort(key=lambda row: (-row["estimate"], row["site"]))
    dots = [
        one for row in ranked for one in _by_sex(figures.latest(NET_SURVIVAL, row["site"], time=row["time"]))
    ]
    sections = [
        Section(say("Main points"), points=sentences.main_points(figures, list(files))),
        Section(say("Survival by type of cancer"), [_meaning(figures)], table=table),
    ]
    if not table.rows:
        sections = [
            Section(say("Main points"), [say("There are too few patients for any reliable estimate.")])
        ]
    if len(ranked) > 1:
        chart = figures.dots(dots, lambda row: figures.site_name(row["site"]), by_sex=True)
        sections.append(
            Section(say("The cancers in order of survival"), chart=chart, caption=_caption(figures, period))
        )
    return Page(FRONT, title, "", sections)


def _meaning(figures: Figures) -> str:
    return figures.language.say(
        "These figures are net survival: they count only the deaths that the cancer adds, and set other causes "
        "of death aside. They are adjusted for age, so that periods and places can be compared. They cannot "
        "tell what will happen to one person."
    )


def _caption(figures: Figures, period: str = "") -> str:
    say = figures.language.say
    whom = say("Patients diagnosed in {period}.", period=period) if period else ""
    lines = say(
        "The lines through the marks show {level} confidence intervals.",
        level=figures.language.percent(figures.about.confidence),
    )
    return f"{whom} {lines}".strip()


def _by_sex(rows: list[Row]) -> list[Row]:
    """The men's and the women's or, where one of them has no estimate, those of both together."""
    rows = _without_repeats(rows)
    together = [row for row in rows if row["sex"] == BOTH]
    has_each = {row["sex"] for row in rows} == set(SEXES)
    return [row for row in rows if row["sex"] != BOTH] if has_each or not together else together


def site_page(figures: Figures, site: str, file: str) -> Page:
    say, main = figures.language.say, sentences.main_row(figures, site)
    lead = say(
        "For the latest period, there is no reliable estimate of survival after {years}.",
        years=figures.language.years(figures.shown.time),
    )
    if main:
        lead = f"{sentences.survival(figures, main)} {sentences.change(figures, site)}".strip()
    about = [_meaning(figures)]
    if not site:
        about.append(
            say(
                "This is an index. Each cancer has the same weight in every period, so the index does not move "
                "just because some cancers become more common. It cannot be compared with the index of another "
                "registry."
            )
        )
    elif main:
        patients = figures.language.number(main["patients"])
        about.append(
            say(
                "About {patients} patients were diagnosed in {period}.",
                patients=patients,
                period=dashed(main["period"]),
            )
        )
    sections = [
        Section("", about),
        *_over_time(figures, site),
        *_breakdowns(figures, site),
        *_further(figures, site),
    ]
    return Page(file, figures.site_name(site, True), lead, sections)


def _by_sex_and_period(figures: Figures, rows: list[Row]) -> list[tuple[Cell, list[Row]]]:
    places = sorted({(SEXES.index(row["sex"]), row["period"]) for row in rows})
    sexes = {SEXES[sex] for sex, _ in places}
    lines = []
    for sex, period in ((SEXES[sex], period) for sex, period in places):
        name = f"{figures.sex_name(sex)}, {dashed(period)}" if len(sexes) > 1 else dashed(period)
        lines.append((Cell(name), [row for row in rows if (row["sex"], row["period"]) == (sex, period)]))
    return lines


def _without_repeats(rows: list[Row]) -> list[Row]:
    """In a site of one sex, the rows for both sexes repeat that sex's."""
    of_one = {(row["period"], row["time"], row["estimate"]) for row in rows if row["sex"] != BOTH}
    return [
        row
        for row in rows
        if row["sex"] != BOTH or (row["period"], row["time"], row["estimate"]) not in of_one
    ]


def _over_time(figures: Figures, site: str) -> list[Section]:
    say, rows = figures.language.say, _without_repeats(figures.rows(NET_SURVIVAL if site else INDEX, site))
    table = figures.table(
        say("Net survival by period of diagnosis"), say("Period"), _by_sex_and_period(figures, rows)
    )
    chart = figures.trend(_by_sex([row for row in rows if row["time"] == figures.shown.time]))
    caption = " ".join([_caption(figures), say("The scale need not start at zero.")])
    return [Section(say("Survival over time"), chart=chart, caption=caption, table=table)]


def _breakdowns(figures: Figures, site: str) -> list[Section]:
    say, sections = figures.language.say, {}
    for measure in (one for one in figures.measures_of(site) if one.startswith(measure_by(""))):
        if not (rows := figures.latest(measure, site)):
            continue
        by, period = rows[0]["by"], dashed(rows[0]["period"])
        lines = [
            (Cell(figures.category_name(own[0])), own)
            for category in dict.fromkeys(row["category"] for row in rows)
            if (own := [row for row in rows if row["category"] == category])
        ]
        table = figures.table(
            say("Net survival of the patients diagnosed in {period}", period=period),
            figures.kind_name(by),
            lines,
        )
        said = [sentences.gap(figures, site)] if measure == BY_GRADIENT else []
        if by == AGE:
            said.append(say("These figures are for each age group as it is, without adjustment for age."))
        elif by != "stage":
            said.append(
                say("Where the lines of two groups overlap much, their difference may well be chance.")
            )
        chart = figures.dots(rows, figures.category_name)
        # A gradient takes the place of the plain breakdown by the same column.
        sections[by] = Section(
            figures.kind_name(by), list(filter(None, said)), [], chart, _caption(figures, period), table
        )
    return list(sections.values())


def _further(figures: Figures, site: str) -> list[Section]:
    language, say, sections = figures.language, figures.language.say, []
    if rows := _without_repeats(figures.rows(CONDITIONAL, site)):
        columns = {
            time: say("Alive after {years}", years=language.years(time - FURTHER_YEARS))
            for time in sorted({row["time"] for row in rows})
        }
        caption = say("Net survival for another {years}", years=language.years(FURTHER_YEARS))
        table = figures.table(caption, say("Period"), _by_sex_and_period(figures, rows), columns)
        said = say(
            "Most deaths from a cancer come early, so the outlook usually improves with each year that a "
            "patient survives."
        )
        sections.append(Section(say("Survival of those who have already survived"), [said], table=table))
    if rows := _without_repeats(figures.rows(OVERALL, site)):
        table = figures.table(
            say("Observed survival, adjusted for age"), say("Period"), _by_sex_and_period(figures, rows)
        )
        said = say("Observed survival counts every death, whatever its cause. It is lower than net survival.")
        sections.append(Section(say("Survival from all causes of death"), [said], table=table))
    return sections
