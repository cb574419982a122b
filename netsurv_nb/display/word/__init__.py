"""Makes Word files from pages of HTML."""
