"""The missing-stage template."""
