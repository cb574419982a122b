"""Writes the simulated registry that is bundled as example:shifting-registry."""

from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.simulate.dependent_censoring import simulate_shifting_registry

if __name__ == "__main__":
    frame = simulate_shifting_registry().frame
    frame.to_csv(
        BUNDLED / "shifting_registry.csv.gz", index=False, compression={"method": "gzip", "mtime": 0}
    )
