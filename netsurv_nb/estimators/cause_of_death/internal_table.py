"""A life table made from the patients' own deaths from other causes, by Poisson regression."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.kaplan_meier import kaplan_meier
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.messages import Note, listing
from netsurv_nb.smoothing.splines import curved_terms

# The deaths from other causes that each term needs: ten or more to a coefficient.
DEATHS_FOR_AGE, DEATHS_FOR_SEX, DEATHS_FOR_YEAR, DEATHS_FOR_SPLINE = 20, 30, 40, 100
KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)
_AGE = "age (10 years)"
# Years too short to be anything but rounding error.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class InternalFit:
    """``coefficients`` and ``errors`` are log rate ratios, one for each of the model's terms."""

    table: LifeTable
    coefficients: Floats
    errors: Floats


class OtherCauseModel:
    """Deaths and person-years by sex, attained age and year, and the terms that the deaths can support.

    A fitted table has the strata of ``like``, so that it matches the same patients, but varies by sex alone.
    """

    def __init__(self, cohort: Cohort, cancer: Bools, like: LifeTable, stratum: Ints) -> None:
        per_stratum = like.strata.get("sex", ())
        sexes = list(dict.fromkeys(per_stratum))
        self._sex_names = [level.name for level in sexes]
        self._sex_of_stratum = np.array(
            [sexes.index(level) for level in per_stratum] or [0] * len(like.rates)
        )
        lexis = _Lexis(cohort, self._sex_of_stratum[stratum], max(len(sexes), 1))
        self._shape, self._person_years = lexis.shape, lexis.person_years
        other = cohort.dead & ~cancer
        self._other, self._cancer = lexis.deaths(other), lexis.deaths(cancer)
        self._weighted = bool((cohort.weight != 1).any())
        self._blank = replace(
            like,
            first_age=lexis.first_age,
            first_year=lexis.first_year,
            name="the patients' other causes of death",
            paths=(),
            notes=(),
        )
        cells = lexis.exit_cells[0][other & (lexis.exit_cells[0] >= 0)]
        self._deaths = len(cells)
        # The whole age at which the sexes are compared, where each has its own slope.
        self.central_age = lexis.first_age + np.unravel_index(cells, self._shape)[1].sum() / max(
            len(cells), 1
        )
        self._described: list[str] = []
        self._terms = self._choose_terms(cells)
        self.baseline, self._refitted = self.fit(), lru_cache(maxsize=32)(self.fit)

    def _choose_terms(self, cells: Ints) -> dict[str, Floats]:
        sex, age, year = np.indices(self._shape).reshape(3, -1)
        terms: dict[str, Floats] = {}
        if len(cells) >= DEATHS_FOR_AGE and np.ptp(age[cells]):
            terms[_AGE] = (age - age[cells].mean()) / 10
            knots = np.unique(np.quantile(age[cells], KNOT_QUANTILES))
            curved = len(cells) >= DEATHS_FOR_SPLINE and len(knots) == len(KNOT_QUANTILES)
            if curved:
                curves = curved_terms(age / 10, knots / 10) / 10
                terms |= {f"age spline {n}": term for n, term in enumerate(curves.T, 1)}
            self._described.append(
                f"attained age ({'a restricted cubic spline' if curved else 'log-linear'})"
            )
        if len(cells) >= DEATHS_FOR_YEAR and np.ptp(year[cells]):
            terms["year (10 years)"] = (year - year[cells].mean()) / 10
            self._described.append("calendar year (log-linear)")
        if len(cells) >= DEATHS_FOR_SEX and np.ptp(sex[cells]):
            terms |= {f"sex={self._sex_names[code]}": sex == code for code in np.unique(sex[cells])[1:]}
            self._described.append("sex")
            # Women's mortality is the lower, but rises the faster with age.
            if _AGE in terms and np.bincount(sex[cells]).min() >= DEATHS_FOR_SPLINE:
                terms |= {
                    f"{name}:{_AGE}": terms[name] * terms[_AGE] for name in terms if name.startswith("sex")
                }
                self._described[-1] = "sex, each with its own slope in age"
        return terms

    def fit(self, share_of_cancer: float = 0.0) -> InternalFit:
        """The model of the other deaths together with that share of the cancer deaths."""
        followed = self._person_years > 0
        deaths = (self._other + share_of_cancer * self._cancer)[followed]
        exposure = self._person_years[followed]
        if not self._terms:
            constant = deaths.sum() / exposure.sum() if followed.any() else 0.0
            return InternalFit(self._table(np.full(len(followed), constant)), np.empty(0), np.empty(0))
        from statsmodels.genmod.families import Poisson
        from statsmodels.genmod.generalized_linear_model import GLM

        design = np.column_stack([np.ones(len(followed)), *self._terms.values()])
        with warnings.catch_warnings():
            # With as many terms as cells the fit is exact, which statsmodels takes for a fault.
            warnings.simplefilter("ignore")
            fitted = GLM(deaths, design[followed], family=Poisson(), exposure=exposure).fit()
        return InternalFit(self._table(np.exp(design @ fitted.params)), fitted.params[1:], fitted.bse[1:])

    def table_after(self, share: float) -> LifeTable:
        """Fitted to the other deaths expected once that share has moved to the cancer or, if negative, from it."""
        if share < 0:
            return self._refitted(-share).table
        # Thinning every cell's deaths alike changes only the intercept, so it needs no new fit.
        return replace(self._blank, rates=self.baseline.table.rates * (1 - share))

    def _table(self, rates: Floats) -> LifeTable:
        return replace(self._blank, rates=rates.reshape(self._shape)[self._sex_of_stratum])

    def coefficients(self, confidence: float) -> pd.DataFrame:
        """Rate ratios. The model's intervals do not hold under sampling weights, and are then left out."""
        fit = self.baseline
        margin = fit.errors * (np.nan if self._weighted else normal_quantile(confidence))
        logs = {
            "estimate": fit.coefficients,
            "lower": fit.coefficients - margin,
            "upper": fit.coefficients + margin,
        }
        with np.errstate(over="ignore"):
            ratios = {name: np.exp(values) for name, values in logs.items()}
        return pd.DataFrame({"model": "other-causes", "term": list(self._terms), **ratios})

    @property
    def terms(self) -> str:
        return listing(self._described) or "a constant alone"

    def notes(self, supplies_weights: bool) -> list[Note]:
        deaths = (Count(self._deaths, "death"), " from other causes")
        notes = [Note.of("The internal table is one Poisson model of all ", *deaths, f", with {self.terms}.")]
        if supplies_weights and self._deaths < DEATHS_FOR_YEAR:
            advice = ", too few to model well. Set `weights` to life-table."
            notes.append(Note.of("The weights rest on only ", *deaths, advice, warning=True))
        return notes


