"""Runs the script that a report prints."""

import ast
import re

import pandas as pd


def script_results(analysis):
    """The tables of its closing lines, as one."""
    namespace, tables = {}, []
    for statement in ast.parse(analysis.python_code()).body:
        if isinstance(statement, ast.Expr):
            table = re.fullmatch(r"print\((.*)\.to_string\(\)\)", ast.unparse(statement))[1]
            tables.append(eval(table, namespace))
        else:
            exec(ast.unparse(statement), namespace)
    return pd.concat(tables, ignore_index=True)
