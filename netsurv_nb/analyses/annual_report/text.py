"""The annual report in words."""

import pandas as pd

from netsurv_nb.analyses.annual_report.cells import ALL, Cells, dashed
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.display.funnels import outside_sentence
from netsurv_nb.display.gradient import GAP_METHOD
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import interval_sentence, level, pohar_perme_words, points, with_interval, years
from netsurv_nb.estimators.annual_report.index import FEWEST_IN_PART
from netsurv_nb.estimators.annual_report.layout import BOTH, REGION
from netsurv_nb.estimators.annual_report.result import CHANGE, CONDITIONAL, INDEX, INDEX_CHANGE
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE, UNRELIABLE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.sparse_ages import FEWEST_IN_A_BAND
from netsurv_nb.estimators.net_survival import OVERALL
from netsurv_nb.messages import Note, count, listing

REFERENCES = (
    "Quaresma M, Coleman MP, Rachet B (2014). Funnel plots for population-based cancer survival: principles, "
    "methods and applications. Statistics in Medicine 33, 1070–1080.",
    "Quaresma M, Coleman MP, Rachet B (2015). 40-year trends in an index of survival for all cancers combined and "
    "survival adjusted for age and sex for each cancer in England and Wales, 1971–2011. Lancet 385, 1206–1218.",
)
PUBLIC_EDITION = (
    "This report is for the analyst. The edition to publish is in its folder public, and starts at "
    "public/index.html."
)
CONDITIONAL_MEANING = (
    "Most deaths from a cancer come early, so a patient's outlook improves with each year survived. The workbook has "
    "these estimates for every sex and period."
)


def index_meaning(cells: Cells) -> str:
    return (
        f"Survival from {'all' if cells.scope == ALL else 'several'} cancers together rises when more of them "
        "are of kinds that few die of, even if no patient fares better. The index does not rise for that "
        "reason. It is a mean of the age-standardised estimates in which each site and sex has the same weight "
        f"in every period, its share of the patients in all of them. Sites with fewer than {FEWEST_IN_PART} "
        "patients of a sex in some period are pooled with the unlisted ones, and weighted so that their mix is "
        "fixed too. Another registry has another mix, so compare the index over time only."
    )


def _change(row: pd.Series, confidence: float) -> str:
    interval = f"{level(confidence)} CI {points(row['lower'])} to {points(row['upper'])}"
    return f"Since {row['Part']} it has changed by {points(row['estimate'])} percentage points ({interval})."


def _firm(cells: Cells, rows: pd.DataFrame) -> pd.DataFrame:
    return reliable(cells.at_time(rows)).dropna(subset="lower")


def finding(cells: Cells) -> str:
    rows = _firm(cells, cells.of_lead(cells.latest)).sort_values("estimate")
    rows = rows[rows["site"] != ALL_CANCERS] if len(rows) > 1 else rows
    if rows.empty:
        return f"No site has a reliable estimate for {cells.period}; the table's notes say why."
    low, high = rows.iloc[0], rows.iloc[-1]
    said = f"was {with_interval(low, cells.confidence)} for {low['Site']}"
    if len(rows) > 1:
        said = f"ranged from {said.removeprefix('was ')} to {with_interval(high)} for {high['Site']}"
    sentences = [f"In {cells.period}, age-standardised net survival at {years(cells.time)} {said}."]
    if rows["flag"].str.contains(PERIOD_ESTIMATE).any():
        why = "since the latest patients have not yet been followed that long"
        why = "as the protocol asks for the last period" if cells.result.protocol.is_nordcan else why
        sentences.append(f"These are period estimates, {why}.")
    return " ".join(filter(None, [*sentences, index_sentence(cells), trend_sentence(cells)]))


def index_sentence(cells: Cells) -> str:
    rows = cells[INDEX]
    rows = _firm(cells, rows[(rows["sex"] == BOTH) & (rows["Period"] == cells.period)])
    if rows.empty:
        return ""
    changes = _firm(cells, cells[INDEX_CHANGE][cells[INDEX_CHANGE]["sex"] == BOTH])
    subject = f"The index for {cells.scope}, with a fixed mix of age, sex and site,"
    sentence = f"{subject} was {with_interval(rows.iloc[0])}."
    return f"{sentence} {_change(changes.iloc[0], cells.confidence)}" if len(changes) else sentence


def trend_sentence(cells: Cells) -> str:
    rows = _firm(cells, cells.of_lead(cells[CHANGE]))
    rows = rows[rows["site"] != ALL_CANCERS]
    if rows.empty:
        return ""
    moves = {"rose": rows.loc[rows["lower"] > 0, "Site"], "fell": rows.loc[rows["upper"] < 0, "Site"]}
    said = [f"{verb} beyond chance for {listing(sites, 6)}" for verb, sites in moves.items() if len(sites)]
    compared = f"From the first period to the last, of {count(len(rows), 'site')} compared,"
    return (
        f"{compared} survival {', and '.join(said)}." if said else f"{compared} none changed beyond chance."
    )


