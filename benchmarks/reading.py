"""Reading a CSV file, clean and as exported: against pandas.read_csv, and at ten times the rows.

With ``--ten-million``, also a file of that size, which takes about 3 GB of memory.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import peak_megabytes, seconds, seconds_in_turn, show, show_ratio
from netsurv_nb import DataWarning, read_cohort
from netsurv_nb.data.catalogue import BUNDLED

BLOCK = 100_000


def write_patients(path: Path, rows: int) -> Path:
    """The example registry's patients, drawn again, each with an identifier and dates of their own."""
    example = pd.read_csv(BUNDLED / "registry.csv.gz")
    rng = np.random.default_rng(1)
    for start in range(0, rows, BLOCK):
        block = example.sample(BLOCK, replace=True, random_state=rng).assign(id=np.arange(BLOCK) + start)
        shift = rng.integers(-365, 1, BLOCK).astype("timedelta64[D]")
        for column in ("birth_date", "diagnosis_date", "exit_date"):
            block[column] = block[column].to_numpy(dtype="datetime64[D]") + shift
        block.to_csv(path, index=False, mode="a", header=not start)
    return path


def write_as_exported(clean: Path, path: Path) -> Path:
    """The same patients with semicolons, days first, and a region's name in a Windows code page."""
    frame = pd.read_csv(clean, dtype="string")
    for column in ("birth_date", "diagnosis_date", "exit_date"):
        frame[column] = frame[column].str.replace(r"(\d+)-(\d+)-(\d+)", r"\3.\2.\1", regex=True)
    frame["region"] = np.resize(["Etelä", "Länsi", "Pohjoinen"], len(frame))
    frame.to_csv(path, sep=";", encoding="cp1252", index=False)
    return path


def main() -> None:
    warnings.simplefilter("ignore", DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_patients(Path(folder, f"{rows}.csv"), rows) for rows in (BLOCK, 10 * BLOCK))
        ours, theirs = seconds_in_turn([partial(read_cohort, large), partial(pd.read_csv, large)], 21)
        show_ratio("Reading a million patients, against pandas.read_csv", ours, theirs, most=3)
        show_ratio(
            "Reading a million patients, against 100,000", ours, seconds(lambda: read_cohort(small)), most=12
        )
        raw = write_as_exported(large, Path(folder, "raw.csv"))
        readers = [partial(read_cohort, raw), partial(pd.read_csv, raw, sep=";", encoding="cp1252")]
        exported, plain = seconds_in_turn(readers, 7)
        show_ratio("The same as a registry exports them, against pandas.read_csv", exported, plain, most=3)
        if "--ten-million" in sys.argv:
            huge = write_patients(Path(folder, "huge.csv"), 100 * BLOCK)
            tenfold = seconds(lambda: read_cohort(huge), repeats=3)
            show_ratio("Reading ten million patients, against a million", tenfold, ours, most=12)
            show("Reading ten million patients, peak MB", peak_megabytes(partial(count_patients, huge)))


def count_patients(path: Path) -> int:
    return len(read_cohort(path))


if __name__ == "__main__":
    main()
