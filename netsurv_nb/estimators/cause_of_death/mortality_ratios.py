"""Life tables multiplied by mortality ratios: one for everybody, or by group and attained age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata, stratum_columns
from netsurv_nb.data.spans import band_span
from netsurv_nb.data.table import Level, as_key, as_list, header_key
from netsurv_nb.messages import InputError, Note, listing

LOWEST_RATIO, HIGHEST_RATIO = 0.1, 10.0
MOST_RATIOS = 8
MOST_LEVELS = 100
PARAMETER = "mortality_ratios"
_FORMS = (
    "Each scenario is a ratio such as 1.2, ratios by age such as {age: {0-64: 1.3, 65+: 1.1}}, or ratios by "
    "group such as {deprivation: {low: 0.8, high: {0-64: 1.5, 65+: 1.2}}}."
)


@dataclass(frozen=True)
class AgeRatios:
    """Bands of attained age, each as its first age, last age and ratio. Other ages keep a ratio of 1."""

    bands: tuple[tuple[float, float, float], ...]

    @classmethod
    def of(cls, given: Any) -> "AgeRatios":
        if not isinstance(given, Mapping) or not given:
            return cls(((0, np.inf, _ratio(given)),))
        bands = []
        for band, ratio in given.items():
            first, last = band_span(str(band))
            if np.isnan(last):
                raise InputError(f"In `{PARAMETER}`, '{band}' is no age band. {_FORMS}", PARAMETER)
            bands.append((first, last, _ratio(ratio)))
        bands.sort()
        if any(earlier[1] >= later[0] for earlier, later in pairwise(bands)):
            raise InputError(f"The age bands in `{PARAMETER}` overlap. Give each age one ratio.", PARAMETER)
        return cls(tuple(bands))

    def at(self, ages: Ints) -> Floats:
        inside = [(first <= ages) & (ages <= last) for first, last, _ in self.bands]
        return np.select(inside, [ratio for *_, ratio in self.bands], 1.0)

    @property
    def is_constant(self) -> bool:
        return self.bands[0][:2] == (0, np.inf)

    def __str__(self) -> str:
        if self.is_constant:
            return f"{self.bands[0][2]:g}"
        parts = [
            f"{ratio:g} at ages {first:.0f}{'+' if last == np.inf else f'–{last:.0f}'}"
            for first, last, ratio in self.bands
        ]
        unnamed = self.bands[-1][1] < np.inf or self.bands[0][0] > 0
        unnamed |= any(a[1] + 1 < b[0] for a, b in pairwise(self.bands))
        return listing([*parts, "1 at other ages"] if unnamed else parts, most=20)


def _ratio(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float | np.number):
        raise InputError(f"`{PARAMETER}` cannot hold '{given}'. {_FORMS}", PARAMETER)
    if not LOWEST_RATIO <= given <= HIGHEST_RATIO:
        raise InputError(
            f"`{PARAMETER}` holds {given:g}. Give ratios from {LOWEST_RATIO:g} to {HIGHEST_RATIO:g}, such as "
            "1.2 for mortality 20% above the life table's.",
            PARAMETER,
        )
    return float(given)


@dataclass(frozen=True, eq=False)
class MortalityRatios:
    """One scenario. Without a ``column``, ``by_value`` has a single entry, which holds for everybody."""

    measure: str
    label: str
    column: str | None
    by_value: Mapping[Any, AgeRatios]


def read_mortality_ratios(given: Any) -> list[MortalityRatios]:
    """The scenarios of the parameter, as far as they can be checked without the data."""
    scenarios: dict[str, MortalityRatios] = {}
    for one in [given] if isinstance(given, Mapping) else as_list(given):
        scenario = _scenario(one)
        if isinstance(one, Mapping):
            alike = sum(measure.startswith(scenario.measure) for measure in scenarios)
            if alike:
                number = alike + 1
                scenario = replace(
                    scenario, measure=f"{scenario.measure}_{number}", label=f"{scenario.label} ({number})"
                )
        scenarios[scenario.measure] = scenario
    if len(scenarios) > MOST_RATIOS:
        raise InputError(
            f"`{PARAMETER}` has {len(scenarios)} scenarios. Give at most {MOST_RATIOS}.", PARAMETER
        )
    return list(scenarios.values())


def _scenario(given: Any) -> MortalityRatios:
    if not isinstance(given, Mapping):
        ratios = AgeRatios.of(given)
        return MortalityRatios(f"mortality_ratio_{ratios}", f"Ratio {ratios}", None, {None: ratios})
    key, values = next(iter(given.items()), (None, None))
    if len(given) != 1 or not isinstance(values, Mapping) or not values:
        raise InputError(f"`{PARAMETER}` cannot hold {given}. {_FORMS}", PARAMETER)
    measure, label = f"mortality_ratio_by_{header_key(str(key))}", f"Ratios by {key}"
    if key == "age":
        return MortalityRatios(measure, label, None, {None: AgeRatios.of(values)})
    return MortalityRatios(
        measure, label, str(key), {value: AgeRatios.of(one) for value, one in values.items()}
    )


def scale_table(cohort: Cohort, table: LifeTable, scenario: MortalityRatios) -> LifeTable:
    """The table times the ratios, with a further stratum if they go by a column that it does not."""
    # Beyond its last age a table repeats its last rate, to which a later band must still apply.
    edges = [
        age
        for ratios in scenario.by_value.values()
        for band in ratios.bands
        for age in (band[0], band[1] + 1)
    ]
    ages = np.arange(table.first_age, int(max(table.ages[-1], *(age for age in edges if age <= 150))) + 1)
    rates = table.rates.take(ages - table.first_age, axis=1, mode="clip")
    scaled = replace(table, name=f"{table.name} ({scenario.label})", paths=(), notes=())
    if scenario.column is None:
        ratios = scenario.by_value[None]
        note = Note(f"In scenario '{scenario.label}', the life table's rates are multiplied by {ratios}.")
        return replace(
            scaled, rates=rates * ratios.at(ages)[:, None], notes=() if ratios.is_constant else (note,)
        )
    column = cohort.column(scenario.column, PARAMETER)
    index, levels = cohort.table.levels(column)
    if len(levels) > MOST_LEVELS or column == cohort.reading.roles.get("id"):
        raise InputError(
            f"{cohort.table.name}, column '{column}': it has {len(levels):,} values. Name a column of categories "
            f"in `{PARAMETER}`, with at most {MOST_LEVELS}.",
            PARAMETER,
        )
    of_level, notes = _ratios_by_level(cohort, column, levels, scenario)
    factors = np.array([ratios.at(ages) for ratios in of_level])[:, :, None]
    matched = {name for name, used in stratum_columns(cohort, table).items() if used == column}
    if matched:
        values = table.strata[min(matched)]
        strata, first = np.unique(match_strata(cohort, table), return_index=True)
        factor_of = {values[stratum]: factors[index[row]] for stratum, row in zip(strata, first, strict=True)}
        rates = np.array([one * factor_of.get(value, 1.0) for one, value in zip(rates, values, strict=True)])
        return replace(scaled, rates=rates, notes=notes)
    if header_key(column) in map(header_key, table.strata):
        raise InputError(
            f"{table.name} has a stratum '{column}' that is matched to another column. Rename the column that "
            f"`{PARAMETER}` goes by.",
            PARAMETER,
        )
    if len({level.name.casefold() for level in levels}) < len(levels):
        # Strata are matched by label first, so a label that two codes share cannot serve.
        levels = [Level(level.code, level.code) for level in levels]
    crossed = {name: values * len(levels) for name, values in table.strata.items()}
    crossed[column] = tuple(level for level in levels for _ in rates)
    return replace(
        scaled, rates=np.concatenate([rates * factor for factor in factors]), strata=crossed, notes=notes
    )


def _ratios_by_level(
    cohort: Cohort, column: str, levels: list[Level], scenario: MortalityRatios
) -> tuple[list[AgeRatios], tuple[Note, ...]]:
    absent = cohort.table.matches(column, list(scenario.by_value), PARAMETER)[1]
    by_key = {as_key(value): ratios for value, ratios in scenario.by_value.items()}
    named = [by_key.get(as_key(level.name), by_key.get(as_key(level.code))) for level in levels]
    of_level = [ratios or AgeRatios.of(1) for ratios in named]
    parts = "; ".join(f"for {level}, {ratios}" for level, ratios in zip(levels, of_level, strict=True))
    notes = [Note(f"In scenario '{scenario.label}', the life table's rates are multiplied by: {parts}.")]
    if absent:
        notes.append(
            Note(f"`{PARAMETER}` names {listing(absent)}, which column '{column}' never holds.", True)
        )
    if left := [level for level, ratios in zip(levels, named, strict=True) if ratios is None]:
        text = f"`{PARAMETER}` has no ratio for {listing(left)} in column '{column}', so it is taken to be 1."
        notes.append(Note(text, warning=True))
    return of_level, tuple(notes)