def site_sentence(cells: Cells, site: str) -> str:
    rows, changes = (
        _firm(cells, cells.of_lead(own[own["site"] == site])) for own in (cells.latest, cells[CHANGE])
    )
    if rows.empty:
        return f"There is no reliable estimate at {years(cells.time)} for {cells.period}."
    row = rows.iloc[0]
    whom = "" if row["sex"] == BOTH else f" of {row['Sex'].lower()}"
    sentence = (
        f"In {row['Period']}, the age-standardised net survival{whom} at {years(cells.time)} was "
        f"{with_interval(row, cells.confidence)}."
    )
    return f"{sentence} {_change(changes.iloc[0], cells.confidence)}" if len(changes) else sentence


def site_definition(cells: Cells, site: str) -> str:
    own = next(one.site for one in cells.layout.cases.sites if one.site.name == site)
    return (
        f"The site is {own.written}, and its age standard is {cells.result.protocol.standards(own)[0].name}."
    )


def funnel_sentence(rows: pd.DataFrame, total: int) -> str:
    """``rows`` are those of the ``total`` that are drawn."""
    left = total - len(rows)
    others = f" Another {left:,} cannot be judged, for want of reliable estimates." if left else ""
    advice = (
        "If a region lies outside the limits, check its records, its life table and its mix of stages before you "
        "conclude that its care differs."
    )
    return f"{outside_sentence(rows, 'region')}{others} {advice}"


def unreliable_notes(cells: Cells) -> list[Note]:
    """One warning, where a warning for each group would bury the findings."""
    rows = cells[NET_SURVIVAL].dropna(subset="estimate")
    marked = rows[[bool(UNRELIABLE & set(flag.split("; "))) for flag in rows["flag"]]]
    if marked.empty:
        return []
    by_time = listing(f"{size} at {years(time)}" for time, size in marked.groupby("time").size().items())
    text = f"Of {len(rows):,} estimates by site, sex and period, some are unreliable: {by_time}."
    advice = (
        "The public edition has a dash in their place. The tables' footnotes say why: at long times it is usually that "
        "a few very old survivors decide the estimate. Longer `periods` give each estimate more patients."
    )
    return [Note(f"{text} {advice}", warning=True)]


def method_sentences(cells: Cells) -> str:
    result, layout, protocol = cells.result, cells.layout, cells.result.protocol
    standards = {cell.standard.name for own in layout.trends.values() for cell in own if cell.standard}
    source = "NORDCAN's weights" if protocol.is_nordcan else "the International Cancer Survival Standards"
    if not all("NORDCAN" in name or "ICSS" in name for name in standards):
        source = "the weights given in the appendix"
    elif any("ICSS" in name for name in standards):
        source = "the International Cancer Survival Standards (Corazziari et al. 2004)"
    individual = result.study.asked_standardisation == "individual"
    how = "individual weights (for period estimates, the weighted mean over age bands)"
    how = how if individual else "the weighted mean over age bands"
    has_persons = "id" in layout.cases.cohort.reading.roles
    tumours = (
        "each person's first tumour in a site" if has_persons else "every tumour as a patient of its own"
    )
    first, last = layout.periods[0].first, layout.periods[-1].last
    sentences = {
        f"We included {tumours}, at ages {protocol.ages[0]}–{protocol.ages[-1]}.": True,
        "A person with cancer in two sites counts as a patient in each.": layout.cases.has_persons_twice,
        f"Net survival for {dashed(f'{first}-{last}')} was estimated by site, sex and period of diagnosis with "
        f"{pohar_perme_words(result.study)} (Pohar Perme et al. 2012): by the cohort approach where all of a "
        "period's patients could have been followed to that time, and otherwise by the period approach"
        f"{', as always for the last five-year period' * protocol.is_nordcan}.": True,
        "Sites and exclusions followed NORDCAN. So did the use of ten-year periods with three age bands for small "
        "cells, the last of them by the complete approach.": protocol.is_nordcan,
        f"Estimates were age-standardised to {source}, by {how}.": True,
        f"An age band with fewer than {FEWEST_IN_A_BAND} patients, or whose follow-up broke off, was joined to its "
        "neighbour.": (result.study.merges_sparse_ages and (cells[NET_SURVIVAL]["joined_bands"] != "").any()),
        "The intervals of changes allow for any deaths that count in both periods.": len(cells[CHANGE]),
        "The index fixes the mix of age, sex and site (Quaresma et al. 2015).": len(cells[INDEX]),
        "Regions were compared in funnel plots on the square-root scale (Quaresma et al. 2014), with limits that "
        "allow for each being part of the whole.": REGION in layout.parts,
        "Observed survival is the Kaplan–Meier estimate, standardised in the same way.": len(cells[OVERALL]),
        "Conditional survival was standardised by the age at diagnosis.": len(cells[CONDITIONAL]),
        GAP_METHOD: result.ranks,
        interval_sentence(cells.confidence, result.interval): True,
        f"Cells with fewer than {layout.rule.min_patients} patients"
        f"{f', or {layout.rule.min_per_age_band} in an age band,' * bool(layout.rule.min_per_age_band)} were "
        "suppressed.": layout.hidden,
    }
    return " ".join(text for text, holds in sentences.items() if holds)
