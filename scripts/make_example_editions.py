"""Writes the data files of the simulated registries' public editions, which compare-registries has as its example."""

import tempfile
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import netsurv_nb as ns
from netsurv_nb.analyses.annual_report.analysis import AnnualReportAnalysis
from netsurv_nb.analyses.annual_report.edition import edition_of
from netsurv_nb.analyses.annual_report.parameters import AnnualReportParameters
from netsurv_nb.counts import ROUNDED
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data import edition
from netsurv_nb.data.catalogue import BUNDLED, EDITION_RATIOS
from netsurv_nb.simulate.extract import CANCERS, simulate_extract

TUMOURS = {"Alder": 40_000, "Birch": 12_000, "Cedar": 25_000, "Elm": 6_000, "Hazel": 18_000}
SITES = ["Colon", "Rectum", "Lung", "Melanoma of skin", "Breast", "Prostate"]


def write(name: str, seed: int, folder: Path) -> None:
    cancers = [cancer._replace(fatal=EDITION_RATIOS[name] * cancer.fatal) for cancer in CANCERS[:9]]
    simulate_extract(TUMOURS[name], seed, cancers=cancers).frame.to_csv(folder / "extract.csv", index=False)
    given = {"data": folder / "extract.csv", "life_table": "example:finland", "sites": SITES}
    analysis = AnnualReportAnalysis(
        AnnualReportParameters.validated(given | {"publisher": {"name": name, "date": "2015-06-01"}})
    )
    published = edition_of(analysis.cells, analysis.publisher, ROUNDED)
    rows = published.rows[published.rows["measure"] == "net_survival"].round(5)
    texts = {edition.ABOUT: replace(published.about, simulated=True).to_json(), edition.DATA: csv_text(rows)}
    with zipfile.ZipFile(BUNDLED / f"edition_{name.lower()}.zip", "w") as archive:
        for member, text in texts.items():
            archive.writestr(zipfile.ZipInfo(member), text, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ns.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for number, registry in enumerate(TUMOURS, 1):
            write(registry, number, Path(scratch))
