"""Excess hazard regression, with the population hazard taken as it is or rescaled."""

from netsurv_nb.estimators.excess_hazard.regression import excess_hazard

__all__ = ["excess_hazard"]
