"""Runs the script that a report prints."""

import ast
import re

import pandas as pd

from netsurv_nb.counts import published


def script_results(analysis):
    """The tables of its closing lines, as one."""
    namespace, tables = {}, []
    for statement in ast.parse(analysis.python_code()).body:
        if isinstance(statement, ast.Expr):
            table = re.fullmatch(r"print\((.*)\.to_string\(\)\)", ast.unparse(statement))[1]
            tables.append(eval(table, namespace))
        else:
            exec(ast.unparse(statement), namespace)
    rows = pd.concat(tables, ignore_index=True)
    # The Python functions give exact counts, where the report may round.
    return rows.assign(at_risk=published(rows["at_risk"], analysis.count_step))
