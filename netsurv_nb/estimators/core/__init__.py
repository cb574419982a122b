"""What all estimators share: risk sets, population hazard, curves, intervals, results, the study's options."""
