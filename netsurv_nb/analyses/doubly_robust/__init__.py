"""The doubly-robust template."""
