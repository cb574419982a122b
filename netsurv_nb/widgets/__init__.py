"""Forms built from the parameter models, and the explorer."""
