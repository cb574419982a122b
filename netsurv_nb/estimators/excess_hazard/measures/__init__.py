"""The third layer: what is derived from the predictions, such as contrasts, life expectancy and cure."""
