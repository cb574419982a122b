"""The public edition of an annual report: web pages, a Word file and data, in the registry's language."""
