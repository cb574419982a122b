"""Whether the correction matters, in plain sentences."""

from types import SimpleNamespace

import pandas as pd

from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.display.words import level, percent, rounding_note, years
from netsurv_nb.estimators.life_table_correction.checks import survival_text
from netsurv_nb.estimators.life_table_correction.corrected_table import CorrectedLifeTable
from netsurv_nb.estimators.life_table_correction.correction import Correction
from netsurv_nb.estimators.life_table_correction.inspection import expected_deaths

# Changes in net survival from which the correction matters a little, and matters.
SMALL_CHANGE, LARGE_CHANGE = 0.005, 0.01
NO_SENSITIVITY = "This analysis was not made: the comparison was called without sensitivity=True."


def verdict(paired: pd.DataFrame, what: str) -> str:
    """A plain answer to "does it matter here?", from the largest change between two reliable estimates."""
    firm = paired[paired["both_reliable"]]
    if firm.empty:
        return "No estimate is reliable enough to tell whether the correction matters here."
    row = firm.iloc[int(firm["change"].abs().argmax())]
    size = abs(row["change"])
    answer = (
        "matters"
        if size >= LARGE_CHANGE
        else "matters a little"
        if size >= SMALL_CHANGE
        else "hardly matters"
    )
    where = (
        "here" if size >= LARGE_CHANGE else f"for the reliable estimates up to {years(firm['time'].max())}"
    )
    whom = "" if row["group"] == "all" else f" for {row['group']}"
    noise = f", or {size / row['se']:.1f} times the estimate's standard error" if row["se"] > 0 else ""
    rounded = (
        rounding_note(size, row["estimate"], row["published"])
        if size >= 0.001
        else ", computed before rounding"
    )
    return (
        f"The correction {answer} {where}. Its largest effect on a reliable estimate is at {years(row['time'])}{whom}, "
        f"where {what} goes from {percent(row['published'])} with the published life table to "
        f"{percent(row['estimate'])}: a change of {100 * size:.{1 if size >= 0.001 else 2}f} percentage "
        f"points{rounded}{noise}."
    )


def removal_sentences(corrected: CorrectedLifeTable, cohort: Cohort) -> str:
    table = corrected.correction.table
    before, after = (expected_deaths(cohort, one) for one in (table, corrected))
    # Where nobody died there is nothing to remove, which is no sign of disagreement.
    bounded = corrected.bounded & (table.rates > 0)
    return (
        f"The published table predicts {Count(round(before), 'death')} during these patients' follow-up, and the "
        f"corrected one {Count(round(after))}, which is {percent(1 - after / before if before else 0)} fewer. "
        f"Of the table's {bounded.size:,} cells, {f'{bounded.sum():,}' if bounded.any() else 'none'} had to be bounded."
    )


def method_sentences(asked: SimpleNamespace, correction: Correction) -> str:
    is_published = correction.incidence.parameter == "incidence"
    source = "published incidence rates" if is_published else "incidence computed from the registry"
    intervals = (
        f"allowed for the correction's uncertainty by {asked.bootstrap:,} bootstrap replicates"
        if asked.bootstrap
        else "took the corrected tables as known"
    )
    return (
        "We removed the patients with this cancer, and their deaths from it, from the life tables by the "
        f"method of Komukai, Hattori and Rachet (2023), with {source}. Unlike the printed equations, ours "
        "condition on survival since diagnosis, express prevalence as a share of the living, and put diagnosis "
        f"at mid-year. {survival_text(correction)} Net survival was estimated by the Pohar Perme "
        f"method (Pohar Perme, Stare and Estève 2012); {level(asked.confidence)} confidence intervals {intervals}."
    )
