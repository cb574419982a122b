"""Figures and tables of a life-table correction."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from netsurv_nb.analyses.template import warnings_as_notes
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.incidence import YEARS_CARRIED
from netsurv_nb.data.life_table.matching import match_strata, with_patients_sexes
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.curves import Line, draw_lines
from netsurv_nb.display.drawing import add_legend, panel_axes, time_ticks
from netsurv_nb.display.figures import COLOURS, FigureBlock
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.tables import (
    comparison_table,
    flag_footnote,
    interval_cell,
    journal_table,
    rows_of,
    time_digits,
)
from netsurv_nb.display.words import BEFORE_ROUNDING, group_name, level, percent, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.life_table_correction import comparison
from netsurv_nb.estimators.life_table_correction.checks import stratum_name
from netsurv_nb.estimators.life_table_correction.corrected_table import CorrectedLifeTable
from netsurv_nb.estimators.life_table_correction.correction import CELL_WISE, Correction
from netsurv_nb.estimators.life_table_correction.inspection import ReferenceCell, expected_deaths
from netsurv_nb.estimators.net_survival import net_survival

PUBLISHED_LABEL, CORRECTED_LABEL = "Published life table", "Corrected life table"
_CHANGE = "Change, points"
MOST_STRATA_SHOWN = 4
# No-break spaces keep "H = 4" on one line of a heading.
_TAIL_LABELS = {
    "tail_pooled_4": "Pooled, H\u00a0=\u00a04",
    "tail_pooled_10": "Pooled, H\u00a0=\u00a010",
    "tail_no_excess": "Pooled, no excess",
    "tail_cell_wise_4": "Cell-wise, H\u00a0=\u00a04",
    "tail_cell_wise_10": "Cell-wise, H\u00a0=\u00a010",
}


def paired(results: pd.DataFrame) -> pd.DataFrame:
    """The corrected estimates' rows, with the ``published`` estimate and the ``change`` beside each."""
    change, new = (rows_of(results, name, comparison.CORRECTED) for name in (comparison.CHANGE, NET_SURVIVAL))
    old = rows_of(results, NET_SURVIVAL, comparison.UNCORRECTED)
    return new.assign(
        published=old["estimate"],
        both_reliable=old.index.isin(reliable(old).index.intersection(reliable(new).index)),
        change=change["estimate"],
        change_lower=change["lower"],
        change_upper=change["upper"],
    )


def estimates_block(results: pd.DataFrame, what: str, confidence: float) -> TableBlock:
    rows = paired(results)
    grouped, limits = bool((rows["group"] != "all").any()), level(confidence)
    changes = {"Change (points)": 100 * rows["change"]}
    if rows["change_lower"].notna().any():
        changes |= {"Change, lower": 100 * rows["change_lower"], "Change, upper": 100 * rows["change_upper"]}
    columns = {
        **({"Group": rows["group"].map(group_name)} if grouped else {}),
        "Years": rows["time"],
        "At risk": rows["at_risk"],
        "Published table (%)": 100 * rows["published"],
        "Corrected table (%)": 100 * rows["estimate"],
        f"Lower {limits}": 100 * rows["lower"],
        f"Upper {limits}": 100 * rows["upper"],
        **changes,
        **({"Note": rows["flag"]} if (rows["flag"] != "").any() else {}),
    }
    caption = f"{what} with the published and the corrected life table"
    return TableBlock(
        "net survival",
        caption,
        pd.DataFrame(columns),
        time_digits(rows["time"]) | dict.fromkeys(changes, 2),
        f"The limits are those of the corrected estimate. {flag_footnote(rows['flag'])}".strip(),
        int(grouped),
        _printed_estimates(caption, results, confidence),
        counts=("At risk",),
    )


def _printed_estimates(caption: str, results: pd.DataFrame, confidence: float) -> TableBlock:
    kinds = {
        PUBLISHED_LABEL: (NET_SURVIVAL, comparison.UNCORRECTED),
        CORRECTED_LABEL: (NET_SURVIVAL, comparison.CORRECTED),
        _CHANGE: (comparison.CHANGE, comparison.CORRECTED),
    }
    rows = pd.concat(rows_of(results, *names).assign(kind=kind) for kind, names in kinds.items())
    rows = rows.iloc[np.argsort(pd.factorize(rows["group"])[0], kind="stable")]
    cells = [
        interval_cell(100 * estimate, 100 * lower, 100 * upper, 1 + (kind == _CHANGE), kind == _CHANGE)
        for estimate, lower, upper, kind in rows[["estimate", "lower", "upper", "kind"]].values
    ]
    keys = {"Group": rows["group"]} if (rows["group"] != "all").any() else {}
    note = f"Data are % ({level(confidence)} CI). {BEFORE_ROUNDING}"
    return journal_table("net survival", caption, keys | {"Life table": rows["kind"]}, rows, cells, note)


