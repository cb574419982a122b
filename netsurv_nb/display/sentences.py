"""Findings in plain sentences."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.display.words import with_interval, years
from netsurv_nb.estimators.core.flags import FEW_AT_RISK, FLAG_MEANINGS, SUPPRESSED, UNQUOTABLE, UNRELIABLE
from netsurv_nb.messages import Note, listing

HEADLINE_TIME = 5
MOST_GROUPS_NAMED = 3


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """As ``to_dict("records")``, which is several times slower. The explorer words its findings at every change."""
    names = rows.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in rows.to_numpy(object).tolist()]


def is_reliable(row: Mapping[str, Any]) -> bool:
    """Whether a row of a summary has an estimate fit to be quoted."""
    # Where a curve starts, survival is 100% by definition.
    is_trivial = row["estimate"] == row["lower"] == 1
    is_doubted = not (UNRELIABLE | UNQUOTABLE).isdisjoint(row["flag"].split("; "))
    return not (pd.isna(row["estimate"]) or is_trivial or is_doubted)


def reliable(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[np.array([is_reliable(row) for row in records(rows)], dtype=bool)]


def doubts(rows: pd.DataFrame) -> list[Note]:
    """A warning for each flag that marks an estimate as unreliable for a reason that its interval hides."""
    notes, estimated = [], [row for row in records(rows) if not pd.isna(row["estimate"])]
    for flag in sorted(UNRELIABLE - {FEW_AT_RISK}):
        first: dict[str, float] = {}
        for row in (row for row in estimated if flag in row["flag"]):
            first[row["group"]] = min(row["time"], first.get(row["group"], np.inf))
        if first:
            since = {time: [group for group in first if first[group] == time] for time in first.values()}
            where = [
                f"by {years(time)}{f' for {listing(groups, most=3)}' * ('all' not in groups)}"
                for time, groups in sorted(since.items())
            ]
            where[MOST_GROUPS_NAMED:] = ["later for others"] * (len(where) > MOST_GROUPS_NAMED)
            text = f"{flag.capitalize()} {', and '.join(where)}: {FLAG_MEANINGS[flag]}."
            notes.append(Note(text, warning=True))
    return notes


def headline_time(rows: pd.DataFrame) -> float:
    """The reporting time nearest to five years at which most of the groups that can be quoted are reliable."""
    counts = Counter(row["time"] for row in records(rows) if is_reliable(row))
    most = max(counts.values(), default=0)
    times = (time for time in rows["time"].tolist() if counts[time] > most / 2 or counts[time] == most)
    return float(min(times, key=lambda time: abs(time - HEADLINE_TIME)))


def estimate_sentences(rows: pd.DataFrame, what: str, confidence: float) -> str:
    """One or two sentences on one measure by one method, such as ``what`` = "net survival"."""
    time, every = headline_time(rows), records(rows)
    firm, groups = list(filter(is_reliable, every)), len({row["group"] for row in every})
    quoted = [row for row in firm if row["time"] == time]
    if not quoted:
        return f"There is no reliable estimate of {what} at the reporting times; the table's notes say why."
    opening = f"At {years(time)} after diagnosis, {what}"
    if groups == 1:
        sentence = f"{opening} was {with_interval(quoted[0], confidence)}."
        others = [f"{with_interval(row)} at {years(row['time'])}" for row in firm if row["time"] != time]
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
    hidden = len({row["group"] for row in every if SUPPRESSED in row["flag"]})
    doubted = groups - len(quoted) - hidden
    others = [f"{hidden} {'is' if hidden == 1 else 'are'} suppressed"] * bool(hidden)
    others += [f"{doubted} {'has' if doubted == 1 else 'have'} no reliable estimate then"] * bool(doubted)
    return f"{sentence} Of the {groups} groups, {listing(others)}." if others else sentence
