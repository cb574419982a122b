"""The rbs-trial template."""
