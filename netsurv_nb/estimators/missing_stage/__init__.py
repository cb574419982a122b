"""Stage-specific net survival when stage is missing, by multiple imputation."""

from netsurv_nb.estimators.missing_stage.estimator import impute_net_survival

__all__ = ["impute_net_survival"]
