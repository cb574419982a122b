"""Last year's annual report: its periods and the weights of its index, which this year's keeps, and its figures."""

import io
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from netsurv_nb.data import edition
from netsurv_nb.data.edition import About, IndexMix, read_edition, read_within_limit, without_guards
from netsurv_nb.estimators.annual_report.periods import Period
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE
from netsurv_nb.messages import InputError, Note

PARAMETER = "previous"
_COLUMNS = ["measure", "group", "time", "estimate", "flag"]


@dataclass(frozen=True, eq=False)
class Previous:
    """``rows`` have a measure, group, time, estimate, flag and, where known, the patients.

    A report of a version without a public edition has nothing ``about`` it.
    """

    rows: pd.DataFrame
    periods: list[str]
    about: About | None

    @classmethod
    def read(cls, source: str | os.PathLike[str]) -> "Previous":
        path = Path(source).expanduser()
        has_results = (path / edition.RESULTS).is_file()
        if has_results and edition.folder_of_edition(path) is None:
            rows = _results(path)
            groups = rows.loc[rows["measure"] == "net_survival", "group"]
            periods = groups.str.extract(f"^site=.*, period=({edition.PERIOD})$")[0].dropna()
            if periods.empty:
                raise InputError(
                    f"{path} is no annual report. Give last year's folder as `previous`.", PARAMETER
                )
            return cls(rows.assign(patients=np.nan), sorted(set(periods)), None)
        published = read_edition(source, PARAMETER)
        rows = published.rows.assign(
            group=[group_name(*key) for key in published.rows[list(edition.KEYS[1:-1])].to_numpy()]
        )
        rows["flag"] = rows["flag"].mask(rows["approach"] == "period", PERIOD_ESTIMATE)
        if has_results:
            # The report's own file also has the estimates that were not fit to publish.
            sizes = rows.drop_duplicates(["measure", "group"])[["measure", "group", "patients"]]
            rows = _results(path).merge(sizes, "left", ["measure", "group"])
        return cls(rows[[*_COLUMNS, "patients"]], published.about.periods, published.about)

    def first_years(self, last_year: int) -> tuple[list[int], int]:
        """The periods' first years up to ``last_year``, and their usual length. Later years start new periods."""
        starts = sorted({int(name[:4]) for name in self.periods})
        length = int(np.diff([*starts, max(int(name[-4:]) for name in self.periods) + 1]).max())
        if last_year < starts[-1]:
            raise InputError(
                f"The last period of `previous` starts in {starts[-1]}, and these diagnoses end in {last_year}. Give "
                "an earlier report.",
                PARAMETER,
            )
        return [*starts, *range(starts[-1] + length, last_year + 1, length)], length

    def notes(self, periods: list[Period], mix: IndexMix, protocol: str) -> list[Note]:
        """What was kept, and what could not be."""
        is_kept = {int(name[:4]) for name in self.periods} <= {period.first for period in periods}
        notes = [
            Note("The periods are those of the previous report. Later years of diagnosis start a new one.")
        ]
        if not is_kept:
            text = "The periods are not those of the previous report, so few of its figures can be compared."
            notes = [Note(f"{text} Remove `periods`, or check the years of diagnosis.", warning=True)]
        if self.about and self.about.protocol != protocol:
            text = f"The previous report followed the {self.about.protocol} protocol, so its figures will differ."
            notes.append(Note(text, warning=True))
        if mix.sites and self.about and mix is self.about.index:
            notes.append(Note("The index has the weights of the previous report."))
        elif mix.sites:
            why = (
                "its sites are no longer all there"
                if self.about and self.about.index.sites
                else "it records none"
            )
            text = (
                f"The index cannot keep the previous report's weights, since {why}. Its earlier figures move."
            )
            notes.append(Note(text, warning=True))
        return notes


def group_name(site: str, sex: str, period: str, by: str, category: str) -> str:
    """As results.csv names the group."""
    named = (("site", site), ("sex", sex), ("period", period), (by, category))
    return ", ".join(f"{name}={value}" for name, value in named if value)


def _results(folder: Path) -> pd.DataFrame:
    content = read_within_limit(folder / edition.RESULTS, PARAMETER)
    try:
        rows = without_guards(pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)[_COLUMNS])
        return rows.assign(
            **{name: rows[name].replace("", "nan").astype(float) for name in ("time", "estimate")}
        )
    except (ValueError, KeyError):
        raise InputError(
            f"{folder / edition.RESULTS} is damaged. Give last year's folder as `previous`, unchanged.",
            PARAMETER,
        ) from None
