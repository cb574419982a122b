"""The excess-hazard template."""
