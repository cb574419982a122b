"""The stored results, and whether each meets the targets once Monte Carlo error is allowed for."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from validation.calibration.cells import DESIGN, KEY, NUMBERS, Cell, family

RESULTS = Path(__file__).with_name("results")
SEEDED = Path(__file__).with_name("seeded")
# A stored estimate, error or limit counts as unchanged within this much, or this share of itself if it is above 1.
UNCHANGED = 0.0005
# The targets hold from this many patients up, for estimates that are unflagged in this many replicates.
JUDGED_FROM, FEWEST_UNFLAGGED = 2000, 50
COVERAGE = (0.93, 0.97)
BIAS = {"dates": 0.005, "months": 0.005, "years": 0.01}
# A measure that is no probability may be off by as much for each unit here. A log ratio of 0.02 is 2%.
SCALES = {"log_ratio": 4.0, "closing_mortality_ratio": 10.0, "closing_share": 10.0, "misrecorded_share": 4.0}
# A lifetime's measure in years may be off by this share of itself.
LIFETIME_SHARE = 0.03
# Among some thousand estimates, chance alone gives a few of three standard errors.
MONTE_CARLO_ERRORS = 3.0


def stored(module: str) -> pd.DataFrame:
    """One template's results, with ``comparator`` holding the reason why a row need not be right."""
    rows = pd.read_csv(RESULTS / f"{module}.csv").fillna({"options": ""})
    reasons = getattr(import_module(f"validation.calibration.{module}"), "COMPARATORS", {})
    rows["family"] = rows["measure"].map(family)
    keys = zip(rows["family"], rows["method"], strict=True)
    return rows.assign(template=module.replace("_", "-"), comparator=[reasons.get(key, "") for key in keys])


def changed_rows(module: str, cell: Cell, rows: pd.DataFrame) -> pd.DataFrame:
    """Those of a cell's seeded ``rows`` that differ from the stored ones, or that only one side has."""
    kept = pd.read_csv(SEEDED / f"{module}.csv", dtype={"options": str, "flag": str})
    kept = kept.fillna({"options": "", "flag": ""})
    kept = kept[(kept[list(DESIGN)] == pd.Series(cell.design)).all(axis=1)]
    both = kept.merge(rows.astype({"time": float}), "outer", KEY, suffixes=("_stored", ""))
    stored_numbers, numbers = (
        both[[name + end for name in NUMBERS]].to_numpy(float) for end in ("_stored", "")
    )
    is_close = np.isclose(numbers, stored_numbers, rtol=0, atol=UNCHANGED, equal_nan=True)
    is_close |= np.isclose(numbers, stored_numbers, rtol=UNCHANGED, atol=0)
    differs = ~is_close.all(axis=1) | (both["flag"] != both["flag_stored"])
    return both.loc[differs, [*KEY, *(name + end for name in (*NUMBERS, "flag") for end in ("_stored", ""))]]


def all_stored() -> pd.DataFrame:
    return pd.concat([stored(path.stem) for path in sorted(RESULTS.glob("*.csv"))], ignore_index=True)


def judged(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["patients"] >= JUDGED_FROM) & (rows["unflagged"] >= FEWEST_UNFLAGGED)]


def misses(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are meant to be right, and whose bias or coverage is not."""
    rows = judged(rows[rows["comparator"] == ""])
    error = MONTE_CARLO_ERRORS / np.sqrt(rows["unflagged"])
    scale = rows["family"].map(SCALES).fillna(1.0)
    # Years lost add up a probability over the years, and a median moves with the slope of its curve.
    scale = scale.mask(rows["family"].isin(["life_years_lost", "life_years_gained"]), rows["time"])
    scale = scale.mask(rows["family"] == "median_net_survival", 10 * rows["truth"])
    allowed = rows["recorded"].map(BIAS) * scale
    in_years = rows["family"].str.fullmatch(
        "(predicted_)?((population_)?life_expectancy(_lost)?|time_to_cure)"
    )
    allowed = allowed.mask(in_years, LIFETIME_SHARE * rows["truth"])
    biased = rows["bias"].abs() > allowed + error * rows["sd"]
    low, high = (
        edge + sign * error * np.sqrt(edge * (1 - edge)) for edge, sign in zip(COVERAGE, (-1, 1), strict=True)
    )
    # A verdict needs a point as well as significance, so it is meant to be rarer than a test's.
    high = high.mask(rows["family"] == "false_alarm", 1.0)
    return rows[biased | (rows["coverage"] < low) | (rows["coverage"] > high)]


def by_measure(rows: pd.DataFrame) -> pd.DataFrame:
    """From 2,000 patients up: the share flagged, the others' bias and coverage, and the coverage of all printed."""
    lines = []
    for (template, measure, method), own in rows[rows["patients"] >= JUDGED_FROM].groupby(
        ["template", "family", "method"], sort=False
    ):
        firm = judged(own)
        covered, printed = firm.dropna(subset="coverage"), own.dropna(subset="printed_coverage")
        lines.append(
            {
                "template": template,
                "measure": measure,
                "method": method,
                "estimates": len(own),
                "flagged": 1 - own["unflagged"].sum() / own["replicates"].sum(),
                "largest bias": firm["bias"].abs().max(),
                "se_over_sd": firm["se_over_sd"].mean(),
                "coverage": np.average(covered["coverage"], weights=covered["unflagged"])
                if len(covered)
                else np.nan,
                "printed": printed["printed_coverage"].mean(),
                "lowest": covered["coverage"].min(),
                "comparator": own["comparator"].iloc[0],
            }
        )
    return pd.DataFrame(lines)
