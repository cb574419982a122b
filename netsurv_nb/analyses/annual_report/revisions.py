"""What has changed since last year's report."""

import numpy as np
import pandas as pd

from netsurv_nb import counts
from netsurv_nb.analyses.annual_report.cells import Cells
from netsurv_nb.display.blocks import Block, Heading, Paragraph, TableBlock
from netsurv_nb.display.tables import time_digits
from netsurv_nb.display.words import measure_name
from netsurv_nb.estimators.annual_report.previous import Previous
from netsurv_nb.estimators.annual_report.result import INDEX
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.messages import count

FILE, MOST_PRINTED = "revisions.csv", 25
_QUOTED = (NET_SURVIVAL, INDEX)


def revisions(cells: Cells, previous: Previous, step: int) -> pd.DataFrame:
    """A row for each of last year's estimates or counts that is now printed differently, or is gone.

    Changes over time are left out once a new period has moved their end.
    """
    measures = dict.fromkeys(series.measure for series in cells.result.series)
    now = pd.concat([cells.result.table(measure) for measure in measures], ignore_index=True)
    now = now.assign(patients=counts.published(now["patients"], step))
    both = previous.rows.merge(now, on=["measure", "group", "time"], suffixes=("_then", ""))
    gone = previous.rows[previous.rows["measure"] == NET_SURVIVAL].dropna(subset="estimate")
    gone = gone[~gone["group"].isin(now["group"])].rename(columns={"estimate": "then"})
    was_forecast = both["flag_then"].str.contains(PERIOD_ESTIMATE) & ~both["flag"].str.contains(
        PERIOD_ESTIMATE
    )
    is_recounted = both["patients_then"].notna() & (both["patients_then"] != both["patients"])
    then, estimate = ((100 * both[name]).round(1) for name in ("estimate_then", "estimate"))
    reasons = {
        "It is no longer estimated.": estimate.isna(),
        "A cohort's estimate replaces a period estimate.": was_forecast,
        "The number of patients has changed.": is_recounted,
    }
    why = np.select(list(reasons.values()), list(reasons), "The records or the life table have changed.")
    estimates = both.assign(quantity="estimate", then=both["estimate_then"], now=both["estimate"], reason=why)
    sizes = both[is_recounted].drop_duplicates(["measure", "group"])
    parts = [
        estimates[then.notna() & (then != estimate)],
        gone.assign(quantity="estimate", now=np.nan, reason="This group is no longer in the report."),
        sizes.assign(
            quantity="patients", time=np.nan, then=sizes["patients_then"], now=sizes["patients"], reason=""
        ),
    ]
    columns = ["quantity", "measure", "group", "time", "then", "now", "reason"]
    return pd.concat([part[columns] for part in parts], ignore_index=True)


def revision_blocks(rows: pd.DataFrame, previous: Previous) -> list[Block]:
    estimates, sizes = (rows[rows["quantity"] == one] for one in ("estimate", "patients"))
    said = (
        f"Since the previous report, {count(len(estimates), 'estimate')} and {count(len(sizes), 'count')} of "
        "patients were revised."
    )
    if previous.about is None:
        said = (
            f"Since the previous report, {count(len(estimates), 'estimate')} were revised. Its folder has no "
            "counts to compare."
        )
    if rows.empty:
        return [Heading("Revisions"), Paragraph("No estimate or count of the previous report was revised.")]
    blocks: list[Block] = [Heading("Revisions"), Paragraph(f"{said} The workbook and {FILE} list them all.")]
    for name, own, scale in (("revised estimates", estimates, 100), ("revised counts", sizes, 1)):
        if len(own):
            blocks.append(_table(name, own, scale))
    return blocks


def _table(name: str, rows: pd.DataFrame, scale: int) -> TableBlock:
    rows = rows.reset_index(drop=True).assign(size=lambda own: (own["now"] - own["then"]).abs())
    rows = rows.sort_values("size", ascending=False, na_position="first", kind="stable")
    columns = {"Measure": rows["measure"].map(measure_name), "Group": rows["group"]}
    values = {"Then": scale * rows["then"], "Now": scale * rows["now"]}
    if scale == 1:
        frame, digits, unit = pd.DataFrame(columns | values), dict.fromkeys(values, 0), "patients"
    else:
        frame = pd.DataFrame(columns | {"Years": rows["time"]} | values | {"Why": rows["reason"]})
        digits, unit = time_digits(rows["time"]), "per cent, or percentage points"
    # The page has room for the figures that readers quote.
    main = frame[rows["measure"].isin(_QUOTED)] if rows["measure"].isin(_QUOTED).any() else frame
    caption = f"The largest {name}, in {unit}"
    printed = TableBlock(name, caption, main.head(MOST_PRINTED), digits)
    return TableBlock(name, f"All {name}, in {unit}", frame, digits, printed=printed)
