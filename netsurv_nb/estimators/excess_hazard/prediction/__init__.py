"""The second layer: curves from a fitted model, with their intervals and flags, and the checks of its fit."""
