"""One table, laid out at random as publishers might, reads back the same."""

import csv
import io
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsurv_nb as ns

# These tests are about the cells that are read, which smoothing would blur.
read_in_steps = partial(ns.read_life_table, ages="steps")

SEX_WORDS = [("Males", "Females"), ("männlich", "weiblich"), ("Hommes", "Femmes"), ("Hombres", "Mujeres")]
QUANTITY_WORDS = {
    "rate": ["mx", "nMx", "Death rate"],
    "death": ["qx", "q(x)", "Probability of dying"],
    "survival": ["px", "Survival probability"],
}
AGE_STARTS = {"single": list(range(86)), "abridged": [0, 1, *range(5, 90, 5)], "fives": list(range(0, 90, 5))}
AGE_LABELS = {
    "starts": lambda first, last: first,
    "spans": lambda first, last: f"{first}-{last}" if last > first else first,
    "words": lambda first, last: f"{first} to {last} years" if last > first else f"{first} years",
    "touching": lambda first, last: f"{first}–{last + 1}",
    "middles": lambda first, last: (first + last) // 2,
}
YEARS = (2018, 2019)
PLACES = ("rows", "rows", "columns", "headings", "sheets")

layouts = st.fixed_dictionaries(
    {
        "ages": st.sampled_from(list(AGE_STARTS)),
        "labels": st.sampled_from(list(AGE_LABELS)),
        "quantity": st.sampled_from(
            [(kind, word) for kind, words in QUANTITY_WORDS.items() for word in words]
        ),
        "per": st.sampled_from([1, 1, 1000, 100000]),
        "words": st.sampled_from(SEX_WORDS),
        "sex": st.sampled_from(PLACES),
        "year": st.sampled_from(PLACES),
        "indicator": st.sampled_from(["columns", "columns", "rows", "title"]),
        "ages_across": st.booleans(),
        "total": st.booleans(),
        "countries": st.booleans(),
        "once": st.booleans(),
        "footnote": st.booleans(),
        "file": st.sampled_from(["xlsx", ",", ";", "\t"]),
    }
)


def true_rate(sex, year, start):
    return 4e-5 * np.exp(0.095 * (start + 2)) * (1.5, 1, 1.2)[sex] * 0.98 ** (year - YEARS[0])


class Publisher:
    """Each of sex, year and indicator stands in rows, columns, headings, sheets or the title."""

    def __init__(self, how):
        self.how, self.starts = how, AGE_STARTS[how["ages"]]
        self.kind, word = how["quantity"]
        self.word = word + (f" per {how['per']:,}" if how["per"] > 1 else "")
        self.places = {name: how[name] for name in ("sex", "year", "indicator")}
        if how["ages_across"]:
            self.places = {
                name: "rows" if at in ("columns", "headings") else at for name, at in self.places.items()
            }
        self.values = {
            "country": ["Atlantis", "Lemuria"],
            "sex": [*how["words"], "Total"][: 2 + how["total"]],
            "year": list(YEARS),
            "indicator": [self.word] if how["indicator"] == "title" else ["lx", self.word, "Lx"],
        }
        if how["countries"]:
            self.places = {"country": "rows", **self.places}

    def placed(self, place):
        names = [name for name, at in self.places.items() if at == place]
        return [dict(zip(names, values, strict=True)) for values in product(*map(self.values.get, names))]

    def age_labels(self):
        label = AGE_LABELS[self.how["labels"]]
        last = 85 if self.how["labels"] in ("starts", "middles") else "85 and over"
        return [
            *(label(first, after - 1) for first, after in zip(self.starts, self.starts[1:], strict=False)),
            last,
        ]

    def cell(self, keys, position):
        if keys.get("indicator", self.word) != self.word:
            return 100000 - 900 * self.starts[position]
        rate = true_rate(self.values["sex"].index(keys["sex"]), keys["year"], self.starts[position])
        rate *= 1.1 if keys.get("country") == "Lemuria" else 1
        width = np.diff(self.starts)[min(position, len(self.starts) - 2)]
        value = {"rate": rate, "death": -np.expm1(-rate * width), "survival": np.exp(-rate * width)}[
            self.kind
        ]
        return float(value * self.how["per"])

    def header(self):
        left = [name.title() for name in self.placed("rows")[0]]
        if self.how["ages_across"]:
            return [[*left, *self.age_labels()]]
        columns = [tuple(keys.values()) or ("Value",) for keys in self.placed("columns")]
        rows = []
        for level in range(len(columns[0])):
            merged = [
                n and keys[: level + 1] == columns[n - 1][: level + 1] for n, keys in enumerate(columns)
            ]
            cells = ["" if same else keys[level] for keys, same in zip(columns, merged, strict=True)]
            rows.append([""] * (len(left) + 1) + cells)
        rows[-1][: len(left) + 1] = [*left, "Age"]
        return rows

    def sheet(self, fixed):
        rows = [[f"Life table: {self.word}" if self.how["indicator"] == "title" else "Life table"], []]
        rows += self.header()
        for block in self.placed("headings"):
            rows += [[" ".join(map(str, block.values()))]] if block else []
            for keys in self.placed("rows"):
                left, known = list(keys.values()), fixed | block | keys
                if self.how["ages_across"]:
                    rows.append(left + [self.cell(known, n) for n in range(len(self.starts))])
                    continue
                for n, label in enumerate(self.age_labels()):
                    cells = [self.cell(known | column, n) for column in self.placed("columns")]
                    rows.append([*([""] * len(left) if n and self.how["once"] else left), label, *cells])
        return rows + [[], ["Source: made up"]] * self.how["footnote"]

    def write(self, folder):
        sheets = {
            "_".join(map(str, keys.values())) or "t": self.sheet(keys) for keys in self.placed("sheets")
        }
        if (separator := self.how["file"]) == "xlsx":
            book = openpyxl.Workbook(write_only=True)
            for name, rows in sheets.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(folder / "book.xlsx")
            return folder / "book.xlsx"
        mark = "," if separator == ";" else "."
        for name, rows in sheets.items():
            text, width = io.StringIO(), max(map(len, rows))
            csv.writer(text, delimiter=separator).writerows(
                [str(cell).replace(".", mark) for cell in row] + [""] * (width - len(row)) for row in rows
            )
            (folder / f"{name}.csv").write_text(text.getvalue(), encoding="utf-8", newline="")
        return [folder / f"{name}.csv" for name in sheets]


def assert_reads_back(how):
    publisher = Publisher(how)
    with tempfile.TemporaryDirectory() as folder:
        keep = {"country": "Atlantis"} if how["countries"] else None
        table = read_in_steps(publisher.write(Path(folder)), keep=keep)
    assert (table.extent(), table.gaps) == ("ages 0–85, years 2018–2019, by sex", None)
    starts = np.array(publisher.starts)
    of_age = starts[np.searchsorted(starts, range(86), side="right") - 1]
    assert sorted(level.name for level in table.strata["sex"]) == ["female", "male"]
    for level, rates in zip(table.strata["sex"], table.rates, strict=True):
        expected = true_rate(int(level.name == "female"), np.array(YEARS), of_age[:, None])
        np.testing.assert_allclose(rates, expected, rtol=1e-9)


@pytest.mark.filterwarnings("error::netsurv_nb.DataWarning")
@settings(max_examples=60)
@given(layouts)
def test_any_layout_reads_back(how):
    assert_reads_back(how)
