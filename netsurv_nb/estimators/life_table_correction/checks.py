"""Whether incidence, registry and life table fit together, and what the correction assumed."""

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.incidence import YEARS_CARRIED
from netsurv_nb.data.incidence.strata import strata_notes
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.flags import FEWEST_AT_RISK
from netsurv_nb.estimators.life_table_correction.cells import FEWEST_IN_STRATUM
from netsurv_nb.estimators.life_table_correction.correction import CELL_WISE, Correction
from netsurv_nb.estimators.life_table_correction.pooled import AGE_WINDOW, YEAR_WINDOWS
from netsurv_nb.messages import InputError, Note, count, listing

# With less follow-up, the tail is fitted to years in which excess mortality is still falling.
SHORT_FOLLOW_UP = 5


def stratum_name(table: LifeTable, stratum: int) -> str:
    return ", ".join(f"{name}={levels[stratum].name}" for name, levels in table.strata.items())


def _names(table: LifeTable, strata: Bools) -> str:
    return listing([stratum_name(table, stratum) for stratum in np.flatnonzero(strata).tolist()], most=4)


def _patients_by_stratum(correction: Correction) -> Ints:
    return np.bincount(correction.patients.stratum, minlength=len(correction.table.rates))


def check_inputs(correction: Correction) -> None:
    patients, incidence, table = correction.patients, correction.incidence, correction.table
    if ((patients.entry < 0.5) & (patients.entry < patients.time)).sum() < FEWEST_AT_RISK:
        raise InputError(
            f"{correction.registry.table.name} has fewer than {FEWEST_AT_RISK} patients followed from diagnosis, "
            "too few to tell how the population's patients survive. Give the whole registry.",
            "data",
        )
    if (lacking := (correction.incidence_stratum < 0) & (_patients_by_stratum(correction) > 0)).any():
        raise InputError(
            f"{incidence.name} has no rates for {_names(table, lacking)}, although the registry has such "
            "patients. Add the rates, or leave these patients out with `keep` and `registry_keep`.",
            incidence.parameter,
        )
    # Some publishers number their five-year bands from 1 to 18.
    if len(incidence.ages) > 1 and incidence.ages[-1] <= 21 and np.median(patients.age) > 30:
        raise InputError(
            f"The ages in {incidence.name} end at {incidence.ages[-1]}, and most patients are older than 30. If "
            "these are the numbers of age groups, replace them with ages, such as 0-4 and 85+.",
            incidence.parameter,
        )


def check_solution(correction: Correction) -> None:
    patients, table = correction.patients, correction.table
    age = (patients.age - table.first_age).clip(min=0)
    year = (patients.year + patients.years.start - table.first_year).clip(0, len(table.years) - 1)
    share = correction.solution.bounded[patients.stratum, age, year].mean()
    if share > 0.5:
        raise InputError(
            f"By {correction.incidence.name}, more people would die of the cancer than die in {table.name} at "
            f"all, at the ages and in the years of {share:.0%} of the patients. Check the unit of the rates "
            "(`incidence_unit`) or person-years, and that the files describe one population.",
            correction.incidence.parameter,
        )


def survival_text(correction: Correction) -> str:
    """How the patients' survival was estimated, as a sentence."""
    trusted = f"while at least {FEWEST_AT_RISK} were at risk"
    if correction.survival == CELL_WISE:
        return (
            "Patients' survival was estimated by Kaplan–Meier for each age and year of diagnosis, with sparse "
            f"cells merged, {trusted}, and then by a log-linear tail through its last {correction.tail_points} "
            "yearly points."
        )
    tail = (
        f"their excess hazard was held at that of the last {count(correction.tail_points, 'year')}"
        if correction.tail_points
        else "they had no excess hazard"
    )
    return (
        f"Patients' relative survival was pooled over ±{AGE_WINDOW} years of age and ±{YEAR_WINDOWS[0]} calendar "
        f"years, or more where they were few, {trusted}; after that {tail}."
    )


