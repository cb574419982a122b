"""What the published estimates say, in plain words."""

from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.estimators.annual_report.result import CHANGE, INDEX, INDEX_CHANGE
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.publication.figures import Figures, Row, dashed

MOST_POINTS, MOST_RANKED, MOST_NAMED = 5, 3, 6


def main_row(figures: Figures, site: str, **wanted: object) -> Row | None:
    """The site's last period at the main time, for its lead sex. Without a site, the index's."""
    wanted = {"sex": figures.lead(site), "time": figures.shown.time} | wanted
    return next(iter(figures.latest(NET_SURVIVAL if site else INDEX, site, **wanted)), None)


def survival(figures: Figures, row: Row) -> str:
    language, number = figures.language, round(100 * row["estimate"])
    values = {
        "period": dashed(row["period"]),
        "years": language.years(row["time"]),
        "number": language.number(number),
    }
    if number >= 100:
        return language.say(
            "Nearly all patients diagnosed in {period} are expected to survive for {years}, if other causes "
            "of death are set aside.",
            **values,
        )
    if number < 1:
        return language.say(
            "Fewer than 1 in 100 patients diagnosed in {period} are expected to survive for {years}, if "
            "other causes of death are set aside.",
            **values,
        )
    return language.say(
        "Of the patients diagnosed in {period}, about {number} in 100 are expected to survive for "
        "{years}, if other causes of death are set aside.",
        **values,
    )


def change_row(figures: Figures, site: str) -> Row | None:
    rows = figures.latest(
        CHANGE if site else INDEX_CHANGE, site, sex=figures.lead(site), time=figures.shown.time
    )
    return next(iter(rows), None)


def change(figures: Figures, site: str) -> str:
    if (row := change_row(figures, site)) is None:
        return ""
    say = figures.language.say
    values = {
        "period": dashed(row["category"]),
        "points": figures.language.number(100 * abs(row["estimate"]), 1),
    }
    if row["lower"] > 0:
        return say("Survival has risen by {points} percentage points since {period}.", **values)
    if row["upper"] < 0:
        return say("Survival has fallen by {points} percentage points since {period}.", **values)
    return say("There is no clear change since {period}.", **values)


def gap(figures: Figures, site: str) -> str:
    rows = figures.latest(GAP, site, time=figures.shown.time)
    groups = figures.latest(BY_GRADIENT, site, time=figures.shown.time)
    if not rows or not groups:
        return ""
    row, language = rows[0], figures.language
    values = {
        "first": figures.category_name(groups[0]),
        "last": figures.category_name(groups[-1]),
        "points": language.number(100 * abs(row["estimate"]), 1),
    }
    if row["upper"] < 0:
        return language.say(
            "From group “{first}” to group “{last}”, survival falls by about {points} percentage points.",
            **values,
        )
    if row["lower"] > 0:
        return language.say(
            "From group “{first}” to group “{last}”, survival rises by about {points} percentage points.",
            **values,
        )
    return language.say("There is no clear trend from group “{first}” to group “{last}”.", **values)


def main_points(figures: Figures, sites: list[str]) -> list[str]:
    """The first few of those that the data allow, the weightiest first. ``sites`` are those of the front page."""
    language, say = figures.language, figures.language.say
    rows = {site: row for site in sites if (row := main_row(figures, site))}
    ranked = sorted(rows.keys() - {"", ALL_CANCERS}, key=lambda site: (-rows[site]["estimate"], site))
    first = next(
        (site for site in ("", ALL_CANCERS) if site in rows), ranked[0] if len(ranked) == 1 else None
    )

    def about(site: str, sentence: str) -> str:
        return sentence and say("{subject}. {text}", subject=figures.site_name(site, True), text=sentence)

    def with_shares(chosen: list[str]) -> str:
        shares = (language.percent(min(rows[site]["estimate"], 1), decimals=1) for site in chosen)
        return "; ".join(
            f"{figures.site_name(site, True)}, {share}" for site, share in zip(chosen, shares, strict=True)
        )

    points = []
    if first is not None:
        points.append(about(first, f"{survival(figures, rows[first])} {change(figures, first)}".strip()))
    if size := min(MOST_RANKED, len(ranked) // 2):
        years = language.years(figures.shown.time)
        points.append(
            say(
                "Survival after {years} is highest for: {sites}.",
                years=years,
                sites=with_shares(ranked[:size]),
            )
        )
        points.append(
            say(
                "Survival after {years} is lowest for: {sites}.",
                years=years,
                sites=with_shares(ranked[::-1][:size]),
            )
        )
        points.append(_moves(figures, ranked))
    for site in ranked[:2] if first is None else [first]:
        points += [
            about(site, survival(figures, row))
            for time in figures.times
            if time != figures.shown.time and (row := main_row(figures, site, time=time))
        ]
        points.append(about(site, _sexes(figures, site)))
    return list(filter(None, points))[:MOST_POINTS]


def _moves(figures: Figures, sites: list[str]) -> str:
    """A fall is never left out for want of room."""
    say = figures.language.say
    rows = [row for site in sites if (row := change_row(figures, site))]
    rises = sorted((row for row in rows if row["lower"] > 0), key=lambda row: -row["estimate"])
    rose, fell = (
        "; ".join(figures.site_name(row["site"], True) for row in own)
        for own in (rises[:MOST_NAMED], [row for row in rows if row["upper"] < 0])
    )
    said = [say("The largest clear rises in survival are for: {sites}.", sites=rose)] if rose else []
    said += [say("Survival has clearly fallen for: {sites}.", sites=fell)] if fell else []
    return " ".join(said) or (
        say("No single cancer shows a clear change since the first period.") if rows else ""
    )


def _sexes(figures: Figures, site: str) -> str:
    men, women = (main_row(figures, site, sex=sex) for sex in ("male", "female"))
    if men is None or women is None:
        return ""
    language = figures.language
    return language.say(
        "Survival after {years} is {men} for men and {women} for women.",
        years=language.years(figures.shown.time),
        men=language.percent(men["estimate"]),
        women=language.percent(women["estimate"]),
    )
