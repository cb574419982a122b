"""Tells rates from probabilities by their size, where no word does and the size leaves no doubt."""

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.life_table.ages import Ages
from netsurv_nb.data.life_table.words import DEATH, RATE, SURVIVAL
from netsurv_nb.messages import InputError, Note

QUANTITY = "life_table_quantity"
# Above any nation's yearly rate at ages 60 to 64.
_HIGHEST_AT_60 = 0.12
# Only in the longest-lived nations are the rates of the old under twice the lowest, and there under 1% of infants die.
_LONG_LIVED, _HIGHEST_INFANT_RISK_OF_THE_LONG_LIVED = 2, 0.01


class Undecided(InputError):
    """The table is a life table, but the user must say how to read it."""


def lowest_rate(age: Floats) -> Floats:
    """Under three quarters of the rates of Japanese women, the lowest known, from age 80 to 99."""
    return 0.02 * np.exp(0.13 * (age - 82))


def as_rates(deaths: Floats, ages: Ages) -> Floats:
    """Of probabilities that cover whole groups. NaN where death is certain."""
    return -np.log1p(-np.where(deaths < 1, deaths, np.nan)) / ages.width


def may_be_of_one_year(deaths: Floats, ages: Ages) -> bool:
    """Whether probabilities given for age groups could each be for a single year of its group.

    Read as of five years, those of a nation with high mortality look like the rates of the longest-lived. But that
    nation's infants, whose group is one year wide, give it away, and so does an open group that does not end in death.
    """
    infants, last = deaths[:, (ages.first == 0) & (ages.last == 0)], deaths[:, np.isinf(ages.last)]
    is_odd = (infants > _HIGHEST_INFANT_RISK_OF_THE_LONG_LIVED).any() or (last < 0.5).any()
    return too_low_for_groups(deaths, ages, _LONG_LIVED if is_odd else 1)


def too_low_for_groups(deaths: Floats, ages: Ages, times: float = 1) -> bool:
    """Whether the old would die at under so many ``times`` the `lowest_rate`, if these covered whole groups."""
    old = ages.grouped & (ages.first >= 80) & (ages.first < 100)
    if not old.any():
        return False
    old &= ages.first == ages.first[old].max()
    ratios = as_rates(deaths, ages)[..., old] / lowest_rate((ages.first + ages.last)[old] / 2)
    return bool((ratios < times).sum() > (ratios >= times).sum())


def ends_in_one(values: Floats, ages: Ages) -> bool:
    last = values[:, ages.first == np.nanmax(ages.first, initial=0)]
    return bool((last == 1).any() and (np.isnan(last) | (last == 1)).all())


def judged_quantity(name: str, values: Floats, ages: Ages) -> tuple[str, Note | None]:
    """``values`` has a row for each column of the file."""
    known = values[~np.isnan(values) & ~np.isnan(ages.first)]
    if not len(known) or known.max() > 1:
        return RATE, None
    if np.median(known) > 0.5:
        return SURVIVAL, None
    unsaid = f"{name} does not say whether it holds death probabilities or rates"
    remedy = f"`{QUANTITY}` to {DEATH} or {RATE}."
    if ends_in_one(values, ages):
        return DEATH, Note(f"{unsaid}. They are probabilities, since that of the last age is 1.")
    if not (ages.grouped & (ages.first >= 15)).any():
        text = f"{unsaid}, which differ at old ages. They are taken as probabilities: set {remedy}"
        return DEATH, Note(text, warning=True)
    if too_low_for_groups(values, ages):
        return RATE, Note(
            f"{unsaid}. They are rates, since the last is not 1, and as probabilities of whole age groups they "
            "would have the old die more slowly than in any nation."
        )
    at_60 = values[:, (ages.first <= 60) & (ages.last >= 60)]
    if (at_60 > _HIGHEST_AT_60).sum() > (at_60 <= _HIGHEST_AT_60).sum():
        return DEATH, Note(f"{unsaid}. They are probabilities, since no nation has such rates at age 60.")
    times = int(np.median(ages.width[ages.grouped]))
    raise Undecided(
        f"{unsaid}. With its age groups, the two differ about {times}-fold. Set {remedy}", QUANTITY
    )
