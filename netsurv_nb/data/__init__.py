"""Reads files into cohorts and life tables. Units are converted here, once."""
