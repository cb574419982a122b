"""The joint report's tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.analyses.compare_registries.figures import MOST_NAMED, POOLED
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.tables import Footnotes, interval_cell, journal_table, time_digits
from netsurv_nb.display.words import BEFORE_ROUNDING, level
from netsurv_nb.estimators.annual_report.funnel import LEVELS
from netsurv_nb.estimators.annual_report.quality import SHARES
from netsurv_nb.estimators.core.flags import INCOMPLETE_POOL, JOINED_BANDS, MIXED_APPROACHES, PERIOD_ESTIMATE
from netsurv_nb.estimators.registry_comparison.editions import POOL
from netsurv_nb.estimators.registry_comparison.result import RegistryComparison
from netsurv_nb.messages import listing

# These have the same marks in every table.
_USUAL_FLAGS = (PERIOD_ESTIMATE, JOINED_BANDS, INCOMPLETE_POOL, MIXED_APPROACHES)
_SHARES = ("Death certificate only (%)", "Microscopically verified (%)", "Lost (%)", "Stage unknown (%)")


def _texts(rows: pd.DataFrame, signed: bool = False) -> list[str]:
    values = 100 * rows[["estimate", "lower", "upper"]].to_numpy()
    return [interval_cell(estimate, lower, upper, 1, signed) for estimate, lower, upper in values]


def _shortened(table: TableBlock) -> TableBlock:
    """The workbook has all its rows, and the page no more than a reader would go through."""
    if len(table.frame) <= MOST_NAMED:
        return table
    footnote = (
        f"{table.footnote} These are the first {MOST_NAMED} of {len(table.frame):,} rows. The workbook has them "
        "all."
    )
    return replace(
        table, printed=replace(table, frame=table.frame.head(MOST_NAMED), footnote=footnote.strip())
    )


def pooled_table(rows: pd.DataFrame, result: RegistryComparison) -> TableBlock:
    caption = f"Pooled age-standardised net survival by site, {rows['period'].iloc[0].replace('-', '–')}"
    note = f"Data are % ({level(result.confidence)} CI)."
    printed = journal_table("pooled", caption, {"Site": rows["Site"]}, rows, _texts(rows), note, _USUAL_FLAGS)
    numbers = {
        heading: 100 * rows[name]
        for heading, name in (("Estimate (%)", "estimate"), ("Lower", "lower"), ("Upper", "upper"))
    }
    frame = pd.DataFrame(
        {
            "Site": rows["Site"],
            "Years": rows["time"],
            "Patients": rows["patients"],
            **numbers,
            "Note": rows["flag"],
        }
    )
    return TableBlock(
        "pooled", caption, frame, time_digits(rows["time"]), keys=1, printed=printed, counts=("Patients",)
    )


def site_table(
    site: str, rows: pd.DataFrame, differences: pd.DataFrame, result: RegistryComparison, when: str
) -> TableBlock:
    rows, marks = rows.sort_values("estimate", ascending=False), Footnotes(_USUAL_FLAGS)
    rows = rows.sort_values("registry", key=lambda names: names == POOL, kind="stable")
    # A difference has the marks of its two estimates, and one of its own if their approaches differ.
    mixed = (MIXED_APPROACHES if MIXED_APPROACHES in flag else "" for flag in differences["flag"])
    gaps = {
        name: text + marks.of(flag)
        for name, text, flag in zip(differences["registry"], _texts(differences, True), mixed, strict=True)
    }
    other = "the pool" if result.reference == POOL else result.reference
    columns = {
        "Registry": rows["registry"].replace(POOL, POOLED),
        "Patients": rows["patients"],
        "Net survival": [
            text + marks.of(flag) for text, flag in zip(_texts(rows), rows["flag"], strict=True)
        ],
        f"Difference from {other}": [gaps.get(name, "") for name in rows["registry"]],
    }
    note = f"Data are %, and differences are in percentage points ({level(result.confidence)} CI). {BEFORE_ROUNDING}"
    if lacking := [name for name in result.registries if name not in set(rows["registry"])]:
        note += f" No estimate was published by {listing(lacking, last='or')}."
    caption = f"{site}: age-standardised net survival {when}"
    return TableBlock(
        "",
        caption,
        pd.DataFrame(columns),
        footnote=f"{note} {marks.text()}".strip(),
        keys=1,
        counts=("Patients",),
    )


def outliers_table(rows: pd.DataFrame, when: str) -> TableBlock:
    rows = rows.sort_values("far", ascending=False, kind="stable") if len(rows) > MOST_NAMED else rows
    columns = {
        "Site": rows["Site"],
        "Registry": rows["registry"],
        "Patients": rows["patients"],
        "Registry (%)": 100 * rows["estimate"],
        "All patients (%)": 100 * rows["target"],
        "Limits passed": [level(LEVELS[far]) for far in rows["far"]],
    }
    caption = f"Registries outside the limits: net survival {when}"
    return _shortened(
        TableBlock("outside the limits", caption, pd.DataFrame(columns), keys=1, counts=("Patients",))
    )


def quality_table(result: RegistryComparison) -> TableBlock:
    """The page has each registry's widest site that all have, and the workbook every site."""
    rows = result.quality()
    shares = {heading: 100 * rows[name].astype(float) for heading, name in zip(_SHARES, SHARES, strict=True)}
    frame = pd.DataFrame(
        {"Registry": rows["registry"], "Site": rows["site"], "Patients": rows["patients"], **shares}
    )
    by_site = rows.groupby("site")["patients"].agg(["size", "sum"]).sort_values(["size", "sum"])
    site = ALL_CANCERS if by_site["size"].get(ALL_CANCERS) == len(result.registries) else by_site.index[-1]
    own = frame[frame["Site"] == site].drop(columns="Site").dropna(axis=1, how="all")
    footnote = "The workbook has every site." + (
        " –: not published by that registry." if own.isna().any(axis=None) else ""
    )
    printed = _shortened(
        TableBlock(
            "quality", f"The quality of the records, all years: {site}", own, footnote=footnote, keys=1
        )
    )
    return TableBlock(
        "quality", "The quality of the records, all years", frame, keys=1, printed=printed.printed or printed
    )


def editions_table(result: RegistryComparison) -> TableBlock:
    lines = [
        (
            name,
            about.publisher,
            about.date,
            f"{about.periods[0][:4]}–{about.periods[-1][-4:]}",
            "; ".join(about.selection),
        )
        for name, about in result.registries.items()
    ]
    frame = pd.DataFrame(lines, columns=["Registry", "Publisher", "Published", "Diagnoses", "Selection"])
    return _shortened(
        TableBlock("editions", "The editions", frame.replace("", np.nan).dropna(axis=1, how="all"), keys=1)
    )
