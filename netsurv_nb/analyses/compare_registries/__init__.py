"""The compare-registries template."""
