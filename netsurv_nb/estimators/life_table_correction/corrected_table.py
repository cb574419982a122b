"""A corrected life table, with what was taken out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.estimators.core.standardisation import StandardChoice
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.life_table_correction import comparison
from netsurv_nb.estimators.life_table_correction.bootstrap import Bootstrap
from netsurv_nb.estimators.life_table_correction.correction import Correction
from netsurv_nb.messages import InputError, Note, announce, check_whole

FEWEST_REPLICATES = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrectedLifeTable(LifeTable):
    """The mortality of people free of the cancer. It serves wherever a `LifeTable` does.

    Attributes
    ----------
    prevalence : array
        The share of the population ever diagnosed, at the start of each cell. Indexed as ``rates``.
    cancer_share : array
        The share of the published mortality that was taken out.
    bounded : array
        The cells in which the corrected mortality would be negative, or nobody is left free of the cancer.
    """

    correction: Correction

    @property
    def prevalence(self) -> Floats:
        return self.correction.solution.prevalence

    @property
    def bounded(self) -> Bools:
        return self.correction.solution.bounded

    @cached_property
    def cancer_share(self) -> Floats:
        published = self.correction.table.rates
        return (published - self.rates) / np.where(published > 0, published, np.inf)

    def details(self) -> pd.DataFrame:
        """`to_frame` with ``published_rate``, ``cancer_share``, ``prevalence`` and ``bounded``."""
        arrays = {
            "published_rate": self.correction.table.rates,
            "cancer_share": self.cancer_share,
            "prevalence": self.prevalence,
            "bounded": self.bounded,
        }
        return self.to_frame().assign(
            **{name: cells.swapaxes(1, 2).ravel() for name, cells in arrays.items()}
        )

    @recorded
    @explained
    def compare(
        self,
        cohort: Cohort,
        by: str | Sequence[str] | None = None,
        *,
        sensitivity: bool = False,
        bootstrap: int = 0,
        standard: StandardChoice | None = None,
        standardisation: str = "traditional",
        sparse_ages: str | None = None,
        period: Sequence[str | date] | None = None,
        hybrid: bool = False,
        conditional_on: float | None = None,
        min_patients: int = 0,
        min_per_age_band: int = 0,
        seed: int = 1,
        confidence: float = 0.95,
        interval: str = "score",
        variance: str = "robust",
    ) -> SurvivalResult:
        """Pohar Perme estimates with this table and with the published one, and the change between them.

        The standard, period and condition apply to the estimates. The correction rests on the whole registry.

        Parameters
        ----------
        cohort : Cohort
            The patients to report on, from the file that informed the correction.
        sensitivity : bool, default False
            Add the estimates with other tails, and without cases before and after the registry's years.
        bootstrap : int, default 0
            The number of times to resample the registry and repeat the correction, so that intervals include its
            uncertainty. With 0 they take the corrected table as known.
        variance : {"robust", "classic"}, default "robust"
            With "classic" the standard errors are those of relsurv and stpp, and a bootstrap's is the replicates'
            plain spread.
        (shared parameters)

        Returns
        -------
        ComparisonResult
            Net survival by the methods "corrected" and "pohar-perme", and the measure "change_by_correction".
        """
        check_bootstrap(bootstrap)
        if bootstrap and isinstance(seed, int):
            check_whole(seed, "seed", 0)
        study = Study.of(
            cohort,
            self,
            by,
            standard=standard,
            standardisation=standardisation,
            sparse_ages=sparse_ages,
            period=period,
            hybrid=hybrid,
            conditional_on=conditional_on,
            min_patients=min_patients,
            min_per_age_band=min_per_age_band,
            confidence=confidence,
            interval=interval,
            variance=variance,
        )
        replicates = Bootstrap(self.correction, study, bootstrap, seed) if bootstrap else None
        series = list(comparison.compared_series(study, self.correction.table, replicates))
        if sensitivity:
            series += comparison.scenario_series(study, self.scenarios)
        notes = [*study.notes(), *_interval_notes(bootstrap, study.robust)]
        announce(notes)
        return comparison.ComparisonResult(series, notes, confidence, interval, study, replicates)

    @cached_property
    def scenarios(self) -> dict[str, Correction]:
        """Internal, as ``correction`` is: the sensitivity analyses, kept so that each is solved once."""
        return comparison.scenarios(self.correction)


def _interval_notes(bootstrap: int, robust: bool) -> list[Note]:
    if not bootstrap:
        return [
            Note("Intervals take the corrected table as known. Set `bootstrap` to include its uncertainty.")
        ]
    text = (
        f"The corrected estimates' intervals {'are adjusted by' if robust else 'come from'} {bootstrap:,} bootstrap "
        "replicates of the registry and the correction. The life table and any published rates are held fixed."
    )
    # The relative error of a standard deviation from so many normal draws.
    doubt = (
        f"With {bootstrap} replicates, the width of {'the interval of a change' if robust else 'an interval'} is "
        f"itself uncertain by about {(2 * bootstrap) ** -0.5:.0%}. For publication, set `bootstrap` to 200."
    )
    return [Note(text), Note(doubt, warning=True)] if bootstrap < 100 else [Note(text)]


def check_bootstrap(bootstrap: int) -> None:
    if bootstrap and not (isinstance(bootstrap, int | np.integer) and bootstrap >= FEWEST_REPLICATES):
        raise InputError(
            f"`bootstrap` is {bootstrap}. Give 0, or at least {FEWEST_REPLICATES} replicates, such as 200.",
            "bootstrap",
        )
