"""The countries and areas that public life tables are known for, by name."""

import csv
from functools import cache
from pathlib import Path

from netsurv_nb.data.code_lists import code_and_words

# The Human Mortality Database's codes.
NATIONAL_TABLES = {
    "AUS": "Australia",
    "AUT": "Austria",
    "BEL": "Belgium",
    "BGR": "Bulgaria",
    "BLR": "Belarus",
    "CAN": "Canada",
    "CHE": "Switzerland",
    "CHL": "Chile",
    "CZE": "Czechia",
    "DEUTE": "Germany, East",
    "DEUTNP": "Germany",
    "DEUTW": "Germany, West",
    "DNK": "Denmark",
    "ESP": "Spain",
    "EST": "Estonia",
    "FIN": "Finland",
    "FRACNP": "France, civilians",
    "FRATNP": "France",
    "GBRCENW": "England and Wales, civilians",
    "GBRTENW": "England and Wales",
    "GBR_NIR": "Northern Ireland",
    "GBR_NP": "United Kingdom",
    "GBR_SCO": "Scotland",
    "GRC": "Greece",
    "HKG": "Hong Kong",
    "HRV": "Croatia",
    "HUN": "Hungary",
    "IRL": "Ireland",
    "ISL": "Iceland",
    "ISR": "Israel",
    "ITA": "Italy",
    "JPN": "Japan",
    "KOR": "South Korea",
    "LTU": "Lithuania",
    "LUX": "Luxembourg",
    "LVA": "Latvia",
    "NLD": "Netherlands",
    "NOR": "Norway",
    "NZL_MA": "New Zealand, Māori",
    "NZL_NM": "New Zealand, non-Māori",
    "NZL_NP": "New Zealand",
    "POL": "Poland",
    "PRT": "Portugal",
    "RUS": "Russia",
    "SVK": "Slovakia",
    "SVN": "Slovenia",
    "SWE": "Sweden",
    "TWN": "Taiwan",
    "UKR": "Ukraine",
    "USA": "United States",
}


@cache
def _countries() -> list[dict[str, str]]:
    """The UN's M49 codes and names, and the everyday name of Unicode's CLDR where that differs."""
    with (Path(__file__).parent / "bundled" / "countries.tsv").open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines, delimiter="\t"))


@cache
def un_countries() -> dict[int, str]:
    return {int(row["code"]): row["name"] for row in _countries()}


@cache
def _codes_by_name() -> dict[str, int]:
    return {
        code_and_words(row[name])[1]: int(row["code"])
        for name in ("also", "name")
        for row in _countries()
        if row[name]
    }


def un_country(written: str) -> int | None:
    """The code of a country that is given by its code or by either name, whatever its capitals and accents."""
    if written.strip().isdecimal():
        return int(written) if int(written) in un_countries() else None
    return _codes_by_name().get(code_and_words(written)[1])
