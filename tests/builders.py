"""Small cohorts and life tables for tests, and analyses run without a kernel."""

from unittest import mock

import nbformat
import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.display.blocks import blocks_html
from netsurv_nb.reports.templates import analysis_class


def make_cohort(time, dead, age=60.0, year=2000.0, sex="male", entry=None, weight=None, **further):
    """Times and ages are in years and are used exactly as given."""
    frame = pd.DataFrame(
        {"time": time, "status": np.asarray(dead, int), "age": age, "yydx": year, "sex": sex, **further}
    )
    columns = {"diagnosis_year": "yydx"}
    for role, values in (("entry_time", entry), ("weight", weight)):
        if values is not None:
            frame[role], columns[role] = values, role
    return ns.read_cohort(frame, columns=columns, time_unit="years", whole_numbers="exact")


def make_table(rate):
    """A table with one rate, or with rate(age, year, is_male)."""
    age, year, male = (grid.ravel() for grid in np.meshgrid(range(111), range(1990, 2021), [True, False]))
    rates = rate(age, year, male) if callable(rate) else rate
    frame = pd.DataFrame({"age": age, "year": year, "sex": np.where(male, "male", "female"), "rate": rates})
    return ns.read_life_table(frame)


def run_analysis(template, **parameters):
    analysis = analysis_class(template)
    return analysis(analysis.model.validated(parameters))


def all_sections_html(analysis):
    return "".join(blocks_html(analysis.blocks(name)) for name in analysis.section_names())


def run_cells(notebook, values=None):
    """The notebook, with what a report displayed as its cells' outputs."""
    namespace = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":

            def display(data, raw=False, outputs=cell.outputs, **_):
                outputs += [nbformat.v4.new_output("display_data", data)] if raw else []

            with mock.patch("IPython.display.display", display):
                exec(cell.source, namespace)
            namespace |= values or {} if "parameters" in cell.metadata.get("tags", []) else {}
    return notebook
