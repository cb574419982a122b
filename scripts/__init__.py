"""Scripts that make the bundled data and the generated pages."""
