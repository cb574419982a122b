"""Sets a model beside Pohar Perme's estimate, which assumes nothing about the excess hazard, by age group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.study import NOT_AT_ALL
from netsurv_nb.estimators.core.whole_units import unit_end, unit_start
from netsurv_nb.estimators.excess_hazard.fitting import Fitted

COLUMNS = ["group", "time", "model", "pohar_perme", "se", "z", "strays"]
# An age group needs this many patients, and this many at risk, to say anything of the fit.
FEWEST_PATIENTS = 30
# The chance of a false alarm in the whole table, and the smallest difference that counts as one.
FALSE_ALARM, MATTERS = 0.05, 0.01
STEPS = 40


def check_fit(fitted: Fitted, times: Floats) -> pd.DataFrame:
    study, lines = fitted.study, []
    standard, step = study.standard or Standard.of("icss1"), study.patients.step
    times = np.unique(unit_start(times, step)) if step else times
    times = times[(times > study.window.origin) & (times <= fitted.model.basis.end)]
    labels = [f"<{standard.edges[1]:.0f}", *standard.labels[1:-1], f"{standard.edges[-2]:.0f}+"]
    for label, rows in zip(labels, standard.members(fitted.cohort.age), strict=False):
        if len(rows) < max(FEWEST_PATIENTS, study.suppression.min_patients) or not len(times):
            continue
        patients = replace(
            fitted.model.patients.take(rows), hazard=fitted.other_hazard.take(fitted.rows[rows])
        )
        sample = Sample(fitted.rows[rows], patients, fitted.cohort.age[rows], True, None, 1.0)
        values = study.series("", "", f"age={label}", sample.pohar_perme, life_table=NOT_AT_ALL).curve.at(
            times
        )
        firm = (values.se > 0) & (values.at_risk >= FEWEST_PATIENTS)
        firm &= ~values.flagged(curves.UNRELIABLE | curves.UNQUOTABLE)
        columns = np.column_stack(
            [times, _among_those_at_risk(fitted, rows, times), values.estimate, values.se]
        )
        lines += [(f"age={label}", *line) for line in columns[firm]]
    table = pd.DataFrame(lines, columns=COLUMNS[:5]).astype(dict.fromkeys(COLUMNS[1:5], float))
    gap = table["pohar_perme"] - table["model"]
    table["z"] = gap / table["se"]
    limit = normal_quantile(1 - FALSE_ALARM / max(len(table), 1))
    return table.assign(strays=(table["z"].abs() > limit) & (gap.abs() > MATTERS))


def _among_those_at_risk(fitted: Fitted, rows: Ints, times: Floats) -> Floats:
    """What Pohar Perme's estimate would be if the model were true.

    It is not the mean of the patients' curves: if survival improves, late follow-up comes from the early years.
    """
    patients, start, simulator = fitted.model.patients.take(rows), fitted.model.basis.start, fitted.simulator
    grid = np.union1d(start + (times[-1] - start) * np.linspace(0, 1, STEPS + 1)[:-1] ** 1.5, times)
    grid = np.unique(unit_end(grid, patients.step)) if patients.step else grid
    hazard, sums = fitted.other_hazard.take(fitted.rows[rows]), np.zeros((2, len(grid) - 1))
    for _, part, hazards in simulator.in_parts(simulator.fitted, fitted.model.design.matrix[rows], len(grid)):
        present = (patients.entry[part, None] <= grid[:-1] + 1e-9) & (patients.time[part, None] > grid[:-1])
        other = hazard.take(part).cumulative(grid[:-1, None]).T
        weights = np.where(present, patients.weight[part, None] * np.exp(other * present), 0)
        sums += [(weights * np.exp(-np.diff(hazards.cumulative(grid)[0]))).sum(axis=0), weights.sum(axis=0)]
    steps = np.divide(sums[0], sums[1], out=np.ones(len(grid) - 1), where=sums[1] > 0)
    return np.interp(times, grid[1:], steps.cumprod())
