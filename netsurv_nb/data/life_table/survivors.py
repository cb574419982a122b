"""A life table's column of survivors, lx. It shows what another column holds, or stands in for one."""

from dataclasses import replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.life_table.ages import Ages
from netsurv_nb.data.life_table.words import DEATH, RATE, SURVIVAL, ValueColumn
from netsurv_nb.data.table import Table

# Fewer than this, rounded to whole persons, say little of the chance to survive.
_FEWEST = 50


def survival_of(survivors: Floats, ages: Ages) -> Floats:
    """The share of each row's survivors who reach the next row, if that is of the next age."""
    later = np.append(np.where(ages.first[1:] == ages.last[:-1] + 1, survivors[1:], np.nan), np.nan)
    fewest = 0 if (np.nan_to_num(survivors) % 1).any() else _FEWEST
    return later / np.where((survivors > fewest) & (later > 0), survivors, np.nan)


def quantity_shown(values: Floats, survivors: Floats, ages: Ages) -> str | None:
    """The quantity that the values clearly follow best, at the ages where rates and probabilities differ."""
    survival = survival_of(survivors, ages)
    rows = (survival > 0.3) & (survival < 0.95) & (values > 0)
    if rows.sum() < 3:
        return None
    implied = {
        RATE: -np.log(survival[rows]) / ages.width[rows],
        DEATH: 1 - survival[rows],
        SURVIVAL: survival[rows],
    }
    errors = {name: np.median(np.abs(np.log(values[rows] / one))) for name, one in implied.items()}
    best, second, _ = sorted(errors, key=errors.__getitem__)
    return best if errors[best] < min(0.05, errors[second] / 5) else None


def as_survival(table: Table, free: list[ValueColumn], ages: Ages) -> tuple[Table, list[ValueColumn]]:
    """With survival probabilities in the place of any survivors, and those columns."""
    columns = [one for one in free if one.is_survivors]
    columns = [one for one in columns if one.sex] or columns
    shares = {one.name: survival_of(table.numbers(one.name), ages) for one in columns}
    if len({(one.sex, one.period) for one in columns}) < len(columns) or any(
        np.isnan(one).all() for one in shares.values()
    ):
        return table, []
    # Nobody outlives an open group.
    ended = {
        name: np.where(np.isinf(ages.last) & (table.numbers(name) > 0), 0, one)
        for name, one in shares.items()
    }
    return table.with_columns(ended), [replace(one, unit=None) for one in columns]
