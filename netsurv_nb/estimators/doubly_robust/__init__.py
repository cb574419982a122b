"""Net survival when the time to the closing date depends on the patients' covariates."""

from netsurv_nb.estimators.doubly_robust.fitting import doubly_robust

__all__ = ["doubly_robust"]