def correction_notes(correction: Correction) -> list[Note]:
    incidence = correction.incidence
    return [
        *incidence.notes,
        *strata_notes(correction.table, incidence.strata, incidence.name, incidence.parameter),
        Note(survival_text(correction)),
        *_coverage_notes(correction),
        *_borrowing_notes(correction),
        *_disagreement_notes(correction),
    ]


def _coverage_notes(correction: Correction) -> list[Note]:
    patients, incidence = correction.patients, correction.incidence
    first, last = patients.years[0], patients.years[-1]
    notes = [
        Note(f"Patients diagnosed before {first} or after {last} get the relative survival of that year.")
    ]
    if years := incidence.years:
        text = (
            f"Incidence is known for {years[0]}–{years[-1]}. Earlier and later years get the mean of the nearest "
            f"{count(min(YEARS_CARRIED, len(years)), 'year')}"
        )
        gaps = ", and years between are interpolated" if years[-1] - years[0] >= len(years) else ""
        notes.append(Note(f"{text}{gaps}.", warning=years[0] > last or years[-1] < first))
    if incidence.ages[0] > 0:
        text = f"{incidence.name} starts at age {incidence.ages[0]}: nobody is taken to be diagnosed younger."
        notes.append(Note(text, warning=bool((patients.age < incidence.ages[0]).mean() > 0.05)))
    if (patients.time >= SHORT_FOLLOW_UP - 0.5).sum() < FEWEST_AT_RISK:
        text = f"Few patients are followed for {SHORT_FOLLOW_UP} years, so their later survival rests on the tail."
        notes.append(Note(text, warning=True))
    return notes


def _borrowing_notes(correction: Correction) -> list[Note]:
    table, patients, incidence = correction.table, correction.patients, correction.incidence
    source = correction.incidence_stratum
    has_cases = (source >= 0) & (incidence.rates.sum(axis=(1, 2))[source] > 0)
    if not has_cases.any():
        return [Note("Incidence is zero throughout, so the life table is unchanged.", warning=True)]
    notes = []
    if not has_cases.all():
        notes.append(Note(f"There are no cases with {_names(table, ~has_cases)}: those rates are unchanged."))
    if len(source) > 1 and (few := has_cases & (_patients_by_stratum(correction) < FEWEST_IN_STRATUM)).any():
        text = f"Fewer than {FEWEST_IN_STRATUM} patients have {_names(table, few)}, so all strata lend their survival."
        notes.append(Note(text))
    youngest, oldest = np.quantile(patients.age, [0.001, 0.999])
    if youngest >= 45 or 30 < oldest < 80:
        lacking = "have no cases" if incidence.person_years is not None else "borrow these patients' survival"
        text = (
            f"The patients who inform the correction were aged about {youngest:.0f} to {oldest:.0f}, and other "
            f"ages {lacking}. If the file is an extract, give the whole registry and narrow it with `keep`."
        )
        notes.append(Note(text, warning=incidence.person_years is not None))
    return notes


def _disagreement_notes(correction: Correction) -> list[Note]:
    table, solution = correction.table, correction.solution

    def where(cells: Bools) -> str:
        ages = table.first_age + np.flatnonzero(cells.any(axis=(0, 2)))
        span = f"age {ages[0]}" if len(ages) == 1 else f"ages {ages[0]}–{ages[-1]}"
        return f"{cells.sum():,} of the life table's {cells.size:,} cells ({span})"

    notes = []
    if (deathless := solution.bounded & (table.rates == 0)).any():
        notes.append(
            Note(f"Nobody died in {where(deathless)} that have patients, so their rates stay at zero.")
        )
    if (bounded := solution.bounded & ~deathless).any():
        text = (
            f"Incidence, registry and life table disagree in {where(bounded)}. Corrected mortality that would be "
            "negative is set to zero, and a cell with nobody left free of the cancer keeps its rate. Check the "
            "unit of the incidence, and that the three describe one population."
        )
        notes.append(Note(text, warning=True))
    if solution.outlived.any():
        text = (
            f"The patients are estimated to outlive the population by far in {where(solution.outlived)}, which "
            "keep their published rates. Missed deaths can cause this, and so can the log-linear tail."
        )
        notes.append(Note(text, warning=True))
    return notes
