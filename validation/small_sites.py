"""The annual report's five-year figure in each listed site, with about 200 patients a period and its own standard."""

import warnings
from importlib import import_module

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.data.codes import site_code
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.sites import ALL_CANCERS, SITES, Site
from netsurv_nb.display.sentences import reliable
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.simulate.extract import CANCERS, Cancer, simulate_extract
from validation.harness import Study, named_table, print_table

TIME, COHORT, PERIOD = 5.0, "1999-2003", "2009-2013"
# Three periods, less the second tumours and death certificates, leave 200 patients in each.
TUMOURS = 625
POPULATION, TRUTH_ERROR = 1_000_000, 0.0005


def _sites() -> dict[Cancer, Site]:
    """The narrowest listed site of each simulated cancer that has one."""
    found = {}
    for cancer in CANCERS:
        holding = [site for site in SITES.values() if site.codes.holds(site_code(cancer.code) or "")]
        if (site := min(holding, key=lambda site: site.standard == "icss1")).name != ALL_CANCERS:
            found[cancer._replace(share=1)] = site
    return found


SITE_OF = _sites()


def truth(cancer: Cancer) -> dict[str, float]:
    """By period, the standardised mean of a large population's own chances. It uses no estimator.

    The population grows until its rarest ages are common enough.
    """
    standard, parts = Standard.of(SITE_OF[cancer].standard), list[pd.DataFrame]()
    while True:
        extract = simulate_extract(POPULATION, len(parts), cancers=[cancer], progress=0)
        frame = extract.frame
        age = ((frame["diagnosis_date"] - frame["birth_date"]).dt.days / DAYS_PER_YEAR).to_numpy()
        year = frame["diagnosis_date"].dt.year
        own = {
            "period": pd.cut(year, [1998, 2003, 2008, 2013], labels=[COHORT, "between", PERIOD]),
            "band": standard.bands(age),
            "survival": extract.net_survival_of_each(TIME),
        }
        counted = pd.DataFrame(own)[(frame["tumour_number"] == 1) & (age >= 15)]
        parts.append(
            counted.groupby(["period", "band"], observed=False)["survival"].agg(["sum", "size", "var"])
        )
        sums = (
            pd.concat(parts)
            .groupby(level=[0, 1], observed=False)
            .agg({"sum": "sum", "size": "sum", "var": "mean"})
        )
        if ((sums["var"] / sums["size"]).unstack() @ standard.weights**2).max() < TRUTH_ERROR**2:
            return dict((sums["sum"] / sums["size"]).unstack() @ standard.weights)


def replicate(rng: np.random.Generator) -> pd.DataFrame:
    """Survival does not improve, so a period estimate aims at the value of the period's own patients."""
    table, seed = named_table("example:finland"), int(rng.integers(2**32))
    extract = simulate_extract(TUMOURS * len(SITE_OF), seed, cancers=[*SITE_OF], life_table=table, progress=0)
    sites = {site.name: cancer.code for cancer, site in SITE_OF.items()}
    with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
        fit = ns.annual_report(ns.read_cohort(extract.frame), table, sites=sites, times=TIME, min_patients=0)
    places = {one: fit.places[one] for one in fit.select("net_survival")}
    chosen = [one for one, place in places.items() if place.sex == "all" and place.period in (COHORT, PERIOD)]
    return fit.tabulate(chosen, TIME).join(pd.DataFrame([vars(places[one]) for one in chosen]))


def main() -> None:
    rows = pd.concat(Study.from_command_line(__doc__).run(replicate), ignore_index=True)
    true = {site.name: truth(cancer) for cancer, site in SITE_OF.items()}
    rows["truth"] = [true[site][period] for site, period in zip(rows["site"], rows["period"], strict=True)]
    rows["printed"], rows["quoted"] = rows["estimate"].notna(), rows.index.isin(reliable(rows).index)
    rows["bias"] = rows["estimate"] - rows["truth"]
    rows["coverage"] = (
        rows["truth"].between(rows["lower"], rows["upper"]).astype(float).where(rows["printed"])
    )
    shares = ["truth", "printed", "quoted", "bias", "coverage"]
    means = rows.groupby(["site", "period"], sort=False)[["patients", *shares]].mean()
    means[shares] *= 100
    print_table("At five years, in % or points, of all that are printed", means.reset_index(), 1)
    ranges = means.groupby("period").agg(["min", "max"]).stack(future_stack=True)
    print_table("Over the sites", ranges.reset_index(names=["period", "end"]), 2)
    rows["flag"] = rows["flag"].str.replace(f"{PERIOD_ESTIMATE}(; )?", "", regex=True)
    by_flag = rows.groupby("flag").agg(
        estimates=("bias", "size"), bias=("bias", "mean"), coverage=("coverage", "mean")
    )
    print_table("By flag", by_flag.reset_index())


if __name__ == "__main__":
    # Workers can import a function of this module by name, but cannot be sent one of a script's.
    import_module("validation.small_sites").main()