def tails_block(results: pd.DataFrame, what: str) -> TableBlock:
    published = (results["method"] == comparison.UNCORRECTED) & (results["measure"] == NET_SURVIVAL)
    rows = results[published | results["measure"].isin(list(_TAIL_LABELS))]
    labels = rows["measure"].map({NET_SURVIVAL: "Published table", **_TAIL_LABELS})
    caption = f"{what} (%) under other estimates of the patients' long-term survival"
    return comparison_table("sensitivity to the tail", caption, rows, labels)


def carried_block(corrected: CorrectedLifeTable, cohort: Cohort, results: pd.DataFrame) -> TableBlock:
    """How much of the correction rests on what the registry did not observe."""
    correction = corrected.correction
    registered, known = correction.patients.years, correction.incidence.years
    published = expected_deaths(cohort, correction.table)
    removed = published - expected_deaths(cohort, corrected)
    main = paired(results)
    ends = {
        comparison.NO_EARLIER_CASES: (f"Before {registered[0]}", 0),
        comparison.NO_LATER_CASES: (f"After {registered[-1]}", -1),
    }
    lines = []
    for measure, (period, end) in ends.items():
        left = published - expected_deaths(cohort, corrected.scenarios[measure].corrected())
        shift = results.loc[results["measure"] == measure, "estimate"].to_numpy() - main["estimate"]
        lines.append(
            {
                "Diagnosed": period,
                "Incidence": _carried_incidence(known, registered[end], end),
                "Relative survival": f"as in {registered[end]}",
                "Share of the correction (%)": 100 * (1 - left / removed) if removed > 0 else np.nan,
                "Largest effect (points)": 100 * shift[reliable(main).index].abs().max(),
            }
        )
    return TableBlock(
        "carried beyond the registry",
        "Cases that the registry did not see",
        pd.DataFrame(lines),
        {"Largest effect (points)": 2},
        "The share is of the expected deaths taken out of the reported patients' follow-up. The effect is how "
        "far a reliable estimate would move if nobody were diagnosed in those years.",
    )


def _carried_incidence(known: tuple[int, ...], edge: int, end: int) -> str:
    """Where the rates beyond the registry's first (``end`` 0) or last (-1) year come from."""
    if not known:
        return "as in every year"
    nearest = known[-YEARS_CARRIED:] if end else known[:YEARS_CARRIED]
    carried = f"as in {'–'.join(dict.fromkeys(map(str, (nearest[0], nearest[-1]))))}"
    reaches_further = known[end] > edge if end else known[end] < edge
    return f"published as far as {known[end]}, then {carried}" if reaches_further else carried


def removed_block(corrected: CorrectedLifeTable, cohort: Cohort) -> TableBlock:
    correction, year = corrected.correction, ReferenceCell.typical_of(cohort, corrected).year
    patients = np.bincount(match_strata(cohort, corrected))
    strata = np.sort(
        np.argsort(-patients, kind="stable")[: min(MOST_STRATA_SHOWN, np.count_nonzero(patients))]
    )
    youngest, oldest = np.quantile(cohort.age, [0.02, 0.98]) // 10 * 10
    ages = np.unique(np.arange(youngest, oldest + 11, 10).clip(corrected.ages[0], corrected.ages[-1])).astype(
        int
    )
    frames, named = [], with_patients_sexes(correction.table, cohort)
    for stratum in strata:
        cells = (stratum, ages - corrected.first_age, year - corrected.first_year)
        incidence = correction.incidence.on_grid(
            correction.incidence_stratum[stratum], ages, np.array([year])
        )
        columns = {
            "Stratum": stratum_name(named, stratum) or "Everybody",
            "Age": ages,
            "New cases": 1e5 * incidence[:, 0],
            "Prevalence (%)": 100 * corrected.prevalence[cells],
            "Deaths, published": 1e5 * correction.table.rates[cells],
            "Deaths, corrected": 1e5 * corrected.rates[cells],
            "Cancer's share (%)": 100 * corrected.cancer_share[cells],
        }
        frames.append(pd.DataFrame(columns))
    return TableBlock(
        "mortality removed",
        f"The cancer in the general population, {year}",
        pd.concat(frames, ignore_index=True),
        {"New cases": 0, "Prevalence (%)": 2, "Deaths, published": 0, "Deaths, corrected": 0},
        "Cases and deaths are per 100,000 person-years. Compare the deaths removed with the cancer's published "
        "mortality: they should be of a similar size.",
        keys=1,
    )


