import pandas as pd

from netsurv_nb.csv_files import csv_text


def test_text_is_no_formula_in_any_column_or_header_and_numbers_stay_numbers():
    frame = pd.DataFrame(
        {
            "=a": pd.Categorical(["=1+1", "North"]),
            "time": ["-1.5e-05", "-1+cmd"],
            "code": pd.Series([1, None], dtype=object),
            "rate": [-0.5, 2],
        }
    )
    assert csv_text(frame) == "'=a,time,code,rate\n'=1+1,-1.5e-05,1,-0.5\nNorth,'-1+cmd,,2.0\n"
    assert frame["=a"].tolist() == ["=1+1", "North"]
