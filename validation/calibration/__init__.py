"""The calibration study: every measure that a template prints, against its true value in the population.

Each template has a module, named like it, with a list `CELLS` and, if it shows methods or scenarios that are
not meant to be right, a mapping `COMPARATORS` of (measure, method) to the reason. The results are stored in
results/, where tests check that they hold every printed measure and meet the targets.
"""
