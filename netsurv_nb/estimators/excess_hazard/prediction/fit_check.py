"""Checks a model against Pohar Perme's estimate, which assumes nothing about the excess hazard.

The check is made in every group that is published, in each value of the model's covariates, by age and by year.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import UNQUOTABLE, UNRELIABLE
from netsurv_nb.estimators.core.grouped_times import unit_end, unit_start
from netsurv_nb.estimators.core.individual_weights import with_age_mix
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.score_limits import WithScoreLimits
from netsurv_nb.estimators.excess_hazard.prediction.predictor import Predictor
from netsurv_nb.estimators.excess_hazard.prediction.subgroups import Subgroup
from netsurv_nb.messages import Note, listing

COLUMNS = ["group", "time", "model", "pohar_perme", "se", "z", "strays"]
# Years from the start of the curves. They are fixed, so that a flag does not depend on the times reported.
CHECKED_AFTER = np.array([0.5, 1, 2, 3, 5, 10, 15, 20])
# A subgroup needs this many patients at risk to say anything of the fit.
FEWEST_PATIENTS = 30
# The chance of a false alarm in the whole table, and the smallest difference that counts as one.
FALSE_ALARM, MATTERS = 0.05, 0.01
STEPS = 40
QUANTILE = normal_quantile(0.95)


@dataclass(frozen=True, eq=False)
class Misfit:
    """A subgroup in which the model strays: the ``times`` checked, and whether it ``agrees`` within a point at each."""

    times: Floats
    agrees: Bools

    def of_survival(self, times: Floats) -> Bools:
        """Survival is doubted unless it agrees at the checked times on both sides."""
        before = (self.times.searchsorted(times + 1e-9) - 1).clip(min=0)
        after = self.times.searchsorted(times - 1e-9)
        return ~(self.agrees[before] & np.append(self.agrees, False)[after])


class FitCheck:
    """``patients`` are the model's, with their hazard of other deaths. ``table`` has every comparison made."""

    def __init__(
        self,
        predictor: Predictor,
        patients: Patients,
        age: Floats,
        subgroups: Sequence[Subgroup],
        fewest: int,
    ) -> None:
        self._predictor, self._patients, self._age, self._subgroups = predictor, patients, age, subgroups
        self._large = [one for one in subgroups if len(one.rows) >= max(FEWEST_PATIENTS, fewest)]
        compared = self._compared(predictor.model.basis.start + CHECKED_AFTER)
        self._limit = normal_quantile(1 - FALSE_ALARM / max(len(compared), 1))
        self.table = self._judged(compared)
        self._checked = set(self.table["group"])
        self._misfits = {
            name: Misfit(
                own["time"].to_numpy(), ((own["pohar_perme"] - own["model"]).abs() <= MATTERS).to_numpy()
            )
            for name, own in self.table.groupby("group", sort=False)
            if own["strays"].any()
        }

    def at(self, times: Floats) -> pd.DataFrame:
        """The comparisons at other times, judged by the same limit."""
        return self._judged(self._compared(times))

    def misfits_of(self, rows: Ints) -> list[Misfit]:
        """Those of just these patients or, if they could not be checked alone, of the subgroups that hold them."""
        holding = [one for one in self._large if one.name in self._checked and one.holds(rows)]
        return self._among([one for one in holding if len(one.rows) == len(rows)] or holding)

    @property
    def biased_after(self) -> float:
        """If the model misses a trend by year of diagnosis, the last checked time that the latest patients reach.

        Later survival is known from earlier patients alone, so Pohar Perme's estimate shares the model's bias.
        """
        years = [one for one in self._large if one.column == "year" and not one.is_published]
        if not self._among(years):
            return np.inf
        reached = self.table.loc[self.table["group"] == years[-1].name, "time"]
        return np.inf if reached.max() == self.table["time"].max() else max(reached, default=0.0)

    def misfits_along(self, column: str, row: int | None = None) -> list[Misfit]:
        """Those of a column's subgroups, or of the one that holds the patient in ``row``."""
        own = (one for one in self._large if one.column == column)
        return self._among(one for one in own if row is None or one.holds(np.array([row])))

    def notes(self) -> list[Note]:
        """A warning if the model strays, and a note on the published groups that could not be checked."""
        notes = []
        if len(strays := self.table[self.table["strays"]]):
            worst = strays.iloc[(strays["pohar_perme"] - strays["model"]).abs().argmax()]
            text = (
                f"The model does not fit {listing(map(_in_words, self._misfits), most=4)}. For "
                f"{_in_words(worst['group'])} it gives {worst['model']:.1%} in year {worst['time']:g}, where Pohar "
                f"Perme's estimate is {worst['pohar_perme']:.1%}. What it says of those patients is flagged. Add the "
                "missing covariate, or let an effect be curved or change with time."
            )
            if np.isfinite(self.biased_after):
                text += (
                    f" Since it misses a trend by year of diagnosis, every estimate after year {self.biased_after:g} "
                    "is flagged too: the latest patients have not been followed for so long."
                )
            notes.append(Note(text, warning=True))
        if unchecked := [
            one.name for one in self._subgroups if one.is_published and one.name not in self._checked
        ]:
            text = (
                f"The model's fit was not checked for {listing(map(_in_words, unchecked), most=4)}: that takes "
                f"{FEWEST_PATIENTS} patients at risk and a reliable Pohar Perme estimate."
            )
            notes.append(Note(text))
        return notes

    def _among(self, subgroups: Iterable[Subgroup]) -> list[Misfit]:
        return [self._misfits[one.name] for one in subgroups if one.name in self._misfits]

    def _judged(self, table: pd.DataFrame) -> pd.DataFrame:
        gap = table["pohar_perme"] - table["model"]
        z = gap / table["se"]
        return table.assign(z=z, strays=(z.abs() > self._limit) & (gap.abs() > MATTERS))

    def _compared(self, times: Floats) -> pd.DataFrame:
        basis, step, lines = self._predictor.model.basis, self._patients.step, []
        times = np.unique(unit_start(times, step)) if step else times
        times = times[(times > basis.start) & (times <= basis.end)]
        if len(times) and self._large:
            members = [self._members(one) for one in self._large]
            for one, patients, modelled in zip(
                self._large, members, self._among_those_at_risk(members, times), strict=True
            ):
                curve = Sample(one.rows, patients, self._age[one.rows], True).pohar_perme()
                values = WithScoreLimits(curve, curve, QUANTILE).at(times)
                firm = (values.se > 0) & (values.at_risk >= FEWEST_PATIENTS)
                firm &= ~values.flagged(UNRELIABLE | UNQUOTABLE)
                columns = np.column_stack(
                    [times, modelled, values.estimate, _error_towards(modelled, values)]
                )
                lines += [(one.name, *line) for line in columns[firm]]
        return pd.DataFrame(lines, columns=COLUMNS[:5]).astype(dict.fromkeys(COLUMNS[1:5], float))

    def _members(self, subgroup: Subgroup) -> Patients:
        """A group that is published age-standardised is checked with the standard's mix of ages."""
        patients = self._patients.take(subgroup.rows)
        if subgroup.standard is None:
            return patients
        reweighted = with_age_mix(replace(patients, hazard=None), self._age[subgroup.rows], subgroup.standard)
        return replace(patients, weight=reweighted.weight)

    def _among_those_at_risk(self, members: list[Patients], times: Floats) -> list[Floats]:
        """For each subgroup, what Pohar Perme's estimate would be if the model were true.

        It is not the mean of the patients' curves: if survival improves, late follow-up comes from the early years.
        """
        patients, predictor, start = self._patients, self._predictor, self._predictor.model.basis.start
        assert patients.hazard is not None
        grid = np.union1d(start + (times[-1] - start) * np.linspace(0, 1, STEPS + 1)[:-1] ** 2, times)
        grid = np.unique(unit_end(grid, patients.step)) if patients.step else grid
        surviving, at_risk = np.zeros((2, len(members), len(grid) - 1))
        for _, part, hazards in predictor.in_parts(
            predictor.fitted, predictor.model.design.matrix, len(grid)
        ):
            present = (patients.entry[part, None] < grid[1:] - 1e-9) & (patients.time[part, None] > grid[:-1])
            # A late entrant counts for the part of a step in which they are at risk.
            share = ((grid[1:] - patients.entry[part, None]) / np.diff(grid)).clip(0, 1) * present
            weights = share * np.exp(patients.hazard.take(part).cumulative(grid[:-1, None]).T * present)
            spared = weights * np.exp(-np.diff(hazards.cumulative(grid)[0]))
            for position, (subgroup, own) in enumerate(zip(self._large, members, strict=True)):
                inside = slice(*subgroup.rows.searchsorted([part.start, part.stop]))
                rows = subgroup.rows[inside] - part.start
                surviving[position] += own.weight[inside] @ spared[rows]
                at_risk[position] += own.weight[inside] @ weights[rows]
        steps = np.divide(surviving, at_risk, out=np.ones(at_risk.shape), where=at_risk > 0)
        return [np.interp(times, grid[1:], own.cumprod()) for own in steps]


def _error_towards(modelled: Floats, values: Estimates) -> Floats:
    """Pohar Perme's standard error, or that implied by its score limit on the model's side if this is larger.

    Where few patients happen to die, the estimate is too high and its standard error too small at once.
    """
    assert values.limits is not None
    limit = np.where(modelled < values.estimate, *values.limits)
    return np.fmax(values.se, np.abs(limit - values.estimate) / QUANTILE)


def _in_words(group: str) -> str:
    return "the patients as a whole" if group == "all" else group
