"""Joins a standard's thin age bands with their neighbours."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.messages import Note, count, listing

# This is the minimum of NORDCAN's protocol.
FEWEST_IN_A_BAND = 3
# Every band must be followed for the first of these spans after which the group has a few patients left.
SPANS, FEW_LEFT = (5.0, 1.0), 5
MOST_GROUPS_NAMED = 8
RULE = (
    f"An age band is thin if fewer than {FEWEST_IN_A_BAND} of its patients are at risk in the first year, or if "
    "its follow-up breaks off within five years while the group's goes on. The thinnest is joined with its "
    "smaller neighbour and their weights are added, until none is thin."
)


def merged(standard: Standard, patients: Patients, age: Floats, fewest: int = FEWEST_IN_A_BAND) -> Standard:
    """The standard with the bands that these patients can fill. Follow-up past five years plays no part."""
    band, origin = standard.bands(age), patients.origin
    early = np.bincount(band[patients.entry < origin + 1], minlength=len(standard.weights))
    reached = (origin + span for span in SPANS if (patients.time >= origin + span).sum() >= FEW_LEFT)
    horizon = next(reached, origin)

    @cache
    def thin(first: int, stop: int) -> bool:
        rows = (first <= band) & (band < stop)
        return early[first:stop].sum() < fewest or _breaks_off(
            patients.entry[rows], patients.time[rows], patients.dead[rows], horizon
        )

    cuts = list(range(len(early) + 1))
    while len(cuts) > 2 and any(too_thin := [thin(*pair) for pair in pairwise(cuts)]):
        sizes = np.add.reduceat(early, cuts[:-1])
        thinnest = int(np.where(too_thin, sizes, np.inf).argmin())
        younger, older = np.concatenate([[np.inf], sizes, [np.inf]])[[thinnest, thinnest + 2]]
        del cuts[thinnest + (older < younger)]
    if len(cuts) > len(early):
        return standard
    return replace(standard, edges=standard.edges[cuts], weights=np.add.reduceat(standard.weights, cuts[:-1]))


def _breaks_off(entry: Floats, time: Floats, dead: Bools, horizon: float) -> bool:
    """Whether nobody is at risk at some time before the horizon, other than because all have died."""
    if entry.min() < entry.max():
        order = np.argsort(entry)
        covered = np.maximum.accumulate(time[order])[:-1]
        if ((entry[order][1:] > covered) & (covered < horizon)).any():
            return True
    return time.max() < horizon and not dead[time == time.max()].all()


def merging_notes(standard: Standard, used: Mapping[str, Standard]) -> list[Note]:
    """``used`` has each published group's bands."""
    joined = {
        group: listing(label for label in own.labels if label not in standard.labels)
        for group, own in used.items()
        if own is not standard
    }
    if not joined:
        return [Note(f"No age band had to be joined with another. {RULE}")]
    named = [ages + ("" if group == "all" else f" for {group}") for group, ages in joined.items()]
    where = (
        f"in {count(len(joined), 'group')}" if len(named) > MOST_GROUPS_NAMED else f"into {'; '.join(named)}"
    )
    return [Note(f"Thin age bands are joined {where}. {RULE}")]