def panels_block(corrected: CorrectedLifeTable, cohort: Cohort, end: float) -> FigureBlock:
    """The four panels of Figure 2 of Komukai, Hattori and Rachet."""
    main, cell = corrected.correction, ReferenceCell.typical_of(cohort, corrected)
    points = 4 if main.tail_points == 10 else 10
    other = corrected.scenarios[f"tail_{'cell_wise' if main.survival == CELL_WISE else 'pooled'}_{points}"]
    corrections = {f"Corrected, H = {one.tail_points}": one for one in (main, other)}
    end = min(end, float(cohort.time.max())) or 1.0
    span = int(np.ceil(end))
    whom = (
        f" ({name})" if (name := stratum_name(with_patients_sexes(main.table, cohort), cell.stratum)) else ""
    )
    caption = (
        f"What the correction does. A: net survival of all the patients reported on, from diagnosis and not "
        f"standardised. B: survival of people aged {cell.age} in {cell.year}{whom}, from all causes and "
        f"without the cancer. C: of those then free of the "
        f"cancer, the share who escape death from it. D: the share of that population who have had the cancer, in "
        f"{cell.year}. A life table without the cancer would give 100% in C and 0% in D. H is the number "
        "of years to which the tail of the patients' survival is fitted."
    )
    at_cell = (cell.stratum, cell.age - corrected.first_age, cell.year - corrected.first_year)
    alt = (
        f"Four panels. At age {cell.age}, {percent(corrected.prevalence[at_cell])} have had the cancer. "
        f"The population's survival for {years(span)} is {percent(cell.survival(main.table, span)[-1])} "
        f"by the published table and {percent(cell.survival(corrected, span)[-1])} by the corrected one."
    )
    return FigureBlock("correction_panels", caption, alt, partial(_panels, corrections, cohort, cell, end))


def _panels(corrections: Mapping[str, Correction], cohort: Cohort, cell: ReferenceCell, end: float) -> Figure:
    figure, (net, population, cancer, prevalence) = panel_axes([""] * 4, 2.7)
    published, span = next(iter(corrections.values())).table, int(np.ceil(end))
    tables = {**{label: one.corrected() for label, one in corrections.items()}, PUBLISHED_LABEL: published}
    looks = dict(zip(tables, [(COLOURS[0], "-"), ("black", "-."), (COLOURS[1], "--")], strict=True))
    lines = []
    for label, table in tables.items():
        colour, style = looks[label]
        with warnings_as_notes():
            lines.append(Line(label, net_survival(cohort, table).series[0], False, colour, style))
        population.plot(cell.survival(table, span), color=colour, linestyle=style)
        if label in corrections:
            cancer.plot(cell.cancer_survival(corrections[label], span), color=colour, linestyle=style)
            shares = corrections[label].solution.prevalence[cell.stratum, :, cell.year - table.first_year]
            prevalence.plot(table.ages, shares, color=colour, linestyle=style)
    handles = draw_lines(net, SurvivalResult([line.series for line in lines]), lines, end, time_ticks(end, 5))
    lowest = min(np.nanmin(np.asarray(handle.get_ydata(), dtype=float), initial=1) for handle in handles)
    net.set(
        title="A. Net survival",
        xlabel="Years since diagnosis",
        ylim=(max(lowest - 0.08, 0), net.get_ylim()[1]),
    )
    population.set_title("B. Survival of the population")
    cancer.set_title("C. Survival from the cancer, if free of it")
    for ax in (population, cancer):
        ax.set(xlabel=f"Years from age {cell.age}", xlim=(0, span), xticks=time_ticks(span, 5))
    prevalence.set(title="D. Prevalence", xlabel="Age", ylim=(0, None))
    for ax in (population, cancer, prevalence):
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    for line in [line for ax in figure.axes for line in ax.lines if line.get_color() == "black"]:
        # The two tails often coincide, and the second must not hide the first.
        line.set_linewidth(0.7)
    add_legend(figure, handles)
    return figure
