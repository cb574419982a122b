"""Findings in plain sentences."""

import numpy as np
import pandas as pd

from netsurv_nb.display.words import with_interval, years
from netsurv_nb.estimators.core.curves import (
    FEW_AT_RISK,
    FLAG_MEANINGS,
    UNQUOTABLE,
    UNRELIABLE,
)
from netsurv_nb.estimators.core.suppression import SUPPRESSED
from netsurv_nb.messages import Note, listing

HEADLINE_TIME = 5
MOST_GROUPS_NAMED = 3


def reliable(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of a summary that have an estimate fit to be quoted."""
    unfit = UNRELIABLE | UNQUOTABLE
    doubted = rows["flag"].map(lambda text: bool(unfit & set(text.split("; ")))).astype(bool)
    # Where a curve starts, survival is 100% by definition.
    trivial = (rows["estimate"] == 1) & (rows["lower"] == 1)
    return rows[rows["estimate"].notna() & ~doubted & ~trivial]


def doubts(rows: pd.DataFrame) -> list[Note]:
    """A warning for each flag that marks an estimate as unreliable for a reason that its interval hides."""
    notes = []
    for flag in sorted(UNRELIABLE - {FEW_AT_RISK}):
        marked = rows[rows["estimate"].notna() & rows["flag"].str.contains(flag, regex=False)]
        if len(marked):
            first = marked.groupby("group", sort=False)["time"].min()
            where = [
                f"by {years(time)}{f' for {listing(own.index, most=3)}' * ('all' not in own.index)}"
                for time, own in first.groupby(first)
            ]
            where[MOST_GROUPS_NAMED:] = ["later for others"] * (len(where) > MOST_GROUPS_NAMED)
            text = f"{flag.capitalize()} {', and '.join(where)}: {FLAG_MEANINGS[flag]}."
            notes.append(Note(text, warning=True))
    return notes


def headline_time(rows: pd.DataFrame) -> float:
    """The reporting time nearest to five years at which most of the groups that can be quoted are reliable."""
    counts = reliable(rows)["time"].value_counts().reindex(rows["time"].unique(), fill_value=0)
    times = counts.index[(counts > counts.max() / 2) | (counts == counts.max())].to_numpy()
    return float(times[np.abs(times - HEADLINE_TIME).argmin()])


def estimate_sentences(rows: pd.DataFrame, what: str, confidence: float) -> str:
    """One or two sentences on one measure by one method, such as ``what`` = "net survival"."""
    time, firm = headline_time(rows), reliable(rows)
    quoted = firm[firm["time"] == time].to_dict("records")
    groups = rows["group"].nunique()
    if not quoted:
        return f"There is no reliable estimate of {what} at the reporting times; the table's notes say why."
    opening = f"At {years(time)} after diagnosis, {what}"
    if groups == 1:
        sentence = f"{opening} was {with_interval(quoted[0], confidence)}."
        others = [
            f"{with_interval(row)} at {years(row['time'])}"
            for row in firm.to_dict("records")
            if row["time"] != time
        ]
        return f"{sentence} It was {listing(others)}." if 0 < len(others) <= MOST_GROUPS_NAMED else sentence
    named = quoted
    if len(quoted) > MOST_GROUPS_NAMED:
        named = [pick(quoted, key=lambda row: row["estimate"]) for pick in (min, max)]
    phrases = [
        f"{with_interval(row, None if n else confidence)} for {row['group']}" for n, row in enumerate(named)
    ]
    sentence = (
        f"{opening} was {listing(phrases)}."
        if named is quoted
        else f"{opening} ranged from {' to '.join(phrases)}."
    )
    hidden = rows.loc[rows["flag"].str.contains(SUPPRESSED), "group"].nunique()
    doubted = groups - len(quoted) - hidden
    others = [f"{hidden} {'is' if hidden == 1 else 'are'} suppressed"] * bool(hidden)
    others += [f"{doubted} {'has' if doubted == 1 else 'have'} no reliable estimate then"] * bool(doubted)
    return f"{sentence} Of the {groups} groups, {listing(others)}." if others else sentence
