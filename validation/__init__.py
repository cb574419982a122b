"""Simulation studies with a known truth. Run one as ``python -m validation.NAME``."""
