"""How far net survival can be trusted: five checks on one cohort, and three of their cures together."""

from netsurv_nb.estimators.bias_check.checks import bias_check

__all__ = ["bias_check"]
