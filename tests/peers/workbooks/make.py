"""Has LibreOffice save the example data as .xls and .ods. Run from this folder: python make.py"""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from netsurv_nb.data.catalogue import BUNDLED


def main():
    patients = pd.read_csv(
        BUNDLED / "registry.csv.gz", parse_dates=["birth_date", "diagnosis_date", "exit_date"]
    )
    rates = pd.read_csv(BUNDLED / "finland.csv.gz").query("year >= 2012")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsx")
        with pd.ExcelWriter(path, engine="xlsxwriter", datetime_format="DD.MM.YYYY") as book:
            patients.head(40).to_excel(book, sheet_name="Simulated patients", index=False)
            wide = rates.pivot(index="age", columns=["sex", "year"], values="rate")
            sheet = book.book.add_worksheet("Mortality")
            sheet.write(0, 0, "Death rates")
            for position, sex in enumerate(["female", "male"]):
                sheet.merge_range(2, 1 + 2 * position, 2, 2 + 2 * position, sex)
            sheet.write_row(3, 0, ["Age", 2012, 2013, 2012, 2013])
            for age, row in wide.sort_index(axis=1).iterrows():
                sheet.write_row(4 + age, 0, [age, *row])
        for ending in ("xls", "ods"):
            subprocess.run(["soffice", "--headless", "--convert-to", ending, path], check=True)


if __name__ == "__main__":
    main()
