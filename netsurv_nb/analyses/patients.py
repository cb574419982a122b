"""Table 1: the patients of each published group."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from netsurv_nb.analyses.disclosure import WITHHELD, Published, too_few
from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort, distinct_names
from netsurv_nb.display.blocks import GROUP, TableBlock
from netsurv_nb.display.labels import Labels

# With more groups than this, or longer labels, each gets a row and not a column.
MOST_COLUMNS, LONGEST_HEADING = 4, 40
_AGE_BANDS = {"Under 55": 0, "55–64": 55, "65–74": 65, "75 and over": 75}
_CAPTION = "The patients at diagnosis, and their follow-up"


def cohort_table(published: Published, labels: Labels, least: int) -> TableBlock:
    """No category of age or sex is given with fewer than ``least`` patients."""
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
    footnote = WITHHELD * bool(published.hidden)
    return TableBlock(
        "patients", _CAPTION, frame, dict.fromkeys(frame, 0), footnote, 1, printed, keeps_names=True
    )


def _described(cohort: Cohort, rows: Ints) -> dict[str, object]:
    return {
        "Patients": len(rows),
        "Deaths": cohort.dead[rows].sum(),
        "Person-years": (cohort.time[rows] - cohort.entry[rows]).sum(),
        "Median age": np.floor(np.median(cohort.age[rows])),
        "Aged 75+ (%)": 100 * (cohort.age[rows] >= 75).mean(),
        "Diagnosed": span(cohort.year[rows].astype(int)),
    }


def span(years: Ints) -> str:
    return "–".join(dict.fromkeys([str(years.min()), str(years.max())]))


def _characteristics(
    published: Published, groups: Mapping[str, Ints], total: Mapping[str, Ints], labels: Labels, least: int
) -> TableBlock:
    cohort, columns = published.followed, {**groups, **total}

    def counted(heading: str, index: Ints, names: Sequence[str]) -> list[list[str]]:
        counts = np.array([np.bincount(index[rows], minlength=len(names)) for rows in columns.values()])
        hidden = np.array([too_few(own, least) for own in counts])
        # What one group withholds must not follow from the total and the others.
        hidden[len(groups) :] |= hidden.any(axis=0)
        cells = np.where(hidden, "–", [[share(one, own.sum()) for one in own] for own in counts])
        return [
            [heading, name, *own] for name, own, n in zip(names, cells.T, counts.sum(0), strict=True) if n
        ]

    years, followed = cohort.year.astype(int), cohort.time - cohort.entry
    bands = np.digitize(cohort.age, list(_AGE_BANDS.values())[1:])
    lines = [
        ["Patients", "", *(f"{len(rows):,}" for rows in columns.values())],
        ["Age, years", "Median (IQR)", *(_quartiles(cohort.age[rows]) for rows in columns.values())],
        *counted("Age, years", bands, list(_AGE_BANDS)),
    ]
    if sex := cohort.reading.roles.get("sex"):
        index, levels = cohort.table.levels(sex)
        if any(np.ptp(index[rows]) for rows in groups.values()):
            lines += counted("Sex", index, [labels.value(sex, name) for name in distinct_names(levels)])
    lines += [
        ["Diagnosed", "", *(span(years[rows]) for rows in columns.values())],
        ["Person-years", "", *(f"{followed[rows].sum():,.0f}" for rows in columns.values())],
        ["Deaths", "", *(share(cohort.dead[rows].sum(), len(rows)) for rows in columns.values())],
    ]
    headings = [labels.group("all") if name == "all" else name for name in columns]
    frame = pd.DataFrame(lines, columns=["Characteristic", "", *headings])
    notes = ["Data are n (%) unless stated. IQR: interquartile range."]
    notes += ["–: withheld, as too few patients or a clue to them."] * bool((frame == "–").any(axis=None))
    notes += ["Suppressed groups are left out, also of the total."] * bool(published.hidden)
    return TableBlock("patients", _CAPTION, frame, footnote=" ".join(notes), keys=2, is_nested=True)


def share(part: int, whole: int) -> str:
    text = f"{part / max(whole, 1):.0%}"
    return f"{part:,} ({'<1%' if part and text == '0%' else '>99%' if part < whole and text == '100%' else text})"


def _quartiles(age: Floats) -> str:
    return "{:.0f} ({:.0f}–{:.0f})".format(*np.floor(np.quantile(age, [0.5, 0.25, 0.75])))
