"""One folder a template: its parameters, and the way from them to a report's sections."""
