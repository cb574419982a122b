"""A registry's yearly tables: net survival by site, sex and period, by a published protocol."""

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.ordered import OrderedColumn, ranks_of
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, matching_notes
from netsurv_nb.data.sites import SiteChoice, chosen_sites
from netsurv_nb.data.table import as_list
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.annual_report.cases import Cases
from netsurv_nb.estimators.annual_report.cell_curves import Estimator
from netsurv_nb.estimators.annual_report.index import index_parts
from netsurv_nb.estimators.annual_report.layout import REGION, STAGE, Layout
from netsurv_nb.estimators.annual_report.periods import (
    closed_with_last_diagnoses,
    closing_day,
    last_year_notes,
    periods_of,
    without_stray_periods,
)
from netsurv_nb.estimators.annual_report.previous import Previous
from netsurv_nb.estimators.annual_report.protocols import PROTOCOLS
from netsurv_nb.estimators.annual_report.quality import (
    basis_notes,
    breakdowns_of,
    quality_by_site,
    regions_of,
    stages_of,
)
from netsurv_nb.estimators.annual_report.result import AnnualReport
from netsurv_nb.estimators.annual_report.tables import Tables
from netsurv_nb.estimators.core.grouped_times import unit_notes
from netsurv_nb.estimators.core.result import Times, reporting_times
from netsurv_nb.estimators.core.sparse_ages import RULE
from netsurv_nb.estimators.core.standardisation import StandardChoice
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.core.suppression import Suppression
from netsurv_nb.estimators.core.windows import coarse_period_notes
from netsurv_nb.messages import InputError, Note, announce, check_choice, check_whole, listing

FEWEST_PATIENTS = 10


