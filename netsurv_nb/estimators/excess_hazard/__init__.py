"""Excess hazard regression, with the population hazard taken as it is or rescaled."""
