"""The estimates in each completed data set, made just as `net_survival` or `doubly_robust` makes them.

The imputations are drawn again from their seeds for each new set of times, and only their estimates are kept.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.missing_stage.imputer import Imputer
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN, Stages
from netsurv_nb.estimators.missing_stage.weighting import Weighting, weighted_curve
from netsurv_nb.progress import track

# Sets of times for which the estimates are kept.
REMEMBERED = 32
# Follow-up is cut this many years after the last time that is read, so that nobody is censored at that very time.
MARGIN = 1 / 24
# One imputation: every patient's stage, the study that follows, and its published cells' curves.
Completed = tuple[Ints, Study, Mapping[str, Curve]]


@dataclass(frozen=True, eq=False)
class Cell:
    """One stage within a group of ``by``, all of whose patients are in ``rows``. None stands for every stage."""

    group: str
    rows: Ints
    stage: int | None

    def members(self, stage: Ints) -> Ints:
        return self.rows if self.stage is None else self.rows[stage[self.rows] == self.stage]


def cells_of(groups: Mapping[str, Ints], stages: Stages, column: str) -> dict[str, Cell]:
    """The stages that a group has, or may have."""
    cells = {}
    for group, rows in groups.items():
        prefix, present = "" if group == "all" else f"{group}, ", set(np.unique(stages.index[rows]))
        for position, name in enumerate(stages.names):
            if {position, UNKNOWN} & present:
                cells[f"{prefix}{column}={name}"] = Cell(group, rows, position)
    return cells


def staged(study: Study, cells: Mapping[str, Cell], stage: Ints) -> Study:
    """The study whose groups are the ``cells``, if the patients have these stages.

    Age bands stay as they were joined for the staged patients, so that every imputation has the same estimand.
    """
    return study.regrouped({name: cell.members(stage) for name, cell in cells.items()})


def pohar_perme(study: Study, group: str, standardised: bool) -> Curve:
    return study.samples(group, standardised).curve(Sample.pohar_perme)


class Imputed:
    """One cell's estimates and variances, by imputation and time, and sums over imputations of the rest."""

    def __init__(self, imputations: int, times: int) -> None:
        self.estimate, self.variance = np.empty((2, imputations, times))
        self.at_risk, self.patients = np.zeros(times), 0
        # How many imputations had each flag, and whether it ever stood for a withheld estimate.
        self.flagged: dict[str, Floats] = defaultdict(partial(np.zeros, times))
        self.withheld: dict[str, Bools] = defaultdict(partial(np.full, times, False))

    def add(self, number: int, values: Estimates, patients: int) -> None:
        self.estimate[number], self.variance[number] = values.estimate, values.se**2
        self.at_risk += values.at_risk
        self.patients += patients
        for name, marked in values.flags.items():
            self.flagged[name] += marked
            self.withheld[name] |= marked & np.isnan(values.estimate)


class CompletedData:
    """``study`` has the patients known to be in each cell. Without an ``imputer``, nothing is missing.

    Without ``weighting`` the estimates are Pohar Perme's.
    """

    def __init__(
        self,
        study: Study,
        cells: Mapping[str, Cell],
        stages: Stages,
        imputer: Imputer | None,
        weighting: Weighting | None,
    ) -> None:
        self.study, self.cells, self.stages, self.imputer = study, cells, stages, imputer
        self.weighting = weighting
        self.count = imputer.imputations if imputer else 1
        self._kept: dict[tuple[bytes, float, bool], dict[str, Imputed]] = {}

    def stage(self, number: int, delta: float = 0.0) -> Ints:
        """Every patient's stage in one imputation."""
        stage = self.stages.index.copy()
        if self.imputer:
            stage[self.stages.unknown_rows] = self.imputer.draw(number, delta)
        return stage

    def estimates(self, times: Floats, delta: float, standardised: bool) -> dict[str, Imputed]:
        """For each cell that is not suppressed."""
        key = (times.tobytes(), delta, standardised)
        if key not in self._kept:
            if len(self._kept) == REMEMBERED:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._estimate(times, delta, standardised)
        return self._kept[key]

    def complete_records(self, cell: str, standardised: bool) -> Curve:
        if self.weighting:
            return weighted_curve(self.weighting.checked, self.study, cell, standardised)
        return pohar_perme(self.study, cell, standardised)

    def _estimate(self, times: Floats, delta: float, standardised: bool) -> dict[str, Imputed]:
        imputed = {name: Imputed(self.count, len(times)) for name in self.study.published}
        each = (
            self._weighted(delta, standardised) if self.weighting else self._plain(times, delta, standardised)
        )
        for number, (stage, study, curves) in zip(
            track(range(self.count), "Imputing stage"), each, strict=True
        ):
            for name, curve in curves.items():
                imputed[name].add(
                    number, self.read(stage, study, name, curve, times), len(study.groups[name])
                )
        return imputed

    def read(self, stage: Ints, study: Study, cell: str, curve: Curve, times: Floats) -> Estimates:
        """One cell's curve in one imputation. A subclass may take more from it."""
        return curve.at(times)

    def _weighted(self, delta: float, standardised: bool) -> Iterator[Completed]:
        assert self.weighting is not None
        for stage in (self.stage(number, delta) for number in range(self.count)):
            study, models = staged(self.study, self.cells, stage), self.weighting.models(stage)
            curve = partial(weighted_curve, models, study, standardised=standardised)
            yield stage, study, {name: curve(name) for name in self.study.published}

    def _plain(self, times: Floats, delta: float, standardised: bool) -> Iterator[Completed]:
        # Later follow-up changes nothing at these times, and takes longest.
        last_entry = self.study.patients.entry[self.study.contributes].max(initial=0)
        shortened = self.study.censored_at(max(times[-1], last_entry) + MARGIN, self.study.robust)
        for stage in (self.stage(number, delta) for number in range(self.count)):
            study = staged(shortened, self.cells, stage)
            yield (
                stage,
                study,
                {name: pohar_perme(study, name, standardised) for name in self.study.published},
            )
