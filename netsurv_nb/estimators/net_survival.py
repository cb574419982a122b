"""Non-parametric net survival of a cohort, by group."""

from collections.abc import Sequence

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.matching import matching_notes
from netsurv_nb.estimators.pohar_perme import PoharPerme
from netsurv_nb.estimators.population import PopulationHazard
from netsurv_nb.estimators.result import NET_SURVIVAL, Series, SurvivalResult
from netsurv_nb.estimators.risk_set import Patients, RiskSet
from netsurv_nb.messages import announce


def net_survival(
    cohort: Cohort,
    life_table: LifeTable,
    by: str | Sequence[str] | None = None,
    *,
    confidence: float = 0.95,
    interval: str = "log",
) -> SurvivalResult:
    """Estimate net survival by the Pohar Perme method."""
    patients = Patients.of(cohort, PopulationHazard.of(cohort, life_table))
    series = [
        Series(NET_SURVIVAL, "pohar-perme", group, PoharPerme(RiskSet(patients.take(rows))))
        for group, rows in cohort.groups(by).items()
    ]
    notes = matching_notes(cohort, life_table)
    announce(notes)
    return SurvivalResult(series, notes, confidence, interval)
