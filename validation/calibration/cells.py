"""One cell of the study: a kind of data and an analysis, repeated, and summed up against the truth."""

import re
import warnings
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb import DataWarning
from netsurv_nb.estimators.core.flags import ABOVE_ONE, BELOW_ZERO, NO_DEATHS, WITHIN_CHANCE
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.simulate.study import run_study

KEY = ["measure", "method", "group", "time"]
# An estimate's measure, method, group and time. What has no time, such as a ratio, takes 0.
Key = tuple[str, str, str, float]
NUMBERS = ["estimate", "se", "lower", "upper"]
DESIGN = ("recorded", "entry", "patients", "ages", "prognosis", "options")
TIMES = (1.0, 5.0, 10.0)
PERIOD = ("2010-01-01", "2014-12-31")
OPTIONS: dict[str, dict[str, Any]] = {
    "groups": {"by": "sex"},
    "standard": {"standard": "icss1"},
    "individual": {"standard": "icss1", "standardisation": "individual"},
    "merge": {"standard": "icss1", "sparse_ages": "merge"},
    "period": {"period": PERIOD},
    "condition": {"conditional_on": 1},
}
# These say where an estimate lies, and cast no doubt on it.
_NO_DOUBT = {"", ABOVE_ONE, BELOW_ZERO, WITHIN_CHANCE}


@dataclass(frozen=True)
class Cell(ABC):
    """A template's subclass says how to estimate, and what the truth is.

    ``recorded`` is "dates", "months" or "years"; ``entry`` "staggered" or "late"; ``ages`` "young" or "old";
    ``prognosis`` "good" or "poor". ``patients`` counts those of one group, and ``options`` are words of OPTIONS.
    """

    recorded: str
    entry: str
    patients: int
    ages: str
    prognosis: str
    options: str = ""
    replicates: int = 400

    @property
    def keywords(self) -> dict[str, Any]:
        return {name: value for word in self.options.split() for name, value in OPTIONS.get(word, {}).items()}

    @property
    def design(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in DESIGN}

    @abstractmethod
    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        """One simulated cohort's rows: KEY, estimate, se, lower, upper and flag.

        Limits that are no confidence interval are left empty. A test is a row whose limits cover its truth
        exactly when it does not reject.
        """

    @abstractmethod
    def truth(self) -> Mapping[Key, float]:
        """The population's values. Rows without one are left out."""

    def _quietly(self, rng: np.random.Generator) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return self.estimate(rng)[[*KEY, *NUMBERS, "flag"]]

    def seeded(self) -> pd.DataFrame:
        """The rows of one fixed cohort. They are stored with the results, and show when an estimator has changed."""
        rows = self._quietly(np.random.default_rng(zlib.crc32(str(self.design).encode())))
        return rows.assign(**self.design)[[*DESIGN, *rows]]

    def run(self, replicates: int | None, seed: int, jobs: int | None, scheduler: str | None) -> pd.DataFrame:
        """A row for each estimate. Bias, SE over SD and coverage are those of the unflagged replicates."""
        own_seed = zlib.crc32(f"{seed} {self.design}".encode())
        count = replicates or self.replicates
        rows, truth = pd.concat(run_study(self._quietly, count, own_seed, jobs, scheduler)), self.truth()
        lines = [
            self.design | dict(zip(KEY, key, strict=True)) | _summed_up(own, truth[key], count)
            for key, own in rows.groupby(KEY, sort=False)
            if key in truth
        ]
        return pd.DataFrame(lines)


def _summed_up(rows: pd.DataFrame, truth: float, replicates: int) -> dict[str, float]:
    # Score limits hold without a death. Leaving such samples out would keep only those with low estimates.
    flags = rows["flag"].mask((rows["flag"] == NO_DEATHS) & rows["lower"].notna(), "")
    doubted = flags.map(lambda text: not _NO_DOUBT.issuperset(text.split("; ")))
    firm = rows[~doubted & rows["estimate"].notna()]
    spread = firm["estimate"].std()
    return {
        "truth": truth,
        "replicates": replicates,
        "unflagged": len(firm),
        "bias": firm["estimate"].mean() - truth,
        "sd": spread,
        "se_over_sd": np.sqrt((firm["se"] ** 2).mean()) / spread if spread > 0 else np.nan,
        "coverage": _coverage(firm, truth),
        "printed_coverage": _coverage(rows, truth),
    }


def _coverage(rows: pd.DataFrame, truth: float) -> float:
    limited = rows.dropna(subset=["estimate", "lower", "upper"])
    return float(((limited["lower"] <= truth) & (truth <= limited["upper"])).mean())


def family(measure: str) -> str:
    """A measure without the size of its scenario: reassigned_to_cancer_10 is a reassigned_to_cancer."""
    return re.sub(r"_[-+]?[\d.]+$", "", measure)


def coefficient_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of coefficients.csv as estimates on the log scale: measure "log_ratio", by model and term."""
    logs = np.log(table[["estimate", "lower", "upper"]])
    labels = {
        "measure": "log_ratio",
        "method": table["model"],
        "group": table["term"],
        "time": 0.0,
        "flag": table["flag"].fillna("") if "flag" in table else "",
    }
    return logs.assign(se=(logs["upper"] - logs["lower"]) / (2 * 1.959964), **labels)


def median_rows(fit: SurvivalResult) -> pd.DataFrame:
    """A result's medians. An upper limit that is not reached covers every later time."""
    rows = fit.medians()
    width = rows["upper"] - rows["lower"]
    return rows.assign(time=0.0, se=width / (2 * 1.959964), upper=rows["upper"].fillna(np.inf))


def row_of_alarm(method: str, is_raised: bool) -> pd.DataFrame:
    """A check that has nothing to find. Its coverage is the share of the time that it stays silent."""
    return row_of_test("false_alarm", method, float(not is_raised))


def row_of_test(measure: str, method: str, p_value: float) -> pd.DataFrame:
    """A test of a true hypothesis. With a truth of 0, its coverage is the share of the time that it stands."""
    limit = float(p_value < 0.05)
    row = {"measure": measure, "method": method, "group": "all", "time": 0.0, "estimate": 0.0, "se": np.nan}
    return pd.DataFrame(
        [row | {"lower": limit, "upper": limit, "flag": "no test" if np.isnan(p_value) else ""}]
    )
