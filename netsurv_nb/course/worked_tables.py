"""The lessons' sums by hand, and the sentences on them, worked out from the course's life table."""

from collections.abc import Iterable, Sequence

import numpy as np
from IPython.display import display

from netsurv_nb.arrays import Floats
from netsurv_nb.course.settings import life_table, population
from netsurv_nb.messages import InputError, suggestion

YEARS = 5
SEVEN_AGES, SEVEN_TIMES = np.array([50, 55, 60, 62, 82, 85, 88]), np.array([6, 6, 3, 6, 6, 1, 2])
SEVEN_DEAD = SEVEN_TIMES <= YEARS
DEATHS_OF_A_HUNDRED = np.array([30, 15, 10, 7, 6])


def say(text: str) -> None:
    """Show Markdown, so that a lesson's sentence can quote a number that its code has found."""
    display({"text/markdown": text, "text/plain": text}, raw=True)


def by_hand(name: str) -> None:
    """Show one of the lessons' worked tables."""
    if name not in _TABLES:
        raise InputError(f"There is no worked table '{name}'. {suggestion(name, _TABLES)}")
    say(_TABLES[name]())


def _rates(ages: Iterable[int]) -> Floats:
    """Of women who have these ages on 1 January 2000, with a column for each year."""
    rates = life_table().to_frame().set_index(["sex", "year", "age"])["rate"]
    return np.array([[rates["female", 2000 + year, age + year] for year in range(YEARS)] for age in ages])


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---:"] * len(headings), *rows]
    return "\n".join(f"|{'|'.join(map(str, line))}|" for line in lines)


def _one_rate() -> str:
    return (
        f"This is the table of {population()}. In 2000, women aged 70 died there at about "
        f"{1000 * _rates([70])[0, 0]:.1f} per 1,000 person-years."
    )


def _one_woman() -> str:
    rates = _rates([70])[0]
    rows = (
        (2000 + year, 70 + year, f"{rate:.4f}", f"{total:.4f}", f"**{np.exp(-total):.3f}**")
        for year, (rate, total) in enumerate(zip(rates, rates.cumsum(), strict=True))
    )
    return _table(["Year", "Age", "Rate", "Sum so far", "exp(−sum)"], rows)


def _seven_women() -> str:
    alive, expected = 1 * ~SEVEN_DEAD, np.exp(-_rates(SEVEN_AGES).sum(axis=1))
    rows = [
        (age, y, f"{s:.3f}", f"{y / s:.3f}") for age, y, s in zip(SEVEN_AGES, alive, expected, strict=True)
    ]
    means = (
        "Mean",
        f"**{alive.mean():.3f}**",
        f"{expected.mean():.3f}",
        f"**{(alive / expected).mean():.3f}**",
    )
    return (
        f"{_table(['Age', 'Alive, $Y$', 'Expected survival, $S^*$', '$Y / S^*$'], [*rows, means])}\n\n"
        "The three means give all three estimates. Kaplan–Meier's is the first, Pohar Perme's the last, and Ederer I "
        f"is {alive.mean():.3f} / {expected.mean():.3f} = **{alive.mean() / expected.mean():.3f}**."
    )


def _seven_with_censoring() -> str:
    times = np.where(SEVEN_AGES == 62, 2, SEVEN_TIMES)
    weights = np.exp(np.insert(_rates(SEVEN_AGES).cumsum(axis=1), 0, 0, axis=1))
    rows, product = [], 1.0
    for year in range(1, YEARS + 1):
        started, dies = times >= year, SEVEN_DEAD & (times == year)
        start, finish = weights[started, year - 1].sum(), weights[started & ~dies, year].sum()
        product *= finish / start
        names = (", ".join(map(str, SEVEN_AGES[chosen])) or "none" for chosen in (started, dies))
        rows.append(
            (year, *names, f"{start:.3f}", f"{finish:.3f}", f"{finish / start:.3f}", f"**{product:.3f}**")
        )
    return _table(
        ["Year", "At risk", "Dies", "Weight at start", "Weight at finish", "Factor", "Product"], rows
    )


def _a_hundred_women() -> str:
    deaths, rates = DEATHS_OF_A_HUNDRED, _rates([80])[0]
    alive = 100 - deaths.cumsum() + deaths
    other, cancer = alive * rates, deaths - alive * rates
    rows = (
        (
            *(
                year + 1,
                alive[year],
                deaths[year],
                f"{rates[year]:.4f}",
                f"{other[year]:.1f}",
                f"{cancer[year]:.1f}",
            ),
            *(f"**{one[: year + 1].sum() / 100:.3f}**" for one in (other, cancer)),
        )
        for year in range(YEARS)
    )
    headings = [
        "Year",
        "Alive at start",
        "Deaths",
        "Life table's rate",
        "Other: alive × rate",
        "Cancer: the rest",
    ]
    sums = [r"$F_{\text{other}}$", r"$F_{\text{cancer}}$"]
    return (
        f"{_table([*headings, *sums], rows)}\n\nThe last two columns are the running sums of the two before, over 100. "
        f"After five years, {cancer.sum():.0f} women have died of the cancer, {other.sum():.0f} of other causes, and "
        f"{100 - deaths.sum()} are alive. We know how many, but not which."
    )


def _conditional() -> str:
    net = np.insert((1 - DEATHS_OF_A_HUNDRED.cumsum() / 100) * np.exp(_rates([80])[0].cumsum()), 0, 1)
    rows = (
        (year, f"{net[year]:.3f}", f"{net[-1]:.3f}", f"**{net[-1] / net[year]:.3f}**") for year in range(4)
    )
    return _table(["Survived, $s$", "$S_E(s)$", "$S_E(5)$", r"$S_E(5 \mid s)$"], rows)


_TABLES = {
    "one rate": _one_rate,
    "one woman": _one_woman,
    "seven women": _seven_women,
    "seven women, one censored": _seven_with_censoring,
    "a hundred women": _a_hundred_women,
    "conditional survival": _conditional,
}