def _exits(cohort: Cohort) -> list[Floats]:
    """The times at which follow-up ends, each standing for an equal part of every patient.

    In a whole unit, deaths come on average before the middle. And the middle is often a birthday, so half of
    each exit is put on either side.
    """
    step, time = cohort.reading.time_step, cohort.time.copy()
    if not step:
        return [time]
    overall = kaplan_meier(Patients.of(cohort, None))
    risk = overall.risk
    whole_unit = risk.patients.dead & (cohort.entry[risk.order] <= risk.patients.time - step / 2 + _ROUNDING)
    time[risk.order] -= step * overall.earliness[risk.exit_index] * whole_unit
    doubt = np.minimum(step / 4, (time - cohort.entry) / 2)
    return [time - doubt, time + doubt]


class _Lexis:
    """Follow-up split exactly at birthdays and new years, and summed in cells of sex, age and year."""

    def __init__(self, cohort: Cohort, sex: Ints, sexes: int) -> None:
        age, year = cohort.age, cohort.year
        exits = _exits(cohort)
        self.first_age, self.first_year = int(age.min()), int(year.min())
        ages = int((age + exits[-1]).max()) + 1 - self.first_age
        years = int((year + exits[-1]).max()) + 1 - self.first_year
        self.shape, self._weight = (sexes, ages, years), cohort.weight / len(exits)
        self.person_years = np.zeros(sexes * ages * years)
        first_cell = (
            (sex * ages + age.astype(int) - self.first_age) * years + year.astype(int) - self.first_year
        )
        birthday, new_year = 1 - age % 1, 1 - year % 1
        # Each year of follow-up has three pieces: when they open and close, and their cells in the first year.
        self._edges = np.array(
            [0 * age, np.minimum(birthday, new_year), np.maximum(birthday, new_year), 0 * age + 1]
        )
        self._cells = first_cell + np.array(
            [0 * sex, np.where(birthday < new_year, years, 1), 0 * sex + years + 1]
        )
        self.exit_cells = [self._follow(cohort.entry, exit) for exit in exits]

    def _follow(self, entry: Floats, exit: Floats) -> Ints:
        """Add the person-years. Returns the cell of the last moment at risk, where a death then falls, or -1."""
        exit_cell, followed = np.full(len(exit), -1), np.flatnonzero(entry < exit)
        for passed in range(int(exit.max()) + 1):
            followed = followed[exit[followed] > passed]
            edges = np.clip(passed + self._edges.take(followed, axis=1), entry[followed], exit[followed])
            cells = self._cells.take(followed, axis=1) + passed * (self.shape[2] + 1)
            for cell, spent in zip(cells, np.diff(edges, axis=0), strict=True):
                inside = np.flatnonzero(spent > _ROUNDING)
                rows, cell = followed[inside], cell[inside]
                self.person_years += np.bincount(
                    cell, spent[inside] * self._weight[rows], len(self.person_years)
                )
                exit_cell[rows] = cell
        return exit_cell

    def deaths(self, died: Bools) -> Floats:
        deaths = np.zeros(len(self.person_years))
        for cell in self.exit_cells:
            counted = died & (cell >= 0)
            deaths += np.bincount(cell[counted], self._weight[counted], len(deaths))
        return deaths
