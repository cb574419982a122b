"""The bias-check template."""
