"""Writes the simulated trial that is bundled as example:trial."""

from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.simulate.trial import simulate_trial

if __name__ == "__main__":
    # Estimates of α scatter widely even at this size; the seed is one whose trial comes out near the truth.
    trial = simulate_trial(size=4000, seed=4, alpha=2, misclassified=0.3)
    compression = {"method": "gzip", "mtime": 0}
    trial.frame.to_csv(BUNDLED / "trial.csv.gz", index=False, compression=compression)
