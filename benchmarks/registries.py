"""The joint report of as many registries as CONCORD-3 had, beside the example report."""

import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import show_ratio
from benchmarks.reports import command
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data import edition

REGISTRIES = 322


def main() -> None:
    """Each registry's edition is the example's, with every estimate moved by its own error."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command("report", "annual-report", "--out", folder / "annual")
        one = edition.read_edition(folder / "annual", "reports")
        for number in range(REGISTRIES):
            (own := folder / "editions" / str(number)).mkdir(parents=True)
            shift = rng.normal(0, one.rows["se"])
            rows = one.rows.assign(
                **{column: one.rows[column] + shift for column in ("estimate", "lower", "upper")}
            )
            (own / edition.DATA).write_text(csv_text(rows), encoding="utf-8")
            (own / edition.ABOUT).write_text(
                replace(one.about, publisher=f"Registry {number}").to_json(), encoding="utf-8"
            )
        example = statistics.median(
            command("report", "net-survival", "--out", folder / "example").elapsed for _ in range(3)
        )
        joint = command(
            "report", "compare-registries", "-p", "reports", folder / "editions", "--out", folder / "joint"
        )
        show_ratio(
            f"{REGISTRIES} registries in {len(one.about.sites)} sites: time over the example report's",
            joint.elapsed,
            example,
        )


if __name__ == "__main__":
    main()