@recorded
@explained
def annual_report(
    cohort: Cohort,
    life_table: LifeTable,
    *,
    sites: SiteChoice | None = None,
    periods: int | Sequence[int] = 5,
    protocol: str = "icss",
    regions: str | None = None,
    stage: str | None = None,
    unknown: Any = None,
    times: Times = (1, 5, 10),
    standard: StandardChoice | None = None,
    standardisation: str | None = None,
    sparse_ages: str | None = None,
    min_patients: int = FEWEST_PATIENTS,
    min_per_age_band: int = 0,
    confidence: float = 0.95,
    interval: str = "score",
    variance: str = "robust",
    conditional: Times = (),
    also: str | Sequence[str] = (),
    breakdowns: str | Sequence[str] = (),
    gradient: OrderedColumn | None = None,
    previous: str | os.PathLike[str] | None = None,
) -> AnnualReport:
    """Estimate age-standardised net survival by site, sex and period, from a registry's whole extract.

    The last period is also given by age group, stage and region. The change since the first period and an
    all-cancer index come with it. A flag marks each period estimate.

    Parameters
    ----------
    sites : list or dict, optional
        By default some thirty, from ICD-10 or ICD-O-3. Names of these, or your own: ``{"Bowel": "C18-C20"}``.
    periods : int or list, default 5
        Their length in years, counted back from the last year of diagnosis; or their first years.
    protocol : {"icss", "nordcan"}, default "icss"
        The rules for sites, exclusions, ages, age standards and small cells.
    regions : str, optional
        The column whose values are compared in funnel plots.
    times : float or list, default (1, 5, 10)
        Years since diagnosis. Other times can be read later, at the cost of estimating again.
    standard : str or dict, optional
        An age standard for every site, in place of the protocol's.
    standardisation : {"traditional", "individual"}, optional
        The weighted mean over age bands, which both protocols use, or a weight for each patient.
    sparse_ages : {"merge", "keep"}, optional
        Join an age band that has under 3 patients, or whose follow-up breaks off, with its neighbour; or do not. By
        default "merge", but the "nordcan" protocol has a rule of its own.
    min_patients : int, default 10
        Smaller cells are suppressed.
    conditional : float or list, optional
        Years survived. Adds the net survival of five more years after each.
    also : str or list, optional
        With "overall", adds observed survival, in which every death counts.
    breakdowns : str or list, optional
        Further columns to tabulate the last period by, as regions are.
    previous : path, optional
        The folder of last year's report, whose periods and index weights are then kept.
    (shared parameters)

    Returns
    -------
    AnnualReport
        With ``table``, ``summary``, ``plot``, ``differences``, ``funnel``, ``quality`` and ``mix``.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:extract"), ns.read_life_table("example:finland")
    >>> rows = ns.annual_report(cohort, table, sites=["Lung"], times=5).table()
    >>> rows.query("sex == 'all'")[["period", "estimate"]].round(2).to_numpy().tolist()
    [['1999-2003', 0.22], ['2004-2008', 0.19], ['2009-2013', 0.2]]
    """
    check_arguments(cohort, life_table)
    check_choice(protocol, PROTOCOLS, "protocol")
    check_whole(min_patients, "min_patients", 0)
    check_whole(min_per_age_band, "min_per_age_band", 0)
    for name in as_list(also):
        check_choice(name, ["overall"], "also")
    earlier = Previous.read(previous) if previous else None
    at, rules = reporting_times(times), replace(PROTOCOLS[protocol], standard=standard or None)
    rule = Suppression(
        max(min_patients, rules.fewest), max(min_per_age_band, rules.fewest_in_band), rules.standards(None)[0]
    )
    closing, closing_notes = closing_day(cohort)
    if rules.is_nordcan:
        cohort, last_day = closed_with_last_diagnoses(cohort)
        closing = min(closing, last_day)
        closing_notes.append(
            Note(f"As in NORDCAN, follow-up ends with {int(cohort.year.max())}, the last year of diagnosis.")
        )
    study = Study.of(
        cohort,
        life_table,
        standardisation=standardisation or rules.standardisation,
        confidence=confidence,
        interval=interval,
        variance=variance,
        sparse_ages=sparse_ages or rules.sparse_ages,
    )
    cases = Cases(cohort, chosen_sites(sites, rules.sites), rules, rule.min_patients)
    year = cohort.year[cases.analysed].astype(np.intp)
    length = 0
    if earlier and isinstance(periods, Integral):
        periods, length = earlier.first_years(int(year.max()))
    spans = without_stray_periods(
        periods_of(year, periods, closing, rules.is_nordcan, length), year, rule.min_patients
    )
    stages, stage_notes = stages_of(cohort, stage, unknown)
    parts = {kind: one for kind, one in ((STAGE, stages), (REGION, regions_of(cohort, regions))) if one}
    layout = Layout(cases, spans, rules, rule, breakdowns_of(cohort, as_list(breakdowns), parts))
    tables = Tables(layout, Estimator(study, rule.min_patients))
    index, mix = index_parts(
        layout, rules.standards(None), earlier.about.index if earlier and earlier.about else None
    )
    weights = tables.add_index(index, mix)
    if as_list(also):
        tables.add_observed()
    if len(as_list(conditional)):
        tables.add_conditional(_years_survived(conditional))
    if ranks := ranks_of(cohort, gradient) if gradient else None:
        tables.add_gradient(ranks)
    notes = [*cases.notes, *closing_notes, *stage_notes, *matching_notes(cohort, life_table), *layout.notes()]
    notes += [*(ranks.notes if ranks else ()), *(earlier.notes(spans, mix, rules.name) if earlier else ())]
    notes += [*basis_notes(cohort), *last_year_notes(year), *unit_notes(cohort.reading.time_step)]
    notes += [] if spans[-1].is_cohort(at).all() else coarse_period_notes(cohort)
    if study.merges_sparse_ages:
        notes.append(Note(f"Thin age bands are joined. {RULE}"))
    if sites and cases.absent:
        notes.append(
            Note(f"No tumour belongs to {listing(cases.absent, last='or')} in `sites`.", warning=True)
        )
    announce(notes)
    quality = quality_by_site(cases, stages, closing)
    return AnnualReport(
        tables.places,
        notes,
        confidence,
        interval,
        study,
        layout=layout,
        protocol=rules,
        times=at,
        quality=quality,
        mix=weights,
        index_mix=mix,
        ranks=ranks,
        previous=earlier,
    )


def _years_survived(conditional: Times) -> Floats:
    try:
        if (years := reporting_times(conditional))[0] > 0:
            return years
    except InputError:
        pass
    raise InputError("`conditional` must be years survived, above 0, such as [1, 5].", "conditional")
