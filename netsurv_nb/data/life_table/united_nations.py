"""The United Nations' death rates for one country or area, as rows that the life table's reader takes."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from netsurv_nb.data import catalogue
from netsurv_nb.data.formats.files import read_table
from netsurv_nb.data.life_table.words import PARAMETER
from netsurv_nb.data.table import Table
from netsurv_nb.messages import Note

LAST_ESTIMATED_YEAR = 2023
_MODELLED = (
    "The life table is the UN's for {}, by five-year periods. It is modelled: where deaths are poorly registered, it "
    "rests on surveys and on model life tables, and its old-age rates may be far from the truth. Its rates after "
    f"{LAST_ESTIMATED_YEAR} are projections, and they enter its period 2020–2024."
)


@lru_cache(1)
def _all_countries(path: Path) -> Table:
    return read_table(path, PARAMETER)


def un_table(name: str) -> Table:
    path, code = catalogue.locate(name, PARAMETER), catalogue.un_code(name)
    whole = _all_countries(path)
    rows = whole.take(whole.frame["country_code"].to_numpy() == code)
    # The UN's 1950-1955 runs from the start of 1950 to the start of 1955.
    first = rows.frame["period"].str[:4].astype(int)
    columns = {"year": first.astype(str) + "-" + (first + 4).astype(str), "age": rows.frame["age"]}
    frame = pd.DataFrame(columns | {"mx male": rows.frame["mxM"], "mx female": rows.frame["mxF"]})
    return replace(rows, frame=frame, name=name, notes=(Note(_MODELLED.format(catalogue.place_of(name))),))
