"""Writes the simulated example:common-cancer, with its life table and incidence."""

from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.simulate.common_cancer import simulate_common_cancer

if __name__ == "__main__":
    simulated = simulate_common_cancer()
    frames = {
        "common_cancer": simulated.patients,
        "common_cancer_life_table": simulated.life_table.to_frame().round(7),
        "common_cancer_incidence": simulated.incidence,
    }
    for name, frame in frames.items():
        frame.to_csv(BUNDLED / f"{name}.csv.gz", index=False, compression={"method": "gzip", "mtime": 0})
