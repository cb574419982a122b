"""The annual report's cells against popEpi: how much sooner they come, and how closely they agree."""

import argparse
import io
import statistics
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import netsurv_nb as ns
from benchmarks.harness import processor_seconds, run_r, show
from benchmarks.net_survival import POPEPI_SETUP
from netsurv_nb.analyses.annual_report.analysis import AnnualReportAnalysis
from netsurv_nb.analyses.annual_report.parameters import AnnualReportParameters
from netsurv_nb.display.sentences import reliable
from netsurv_nb.estimators.annual_report.cell_curves import CellCurve
from netsurv_nb.estimators.annual_report.result import AnnualReport
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE
from netsurv_nb.reports.job import values_in_file
from netsurv_nb.reports.templates import Template

TOLERANCE, CALLS = 0.003, 3
_FOR_R = ("cell", "bands", "weight", "first", "last", "horizon")


def stacked_cells(fit: AnnualReport) -> tuple[ns.Cohort, pd.DataFrame]:
    """Every fit's patients with their age bands as joined, one fit below another; and our estimates from each."""
    series = {one.group: one for one in fit.select("net_survival")}
    ours = fit.table().dropna(subset="estimate")
    ours = ours[[key in fit.layout.trends for key in zip(ours["site"], ours["sex"], strict=True)]]
    ours = ours.assign(by_period=ours["flag"].str.contains(PERIOD_ESTIMATE))
    ours["cell"], parts = ours.groupby(["group", "by_period"], sort=False).ngroup(), []
    for number, own in ours.groupby("cell"):
        curve, by_period = series[own["group"].iloc[0]].curve, own["by_period"].iloc[0]
        assert isinstance(curve, CellCurve)
        study, rows = curve.estimator.study(curve.cell, by_period)
        standard, period = study.standard_of(curve.cell.name), curve.cell.period
        assert standard is not None
        bands = standard.bands(study.cohort.age)
        columns = {"row": rows, "cell": number, "bands": bands, "weight": standard.weights[bands]}
        window = {"first": period.first * by_period, "last": period.last, "horizon": own["time"].max()}
        parts.append(pd.DataFrame(columns | window))
    frame = pd.concat(parts, ignore_index=True)
    cohort = fit.study.cohort.take(frame["row"].to_numpy())
    columns = {name: frame[name].to_numpy() for name in _FOR_R}
    return replace(cohort, table=cohort.table.with_columns(columns)), ours


def popepi_values(stacked: ns.Cohort, table: ns.LifeTable, method: str) -> tuple[float, pd.DataFrame]:
    """Seconds, and estimates by a ``method`` of popepi.R. Each cell is a call, since their age bands differ."""
    code = f"{POPEPI_SETUP}\nmethod <- '{method}'\n{Path(__file__).with_suffix('.R').read_text()}"
    seconds, _, values = run_r(code, stacked, table, _FOR_R).partition("RESULTS")[2].partition("\n")
    return float(seconds), pd.read_csv(io.StringIO(values)).rename(columns={"theirs": method})


def show_gaps(rows: pd.DataFrame, method: str) -> None:
    rows = rows.assign(gap=(rows["estimate"] - rows[method]).abs())
    sizes = pd.cut(rows["patients"], [0, 200, 500, 1000, np.inf], right=False)
    for size, own in rows.groupby(sizes, observed=True):
        gaps = own["gap"].dropna()
        detail = (
            f"{(gaps <= TOLERANCE).sum()} of {len(gaps)} within {TOLERANCE}; popEpi lacks {len(own) - len(gaps)}; "
            f"{reliable(own)['gap'].max():.5f} among those fit to be quoted"
        )
        show(f"Largest difference, {method}, {size} patients", gaps.max(), detail, most=TOLERANCE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--params", type=Path, help="of your own extract, in place of the example")
    parser.add_argument("--runs", type=int, default=3, help="in which the two take turns")
    parser.add_argument("--daily", action="store_true", help="also its life-table method, by the day: slow")
    parser.add_argument("--store", type=Path, help="write popEpi's values to this CSV file")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ns.DataWarning)
    values = values_in_file(Template.find("annual-report"), given.params) if given.params else {}
    analysis = AnnualReportAnalysis(AnnualReportParameters.validated(values))
    stacked, rows = stacked_cells(analysis.result)
    turns = []
    for _ in range(given.runs):
        ours = statistics.median(processor_seconds(lambda: analysis.estimate().table()) for _ in range(CALLS))
        seconds, monthly = popepi_values(stacked, analysis.life_table, "monthly")
        turns.append((seconds / ours, seconds, ours))
    ratio, seconds, ours = np.median(turns, axis=0)
    detail = (
        f"{given.runs} runs, {min(turns)[0]:.0f} to {max(turns)[0]:.0f}; {seconds:.3g} s against {ours:.3g} s"
    )
    show(
        f"{len(rows)} estimates in {rows['cell'].nunique()} fits: times faster than popEpi", ratio, detail, 50
    )
    found = {"monthly": monthly}
    if given.daily:
        found["daily"] = popepi_values(stacked, analysis.life_table, "daily")[1]
    for method, theirs in found.items():
        rows = rows.merge(theirs, how="left", on=["cell", "time"])
        show_gaps(rows, method)
    if given.store:
        rows[["group", "time", *found]].round(6).to_csv(given.store, index=False)


if __name__ == "__main__":
    main()
