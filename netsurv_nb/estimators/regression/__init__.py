"""What the regression models share: formulas, splines, Newton's method and Cox's model."""
