"""Finds every number in a report's files that may be a count of patients.

It knows what is no count, and takes all else for one. So a count that a new template forgets to mark is found.
"""

import html
import io
import re
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
from command_line import contents
from file_texts import readable

# Headings of columns of whole numbers that count something else.
NO_COUNTS = re.compile(
    r"Years|time|Median age|Degrees of freedom|Coefficients|Missing information|.*\(%\)|.*\(points\)|estimate|se|"
    r"lower|upper|Estimate|Lower.*|Upper.*|Smallest|Median|Largest.*|Age|New cases|Deaths, (published|corrected)"
)
_NOUNS = r"(?:living |later )?(?:patient|death|row|record|tumour|case)s?\b"
_IN_SENTENCES = re.compile(
    rf"(?<!than )(?<!under )(?<![\d,.])(\d[\d,]*) {_NOUNS}|(?:excluded|unknown for|of whom) (?:about )?(\d[\d,]*)"
)
# In a table or under a figure, a cell that is a whole number alone, or one with its share.
_IN_CELLS = re.compile(r">(\d{1,3}(?:,\d{3})*)(?: \([<>]?\d+%\))?<")
# Smaller whole numbers in cells may be ages, years, degrees of freedom or the ticks of an axis.
SMALLEST_IN_A_CELL = 111


class Found(NamedTuple):
    file: str
    where: str
    number: int


def counts_in_text(name, text, others=frozenset()):
    """``others`` are numbers that a table is known to hold under a heading of `NO_COUNTS`."""
    text = html.unescape(re.sub(r"(?s)<(style|pre|math).*?</\1>", "", text))
    found = [(one[0], one[1] or one[2]) for one in _IN_SENTENCES.finditer(text)]
    found += [
        (one[0], one[1])
        for one in _IN_CELLS.finditer(text)
        if "%" in one[0] or SMALLEST_IN_A_CELL <= int(one[1].replace(",", "")) not in others
    ]
    return [Found(name, where, int(number.replace(",", ""))) for where, number in found]


def counts_in_frame(name, frame):
    numbers = frame.apply(pd.to_numeric, errors="coerce")
    return [
        Found(name, str(heading), int(value))
        for heading, column in numbers.items()
        if not NO_COUNTS.fullmatch(str(heading).strip()) and (column.dropna() % 1 == 0).all()
        for value in column.dropna()
    ]


def no_counts_in_frame(frame):
    numbers = frame.apply(pd.to_numeric, errors="coerce")
    return {
        round(value)
        for heading, column in numbers.items()
        if NO_COUNTS.fullmatch(str(heading).strip())
        for value in column[np.isfinite(column)]
    }


def counts_in_folder(folder):
    found, others = [], set()
    # The workbooks come first, since their headings tell which of a page's numbers are no counts.
    for name, content in sorted(contents(folder).items(), key=lambda file: not file[0].endswith(".xlsx")):
        if name.endswith("results.csv"):
            found += counts_in_frame(name, pd.read_csv(io.BytesIO(content))[["at_risk"]])
        elif name.endswith(".xlsx"):
            for sheet in openpyxl.load_workbook(io.BytesIO(content)):
                headings, *rows = sheet.iter_rows(min_row=3, values_only=True)
                frame = pd.DataFrame(rows, columns=headings)
                found += counts_in_frame(f"{name}: {sheet.title}", frame)
                others |= no_counts_in_frame(frame)
        elif name.endswith((".html", ".docx", ".ipynb", ".svg", ".pdf", ".txt")):
            found += counts_in_text(name, readable(name, content), others)
    return found
