"""The Kaplan–Meier estimator, with Greenwood's variance."""

from dataclasses import replace

from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet


def kaplan_meier(patients: Patients) -> WeightedProductLimit:
    """Survival from whatever ``patients.dead`` marks, with no regard to the life table."""
    risk = RiskSet(replace(patients, hazard=None))
    return WeightedProductLimit(risk, risk.patients.dead)
