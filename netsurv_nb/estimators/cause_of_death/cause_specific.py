"""Net survival from recorded causes of death, with and without weights for the deaths from other causes.

Schaffar R, Rachet B, Belot A, Woods L (2015). Cause-specific or relative survival setting to estimate
population-based net survival from cancer? Cancer Epidemiology 39, 465–472.
"""

from dataclasses import replace

from netsurv_nb.arrays import Bools
from netsurv_nb.estimators.core.kaplan_meier import kaplan_meier
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet


def weighted_nelson_aalen(patients: Patients, cancer_death: Bools) -> WeightedProductLimit:
    """Survival from the cancer, each patient weighted by one over their survival under ``patients.hazard``.

    The hazard's steps are multiplied out, as in the Pohar Perme estimator, so that ties affect both alike.
    """
    risk = RiskSet(patients)
    return WeightedProductLimit(risk, cancer_death[risk.order])


def cause_specific_kaplan_meier(patients: Patients, cancer_death: Bools) -> WeightedProductLimit:
    """Survival from the cancer with other deaths censored: biased if both causes depend on age."""
    return kaplan_meier(replace(patients, dead=cancer_death))
