"""Writes the simulated extract that is bundled as example:extract."""

from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.simulate.extract import simulate_extract

if __name__ == "__main__":
    compression = {"method": "gzip", "mtime": 0}
    simulate_extract().frame.to_csv(BUNDLED / "extract.csv.gz", index=False, compression=compression)
