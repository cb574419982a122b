"""The manual's tables and picture of the stored results."""

from pathlib import Path

import numpy as np
import pandas as pd

from validation.calibration import verdicts
from validation.calibration.cells import DESIGN
from validation.harness import markdown_table

OPENING = """# The calibration study

Every measure and method that a template prints is estimated again and again from simulated cohorts, and set against
its true value in the population. A test fails if a template prints one that is not here.

```console
python -m validation.calibration                 # the stored results
python -m validation.calibration net-survival    # runs one template's cells again
python -m validation.calibration --picture docs/images/coverage.png
```

## Design

`validation/calibration/population.py` shares no code with the package. Its excess hazard falls as a power of time and
depends on age, sex and stage; the true values are integrals over the population. Cohorts are diagnosed over twenty
years and closed on one date, with ages in whole years. Each template's module lists its cells, a balanced subset of:

- follow-up as exact dates, completed months or completed years, with staggered or late entry;
- 200, 2,000 or 20,000 patients; young or old; good or poor prognosis;
- groups, an age standard, a period and a condition.

The cells of `departures.py` break what a simple model takes for granted. They have a curved effect of age, hazards that
cross, a trend by year of diagnosis, a small lasting hazard, or losses that go with stage. An estimate there must cover
the truth or be flagged. A `false_alarm` row is a check with nothing to find. Its coverage is how often it is silent.

The targets hold from 2,000 patients up, for estimates without a flag of doubt: bias within 0.5 points (1 point with
whole years), and coverage of 93–97%, each with three Monte Carlo errors allowed. That error of a coverage is 1.1 points
with 400 replicates, and 2.2 with 100. `verdicts.py` scales the limit for measures that are no probability. A test is
"covered" when it does not reject a true hypothesis. `results/` has every cell's figures and number of replicates.

![Coverage of the 95% intervals of every measure, by template](../images/coverage.png)

## Results from 2,000 patients up

An estimate is one cell, group and time. Bias is in the measure's own unit, and is the largest among the estimates, so
it includes Monte Carlo error. Coverage is the mean over them, for the unflagged replicates. Beside it stands that
of all that were printed, flagged or not. A measure without a coverage has no interval."""

WHY_MISSED = """\
- **Flagged in many replicates.** A flag such as `few at risk` or `no deaths` depends on who died, so the replicates
  that escape it are not typical. The same holds for a median near the end of follow-up, and for an α that only just
  counts as identified. Treat an estimate with care if its neighbours in time are flagged.
- **Smoothing** pulls the effect of age at a late time towards the earlier one.
- **A log hazard lags behind one that dies away.** In the cells with cure or a lasting hazard, the five-year hazard is
  too high. With 20,000 patients the cure model's spline shows too, in the time to cure and the fraction at one age.
- **α absorbs a small lasting hazard,** so the bias check's rescaled estimate is too low there.
- **Whole years with a very poor prognosis.** Where three quarters of a stage die in the first year, its period estimate
  is about a point too high, and its interval too narrow. Give follow-up in months or as dates if you can.
- **The interval of a life expectancy allows only for chance in the deaths.** With counts in age groups, the model must
  assume how people are spread within each group. That moves life expectancy by up to 0.2 years, which is more than
  chance does in a large population. The interval of an epidemic's year is too narrow as well."""


def page() -> str:
    rows = verdicts.all_stored()
    summary = verdicts.by_measure(rows)
    for name in ("flagged", "coverage", "printed", "lowest"):
        summary[name] = _percent(summary[name])
    summary = summary.rename(
        columns={"se_over_sd": "SE / SD", "lowest": "lowest coverage", "printed": "coverage of all printed"}
    )
    meant = summary[summary["comparator"] == ""].drop(columns="comparator")
    parts = [OPENING]
    for template, own in meant.groupby("template"):
        parts += [f"### {template}", markdown_table(own.drop(columns="template"))]
    misses = verdicts.misses(rows)
    cell = misses[list(DESIGN)].astype(str).agg(", ".join, axis=1).str.strip(", ") if len(misses) else ""
    shown = misses[["template", "measure", "method", "group", "time", "bias"]].assign(
        time=misses["time"].map("{:g}".format),
        coverage=_percent(misses["coverage"]),
        flagged=_percent(1 - misses["unflagged"] / misses["replicates"]),
        cell=cell,
    )
    judged = len(verdicts.judged(rows[rows["comparator"] == ""]))
    parts += [
        "## Off target",
        f"{len(misses)} of {judged:,} estimates miss a target.",
        WHY_MISSED,
    ]
    parts += [markdown_table(shown, 4)] * bool(len(misses))
    compared = summary[summary["comparator"] != ""].rename(columns={"comparator": "why"})
    columns = ["template", "measure", "method", "largest bias", "coverage", "lowest coverage", "why"]
    parts += ["## Not meant to be right", markdown_table(compared[columns])]
    return "\n\n".join(parts) + "\n"


def _percent(shares: pd.Series) -> pd.Series:
    return shares.map(lambda share: "" if np.isnan(share) else f"{share:.1%}")


def draw_coverage(path: Path) -> None:
    """A line for each template's measure, a dot for each estimate, and a bar for their mean."""
    from matplotlib.figure import Figure

    rows = verdicts.all_stored()
    rows = verdicts.judged(rows[rows["comparator"] == ""]).dropna(subset="coverage")
    lines = list(rows.groupby(["template", "family"]))
    figure = Figure(figsize=(8, 1.2 + 0.2 * len(lines)), layout="constrained")
    axes, jitter = figure.subplots(), np.random.default_rng(0)
    axes.axvspan(*(100 * edge for edge in verdicts.COVERAGE), color="#e3eef5", label="target")
    colours = {"dates": "#0072b2", "months": "#009e73", "years": "#d55e00"}
    for height, (_, own) in enumerate(lines):
        spread = height + jitter.uniform(-0.25, 0.25, len(own))
        axes.scatter(100 * own["coverage"], spread, 7, own["recorded"].map(colours), alpha=0.6, linewidths=0)
        axes.plot(
            100 * np.average(own["coverage"], weights=own["unflagged"]), height, "k|", markersize=11, mew=2
        )
    for recorded, colour in colours.items():
        axes.scatter([], [], 20, colour, label=f"follow-up in {recorded}")
    axes.plot([], [], "k|", mew=2, label="mean")
    names = [f"{template}: {measure.replace('_', ' ')}" for (template, measure), _ in lines]
    axes.set_yticks(range(len(lines)), names, fontsize=8)
    axes.set(ylim=(len(lines) - 0.4, -0.6), xlabel="Coverage of the 95% interval (%), from 2,000 patients up")
    figure.legend(loc="outside upper center", ncols=5, fontsize=8, frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
