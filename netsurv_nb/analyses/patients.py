"""Table 1: the patients of each published group."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from netsurv_nb import counts
from netsurv_nb.analyses.disclosure import SUPPRESSED_GROUPS, Published
from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort, distinct_names
from netsurv_nb.display.blocks import GROUP, TableBlock
from netsurv_nb.display.labels import Labels

# With more groups than this, or longer labels, each gets a row and not a column.
MOST_COLUMNS, LONGEST_HEADING = 4, 40
_AGE_CUTS = (55, 65, 75)
# Differences of person-years would give one patient's follow-up, so they are rounded like counts.
_COUNTS = ("Patients", "Deaths", "Person-years")
_CAPTION = "The patients at diagnosis, and their follow-up"


def cohort_table(published: Published, labels: Labels, least: int) -> TableBlock:
    """An age band with fewer than ``least`` patients of some group is joined to its neighbour."""
    cohort, groups = published.followed, dict(published.groups)
    shown = {name: rows for name, rows in groups.items() if len(rows)}
    everybody = labels.group("all")
    total = {"All published groups" if published.hidden else everybody: np.arange(len(cohort))}
    total = total if len(shown) > 1 else {}
    lines = [
        {GROUP: everybody if name == "all" else name, **(_described(cohort, rows) if len(rows) else {})}
        for name, rows in (groups | total).items()
    ]
    frame, printed = pd.DataFrame(lines).round(), None
    if 0 < len(shown) <= MOST_COLUMNS and all(len(labels.group(name)) <= LONGEST_HEADING for name in shown):
        printed = _characteristics(published, shown, total, labels, least)
    footnote = SUPPRESSED_GROUPS if published.hidden else ""
    return TableBlock(
        "patients",
        _CAPTION,
        frame,
        dict.fromkeys(frame, 0),
        footnote,
        1,
        printed,
        keeps_names=True,
        counts=_COUNTS,
    )


def sizes_by_sex(published: Published) -> list[int]:
    """The numbers of men and of women in each group."""
    cohort = published.followed
    if not (sex := cohort.reading.roles.get("sex")) or not len(cohort):
        return []
    index = cohort.table.levels(sex)[0]
    return [size for rows in published.groups.values() for size in np.bincount(index[rows]).tolist()]


def _described(cohort: Cohort, rows: Ints) -> dict[str, object]:
    return {
        "Patients": len(rows),
        "Deaths": cohort.dead[rows].sum(),
        "Person-years": (cohort.time[rows] - cohort.entry[rows]).sum(),
        "Median age": np.floor(np.median(cohort.age[rows])),
        "Aged 75+ (%)": 100
        * counts.published(int((cohort.age[rows] >= 75).sum()))
        / max(counts.published(len(rows)), 1),
        "Diagnosed": span(cohort.year[rows].astype(int)),
    }


def span(years: Ints) -> str:
    return "–".join(dict.fromkeys([str(years.min()), str(years.max())]))


def _characteristics(
    published: Published, groups: Mapping[str, Ints], total: Mapping[str, Ints], labels: Labels, least: int
) -> TableBlock:
    cohort, columns = published.followed, {**groups, **total}

    def counted(heading: str, index: Ints, names: Sequence[str]) -> list[list[str]]:
        sizes = np.array([np.bincount(index[rows], minlength=len(names)) for rows in columns.values()])
        return [
            [heading, name, *map(share, own, sizes.sum(axis=1))]
            for name, own in zip(names, sizes.T, strict=True)
            if own.any()
        ]

    years, followed = cohort.year.astype(int), cohort.time - cohort.entry
    cuts = _age_cuts([cohort.age[rows] for rows in groups.values()], least)
    lines = [
        ["Patients", "", *(f"{counts.published(len(rows)):,}" for rows in columns.values())],
        ["Age, years", "Median (IQR)", *(_quartiles(cohort.age[rows]) for rows in columns.values())],
        *(counted("Age, years", np.digitize(cohort.age, cuts), _band_names(cuts)) if cuts else []),
    ]
    if sex := cohort.reading.roles.get("sex"):
        index, levels = cohort.table.levels(sex)
        if any(np.ptp(index[rows]) for rows in groups.values()):
            lines += counted("Sex", index, [labels.value(sex, name) for name in distinct_names(levels)])
    lines += [
        ["Diagnosed", "", *(span(years[rows]) for rows in columns.values())],
        [
            "Person-years",
            "",
            *(f"{counts.published(followed[rows].sum()):,.0f}" for rows in columns.values()),
        ],
        ["Deaths", "", *(share(cohort.dead[rows].sum(), len(rows)) for rows in columns.values())],
    ]
    headings = [labels.group("all") if name == "all" else name for name in columns]
    frame = pd.DataFrame(lines, columns=["Characteristic", "", *headings])
    notes = ["Data are n (%) unless stated. IQR: interquartile range."]
    if published.hidden:
        notes.append("Suppressed groups are left out, also of the total.")
    if counts.current_step() != counts.EXACT:
        notes.append(counts.rounding_notice(counts.current_step()))
    return TableBlock("patients", _CAPTION, frame, footnote=" ".join(notes), keys=2, is_nested=True)


def _age_cuts(ages_by_group: Sequence[Floats], least: int) -> list[int]:
    """The ages at which a new band starts. A cut goes if the band below it, or the last band, is small in a group."""
    cuts = list(_AGE_CUTS)
    while cuts:
        sizes = np.array(
            [np.bincount(np.digitize(age, cuts), minlength=len(cuts) + 1) for age in ages_by_group]
        )
        small = np.flatnonzero(((sizes > 0) & (sizes < least)).any(axis=0))
        if not len(small):
            break
        del cuts[min(small[0], len(cuts) - 1)]
    return cuts


def _band_names(cuts: Sequence[int]) -> list[str]:
    return [
        f"Under {cuts[0]}",
        *(f"{start}–{stop - 1}" for start, stop in pairwise(cuts)),
        f"{cuts[-1]} and over",
    ]


def share(part: int, whole: int) -> str:
    """A count with its percentage, as they are published."""
    part, whole = counts.published(part), counts.published(whole)
    text = f"{part / max(whole, 1):.0%}"
    return f"{part:,} ({'<1%' if part and text == '0%' else '>99%' if part < whole and text == '100%' else text})"


def _quartiles(age: Floats) -> str:
    return "{:.0f} ({:.0f}–{:.0f})".format(*np.floor(np.quantile(age, [0.5, 0.25, 0.75])))
