"""Writes the simulated deaths and population that are bundled as example:counts."""

from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.simulate.deprivation import simulate_counts

if __name__ == "__main__":
    compression = {"method": "gzip", "mtime": 0}
    simulate_counts().to_csv(BUNDLED / "counts.csv.gz", index=False, compression=compression)
