"""Runs the script that a report prints."""

import ast

import pandas as pd


def script_results(analysis):
    """The tables of its closing lines, as one."""
    namespace, tables = {}, []
    for statement in ast.parse(analysis.python_code()).body:
        if isinstance(statement, ast.Expr):
            tables.append(eval(ast.unparse(statement), namespace))
        else:
            exec(ast.unparse(statement), namespace)
    return pd.concat(tables, ignore_index=True)
