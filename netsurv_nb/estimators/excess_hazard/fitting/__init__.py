"""The first layer: the model, its likelihood and the maximum of that."""
