"""How far net survival can be trusted: seven checks on one cohort, and four of their corrections together."""

from netsurv_nb.estimators.bias_check.checks import bias_check

__all__ = ["bias_check"]
