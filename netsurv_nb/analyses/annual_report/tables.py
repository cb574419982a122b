"""The yearly tables, as a journal prints them and as numbers for the workbook."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.analyses.annual_report.cells import Cells, dashed
from netsurv_nb.counts import (
    published,
    published_share,
)
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.tables import Footnotes, flag_footnote, interval_cell, journal_table, time_digits
from netsurv_nb.display.words import BEFORE_ROUNDING, capitalised, level, years
from netsurv_nb.estimators.annual_report.layout import REGION
from netsurv_nb.estimators.annual_report.quality import LOST_BEFORE, SHARES
from netsurv_nb.estimators.annual_report.result import CHANGE, CONDITIONAL, FURTHER_YEARS
from netsurv_nb.estimators.core.flags import JOINED_PERIODS, PERIOD_ESTIMATE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.net_survival import OVERALL

_PLACE = {name: name for name in ("Site", "Sex", "Period")}
_SHARES = ("Death certificate only (%)", "Microscopically verified (%)", "Lost (%)", "Stage unknown (%)")


def _texts(rows: pd.DataFrame, signed: bool = False) -> list[str]:
    return [
        interval_cell(100 * one.estimate, 100 * one.lower, 100 * one.upper, 1, signed)
        for one in rows.itertuples()
    ]


def _all_by_period(rows: pd.DataFrame) -> bool:
    """Then one sentence serves better than a mark in every cell."""
    flags = rows.loc[rows["estimate"].notna(), "flag"]
    return bool(len(flags) and flags.str.contains(PERIOD_ESTIMATE).all())


def _numbers(
    name: str, caption: str, rows: pd.DataFrame, keys: Mapping[str, str], confidence: float, unit: str
) -> TableBlock:
    values = (f"Estimate ({unit})", f"Lower {level(confidence)}", f"Upper {level(confidence)}")
    columns = {heading: rows[column] for heading, column in keys.items()}
    columns |= {"Patients": rows["patients"]} if rows["patients"].notna().any() else {}
    columns |= {"Years": rows["time"]} | dict(
        zip(values, (100 * rows[one] for one in ("estimate", "lower", "upper")), strict=True)
    )
    remarks = {"Age bands made by joining": rows["joined_bands"], "Note": rows["flag"]}
    frame = pd.DataFrame(columns | {heading: own for heading, own in remarks.items() if own.any()})
    digits, footnote = time_digits(rows["time"]), flag_footnote(rows["flag"])
    return TableBlock(name, caption, frame, digits, footnote, len(keys), counts=("Patients",))


def survival_table(
    cells: Cells,
    name: str,
    caption: str,
    rows: pd.DataFrame,
    keys: Mapping[str, str],
    *,
    is_change: bool = False,
    marks_joined: bool = False,
) -> TableBlock:
    """A line for each combination of ``keys``, which are headings with their columns, and a column for each time.

    Without a ``name`` it has no sheet in the workbook.
    """
    shown, confidence = cells.printable(rows, is_change), cells.confidence
    flags, unit = shown["flag"], "points" if is_change else "%"
    note = f"Data are {'percentage points' if is_change else '%'} ({level(confidence)} CI)."
    if not is_change and _all_by_period(rows):
        flags = flags.str.replace(PERIOD_ESTIMATE, "")
        note += f" All are period estimates: {flag_footnote(pd.Series([PERIOD_ESTIMATE])).partition(': ')[2]}"
    lines = {heading: rows[column] for heading, column in keys.items()}
    if rows["patients"].notna().any():
        lines["Patients"] = published(rows["patients"]).map(
            lambda size: "–" if np.isnan(size) else f"{size:,.0f}"
        )
    texts = _texts(shown, is_change)
    printed = journal_table(name, caption, lines, shown.assign(flag=flags), texts, note, cells.flags)
    if "Time" not in printed.frame:
        printed = replace(printed, keys=len(keys))
        if marks_joined and rows["joined_bands"].any():
            printed = _with_joined_bands(printed, rows, list(keys.values()))
    return (
        replace(_numbers(name, caption, rows, keys, confidence, unit), printed=printed) if name else printed
    )


def _with_joined_bands(printed: TableBlock, rows: pd.DataFrame, keys: list[str]) -> TableBlock:
    joined = rows.groupby(keys, sort=False)["joined_bands"].agg(
        lambda own: "; ".join(filter(None, own.unique()))
    )
    footnote = f"{printed.footnote} Ages joined: thin bands of the standard that were taken as one."
    return replace(
        printed, frame=printed.frame.assign(**{"Ages joined": joined.to_numpy()}), footnote=footnote
    )


def main_table(cells: Cells, what: str) -> TableBlock:
    rows = cells.of_lead(cells.on_front_page)
    if cells.index_stands_for_all:
        rows = pd.concat([rows, cells.latest_index.assign(Site="All cancers (the index)")], ignore_index=True)
    longer = rows["flag"].str.contains(JOINED_PERIODS)
    rows = rows.assign(Site=rows["Site"].mask(longer, rows["Site"] + ", " + rows["Period"]))
    caption = f"{capitalised(what)} by site, {cells.period}"
    return survival_table(cells, "net survival", caption, rows, {"Site": "Site"})


def _side_by_side(
    cells: Cells, keys: list[str], parts: Mapping[str, pd.DataFrame], signed: str = ""
) -> tuple[pd.DataFrame, str]:
    """A column for each part, and the footnotes."""
    marks, lines = Footnotes(cells.flags), dict[tuple[str, ...], dict[str, str]]()
    # A user's label may be the same as a key's heading.
    parts = {f"{heading} " if heading in keys else heading: rows for heading, rows in parts.items()}
    for heading, rows in parts.items():
        texts = _texts(rows, heading == signed)
        for key, text, flag in zip(rows[keys].to_numpy().tolist(), texts, rows["flag"], strict=True):
            lines.setdefault(tuple(key), dict.fromkeys(parts, ""))[heading] = text + marks.of(flag)
    return pd.DataFrame([dict(zip(keys, key, strict=True)) | own for key, own in lines.items()]), marks.text()


def all_cells_table(cells: Cells, what: str) -> TableBlock:
    """The workbook gets every estimate, in one sheet that can be filtered; the page, the sexes in the last period."""
    rows = cells.printable(cells.at_time(cells.on_front_page))
    note = f"Data are % ({level(cells.confidence)} CI)."
    if _all_by_period(rows):
        rows, note = (
            rows.assign(flag=rows["flag"].str.replace(PERIOD_ESTIMATE, "")),
            f"{note} All are period estimates.",
        )
    by_sex = {
        name: rows[rows["sex"] == sex] for sex, name in cells.sexes.items() if (rows["sex"] == sex).any()
    }
    frame, footnotes = _side_by_side(cells, ["Site"], by_sex)
    frame = frame.set_index("Site").loc[rows["Site"].unique()].reset_index()
    caption = f"{capitalised(what)} at {years(cells.time)} by site and sex, {cells.period}"
    printed = TableBlock("by sex", caption, frame, footnote=f"{note} {footnotes}".strip(), keys=1)
    parts = [cells[NET_SURVIVAL].assign(Measure="Net survival", By="")]
    parts += [
        cells[measure].assign(Measure="Net survival", By=capitalised(cells.kind_name(kind)))
        for kind, measure in cells.breakdowns.items()
    ]
    parts.append(cells[OVERALL].assign(Measure="Observed survival", By=""))
    parts.append(cells[CONDITIONAL].assign(Measure="Conditional net survival", By="Years survived"))
    keys = {"Measure": "Measure", **_PLACE, "By": "By", "Category": "Part"}
    whole = "Every estimate. All are age-standardised, but for those by age."
    numbers = _numbers(
        "estimates", whole, pd.concat(filter(len, parts), ignore_index=True), keys, cells.confidence, "%"
    )
    return replace(numbers, printed=printed)


def conditional_table(cells: Cells) -> TableBlock:
    rows = cells.printable(
        cells.of_lead(cells[CONDITIONAL].drop_duplicates(["site", "sex", "time"], keep="last"))
    )
    parts = {f"Alive at {years(float(survived))}": own for survived, own in rows.groupby("part", sort=False)}
    frame, footnotes = _side_by_side(cells, ["Site"], parts)
    caption = f"Age-standardised net survival for {FURTHER_YEARS} more years, {cells.period}"
    return TableBlock(
        "", caption, frame, footnote=f"Data are % ({level(cells.confidence)} CI). {footnotes}".strip(), keys=1
    )


def change_table(cells: Cells, what: str) -> TableBlock:
    changes, ends = cells.of_lead(cells.at_time(cells[CHANGE])), cells.at_time(cells[NET_SURVIVAL])
    ends, parts = cells.printable(ends).drop(columns="Site"), {}
    for heading, column in (("Part", "part"), ("Period", "period")):
        wanted = changes[["Site", "site", "sex"]].assign(period=changes[column])
        names = changes[heading].unique()
        title = names[0] if len(names) == 1 else "First period" if column == "part" else "Last period"
        parts[title] = wanted.merge(ends, on=["site", "sex", "period"])
    # The two estimates carry the marks.
    frame, footnotes = _side_by_side(cells, ["Site"], parts | {"Change": changes.assign(flag="")}, "Change")
    if "First period" in parts or "Last period" in parts:
        frame.insert(1, "Periods", (changes["Part"] + " to " + changes["Period"]).to_numpy())
    note = f"Data are %, and the change is in percentage points ({level(cells.confidence)} CI). {BEFORE_ROUNDING}"
    caption = f"Change in {what} at {years(cells.time)}, from the first period to the last"
    printed = TableBlock("change", caption, frame, footnote=f"{note} {footnotes}".strip(), keys=1)
    keys = {"Site": "Site", "Sex": "Sex", "From": "Part", "To": "Period"}
    numbers = _numbers("change", f"Change in {what}", cells[CHANGE], keys, cells.confidence, "points")
    return replace(numbers, printed=printed)


def differences_table(cells: Cells, what: str, reference: str) -> TableBlock:
    rows, keys, value = cells.differences, dict(_PLACE), reference.rpartition("=")[2]
    named = cells.sexes.get(value, dashed(value))
    if rows["Part"].any():
        keys["Region"], named = "Part", cells.labels.value(cells.layout.parts[REGION].column, value)
    caption = f"Differences in {what}, with {named} as the reference"
    return survival_table(cells, "differences", caption, rows, keys, is_change=True)


def published_shares(quality: pd.DataFrame) -> pd.DataFrame:
    """The shares of the table of quality, made from the counts as they are published."""
    wholes = (quality["tumours"], quality["tumours"], quality["patients"], quality["patients"])
    return pd.DataFrame(
        {
            name: published_share((quality[name] * whole).round(), whole)
            for name, whole in zip(SHARES, wholes, strict=True)
        }
    )


def quality_table(cells: Cells) -> TableBlock:
    rows = cells.result.quality()
    columns = {"Site": rows["site"].map(cells.site_name)}
    columns |= {"Tumours": rows["tumours"], "Patients analysed": rows["patients"]}
    shares = dict(
        zip(_SHARES, (100 * published_shares(rows)).round(1).to_dict("series").values(), strict=True)
    )
    frame = pd.DataFrame(columns | {heading: own for heading, own in shares.items() if own.notna().any()})
    notes = {
        "The shares by basis of diagnosis are of all the site's tumours, and the others of the patients analysed.": (
            _SHARES[0] in frame
        ),
        "Microscopically verified: by histology, cytology or a genetic test.": (_SHARES[1] in frame),
        f"Lost: last seen alive more than {LOST_BEFORE} days before the closing date.": _SHARES[2] in frame,
        "–: too few patients to publish.": frame.isna().any(axis=None),
    }
    footnote = " ".join(text for text, holds in notes.items() if holds)
    caption = "The tumours and the quality of their records, all years"
    return TableBlock(
        "quality", caption, frame, footnote=footnote, keys=1, counts=("Tumours", "Patients analysed")
    )


def standards_table(cells: Cells) -> TableBlock:
    sites: dict[tuple[str, str], dict[str, None]] = {}
    for cell in (
        cell for own in cells.layout.trends.values() for cell in own if cell not in cells.layout.hidden
    ):
        if cell.standard:
            sites.setdefault(_described(cell.standard), {})[cells.site_name(cell.site)] = None
    lines = [(*standard, "; ".join(names)) for standard, names in sites.items()]
    frame = pd.DataFrame(lines, columns=["Standard", "Weight of each age band", "Sites"])
    return TableBlock("standards", "The age standards", frame, keys=1)


def _described(standard: Standard) -> tuple[str, str]:
    pairs = zip(standard.labels, standard.weights, strict=True)
    return capitalised(standard.name), ", ".join(
        f"aged {label}: {100 * weight:.3g}%" for label, weight in pairs
    )
