"""Corrects a life table for the cancer patients, and the cancer deaths, that it contains."""

import numpy as np

from netsurv_nb.calls import recorded
from netsurv_nb.counts import Count
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.formats.files import Source
from netsurv_nb.data.incidence import Incidence
from netsurv_nb.data.incidence.reader import outside_keep, read_incidence, whole_registry
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, match_strata
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.life_table_correction.checks import check_inputs, check_solution, correction_notes
from netsurv_nb.estimators.life_table_correction.corrected_table import CorrectedLifeTable
from netsurv_nb.estimators.life_table_correction.correction import CELL_WISE, POOLED, Correction
from netsurv_nb.messages import InputError, Note, announce, check_choice


@recorded
@explained
def correct_life_table(
    cohort: Cohort,
    life_table: LifeTable,
    incidence: Incidence | Source | None = None,
    *,
    population: Source | None = None,
    survival: str = POOLED,
    tail_points: int = 4,
    ignore_keep: bool = True,
) -> CorrectedLifeTable:
    """Take the patients with this cancer, and their deaths from it, out of a life table.

    Parameters
    ----------
    cohort : Cohort
        The registry's patients, of all ages and as many years as there are.
    life_table : LifeTable
        The published table, from `read_life_table`.
    population : path or DataFrame, optional
        Instead of ``incidence``, the person-years of the population that the patients come from. For a file that
        needs its columns named or its rows chosen, pass ``incidence=read_incidence(...)``.
    survival : {"pooled", "cell-wise"}, default "pooled"
        The patients' survival is pooled over neighbouring cells, with an excess-hazard tail, or taken cell by cell
        by Kaplan–Meier with a log-linear tail, as in the paper.
    tail_points : int, default 4
        The paper's H: the years of follow-up to which the tail is fitted. With pooled survival, 0 means no excess
        mortality in the tail.
    ignore_keep : bool, default True
        Use every patient in the cohort's file, also those whom its ``keep`` left out.
    (shared parameters)

    Returns
    -------
    CorrectedLifeTable
        A `LifeTable` that also has ``prevalence``, ``cancer_share``, ``bounded``, ``details`` and ``compare``.

    References
    ----------
    Komukai S, Hattori S, Rachet B (2023). On a fundamental problem in the analysis of cancer registry data.
    arXiv:2303.09141.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort = ns.read_cohort("example:common-cancer")
    >>> table = ns.read_life_table("example:common-cancer-life-table")
    >>> corrected = ns.correct_life_table(cohort, table, "example:common-cancer-incidence")
    >>> [ns.net_survival(cohort, one).summary(10)["estimate"].round(2).item() for one in (table, corrected)]
    [0.61, 0.59]
    """
    check_arguments(cohort, life_table)
    check_tail(survival, tail_points)
    if isinstance(life_table, CorrectedLifeTable):
        raise InputError("This life table is corrected already. Pass the published one.", "life_table")
    match_strata(cohort, life_table)
    registry = whole_registry(cohort) if ignore_keep else cohort
    notes = []
    if len(registry) > len(cohort):
        try:
            match_strata(registry, life_table)
        except InputError as error:
            raise outside_keep(error) from None
        text = (
            f" in {registry.table.name}, whatever `keep` says. If the file holds other cancers or populations too, set "
            "`registry_keep`."
        )
        notes.append(Note.of("The correction uses all ", Count(len(registry), "patient"), text))
    if population is not None or not isinstance(incidence, Incidence):
        incidence = read_incidence(incidence, cohort=registry, population=population, ignore_keep=False)
    correction = Correction(registry, life_table, incidence, survival, tail_points)
    check_inputs(correction)
    check_solution(correction)
    notes += correction_notes(correction)
    announce(notes)
    return CorrectedLifeTable(
        correction.solution.rates,
        life_table.first_age,
        life_table.first_year,
        life_table.strata,
        f"{life_table.name}, corrected",
        life_table.paths,
        (*life_table.notes, *notes),
        correction=correction,
    )


def check_tail(survival: str, tail_points: int) -> None:
    check_choice(survival, (POOLED, CELL_WISE), "survival")
    fewest = 2 if survival == CELL_WISE else 0
    if not isinstance(tail_points, int | np.integer) or tail_points < fewest:
        raise InputError(
            f"`tail_points` is {tail_points}. With {survival} survival, give a whole number from {fewest} up.",
            "tail_points",
        )
