"""Turns a life table in age groups into smooth single years of age, up to 110, keeping each group's rate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.messages import Note
from netsurv_nb.smoothing.mortality import OLDEST, GroupedDeaths, age_terms, fit_mortality

# The rates are given the precision that they would have in a population with so many births a year.
BIRTHS = 100_000
# A table that ends earlier, or has fewer groups, shows nothing of how mortality rises in old age.
YOUNGEST_LAST_GROUP, FEWEST_GROUPS = 60, 4
# With a last group that starts below this age, ten-year survival of old patients can be a point or more off.
TRUSTED_LAST_GROUP = 85
_ROUNDS_OF_SCALING = 12


@dataclass(frozen=True)
class ExtendedAges(Note):
    """Says that the rates past ``last_group``, the first age of the last group, follow from the model alone."""

    last_group: int = OLDEST


def extension_note(last_group: int) -> ExtendedAges:
    text = f"Past age {last_group}, where the last age group starts, the life table's rates follow a curve to {OLDEST}."
    if last_group >= TRUSTED_LAST_GROUP:
        return ExtendedAges(text, last_group=last_group)
    doubt = "That is early: ten-year survival of old patients may be two points off. Prefer groups that go to 85+."
    return ExtendedAges(f"{text} {doubt}", warning=True, last_group=last_group)


def has_age_groups(cells: pd.DataFrame) -> bool:
    """Adults are in groups, or the single ages end in an open group below 100."""
    is_open = np.isinf(cells["last_age"])
    is_grouped = (cells["last_age"] > cells["first_age"]) & (cells["first_age"] >= 15)
    return bool((is_grouped & (~is_open | (cells["first_age"] < 100))).any())


def with_single_ages(table: LifeTable, cells: pd.DataFrame, source: Ints) -> LifeTable | None:
    """``table`` has each group's rate as a step, and ``source`` the row of ``cells`` that gave each rate, or -1.

    None if no year and stratum has enough groups to draw a curve through.
    """
    ages = np.arange(table.first_age, max(OLDEST, table.ages[-1]) + 1)
    rates = table.rates.take(ages - table.first_age, axis=1, mode="clip")
    # A period of several years has one set of rates, which is smoothed once.
    columns, of_cell = np.unique(
        source.swapaxes(1, 2).reshape(-1, source.shape[1]), axis=0, return_inverse=True
    )
    first, covers, rate, is_plain_mean = (
        cells[name].to_numpy() for name in ("first_age", "covers", "rate", "is_plain_mean")
    )
    layouts: dict[tuple[tuple[float, float, bool], ...], dict[int, Ints]] = {}
    for position, column in enumerate(columns):
        rows = np.array(list(dict.fromkeys(column[column >= 0].tolist())), dtype=np.intp)
        # The oldest groups may have no usable rate, and those past the table's new end are not needed.
        rows = rows[: np.flatnonzero((rate[rows] > 0) & (first[rows] <= OLDEST)).max(initial=-1) + 1]
        is_unbroken = (first[rows[1:]] == covers[rows[:-1]] + 1).all() and not np.isnan(rate[rows]).any()
        if len(rows) >= FEWEST_GROUPS and is_unbroken and first[rows[-1]] >= YOUNGEST_LAST_GROUP:
            layout = tuple(zip(first[rows], covers[rows], is_plain_mean[rows], strict=True))
            layouts.setdefault(layout, {})[position] = rows
    if not layouts:
        return None
    by_column = rates.swapaxes(1, 2).reshape(-1, len(ages))
    gaps = None if table.gaps is None else table.gaps.take(ages - table.first_age, axis=1, mode="clip")
    for layout, members in layouts.items():
        smooth = np.full((len(columns), len(ages)), np.nan)
        start = int(layout[0][0]) - table.first_age
        curves = _smoothed(layout, rate[np.array(list(members.values()))])
        smooth[list(members), start:] = curves.take(np.arange(len(ages) - start), axis=1, mode="clip")
        by_column = np.where(np.isnan(smooth[of_cell.ravel()]), by_column, smooth[of_cell.ravel()])
        if gaps is not None:
            gaps &= np.isnan(smooth[of_cell.ravel()]).reshape(rates.swapaxes(1, 2).shape).swapaxes(1, 2)
    text = (
        "The life table has age groups. They are made into smooth single years that keep each group's rate. "
        "`life_table_ages: steps` holds the rate constant within a group instead."
    )
    notes = (Note(text), extension_note(int(min(layout[-1][0] for layout in layouts))))
    rates = np.ascontiguousarray(by_column.reshape(len(rates), -1, len(ages)).swapaxes(1, 2))
    has_gaps = gaps is not None and bool(gaps.any())
    return replace(
        table,
        rates=rates,
        gaps=gaps if has_gaps else None,
        notes=(*table.notes, *notes) if has_gaps else notes,
    )


def _smoothed(layout: tuple[tuple[float, float, bool], ...], given: Floats) -> Floats:
    """By single age, for each row of ``given``, which has the rates of groups with this ``layout``."""
    first, covers, is_plain_mean = (np.array(part) for part in zip(*layout, strict=True))
    starts = np.append(first, min(covers[-1], OLDEST) + 1).astype(np.intp) - int(first[0])
    # The logit has no room for a rate of 0 or 1. The scaling below puts any such back.
    possible, widths = given.clip(1e-7, 0.95), np.diff(starts)
    survivors = BIRTHS * np.exp(possible * widths - (possible * widths).cumsum(axis=1))
    deaths = (survivors * -np.expm1(-possible * widths))[..., None]
    counts = GroupedDeaths(
        deaths, deaths / possible[..., None], int(first[0]), starts, np.zeros(given.shape), is_plain_mean
    )
    terms, roughness = age_terms(counts.ages, first[-1])
    design = np.column_stack([terms, counts.ages == 0])[:, None, :]
    rates = fit_mortality(counts, design, np.append(roughness, 0)[None, :]).rates
    # Ages past the last group are scaled with it.
    group = counts.group_of_age.take(np.arange(rates.shape[1]), mode="clip")
    for _ in range(_ROUNDS_OF_SCALING):
        rates = rates * (given[..., None] / counts.group_rates(rates).clip(min=1e-300))[:, group]
    return rates[..., 0]
