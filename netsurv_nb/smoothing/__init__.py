"""Penalised splines, and the model of mortality by age that both the readers and the estimators need."""
