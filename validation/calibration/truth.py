"""The population's true curves, by numerical integration over ages, sexes, stages and time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from validation.calibration import population as known
from validation.calibration.cells import TIMES
from validation.calibration.population import Population

# Closer steps early on, where the hazard is steep.
GRID = np.union1d(10 * np.linspace(0, 1, 201) ** 2, np.arange(41) / 4)
ICSS_EDGES, ICSS_WEIGHTS = (45, 55, 65, 75), (0.07, 0.12, 0.23, 0.29, 0.29)


@dataclass(frozen=True, eq=False)
class Kinds:
    """Every kind of patient with its ``share``. Cumulative hazards have a row per kind and a column per time."""

    share: Floats
    age: Floats
    sex: Ints
    stage: Ints
    excess: Floats
    other: Floats
    # Curves start here.
    origin: float = 0.0

    @classmethod
    def of(cls, population: Population, years: Floats | None = None) -> "Kinds":
        """Of those diagnosed in ``years``, which matter only if ages drift."""
        ages = np.arange(15.25, 95, 0.5)
        densities = np.array(
            [population.age_density(ages, year) for year in ([2012.5] if years is None else years)]
        )
        by_age = (densities / densities.sum(axis=1, keepdims=True)).mean(axis=0)
        position, sex, stage = np.indices((len(ages), 2, 3)).reshape(3, -1)
        age = ages[position]
        excess = population.excess_scale(age, sex, stage)[:, None] * GRID**population.power
        other = known.population_hazard(age[:, None] + GRID, sex[:, None])
        return cls(
            by_age[position] * known.STAGE_SHARES[stage] / 2, age, sex, stage, excess, other - other[:, :1]
        )

    def among(self, chosen: Bools) -> "Kinds":
        names = ("share", "age", "sex", "stage", "excess", "other")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def survival(self, weight: Floats, hazard: Floats) -> Floats:
        """From the origin, under the mean of ``hazard`` among the kinds, each with its share times ``weight``."""
        return np.exp(-self.integral(weight, hazard))

    def integral(self, weight: Floats, hazard: Floats, factor: Floats | None = None) -> Floats:
        middle = self.share[:, None] * np.sqrt(weight[:, 1:] * weight[:, :-1])
        steps = (middle * np.diff(hazard)).sum(axis=0) / middle.sum(axis=0) * (GRID[1:] > self.origin)
        return np.append(
            0.0, (steps * (1.0 if factor is None else np.sqrt(factor[1:] * factor[:-1]))).cumsum()
        )

    @property
    def alive(self) -> Floats:
        return np.exp(-self.excess - self.other)

    def mean(self, survival: Floats) -> Floats:
        """The mean of the kinds' curves, from the origin."""
        curve = self.share @ survival
        return (curve / curve[GRID.searchsorted(self.origin)]).clip(
            max=np.where(self.origin < GRID, np.inf, 1)
        )

    def net(self) -> Floats:
        return self.mean(np.exp(-self.excess))


Measure = Callable[[Kinds], Floats]


def groups_of(kinds: Kinds, keywords: Mapping[str, Any]) -> Iterator[tuple[str, Kinds]]:
    kinds = replace(kinds, origin=float(keywords.get("conditional_on", 0)))
    if "by" in keywords:
        yield from ((f"sex={name}", kinds.among(kinds.sex == code)) for code, name in enumerate(known.SEXES))
    else:
        yield "all", kinds


def standardised(kinds: Kinds, measure: Measure, individual: bool = False, net: bool = True) -> Floats:
    """Individual weights fix the mix at the origin: for a ``net`` measure, that of survivors of the cancer alone."""
    band = np.searchsorted(ICSS_EDGES, kinds.age, "right")
    if not individual:
        return sum((w * measure(kinds.among(band == n)) for n, w in enumerate(ICSS_WEIGHTS)), np.zeros(1))
    present = (
        kinds.share * (np.exp(-kinds.excess) if net else kinds.alive)[:, GRID.searchsorted(kinds.origin)]
    )
    return measure(replace(kinds, share=kinds.share * (ICSS_WEIGHTS / np.bincount(band, present))[band]))


def at_times(curve: Floats, origin: float = 0.0) -> dict[float, float]:
    return {time: float(curve[GRID.searchsorted(time)]) for time in TIMES if time > origin}


def median(curve: Floats) -> float:
    """When the curve reaches a half; NaN if it does not within ten years."""
    return float(np.interp(-0.5, -curve, GRID)) if curve[-1] < 0.5 else np.nan
