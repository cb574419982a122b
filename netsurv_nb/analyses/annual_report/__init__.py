"""The annual-report template."""
