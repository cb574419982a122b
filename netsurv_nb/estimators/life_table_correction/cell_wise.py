"""The paper's estimate of patients' survival: Kaplan–Meier in each cell, with a log-linear tail."""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.flags import FEWEST_AT_RISK
from netsurv_nb.estimators.life_table_correction.cells import PatientCells, RelativeSurvival

# A cell is sparse unless it has ten at risk this long, which gives its tail four points.
YEARS_NEEDED = 3
# Keeps exp() finite where a flat tail outlives the population.
HIGHEST_LOG_RATIO = 50


def cell_wise_survival(patients: PatientCells, stratum: int, tail_points: int) -> RelativeSurvival:
    """A sparse cell takes the curve of the block of 2 × 2, 4 × 4, … ages and years that it lies in."""
    curve_of_cell, hazard, last_year = _curves(patients)
    intercept, slope = _log_linear_tail(hazard[:, ::2], last_year, tail_points)
    population = np.zeros(patients.shape)
    for step, in_interval in enumerate(patients.population_hazards(stratum)):
        population = population + in_interval
        observed = hazard[:, min(2 * step + 1, hazard.shape[1] - 1)]
        cumulative = np.where(step < last_year, observed, intercept + slope * (step + 0.5))
        yield np.exp(np.minimum(population - cumulative[curve_of_cell], HIGHEST_LOG_RATIO))


def _curves(patients: PatientCells) -> tuple[Ints, Floats, Ints]:
    """Each cell's curve, the curves' −log survival every half-year, and their last year with ten at risk."""
    patients = patients.take(np.lexsort((~patients.dead, patients.time)))
    age, year = np.indices(patients.shape)
    curve_of_cell = np.full(patients.shape, -1)
    hazards: list[Floats] = []
    last_years: list[Ints] = []
    widest = max(patients.shape).bit_length()
    for level in range(widest + 1):
        block = (age >> level) * patients.shape[1] + (year >> level)
        waiting = np.zeros(block.max() + 1, dtype=bool)
        waiting[block[curve_of_cell < 0]] = True
        own = patients.take(waiting[block[patients.age, patients.year]])
        if not len(own):
            continue
        blocks, group = np.unique(block[own.age, own.year], return_inverse=True)
        hazard, last_year = _kaplan_meier(own, group, int(patients.time[-1]) + 1)
        usable = (last_year >= min(YEARS_NEEDED, int(patients.time[-1]))) | (level == widest)
        curve_of_block = np.full(len(waiting), -1)
        curve_of_block[blocks[usable]] = sum(map(len, hazards)) + np.arange(usable.sum())
        curve_of_cell = np.where(curve_of_cell < 0, curve_of_block[block], curve_of_cell)
        hazards.append(hazard[usable])
        last_years.append(last_year[usable].clip(min=1))
    return curve_of_cell, np.concatenate(hazards), np.concatenate(last_years)


def _kaplan_meier(patients: PatientCells, group: Ints, years: int) -> tuple[Floats, Ints]:
    """For patients in order of time, deaths first: each group's −log survival and last trusted year."""
    # One axis holds every group's time, so that a single running sum serves them all.
    order = np.argsort(group, kind="stable")
    patients, group = patients.take(order), group[order]
    origin = (years + 1.0) * np.arange(group[-1] + 1)
    exits, entries = origin[group] + patients.time, origin[group] + patients.entry
    by_entry = np.argsort(entries, kind="stable")
    entered = np.append(0, patients.weight[by_entry].cumsum())[entries[by_entry].searchsorted(exits)]
    at_risk = entered - (patients.weight.cumsum() - patients.weight)
    surviving = (1 - patients.dead * patients.weight / at_risk.clip(min=patients.weight)).clip(min=1e-9)
    running = np.append(0, -np.log(surviving).cumsum())
    times = origin[:, None] + np.arange(2 * years + 1) / 2
    gone = exits.searchsorted(times, "right")
    hazard = running[gone] - running[gone[:, :1]]
    enough = (entries[by_entry].searchsorted(times) - gone)[:, ::2] >= FEWEST_AT_RISK
    return hazard, np.where(enough, np.arange(years + 1), 0).max(axis=1)


def _log_linear_tail(hazard: Floats, last_year: Ints, points: int) -> tuple[Floats, Floats]:
    """The least-squares line through each curve's last ``points`` whole years."""
    year = np.arange(hazard.shape[1])
    fitted = (year <= last_year[:, None]) & (year > last_year[:, None] - points)
    mean_year, mean_hazard = ((values * fitted).sum(axis=1) / fitted.sum(axis=1) for values in (year, hazard))
    centred = (year - mean_year[:, None]) * fitted
    slope = (centred * hazard).sum(axis=1) / (centred**2).sum(axis=1)
    return mean_hazard - slope * mean_year, slope
