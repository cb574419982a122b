"""One module per template: its parameters, and the way from them to results and sections."""
