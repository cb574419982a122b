"""Writes the simulated registry that is bundled as example:registry."""

from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.simulate.registry import simulate_registry

if __name__ == "__main__":
    compression = {"method": "gzip", "mtime": 0}
    simulate_registry().frame.to_csv(BUNDLED / "registry.csv.gz", index=False, compression=compression)
