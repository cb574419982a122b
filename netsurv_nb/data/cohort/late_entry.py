"""Places late entries where follow-up, or the entry itself, is recorded in completed units.

Times here are in those units. An exit stands in the middle of its unit.
"""

import numpy as np

from netsurv_nb.arrays import Bools, Floats

# Of an entry and an exit that fall at random in one unit, the second comes this long after the first.
SHARED_UNIT = 1 / 3


def entries_within_units(entry: Floats, time: Floats, late_share: Floats | float = 1.0) -> Floats:
    """The expected moment of entry, from completed units. Only ``late_share`` missed any of the unit."""
    return entry + late_share * np.where(np.floor(time) == entry, 0.5 - SHARED_UNIT, 0.5)


def late_share_of_first_unit(entry: Floats, time: Floats) -> float:
    """An entry of 0 may be at diagnosis or later in the first unit. This is the share that came later.

    Entry is taken to be as likely in the first unit as in the second, for a patient who is alive.
    """
    first, second = entry == 0, entry == 1
    if not (first.any() and second.any()):
        return 0.0
    staying = [_staying(time[entry <= unit], unit) for unit in (0, 1)]
    # Those alive on average during the first unit, for each one alive during the second.
    thinning = (1 + staying[0]) / (staying[0] * (1 + staying[1])) if staying[0] else np.inf
    return float(min(second.sum() * thinning / first.sum(), 1.0))


def _staying(time: Floats, unit: int) -> float:
    return float((time >= unit + 1).sum() / (time >= unit).sum())


def looks_rounded(entry: Floats, kept: Bools, enough: int) -> bool:
    """Whole entries beside exact exits may be a design, such as a landmark, unless many fill several units."""
    late = entry[kept & (entry > 0)]
    return len(late) >= enough and bool((late == np.floor(late)).all()) and {1, 2} <= set(np.unique(late))
