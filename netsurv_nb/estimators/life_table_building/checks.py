"""Signs that the counts behind a life table are wrong: heaped ages, and deaths that were never registered."""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table.evidence import lowest_rate
from netsurv_nb.estimators.life_table_building.counts import Counts, growth
from netsurv_nb.messages import InputError, Note, listing

# The United Nations call ages with a Whipple index of 110 or more approximate. These ages lie evenly about 0 and 5.
HEAPED_FROM, WHIPPLE_AGES = 110, range(43, 83)
# The growth balance is read at these ages, where migration matters least.
BALANCE_AGES = range(45, 81, 5)
INCOMPLETE_BELOW, SHORTEST_BALANCE = 0.85, 4


def refuse_runaway(rates: Floats, ages: Ints, has_settled: bool, where: str) -> None:
    """``rates`` go by stratum, age and period. In every population, the very old die faster than those aged 70."""
    with np.errstate(invalid="ignore"):
        is_ageing = rates[:, ages >= 95].min(axis=1) > rates[:, ages <= max(70, ages[0])][:, -1]
    if not has_settled or not is_ageing.all() or not (rates > 0).all():
        fault = "has mortality fall in old age" if has_settled else "does not settle"
        raise InputError(
            f"No life table can be fitted to {where}: the fit {fault}. Check that deaths and population are of "
            "the same people and ages. If the counts are small, add more years; if the last age group is wide, "
            "split it.",
            "deaths",
        )


def whipple_index(by_group: Floats, counts: Counts) -> tuple[float, float]:
    """The ages that end in 0 or 5, as a percentage of the fifth that they should be, and its standard error."""
    position = counts.first_ages.searchsorted(WHIPPLE_AGES)
    if (
        not np.isin([*WHIPPLE_AGES, WHIPPLE_AGES.stop], counts.first_ages).all()
        or not by_group[position].sum()
    ):
        return np.nan, np.nan
    total, heaped = by_group[position].sum(), by_group[position[np.array(WHIPPLE_AGES) % 5 == 0]].sum()
    return 500 * heaped / total, 500 * np.sqrt(0.2 * 0.8 / total)


def completeness(counts: Counts, strata: Ints) -> float:
    """The share of deaths that are registered, by the general growth balance (Hill 1987), or NaN if it cannot be had.

    The people above an age grow at their rate of entry less their death rate. If only a share of the deaths is known,
    entry less growth rises with the known death rate by one over that share.
    """
    pooled, widths = counts.of(strata, pooled=True), np.diff(counts.grouped.starts)
    people, deaths = pooled.person_years[0].sum(axis=1), pooled.deaths[0].sum(axis=1)
    groups = np.flatnonzero(np.isin(counts.first_ages[:-1], BALANCE_AGES))
    groups = groups[groups > 0]
    if (
        len(groups) < SHORTEST_BALANCE
        or np.ptp(counts.census_years) < SHORTEST_BALANCE
        or not people[groups].all()
    ):
        return np.nan
    above = counts.census[strata].sum(axis=0)[::-1].cumsum(axis=0)[::-1]
    people_above, deaths_above = (one[::-1].cumsum()[::-1][groups] for one in (people, deaths))
    entering = np.sqrt((people / widths)[groups - 1] * (people / widths)[groups])
    balance = entering / people_above - growth(above[None], counts.census_years)[0, groups]
    return float(1 / np.polyfit(deaths_above / people_above, balance, 1)[0])


def warnings_of(counts: Counts, rates: Floats) -> list[Note]:
    notes, grouped = [], counts.grouped
    for what, values in (("deaths", grouped.deaths), ("population", counts.census)):
        index, error = whipple_index(values.sum(axis=(0, 2)), counts)
        if index >= max(HEAPED_FROM, 100 + 3 * error):
            text = (
                f"The ages of the {what} are heaped on 0 and 5: Whipple's index is {index:.0f}, where exact ages "
                "give 100. The table smooths that out, but such ages are often overstated too, which makes "
                "old-age rates too low."
            )
            notes.append(Note(text, warning=True))
    shares = {
        counts.stratum_name(strata[0], ["sex"]): completeness(counts, strata) for strata in counts.sexes()
    }
    if any(0 < share < INCOMPLETE_BELOW for share in shares.values()):
        found = (
            f"{share:.0%}"
            + {"all": "", "sex=male": " for men", "sex=female": " for women"}.get(name, f" for {name}")
            for name, share in shares.items()
            if share > 0
        )
        text = (
            "Some deaths seem not to be registered. By the growth balance of the population, the share "
            f"registered is {listing(found)}, and under {INCOMPLETE_BELOW:.0%} is doubtful. Missing deaths make "
            "the rates, and so net survival, too low. But old people who move away, or a change in how people "
            "are counted, would look the same. Ask the statistics office which it is, and compare the life "
            "expectancy with any that it has published."
        )
        notes.append(Note(text, warning=True))
    old = (grouped.ages >= 80) & (grouped.ages < 90)
    is_too_low = rates[:, old].mean(axis=(1, 2)) < lowest_rate(grouped.ages[old] + 0.5).mean()
    if old.any() and is_too_low.any():
        names = listing((counts.stratum_name(int(position)) for position in np.flatnonzero(is_too_low)), 3)
        text = (
            "At ages 80 to 89, mortality is lower than in any "
            f"nation{f' for {names}' if names != 'all' else ''}. Deaths may not be registered, or ages may be "
            "overstated. That makes net survival too low."
        )
        notes.append(Note(text, warning=True))
    return notes
