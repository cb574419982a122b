"""Cohorts with a known truth, for examples, lessons and validation."""
