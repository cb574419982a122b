"""Rewrites the parameters cell of the named templates, or of all, from their parameter models."""

import sys

import nbformat

from netsurv_nb.reports.templates import NAMES, Template, parameters_cell

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        template = Template.find(name)
        notebook = template.notebook()
        for cell in notebook.cells:
            if "parameters" in cell.metadata.get("tags", []):
                cell.source = parameters_cell(name)
        nbformat.write(notebook, template.path)
